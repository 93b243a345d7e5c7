"""Gaussian errors whose size varies with the position or with the signal, where the evidence calls for it.

Each law is log variance = a linear model, fitted to the squared residuals by Fisher scoring (Harvey 1976).
The laws compete by their likelihood, less what Schwarz's criterion charges for their terms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from regtr.core.operator import Array, Index
from regtr.model.likelihoods.base import Seen
from regtr.model.likelihoods.gaussian import Gaussian

EVEN, WITH_SIGNAL, WITH_POSITION = "", "signal", "position"
_STRONG = 5.0  # log odds, "very strong" for Kass & Raftery (1995), that any law must gain over even noise
_FEWEST = 10  # values for each term of a law, and to either side of a step
_SAMPLE = 20_000  # values, which decide any law's few terms
_FLOORS = (0.003, 0.03, 0.3)  # of the signal's range: where noise that grows with it levels off
_WIDEST = math.log(1e4)  # of a variance, to either side of the typical one


@dataclass(frozen=True, eq=False)
class Uneven(Gaussian):
    positions: Array | None = None  # (m, d)
    law: str = EVEN

    def review(self, seen: Seen) -> Self:
        count = seen.values.size
        some = np.flatnonzero(np.broadcast_to(seen.is_used, count))[:: 1 + count // _SAMPLE]
        if some.size < 3 * _FEWEST:
            return self
        left = np.broadcast_to(seen.left, count)[some]
        squares = (seen.values - seen.fitted)[some] ** 2 + self.least**2 * left
        even = _fitted(np.ones((1, some.size)), squares, left)[0]
        best, found = even + _STRONG, replace(self, shape=1.0, law=EVEN)
        for law, terms, choices in self._laws(seen.fitted, some, squares, left):
            score, sizes = _fitted(terms[:, some], squares, left)
            score -= 0.5 * (len(terms) - 1) * math.log(some.size) + math.log(choices)
            if score > best and len(terms) * _FEWEST <= some.size:
                logs = sizes @ terms
                shape = np.exp(np.clip(logs - np.median(logs), -_WIDEST, _WIDEST))
                best, found = score, replace(self, shape=shape / shape.mean(), law=law)
        return found if found.law == self.law == EVEN else found.update(replace(seen, has_sigma=False))

    def _laws(
        self, signal: Array, some: Index, squares: Array, left: Array
    ) -> Iterator[tuple[str, Array, int]]:
        """Each with its terms as rows, and the number of like ones that it was chosen from."""
        ones, size = np.ones(signal.size), np.abs(signal)
        for floor in _FLOORS if np.ptp(size) else ():
            yield WITH_SIGNAL, np.array([ones, np.log(size / size.max() + floor)]), len(_FLOORS)
        if self.positions is None:
            return
        shares = ((self.positions - self.positions.min(axis=0)) / (np.ptp(self.positions, axis=0) + 1e-300)).T
        for degree in (1, 2, 4):
            powers = [(2 * along - 1) ** power for along in shares for power in range(1, degree + 1)]
            yield WITH_POSITION, np.array([ones, *powers]), 3
        for along in shares:
            order = np.argsort(along[some], kind="stable")
            total, free = np.cumsum(squares[order]), np.cumsum(left[order])
            cuts = np.arange(_FEWEST - 1, some.size - _FEWEST)
            before, after = (total[cuts], free[cuts]), (total[-1] - total[cuts], free[-1] - free[cuts])
            costs = sum(n * np.log(np.maximum(sum_, 1e-300) / n) for sum_, n in (before, after))
            yield (
                WITH_POSITION,
                np.array([ones, along > along[some][order][cuts[np.argmin(costs)]]]),
                cuts.size,
            )


def _fitted(terms: Array, squares: Array, left: Array) -> tuple[float, Array]:
    """The log likelihood of residuals that keep the share `left` of their variance, and the terms' sizes."""
    solve = np.linalg.pinv((terms * left) @ terms.T, hermitian=True)
    sizes = np.eye(1, len(terms))[0] * math.log(squares.sum() / left.sum())
    for _ in range(30):
        step = solve @ (terms @ (squares * np.exp(-sizes @ terms) - left))
        longest = float(np.abs(step @ terms).max())
        sizes = sizes + step / max(longest, 1.0)
        if longest < 0.02:
            break
    logs = sizes @ terms
    return float(-0.5 * (left @ logs + squares @ np.exp(-logs))), sizes
