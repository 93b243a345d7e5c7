"""Solving a prepared experiment, and keeping what comes of it."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from regtr.core import machine
from regtr.diagnostics import appraisal
from regtr.diagnostics.bound_rule import ErrorBoundRule
from regtr.diagnostics.tracker import BoundTracker
from regtr.experiment.noise import reviewed, settle_noise, uncertainty_band
from regtr.experiment.preparation import Experiment
from regtr.experiment.recorder import Recorder, Row
from regtr.experiment.resolved import portable_config, resolved_config
from regtr.experiment.solving import abandon, check_result, solve
from regtr.experiment.summary import band_figures, figures_of, summarize
from regtr.problems.base import Problem
from regtr.solvers.outcome import Findings, Point, Stage, unheard
from regtr.solvers.side_runs import fresh
from regtr.store.files import new_folder, removed_on_failure, uninterrupted, write_text
from regtr.store.result import Result, Table
from regtr.store.tables import append_row, csv_lines
from regtr.store.write import save_config, save_result

_SMALL = 400**2  # entries of J


@dataclass(frozen=True)
class Watcher:
    """Who wants to follow a run: `stage` hears what begins, and `row` each row of the history."""

    stage: Stage = unheard
    row: Callable[[Row], None] | None = None


@dataclass(frozen=True)
class Outcome:
    result: Result
    error: BaseException | None  # what interrupted or broke the run; the result holds what there was by then


def execute(experiment: Experiment, watcher: Watcher | None = None, appraise: bool = False) -> Outcome:
    """With `appraise`, the result also has singular values and resolution."""
    with _thread_limit(experiment):
        return _execute(experiment, watcher or Watcher(), appraise)


def _thread_limit(experiment: Experiment) -> AbstractContextManager[None]:
    if experiment.runs_user_code:
        return nullcontext()
    # On small matrices BLAS threads gain nothing, and on a busy machine they wait for each other for seconds.
    if math.prod(experiment.task.operator.shape) <= _SMALL:
        return machine.one_thread()
    return machine.one_blas_thread() if experiment.plan.solver.wants_serial_blas else nullcontext()


def _execute(experiment: Experiment, watcher: Watcher, appraise: bool) -> Outcome:
    problem, plan = experiment.problem, experiment.plan
    task, tracker, seconds = fresh(experiment.task, stage=watcher.stage), None, experiment.seconds
    if experiment.uncertainty:
        asked = experiment.uncertainty
        task.level, task.draws, task.seed = asked.level, asked.samples, asked.seed
    if experiment.config and experiment.config.validation:
        task.folds = experiment.config.validation.folds
    _import_libraries(experiment)
    began = time.perf_counter()
    try:
        settle_noise(experiment, task)
        seconds += time.perf_counter() - began
        if experiment.error_bound:
            watcher.stage("setting up the error bound")
            tracker = BoundTracker(experiment.error_bound, task, problem.nearer_truth)
    except (KeyboardInterrupt, Exception) as early:
        recorder = Recorder(problem, task, None, watcher.row)
        ending = abandon(task, early, recorder)
    else:
        recorder = Recorder(problem, task, tracker, watcher.row)
        rule = ErrorBoundRule(tracker) if tracker and plan.stop == "error_bound" else None
        began = time.perf_counter()
        ending = solve(task, plan, problem.unknowns, recorder, rule)
        seconds += time.perf_counter() - began - recorder.seconds
        if tracker:
            tracker.conclude(recorder.rows)

    ending = replace(ending, verdict=reviewed(experiment, task, ending.verdict))
    verdict, error = ending.verdict, ending.error
    arrays = _arrays(problem, verdict.point)
    arrays |= _found_arrays(problem, task.findings)
    figures: dict[str, Any] = figures_of(experiment, task, ending, recorder.rows, arrays) | {
        "delta_is_estimated": task.delta is not None and experiment.task.delta is None,
        "lipschitz": tracker.lipschitz if tracker else None,
        "seconds": seconds,
    }
    figures |= task.findings.figures
    message = verdict.message
    experiment.context.notes.extend(task.findings.notes)
    experiment.context.warnings.extend(task.findings.warnings)
    is_asked = experiment.uncertainty or (
        experiment.config and "degrees_of_freedom" in experiment.config.expect
    )
    try:
        is_open = error is None and not plan.solver.learns_noise  # which appraises itself
        if is_open:
            experiment.context.warnings.extend(check_result(task, plan, ending))
        if is_open and (is_asked or (appraise and task.start.size <= appraisal.LARGEST)):
            watcher.stage("appraising the solution")
            more_figures, more_arrays = appraisal.appraise(task, verdict.point, plan.is_penalized)
            figures, arrays = figures | more_figures, arrays | more_arrays
        if is_open and experiment.uncertainty:
            arrays |= uncertainty_band(experiment, task, verdict)
    except (KeyboardInterrupt, Exception) as late:  # the solution itself must not be lost to it
        is_interrupt = isinstance(late, KeyboardInterrupt)
        figures["status"], error = "interrupted" if is_interrupt else "failed", late
        message = (
            f"{verdict.message} Its appraisal {'was interrupted.' if is_interrupt else f'failed: {late}'}"
        )
    figures |= band_figures(problem, verdict.point.x, arrays, figures.get("band_kind"))
    summary = summarize(experiment, figures, message)
    config = resolved_config(experiment)
    return Outcome(Result(summary, recorder.history(), arrays, config, recorder.inner(), task.curve), error)


def _import_libraries(experiment: Experiment) -> None:
    """What learning the noise and the prior would import as it goes, and so count into `seconds`."""
    if experiment.plan.solver.learns_noise:
        for name in ("linalg", "special", "fft", "ndimage", "spatial"):
            import_module(f"scipy.{name}")


def _arrays(problem: Problem, point: Point) -> Table:
    observations, shape = problem.observations.main, problem.unknowns.space.shape
    unknowns = {
        "solution": point.x,
        "initial_guess": problem.start,
        "true_solution": problem.truth,
        "mirror_solution": problem.mirror,
    }
    arrays: dict[str, Any] = {
        key: values.reshape(shape) for key, values in unknowns.items() if values is not None
    }
    arrays["data"] = observations.unweighted(observations.values)
    arrays["fitted"] = observations.unweighted(observations.values + point.residual)
    if observations.weights is not None:
        arrays["data_weights"] = observations.arrange(observations.weights)
    with np.errstate(all="ignore"):
        return arrays | problem.arrays | problem.derive(point.x)


def _found_arrays(problem: Problem, findings: Findings) -> Table:
    shape = problem.unknowns.space.shape

    def arranged(values: Any) -> Any:
        """Marks and counts have no NaN, so they are false or 0 at blanks."""
        laid_out = problem.observations.main.arrange(values)
        return laid_out if laid_out.dtype == values.dtype else np.nan_to_num(laid_out).astype(values.dtype)

    return (
        {key: values.reshape(*values.shape[:-1], *shape) for key, values in findings.fields.items()}
        | {key: arranged(values) for key, values in findings.per_datum.items()}
        | findings.arrays
    )


def execute_into(experiment: Experiment, out: Path, watcher: Watcher | None = None) -> Outcome:
    """Run into a new folder under `out`. The history is written as the run goes."""
    assert experiment.config is not None
    watcher = watcher or Watcher()
    folder = new_folder(out, experiment.config.name or "run")
    history = folder / "history.csv"
    rows: list[Row] = []

    def on_row(row: Row) -> None:
        if rows and row.keys() == rows[-1].keys():
            append_row(history, row.values())
        else:  # the first row, or one with a new column
            write_text(history, csv_lines([row, *(map(each.get, row) for each in (*rows, row))]))
        rows.append(row)
        if watcher.row:
            watcher.row(row)

    with removed_on_failure(folder, unless=history):
        config, inputs = portable_config(experiment)
        save_config(folder, config, inputs)
        bundles = [set(bundle) for bundle in experiment.context.bundles]
        outcome = execute(experiment, Watcher(watcher.stage, on_row), appraise=True)
    with uninterrupted():
        if experiment.context.bundles != bundles:  # the user's code has read more as the run went
            with suppress(OSError):
                config, used = portable_config(experiment)
                save_config(
                    folder, config, {name: path for name, path in used.items() if inputs.get(name) != path}
                )
        outcome.result.config = config
        save_result(folder, outcome.result)
    return outcome
