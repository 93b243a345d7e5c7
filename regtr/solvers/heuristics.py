"""Stopping rules that need no δ. They run past the best iterate, until noise plainly dominates, and go back.

L-curve: the corner of log‖r‖ against log‖x − x₀‖, taken as the minimum of their sum (Regińska 1996).

Quasi-optimality: the iterate that changes least as the regularization weakens by a fixed factor. Solvers
weaken it at very different rates, so iterates are compared at doublings of the time t that the gradient flow
x′ = −∇φ would need to reach them; along it dt = ‖dx‖²/(−dφ), which every solver's steps can measure.
"""

import math
from dataclasses import dataclass

import numpy as np

from regtr.solvers.outcome import Iterate, Point
from regtr.solvers.stopping import Rule, Verdict
from regtr.solvers.task import Task

_OVERSHOOT = 2.0  # the rise of ‖r‖·‖x − x₀‖ that shows the corner to be behind
_NEAR_CORNER = 2.0  # iterates with more than this times the corner's residual have left signal unfitted


class LCurve(Rule):
    _name = "The L-curve has its corner"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._peak = 0.0
        self._corner: tuple[float, int, Point] | None = None
        self._rows: list[tuple[float, ...]] = []

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        if not iterate.accepted:
            return None
        point = iterate.point
        distance = self.task.metric.norm(point.x - self.task.start)
        product = distance * point.norm
        self._rows.append((k, point.norm, distance, self._score(k, point, product)))
        if self._corner is None and product >= self._peak:  # it first rises from 0, as x leaves the start
            self._peak = product
        elif self._corner is None or product < self._corner[0]:
            self._corner = product, k, point
        # An early dip, with most of the residual left, is the nonlinearity's doing and no corner.
        elif product > _OVERSHOOT * self._corner[0] and self._corner[2].norm < 0.5 * self.task.first.norm:
            return self._choose(k)
        return None

    def _score(self, k: int, point: Point, product: float) -> float:
        return product

    def _best(self) -> tuple[int, Point]:
        assert self._corner is not None
        return self._corner[1:]

    def _choose(self, last: int) -> Verdict:
        k, point = self._best()
        self._keep_curve(k)
        message = f"{self._name} at iteration {k} of {last}, where the residual is {point.norm:.4g}."
        return Verdict("converged", message, k, point)

    def _keep_curve(self, chosen: int) -> None:
        columns = np.array(self._rows, dtype=float).reshape(-1, 4).T
        self.task.curve = dict(zip(("k", "residual", "solution_norm", "value"), columns, strict=True))
        self.task.curve["chosen"] = columns[0] == chosen

    def settle(self, ending: Verdict) -> Verdict:
        """A solver that gave up has still shown the corner if it went on beyond it."""
        if self._corner is not None and (self._corner[1] < self._rows[-1][0] or ending.status == "stalled"):
            return self._choose(ending.k)
        self._keep_curve(-1)
        return ending


@dataclass(frozen=True)
class _Mark:
    k: int
    point: Point
    time: float
    change: float


class QuasiOptimality(LCurve):
    _name = "The iterates change least"

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._last, self._time = task.first, 0.0
        self._marks: list[_Mark] = []

    def _score(self, k: int, point: Point, product: float) -> float:
        if (gain := 0.5 * (self._last.norm**2 - point.norm**2)) <= 0:
            return math.nan
        self._time += self.task.metric.norm(point.x - self._last.x) ** 2 / gain
        self._last = point
        if self._time == 0 or (self._marks and self._time < 2 * self._marks[-1].time):
            return math.nan
        change = math.inf
        if self._marks:
            before = self._marks[-1]
            change = self.task.metric.norm(point.x - before.point.x) / math.log(self._time / before.time)
        # Marks far above the present residual can no longer be chosen, and each holds a whole iterate.
        self._marks = [mark for mark in self._marks if mark.point.norm <= 10 * _NEAR_CORNER * point.norm]
        self._marks.append(_Mark(k, point, self._time, change))
        return change

    def _best(self) -> tuple[int, Point]:
        k, corner = super()._best()
        near = [mark for mark in self._marks if mark.point.norm <= _NEAR_CORNER * corner.norm]
        best = min(near, key=lambda mark: mark.change, default=_Mark(k, corner, 0.0, 0.0))
        return best.k, best.point
