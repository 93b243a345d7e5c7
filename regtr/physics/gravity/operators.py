"""The gravity anomaly of one density interface, under a profile or a map.

Lengths are in km, densities in kg/m³ and anomalies in mGal. Depth is positive down and height positive up,
both from z = 0. The contrast is the density below the interface less that above it. The anomaly is zero for
an interface at the reference depth, and negative for a deeper one. The height is one number or one for each
station, and the reference depth one number or one for each cell.

`fast` forces or forbids the fast kernel sum where the geometry allows it; by default it runs where it pays.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from regtr.core.compose import Extended, Padded, Sampled
from regtr.core.interpolation import averaging, picking
from regtr.core.operator import Array, Index, Jacobian, Margins, Operator
from regtr.physics.gravity.cells import Strip
from regtr.physics.gravity.contrast import Contrast, Varying, factored
from regtr.physics.gravity.fast import TOLERANCE, FastLayer
from regtr.physics.gravity.geometry import Geometry
from regtr.physics.gravity.layer import Layer, Pairs
from regtr.sums.convolution import Layout
from regtr.sums.direct import DirectSum
from regtr.sums.line import Lattice, Line
from regtr.sums.plane import Plane
from regtr.sums.scattered import Scattered
from regtr.sums.sphere import Sphere

_PAYS_FROM = 200**2  # pairs of a station and a cell, where a cell's integral has a closed form


def profile_operator(
    edges: Array,
    stations: Array,
    *,
    height: float | Array,
    contrast: Contrast,
    reference_depth: float | Array,
    padding: float = 0.0,
    fast: bool | None = None,
) -> Operator:
    """From the depths of 2-D cells, between ascending `edges`, to the anomaly at `stations`.

    The two end cells reach `padding` further out. The fast sum needs evenly spaced edges, one height, and
    stations on a lattice, which may have gaps.
    """
    cell, height = Strip(), _plain(height)
    law, factors = factored(contrast)
    layer = Layer(law, _plain(reference_depth))
    slack = 1e-9 * np.diff(edges).min()

    def snapped(offsets: Array) -> Array:
        # A station on an edge sees half of each cell at its own level, whichever way its position rounds.
        return np.where(np.abs(offsets) < slack, 0.0, offsets)

    def strips(left: Array, right: Array, layer: Layer, weights: Array | None) -> DirectSum:
        cells = np.arange(len(left))

        def pairs(rows: slice) -> Pairs:
            place = snapped(left - stations[rows, None]), snapped(right - stations[rows, None])
            return Pairs(cell, place, height[rows, None] if isinstance(height, np.ndarray) else height, cells)

        return layer.direct_sum((len(stations), len(left)), pairs, weights)

    first, last = edges[0] - padding, edges[-1] + padding
    direct = strips(np.r_[first, edges[1:-1]], np.r_[edges[1:-1], last], layer, factors)
    if isinstance(height, np.ndarray) or not _wants_fast(fast, direct.shape, layer.is_uniform):
        return direct
    lattice = Lattice.find(stations, (edges[:-1] + edges[1:]) / 2)
    if lattice is None or Lattice.find(edges[:1], edges) is None:
        return direct
    half = lattice.step * lattice.stride / 2

    def kernel(offset: Array, z: Array) -> Array:
        return cell.sheet((snapped(-offset - half), snapped(half - offset)), z + height)

    layout = Line(kernel, lattice, even=True)
    layout.terms = round(3.5 * np.log(lattice.size))  # they grow with a basin's depth in cells
    direct = strips(edges[:-1], edges[1:], layer, factors)
    even = FastLayer(layout, direct, layer, factors, cells=cell.name, level=-height, clearance=half)
    if not padding:
        return even
    ends = np.array([0, len(edges) - 2])
    left, right = np.array([first, edges[-1]]), np.array([edges[0], last])
    return Extended(even, strips(left, right, layer.under(ends), None if factors is None else factors[ends]))


def surface_operator(
    x: Array,
    y: Array,
    *,
    stations: tuple[Array, Array] | None = None,
    height: float | Array,
    contrast: Contrast,
    reference_depth: float | Array,
    cell: Literal["prism", "line"],
    sphere: bool = False,
    fast: bool | None = None,
) -> Operator:
    """From the depths of a grid's cells, flat in (ny, nx) order, to the anomaly at its nodes or `stations`.

    `x` and `y` are the cells' centres, ascending and evenly spaced, at least two of each. With `sphere` they
    and the stations are longitudes and latitudes in degrees, and the anomaly is the radial attraction.
    """
    unit = np.pi / 180 if sphere else 1.0
    places = None if stations is None else (unit * stations[0], unit * stations[1])
    geometry = Geometry(unit * x, unit * y, places, _plain(height), cell == "line", sphere)
    law, weights = factored(contrast)
    if (shares := geometry.shares()) is not None:
        weights = shares if weights is None else shares * weights
    return _Surface(geometry, Layer(law, _plain(reference_depth), geometry.ceiling()), weights, fast)


def _plain(values: float | Array) -> float | Array:
    """A number if the values are all the same, else a flat array."""
    return float(np.max(values)) if np.ptp(values) == 0 else np.array(values, float).ravel()


def _wants_fast(fast: bool | None, shape: tuple[int, int], closed_form: bool) -> bool:
    return shape[0] * shape[1] * (1 if closed_form else 10) >= _PAYS_FROM if fast is None else fast


class _Surface(Operator):
    """Chooses the sum for a map, and can choose again for less accuracy or fewer cells."""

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

    def forward(self, x: Array) -> Array:
        return self._sum.forward(x) if self._layer.defined(x) else np.full(self.shape[0], np.nan)

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        return self._sum.jacobian(x, accuracy)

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
        return self._hinted(_Surface(self._geometry, self._layer, self._weights, self._fast, tolerance))

    def coarsened(self, shape: tuple[int, ...], margins: Margins | None = None) -> Operator | None:
        fine, layer = self._geometry, self._layer
        if fine.stations is not None or len(shape) != 2 or min(shape) < 2:
            return None
        rows, columns = (
            _CoarseAxis(*axis)
            for axis in zip((fine.y, fine.x), shape, margins or ((0, 0), (0, 0)), strict=True)
        )
        if fine.is_spherical and np.abs(rows.centres).max() > np.pi / 2:
            return None

        def mean(values: float | Array) -> float | Array:
            if not isinstance(values, np.ndarray):
                return values
            return _plain(rows.mean @ (columns.mean @ values.reshape(fine.grid).T).T)

        # Lines that lie as far apart as they are deep would give a false field.
        geometry = replace(fine, x=columns.centres, y=rows.centres, height=mean(fine.height), has_lines=False)
        law = layer.contrast
        if isinstance(law, Varying):
            law = law.under(fine.indices[np.ix_(rows.nearest, columns.nearest)].ravel())
        factors = np.outer(rows.filled, columns.filled).ravel()
        factors *= 1.0 if self._weights is None else mean(self._weights)
        weights = None if np.all(factors == 1) else factors
        coarse = self._hinted(
            _Surface(geometry, Layer(law, mean(layer.reference)), weights, None, self._tolerance)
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
        direct = layer.direct_sum(self.shape, geometry.all_cells, self._weights)
        height = geometry.height
        if not _wants_fast(self._fast, self.shape, layer.is_uniform and cell.closed_form):
            return direct
        if isinstance(height, np.ndarray) or (layout := self._level_layout(height)) is None:
            return direct
        clearance = min(geometry.steps) / 2 * geometry.km * (1e-12 if cell.singular else 1)
        return FastLayer(
            layout,
            direct,
            layer,
            self._weights,
            cells=cell.name,
            level=-height,
            clearance=clearance,
            tolerance=self._tolerance,
        )

    def _level_layout(self, height: float) -> Layout | None:
        geometry = self._geometry
        (ny, nx), (dx, dy), stations = geometry.grid, geometry.steps, geometry.stations
        depth = float(np.mean(self._layer.reference)) + height

        def kernel(east: Array, north: Array, z: Array) -> Array:
            return geometry.cell.sheet((east, north), z + height)

        if geometry.is_spherical:
            return Sphere(geometry.cell, geometry.y, nx, height) if stations is None else None
        if stations is None:
            return Plane(kernel, (ny, nx), dx, dy, depth)
        offsets = stations[0] - geometry.x[0], stations[1] - geometry.y[0]
        layout = Scattered(kernel, (ny, nx), dx, dy, offsets, depth)
        # Stations far off the grid would stretch the FFT, and near cells cost more than in a direct sum.
        is_compact = layout.extent[0] * layout.extent[1] <= 16 * (nx + 12) * (ny + 12)
        return layout if is_compact and (self._fast or (nx * ny >= 1000 and self.shape[0] >= 100)) else None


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
        self.filled = np.round(np.diff(inside) / ratio, 9)  # the outermost cells may reach past the padding
