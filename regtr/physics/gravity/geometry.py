"""Where the cells and stations of a map lie, on a plane or on a sphere."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from regtr.core.operator import Apply, Array, Index
from regtr.physics.gravity.cells import Cell, Place, Prism, VerticalLine
from regtr.physics.gravity.layer import Pairs
from regtr.physics.gravity.tesseroid import EARTH_RADIUS, RadialLine, Tesseroid
from regtr.sums.convolution import Layout
from regtr.sums.levels import Stencils
from regtr.sums.plane import Plane
from regtr.sums.sphere import Sphere


@dataclass(frozen=True, eq=False)
class Geometry:
    x: Array  # the cells' centres, in km or radians
    y: Array
    stations: tuple[Array, Array] | None  # likewise; by default one above each centre
    height: float | Array  # an array only if the heights differ
    has_lines: bool  # in place of prisms or tesseroids
    is_spherical: bool

    @property
    def grid(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def shape(self) -> tuple[int, int]:
        """Stations and cells."""
        cells = len(self.x) * len(self.y)
        return cells if self.stations is None else len(self.stations[0]), cells

    @property
    def steps(self) -> tuple[float, float]:
        """Along x and y."""
        dx, dy = ((axis[-1] - axis[0]) / (len(axis) - 1) for axis in (self.x, self.y))
        return dx, dy

    @property
    def sides(self) -> tuple[float, float]:
        """The steps in km, where the cells are widest."""
        dx, dy = self.steps
        if self.is_spherical:
            return EARTH_RADIUS * dx * float(np.cos(self.y).max()), EARTH_RADIUS * dy
        return dx, dy

    @cached_property
    def cell(self) -> Cell:
        dx, dy = self.steps
        if self.is_spherical:
            radius = EARTH_RADIUS + float(np.mean(self.height))
            return (RadialLine if self.has_lines else Tesseroid)(radius, float(dx), float(dy))
        return VerticalLine(dx * dy) if self.has_lines else Prism(dx, dy)

    @cached_property
    def indices(self) -> Index:
        return np.arange(self.shape[1]).reshape(self.grid)

    def shares(self) -> Array | None:
        """How much each cell counts, where the first and last columns are one meridian."""
        ny, nx = self.grid
        if self.is_spherical and abs(self.x[-1] - self.x[0] - 2 * np.pi) < 1e-6 * self.steps[0]:
            return np.tile(np.concatenate([[0.5], np.ones(nx - 2), [0.5]]), ny)
        return None

    def station(self, some: Index) -> tuple[Array, Array]:
        if self.stations is None:
            row, column = np.divmod(some, len(self.x))
            return self.x[column], self.y[row]
        return self.stations[0][some], self.stations[1][some]

    def positions(self) -> Array:
        """Of the stations, in rows and columns from the first centre."""
        (east, north), (dx, dy) = self.station(np.arange(self.shape[0])), self.steps
        if self.is_spherical and self.stations is not None:
            east = east - 2 * np.pi * np.round((east - (self.x[0] + self.x[-1]) / 2) / (2 * np.pi))
        return np.array([(north - self.y[0]) / dy, (east - self.x[0]) / dx])

    @property
    def is_on_nodes(self) -> bool:
        stencils = Stencils(self.positions(), self.grid)
        return stencils.on_nodes and stencils.extent == self.grid

    def node_heights(self) -> float | Array:
        """At every node, from the nearest that has a station."""
        if self.stations is None or not isinstance(self.height, np.ndarray):
            return self.height
        from scipy.ndimage import distance_transform_edt

        heights = np.full(self.grid, np.nan)
        heights.flat[np.ravel_multi_index(np.round(self.positions()).astype(np.intp), self.grid, "clip")] = (
            self.height
        )
        nearest = distance_transform_edt(np.isnan(heights), return_distances=False, return_indices=True)
        return heights[tuple(nearest)].ravel()

    def place(self, stations: Index, x: Array, y: Array) -> Place:
        """Of cells centred at x and y, seen from these stations."""
        east, north = self.station(stations)
        return (x - east, y, north) if self.is_spherical else (x - east, y - north)

    def all_cells(self, stations: Index | slice) -> Pairs:
        """Some stations with every cell, shaped (stations, rows, columns)."""
        some = np.arange(stations.start, stations.stop) if isinstance(stations, slice) else stations
        some = some[:, None, None]
        height = self.height[some] if isinstance(self.height, np.ndarray) else self.height
        return Pairs(self.cell, self.place(some, self.x, self.y[:, None]), height, self.indices)

    def layout(
        self, sheets: Callable[[Place], Apply], stencils: Stencils | None, reach: float, depth: float = 0.0
    ) -> Layout:
        """For a station on each node of the grid, or of the stencils' larger one.

        The kernel is the cell's, or another within `reach` km. `depth` sets the estimate of memory.
        """
        (ny, nx), (dx, dy) = stencils.extent if stencils else self.grid, self.steps
        if not isinstance(self.cell, Tesseroid):
            return Plane(lambda east, north, u: sheets((east, north))(u), (ny, nx), dx, dy, depth, reach)
        y = self.y[0] + dy * (stencils.origin[0] + np.arange(ny)) if stencils else self.y
        angle = 2 * np.arcsin(min(1.0, reach / (2 * EARTH_RADIUS)))
        return Sphere(sheets, y, nx, dx, max(angle, self.cell.reach))

    def neighbours(self, stations: Index, reach: float) -> tuple[Index, Index, Array]:
        """The pairs of one of these stations and a cell within `reach` km, in order, and their distances."""
        found = self._tree(*self.station(stations)).sparse_distance_matrix(
            self._centres, reach, output_type="ndarray"
        )
        order = np.argsort(found["i"].astype(np.min_scalar_type(len(stations))), kind="stable")
        return stations[found["i"][order]], found["j"][order], found["v"][order]

    @cached_property
    def _centres(self) -> Any:
        return self._tree(np.tile(self.x, len(self.y)), np.repeat(self.y, len(self.x)))

    def _tree(self, x: Array, y: Array) -> Any:
        from scipy.spatial import KDTree

        axes = [np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)] if self.is_spherical else [x, y]
        return KDTree(np.column_stack(axes) * (EARTH_RADIUS if self.is_spherical else 1), balanced_tree=False)

    def ceiling(self) -> float | Array:
        """The depth at which each cell's attraction becomes infinite: a line's, at a station on the cell."""
        if not self.cell.singular:
            return -np.inf
        if not isinstance(self.height, np.ndarray):
            return -self.height
        nearest = np.round(self.positions()).astype(np.intp)
        inside = ((nearest >= 0) & (nearest < np.array(self.grid)[:, None])).all(axis=0)
        ceiling = np.full(self.grid, -np.inf)
        np.maximum.at(ceiling, tuple(nearest[:, inside]), -self.height[inside])
        return ceiling.ravel()
