"""A whole model: fields and parameters with their priors, and the data sets that see them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, Mask
from regtr.core.space import Space
from regtr.model.forward import Forward, Sampling
from regtr.model.likelihoods.base import Likelihood
from regtr.model.parameter import Parameter
from regtr.model.priors import Prior

SOLUTION = "solution"  # the name of the first answer


@dataclass(frozen=True, eq=False)
class Field:
    """An unknown function on the model's space: its mean, plus a draw from each term of its prior."""

    name: str
    priors: tuple[Prior, ...]
    mean: Array | float = 0.0
    start: Array | None = None  # by default the mean
    units: Array | float = 1.0  # of each value, where they are unlike
    waves: int = 0  # along the longest axis; 0 for as many as the indirect data resolve


@dataclass(frozen=True, eq=False)
class Surface:
    """A weighted sum of fields, between bounds."""

    weights: Mapping[str, float]
    lower: Array | float = -math.inf
    upper: Array | float = math.inf
    roughness: Array | float = 0.0  # the standard deviation of what no field holds, and no data show
    # More fields in the sum, which the indirect data that see it take as known: only direct data move them.
    carried: tuple[str, ...] = ()

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())


@dataclass(frozen=True, eq=False)
class Dataset:
    name: str
    forward: Forward
    values: Array
    likelihood: Likelihood
    sees: tuple[Surface, ...]  # the forward map takes them one after the other
    layout: Block | None = None  # where the values lie; None for knowledge that was not measured
    # Direct data are values of a surface. Their hyperparameters are learned given the indirect data, and
    # those of the indirect data without them, so that thousands of stations cannot outvote a few wells.
    is_direct: bool = False


@dataclass(frozen=True)
class Functional:
    """A number that follows from an answer."""

    answer: str
    value: Callable[[Array], Array]  # along the last axis
    slope: Callable[[Array], Array]
    unit: str = ""

    @classmethod
    def weighing(cls, answer: str, weights: Array, offset: float = 0.0) -> Functional:
        return cls(answer, lambda x: x @ weights + offset, lambda x: weights)


Formula = Callable[[Mapping[str, Any]], Any]  # of the single parameters and the earlier quantities


@dataclass(frozen=True, eq=False)
class Model:
    space: Space
    fields: tuple[Field, ...]
    datasets: tuple[Dataset, ...]
    answers: Mapping[str, Surface]
    parameters: tuple[Parameter, ...] = ()
    limits: tuple[Surface, ...] = ()  # bounds to keep besides those of what the indirect data see
    quantities: Mapping[str, Functional | Formula] = field(default_factory=dict)

    @property
    def indirect(self) -> tuple[Dataset, ...]:
        return tuple(each for each in self.datasets if not each.is_direct)

    @property
    def direct(self) -> tuple[Dataset, ...]:
        return tuple(each for each in self.datasets if each.is_direct)

    def dataset(self, name: str) -> Dataset:
        return next(each for each in self.datasets if each.name == name)

    def without(self, name: str, is_out: Mask) -> Model:
        """The same model, as if these rows of a direct data set had never been measured."""
        old, rows = self.dataset(name), np.flatnonzero(~is_out)
        assert isinstance(old.forward, Sampling)
        new = replace(
            old, forward=old.forward.only(rows), values=old.values[rows], likelihood=old.likelihood.only(rows)
        )
        return replace(self, datasets=tuple(new if each is old else each for each in self.datasets))
