"""The spread that noise causes in the solution, from solving again with fresh noise added to the data.

Such data hold noise twice, so the square of the residual τδ that they are fitted to is raised by what the new
noise adds to the run's own. That leaves as much signal unfitted as the run did. The band is the solution
± Student's t times the samples' standard deviation. It says nothing of the regularization's bias.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from regtr.core.operator import dot
from regtr.experiment.level import estimate_level
from regtr.experiment.preparation import Experiment
from regtr.experiment.solving import solve
from regtr.problems.noise import draw
from regtr.solvers.side_runs import fresh
from regtr.solvers.stopping import Verdict
from regtr.solvers.task import Task
from regtr.store.result import SUCCESSES, Table


def uncertainty_band(
    experiment: Experiment, task: Task, verdict: Verdict, stage: Callable[[str], None]
) -> Table:
    from scipy.special import stdtrit

    settings, plan, warnings = experiment.uncertainty, experiment.plan, experiment.context.warnings
    assert settings is not None and experiment.config is not None
    if verdict.status not in SUCCESSES:
        warnings.append("There is no uncertainty band, because the run did not meet its stopping rule.")
        return {}
    delta = task.delta or estimate_level(experiment)
    if plan.stop == "error_bound":  # that rule's choice rests on limits that the added noise would break
        plan = replace(plan, common={**plan.common, "stop": "iterations", "max_iterations": verdict.k})
    noise, random = experiment.config.problem.noise, np.random.default_rng([settings.seed, 2])
    solutions = []
    for index in range(settings.samples):
        stage(f"uncertainty: sample {index + 1} of {settings.samples}")
        added = draw(noise.model if noise else "gaussian", task.data, delta, random)
        gain = (
            0.0 if plan.has_delta_in_formula else max(delta**2 - 2 * dot(added, verdict.point.residual), 0.0)
        )
        again = fresh(task, data=task.data + added, delta=math.sqrt(delta**2 + gain / task.tau**2))
        ending = solve(again, plan, experiment.problem.unknowns)
        if ending.error:
            raise ending.error
        if ending.verdict.status in SUCCESSES:
            solutions.append(ending.verdict.point.x)
    if missed := settings.samples - len(solutions):
        warnings.append(
            f"{missed} of {settings.samples} resampled solves missed their stopping rule and are left out."
        )
    if len(solutions) < 2:
        return {}
    x, spread = verdict.point.x, np.std(solutions, axis=0, ddof=1)
    reach = stdtrit(len(solutions) - 1, (1 + settings.level) / 2) * spread
    band = {"band_lower": task.project(x - reach), "band_upper": task.project(x + reach), "band_std": spread}
    return {key: values.reshape(task.space.shape) for key, values in band.items()}
