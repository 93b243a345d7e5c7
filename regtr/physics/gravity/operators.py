"""The gravity anomaly of one density interface, under a profile or a map.

Lengths are in km, densities in kg/m³ and anomalies in mGal. Depth is positive down and height positive up,
both from z = 0. The contrast is the density below the interface less that above it: a number, or a function
of depth. The anomaly is zero for an interface at the reference depth, and negative for a deeper one.

`fast` forces or forbids the fast kernel sum where the geometry allows it; by default it runs where it pays.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from regtr.core.compose import Extended
from regtr.core.operator import Apply, Array, Operator
from regtr.physics.gravity.cells import Cell, Place, Prism, Strip, VerticalLine
from regtr.physics.gravity.layer import Layer
from regtr.physics.gravity.tesseroid import EARTH_RADIUS, RadialLine, Tesseroid
from regtr.sums.chebyshev import Piecewise
from regtr.sums.convolution import Layout
from regtr.sums.direct import DirectSum
from regtr.sums.expansion import expand
from regtr.sums.kernel_sum import KernelSum, Series
from regtr.sums.line import Lattice, Line
from regtr.sums.plane import Plane
from regtr.sums.scattered import Scattered
from regtr.sums.sphere import Sphere

_TOLERANCE = 1e-8  # a worst case, for the slope: the anomaly's error comes out 10 to 100 times smaller
_NODES = 49
_PAYS_FROM = 200**2  # pairs of a station and a cell, where a cell's integral has a closed form
_LARGEST_FALLBACK = 10**9  # pairs


def profile_operator(
    edges: Array,
    stations: Array,
    *,
    height: float | Array,
    contrast: float | Apply,
    reference_depth: float,
    padding: float = 0.0,
    fast: bool | None = None,
) -> Operator:
    """From the depths of 2-D cells, between ascending `edges`, to the anomaly at `stations`.

    The two end cells reach `padding` further out. The fast sum needs evenly spaced edges, one height, and
    stations on a lattice, which may have gaps.
    """
    cell = Strip()
    if np.ptp(height) == 0:
        height = float(np.max(height))

    slack = 1e-9 * np.diff(edges).min()

    def snapped(offsets: Array) -> Array:
        # A station on an edge sees half of each cell at its own level, whichever way its position rounds.
        return np.where(np.abs(offsets) < slack, 0.0, offsets)

    def strips(left: Array, right: Array) -> tuple[DirectSum, Layer]:
        def place(rows: slice) -> Place:
            return snapped(left - stations[rows, None]), snapped(right - stations[rows, None])

        layer = Layer(cell, place, height, contrast, reference_depth)
        return DirectSum((len(stations), len(left)), layer.values, layer.slopes), layer

    first, last = edges[0] - padding, edges[-1] + padding
    direct, layer = strips(np.r_[first, edges[1:-1]], np.r_[edges[1:-1], last])
    if not isinstance(height, float) or not _wants_fast(fast, direct, layer):
        return direct
    lattice = Lattice.find(stations, (edges[:-1] + edges[1:]) / 2)
    if lattice is None or Lattice.find(edges[:1], edges) is None:
        return direct
    half = lattice.step * lattice.stride / 2

    def kernel(offset: Array, z: Array) -> Array:
        return cell.sheet((snapped(-offset - half), snapped(half - offset)), z + height)

    layout = Line(kernel, lattice, even=True)
    layout.terms = round(3.5 * np.log(lattice.size))  # they grow with a basin's depth in cells
    even = _FastLayer(layout, *strips(edges[:-1], edges[1:]), half)
    if not padding:
        return even
    return Extended(even, strips(np.array([first, edges[-1]]), np.array([edges[0], last]))[0])


def surface_operator(
    x: Array,
    y: Array,
    *,
    stations: tuple[Array, Array] | None = None,
    height: float,
    contrast: float | Apply,
    reference_depth: float,
    cell: Literal["prism", "line"],
    sphere: bool = False,
    fast: bool | None = None,
) -> Operator:
    """From the depths of a grid's cells, flat in (ny, nx) order, to the anomaly at its nodes or `stations`.

    `x` and `y` are the cells' centres, ascending and evenly spaced, at least two of each. With `sphere` they
    and the stations are longitudes and latitudes in degrees, and the anomaly is the radial attraction.
    """
    unit = np.pi / 180 if sphere else 1.0
    x, y = x * unit, y * unit
    nx, ny = len(x), len(y)
    dx, dy = (x[-1] - x[0]) / (nx - 1), (y[-1] - y[0]) / (ny - 1)
    body: Cell = Prism(dx, dy) if cell == "prism" else VerticalLine(dx * dy)
    layout: Layout | None
    weights = None

    def kernel(east: Array, north: Array, z: Array) -> Array:
        return body.sheet((east, north), z + height)

    if sphere:
        body = (Tesseroid if cell == "prism" else RadialLine)(dx, dy, EARTH_RADIUS + height)
        layout = Sphere(body, y, nx, height) if stations is None else None
        if abs(x[-1] - x[0] - 2 * np.pi) < 1e-6 * dx:
            # The first and last columns are one meridian, whose cells must count once.
            weights = np.tile(np.concatenate([[0.5], np.ones(nx - 2), [0.5]]), ny)
    elif stations is None:
        layout = Plane(kernel, (ny, nx), dx, dy, reference_depth + height)
    else:
        offsets = stations[0] - x[0], stations[1] - y[0]
        layout = Scattered(kernel, (ny, nx), dx, dy, offsets, reference_depth + height)
        # Stations far off the grid would stretch the FFT, and near cells cost more than in a direct sum.
        is_compact = layout.extent[0] * layout.extent[1] <= 16 * (nx + 12) * (ny + 12)
        if not is_compact or not (fast or (nx * ny >= 1000 and len(stations[0]) >= 100)):
            layout = None

    def place(rows: slice) -> Place:
        if stations is None:
            row, column = np.divmod(np.arange(rows.start, rows.stop), nx)
            east, north = x[column, None], y[row, None]
        else:
            east, north = unit * stations[0][rows, None], unit * stations[1][rows, None]
        across, along = np.tile(x, ny) - east, np.repeat(y, nx)
        return (across, along, north) if sphere else (across, along - north)

    layer = Layer(body, place, height, contrast, reference_depth)
    shape = (nx * ny if stations is None else len(stations[0]), nx * ny)
    direct = DirectSum(shape, layer.values, layer.slopes, 1.0 if weights is None else weights)
    if layout is None or not _wants_fast(fast, direct, layer):
        return direct
    return _FastLayer(layout, direct, layer, min(dx, dy) / 2 * (EARTH_RADIUS if sphere else 1), weights)


def _wants_fast(fast: bool | None, direct: DirectSum, layer: Layer) -> bool:
    if fast is not None:
        return fast
    by_quadrature = callable(layer.contrast) or not layer.cell.closed_form
    return direct.shape[0] * direct.shape[1] * (10 if by_quadrature else 1) >= _PAYS_FROM


class _FastLayer(KernelSum):
    def __init__(
        self, layout: Layout, direct: DirectSum, layer: Layer, clearance: float, weights: Array | None = None
    ) -> None:
        super().__init__(layout, direct, weights)
        self._layer = layer
        self._level = -float(layer.height)  # the stations' depth, where the kernel jumps or is infinite
        self._clearance = 1e-12 * clearance if layer.cell.singular else clearance

    def describe(self) -> str:
        return f"{super().describe()} of {self._layer.cell.name}"

    def _density(self, u: Array) -> Array | float:
        return self._layer.density(u) if self._layer.defined(u) else np.nan

    def _fallback(self) -> Operator | None:
        # Only absurd depths defeat the expansion, and a trial step to them does not deserve hours.
        return self._direct if self.shape[0] * self.shape[1] <= _LARGEST_FALLBACK else None

    def _stretched(self, low: float, high: float) -> tuple[float, float]:
        """The range and the reference depth, on a scale where equal lengths cost equally many terms."""
        ends = np.array([min(low, self._layer.reference), max(high, self._layer.reference)])
        start, end = np.arcsinh((ends - self._level) / self._clearance)
        return start, end

    def _wasteful(self, series: Series, low: float, high: float) -> bool:
        (start, end), (first, last) = self._stretched(low, high), self._stretched(series.low, series.high)
        return last - first > 2.5 * (end - start) + 1.5

    def _build(self, low: float, high: float) -> Series | None:
        layer, level = self._layer, self._level
        low, high = min(low, layer.reference), max(high, layer.reference)
        if not layer.defined(np.array([low, high])):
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
        expansion = expand(self._layout, breaks, count=_NODES, tolerance=_TOLERANCE, budget=100)
        if expansion is None:
            return None

        def integrand(z: Array) -> Array:
            return layer.density(z) * expansion.basis(z)

        pieces = Piecewise.interpolate(integrand, np.union1d(expansion.basis.breaks, smooth), _NODES + 16)
        integrals = pieces.antiderivative().trimmed(expansion.sizes, _TOLERANCE / 1000)
        return Series(expansion, integrals.joined(layer.reference))
