"""Stations at their own heights, on the nodes of a grid or between them.

The kernel depends on the distance d from the station down to the source, and is smooth in the station's
height h and the source's depth u alike. Separating both, g ≈ Σ_l Σ_k ψ_l(h)·G_lk(offset)·φ_k(u), gives a few
maps of the field, Σ_k G_lk ∗ f_k, which each station combines with its own ψ_l. Only the products of spectra
grow as levels × terms: there is one transform a term and one a level. All the G_lk are mixtures of the kernel
at a few values of d.

A station between nodes interpolates, so there the kernel must be smooth over a few cells sideways too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from regtr.core.operator import Array, Index
from regtr.sums.blocks import cut, each
from regtr.sums.chebyshev import nodes
from regtr.sums.convolution import Convolutions, Fields, Layout
from regtr.sums.expansion import Expansion, Separation, separate

_ORDER = 10  # interpolation nodes along each axis
_STENCIL = np.arange(_ORDER) - (_ORDER // 2 - 1)  # counted from the node before the station
_WIDTH = 1.8  # in cells: measured to give the least error for sources four cells away
_ON_NODE = 1e-6  # in cells
_HEIGHTS = 25  # at which the kernel is probed


def _weights(fractions: Array) -> Array:
    """Of the stencil's nodes, shaped (points, nodes): exact for cubics and for Gaussians on the nodes.

    For a field that varies within a few cells they are several times better than a polynomial's.
    """

    def functions(at: Array) -> Array:
        gaussians = np.exp(-(((at - _STENCIL[:, None]) / _WIDTH) ** 2) / 2)
        return np.concatenate([gaussians, (at - 0.5) ** np.arange(4)[:, None]])

    system = np.zeros((_ORDER + 4, _ORDER + 4))
    system[:, :_ORDER] = functions(_STENCIL.astype(float))
    system[:_ORDER, _ORDER:] = system[_ORDER:, :_ORDER].T
    return np.einsum("nf,fp->pn", np.linalg.inv(system)[:_ORDER], functions(fractions))


class Stencils:
    """A grid of nodes that holds the sources and all that the stations interpolate."""

    def __init__(self, positions: Array, grid: tuple[int, int]) -> None:
        """`positions` are the stations' rows and columns, in the `grid` of sources."""
        self.on_nodes = bool(np.abs(positions - np.round(positions)).max() <= _ON_NODE)
        self._stencil = np.zeros(1, int) if self.on_nodes else _STENCIL
        self._nodes = (np.round if self.on_nodes else np.floor)(positions).astype(np.intp)
        self._fractions = positions - self._nodes
        self.origin: Index = np.minimum(self._nodes.min(axis=1) + self._stencil[0], 0)
        ny, nx = (np.maximum(self._nodes.max(axis=1) + self._stencil[-1] + 1, grid) - self.origin).tolist()
        self.grid, self.extent = grid, (ny, nx)
        self.sources = tuple(
            slice(-first, size - first) for first, size in zip(self.origin, grid, strict=True)
        )

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        """From the nodes to the stations."""
        y, x = (self._nodes - self.origin[:, None])[:, :, None] + self._stencil
        columns = y[:, :, None] * self.extent[1] + x[:, None]
        along, across = (np.ones(y.shape) if self.on_nodes else _weights(part) for part in self._fractions)
        values, starts = along[:, :, None] * across[:, None], columns[0].size * np.arange(len(y) + 1)
        shape = len(y), self.extent[0] * self.extent[1]
        return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), shape=shape)

    def memory(self) -> int:
        return 28 * self._stencil.size**2 * self._nodes.shape[1]


