"""Stations anywhere above a flat grid, by the precorrected FFT.

The sum is taken at the nodes and interpolated to the stations. That is accurate for every source but those
near a station, whose field varies within a cell, so a sparse matrix replaces their interpolated share by the
exact one. How many count as near is measured for each term: a few hundred for an interface at the surface,
none for one a dozen cells deep.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from regtr.core.operator import Array
from regtr.sums.blocks import cut, each
from regtr.sums.convolution import Convolutions, Fields, Layout
from regtr.sums.plane import Plane

Index: TypeAlias = NDArray[np.intp]

_ORDER = 12  # interpolation nodes along each axis
_STENCIL = np.arange(_ORDER) - (_ORDER // 2 - 1)  # counted from the node before the station
_SAFETY = 8  # the errors of all terms add up, and are measured at a few stations only
_REACH = 24  # in the longer side of a cell: beyond it, interpolation is exact to rounding
_PAIRS = 1800  # of a station and a near cell in a block: too few for BLAS to start threads of its own


def _lagrange(fractions: Array) -> Array:
    """Weights of the stencil's nodes, shaped (points, nodes)."""
    weights = np.ones((len(fractions), _ORDER))
    for node in _STENCIL:
        others = node != _STENCIL
        weights[:, others] *= (fractions[:, None] - node) / (_STENCIL[others] - node)
    return weights


def _stencil_weights(fy: Array, fx: Array) -> Array:
    return (_lagrange(fy)[:, :, None] * _lagrange(fx)[:, None]).reshape(len(fx), -1)


