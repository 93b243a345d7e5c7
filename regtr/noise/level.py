"""The noise level δ: estimated where it is not given, and held against the data where it is.

The scatter between neighbouring values gives the white part of the noise, once outliers are replaced. Errors
that are smooth, and what the model cannot explain, do not show in it. So a pilot solve tests the estimate:
where the solution blows up or the residual stalls first, the residual at the L-curve's corner is δ, as in
(33) of Beilina's lecture. Data in no order have no neighbours, and that residual also shows their outliers.
"""

import math
from dataclasses import replace

import numpy as np

from regtr.core.compose import Sampled
from regtr.core.operator import EPS, Array, Mask, norm
from regtr.noise.scatter import MEDIAN_SIZE, WILD, Scatter
from regtr.noise.screening import Outliers, outliers_of, scatter_of, warn_of_jump
from regtr.noise.source import Source, series
from regtr.solvers.heuristics import LCurve
from regtr.solvers.outcome import Iterate, Point
from regtr.solvers.side_runs import fresh, least_squares, pilot
from regtr.solvers.stopping import Discrepancy, Verdict
from regtr.solvers.task import Task

# When to speak up. These are conventions, and decide no number but the status in `doubted`.
_MISFIT = 0.05  # of the data's spread: five times what a model is expected to leave
_HOPELESS = 0.2  # of the data: with τ = 1.5, a third of them would stay unfitted
_FAR_ABOVE = 5.0  # the scatter; on sound data a pilot's corner lies within about twice of it
_WASTEFUL = 3.0, 0.03  # a stated δ this many times the scatter, and this share of the data, hides detail
_DOUBT = {True: 1.2, False: 2.0}  # how far even and uneven scatter may overstate the noise, by their signal
_SAMPLING = 4.0  # over √m: the scatter's own relative error is about 1.5/√m, and this is 2.7 of those

_FEW_PARAMETERS = 30  # fitted functions seldom have more, and sampled ones seldom fewer
_TRUSTED_COUNT = 50_000  # so many evenly noisy values give σ within 1%, and need no costly pilot
_PATIENCE = 5  # steps of the pilot, which would cut the residual to a fifth if it could still fall
_PASSES = 3  # of the search for outliers, since large ones hide smaller ones
_ROUNDS = 8  # of pilots without outliers; each takes those within a factor of 2 of the worst
_EXACT = 1e-3  # of data without noise: a smaller slip is no outlier, but rounding or interpolation
_MOST_OUTLIERS = 0.1  # of the data; more are uneven noise
_SET_ASIDE = "`bayes` sets aside what its fit contradicts."
_AS_THEY_ARE = (
    "This run fits the data as they are. Remove such rows, or use `solver: bayes`, which discounts them."
)


def estimate(task: Task, source: Source, may_repair: bool = True) -> float:
    """δ; how it was found goes into the notes. With `may_repair`, outliers in `task.data` are replaced."""
    original = task.data
    scatter = scatter_of(source, original / source.weights)
    for _ in range(_PASSES if may_repair else 0):
        if not (found := outliers_of(task, source, scatter, _least(task, scatter))):
            break
        data = task.data.copy()
        data[found.rows] -= found.excess * source.weights[found.rows]
        _set_data(task, data)
        scatter = scatter_of(source, data / source.weights)
    warn_of_jump(task, source, scatter, _least(task, scatter))
    delta, how = _from_scatter(task, source, scatter)
    is_trusted = scatter and scatter.is_noise and scatter.is_even and task.data.size >= _TRUSTED_COUNT
    left = None if is_trusted else _turning_point(task, source, delta)
    if left is not None and scatter is None and source.is_measured and may_repair:
        left = _repair_by_fit(task, source, left)
    if task.data is not original:
        _report_repair(task, source, original)
    _warn_of_size(task, source, scatter, delta, 0.0 if left is None else left.norm)
    if left is not None:
        before = f", since it could not reach {delta:.3g}, which is {how}" if delta else ""
        delta, how = left.norm, f"the residual at which a pilot solve turns from signal to noise{before}"
    delta = max(delta, 100 * EPS * norm(task.data), 1e-140)  # above rounding, and its square above underflow
    source.notes.append(f"The noise level is estimated as {source.level(delta)}: {how}.")
    return delta


def _set_data(task: Task, data: Array) -> None:
    task.data = data
    vars(task).pop("first", None)  # the cached residual of the start


def _floor(task: Task) -> float:
    """What the model is not expected to explain."""
    return task.model_error * min(norm(task.data), task.first.norm)


def _least(task: Task, scatter: Scatter | None) -> float:
    """The δ that an outlier must stand out from where the data show no noise. It must not depend on one."""
    if scatter and scatter.is_noise:
        return 0.0
    typical = np.quantile(np.abs(task.data), 1 - _MOST_OUTLIERS) * math.sqrt(task.data.size)
    return float(max(task.model_error, _EXACT) * typical) / WILD


