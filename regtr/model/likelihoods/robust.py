"""Outliers: values that all the others contradict.

Such a value's variance is its squared miss, which is the weight that Student's t gives far out in its tail.
The others keep theirs, so that clean data lose nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from regtr.core.operator import Array, Index, Mask
from regtr.model.likelihoods.base import Amended, Likelihood, Seen
from regtr.model.neighbours import Neighbours

_FALSE_ALARM = 1e-4  # the chance that Gaussian noise has any value taken for an outlier
_SUSPECT, _KEPT = 0.6, 0.8  # of the limit: where a value is tried as an outlier, and where one is readmitted
_FEW = 1000  # values, up to which a few outliers can inflate what is learned so much that they hide
# Nothing has been inflated where typical values miss by more than this share of σ, and 50 decide each number.
_INFLATED, _BENDING = 0.9, 0.02
_AROUND = 12  # neighbours that an outlier must stand out from
_UPPER_QUARTILE, _MEDIAN = 1.15, 0.674  # of a normal variable's size
_NO_WEIGHT = 100.0  # times its squared miss, so that it pulls by a tenth of a standard deviation at most


@dataclass(frozen=True, eq=False)
class Robust(Amended):
    neighbours: Neighbours
    misses: Array  # of the values that are set aside, and 0 for the rest
    is_outlier: Mask  # set aside for good reason, and not just on trial
    is_tried: Mask

    @classmethod
    def of(cls, inner: Likelihood, neighbours: Neighbours, wild: Array) -> Robust:
        """`wild` is by how much values are plainly off before any fit."""
        return cls(inner, neighbours, wild, wild != 0, wild != 0)

    @property
    def variance(self) -> Any:
        return self.inner.variance + _NO_WEIGHT * self.misses**2 if self.misses.any() else self.inner.variance

    def update(self, seen: Seen) -> Self:
        new = self._screened(seen) if seen.is_ripe else self
        return replace(new, inner=self.inner.update(seen.without((new.misses != 0) | (self.misses != 0))))

    def review(self, seen: Seen) -> Self:
        return super().review(seen.without(self.misses != 0))

    def is_like(self, other: Any, tolerance: float) -> bool:
        is_same = np.array_equal(self.misses != 0, other.misses != 0)
        is_same &= np.array_equal(self.misses != 0, self.is_outlier)
        return is_same and self.inner.is_like(other.inner, tolerance)

    def only(self, rows: Index) -> Self:
        return replace(super().only(rows), neighbours=self.neighbours.only(rows))

    def _screened(self, seen: Seen) -> Self:
        surprise, is_aside = self.inner.surprise(seen), self.misses != 0
        count, limit = surprise.size, _limit(surprise.size)
        scale = float(np.quantile(surprise[:: 1 + count // 10**5], 0.75)) / _UPPER_QUARTILE
        is_crowd = count > 2 * _AROUND
        proven = limit * (max(scale, 1.0) if is_crowd else 1.0)
        # One outlier among m values can inflate a learned σ until it is only √m of those off. So a suspect
        # is set aside once, on trial, and stays out if it passes the whole limit then.
        may_hide = count <= _FEW and (self.is_learned or self.belief is not None)
        may_hide &= scale < _INFLATED or np.mean(seen.leverage) > _BENDING
        suspect = _SUSPECT * min(limit * scale, math.sqrt(count)) if may_hide else proven
        needed = np.where(self.is_outlier, _KEPT * proven, np.where(self.is_tried, proven, suspect))
        some, is_out = np.flatnonzero(surprise > needed), np.zeros(count, bool)
        if some.size:
            near = self.neighbours.of(some, _AROUND)
            is_other = near != some[:, None]
            # An outlier drags its neighbours along, so they must wait until it has been set aside.
            is_rival = is_other & ~is_aside[near] & (surprise > needed)[near]
            is_out[some] = is_aside[some] | (surprise[some] >= (surprise[near] * is_rival).max(axis=1))
            if is_crowd:  # where the noise is larger in a whole stretch, none of it is an outlier
                usual = np.median(surprise[near] * is_other, axis=1) / _MEDIAN
                is_out[some] &= surprise[some] > _SUSPECT * usual * needed[some] * limit / proven
            if is_out.sum() > (count + 1) // 2:
                is_out &= is_aside
        is_proven = is_out & (self.is_outlier | (surprise > proven))
        return replace(
            self, misses=seen.missed * is_out, is_outlier=is_proven, is_tried=self.is_tried | is_out
        )


def _limit(count: int) -> float:
    """In standard deviations. It is Student's, since their size is estimated, with the help of a prior."""
    from scipy.special import stdtrit

    return float(-stdtrit(10 + count // 2, _FALSE_ALARM / (2 * count)))
