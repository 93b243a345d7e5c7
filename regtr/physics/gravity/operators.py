"""The gravity anomaly of one density interface, under a profile or a map.

Lengths are in km, densities in kg/m³ and anomalies in mGal. Depth is positive down and height positive up,
both from z = 0. The contrast is the density below the interface less that above it. The anomaly is zero for
an interface at the reference depth, and negative for a deeper one. The height is one number or one for each
station, and the reference depth one number or one for each cell.

`fast` forces or forbids the fast kernel sum where the geometry allows it; by default it runs where it pays.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from regtr.core.compose import Extended
from regtr.core.operator import Array, Operator
from regtr.physics.gravity.cells import Strip
from regtr.physics.gravity.contrast import Contrast, factored
from regtr.physics.gravity.fast import FastLayer
from regtr.physics.gravity.geometry import Geometry
from regtr.physics.gravity.layer import Layer, Pairs
from regtr.physics.gravity.surface import Surface, plain, wants_fast
from regtr.sums.direct import DirectSum
from regtr.sums.line import Lattice, Line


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
    cell, height = Strip(), plain(height)
    law, factors = factored(contrast)
    layer = Layer(law, plain(reference_depth))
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
    if isinstance(height, np.ndarray) or not wants_fast(fast, direct.shape, layer.is_uniform):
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
    geometry = Geometry(unit * x, unit * y, places, plain(height), cell == "line", sphere)
    law, weights = factored(contrast)
    if (shares := geometry.shares()) is not None:
        weights = shares if weights is None else shares * weights
    return Surface(geometry, Layer(law, plain(reference_depth), geometry.ceiling()), weights, fast)
