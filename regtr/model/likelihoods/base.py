"""What a fit asks of a likelihood, and what it tells it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from regtr.core.operator import Array, Index, Mask
from regtr.model.parameter import Scale

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Seen:
    """A fit to a data set's stand-in: to `values + offset`, with errors of this variance."""

    values: Array
    fitted: Array
    leverage: Array | float  # how much of its own error each fitted value follows
    offset: Array | float
    variance: Array | float
    is_used: Mask | bool = True  # false for values that say nothing of the noise
    is_ripe: bool = True  # the prior has been learned, so that a misfit is the datum's fault
    has_sigma: bool = False  # the evidence has just set the noise's size

    @cached_property
    def left(self) -> Any:
        return np.maximum(1 - self.leverage, 1e-6)

    @cached_property
    def missed(self) -> Array:
        """The value less its prediction by a fit that leaves it out."""
        return (self.values + self.offset - self.fitted) / self.left - self.offset

    @cached_property
    def doubt(self) -> Any:
        """The variance of that prediction."""
        return self.variance * self.leverage / self.left

    def without(self, is_out: Mask) -> Seen:
        return replace(self, is_used=self.is_used & ~is_out) if is_out.any() else self


class Likelihood:
    """The stand-in is `values + offset` with Gaussian errors of the `variance`. Instances never change."""

    sigma: Any  # the size of a typical error
    is_learned = False  # whether the evidence of indirect data is to find σ
    is_gross = False  # whether the fit has left a pattern that shows the forward map to be wrong
    least = 0.0  # that σ may become
    belief: Scale | None = None  # of σ, for direct data

    @property
    def variance(self) -> Any:
        return self.sigma**2

    @property
    def offset(self) -> Any:
        return 0.0

    @property
    def scatter(self) -> Any:
        """The variance of the errors themselves."""
        return self.variance

    def with_sigma(self, sigma: Any) -> Self:
        return replace(self, sigma=sigma)  # type: ignore[type-var]

    def update(self, seen: Seen) -> Self:
        """After each solve of the linearized problem."""
        return self

    def review(self, seen: Seen) -> Self:
        """After the steps have ended: what only a finished fit can show."""
        return self

    def surprise(self, seen: Seen) -> Array:
        """How far each value lies from what all others predict, as a normal deviate."""
        return np.abs(seen.missed) / np.sqrt(self.variance + seen.doubt)

    def is_like(self, other: Any, tolerance: float) -> bool:
        """Whether the stand-ins differ by less than this share of a standard deviation, in the rms."""
        changes = np.log(self.variance / other.variance) ** 2 / 4
        return bool(np.mean(changes + (self.offset - other.offset) ** 2 / self.variance) <= tolerance**2)

    def only(self, rows: Index) -> Self:
        """For some of the values."""
        arrays = {name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[type-var]

    def part(self, kind: type[Kind]) -> Kind | None:
        return self if isinstance(self, kind) else None


@dataclass(frozen=True, eq=False)
class Amended(Likelihood):
    """Another likelihood with something added. What a subclass leaves alone is the inner one's."""

    inner: Likelihood

    sigma = property(lambda self: self.inner.sigma)
    is_learned = property(lambda self: self.inner.is_learned)  # type: ignore[assignment]
    is_gross = property(lambda self: self.inner.is_gross)  # type: ignore[assignment]
    least = property(lambda self: self.inner.least)  # type: ignore[assignment]
    belief = property(lambda self: self.inner.belief)  # type: ignore[assignment]

    @property
    def variance(self) -> Any:
        return self.inner.variance

    @property
    def offset(self) -> Any:
        return self.inner.offset

    @property
    def scatter(self) -> Any:
        return self.inner.scatter

    def with_sigma(self, sigma: Any) -> Self:
        return replace(self, inner=self.inner.with_sigma(sigma))

    def update(self, seen: Seen) -> Self:
        return replace(self, inner=self.inner.update(seen))

    def review(self, seen: Seen) -> Self:
        return replace(self, inner=self.inner.review(seen))

    def surprise(self, seen: Seen) -> Array:
        return self.inner.surprise(seen)

    def only(self, rows: Index) -> Self:
        return replace(super().only(rows), inner=self.inner.only(rows))

    def part(self, kind: type[Kind]) -> Kind | None:
        return super().part(kind) or self.inner.part(kind)
