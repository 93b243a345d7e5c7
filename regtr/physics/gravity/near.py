"""The cells near each station, summed pair by pair, and the quick dense Jacobian that they make possible."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from regtr.core.operator import Apply, Array, Index
from regtr.physics.gravity.geometry import Geometry
from regtr.physics.gravity.layer import Layer, Pairs
from regtr.sums.blocks import BLOCK, cut, each

# Up to so many of a cell's longer sides away: its exact attraction, a 3×3 Gauss rule, a 2×2 one. Each then
# errs by about 1e-6 of the attraction of a slab as thick as the layer.
_RULES = ((1.7, 0), (4.0, 3), (np.inf, 2))
DENSE_ACCURACY = 1e-4  # of `QuickMatrix`, in the norm of a row


@dataclass(frozen=True)
class _Group:
    pairs: Pairs
    stations: Index  # ascending
    weights: Array


class NearField:
    """Σ share(distance)·(a cell's anomaly), over the cells within `reach` km of each station."""

    def __init__(
        self,
        geometry: Geometry,
        layer: Layer,
        weights: Array | None,
        reach: float,
        share: Apply = np.ones_like,
    ) -> None:
        self._geometry, self._layer, self._weights = geometry, layer, weights
        self._reach, self._share = reach, share

    def forward(self, u: Array) -> Array:
        if self._layer.is_uniform and self._geometry.cell.closed_form:
            return self._layer.density(np.zeros(())) * (
                self._sum(lambda pairs: pairs.column(u)) - self._at_reference
            )
        return self._sum(self._layer.values(u))

    def matrix(self, u: Array) -> sparse.csr_matrix:
        if not self._groups:
            return sparse.csr_matrix(self._geometry.shape)
        slopes = self._layer.slopes(u)
        values = np.concatenate(each(lambda group: group.weights * slopes(group.pairs), self._groups))
        order, columns, starts = self._pattern
        return sparse.csr_matrix((values[order], columns, starts), shape=self._geometry.shape)

    def memory(self) -> int:
        # Measured: bytes for each pair, and on a sphere for the outlines of a station's nearest cells.
        pair, station = (190, 8000) if self._geometry.is_spherical else (90, 0)
        return self._geometry.shape[0] * (pair * self._neighbours + station)

    @property
    def _neighbours(self) -> int:
        geometry = self._geometry
        return int(min(geometry.shape[1], 1 + np.pi * self._reach**2 / np.prod(geometry.sides)))

    @cached_property
    def _at_reference(self) -> Array:
        return self._sum(lambda pairs: pairs.column(self._layer.reference))

    def _sum(self, values: Callable[[Pairs], Array]) -> Array:
        def part(group: _Group) -> Array:
            return np.bincount(group.stations - group.stations[0], group.weights * values(group.pairs))

        total = np.zeros(self._geometry.shape[0])
        for group, sums in zip(self._groups, each(part, self._groups), strict=True):
            total[group.stations[0] : group.stations[-1] + 1] += sums
        return total

    @cached_property
    def _pattern(self) -> tuple[Index, Index, Index]:
        """The pairs in the order of a sparse matrix, with its columns and the start of each row."""
        stations = np.concatenate([group.stations for group in self._groups])
        order = np.argsort(stations, kind="stable")
        columns = np.concatenate([group.pairs.cells for group in self._groups])[order]
        starts = np.r_[0, np.cumsum(np.bincount(stations, minlength=self._geometry.shape[0]))]
        matrix = sparse.csr_matrix(
            (order, columns, starts), shape=self._geometry.shape
        )  # narrows the indices
        return order, matrix.indices, matrix.indptr

    @cached_property
    def _groups(self) -> list[_Group]:
        geometry, (m, _) = self._geometry, self._geometry.shape
        heights, side = np.broadcast_to(geometry.height, m), max(geometry.sides)
        neighbours = geometry.neighbours(self._reach)

        def block(some: slice) -> list[_Group]:
            stations, cells, distances = neighbours(some)
            weights = self._share(distances) * (1.0 if self._weights is None else self._weights[cells])
            rules = np.searchsorted([side * limit for limit, _ in _RULES], distances)
            groups = []
            for rule, (_, order) in enumerate(_RULES):
                chosen = np.flatnonzero(rules == rule)
                for part in cut(len(chosen), 1, BLOCK // (2 if order else 16)):
                    i, j = stations[chosen[part]], cells[chosen[part]]
                    row, column = np.divmod(j, len(geometry.x))
                    place = geometry.place(i, geometry.x[column], geometry.y[row])
                    # Three points a panel do for a far cell's attraction; a curved contrast takes five.
                    points = (3 if order else 4) if self._layer.is_uniform else 5
                    pairs = Pairs(*geometry.cell.rough(place, order), heights[i], j, points)
                    groups.append(_Group(pairs, i, weights[chosen[part]]))
            return groups

        return [group for part in each(block, cut(m, self._neighbours, 4 * BLOCK)) for group in part]


class QuickMatrix:
    """Rows of J from a 2×2 Gauss rule in single precision, with better entries near each station."""

    def __init__(self, geometry: Geometry, layer: Layer, weights: Array | None) -> None:
        self._geometry, self._layer, self._weights = geometry, layer, weights
        self._near = NearField(geometry, layer, weights, _RULES[-2][0] * max(geometry.sides))

    def rows(self, u: Array, stations: Index) -> Array:
        geometry, n = self._geometry, len(u)
        matrix = np.empty((len(stations), n))
        factors = self._layer.density(u) * (1.0 if self._weights is None else self._weights)
        depths = u.reshape(geometry.grid)

        def fill(some: slice) -> None:
            pairs = geometry.all_cells(stations[some])
            cell, place = pairs.cell.rough(pairs.place, 2)
            d = cell.seen(depths + pairs.height, pairs.height).astype(np.float32)
            sheets = cell.sheet(tuple(part.astype(np.float32) for part in place), d)
            np.multiply(sheets.reshape(-1, n), factors, out=matrix[some])

        each(fill, cut(*matrix.shape))
        near = self._near.matrix(u)[stations].tocoo()
        matrix[near.row, near.col] = near.data
        return matrix
