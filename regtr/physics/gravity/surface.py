"""The choice of a sum for a map, made again where less accuracy or fewer cells will do."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from regtr.core.compose import Padded, Sampled
from regtr.core.interpolation import averaging, picking
from regtr.core.operator import Apply, Array, Index, Jacobian, Margins, MatrixFree, Operator
from regtr.physics.gravity import terrain
from regtr.physics.gravity.cells import Place
from regtr.physics.gravity.contrast import Varying
from regtr.physics.gravity.fast import TOLERANCE, FastLayer
from regtr.physics.gravity.geometry import Geometry
from regtr.physics.gravity.layer import Layer
from regtr.physics.gravity.near import DENSE_ACCURACY, QuickMatrix
from regtr.physics.gravity.terrain import TerrainSum
from regtr.physics.gravity.tesseroid import EARTH_RADIUS
from regtr.sums.direct import DirectSum
from regtr.sums.expansion import precision
from regtr.sums.levels import Stencils
from regtr.sums.scattered import Scattered

_PAYS_FROM = 200**2  # pairs of a station and a cell, where a cell's integral has a closed form
_MOST_CORRECTED = 10**7  # pairs; beyond, correcting every term near each station takes minutes and gigabytes
_CORRECTION_PAYS_FROM = 300_000  # pairs: where whole inversions of scattered stations took as long either way
_FEWEST_STATIONS = 100  # a cell costs the fast sum about as much as so many pairs
_FEWEST_CELLS = 300  # for a sum that takes a hundred cells around each station one by one
_LEVEL = 0.1  # of the depth: with less relief, level stations see the same waves to about as much


def plain(values: float | Array) -> float | Array:
    """A number if the values are all the same, else a flat array."""
    return float(np.max(values)) if np.ptp(values) == 0 else np.array(values, float).ravel()


def wants_fast(fast: bool | None, shape: tuple[int, int], closed_form: bool) -> bool:
    return shape[0] * shape[1] * (1 if closed_form else 10) >= _PAYS_FROM if fast is None else fast


class Surface(Operator):
    is_separable = True

    def __init__(
        self,
        geometry: Geometry,
        layer: Layer,
        weights: Array | None,
        fast: bool | None,
        tolerance: float = TOLERANCE,
    ) -> None:
        self.shape = geometry.shape
        self._geometry, self._layer, self._weights = geometry, layer, weights
        self._fast, self._tolerance = fast, tolerance
        self._hint: tuple[float, float] | None = None
        self._sum = self._choose()
        self._quick = QuickMatrix(geometry, layer, weights)

    def forward(self, x: Array) -> Array:
        if not self._layer.defined(x):
            return np.full(self.shape[0], np.nan)
        # Most runs start with no layer at all, and need not set a sum up for that.
        return np.zeros(self.shape[0]) if np.all(x == self._layer.reference) else self._sum.forward(x)

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        jacobian, x = self._sum.jacobian(x, accuracy), x.copy()
        if not isinstance(jacobian, MatrixFree) or not self._layer.defined(x):
            return jacobian
        is_rough = isinstance(self._sum, TerrainSum) or max(accuracy, 10 * self._tolerance) >= DENSE_ACCURACY
        rows = partial(self._quick.rows if is_rough else self._exact_rows, x)
        return replace(jacobian, dense=lambda: rows(np.arange(self.shape[0])), rows=rows)

    def _exact_rows(self, x: Array, stations: Index) -> Array:
        pairs, shape = self._geometry.all_cells, (len(stations), self.shape[1])
        return self._layer.direct_sum(shape, lambda some: pairs(stations[some]), self._weights).matrix(x)

    def expect(self, low: float, high: float) -> None:
        self._hint = low, high
        self._sum.expect(low, high)

    def memory(self) -> int:
        return self._sum.memory()

    def describe(self) -> str:
        return self._sum.describe()

    def within(self, accuracy: float) -> Operator:
        if accuracy <= self._tolerance:
            return self
        tolerance = min(accuracy, 1e-2)
        return self._hinted(Surface(self._geometry, self._layer, self._weights, self._fast, tolerance))

    def coarsened(self, shape: tuple[int, ...], margins: Margins | None = None) -> Operator | None:
        fine, layer = self._geometry, self._layer
        if len(shape) != 2 or min(shape) < 2:
            return None
        heights, clearance = fine.node_heights(), np.min(layer.reference) + np.min(fine.height)
        if np.ptp(heights) <= _LEVEL * clearance:
            heights = float(np.mean(fine.height))
        side = max(np.multiply(fine.sides, fine.grid[::-1]) / shape[::-1])
        if not (fine.is_on_nodes or (np.ndim(heights) == 0 and clearance >= side / 2)):
            return None  # a station then feels mostly what lies right under it
        rows, columns = (
            _CoarseAxis(*axis)
            for axis in zip((fine.y, fine.x), shape, margins or ((0, 0), (0, 0)), strict=True)
        )
        if fine.is_spherical and np.abs(rows.centres).max() > np.pi / 2:
            return None

        def mean(values: float | Array) -> float | Array:
            if not isinstance(values, np.ndarray):
                return values
            return plain(rows.mean @ (columns.mean @ values.reshape(fine.grid).T).T)

        # Lines that lie as far apart as they are deep would give a false field.
        geometry = replace(
            fine, x=columns.centres, y=rows.centres, stations=None, height=mean(heights), has_lines=False
        )
        law = layer.contrast
        if isinstance(law, Varying):
            law = law.under(fine.indices[np.ix_(rows.nearest, columns.nearest)].ravel())
        factors = np.outer(rows.filled, columns.filled).ravel()
        factors *= 1.0 if self._weights is None else mean(self._weights)
        weights = None if np.all(factors == 1) else factors
        coarse = self._hinted(
            Surface(geometry, Layer(law, mean(layer.reference)), weights, None, self._tolerance)
        )
        if geometry.grid == tuple(shape):
            return coarse
        own = picking(geometry.indices[rows.own, columns.own].ravel(), geometry.shape[1])
        return Padded(Sampled(coarse, own), shape, (rows.margins, columns.margins))

    def _hinted(self, other: Operator) -> Operator:
        if self._hint:
            other.expect(*self._hint)
        return other

    def _choose(self) -> Operator:
        geometry, layer, cell = self._geometry, self._layer, self._geometry.cell
        (m, n), (ny, nx), height = self.shape, geometry.grid, geometry.height
        direct = layer.direct_sum(self.shape, geometry.all_cells, self._weights)
        if not wants_fast(self._fast, self.shape, layer.is_uniform and cell.closed_form):
            return direct
        if geometry.stations is None and not isinstance(height, np.ndarray):
            return self._level_sum(direct, height)
        positions = geometry.positions()
        # Stations far off the grid would stretch the FFT, and near cells cost more than in a direct sum.
        spans = np.maximum(positions.max(axis=1), (ny, nx)) - np.minimum(positions.min(axis=1), 0)
        if not np.prod(spans + 12) <= 16 * (nx + 12) * (ny + 12):
            return direct
        is_rough = self._tolerance >= terrain.TOLERANCE or m * n > _MOST_CORRECTED
        if isinstance(height, np.ndarray) or geometry.is_spherical or is_rough:
            if not self._fast and n < _FEWEST_CELLS:
                return direct
            stencils = Stencils(positions, geometry.grid)
            return TerrainSum(geometry, stencils, direct, layer, self._weights, self._tolerance)
        pays = m * n >= _CORRECTION_PAYS_FROM and m >= _FEWEST_STATIONS
        return self._level_sum(direct, height) if self._fast or pays else direct

    def _level_sum(self, direct: DirectSum, height: float) -> Operator:
        geometry, cell, stations = self._geometry, self._geometry.cell, self._geometry.stations
        depth = float(np.mean(self._layer.reference)) + height

        def sheets(place: Place) -> Apply:
            sheet = cell.sheets(place)
            return lambda z: sheet(z + height)

        if stations is None:
            layout = geometry.layout(sheets, None, 0.0, depth)
        else:
            offsets = stations[0] - geometry.x[0], stations[1] - geometry.y[0]
            layout = Scattered(
                lambda x, y, z: sheets((x, y))(z), geometry.grid, *geometry.steps, offsets, depth
            )
        side = min(geometry.steps) * (EARTH_RADIUS if geometry.is_spherical else 1)
        return FastLayer(
            layout,
            direct,
            self._layer,
            self._weights,
            cells=cell.name,
            level=-height,
            clearance=side / 2 * (1e-12 if cell.singular else 1),
            tolerance=self._tolerance,
            dtype=precision(self._tolerance),
        )


class _CoarseAxis:
    """`count` cells that tile an axis but for its margins, and as many more as it takes to cover those."""

    def __init__(self, centres: Array, count: int, margins: tuple[int, int]) -> None:
        size = len(centres)
        ratio = (size - sum(margins)) / count
        before, after = (int(np.ceil(margin / ratio - 1e-9)) for margin in margins)
        edges = margins[0] + ratio * np.arange(-before, count + after + 1)  # in fine cells
        middles, inside = (edges[:-1] + edges[1:]) / 2, np.clip(edges, 0, size)
        self.margins, self.own = (before, after), slice(before, before + count)
        self.centres = centres[0] + (centres[-1] - centres[0]) / (size - 1) * (middles - 0.5)
        self.nearest: Index = np.clip(middles.astype(np.intp), 0, size - 1)
        self.mean = averaging(inside, size)
        # The outermost cells may reach past the padding. They keep its mass and, where they can, its centre.
        self.filled = np.round(np.diff(inside) / ratio, 9)
        for margin, last, previous in ((before, 0, 1), (after, -1, -2)):
            moved = self.filled[last] * (1 - self.filled[last]) / 2 if margin > 1 else 0.0
            self.filled[[last, previous]] += -moved, moved
