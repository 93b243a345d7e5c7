"""Values that are only limits: a saturated pixel, or a well that ended above the interface.

Each is replaced by the Gaussian measurement that moves mean and variance as "beyond this" does, which is
expectation propagation (Minka 2001).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from regtr.core.operator import Array
from regtr.model.likelihoods.base import Amended, Seen

_IDLE = 1e-6  # the share of the variance that a limit far from the prediction still removes
_DAMPING = 0.5  # since neighbouring limits are updated at once


@dataclass(frozen=True, eq=False)
class Censored(Amended):
    side: Array  # +1 where the truth is at least the value, −1 where at most, and 0 for a measurement
    precision: Array | float = 0.0  # of the stand-in, besides the noise; 0 before the first fit
    shift: Array | float = 0.0

    @property
    def variance(self) -> Any:
        own = self.inner.variance
        extra = own / _IDLE**2 if np.ndim(self.precision) == 0 else 1 / self.precision
        return own + np.where(self.side != 0, extra, 0.0)

    @property
    def offset(self) -> Any:
        return np.where(self.side != 0, self.shift, self.inner.offset)

    def update(self, seen: Seen) -> Self:
        from scipy.special import erfcx

        spread = self.inner.variance + seen.doubt
        beyond = np.maximum(self.side * seen.missed / np.sqrt(spread), -5.0)
        push = math.sqrt(2 / math.pi) / erfcx(beyond / math.sqrt(2))
        shrink = np.clip(push * (push - beyond), _IDLE, 1 - _IDLE)
        new = _DAMPING * shrink / (spread * (1 - shrink))
        old = (1 - _DAMPING) * np.minimum(self.precision, 1 / (spread * _IDLE))
        shift = self.side * np.sqrt(spread) * push / shrink - seen.missed
        inner = self.inner.update(seen.without(self.side != 0))
        return replace(
            self, inner=inner, precision=new + old, shift=(new * shift + old * self.shift) / (new + old)
        )

    def review(self, seen: Seen) -> Self:
        return super().review(seen.without(self.side != 0))

    def surprise(self, seen: Seen) -> Array:
        return np.where(self.side * seen.missed < 0, 0.0, self.inner.surprise(seen))

    def is_like(self, other: Any, tolerance: float) -> bool:
        """Only the limits that bind count."""
        mine, theirs = (each.inner.variance / each.variance for each in (self, other))
        moved = mine * (self.offset - other.offset) ** 2 / self.inner.variance + (mine - theirs) ** 2
        return self.inner.is_like(other.inner, tolerance) and bool(np.mean(moved) <= tolerance**2)


@dataclass(frozen=True, eq=False)
class Binding(Censored):
    """The same by the posterior's mode: a limit that the rest would break is a measurement, and any other
    nothing.

    Under a wide prior the mean would move far from a limit that the best guess already keeps.
    """

    def update(self, seen: Seen) -> Self:
        broken, own = self.side * seen.missed, np.broadcast_to(self.inner.variance, self.side.shape)
        was_binding = self.precision * own > 1
        # Two neighbours may each be needless only beside the other, so the more needless half goes first.
        is_needless = was_binding & (broken <= 0)
        is_binding = (broken > 0) | (
            is_needless & (broken > np.median(broken[is_needless] if is_needless.any() else 0))
        )
        precision = np.where(is_binding, 1 / _IDLE, _IDLE**2) / own
        return replace(self, inner=self.inner.update(seen.without(self.side != 0)), precision=precision)
