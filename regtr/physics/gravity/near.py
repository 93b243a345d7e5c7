"""The cells near each station, summed pair by pair, and the quick dense Jacobian that they make possible."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from regtr.core.operator import Apply, Array, Index, MatrixFree, Operator
from regtr.physics.gravity.geometry import Geometry
from regtr.physics.gravity.layer import Layer, Pairs
from regtr.sums.blocks import BLOCK, cut, each, product
from regtr.sums.convolution import Convolutions, Layout
from regtr.sums.sparse_terms import SparseTerms

# For each order of Gauss rule, the distance in a cell's longer sides from which its error is under 1e-5 of
# the attraction of a slab as thick as the layer. Nearer cells count as order 0, and take their exact shape.
_SERVES_FROM = {3: 1.7, 2: 2.8, 1: 11.0}
_PROBED = 48  # stations whose pairs stand for all
DENSE_ACCURACY = 1e-4  # of `QuickMatrix`, in the norm of a row


@dataclass(frozen=True)
class _Group:
    order: int
    stations: Index  # ascending
    cells: Index
    shares: Array


class NearField(Operator):
    """Σ share(distance)·(a cell's anomaly), over the cells within `reach` km of each station."""

    is_separable = True

    def __init__(
        self,
        geometry: Geometry,
        layer: Layer,
        weights: Array | None,
        reach: float,
        share: Apply = np.ones_like,
    ) -> None:
        self.shape, self._geometry, self._layer, self._weights = geometry.shape, geometry, layer, weights
        self._reach, self._share = reach, share
        self.neighbours = int(min(self.shape[1], 1 + np.pi * reach**2 / np.prod(geometry.sides)))

    def forward(self, x: Array) -> Array:
        if self._layer.is_uniform and self._geometry.cell.closed_form:
            return self._layer.density(np.zeros(())) * (
                self._sum(lambda pairs: pairs.column(x)) - self._at_reference
            )
        return self._sum(self._layer.values(x))

    def jacobian(self, x: Array, accuracy: float = 0.0) -> MatrixFree:
        matrix = self.matrix(x)
        return MatrixFree(self.shape, matrix.dot, matrix.T.dot)

    def matrix(self, x: Array) -> sparse.csr_matrix:
        if not self.groups:
            return sparse.csr_matrix(self.shape)
        slopes = self._layer.slopes(x)
        values = np.concatenate(each(lambda ready: ready[1] * slopes(ready[0]), self._ready))
        pattern = self._pattern
        return sparse.csr_matrix((values[pattern.data], pattern.indices, pattern.indptr), shape=self.shape)

    def memory(self) -> int:
        # Measured: bytes for each pair, and on a sphere for the outlines of a station's nearest cells.
        pair, station = (170, 6000) if self._geometry.is_spherical else (100, 0)
        return self.shape[0] * (pair * self.neighbours + station)

    @cached_property
    def groups(self) -> list[_Group]:
        parts = each(
            lambda some: self.around(np.arange(some.start, some.stop)),
            cut(self.shape[0], self.neighbours, 4 * BLOCK),
        )
        return [group for part in parts for group in part]

    def around(self, some: Index) -> list[_Group]:
        """The pairs of these stations, by the rule that they need."""
        stations, cells, distances = self._geometry.neighbours(some, self._reach)
        shares, sides = self._share(distances), distances / max(self._geometry.sides)
        orders = np.zeros(len(cells), np.int8)
        for order, least in _SERVES_FROM.items():
            orders[(sides / least) ** (2 * order + 2) > np.maximum(shares, 1e-3)] = order
        groups = []
        for order in (0, *_SERVES_FROM):
            chosen = np.flatnonzero(orders == order)
            for part in cut(len(chosen), 1, BLOCK // (2 if order else 8)):
                kept = chosen[part]
                groups.append(_Group(order, stations[kept], cells[kept], shares[kept]))
        return groups

    def pairs(self, group: _Group) -> Pairs:
        geometry, (row, column) = self._geometry, np.divmod(group.cells, len(self._geometry.x))
        place = geometry.place(group.stations, geometry.x[column], geometry.y[row])
        heights = np.broadcast_to(geometry.height, self.shape[0])[group.stations]
        # Three points on a panel do for a far cell's attraction; a curved contrast takes five.
        points = (3 if group.order else 4) if self._layer.is_uniform else 5
        return Pairs(*geometry.cell.rough(place, group.order), heights, group.cells, points)

    @cached_property
    def _ready(self) -> list[tuple[Pairs, Array]]:
        def ready(group: _Group) -> tuple[Pairs, Array]:
            weights = self._weights
            return self.pairs(group), group.shares if weights is None else group.shares * weights[group.cells]

        return each(ready, self.groups)

    @cached_property
    def _at_reference(self) -> Array:
        return self._sum(lambda pairs: pairs.column(self._layer.reference))

    def _sum(self, values: Callable[[Pairs], Array]) -> Array:
        total = np.zeros(self.shape[0])
        parts = each(lambda ready: ready[1] * values(ready[0]), self._ready)
        for group, part in zip(self.groups, parts, strict=True):
            first, last = group.stations[[0, -1]]
            total[first : last + 1] += np.bincount(group.stations - first, part)
        return total

    @cached_property
    def _pattern(self) -> sparse.csr_matrix:
        """With the number of each pair for its entry."""
        stations = np.concatenate([group.stations for group in self.groups])
        order = np.argsort(stations, kind="stable")
        cells = np.concatenate([group.cells for group in self.groups])[order]
        starts = np.searchsorted(stations[order], np.arange(self.shape[0] + 1))
        return sparse.csr_matrix((order, cells, starts), shape=self.shape)


class NearTerms(Layout):
    """A near field, expanded in depth. That takes few terms only if the layer stays clear of the stations."""

    is_convolution = False
    safety = 3.0  # the probes are an average of stations
    terms = 12

    def __init__(self, near: NearField, heights: Array) -> None:
        self._near, self._heights = near, heights

    def _sheets(self, group: _Group, pairs: Pairs, u: Array) -> Array:
        depths = (pairs.cell.seen(z + pairs.height, pairs.height) for z in u)
        return group.shares * np.array([pairs.cell.sheet(pairs.place, d) for d in depths])

    @cached_property
    def _probed(self) -> list[tuple[_Group, Pairs]]:
        ranks = np.linspace(0, len(self._heights) - 1, _PROBED).astype(int)
        groups = self._near.around(np.unique(np.argsort(self._heights, kind="stable")[ranks]))
        # Of the farther pairs, which are many and alike, a few hundred will do.
        few = [slice(None, None, 1 + len(group.cells) // 400) for group in groups]
        groups = [
            _Group(g.order, g.stations[some], g.cells[some], g.shares[some] * some.step / _PROBED)
            for g, some in zip(groups, few, strict=True)
        ]
        return [(group, self._near.pairs(group)) for group in groups]

    def probe(self, u: Array) -> Array:
        # The constant stands for the far field, in case there is little of a near one.
        return np.vstack([np.ones(len(u)), *(self._sheets(*probed, u).T for probed in self._probed)])

    def convolutions(self, u: Array, mix: Array, tolerance: float) -> Convolutions:
        def part(group: _Group) -> tuple[Index, Index, list[Array]]:
            terms = product(mix, self._sheets(group, self._near.pairs(group), u))
            peaks = (np.bincount(group.stations - group.stations[0], np.abs(term)).max() for term in terms)
            kept = [
                term[: len(term) * (peak > tolerance)].copy() for term, peak in zip(terms, peaks, strict=True)
            ]
            return group.stations, group.cells, kept

        if not self._near.groups:
            return SparseTerms([sparse.csr_matrix(self._near.shape)] * len(mix))
        return SparseTerms.of(each(part, self._near.groups), self._near.shape)

    def memory(self) -> int:
        return self._near.shape[0] * self._near.neighbours * (40 + 8 * self.terms)


class QuickMatrix:
    """Rows of J from a 2×2 Gauss rule in single precision, with better entries near each station."""

    def __init__(self, geometry: Geometry, layer: Layer, weights: Array | None) -> None:
        self._geometry, self._layer, self._weights = geometry, layer, weights
        self._near = NearField(geometry, layer, weights, _SERVES_FROM[2] * max(geometry.sides))

    def rows(self, u: Array, stations: Index) -> Array:
        geometry, n = self._geometry, len(u)
        matrix = np.empty((len(stations), n))
        factors = self._layer.density(u) * (1.0 if self._weights is None else self._weights)
        depths = u.reshape(geometry.grid)

        def fill(some: slice) -> None:
            pairs = geometry.all_cells(stations[some])
            cell, place = pairs.cell.rough(pairs.place, 2)
            d: Any = cell.seen(depths + pairs.height, pairs.height).astype(np.float32)
            sheets = cell.sheet(tuple(part.astype(np.float32) for part in place), d)
            np.multiply(sheets.reshape(-1, n), factors, out=matrix[some])

        each(fill, cut(*matrix.shape))
        near = self._near.matrix(u)[stations].tocoo()
        matrix[near.row, near.col] = near.data
        return matrix
