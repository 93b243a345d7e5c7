"""The vertical attraction of one cell on a flat Earth, in units of G times density.

`sheet` is the attraction of a horizontal slice of unit thickness at depth d below the station: the solid
angle that the slice subtends. It is odd in d, and at d = 0 it takes its limit from below, which is 2π under
the station and 0 elsewhere. `column` is an antiderivative of `sheet` in d.

A cell is placed by a tuple of arrays that broadcast with d: its offsets from the station.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from regtr.core.operator import Array

Place: TypeAlias = tuple[Array, ...]

_TINY = 1e-100  # stands in for a zero distance, and survives squaring


def off_zero(d: Array) -> Array:
    """d, with station level moved to just below the station."""
    return np.where(d == 0, _TINY, d)


class Cell(ABC):
    name: ClassVar[str]
    singular: ClassVar[bool] = False  # whether the attraction is infinite at station level
    closed_form: ClassVar[bool] = True  # whether `column` exists

    @abstractmethod
    def sheet(self, place: Place, d: Array) -> Array: ...

    @abstractmethod
    def clearance(self, place: Place) -> Array:
        """A distance from d = 0 within which `sheet` has no complex singularity, on either side."""

    def column(self, place: Place, d: Array) -> Array:
        raise NotImplementedError

    def seen(self, d: Array, height: float | Array) -> Array:
        """The d that `sheet` takes, for a slice this far below a station at this height."""
        return d


class Strip(Cell):
    """A rectangle, infinite along strike, placed by the offsets of its left and right edges."""

    name = "strips"

    def sheet(self, place: Place, d: Array) -> Array:
        left, right = place
        d = off_zero(d)
        return 2 * np.arctan2(d * (right - left), d * d + left * right)

    def column(self, place: Place, d: Array) -> Array:
        left, right = place
        d = off_zero(d)
        square = d * d
        logs = right * np.log(right * right + square) - left * np.log(left * left + square)
        return d * self.sheet(place, d) + logs

    def clearance(self, place: Place) -> Array:
        return np.minimum(np.abs(place[0]), np.abs(place[1]))


@dataclass(frozen=True)
class Prism(Cell):
    """A rectangular prism, placed by the offsets (x, y) of its centre."""

    dx: float
    dy: float
    name = "prisms"

    def _corners(self, place: Place) -> list[tuple[int, Array, Array]]:
        x, y = place
        return [(i * j, x + i * self.dx / 2, y + j * self.dy / 2) for i in (1, -1) for j in (1, -1)]

    def sheet(self, place: Place, d: Array) -> Array:
        d = off_zero(d)
        square = d * d
        total = np.zeros(())
        for sign, x, y in self._corners(place):
            total = total + np.arctan(sign * x * y / (d * np.sqrt(x * x + square + y * y)))
        return total

    def column(self, place: Place, d: Array) -> Array:
        d = off_zero(d)
        square = d * d
        total = np.zeros(())
        for sign, x, y in self._corners(place):
            xx, yy = x * x + square, y * y + square
            logs = x * np.arcsinh(y / np.sqrt(xx)) + y * np.arcsinh(x / np.sqrt(yy))
            total = total + sign * (d * np.arctan(x * y / (d * np.sqrt(xx + y * y))) - logs)
        return total

    def clearance(self, place: Place) -> Array:
        x, y = np.abs(place[0]) - self.dx / 2, np.abs(place[1]) - self.dy / 2
        return np.abs(np.maximum(x, y))


@dataclass(frozen=True)
class VerticalLine(Cell):
    """A cell's mass gathered on the line through its centre (x, y): the rectangle rule."""

    area: float
    name = "line cells"
    singular = True

    def sheet(self, place: Place, d: Array) -> Array:
        square = place[0] ** 2 + d * d + place[1] ** 2
        return self.area * d / (square * np.sqrt(square))

    def column(self, place: Place, d: Array) -> Array:
        return -self.area / np.sqrt(place[0] ** 2 + d * d + place[1] ** 2)

    def clearance(self, place: Place) -> Array:
        return np.hypot(*place)
