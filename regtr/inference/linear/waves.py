"""The functions in which a stationary prior is diagonal: cosines along each axis.

That holds but for the mirror images in the walls of their box (Solin & Särkkä 2020), and a margin moves the
walls away. The cosines are functions of place, not of a grid, so coefficients from a coarse grid serve a fine
one.
"""

from __future__ import annotations

import math
from functools import cached_property, reduce
from typing import Any

import numpy as np

from regtr.core.operator import Array, Index, Mask
from regtr.core.space import Box

_RING = 1.2  # the ratio of a ring's outer to its inner wavenumber
_LARGEST_TABLE = 2**22  # entries; a longer axis takes a fast cosine transform, as if it were evenly spaced


class _Axis:
    """`count` cosines of mean square 1, at these nodes, from `first` to `first + length`."""

    def __init__(self, nodes: Array, first: float, length: float, count: int) -> None:
        self.size, self.count = nodes.size, count
        self._table: Array | None = None
        if nodes.size * count <= _LARGEST_TABLE or count > nodes.size:
            self._table = _cosines(np.pi * (nodes - first) / length, count)

    def field(self, values: Array) -> Array:
        if self._table is not None:
            return values @ self._table
        from scipy.fft import idct

        return idct(values, n=self.size, norm="ortho") * math.sqrt(self.size)

    def rows(self, nodes: Index) -> Array:
        if self._table is not None:
            return self._table.T[nodes]
        return _cosines(np.pi * (nodes + 0.5) / self.size, self.count).T

    def pull_back(self, values: Array) -> Array:
        if self._table is not None:
            return values @ self._table.T
        from scipy.fft import dct

        return dct(values, norm="ortho")[..., : self.count] * math.sqrt(self.size)

    def variance(self, values: Array) -> Array:
        if self._table is not None:
            return values @ self._table**2
        return np.repeat(values.sum(axis=-1, keepdims=True), self.size, axis=-1)


def _cosines(angles: Array, count: int) -> Array:
    """By cos(a + b) = 2 cos a cos b − cos(a − b), which doubles the rows at a tenth of the cost of `cos`."""
    table = np.empty((max(count, 2), angles.size))
    table[0], table[1], known = 1.0, np.cos(angles), 1
    while known < count - 1:
        more = min(known, count - 1 - known)
        new = np.multiply(table[1 : more + 1], 2 * table[known], out=table[known + 1 : known + 1 + more])
        new -= table[known - more : known][::-1]
        known += more
    table[1:] *= math.sqrt(2)
    return table[:count]


class Waves:
    """Which cosines a field has. `modes` is how many cells they resolve along each axis of the box."""

    def __init__(self, box: Box, modes: tuple[int, ...], margin: float) -> None:
        self.box, self.modes, self.margin = box, modes, margin
        self._lengths = box.lengths * (1 + 2 * margin)
        self.counts = tuple(round(count * (1 + 2 * margin)) for count in modes)
        along = [np.pi * np.arange(n) / length for n, length in zip(self.counts, self._lengths, strict=True)]
        self.wavenumbers = np.sqrt(reduce(np.add.outer, [k**2 for k in along])).ravel()
        self.volume = float(np.prod(2 * np.pi / self._lengths))  # of the wavenumbers that each stands for
        self.size = self.wavenumbers.size
        self._known: dict[int, Cosines] = {}

    def at(self, axes: tuple[Array, ...]) -> Cosines:
        if id(axes) not in self._known:
            firsts = self.box.firsts - self.margin * self.box.lengths
            along = [_Axis(*each) for each in zip(axes, firsts, self._lengths, self.counts, strict=True)]
            self._known[id(axes)] = Cosines(axes, along)
        return self._known[id(axes)]

    def embed(self, coefficients: Array, other: Waves) -> Array:
        """Coefficients of fewer cosines, as those of these."""
        widths = [(0, mine - theirs) for mine, theirs in zip(self.counts, other.counts, strict=True)]
        return np.pad(coefficients.reshape(other.counts), widths).ravel()

    def is_finest(self, share: float) -> Mask:
        """The cosines within this share of the last along an axis whose nodes could hold finer ones."""
        along = [
            (np.arange(count) >= (1 - share) * count) & (modes < size)
            for count, modes, size in zip(self.counts, self.modes, self.box.shape, strict=True)
        ]
        return reduce(np.logical_or.outer, along).ravel()

    def is_longest(self, turns: int) -> Mask:
        """The cosines that turn at most so often along each axis of the box."""
        along = [np.arange(count) <= turns * (1 + 2 * self.margin) for count in self.counts]
        return reduce(np.logical_and.outer, along).ravel()

    @cached_property
    def ring(self) -> Index:
        """For each cosine, the number of its ring of like wavenumbers."""
        k = self.wavenumbers
        first = k[k > 0].min(initial=np.pi / self.box.length)
        steps = np.floor(np.log(np.maximum(k, first / 2) / first) / math.log(_RING) + 1e-9)
        return np.unique(steps, return_inverse=True)[1]

    def by_ring(self, values: Array) -> Array:
        return np.bincount(self.ring, values).astype(float)

    @cached_property
    def ring_wavenumbers(self) -> Array:
        return self.by_ring(self.wavenumbers) / np.bincount(self.ring)


class Cosines:
    """`Waves` at the nodes of a grid. Fields and coefficients are flat, along the last axis."""

    def __init__(self, axes: tuple[Array, ...], along: list[_Axis]) -> None:
        self.axes, self._along = axes, along
        self._shape, self._counts = tuple(a.size for a in along), tuple(a.count for a in along)

    def _each_axis(self, action: str, values: Array, shape: tuple[int, ...]) -> Array:
        lead = values.shape[:-1]
        values = getattr(self._along[-1], action)(values.reshape(-1, shape[-1]))
        if len(shape) == 2:
            across = values.shape[-1]
            values = values.reshape(-1, shape[0], across).transpose(0, 2, 1).reshape(-1, shape[0])
            values = getattr(self._along[0], action)(values)
            values = values.reshape(-1, across, values.shape[-1]).transpose(0, 2, 1)
        return values.reshape(*lead, math.prod(values.shape[-len(shape) :]))

    def field(self, coefficients: Array) -> Array:
        return self._each_axis("field", coefficients, self._counts)

    def pull_back(self, gradient: Array) -> Array:
        """The adjoint of `field`."""
        return self._each_axis("pull_back", gradient, self._shape)

    def variance(self, variances: Array) -> Array:
        """Of the field at each node, for independent coefficients."""
        return self._each_axis("variance", variances, self._counts)

    def rows(self, mixing: Any) -> Array:
        """`pull_back` of the rows of a CSR matrix, at the cost of its entries."""
        if len(self._along) == 1:
            used = np.unique(mixing.indices)
            return mixing[:, used] @ self._along[0].rows(used)
        places = np.unravel_index(mixing.indices, self._shape)
        first, second = (axis.rows(at) for axis, at in zip(self._along, places, strict=True))
        first, ends = first * mixing.data[:, None], mixing.indptr
        rows = np.empty((mixing.shape[0], *self._counts))
        for row, start, stop in zip(rows, ends[:-1], ends[1:], strict=True):
            np.dot(first[start:stop].T, second[start:stop], out=row)
        return rows.reshape(len(rows), math.prod(self._counts))
