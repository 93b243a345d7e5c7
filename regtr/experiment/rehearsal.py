"""Calling a user's code as a run would, to find its faults before any run is made."""

from dataclasses import replace

import numpy as np

from regtr.errors import InputError
from regtr.experiment.preparation import Experiment
from regtr.experiment.solvers import is_users
from regtr.experiment.solving import solve
from regtr.solvers.side_runs import fresh

_STEPS = 2  # the second runs what follows the generator's `yield`
_GUESSED_NOISE = 0.01  # of the first residual, in place of a δ that a run would estimate


def rehearse(experiment: Experiment) -> None:
    """Raises an InputError for a fault at the start."""
    task = experiment.task
    if experiment.config and getattr(experiment.config.problem, "jacobian", None):
        with np.errstate(all="ignore"):
            jacobian = task.operator.jacobian(task.start)
            images = jacobian @ np.ones(task.start.size), jacobian.T @ np.ones(task.data.size)
        if not all(np.isfinite(image).all() for image in images):
            raise InputError("the Jacobian is not finite at the initial guess", key="problem.jacobian")
    rehearse_solver(experiment)


def rehearse_solver(experiment: Experiment) -> None:
    task, plan = fresh(experiment.task), experiment.plan
    if not is_users(plan.common["solver"]):
        return
    if task.delta is None and plan.needs_delta:
        task.delta = _GUESSED_NOISE * task.first.norm
    brief = {**plan.common, "max_iterations": min(_STEPS, plan.common["max_iterations"])}
    ending = solve(task, replace(plan, common=brief), experiment.problem.unknowns)
    if isinstance(ending.error, KeyboardInterrupt | InputError):
        raise ending.error
    if ending.verdict.status == "failed":
        raise InputError(ending.verdict.message, key="method.solver")
