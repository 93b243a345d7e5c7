"""The functions in which the prior is diagonal: cosines along each axis, and a trend.

A stationary covariance is diagonal in the cosines of a box, but for the mirror images in its walls (Solin &
Särkkä 2020). A margin around the unknowns moves the walls away. The cosines are functions of place, not of
a grid, so coefficients found on a coarse grid serve a fine one.
"""

from __future__ import annotations

import math
from functools import cached_property, reduce

import numpy as np

from regtr.core.operator import Array, Index, Mask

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


class Basis:
    """Fields are flat, and so are coefficients: the cosines, in the shape `counts`, and then the trend's."""

    def __init__(
        self,
        axes: tuple[Array, ...],
        box: Box,
        modes: tuple[int, ...],
        margin: float,
        has_trend: bool,
        features: Array | None = None,
    ) -> None:
        """`modes` is how many cells along each axis the cosines resolve. The margin is a share of the box."""
        self.axes, self.box, self.modes, self._margin, self._has_trend = axes, box, modes, margin, has_trend
        lengths = box.lengths * (1 + 2 * margin)
        self.counts = tuple(round(count * (1 + 2 * margin)) for count in modes)
        self._axes = [
            _Axis(*each)
            for each in zip(axes, box.firsts - margin * box.lengths, lengths, self.counts, strict=True)
        ]
        along = [
            np.pi * np.arange(count) / length for count, length in zip(self.counts, lengths, strict=True)
        ]
        self.wavenumbers = np.sqrt(reduce(np.add.outer, [k**2 for k in along])).ravel()
        self.volume = float(np.prod(2 * np.pi / lengths))  # of the wavenumbers that each cosine stands for
        self.size = self.wavenumbers.size
        self.features = features
        self.slopes = 1 + len(axes) if has_trend else 0
        self.trends = self.slopes + (0 if features is None else len(features))
        self._slopes = [
            2 * (axis - first) / length - 1
            for axis, first, length in zip(axes, box.firsts, box.lengths, strict=True)
        ]

    def at(self, axes: tuple[Array, ...]) -> Basis:
        """The same functions at other nodes; with features, at some of its own."""
        features = None if self.features is None else self.features[:, self.axes[0].searchsorted(axes[0])]
        return Basis(axes, self.box, self.modes, self._margin, self._has_trend, features)

    def with_features(self, features: Array) -> Basis:
        return Basis(self.axes, self.box, self.modes, self._margin, self._has_trend, features)

    def embed(self, coefficients: Array, other: Basis) -> Array:
        """Coefficients of a basis with fewer cosines, as this one's."""
        cosines = coefficients[: other.size].reshape(other.counts)
        widths = [(0, mine - theirs) for mine, theirs in zip(self.counts, other.counts, strict=True)]
        end = other.size + other.trends
        trend = np.pad(coefficients[other.size : end], (0, self.trends - other.trends))
        return np.r_[np.pad(cosines, widths).ravel(), trend, coefficients[end:]]

    def is_finest(self, share: float) -> Mask:
        """The cosines within this share of the last along an axis whose nodes could hold finer ones."""
        along = [
            (np.arange(count) >= (1 - share) * count) & (modes < size)
            for count, modes, size in zip(self.counts, self.modes, self.box.shape, strict=True)
        ]
        return reduce(np.logical_or.outer, along).ravel()

    def _along(self, action: str, values: Array, shape: tuple[int, ...]) -> Array:
        lead = values.shape[:-1]
        values = getattr(self._axes[-1], action)(values.reshape(-1, shape[-1]))
        if len(shape) == 2:
            across = values.shape[-1]
            values = values.reshape(-1, shape[0], across).transpose(0, 2, 1).reshape(-1, shape[0])
            values = getattr(self._axes[0], action)(values)
            values = values.reshape(-1, across, values.shape[-1]).transpose(0, 2, 1)
        return values.reshape(*lead, math.prod(values.shape[-len(shape) :]))

    @cached_property
    def _trend(self) -> Array:
        """The constant, and a slope from −1 to 1 along each axis, as rows."""
        grids = np.meshgrid(*self._slopes, indexing="ij")
        rows = np.array([np.ones(grids[0].size), *(grid.ravel() for grid in grids)])[: self.slopes]
        return rows if self.features is None else np.vstack([rows, self.features])

    def field(self, coefficients: Array) -> Array:
        """Along the last axis. Entries after the trend's are passed over."""
        values = self._along("field", coefficients[..., : self.size], self.counts)
        return values + coefficients[..., self.size : self.size + self.trends] @ self._trend

    def pull_back(self, gradient: Array) -> Array:
        """The adjoint of `field`. It turns the rows of J into those of J for the coefficients."""
        values = self._along("pull_back", gradient, tuple(axis.size for axis in self.axes))
        return np.concatenate([values, gradient @ self._trend.T], axis=-1)

    def rows(self, nodes: Index) -> Array:
        """Every function's value at some nodes, a row for each."""
        places = np.unravel_index(nodes, [axis.size for axis in self.axes])
        each = [axis.rows(at) for axis, at in zip(self._axes, places, strict=True)]
        cosines = reduce(
            lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), a.shape[1] * b.shape[1]), each
        )
        return np.hstack([cosines, self._trend[:, nodes].T])

    def variance(self, variances: Array) -> Array:
        """Of the field at each node, for independent coefficients."""
        values = self._along("variance", variances[: self.size], self.counts)
        return values + variances[self.size : self.size + self.trends] @ self._trend**2


class Box:
    """What the unknowns' cells cover."""

    def __init__(self, axes: tuple[Array, ...]) -> None:
        cells = np.array([(axis[-1] - axis[0]) / max(axis.size - 1, 1) or 1.0 for axis in axes])
        self.shape = tuple(axis.size for axis in axes)
        self.firsts = np.array([axis[0] for axis in axes]) - cells / 2
        self.lengths = cells * self.shape
        self.cell = float(cells.min())
        self.length = float(self.lengths.max())

    def nodes(self, shape: tuple[int, ...]) -> tuple[Array, ...]:
        """The centres of this many cells that tile the box."""
        return tuple(
            first + length * (np.arange(count) + 0.5) / count
            for first, length, count in zip(self.firsts, self.lengths, shape, strict=True)
        )
