"""The error bound along a run, and the stopping rule (16) that rests on it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from regtr.core.operator import Array, norm
from regtr.diagnostics.error_bound import LEAST_MARGIN, Split, bound_terms, next_distance, split
from regtr.diagnostics.lipschitz import lipschitz_constant
from regtr.errors import InputError
from regtr.experiment.schema import ErrorBound
from regtr.problems.base import Problem
from regtr.solvers.outcome import Iterate
from regtr.solvers.side_runs import fresh, pilot
from regtr.solvers.stopping import Discrepancy, Rule, Verdict
from regtr.solvers.task import Task


class BoundTracker:
    """Gives each step's columns. The user's a priori limits, where given, stand in for the true solution."""

    def __init__(self, settings: ErrorBound, problem: Problem, task: Task) -> None:
        self.settings, self.problem, self.task = settings, problem, task
        self.delta = task.delta or 0.0
        self._fits = True
        if problem.truth is not None:
            self.delta = task.noise_level(problem.truth)
            misfit = norm(task.operator.forward(problem.truth) - task.data)
            self._fits = misfit <= self.delta * (1 + 1e-9) + 1e-12 * norm(task.data)
        self._box: tuple[Array, Array] | None = None
        self.lipschitz = self._find_lipschitz() if isinstance(settings.lipschitz, str) else settings.lipschitz
        self._last, self._columns = task.start, dict[str, Any]()
        self.parts: Split | None = None  # of the latest step

    def _find_lipschitz(self) -> float:
        task, solution = self.task, self.problem.nearer_truth(self.task.start)
        lower, upper = (np.broadcast_to(end, task.start.shape) for end in (task.lower, task.upper))
        boxes = [(lower, upper)]
        if not np.isfinite(upper - lower).all():
            if solution is None:
                trial = fresh(task, is_precise=False)
                solution = pilot(trial, Discrepancy(trial, patience=30)).verdict.point.x
            low, high = min(task.start.min(), solution.min()), max(task.start.max(), solution.max())
            room = 0.1 * ((high - low) or abs(high) or 1.0)
            boxes = [
                (np.maximum(lower, low - pad), np.minimum(upper, high + pad)) for pad in (room, room / 100)
            ]
        for self._box in boxes:
            if math.isfinite(found := lipschitz_constant(task.operator, task.metric, *self._box)):
                return found
        raise InputError(
            "J is not finite everywhere in the box; narrow `problem.bounds`, or give M as a number",
            key="error_bound.lipschitz",
        )

    def columns(self, iterate: Iterate) -> dict[str, Any]:
        if not iterate.accepted:  # the iterate stays, and so does its bound
            return self._columns
        assert iterate.prior is not None and iterate.alpha is not None
        metric, limits = self.task.metric, self.settings
        before, x, self._last = self._last, iterate.point.x, iterate.point.x
        truth = self.problem.nearer_truth(x)
        offset = None if truth is None or limits.q is not None else truth - iterate.prior
        parts = split(self.task.operator.jacobian(before), metric, iterate.alpha, offset)
        if truth is None or limits.q is not None:
            source, kernel = (
                0.5 * math.sqrt(iterate.alpha) * (limits.source_norm or 0),
                limits.kernel_norm or 0.0,
            )
            parts, margin = (
                replace(parts, source=source, kernel=kernel, least=source + kernel),
                limits.q or 0.0,
            )
            floor = 0.0
        else:
            margin, floor = 1 - 2 * self.lipschitz * parts.beta * metric.norm(x - truth), LEAST_MARGIN
        is_valid = (
            margin >= floor
            and self._fits
            and not iterate.is_modified
            # A projection brings x nearer to a truth inside the box, if the metric weighs each unknown alone.
            and not (iterate.is_clipped and not (metric.is_diagonal and self._is_feasible(truth)))
            and all(self._is_in_box(point) for point in (before, x, truth) if point is not None)
        )
        terms = bound_terms(parts, self.lipschitz, self.delta, metric.norm(x - before), max(margin, floor))
        self.parts, self._columns = parts, {**terms, "bound_valid": bool(is_valid)}
        return self._columns

    def _is_feasible(self, x: Array | None) -> bool:
        return x is None or np.array_equal(self.task.project(x), x)

    def _is_in_box(self, x: Array) -> bool:
        return self._box is None or bool(np.all((self._box[0] <= x) & (x <= self._box[1])))


class ErrorBoundRule(Rule):
    """Keep a step only while it lowers d, the guaranteed error: d₊ = Mβd² + δβ + ½√α‖v‖ + ‖Δ‖."""

    def __init__(self, tracker: BoundTracker) -> None:
        super().__init__(task := tracker.task)
        truth = tracker.problem.nearer_truth(task.start)
        self._distance = tracker.settings.distance or (
            0.0 if truth is None else task.metric.norm(task.start - truth)
        )
        self._tracker, self._kept = tracker, (0, task.first)

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        tracker = self._tracker
        if not iterate.accepted or tracker.parts is None:
            return None
        distance = next_distance(tracker.parts, tracker.lipschitz, tracker.delta, self._distance)
        if distance < self._distance:
            self._distance, self._kept = distance, (k, iterate.point)
            return None
        if self._kept[0] == 0:
            message = (
                f"The first step would raise the guaranteed error from {self._distance:.4g} to "
                f"{distance:.4g}. This rule needs a start near the solution; use `stop: discrepancy`."
            )
            return Verdict("stalled", message, *self._kept)
        return self._done()

    def _done(self) -> Verdict:
        message = f"The error is at most {self._distance:.4g}, and no further step is sure to lower it."
        return Verdict("converged", message, *self._kept)

    def settle(self, ending: Verdict) -> Verdict:
        return self._done() if ending.status == "stalled" and self._kept[0] else ending
