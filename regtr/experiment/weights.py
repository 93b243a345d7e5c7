"""Keeping the most precise values from digging pits, under methods that regularize by stopping early."""

from dataclasses import replace

import numpy as np

from regtr.core.compose import Sampled
from regtr.experiment.solvers import Method
from regtr.noise import precision
from regtr.noise.level import is_parameter_fit
from regtr.noise.source import Source
from regtr.problems.base import Context, Problem
from regtr.solvers.declaration import Solver

_SMOOTHING = ("h1", "l2 would leave false spikes at the most precise values")


def without_pits(
    problem: Problem, method: Method, solver: Solver, context: Context, is_open: bool
) -> Problem:
    """With `is_open` the problem may choose the metric."""
    block = problem.observations.main
    is_function = problem.unknowns.space.is_ordered and (
        problem.has_ordered_data or not is_parameter_fit(*problem.operator.shape)
    )
    stops_early = "h1" in solver.metrics and not solver.is_penalized and method.stop != "stationary"
    if block.weights is None or not (is_function and stops_early):
        return problem
    weights = precision.evened(block.weights)
    if (rows := np.flatnonzero(weights != block.weights)).size:
        from scipy.sparse import diags

        context.notes.append(
            f"This solver would leave false spikes at {Source(block, [], []).where(rows)}, so the σ of the "
            "neighbours is used there. `solver: bayes` makes use of the better one."
        )
        factors = weights / block.weights
        problem = replace(
            problem,
            operator=Sampled(problem.operator, diags(factors).tocsr()),
            observations=replace(
                problem.observations, main=replace(block, values=block.values * factors, weights=weights)
            ),
        )
    if not precision.is_uneven(weights) or method.metric == "h1":
        return problem
    if is_open:
        return replace(problem, metric=problem.metric or _SMOOTHING)
    context.warnings.append(
        "Many values are far more precise than their neighbours, and in this metric they can leave false "
        "spikes in the solution. Set `metric: h1`, or use `solver: bayes`."
    )
    return problem
