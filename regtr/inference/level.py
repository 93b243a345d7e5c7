"""The noise level δ: estimated where it is not given, and held against the data where it is.

The scatter between neighbouring values gives the white part of the noise. Errors that are smooth, and what
the model cannot explain, do not show in it. So a pilot solve tests the estimate: where the solution blows up
or the residual stalls first, the residual at the L-curve's corner is δ, as in (33) of Beilina's lecture.
"""

import math
from dataclasses import replace

import numpy as np

from regtr.core.operator import EPS, norm
from regtr.inference.scatter import Scatter, scattered_white_noise, white_noise
from regtr.inference.source import Source
from regtr.solvers.heuristics import LCurve
from regtr.solvers.outcome import Iterate
from regtr.solvers.side_runs import fresh, least_squares, pilot
from regtr.solvers.stopping import Discrepancy, Verdict
from regtr.solvers.task import Task

_DOUBTFUL = 0.05  # of the data: a misfit beyond this is seldom noise
_FEW_PARAMETERS = 30
_TRUSTED_COUNT = 50_000  # so many evenly noisy values need no costly pilot


def estimate(task: Task, source: Source) -> float:
    scatter = _scatter(source)
    delta, how = _from_scatter(task, source, scatter)
    is_trusted = scatter and scatter.is_noise and scatter.is_even and task.data.size >= _TRUSTED_COUNT
    left = None if is_trusted else _unreachable_residual(task, source, delta)
    doubtful, warnings = _DOUBTFUL * source.size, source.warnings
    if left and left > max(5 * delta, doubtful) and source.advice:
        warnings.append(
            f"The model cannot fit the data closer than {source.level(left)}, far above their "
            f"scatter. {source.advice}"
        )
    elif (left or delta) > 4 * doubtful > 0:
        warnings.append(
            f"The estimated noise is large: {source.level(left or delta)}. Look at the fit for "
            "outliers, marks of missing values, or a model that does not suit the data."
        )
    if left:
        before = f", since it could not reach {delta:.3g}, which is {how}" if delta else ""
        delta, how = left, f"the residual at which a pilot solve turns from signal to noise{before}"
    delta = max(delta, 100 * EPS * norm(task.data), 1e-140)
    source.notes.append(f"The noise level is estimated as {source.level(delta)}: {how}.")
    return delta


def _unreachable_residual(task: Task, source: Source, delta: float) -> float | None:
    """The residual at which a pilot solve turns from signal to noise, if that is above τδ."""
    trial = fresh(task, delta=delta, stop="discrepancy", subproblem="auto", is_precise=False)
    rule, (m, n) = _CornerOrDiscrepancy(trial), trial.operator.shape
    verdict = pilot(trial, rule).verdict
    if verdict.k == 0:  # it could not move, which says nothing of the noise; the run itself will say why
        return None
    left = min(verdict.point.norm, rule.noise)
    target = trial.tau * trial.noise_level(trial.start)
    if left > target and source.may_be_fit and 2 * n <= m and n <= _FEW_PARAMETERS:
        # Parameters in unlike units bend the L-curve too. A plain fit of a few to many data is not misled.
        left = min(left, least_squares(trial, verdict.point.x).norm * math.sqrt(m / (m - n)))
    return left if left > target else None


def _from_scatter(task: Task, source: Source, scatter: Scatter | None) -> tuple[float, str]:
    white = scatter.sigma * math.sqrt(task.data.size) if scatter and scatter.is_noise else 0.0
    floor = task.model_error * min(norm(task.data), task.first.norm)
    if white < floor and not (white and scatter and scatter.is_even):
        return (
            floor,
            f"{task.model_error:.0%} of the {source.label}, "
            "taken because the data look smooth and free of random noise",
        )
    return (
        white,
        f"the scatter between neighbouring values (differences of order {scatter and scatter.order})",
    )


def _scatter(source: Source) -> Scatter | None:
    values, places = source.block.arrange(source.plain_values), source.block.places
    with np.errstate(all="ignore"):
        if places is not None and places.shape[1] == 2:
            return scattered_white_noise(values, places[:, 1], places[:, 0])
        found = white_noise(values, None if places is None else places[:, 0])
        # A user's function may return its values in any order, and then neighbours share no signal.
        is_unordered = not source.is_ordered and found and found.sigma > 0.3 * np.nanstd(values)
    return None if is_unordered else found


class _CornerOrDiscrepancy(LCurve):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._discrepancy = Discrepancy(task, patience=5)

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        corner = super().judge(k, iterate)
        reached = self._discrepancy.judge(k, iterate)
        return corner or (
            reached if reached is None or reached.status == "converged" else self.settle(reached)
        )


def inspect(task: Task, source: Source, needs_delta: bool) -> None:
    """Warn where measured data contradict the stated δ; where none is stated, note what they show."""
    if task.delta and needs_delta and 0 < task.first.norm <= task.tau * task.delta:
        source.warnings.append(
            f"The initial guess already fits the data within τδ, so it is the result. Check "
            f"{source.level(task.delta)}."
        )
    elif source.is_measured and (scatter := _scatter(source)) and scatter.is_noise:
        white = scatter.sigma * math.sqrt(task.data.size)
        shown = f"The scatter between neighbouring values shows {source.level(white)}"
        # The estimate itself scatters by about 1.5/√m, and uneven scatter may be sharp signal.
        doubt = (1.2 if scatter.is_even else 2.0) + 4 / math.sqrt(task.data.size)
        if task.delta is None:
            source.notes.append(f"{shown}.")
        elif 0 < task.delta * doubt < white and needs_delta:
            source.warnings.append(
                f"{shown}, more than the stated δ = {task.delta:.3g}. The solution may fit noise; raise the "
                "noise level, or leave it out to have it estimated."
            )
        elif task.delta > max(3 * white, 0.03 * norm(task.data)) and needs_delta:
            source.warnings.append(
                f"{shown}, far less than the stated δ = {task.delta:.3g}. Unless the errors are smooth, the "
                "solution leaves out detail that the data hold."
            )


def warn_if_unreached(task: Task, verdict: Verdict, source: Source) -> None:
    left = verdict.point.norm
    is_short = verdict.status in ("stalled", "max_iterations")
    if is_short and task.delta and task.tau * task.delta < left < task.first.norm / 2:
        source.warnings.append(
            f"The noise level δ = {task.delta:.3g} was not reached, and the last iterate may fit noise. The "
            f"residual that is left corresponds to {source.level(left)}."
        )


def doubted(task: Task, verdict: Verdict) -> Verdict:
    """A start that "fits" only because δ was estimated from its own misfit has solved nothing."""
    is_estimated = task.delta is not None
    is_idle = verdict.status == "converged" and verdict.k == 0
    if not (is_estimated and is_idle and verdict.point.norm > 4 * _DOUBTFUL * norm(task.data) > 0):
        return verdict
    message = (
        "The model explains too little of the data to tell signal from noise. Check the units and the data, "
        "or state `noise`."
    )
    return replace(verdict, status="stalled", message=message)
