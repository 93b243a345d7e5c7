"""Piecewise Chebyshev interpolation of a vector of functions of one variable.

The Chebyshev coefficients of an analytic function fall geometrically, at a rate set by the distance to its
nearest singularity, so the last few measure the interpolation error. `resolve` halves an interval until they
are negligible on every piece, which grades the pieces towards a singularity and brackets a jump.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from regtr.core.operator import Apply, Array
from regtr.sums.blocks import BLOCK, cut

_PANEL = 256  # points in a matrix product: too few for BLAS to start threads that would compete with ours
_NARROWEST = 1e-13  # of the interval: a piece this narrow holds a jump, and adds nothing to an integral


@cache
def _lobatto(count: int) -> tuple[Array, Array]:
    """Chebyshev points on [−1, 1], ends included, and the matrix from values there to coefficients."""
    points = -np.cos(np.pi * np.arange(count) / (count - 1))
    halved = np.where(np.arange(count) % (count - 1) == 0, 0.5, 1.0)
    return points, chebyshev.chebvander(points, count - 1) * np.outer(halved, halved) * 2 / (count - 1)


def nodes(low: float, high: float, count: int) -> Array:
    """Chebyshev points, with the ends moved just inside, so that a jump at an end is seen from within."""
    points = (low + high) / 2 + (high - low) / 2 * _lobatto(count)[0]
    inset = 4e-16 * max(abs(low), abs(high))
    points[0], points[-1] = low + inset, high - inset
    return points


def coefficients(values: Array) -> Array:
    """Chebyshev coefficients from values at `nodes`, a row for each function."""
    return np.einsum("fi,ik->fk", values, _lobatto(values.shape[-1])[1])


def resolve(
    function: Apply, breaks: Sequence[float], *, count: int, degree: int, tolerance: float, budget: int
) -> list[tuple[float, float, Array]] | None:
    """Pieces (low, high, values at `count` nodes) on which `function` is a polynomial of `degree`.

    `function` maps points to an array (functions, points). The result is None where that is not finite, or
    where more than `budget` evaluations would be needed.
    """
    narrowest = _NARROWEST * max(breaks[-1] - breaks[0], abs(breaks[0]), abs(breaks[-1]))
    waiting = list(pairwise(breaks))[::-1]
    pieces = []
    for _ in range(budget):
        low, high = waiting.pop()
        values = function(nodes(low, high, count))
        if not np.isfinite(values).all():
            return None
        if high - low <= narrowest or _is_polynomial(values, degree, tolerance):
            pieces.append((low, high, values))
        else:
            waiting += [((low + high) / 2, high), (low, (low + high) / 2)]
        if not waiting:
            return pieces
    return None


def _is_polynomial(values: Array, degree: int, tolerance: float) -> bool:
    tail = np.abs(coefficients(values)[:, degree + 1 :]).sum(axis=0).max()
    return bool(tail <= tolerance * np.abs(values).sum(axis=0).mean())


def smooth_breaks(function: Apply, low: float, high: float) -> list[float] | None:
    """Points from `low` to `high` between which a cheap scalar function is a polynomial of low degree."""
    count, degree, tolerance = 257, 14, 1e-11  # many more nodes than the degree needs, to notice thin layers
    size = np.abs(function(nodes(low, high, count))).max()

    def sample(points: Array) -> Array:
        # The constant row makes the tolerance relative to the whole function, also where it nears zero.
        return np.stack([function(points), np.full(count, size)])

    pieces = resolve(sample, [low, high], count=count, degree=degree, tolerance=tolerance, budget=4000)
    if pieces is None:
        return None
    # Halving leaves dozens of pieces on each side of a jump, where one would do.
    breaks = [low]
    for start, end, _ in pieces[1:]:
        if not _is_polynomial(sample(nodes(breaks[-1], end, count)), degree, tolerance):
            breaks.append(start)
    return [*breaks, high]


@dataclass(frozen=True)
class Piecewise:
    """Several functions on the same pieces. A point on a break belongs to the piece on its right."""

    breaks: Array
    series: list[Array]  # for each piece, coefficients shaped (functions, degree + 1)

    @classmethod
    def interpolate(cls, function: Callable[[Array], Array], breaks: Array, count: int) -> Piecewise:
        return cls(breaks, [coefficients(function(nodes(a, b, count))) for a, b in pairwise(breaks)])

    def __call__(self, points: Array, dtype: type = np.float64) -> Array:
        """Values shaped (functions, points)."""
        first, last = np.searchsorted(self.breaks[1:-1], [points.min(), points.max()], side="right")
        if first == last:
            return self._on_piece(first, points, dtype)
        piece = np.searchsorted(self.breaks[1:-1], points, side="right")
        values: Array = np.empty((len(self.series[0]), len(points)), dtype)
        for index in range(first, last + 1):
            inside = np.flatnonzero(piece == index)
            if len(inside):
                values[:, inside] = self._on_piece(index, points[inside], dtype)
        return values

    def _on_piece(self, index: int, points: Array, dtype: type) -> Array:
        low, high = self.breaks[index : index + 2]
        series = self.series[index]
        count = max(2, series.shape[1])
        panels = -(-len(points) // _PANEL)
        table: Array = np.empty((count, panels * _PANEL), dtype)
        table[0] = 1
        table[1, : len(points)] = (points - (low + high) / 2) * (2 / (high - low))
        table[1, len(points) :] = 0
        # T(k + j) = 2·T(k)·T(j) − T(k − j) doubles the table in two calls.
        k = 1
        while k + 1 < count:
            new = table[k + 1 : 2 * k + 1]
            np.multiply(table[1 : len(new) + 1], 2 * table[k], out=new)
            new -= table[k - len(new) : k][::-1]
            k *= 2
        values: Array = np.empty((len(series), panels * _PANEL), dtype)
        stacked = [
            a.reshape(len(a), panels, _PANEL).swapaxes(0, 1) for a in (table[: series.shape[1]], values)
        ]
        np.matmul(series.astype(dtype, copy=False), stacked[0], out=stacked[1])
        return values[:, : len(points)]

    def weighted(self, index: int, points: Array, weights: Array) -> Array:
        """Σ_q weights[q]·f(points[q]) for each function, from points (q, sums) that lie on one piece."""
        low, high = self.breaks[index : index + 2]
        series = self.series[index]
        twice = (points - (low + high) / 2) * (4 / (high - low))
        moments = np.empty((series.shape[1], points.shape[1]))
        for some in cut(points.shape[1], len(points), BLOCK // 4):
            factor = np.ascontiguousarray(twice[:, some])
            before, now = weights[:, some] * factor / 2, weights[:, some].copy()
            for moment in moments:
                now.sum(axis=0, out=moment[some])
                before, now = now, np.subtract(factor * now, before, out=before)
        return np.einsum("fk,ks->fs", series, moments)

    def trimmed(self, sizes: Array, tolerance: float) -> Piecewise:
        """The first len(sizes) functions, less the coefficients that add nothing to Σ sizes_k·|f_k|."""
        kept = []
        for series in self.series:
            weight = sizes @ np.abs(series[: len(sizes)])
            tail = np.cumsum(weight[::-1])[::-1]
            kept.append(series[: len(sizes), : max(1, np.count_nonzero(tail > tolerance * weight.max()))])
        return Piecewise(self.breaks, kept)

    def antiderivative(self) -> Piecewise:
        halves = np.diff(self.breaks) / 2
        series = [chebyshev.chebint(c, scl=half, axis=1) for c, half in zip(self.series, halves, strict=True)]
        return Piecewise(self.breaks, series)

    def joined(self, anchor: float) -> Piecewise:
        """The same but for a constant on each piece, chosen to make it continuous and zero at `anchor`."""
        series = [c.copy() for c in self.series]
        home = int(np.searchsorted(self.breaks[1:-1], anchor, side="right"))
        series[home][:, 0] -= self(np.array([anchor]))[:, 0]

        def left(c: Array) -> Array:
            return c[:, ::2].sum(axis=1) - c[:, 1::2].sum(axis=1)

        for k in range(home + 1, len(series)):
            series[k][:, 0] += series[k - 1].sum(axis=1) - left(series[k])
        for k in range(home - 1, -1, -1):
            series[k][:, 0] += left(series[k + 1]) - series[k].sum(axis=1)
        return Piecewise(self.breaks, series)
