"""Where the unknowns lie: on a line or a grid, each with the weight of the part that it stands for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from regtr.core.operator import Array


@dataclass(frozen=True)
class Space:
    axes: tuple[Array, ...]  # ascending, in one unit in which distance matters: (s,), or (y, x) evenly spaced
    weights: Array  # flat and positive, with mean 1
    is_ordered: bool = True  # false for a list of parameters, whose neighbours are unrelated

    @classmethod
    def of(cls, *axes: Array, weights: Array | None = None, is_ordered: bool = True) -> Space:
        flat = np.ones(np.prod([axis.size for axis in axes])) if weights is None else np.ravel(weights)
        return cls(axes, flat / flat.mean(), is_ordered)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def length(self) -> float:
        """The longest side."""
        return float(max(axis[-1] - axis[0] for axis in self.axes)) or 1.0


class Box:
    """What the cells around the nodes of these axes cover."""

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
