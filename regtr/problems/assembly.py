"""The steps that end every type's builder: the true solution, the data, and the problem of them all."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from regtr.config.problem import AnyProblem
from regtr.core.compose import Perturbed
from regtr.core.observations import Observations
from regtr.core.operator import Array, Operator
from regtr.problems.base import Problem, Start, Unknowns, truth_of
from regtr.problems.measured import Columns, observe
from regtr.problems.noise import synthesize


def assemble(
    config: AnyProblem,
    operator: Operator,
    unknowns: Unknowns,
    start: Start,
    columns: Columns | None,
    layout: Mapping[str, Any],
    finer: Callable[[], Array] | None = None,
    **described: Any,
) -> Problem:
    """`columns` are the measured data, a row for each value of the operator; without them, data are made.

    `layout` says where the data lie, in fields of `Block`. `finer` gives exact data under `data_refinement`.
    `described` holds the other fields of `Problem`.
    """
    truth, noise = truth_of(config, unknowns), config.noise
    if columns is None:
        assert truth is not None
        clean = finer() if finer and config.data_refinement > 1 else operator.forward(truth)
        block = synthesize(clean, noise, **layout)
    if noise and noise.operator:
        operator = Perturbed(operator, noise.operator, np.random.default_rng([noise.seed, 1]))
    if columns is not None:
        operator, block = observe(operator, columns, config, **layout)
    return Problem(operator, Observations(block), unknowns, *start, truth, **described)
