"""What a fit finds."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regtr.core.operator import Array
from regtr.model.likelihoods.base import Likelihood
from regtr.model.model import Model, Surface


def reach(level: float) -> float:
    """How many standard deviations to either side hold this probability."""
    from scipy.special import ndtri

    return float(ndtri((1 + level) / 2))


@dataclass(frozen=True)
class Answer:
    surface: Surface
    mode: Array
    std: Array
    draws: Array  # as rows

    def interval(self, level: float) -> tuple[Array, Array]:
        width = reach(level) * self.std
        return (
            np.maximum(self.mode - width, self.surface.lower),
            np.minimum(self.mode + width, self.surface.upper),
        )


@dataclass(frozen=True)
class Estimate:
    value: float
    draws: Array
    is_decided: bool  # by the data, rather than by a prior

    def summary(self, level: float) -> dict[str, float | bool]:
        draws = self.draws[np.isfinite(self.draws)] if np.isfinite(self.draws).any() else self.draws
        lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
        return {
            "value": self.value,
            "std": float(draws.std()),
            "lower": min(float(lower), self.value),
            "upper": max(float(upper), self.value),
            "is_decided": self.is_decided,
        }


class Prediction(NamedTuple):
    """Of one data set."""

    fitted: Array
    likelihood: Likelihood  # as it was learned


class Texture(NamedTuple):
    """A learned Matérn prior, by the geometric means of its parameters, and what it cannot describe."""

    std: float
    length: float
    smoothness: float
    features: list[tuple[str, float]]  # each one's kind, and its place as a share of the line
    peakedness: float  # the largest local shock, in rms ones
    is_assumed_rough: bool


@dataclass(frozen=True)
class Posterior:
    model: Model
    answers: Mapping[str, Answer]
    parameters: Mapping[str, Array]  # the mode
    estimates: Mapping[str, Estimate]  # of single parameters and quantities
    predictions: Mapping[str, Prediction]
    fields: Mapping[str, Array]  # the mode
    textures: Mapping[str, Texture]
    value: Callable[..., float]  # of a `Scale`
    covariance: Callable[[str, Array], Array]  # of rows·answer with the answer, a row for each
    log_evidence: float
    freedom: float  # how many numbers the indirect data decide
    bend: float  # the shift of the mode that F's curvature over a draw's error would cause, over that error
