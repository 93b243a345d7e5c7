"""A run's noise level and its resampled band: what an experiment hands to `noise` and `diagnostics`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from regtr.diagnostics.band import resampled_band
from regtr.experiment.preparation import Experiment
from regtr.experiment.solving import solve
from regtr.noise import level
from regtr.noise.source import Source
from regtr.problems.base import Problem
from regtr.problems.noise import draw
from regtr.solvers.stopping import Verdict
from regtr.solvers.task import Task
from regtr.store.result import SUCCESSES, Table


def _source(experiment: Experiment, part: Problem | None = None) -> Source:
    problem, context = part or experiment.problem, experiment.context
    return Source(
        problem.observations.main,
        context.notes,
        context.warnings,
        *problem.quantities["data"],
        advice=problem.advice,
        is_measured=experiment.is_measured,
        is_ordered=problem.has_ordered_data,
        may_be_fit=experiment.config is None or experiment.config.problem.runs_code,
    )


def _each_set(experiment: Experiment, task: Task) -> Iterator[tuple[Task, Source]]:
    """Those that can be screened: it would take the scatter on a peak of counts for jumps and outliers."""
    problem = experiment.problem
    for part in problem.parts or [problem]:
        block = part.observations.main
        own = (
            replace(task, operator=part.operator, data=block.values, delta=block.delta)
            if problem.parts
            else task
        )
        if not block.is_counts:
            yield own, _source(experiment, part)


def inspect_noise(experiment: Experiment, task: Task | None = None) -> None:
    for each in _each_set(experiment, task or experiment.task):
        level.inspect(*each, experiment.plan.needs_delta, experiment.plan.solver.learns_noise)


def settle_noise(experiment: Experiment, task: Task) -> None:
    """Give the task its δ where one is needed and none is stated; outliers in its data are then replaced."""
    if experiment.plan.solver.learns_noise:
        for each in _each_set(experiment, task):
            level.inspect_for_jump(*each)
    elif task.delta is None and (experiment.plan.needs_delta or experiment.error_bound):
        task.stage("estimating the noise level")
        task.delta = level.estimate(task, _source(experiment))
    else:
        inspect_noise(experiment, task)


def reviewed(experiment: Experiment, task: Task, verdict: Verdict) -> Verdict:
    """The verdict, held against the noise level. The problem's own doubts go into the warnings."""
    if experiment.task.delta is None:
        verdict = level.doubted(task, verdict)
    if experiment.plan.needs_delta:
        level.warn_if_unreached(task, verdict, _source(experiment))
    experiment.context.warnings.extend(experiment.problem.review(verdict.point.x if verdict.k else None))
    if verdict.status == "converged" and (reason := experiment.problem.refute(verdict.point.x)):
        verdict = replace(verdict, status="stalled", message=reason)
    if task.data is not experiment.task.data:  # the residual is that of the repaired data
        task.findings.per_datum["fitted"] = (task.data + verdict.point.residual) / _source(experiment).weights
    per_datum = task.findings.per_datum
    if np.any(per_datum.get("is_outlier", False)) and (lines := _source(experiment).lines) is not None:
        per_datum["data_line"] = lines
    return verdict


def uncertainty_band(experiment: Experiment, task: Task, verdict: Verdict) -> Table:
    settings, plan, warnings = experiment.uncertainty, experiment.plan, experiment.context.warnings
    assert settings is not None and experiment.config is not None
    if verdict.status not in SUCCESSES:
        warnings.append("There is no uncertainty band, because the run did not meet its stopping rule.")
        return {}
    delta = task.delta or level.estimate(task, _source(experiment), may_repair=False)
    if plan.stop == "error_bound":  # that rule's choice rests on limits that the added noise would break
        plan = replace(plan, common={**plan.common, "stop": "iterations", "max_iterations": verdict.k})
    noise, random = experiment.config.problem.noise, np.random.default_rng([settings.seed, 2])

    def solution(again: Task) -> Verdict | None:
        ending = solve(again, plan, experiment.problem.unknowns)
        if ending.error:
            raise ending.error
        return ending.verdict if ending.verdict.status in SUCCESSES else None

    return resampled_band(
        replace(task, delta=delta),
        verdict.point,
        solution,
        partial(draw, noise.model if noise else "gaussian", task.data, delta, random),
        samples=settings.samples,
        keeps_delta=plan.has_delta_in_formula,
        warnings=warnings,
    )
