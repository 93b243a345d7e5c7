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
from scipy.special import betainc

from regtr.core.operator import Apply, Array, Jacobian, MatrixFree, Operator
from regtr.physics.gravity.cells import Cell, Place
from regtr.physics.gravity.fast import FastLayer
from regtr.physics.gravity.geometry import Geometry
from regtr.physics.gravity.layer import Layer
from regtr.physics.gravity.near import NearField
from regtr.sums.direct import DirectSum
from regtr.sums.expansion import precision
from regtr.sums.levels import Levels, Stencils

TOLERANCE = 1e-5  # about the error of interpolating between nodes
# In a cell's longer side, measured to keep that error:
_DEEP = 3.5  # the depth from which a source needs no splitting
_FADE = 6.0  # the distance over which w rises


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
        self._deep, self._gap = gap - heights.min(), gap

        def far_share(r: Array) -> Array:
            if stencils.on_nodes:
                return np.clip(1 + 5 * (r - reach) / clearance, 0, 1)  # a step would leave ties to rounding
            share, near = np.ones(r.shape), r < reach
            share[near] = betainc(3, 5.7, np.maximum(1 - (reach - r[near]) / (_FADE * side), 0) ** 2)
            return share

        def fast(share: Apply | None, level: float, clearance: float) -> FastLayer:
            # Nodes that are only interpolated may lie past a pole, where a Gauss rule alone makes sense.
            order = 2 if geometry.is_spherical and not stencils.on_nodes else None
            layout = geometry.layout(
                _Kernel(cell, order, share).sheets, stencils, 0.0 if share is None else reach
            )
            levels = Levels(layout, stencils, heights, lambda u, h: cell.seen(u + h, h))
            levels.levels = 1 + round(8 * np.sqrt(relief / max(clearance, gap)))
            return FastLayer(
                levels,
                direct,
                layer,
                weights,
                cells=cell.name,
                level=level,
                clearance=clearance,
                tolerance=max(tolerance, TOLERANCE),
                dtype=precision(tolerance),
                is_whole=share is None,
            )

        self._whole = fast(None, -heights.min(), min(geometry.sides) / 2 * (1e-12 if cell.singular else 1))
        self._far = fast(far_share, -heights.max(), clearance + relief)
        self._near = NearField(geometry, layer, weights, reach, lambda r: 1 - far_share(r))

    def forward(self, x: Array) -> Array:
        return self._whole.forward(x) if self._is_deep(x) else self._far.forward(x) + self._near.forward(x)

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        if self._is_deep(x):
            return self._whole.jacobian(x, accuracy)
        far, near = self._far.jacobian(x, accuracy), self._near.matrix(x)
        return MatrixFree(self.shape, lambda v: far @ v + near @ v, lambda r: far.T @ r + near.T @ r)

    def expect(self, low: float, high: float) -> None:
        self._whole.expect(max(low, self._deep), max(high, self._deep))
        self._far.expect(low, high)

    def memory(self) -> int:
        is_deep = np.min(self._layer.reference) >= self._deep + self._gap
        return self._whole.memory() if is_deep else self._far.memory() + self._near.memory()

    def describe(self) -> str:
        return self._far.describe()

    def _is_deep(self, x: Array) -> bool:
        return self._layer.span(x.min(), x.max())[0] >= self._deep
