"""The attraction of a terrain model: flat-topped cells that stand on a base, on a plane or on a sphere.

A model has millions of cells and is summed once. For a crowd of stations that is done by the fast sum of an
interface. Its cost follows the cells, so for a few thousand stations it is done in zones, whose cost follows
the stations: the nearest cells take their exact shape, and each ring beyond has blocks twice as wide as the
last. A block's mass stands on the four vertical lines of a Gauss rule, with heights that keep the mean, both
slopes and the variance of its ground. The error is then of third order in a block's width over its distance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from regtr.core import machine
from regtr.core.operator import Array, Index
from regtr.physics.gravity.geometry import Geometry
from regtr.physics.gravity.layer import G, Layer, Pairs
from regtr.physics.gravity.operators import surface_operator
from regtr.physics.gravity.tesseroid import EARTH_RADIUS, haversine_of
from regtr.sums.blocks import BLOCK, cut, each

SLAB = 2 * math.pi * G  # mGal for each km and kg/m³

# In a block's longer side. With these, a rough kilometre of relief was measured to be good to 0.01 mGal.
_EXACT = 2  # cells up to this far from the station's own take their exact shape
_RING = 3  # and blocks up to this far are split
_CROWD = 0.25  # stations for each cell, from which the interface's sum was measured to be the quicker
_POLAR = math.radians(85)  # beyond this latitude, cells that are near need not be near on the grid


def terrain_attraction(
    x: Array,
    y: Array,
    ground: Array,
    stations: tuple[Array, Array],
    heights: Array,
    *,
    sphere: bool = False,
    base: Array | None = None,
) -> Array:
    """In mGal for each kg/m³, of the rock from height 0, or from each station's own `base`, up to `ground`.

    Ground below the base is rock that is missing. `ground` is shaped (ny, nx). The rest is as for
    `surface_operator`, with lengths in km.
    """
    unit = math.pi / 180 if sphere else 1.0
    geometry = Geometry(unit * x, unit * y, (unit * stations[0], unit * stations[1]), heights, False, sphere)
    if base is None and ((is_at_a_seam := _is_at_a_seam(geometry)) or heights.size > _CROWD * ground.size):
        interface = surface_operator(
            x,
            y,
            stations=stations,
            height=heights,
            contrast=1.0,
            reference_depth=0.0,
            cell="prism",
            sphere=sphere,
        )
        interface.expect(-ground.max(), -ground.min())
        if is_at_a_seam or interface.memory() < machine.memory() / 2:
            return interface.forward(-ground.ravel())
    zones = _Zones(geometry, ground, heights, np.zeros(heights.size) if base is None else base)
    parts = cut(heights.size, zones.width, 2 * BLOCK)
    return np.concatenate(each(lambda some: zones.sum(np.arange(some.start, some.stop)), parts))


def _is_at_a_seam(geometry: Geometry) -> bool:
    """Whether stations lie near a pole, or nearer to the model's far side the other way round the globe."""
    if not geometry.is_spherical:
        return False
    assert geometry.stations is not None
    east, north = geometry.stations
    farthest = max(east.max() - geometry.x[0], geometry.x[-1] - east.min())
    return bool(np.abs(north).max() > _POLAR or farthest > 1.5 * math.pi)


@dataclass(frozen=True)
class _Axis:
    """Blocks of cells along one axis. The last may be narrower than the others."""

    points: Array  # (2, blocks): the Gauss rule's
    widths: Array
    mean: sparse.csr_matrix  # from the cells to the blocks
    tilt: sparse.csr_matrix  # likewise, weighted by the offset from the block's centre over its rms

    @classmethod
    def of(cls, nodes: Array, step: float, size: int) -> _Axis:
        cells = np.arange(nodes.size)
        block = cells // size
        counts = np.bincount(block)
        centres, rms = np.bincount(block, nodes) / counts, counts * step / math.sqrt(12)
        mean, tilt = (
            sparse.csr_matrix((weights / counts[block], (block, cells)))
            for weights in (1.0, (nodes - centres[block]) / rms[block])
        )
        return cls(np.array([centres - rms, centres + rms]), counts.astype(float) * step, mean, tilt)


def _line_heights(ground: Array, across: _Axis, along: _Axis) -> Array:
    """Shaped (2, 2, rows, columns), by the points along y and along x."""
    rows = along.mean @ ground, along.tilt @ ground
    (mean, east), (north, twist) = ([row @ across.mean.T, row @ across.tilt.T] for row in rows)
    square = along.mean @ ground**2 @ across.mean.T
    rest = np.copysign(np.sqrt(np.maximum(square - mean**2 - east**2 - north**2, 0)), twist)
    return np.array([[mean + i * east + j * north + i * j * rest for i in (-1, 1)] for j in (-1, 1)])


