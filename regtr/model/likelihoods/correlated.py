"""Errors that are alike at neighbouring values, as gridding, filtering or a simplified model leave them.

An error that is alike over τ values hides as much of a smooth signal as white noise of τ times its variance,
and stands in as that. Unlike its exact covariance, this never takes the shortest waves for free of error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from regtr.core.operator import Array, rms
from regtr.model.likelihoods.base import Amended, Seen
from regtr.model.neighbours import Neighbours

_PATCHES = 15  # along an axis: errors that are alike over a longer part of the data are a background
_GROSS = 0.5  # of the most that smooth errors may be: beyond what reductions and gridding leave
_MATTERS = 0.15  # a correlation of neighbours below this changes no variance by more than a third


@dataclass(frozen=True, eq=False)
class Correlated(Amended):
    neighbours: Neighbours
    fewest: float  # the range of the smooth errors' rms; a size that is quite free swallows the signal
    most: float
    smooth: float
    reach: float = 1.0  # τ

    @property
    def is_learned(self) -> bool:  # type: ignore[override]
        return self.inner.is_learned and not self.smooth

    @property
    def is_gross(self) -> bool:  # type: ignore[override]
        return self.smooth > max(self.fewest, _GROSS * self.most)

    @property
    def variance(self) -> Any:
        return self.inner.variance + self.reach * self.smooth**2

    @property
    def scatter(self) -> Any:
        return self.inner.scatter + self.smooth**2

    def update(self, seen: Seen) -> Self:
        return self if self.smooth else super().update(seen)

    def surprise(self, seen: Seen) -> Array:
        if not self.smooth:
            return self.inner.surprise(seen)
        return np.abs(seen.missed) / np.sqrt(self.variance + seen.doubt)

    def is_patterned(self, residual: Array) -> bool:
        """Whether neighbours' residuals agree beyond chance, and by enough to matter."""
        correlation, pairs = self.neighbours.correlation(residual)
        return correlation > _MATTERS + 3 / math.sqrt(pairs + 1)

    def review(self, seen: Seen) -> Self:
        residual = (seen.values - seen.fitted) * seen.is_used
        if not self.smooth:
            new = super().review(seen)
            is_explained = not new.inner.is_like(self.inner, 0.1)
            if is_explained or not (self.most and self.is_patterned(residual / np.sqrt(seen.variance))):
                return new
        size, share = rms(residual), max(self.neighbours.correlation(residual)[0], 0.0)
        smooth, inner = max(min(size * math.sqrt(share), self.most), self.fewest), self.inner
        if inner.is_learned:
            white = math.sqrt(max(size**2 - smooth**2, size**2 * (1 - share)))
            inner = inner.with_sigma(max(white, inner.least))
        # A Gaussian correlation of this value between neighbours covers √(−π/ln ρ) of them along each axis.
        along, dimension = (
            math.sqrt(-math.pi / math.log(np.clip(share, 0.04, 1 - 1e-9))),
            self.neighbours.dimension,
        )
        reach = max(min(along, residual.size ** (1 / dimension) / _PATCHES), 1.0) ** dimension
        return replace(self, inner=inner, smooth=smooth, reach=reach)