class Scattered(Layout):
    safety = 5.0

    def __init__(
        self,
        kernel: Callable[[Array, Array, Array], Array],
        grid: tuple[int, int],
        dx: float,
        dy: float,
        stations: tuple[Array, Array],
        depth: float,
    ) -> None:
        """As for a `Plane`, with stations measured from the first node, typically `depth` above u."""
        self._depth = depth / max(dx, dy)
        self._kernel, self._grid, self._dx, self._dy = kernel, grid, dx, dy
        positions = np.array([stations[1] / dy, stations[0] / dx])
        self._nodes = np.floor(positions).astype(np.intp)
        self._fractions = positions - self._nodes
        # The plane holds the grid and every station's stencil.
        self._origin = np.minimum(self._nodes.min(axis=1) + _STENCIL[0], 0)
        ny, nx = (np.maximum(self._nodes.max(axis=1) + _STENCIL[-1] + 1, grid) - self._origin).tolist()
        self.extent = ny, nx
        self._plane = Plane(kernel, self.extent, dx, dy, depth)
        self.terms = self._plane.terms

    def _at(self, y: Array, x: Array, u: Array) -> Array:
        """The kernel at offsets in cells, with u along a new first axis."""
        return self._kernel(self._dx * x, self._dy * y, u.reshape(-1, *[1] * max(x.ndim, y.ndim)))

    @cached_property
    def _hardest(self) -> Array:
        """The fractions of stations at every distance from a cell's edges, corners and centre."""
        edges = np.abs(self._fractions - 0.5)
        chosen = []
        for distance in (edges[0], edges[1], np.hypot(*edges), np.hypot(*(0.5 - edges))):
            chosen.append(np.unique(np.round(1.5 * np.log(distance + 1e-12)), return_index=True)[1])
        return self._fractions[:, np.unique(np.concatenate(chosen))]

    def probe(self, u: Array) -> Array:
        (fy, fx), around = self._hardest[:, :, None, None], np.arange(2.0)
        with np.errstate(all="ignore"):
            near = self._at(around[:, None] - fy, around - fx, u).reshape(len(u), -1).T
        return np.concatenate([self._plane.probe(u), 2 / len(fx) * near])

    def _corrections(
        self, fractions: Array, offsets: Index, u: Array, mix: Array
    ) -> Callable[[slice], Array]:
        """Exact less interpolated kernels for some stations, shaped (terms, stations, offsets)."""
        y, x = offsets
        table = self._at(np.arange(np.abs(y).max() + _ORDER)[:, None], np.arange(np.abs(x).max() + _ORDER), u)
        rows, columns = np.abs(y - _STENCIL[:, None, None]), np.abs(x - _STENCIL[:, None])
        at_nodes = table[:, rows, columns].reshape(len(u), _ORDER**2, -1)
        weights = _stencil_weights(*fractions)

        def block(some: slice) -> Array:
            fy, fx = fractions[:, some]
            missing = self._at(y - fy[:, None], x - fx[:, None], u) - weights[some] @ at_nodes
            return np.einsum("kl,lso->kso", mix, missing)

        return block

    def _near(self, u: Array, mix: Array, tolerance: float) -> tuple[Index, Array]:
        """Offsets from the node before a station, worst first, and each term's error without the rest."""
        side = _REACH * max(self._dx, self._dy)
        reach = [min(int(side / step), n) for step, n in zip((self._dy, self._dx), self.extent, strict=True)]
        offsets = np.mgrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1].reshape(2, -1)
        trials = np.array([[0.5, 0.3, 0.7, 0.5, 0.0], [0.5, 0.7, 0.3, 0.0, 0.5]])
        errors = np.abs(self._corrections(trials, offsets, u, mix)(slice(None))).max(axis=1)
        # The four cells around a station can be far worse for it than for any trial.
        around = np.flatnonzero((offsets // 2 == 0).all(axis=0))
        errors[:, around] = np.abs(
            self._corrections(self._hardest, offsets[:, around], u, mix)(slice(None))
        ).max(axis=1)
        order = np.argsort(-errors.sum(axis=0), kind="stable")
        left = np.sqrt(np.cumsum(errors[:, order[::-1]] ** 2, axis=1))[:, ::-1]
        count = np.count_nonzero((left > tolerance).any(axis=0))
        return offsets[:, order[:count]], left[:, :count]

    def convolutions(self, u: Array, mix: Array, tolerance: float) -> Convolutions:
        (ny, nx), m = self._grid, self._nodes.shape[1]
        tolerance = max(tolerance, 1e-9) / _SAFETY
        offsets, left = self._near(u, mix, tolerance)
        values = [np.empty((m, np.count_nonzero(errors > tolerance))) for errors in left]
        cells = np.empty((m, offsets.shape[1]), np.int32)
        if offsets.size:
            block = self._corrections(self._fractions, offsets, u, mix)

            def fill(some: slice) -> None:
                y, x = self._nodes[:, some, None] + offsets[:, None]
                inside = (y >= 0) & (y < ny) & (x >= 0) & (x < nx)
                cells[some] = np.where(inside, y * nx + x, 0)
                for term, corrections in zip(values, block(some) * inside, strict=True):
                    term[some] = corrections[:, : term.shape[1]]

            each(fill, cut(m, offsets.shape[1], _PAIRS))
        y, x = (self._nodes - self._origin[:, None])[:, :, None] + _STENCIL
        stencils = (y[:, :, None] * self.extent[1] + x[:, None]).reshape(m, -1)
        interpolation = _rows(_stencil_weights(*self._fractions), stencils, self.extent[0] * self.extent[1])
        inner = np.arange(ny)[:, None] - self._origin[0], np.arange(nx) - self._origin[1]
        sources = np.ravel_multi_index(inner, self.extent).ravel()
        near = [_rows(term, cells[:, : term.shape[1]], ny * nx) for term in values]
        return _Corrected(self._plane.convolutions(u, mix, tolerance), sources, interpolation, near, left)

    def memory(self) -> int:
        # Measured: the corrections of one station over all terms, which take 12 bytes apiece.
        near = np.interp(self._depth, [0, 2, 15, 30], [8000, 3500, 1500, 0])
        near *= max(self._dx / self._dy, self._dy / self._dx)
        spread = 8 * self.terms * self.extent[0] * self.extent[1]
        return self._plane.memory() + spread + 24 * int(near + 2 * _ORDER**2) * self._nodes.shape[1]


def _rows(values: Array, columns: NDArray[np.integer], width: int) -> sparse.csr_matrix:
    """A sparse matrix with equally many entries in each row."""
    m, count = values.shape
    return sparse.csr_matrix((values.ravel(), columns.ravel(), count * np.arange(m + 1)), shape=(m, width))


@dataclass
class _Corrected(Convolutions):
    plane: Convolutions
    sources: Index  # the grid's cells among the plane's nodes
    interpolation: sparse.csr_matrix
    near: list[sparse.csr_matrix]  # a term each
    left: Array  # as from `Scattered._near`

    def __post_init__(self) -> None:
        self.terms, self.dtype = self.plane.terms, self.plane.dtype

    def _spread(self, fields: Fields) -> tuple[Array, Array]:
        """The fields on the grid, and on the plane."""
        values = np.concatenate(each(fields, cut(len(self.sources), self.terms)), axis=1)
        padded: Array = np.zeros((self.terms, self.interpolation.shape[1]), self.dtype)
        padded[:, self.sources] = values
        return values, padded

    def sum(self, fields: Fields) -> Array:
        values, padded = self._spread(fields)
        near = each(lambda k: self.near[k] @ values[k], range(self.terms))
        return self.interpolation @ self.plane.sum(lambda some: padded[:, some]) + np.sum(near, axis=0)

    def adjoint(self, data: Array, fields: Fields) -> Array:
        values, padded = self._spread(fields)
        near = each(lambda k: values[k] * (self.near[k].T @ data), range(self.terms))
        far = self.plane.adjoint(self.interpolation.T @ data, lambda some: padded[:, some])
        return far[self.sources] + np.sum(near, axis=0)

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Convolutions:
        near = []
        for matrix, errors in zip(self.near[:terms], self.left, strict=False):
            (m, n), count = matrix.shape, np.count_nonzero(errors > tolerance / _SAFETY)
            values, columns = (part.reshape(m, -1)[:, :count] for part in (matrix.data, matrix.indices))
            near.append(_rows(values.astype(dtype), columns, n))
        return _Corrected(
            self.plane.reduced(terms, tolerance, dtype), self.sources, self.interpolation, near, self.left
        )
