"""Which data lie next to which: along a line, on a grid with blanks, or among scattered stations."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, Index

_SAMPLE = 5000  # values, which give a correlation to 0.015 and a quantile to 2%
_BEYOND = 10.0  # times the range of the middle 80%: no noise, and hardly any lone signal


class Neighbours:
    def __init__(self, block: Block) -> None:
        self._block, self._count = block, block.values.size
        self._is_map = block.places is not None and block.places.shape[1] == 2
        # The parts of complex data each run in order, one after the other.
        is_unsorted = block.places is not None and bool(np.any(np.diff(block.places[:, 0]) < 0))
        self._is_scattered = self._is_map or (is_unsorted and block.is_imaginary is None)
        self._form = block.form if block.form and len(block.form) == 2 and min(block.form) > 1 else None
        self.dimension = 2 if self._is_map or self._form else 1

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._block.places)

    @cached_property
    def _numbers(self) -> Array:
        return self._block.arrange(np.arange(self._count, dtype=float)).reshape(self._form or -1)

    def only(self, rows: Index) -> Neighbours:
        """Of some values that have places."""
        assert self._block.places is not None
        return Neighbours(Block(self._block.values[rows], None, places=self._block.places[rows]))

    def of(self, some: Index, count: int) -> Index:
        """A row of the nearest values for each; the value itself stands in where there are too few."""
        if self._is_scattered and not self._form:
            near = self._tree.query(self._block.places[some], count + 1)[1][:, 1:]  # type: ignore[index]
            return np.where(near < self._count, near, some[:, None])
        shape = self._numbers.shape
        offsets = np.indices([2 * count + 1] * len(shape)).reshape(len(shape), -1) - count
        offsets = offsets[:, np.argsort(np.sum(offsets**2, axis=0), kind="stable")[1 : count + 1]]
        slots = some if self._block.slots is None else self._block.slots[some]
        at = np.array(np.unravel_index(slots, shape))[:, :, None] + offsets[:, None]
        near = self._numbers.flat[np.ravel_multi_index(tuple(at), shape, mode="clip")]
        is_there = np.all((at >= 0) & (at < np.array(shape)[:, None, None]), axis=0) & np.isfinite(near)
        return np.where(is_there, near, some[:, None]).astype(np.intp)

    def correlation(self, values: Array) -> tuple[float, int]:
        """Between each value and its nearest neighbour, and of how many pairs."""
        some = np.arange(0, self._count, 1 + self._count // _SAMPLE)
        near = self.of(some, 1)[:, 0]
        first, second = values[some[near != some]], values[near[near != some]]
        return float(2 * first @ second / (first @ first + second @ second or 1.0)), first.size

    def mended(self, values: Array) -> Array:
        """With their neighbours' median for lone values far beyond all others, such as −9999 for a blank."""
        low, high = np.quantile(values[:: 1 + self._count // _SAMPLE], [0.1, 0.9])
        reach = _BEYOND * (high - low)
        some = np.flatnonzero((values < low - reach) | (values > high + reach))
        if not (some.size and reach):
            return values
        around, mended = np.median(values[self.of(some, 4 * self.dimension)], axis=1), values.copy()
        is_lone = np.abs(around - (low + high) / 2) < np.abs(values[some] - around) / _BEYOND
        mended[some[is_lone]] = around[is_lone]
        return mended
