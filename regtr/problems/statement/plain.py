"""One unknown function or list, seen by one data set: what every problem type starts from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from regtr.core.operator import Array
from regtr.core.space import Box, Space
from regtr.model.forward import Scaled
from regtr.model.model import SOLUTION, Dataset, Field, Model, Surface
from regtr.model.posterior import Posterior
from regtr.model.priors import AnyMatern, Prior, SharpFeatures, Trend
from regtr.problems.statement import findings
from regtr.problems.statement.errors import Errors, Stated, errors_of
from regtr.solvers.outcome import Halt
from regtr.solvers.task import Task

DATA, UNKNOWN = "data", "unknown"
_PARAMETERS = 8  # so few unknowns of a user's function are taken for parameters in unlike units
_FEATURED = range(16, 20_001)  # nodes of a line on which sharp features can be told apart, and are affordable


@dataclass(frozen=True)
class Choices:
    """The keys of `bayes`."""

    mean: Array | None = None
    std: float | None = None
    length: float | None = None
    smoothness: float | None = None
    model_error: float | None = None
    likelihood: str | None = None


@dataclass
class Stating:
    """A model, and what its findings need besides the posterior."""

    model: Model
    errors: dict[str, Errors]  # of the measured data sets that F predicts, in its order
    prefixes: Mapping[str, list[str]] = field(default_factory=dict)  # of the results' names, for each answer


@dataclass(frozen=True)
class Statement:
    """A problem type with more terms subclasses this."""

    derived: Mapping[str, Any] = field(default_factory=dict, kw_only=True)  # the user's quantities

    @property
    def learned(self) -> tuple[str, ...]:
        """The summary's figures that it leaves open, besides those of the solver's keys."""
        return ()

    @property
    def estimated(self) -> tuple[str, ...]:
        """The names of its own estimates."""
        return self.learned

    @property
    def memory(self) -> int:
        """The bytes that its terms need besides F."""
        return 0

    def state(self, task: Task, choices: Choices) -> Stating:
        space, unknown = unknown_of(task, choices)
        surface = Surface({UNKNOWN: 1.0}, task.lower, task.upper)
        errors = errors_of(
            task.observations.main, task.first.residual + task.data, stated_errors(task, choices)
        )
        data = Dataset(
            DATA, Scaled(task.operator), task.data, errors.likelihood, (surface,), task.observations.main
        )
        model = Model(space, (unknown,), (data,), {SOLUTION: surface}, quantities=self.derived)
        return Stating(model, {DATA: errors})

    def explain(self, task: Task, stating: Stating, posterior: Posterior) -> Halt:
        """Fills the task's findings, and says how the run ends."""
        shown = {name: each for name, each in posterior.estimates.items() if " " not in name}
        task.findings.figures["estimates"] = {name: each.summary(task.level) for name, each in shown.items()}
        for name, each in self.derived.items():
            if unit := getattr(each, "unit", ""):
                task.findings.figures["estimates"][name]["unit"] = unit
        return findings.conclude(task, stating.errors, posterior)


def stated_errors(task: Task, choices: Choices) -> Stated:
    sigma = (task.delta or 0.0) / math.sqrt(task.data.size)
    is_exact = task.delta == 0 and choices.model_error is None
    model_error = 0.0 if is_exact else choices.model_error
    return Stated(
        None if task.operator_error else sigma or None,
        sigma,
        model_error,
        task.model_error,
        task.delta is None,
        choices.likelihood,
    )


def unknown_of(task: Task, choices: Choices, name: str = UNKNOWN) -> tuple[Space, Field]:
    space, mean = task.space, task.start if choices.mean is None else choices.mean
    is_shaped = choices.length is not None or choices.smoothness is not None
    if is_shaped and not space.is_ordered:
        task.findings.warnings.append(
            "`correlation_length` and `smoothness` are not used: without a `grid` the unknowns have no "
            "neighbours."
        )
    elif not is_shaped and task.start.size <= _PARAMETERS and task.observations.main.places is None:
        space = replace(space, is_ordered=False)
    if not space.is_ordered:
        sizes = np.abs(np.where(mean != 0, mean, task.start))
        white = AnyMatern(choices.std, 1e-3 * Box(space.axes).cell, 16.0)
        return space, Field(name, (white,), mean, task.start, np.where(sizes > 0, sizes, sizes.max() or 1.0))
    return space, Field(name, smooth_priors(space, choices), mean, task.start)


def smooth_priors(space: Space, choices: Choices) -> tuple[Prior, ...]:
    priors: list[Prior] = [AnyMatern(choices.std, choices.length, choices.smoothness)]
    if choices.std is None:
        priors.append(Trend())
    is_open = (choices.std, choices.length, choices.smoothness) == (None, None, None)
    if is_open and len(space.shape) == 1 and space.shape[0] in _FEATURED:
        priors.append(SharpFeatures())
    return tuple(priors)