def _from_scatter(task: Task, source: Source, scatter: Scatter | None) -> tuple[float, str]:
    white = scatter.sigma * math.sqrt(task.data.size) if scatter and scatter.is_noise else 0.0
    if white < (floor := _floor(task)) and not (white and scatter and scatter.is_even):
        reason = "look smooth and free of random noise"
        if scatter and scatter.order == 0:
            reason = "are sparse, and show no more noise than that"
        return floor, f"{task.model_error:.0%} of the {source.label}, taken because the data {reason}"
    method = f"differences of order {scatter.order}" if scatter and scatter.order else "by kriging"
    return white, f"the scatter between neighbouring values ({method})"


def _turning_point(task: Task, source: Source, delta: float) -> Point | None:
    """Where a pilot solve turns from signal to noise, if that is above τδ. Its `norm` is the noise's."""
    trial = fresh(
        task, delta=delta, stop="discrepancy", subproblem="auto", is_precise=False, stage=task.stage
    )
    rule, (m, n) = _CornerOrDiscrepancy(trial), trial.operator.shape
    verdict = pilot(trial, rule).verdict
    if verdict.k == 0:  # it could not move, which says nothing of the noise; the run itself will say why
        return None
    point = Point(verdict.point.x, verdict.point.residual, min(verdict.point.norm, rule.noise))
    target = trial.tau * trial.noise_level(trial.start)
    if point.norm > target and source.may_be_fit and is_parameter_fit(m, n):
        # Parameters in unlike units bend the L-curve too. A plain fit of a few to many data is not misled.
        fit = least_squares(trial, point.x)
        if (noise := fit.norm * math.sqrt(m / (m - n))) < point.norm:
            point = Point(fit.x, fit.residual, noise)
    return point if point.norm > target else None


def is_parameter_fit(m: int, n: int) -> bool:
    return 2 * n <= m and n <= _FEW_PARAMETERS


def _repair_by_fit(task: Task, source: Source, point: Point) -> Point:
    """While a few values hold half of the pilot's residual, solve without them; then put its own for them."""
    is_kept = np.ones(task.data.size, dtype=bool)
    for _ in range(_ROUNDS):
        sizes = np.abs(point.residual)
        # A gross value drags the fit, and with it the residuals of sound ones. So the worst go first.
        is_wild = sizes > max(WILD * np.median(sizes) / MEDIAN_SIZE, sizes.max() / 2)
        if np.mean(is_wild | ~is_kept) > _MOST_OUTLIERS or norm(sizes[is_wild]) <= norm(sizes) / 2:
            break
        if again := _turning_point(_only(task, is_kept & ~is_wild), source, 0.0):
            left = np.where(is_wild, np.abs(task.operator.forward(again.x) - task.data), 0.0)
            if np.any(is_dragged := is_wild & (left < left.max() / 2)):  # the fit has let go of those
                is_wild &= ~is_dragged
                again = _turning_point(_only(task, is_kept & ~is_wild), source, 0.0)
        if again is None:
            break
        point, is_kept = again, is_kept & ~is_wild
    if not is_kept.all():
        _set_data(task, np.where(is_kept, task.data, task.operator.forward(point.x)))
    return point


def _only(task: Task, is_kept: Mask) -> Task:
    from scipy.sparse import diags

    operator = Sampled(task.operator, diags(1.0 * is_kept).tocsr())
    return fresh(task, operator=operator, data=task.data * is_kept)


class _CornerOrDiscrepancy(LCurve):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._discrepancy = Discrepancy(task, patience=_PATIENCE)

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        corner = super().judge(k, iterate)
        reached = self._discrepancy.judge(k, iterate)
        return corner or (
            reached if reached is None or reached.status == "converged" else self.settle(reached)
        )


def _report_repair(task: Task, source: Source, original: Array) -> None:
    rows = np.flatnonzero(task.data != original)
    found = Outliers(rows, ((original - task.data) / source.weights)[rows])
    _report_outliers(task, source, found, "What the other values predict was used instead.")


def _report_outliers(task: Task, source: Source, found: Outliers, sequel: str) -> None:
    is_one, largest = found.rows.size == 1, source.amount(found.excess[np.abs(found.excess).argmax()])
    source.warnings.append(
        f"{'An outlier' if is_one else 'Outliers'}: {source.where(found.rows)} "
        f"{'is off by' if is_one else 'are off by up to'} {largest}. {sequel}"
    )
    task.findings.figures["outliers"] = found.rows.size
    task.findings.per_datum["is_outlier"] = np.isin(np.arange(task.data.size), found.rows)


