"""The history of a run, a row for each iterate."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from regtr.core.operator import Array, norm
from regtr.diagnostics.tracker import BoundTracker
from regtr.problems.base import Problem
from regtr.solvers.outcome import Iterate
from regtr.solvers.task import Task
from regtr.store.result import BOUND_COLUMNS, EXTRA_COLUMNS, HISTORY_COLUMNS, Table
from regtr.store.tables import as_table

Row = dict[str, Any]

# A solver may fill these columns. Another name that the history has for itself gets a prefix.
_OPEN = {"alpha", "radius", "ratio", "q", "step", "inner", "equation_residual"}
_TAKEN = {*HISTORY_COLUMNS, *BOUND_COLUMNS, *EXTRA_COLUMNS, "chosen"} - _OPEN


def errors_of(x: Array, problem: Problem, task: Task) -> dict[str, float | None]:
    if (truth := problem.nearer_truth(x)) is None:
        return {}
    miss, size = x - truth, norm(truth)
    errors = {"error": task.metric.norm(miss), "relative_error": norm(miss) / size if size else None}
    if len(task.space.axes) == 1 and x.size > 2:
        errors["interior_error"] = float(np.abs(miss[1:-1]).max())
        errors["end_point_error"] = float(np.abs(miss[[0, -1]]).max())
    return errors


class Recorder:
    def __init__(
        self, problem: Problem, task: Task, tracker: BoundTracker | None, on_row: Callable[[Row], None] | None
    ) -> None:
        self._problem, self._task, self._tracker, self._on_row = problem, task, tracker, on_row
        self._fixed = (*HISTORY_COLUMNS, *(BOUND_COLUMNS if tracker else ()), *EXTRA_COLUMNS)
        self._names = self._fixed
        self.rows: list[Row] = []
        self._inner: list[list[float]] = []
        self.seconds = 0.0  # spent here, which is no part of the solve

    def __call__(self, k: int, iterate: Iterate, inner: list[float]) -> None:
        began = time.perf_counter()
        row: Row = dict.fromkeys(self._names) | {name: getattr(iterate, name, None) for name in self._fixed}
        row |= {"k": k, "residual": iterate.point.norm, "inner": len(inner) if k else None}
        row["evaluations"] = self._task.counts.evaluations
        if iterate.columns:
            row |= {"solver_" * (name in _TAKEN) + name: value for name, value in iterate.columns.items()}
            row["inner"] = round(row["inner"]) if math.isfinite(row["inner"]) else None
            self._names = tuple(row)
        # The row counts from here on, so that an interrupt during the costly parts leaves the history whole.
        self.rows.append(row)
        self._inner.append(inner)
        row |= errors_of(iterate.point.x, self._problem, self._task)
        if self._tracker:
            row |= self._tracker.columns(iterate)
        if self._on_row:
            self._on_row(row)
        self.seconds += time.perf_counter() - began

    def history(self) -> Table:
        return as_table(self._names, self.rows)

    def inner(self) -> Table:
        """Empty for a method whose inner iterations have no α."""
        counts = [len(alphas) for alphas in self._inner]
        alpha = np.array([alpha for alphas in self._inner for alpha in alphas], dtype=float)
        if np.isnan(alpha).all():
            return {}
        within = np.concatenate([np.arange(1.0, count + 1) for count in counts])
        return {"k": np.repeat(np.arange(len(counts)), counts), "inner": within, "alpha": alpha}
