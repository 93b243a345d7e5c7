"""The fast sum, for kernels that depend on the offset between station and source, and on u at the source.

With g the kernel's derivative in u, an `Expansion` g(offset, u) ≈ Σ_k G_k(offset)·φ_k(u) turns

    F(u)_i = F(a)_i + Σ_j w_j ∫ ρ(z)·g(offset_ij, z) dz    from a constant a to u_j

into convolutions, all with the same G_k. Writing Φ_k(u) for the integral of ρ·φ_k from a to u,

    F(u) = F(a) + Σ_k G_k ∗ (w·Φ_k(u)),   Jh = Σ_k G_k ∗ (w·ρ·φ_k(u)·h),   Jᵀr = w·ρ·Σ_k φ_k(u)·(G_k ⋆ r).

That takes O(K·N log N) time and O(K·N) memory for K terms. J is the exact derivative of the F computed, and
the factor ρ, which is integrated in one dimension only, may jump without costing a term.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from regtr.core.operator import Array, Jacobian, MatrixFree, Operator
from regtr.sums.blocks import cut, each
from regtr.sums.chebyshev import Piecewise
from regtr.sums.convolution import Convolutions, Fields, Layout
from regtr.sums.direct import DirectSum
from regtr.sums.expansion import Expansion, precision


@dataclass(frozen=True, eq=False)
class Series:
    """What F and J need while all unknowns lie between `low` and `high`."""

    expansion: Expansion
    integrals: Piecewise  # Φ_k
    base: Array | float = 0.0  # F(a)

    @property
    def low(self) -> float:
        return float(self.integrals.breaks[0])

    @property
    def high(self) -> float:
        return float(self.integrals.breaks[-1])


class KernelSum(Operator):
    """Keeps a series that covers the unknowns. A subclass says how to build one, and with what margins."""

    is_separable = True

    def __init__(self, layout: Layout, direct: Operator, weights: Array | None = None) -> None:
        self.shape = direct.shape
        self._layout = layout
        self._direct = direct
        self._weights = weights
        self._hint: tuple[float, float] | None = None
        # The series of the last Jacobian outlives those of trial steps, which may be wild.
        self._kept: Series | None = None
        self._latest: Series | None = None
        self._failed: tuple[float, float] | None = None

    @abstractmethod
    def _build(self, low: float, high: float) -> Series | None:
        """A series for at least this range, with room to spare if that is cheap."""

    @abstractmethod
    def _wasteful(self, series: Series, low: float, high: float) -> bool:
        """Whether the series is so much wider than this range that a new one would repay its cost."""

    def _density(self, u: Array) -> Array | float:
        """ρ(u)."""
        return 1.0

    def _fallback(self) -> Operator:
        """What serves where no series does."""
        return self._direct

    def expect(self, low: float, high: float) -> None:
        self._hint = (low, high) if np.isfinite([low, high]).all() and low <= high else None

    def forward(self, x: Array) -> Array:
        series = self._series(x)
        if series is None:
            return self._fallback().forward(x)
        return series.base + self._sum(series, x)

    def _sum(self, series: Series, x: Array) -> Array:
        def weighted(some: slice) -> Array:
            values = fields(some)
            if self._weights is not None:
                values *= self._weights[some]
            return values

        with np.errstate(all="ignore"):
            fields = self._fields(series, x)
            return series.expansion.convolutions.sum(weighted)

    def _fields(self, series: Series, x: Array) -> Fields:
        """Φ_k(x)."""
        return lambda some: series.integrals(x[some])

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        x = x.copy()
        factor = self._density(x) * (1.0 if self._weights is None else self._weights)
        factor = np.broadcast_to(factor, x.shape)
        if x.min() == x.max() and (single := self._single_convolution(x[0], accuracy)):
            size, convolutions = single
            return self._linear_map(x, factor, convolutions, size * factor[None])
        series = self._series(x)
        if series is None:
            return self._fallback().jacobian(x)
        self._kept = series
        basis, convolutions = series.expansion.within(accuracy)
        # Scaled to about 1, because the problem's own units may overflow single precision.
        size = max(np.abs(part).max() for part in basis.series) or 1.0
        basis = Piecewise(basis.breaks, [part / size for part in basis.series])
        largest = np.abs(factor).max() or 1.0
        fields: Array = np.empty((convolutions.terms, len(x)), convolutions.dtype)

        def fill(some: slice) -> None:
            scaled = (factor[some] / largest).astype(fields.dtype)
            np.multiply(basis(x[some], convolutions.dtype), scaled, out=fields[:, some])

        each(fill, cut(len(x), 4))
        return self._linear_map(x, factor, convolutions, fields, size * largest)

    def memory(self) -> int:
        return self._layout.memory() + 8 * self.shape[1] * (self._layout.terms + 4)

    def describe(self) -> str:
        return "Chebyshev–FFT sum"

    def _series(self, x: Array) -> Series | None:
        low, high = float(x.min()), float(x.max())
        if not np.isfinite([low, high]).all():
            return None
        wanted = (min(low, self._hint[0]), max(high, self._hint[1])) if self._hint else (low, high)
        covering = [s for s in (self._kept, self._latest) if s and s.low <= low and high <= s.high]
        best = min(covering, key=lambda series: series.high - series.low, default=None)
        if best and not self._wasteful(best, *wanted):
            return best
        # Whatever spoilt one range, a singularity say, spoils every range that holds it.
        if self._failed and low <= self._failed[0] and self._failed[1] <= high:
            return best
        self._latest = None
        with np.errstate(all="ignore"):
            self._latest = self._build(*wanted)
            if self._latest is None and wanted != (low, high):
                self._hint = None
                self._latest = self._build(low, high)
        if self._latest is None:
            self._failed, self._latest = (low, high), best
        return self._latest

    def _single_convolution(self, u: float, accuracy: float) -> tuple[float, Convolutions] | None:
        """For a constant u: the size of g(·, u), and the convolution with g divided by it."""
        if not self._layout.is_convolution:
            return None
        with np.errstate(all="ignore"):
            size = float(np.abs(self._layout.probe(np.array([u]))).sum()) or 1.0
        if not np.isfinite(size):
            return None
        convolutions = self._layout.convolutions(np.array([u]), np.array([[1 / size]]), accuracy / 10)
        return size, convolutions.reduced(1, accuracy / 10, precision(accuracy))

    def _linear_map(
        self, x: Array, factor: Array, convolutions: Convolutions, fields: Array, scale: float | None = None
    ) -> MatrixFree:
        if scale is None:
            scale = float(np.abs(fields).max()) or 1.0
            fields = (fields / scale).astype(convolutions.dtype)

        def normalized(vector: Array) -> tuple[Array, float]:
            size = max(vector.max(), -vector.min()) or 1.0
            return np.multiply(vector, 1 / size, out=np.empty(len(vector), fields.dtype)), size * scale

        def apply(h: Array) -> Array:
            with np.errstate(all="ignore"):
                unit, size = normalized(h)
                product = convolutions.sum(lambda some: fields[:, some] * unit[some])
                return np.multiply(product, size, out=product)

        def adjoint(r: Array) -> Array:
            with np.errstate(all="ignore"):
                unit, size = normalized(r)
                product = convolutions.adjoint(unit, lambda some: fields[:, some])
                return np.multiply(product, size, out=product)

        circulant = None
        if self._layout.symmetric:
            circulant = partial(self._layout.circulant, float(x.mean()), float(factor.mean()))
        dense = partial(self._direct.matrix, x) if isinstance(self._direct, DirectSum) else None
        return MatrixFree(self.shape, apply, adjoint, dense, circulant)


class Undefined(Operator):
    """A fallback that gives up."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape

    def forward(self, x: Array) -> Array:
        return np.full(self.shape[0], np.nan)

    def jacobian(self, x: Array, accuracy: float = 0.0) -> MatrixFree:
        return MatrixFree(self.shape, self.forward, lambda _: np.full(self.shape[1], np.nan))
