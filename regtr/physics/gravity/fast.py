"""The layer as a fast kernel sum: which range of depths to expand over, and how the contrast enters."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from regtr.core.operator import Array, Operator
from regtr.physics.gravity.cells import gauss
from regtr.physics.gravity.contrast import Varying
from regtr.physics.gravity.layer import Layer
from regtr.sums.chebyshev import Piecewise
from regtr.sums.convolution import Fields, Layout
from regtr.sums.direct import DirectSum
from regtr.sums.expansion import expand
from regtr.sums.kernel_sum import KernelSum, Series, Undefined
from regtr.sums.levels import Levels

TOLERANCE = 1e-8  # a worst case, for the slope: the anomaly's error comes out 10 to 100 times smaller
_NODES = 49
_LARGEST_FALLBACK = 10**9  # pairs


class FastLayer(KernelSum):
    def __init__(
        self,
        layout: Layout,
        direct: Operator,
        layer: Layer,
        weights: Array | None,
        *,
        cells: str,
        level: float,
        clearance: float,
        tolerance: float = TOLERANCE,
        dtype: type = np.float64,
    ) -> None:
        """The kernel jumps or is infinite at the depth `level`, and is smooth within `clearance` of it."""
        super().__init__(layout, direct, weights)
        self._layer, self._tolerance, self._dtype = layer, tolerance, dtype
        self._cells, self._level, self._clearance = cells, level, clearance

    def describe(self) -> str:
        return f"{super().describe()} of {self._cells}"

    def _density(self, u: Array) -> Array | float:
        return self._layer.density(u) if self._layer.defined(u) else np.nan

    def _fallback(self) -> Operator:
        # Only absurd depths defeat the expansion, and a trial step to them does not deserve hours.
        is_slow = isinstance(self._direct, DirectSum) and self.shape[0] * self.shape[1] > _LARGEST_FALLBACK
        return Undefined(self.shape) if is_slow else self._direct

    def _stretched(self, low: float, high: float) -> tuple[float, float]:
        """The range and the reference depth, on a scale where equal lengths cost equally many terms."""
        start, end = np.arcsinh((np.array(self._layer.span(low, high)) - self._level) / self._clearance)
        return start, end

    def _wasteful(self, series: Series, low: float, high: float) -> bool:
        (start, end), (first, last) = self._stretched(low, high), self._stretched(series.low, series.high)
        return last - first > 2.5 * (end - start) + 1.5

    def _build(self, low: float, high: float) -> Series | None:
        layer, level = self._layer, self._level
        low, high = layer.span(low, high)
        if not low > np.min(layer.ceiling):
            return None
        start, end = self._stretched(low, high)
        margin = min(0.25 * (end - start) + 0.2, 0.6)
        top, bottom = level + self._clearance * np.sinh([start - margin, end + margin])
        top = max(top, level) if low >= level else top
        # The contrast may be undefined in a margin, as √z is above z = 0.
        ranges = ((top, bottom), (low, bottom), (low, high))
        smooth = next(filter(None, (layer.breaks(*ends) for ends in ranges)), None)
        if smooth is None or smooth[0] == smooth[-1]:
            return None
        top, bottom = smooth[0], smooth[-1]
        breaks = [top, level, bottom] if top < level < bottom else [top, bottom]
        search = self._layout.expand if isinstance(self._layout, Levels) else partial(expand, self._layout)
        expansion = search(breaks, count=_NODES, tolerance=self._tolerance, budget=100)
        if expansion is None:
            return None
        if self._dtype is not np.float64:
            lighter = expansion.convolutions.reduced(len(expansion.sizes), self._tolerance / 10, self._dtype)
            expansion = replace(expansion, convolutions=lighter)
        if isinstance(layer.contrast, Varying):
            return Series(expansion, expansion.basis)  # integrated anew for each u, by `_fields`

        def integrand(z: Array) -> Array:
            return layer.density(z) * expansion.basis(z)

        pieces = Piecewise.interpolate(integrand, np.union1d(expansion.basis.breaks, smooth), _NODES + 16)
        integrals = pieces.antiderivative().trimmed(expansion.sizes, self._tolerance / 1000)
        series = Series(expansion, integrals.joined(float(np.mean(layer.reference))))
        if isinstance(layer.reference, np.ndarray):
            return replace(series, base=-self._sum(series, layer.reference))
        return series

    def _fields(self, series: Series, x: Array) -> Fields:
        layer, basis = self._layer, series.expansion.basis
        if not isinstance(layer.contrast, Varying):
            return super()._fields(series, x)
        breaks = layer.contrast.breaks(np.minimum(x, layer.reference), np.maximum(x, layer.reference))
        sign = np.sign(x - layer.reference)

        def fields(some: slice) -> Array:
            total = np.zeros((len(basis.series[0]), some.stop - some.start))
            for piece, series in enumerate(basis.series):
                # The last coefficients are tiny, so their products with the contrast's need no points.
                points, weights = gauss(series.shape[1] // 3 + 7)
                ends = (np.clip(z[some], *basis.breaks[piece : piece + 2]) for z in breaks)
                for top, bottom in pairwise(ends):
                    cells = np.flatnonzero(top < bottom)
                    half = (bottom - top)[cells] / 2
                    z = top[cells] + half * (1 + points[:, None])
                    masses = half * weights[:, None] * layer.density(z, cells + some.start)
                    total[:, cells] += basis.weighted(piece, z, masses)
            return total * sign[some]

        return fields