class Levels(Layout):
    is_convolution = False

    def __init__(
        self,
        layout: Layout,
        stencils: Stencils,
        heights: Array,
        below: Callable[[Array, Array], Array],
        levels: int,
    ) -> None:
        """`layout` has the stencils' extent and a kernel of d = below(u, h), which grows with both.

        `levels` is a guess, for the estimate of memory.
        """
        self._layout, self._stencils, self._heights, self._below = layout, stencils, heights, below
        self._ends = float(heights.min()), float(heights.max())
        self.levels = levels

    def probe(self, u: Array) -> Array:
        return self._layout.probe(self._below(u, np.array(np.mean(self._ends))))

    def expand(
        self, breaks: Sequence[float], *, count: int, tolerance: float, budget: int
    ) -> Expansion | None:
        def search(probe: Callable[[Array], Array], ends: Sequence[float], share: float) -> Separation | None:
            return separate(probe, ends, count=count, tolerance=share * tolerance, budget=budget, floor=floor)

        below, (low, high) = self._below, self._ends
        corners = below(np.array(breaks)[[0, -1], None], np.array(self._ends))
        # A kernel without its near field vanishes at d = 0, where an error is no worse than elsewhere.
        floor = 1.0 if corners.min() < (corners.max() - corners.min()) / 100 else 1e-2
        if (by_distance := search(self._layout.probe, [corners.min(), corners.max()], 0.3)) is None:
            return None

        def terms(u: Array, h: Array) -> Array:
            d = below(u, h)
            return by_distance.basis(d.ravel()).reshape(-1, *d.shape)

        def probe(u: Array, h: Array) -> Array:
            values = by_distance.sizes[:, None, None] * terms(u, h)
            return values.reshape(-1, values.shape[-1]) / values.shape[1]

        samples = nodes(low, high, _HEIGHTS) if high > low else np.array([low])
        if (by_depth := search(lambda u: probe(u, samples[:, None]), breaks, 1.0)) is None:
            return None
        u = by_depth.skeleton
        h, to_levels, factors = samples, np.ones((1, 1)), np.ones((1, len(self._heights)))
        if high > low:
            if (by_height := search(lambda h: probe(u[:, None], h), self._ends, 1.0)) is None:
                return None
            h, to_levels, factors = by_height.skeleton, by_height.mix, by_height.basis(self._heights)
        # Scaled so that no level's factor exceeds 1, and a spectrum's size is its share of the field.
        peaks = np.abs(factors).max(axis=1, keepdims=True)
        mix = np.einsum("lh,thu->ltu", peaks * to_levels, terms(u, h[:, None]))
        mix = np.einsum("ltk,td->lkd", np.einsum("ltu,ku->ltk", mix, by_depth.mix), by_distance.mix)
        maps = self._layout.convolutions(by_distance.skeleton, mix, tolerance / 30)
        convolutions = _AtStations(maps, self._stencils, np.ascontiguousarray((factors / peaks).T))
        return Expansion(**vars(by_depth), convolutions=convolutions)

    def convolutions(self, u: Array, mix: Array, tolerance: float) -> Convolutions:
        raise NotImplementedError("The levels depend on the range of u, which `expand` knows.")

    def memory(self) -> int:
        ny, nx = self._stencils.extent
        maps = 8 * ny * nx * 4 * (self.terms + self.levels)
        return self._layout.memory() * (1 + self.levels // 3) + maps + self._stencils.memory()


@dataclass
class _AtStations(Convolutions):
    maps: Convolutions  # with a map for each level
    stencils: Stencils
    factors: Array  # ψ: (stations, levels)

    def __post_init__(self) -> None:
        self.terms, self.dtype = self.maps.terms, self.maps.dtype

    def _spread(self, fields: Fields) -> Fields:
        """The fields on all the nodes."""
        (ny, nx), (rows, columns) = self.stencils.grid, self.stencils.sources
        if self.stencils.extent == (ny, nx):
            return fields
        padded: Array = np.zeros((self.terms, *self.stencils.extent), self.dtype)

        def fill(some: slice) -> None:
            values = fields(slice(some.start * nx, some.stop * nx))
            padded[:, rows, columns][:, some] = values.reshape(self.terms, -1, nx)

        each(fill, cut(ny, self.terms * nx, 2**17))
        return lambda some: padded.reshape(self.terms, -1)[:, some]

    def sum(self, fields: Fields) -> Array:
        maps = self.maps.sum(self._spread(fields))
        return np.einsum("il,il->i", self.stencils.matrix @ maps.T, self.factors[:, : len(maps)])

    def adjoint(self, data: Array, fields: Fields) -> Array:
        maps = self.stencils.matrix.T @ (data[:, None] * self.factors[:, : self.maps.levels])
        total = self.maps.adjoint(maps.T, self._spread(fields))
        return total.reshape(self.stencils.extent)[self.stencils.sources].ravel()

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Convolutions:
        return replace(self, maps=self.maps.reduced(terms, tolerance, dtype))
