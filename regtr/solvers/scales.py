"""Default parameters from the problem's own scale, so that results do not depend on units."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from regtr.core.metrics import DiagonalMetric, Metric
from regtr.core.operator import norm
from regtr.solvers.model.local import LocalModel, Step
from regtr.solvers.task import Task

Schedule: TypeAlias = Callable[[int], float]  # a parameter's value at step k, counted from 0

DECAY = 2 / 3  # of a default schedule, each step


def default_q(tau: float) -> float:
    """Just above 1/τ, as the convergence proofs need, and always below 1."""
    return min(1.1 / tau, (1 + 1 / tau) / 2, 0.999)


def cautious_step(model: LocalModel, q: float) -> Step:
    """The step that meets the q-condition exactly; where none does, one that surely stays above it."""
    return model.step_for_q(q) or model.step_for_alpha(q / (1 - q) * model.top())


def relative_noise(task: Task) -> float:
    """δ over the first residual: the part of it that no solver should remove."""
    return min(task.noise_level(task.start) / (task.first.norm or 1.0), 1.0)


def cauchy_length(model: LocalModel) -> float:
    """The distance along the gradient to the model's minimum."""
    size = norm(model.gradient)
    return size / norm(model.apply(model.gradient / size)) ** 2 if size else 0.0


def column_metric(task: Task) -> Metric | None:
    """Moré's scaling by J's columns at the start, where their sizes differ so much that units must be why."""
    jacobian = task.operator.jacobian(task.start)
    if not isinstance(jacobian, np.ndarray):
        return None
    with np.errstate(all="ignore"):
        sizes = np.linalg.norm(jacobian, axis=0)
    felt, is_sized = sizes[sizes > 0], (sizes > 0) & (task.start != 0)
    if not (
        is_sized.any() and np.isfinite(sizes).all() and 1e5 * felt.min() < felt.max() < 1e100 * felt.min()
    ):
        return None
    # Far from the solution columns differ too, but then the unknowns' own sizes do not explain it.
    if np.ptp(np.log10(sizes[is_sized] * np.abs(task.start[is_sized]))) > np.ptp(np.log10(felt)) - 3:
        return None
    return DiagonalMetric((np.where(sizes > 0, sizes, felt.max()) / felt.max()) ** 2)


def geometric(first: float) -> Schedule:
    return lambda k: first * DECAY**k