def _warn_of_size(task: Task, source: Source, scatter: Scatter | None, delta: float, left: float) -> None:
    """`delta` is what the scatter gave, and `left` what the pilot could not get below, or 0."""
    values, root = task.data / source.weights, math.sqrt(task.data.size)
    white = scatter.sigma * root if scatter and scatter.is_noise else delta
    # Against the spread, not the norm: an offset that nobody removed would excuse any misfit.
    if left > max(_FAR_ABOVE * white, _MISFIT * root * values.std()) and (white or source.advice):
        source.warnings.append(
            f"The model cannot fit the data closer than {source.level(left)}, far above their scatter. "
            + (
                source.advice
                or "Check the model, the bounds and the start, and look for an offset in the data."
            )
        )
    elif (left or delta) > _HOPELESS * norm(values) > 0:
        source.warnings.append(
            f"The estimated noise is large: {source.level(left or delta)}. Look at the fit for outliers, "
            "marks of missing values, or a model that does not suit the data."
        )
    elif scatter and scatter.at_most * root > max(_FAR_ABOVE * max(left, delta), _MISFIT * norm(values)):
        source.warnings.append(
            f"The {values.size} stations are too sparse to show their noise: any σ up to "
            f"{source.amount(scatter.at_most)} would suit them. State `noise`."
        )
    elif scatter and scatter.wild is not None and source.is_measured and left > _FAR_ABOVE * white:
        source.warnings.append(
            f"The model cannot follow the data near {source.where(scatter.wild)}, which raises the noise "
            f"level to {source.level(left)}. Look there for bad values or a jump."
        )


def inspect(task: Task, source: Source, needs_delta: bool, sets_aside: bool = False) -> None:
    """Warn where measured data contradict the stated δ or hold outliers; note what scatter they show.

    `sets_aside` says that the solver deals with outliers itself.
    """
    if task.delta and needs_delta and 0 < task.first.norm <= task.tau * task.delta:
        source.warnings.append(
            f"The initial guess already fits the data within τδ, so it is the result. Check "
            f"{source.level(task.delta)}."
        )
        return
    if not source.is_measured or task.delta == 0:
        return
    values = task.data / source.weights
    scatter = scatter_of(source, values)
    found = outliers_of(task, source, scatter, task.delta or _least(task, scatter))
    # A stated δ that has room for them may well have been meant to.
    if found and norm(found.excess * source.weights[found.rows]) > (task.delta or 0.0):
        _report_outliers(task, source, found, _SET_ASIDE if sets_aside else _AS_THEY_ARE)
        values[found.rows] -= found.excess
        scatter = scatter_of(source, values)
    warn_of_jump(task, source, scatter, task.delta or _least(task, scatter))
    if not (scatter and scatter.is_noise):
        return
    if task.delta is None:
        white = scatter.sigma * math.sqrt(values.size)
        source.notes.append(f"The scatter between neighbouring values shows {source.level(white)}.")
    elif needs_delta:
        _compare(task, source, scatter, task.delta)


def inspect_for_jump(task: Task, source: Source) -> None:
    """For a solver that finds the noise and the outliers itself."""
    if source.is_measured and any(
        len(part.form) == 1 and not part.is_scattered for part in series(source.block)
    ):
        scatter = scatter_of(source, task.data / source.weights)
        warn_of_jump(task, source, scatter, task.delta or _least(task, scatter))


def _compare(task: Task, source: Source, scatter: Scatter, delta: float) -> None:
    root = math.sqrt(task.data.size)
    white = scatter.sigma * root
    shown = f"The scatter between neighbouring values shows {source.level(white)}"
    if delta * (_DOUBT[scatter.is_even] + _SAMPLING / root) < white:
        source.warnings.append(
            f"{shown}, more than the stated δ = {delta:.3g}. The solution may fit noise; raise the noise "
            "level, or leave it out to have it estimated."
        )
    elif delta > max(_WASTEFUL[0] * white, _WASTEFUL[1] * norm(task.data)):
        source.warnings.append(
            f"{shown}, far less than the stated δ = {delta:.3g}. Unless the errors are smooth, the solution "
            "leaves out detail that the data hold."
        )


def warn_if_unreached(task: Task, verdict: Verdict, source: Source) -> None:
    """Unless the run never got going: with half of the residual left, no noise has been fitted yet."""
    left = verdict.point.norm
    is_short = verdict.status in ("stalled", "max_iterations")
    if is_short and task.delta and task.tau * task.delta < left < task.first.norm / 2:
        source.warnings.append(
            f"The noise level δ = {task.delta:.3g} was not reached, and the last iterate may fit noise. The "
            f"residual that is left corresponds to {source.level(left)}."
        )


def doubted(task: Task, verdict: Verdict) -> Verdict:
    """A start that "fits" only because δ was estimated from its own misfit has solved nothing."""
    is_idle = task.delta is not None and verdict.status == "converged" and verdict.k == 0
    if not (is_idle and verdict.point.norm > _HOPELESS * norm(task.data) > 0):
        return verdict
    message = (
        "The model explains too little of the data to tell signal from noise. Check the units and the data, "
        "or state `noise`."
    )
    return replace(verdict, status="stalled", message=message)
