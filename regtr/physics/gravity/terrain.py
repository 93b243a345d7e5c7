"""The fast sum for stations at their own heights, and for scattered stations on a sphere.

`Levels` needs a kernel that is smooth in the station's place, which it is while the whole layer lies well
below all the stations. Where it does not, as in a basin under hills, the attraction is split by the
horizontal distance r: a share w(r), which is 0 near the station and 1 a few cells away, goes through the
levels, and the rest is summed pair by pair. The first part is smooth at every depth, above a station too.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from regtr.core.operator import Apply, Array, Jacobian, MatrixFree, Operator
from regtr.physics.gravity.cells import Cell, Place
from regtr.physics.gravity.fast import FastLayer
from regtr.physics.gravity.geometry import Geometry
from regtr.physics.gravity.layer import Layer
from regtr.physics.gravity.near import NearField, NearTerms
from regtr.sums.convolution import Layout
from regtr.sums.direct import DirectSum
from regtr.sums.expansion import precision
from regtr.sums.kernel_sum import Undefined
from regtr.sums.levels import Levels, Stencils

TOLERANCE = 1e-5  # about the error of interpolating between nodes
_FAR_SLACK = 10.0  # on the tolerance, for the far part: its few worst pairs are a small share of the anomaly
# In a cell's longer side, measured to keep that error:
_DEEP = 3.5  # the depth from which a source needs no splitting
_FADE = 6.0  # the distance over which w rises
_CLEAR = 0.05  # the depth from which a dozen terms hold the near field


@dataclass(frozen=True)
class _Kernel:
    """A cell's attraction, by a Gauss rule of some order or exactly, times a share of it."""

    cell: Cell
    order: int | None
    share: Apply | None

    def sheets(self, place: Place) -> Callable[[Array], Array]:
        cell, ready = (self.cell, place) if self.order is None else self.cell.rough(place, self.order)
        sheet = cell.sheets(ready)
        if self.share is None:
            return sheet
        share = self.share(self.cell.distance(place))
        return lambda d: np.where(share > 0, share * sheet(d), 0.0)


class TerrainSum(Operator):
    is_separable = True

    def __init__(
        self,
        geometry: Geometry,
        stencils: Stencils,
        direct: DirectSum,
        layer: Layer,
        weights: Array | None,
        tolerance: float,
    ) -> None:
        self.shape, self._layer, cell = direct.shape, layer, geometry.cell
        heights = np.broadcast_to(geometry.height, self.shape[0])
        side, relief = max(geometry.sides), float(np.ptp(heights))
        # The levels grow with the relief over the distance to the nearest source: these keep them under 20.
        if stencils.on_nodes:
            gap = max(relief / 4, side / 100 if cell.singular else 0.0)
            clearance = max(relief / 2, 1.6 * side)
            reach = 1.1 * clearance
        else:
            gap, clearance = max(relief / 4, _DEEP * side), max(relief / 3, 2 * side)
            reach = clearance + (_FADE - 2) * side
        self._deep, self._top = gap - heights.min(), np.inf

        def far_share(r: Array) -> Array:
            if stencils.on_nodes:
                return np.clip(1 + 5 * (r - reach) / clearance, 0, 1)  # a step would leave ties to rounding
            t = np.clip(1 - (reach - r) / (_FADE * side), 0, 1) ** 2
            return 1 - ((1 - t) ** 2) ** 3 * (1 + 6 * t + 21 * t * t)  # flat to order 6 at both ends

        def levels(share: Apply | None, clearance: float) -> Levels:
            # Nodes that are only interpolated may lie past a pole, where a Gauss rule alone makes sense.
            order = 2 if geometry.is_spherical and not stencils.on_nodes else None
            layout = geometry.layout(_Kernel(cell, order, share).sheets, stencils, reach if share else 0.0)
            count = 1 + round(7 * np.sqrt(relief / clearance)) if relief else 1
            return Levels(layout, stencils, heights, lambda u, h: cell.seen(u + h, h), count)

        def fast(
            layout: Layout, fallback: Operator, level: float, clearance: float, slack: float = 1.0
        ) -> FastLayer:
            return FastLayer(
                layout,
                fallback,
                layer,
                weights,
                cells=cell.name,
                level=level,
                clearance=clearance,
                tolerance=max(tolerance, slack * TOLERANCE),
                dtype=precision(tolerance),
            )

        lowest, half = -heights.min(), min(geometry.sides) / 2 * (1e-12 if cell.singular else 1)
        self._whole = fast(levels(None, gap), direct, lowest, half)
        self._far = fast(
            levels(far_share, clearance),
            Undefined(self.shape),
            -heights.max(),
            clearance + relief,
            _FAR_SLACK,
        )
        self._near = NearField(geometry, layer, weights, reach, lambda r: 1 - far_share(r))
        self._near_terms = fast(NearTerms(self._near, heights), self._near, lowest, 1e-3 * half)
        self._clear = lowest + max(relief / 4, _CLEAR * side)

    def _parts(self, top: float) -> tuple[Operator, ...]:
        """What adds up to F while the interface rises no higher than `top`."""
        top = self._layer.span(top, top)[0]
        if top >= self._deep:
            return (self._whole,)
        return self._far, self._near_terms if top >= self._clear else self._near

    def forward(self, x: Array) -> Array:
        return np.sum([part.forward(x) for part in self._parts(x.min())], axis=0)

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        parts = [part.jacobian(x, accuracy) for part in self._parts(x.min())]
        return MatrixFree(
            self.shape,
            lambda v: np.sum([part @ v for part in parts], axis=0),
            lambda r: np.sum([part.T @ r for part in parts], axis=0),
        )

    def expect(self, low: float, high: float) -> None:
        for part, top in ((self._whole, self._deep), (self._near_terms, self._clear), (self._far, low)):
            part.expect(max(low, top), max(high, top))
        self._top = low

    def memory(self) -> int:
        return sum(part.memory() for part in self._parts(self._top))

    def describe(self) -> str:
        return self._far.describe()
