"""The spread that noise causes in the solution, from solving again with fresh noise added to the data.

Such data hold noise twice, so the square of the residual τδ that they are fitted to is raised by what the new
noise adds to the run's own. That leaves as much signal unfitted as the run did. The band is the solution
± Student's t times the samples' standard deviation. It says nothing of the regularization's bias.
"""

import math
from collections.abc import Callable

import numpy as np

from regtr.core.operator import Array, dot
from regtr.solvers.outcome import Point
from regtr.solvers.side_runs import fresh
from regtr.solvers.stopping import Verdict
from regtr.solvers.task import Task


def resampled_band(
    task: Task,
    point: Point,
    solve: Callable[[Task], Verdict | None],
    draw: Callable[[], Array],
    *,
    samples: int,
    keeps_delta: bool,
    warnings: list[str],
) -> dict[str, Array]:
    """`solve` gives None where it misses its rule. `keeps_delta` is for a method whose α follows from δ."""
    from scipy.special import stdtrit

    assert task.delta is not None
    solutions = []
    for index in range(samples):
        task.stage(f"uncertainty: sample {index + 1} of {samples}", index / samples)
        added = draw()
        gain = 0.0 if keeps_delta else max(task.delta**2 - 2 * dot(added, point.residual), 0.0)
        delta = math.sqrt(task.delta**2 + gain / task.tau**2)
        if verdict := solve(fresh(task, data=task.data + added, delta=delta)):
            solutions.append(verdict.point.x)
    if missed := samples - len(solutions):
        warnings.append(
            f"{missed} of {samples} resampled solves missed their stopping rule and are left out."
        )
    if len(solutions) < 2:
        return {}
    x, spread = point.x, np.std(solutions, axis=0, ddof=1)
    reach = stdtrit(len(solutions) - 1, (1 + task.level) / 2) * spread
    band = {"band_lower": task.project(x - reach), "band_upper": task.project(x + reach), "band_std": spread}
    return {key: values.reshape(task.space.shape) for key, values in band.items()}