class _Zones:
    def __init__(self, geometry: Geometry, ground: Array, heights: Array, base: Array) -> None:
        self._geometry, self._ground, self._heights, self._base = geometry, ground, heights, base
        grid, (dx, dy) = np.array(geometry.grid)[:, None], geometry.steps
        self._own = np.clip(np.round(geometry.positions()).astype(np.intp), 0, grid - 1)
        sides = np.array([dy, dx])
        if geometry.is_spherical:
            latitudes = geometry.station(np.arange(heights.size))[1]
            narrowest, widest = np.cos(np.minimum(np.sort(np.abs(latitudes))[[-1, 0]], _POLAR))
            longer = np.array([max(dy, dx * widest) / dy, max(dy, dx * narrowest) / (dx * narrowest)])
        else:
            longer = sides.max() / sides
        self._exact, self._ring = (np.ceil(far * longer - 1e-6).astype(int) for far in (_EXACT, _RING))
        self.width = 4 * int(np.prod(4 * self._ring + 2))  # lines in a ring
        # The last level's ring takes in the whole model.
        count = 1 + max(0, math.ceil(math.log2(np.max(grid[:, 0] / (2 * self._ring)))))
        self._levels = []
        for level in range(count):
            across, along = _Axis.of(geometry.x, dx, 2**level), _Axis.of(geometry.y, dy, 2**level)
            tops = _line_heights(ground, across, along) if level else ground[None, None]
            self._levels.append((across, along, tops))

    def sum(self, stations: Index) -> Array:
        return self._nearest(stations) + sum(self._around(stations, at) for at in range(len(self._levels)))

    def _nearest(self, stations: Index) -> Array:
        geometry, (ny, nx) = self._geometry, self._geometry.grid
        rows, columns = (
            own[stations, None] + np.arange(-far, far + 1)
            for own, far in zip(self._own, self._exact, strict=True)
        )
        is_there = ((rows >= 0) & (rows < ny))[:, :, None] & ((columns >= 0) & (columns < nx))[:, None]
        which, row, column = np.nonzero(is_there)
        rows, columns, seen_from = rows[which, row], columns[which, column], stations[which]
        place = geometry.place(seen_from, geometry.x[columns], geometry.y[rows])
        pairs = Pairs(*geometry.cell.rough(place, 0), self._heights[seen_from], np.arange(which.size), 4)
        values = Layer(1.0, -self._base[seen_from]).values(-self._ground[rows, columns])(pairs)
        return np.bincount(which, values, stations.size).astype(float)

    def _around(self, stations: Index, level: int) -> Array:
        """This level's blocks that the next level splits, but for those that are split in their turn."""
        across, along, tops = self._levels[level]
        blocks, is_there, is_split = [], [], []
        for axis, own, ring, inner in zip(
            (along, across),
            self._own[:, stations, None] >> level,
            self._ring,
            self._ring if level else self._exact,
            strict=True,
        ):
            index = 2 * (own // 2 - ring) + np.arange(4 * ring + 2)
            blocks.append(np.clip(index, 0, axis.widths.size - 1))
            is_there.append(blocks[-1] == index)
            is_split.append(np.abs(index - own) <= inner)
        is_taken = is_there[0][:, :, None] & is_there[1][:, None]
        which, row, column = np.nonzero(is_taken & ~(is_split[0][:, :, None] & is_split[1][:, None]))
        rows, columns, seen_from = blocks[0][which, row], blocks[1][which, column], stations[which]
        place = self._geometry.place(seen_from, across.points[None, :, columns], along.points[:, None, rows])
        lines = _radial_lines if self._geometry.is_spherical else _vertical_lines
        pull = lines(place, self._heights[seen_from], self._base[seen_from], tops[:, :, rows, columns])
        areas = across.widths[columns] * along.widths[rows]
        return G * np.bincount(which, areas * pull.mean(axis=(0, 1)), stations.size).astype(float)


def _vertical_lines(place: tuple[Array, ...], height: Array, base: Array, top: Array) -> Array:
    """For each unit of area."""
    square = place[0] ** 2 + place[1] ** 2
    return 1 / np.sqrt(square + (height - top) ** 2) - 1 / np.sqrt(square + (height - base) ** 2)


def _radial_lines(place: tuple[Array, ...], height: Array, base: Array, top: Array) -> Array:
    """For each unit of longitude times latitude: ∫ a²(r − a·cos ψ)/ℓ³ da, in the terms of `tesseroid`."""
    r, share = EARTH_RADIUS + height, haversine_of(*place)
    cosine = 1 - 2 * share

    def antiderivative(end: Array) -> Array:
        a, rise = EARTH_RADIUS + end, end - height
        apart = np.sqrt(rise**2 + 4 * r * a * share)
        logarithm = np.log(apart + rise + 2 * r * share)
        return a**3 / apart - (a + 3 * r * cosine) * apart - r * r * (3 * cosine**2 - 1) * logarithm

    return np.cos(place[1]) * (antiderivative(top) - antiderivative(base)) / r
