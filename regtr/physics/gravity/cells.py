"""The vertical attraction of one cell on a flat Earth, in units of G times density.

`sheet` is the attraction of a horizontal slice of unit thickness at depth d below the station: the solid
angle that the slice subtends. It is odd in d, and at d = 0 it takes its limit from below, which is 2π under
the station and 0 elsewhere. `column` is an antiderivative of `sheet` in d.

A cell is placed by a tuple of arrays that broadcast with d: its offsets from the station.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, partial
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.polynomial.legendre import leggauss

from regtr.core.operator import Apply, Array

Place: TypeAlias = tuple[Array, ...]

_TINY = 1e-100  # stands in for a zero distance, and survives squaring

gauss = cache(leggauss)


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

    def sheets(self, place: Place) -> Apply:
        """`sheet` as a function of depth alone, with what depends on the place done once."""
        return partial(self.sheet, place)

    def rough(self, place: Place, order: int) -> tuple[Cell, Place]:
        """A stand-in for repeated use, and its place: a Gauss rule of this order, or with 0 the cell."""
        return self, place

    def distance(self, place: Place) -> Array:
        """From the station to the cell's centre, at their own level."""
        return np.hypot(*place)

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
        # Mirrored so that the far edges are positive: only a near one can make s + r cancel, for s < 0.
        x, y = (
            [np.abs(at) - side / 2, np.abs(at) + side / 2]
            for at, side in zip(place, (self.dx, self.dy), strict=True)
        )
        d = off_zero(d)
        xx, yy = ([edge * edge + d * d for edge in edges] for edges in (x, y))
        r = [[np.sqrt(across + along * along) for along in y] for across in xx]

        def logarithm(edges: list[Array], near: Array, far: Array, rest: Array) -> Array:
            plain = np.abs(edges[0]) + near
            return np.log((edges[1] + far) / np.where(edges[0] < 0, rest / plain, plain))

        total = np.zeros(())
        for k, sign in enumerate((-1, 1)):
            near, far = (np.arctan(x[k] * y[j] / (d * r[k][j])) for j in (0, 1))
            logs = x[k] * logarithm(y, r[k][0], r[k][1], xx[k]) + y[k] * logarithm(x, r[0][k], r[1][k], yy[k])
            total = total + sign * (d * (far - near) - logs)
        return total

    def rough(self, place: Place, order: int) -> tuple[Cell, Place]:
        return Lines(self.dx, self.dy, order) if order else self, place

    def clearance(self, place: Place) -> Array:
        x, y = np.abs(place[0]) - self.dx / 2, np.abs(place[1]) - self.dy / 2
        return np.abs(np.maximum(x, y))


@dataclass(frozen=True)
class Lines(Prism):
    """A prism's mass gathered on the vertical lines of a Gauss rule. It keeps its arguments' precision."""

    order: int

    def _sum(self, place: Place, d: Array, power: int) -> Array:
        """Σ area / distance^power, for a power of 1 or 3."""
        points, weights = (part.tolist() for part in gauss(self.order))
        along = [(place[1] + t * self.dy / 2) ** 2 for t in points]
        square, total = d * d, np.zeros((), d.dtype)
        for t, weight in zip(points, weights, strict=True):
            across = (place[0] + t * self.dx / 2) ** 2 + square
            for more, factor in zip(along, weights, strict=True):
                squares = across + more
                term = np.sqrt(squares)
                if power == 3:
                    term *= squares
                np.divide(float(weight * factor * self.dx * self.dy / 4), term, out=term)
                total = np.add(term, total, out=term)
        return total

    def sheet(self, place: Place, d: Array) -> Array:
        return d * self._sum(place, d, 3)

    def column(self, place: Place, d: Array) -> Array:
        return -self._sum(place, d, 1)


@dataclass(frozen=True)
class VerticalLine(Cell):
    """A cell's mass gathered on the line through its centre (x, y): the rectangle rule."""

    area: float
    name = "line cells"
    singular = True

    def sheet(self, place: Place, d: Array) -> Array:
        square = place[0] ** 2 + d * d + place[1] ** 2
        return float(self.area) * d / (square * np.sqrt(square))

    def column(self, place: Place, d: Array) -> Array:
        return -self.area / np.sqrt(place[0] ** 2 + d * d + place[1] ** 2)

    def clearance(self, place: Place) -> Array:
        return np.hypot(*place)
