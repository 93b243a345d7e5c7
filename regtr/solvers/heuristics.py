"""Stopping rules that need no δ. They run on until noise plainly dominates or nothing changes, and go back.

L-curve: the corner of log‖r‖ against log‖x − x₀‖ is the minimum of their sum (Regińska 1996). Many iterates
crowd into it, and the later ones already hold noise, so the first with nearly its residual is taken.

Quasi-optimality: the iterate before the corner that changes least as the regularization weakens by a fixed
factor. Solvers weaken it at very different rates, so iterates are compared at doublings of the time t that
the gradient flow x′ = −∇φ would need to reach them; along it dt = ‖dx‖²/(−dφ), which any steps can measure.

Where J is well enough conditioned to fit all of the noise, the curve has no corner. Both rules then take the
deepest dip in that change, which lies between fitting the signal and fitting the noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from regtr.solvers.outcome import Iterate, Point
from regtr.solvers.stopping import Rule, Verdict
from regtr.solvers.task import Task

_OVERSHOOT = 2.0  # the growth of ‖x − x₀‖ that shows the corner to be behind
_NEAR_NOISE = 1.2  # times a residual that is all noise; it leaves room for the noise that was fitted
_FLAT = 0.98  # the residual's change over the later half of a run that has nothing more to show


@dataclass(frozen=True)
class _Mark:
    k: int
    point: Point
    value: float


class _Changes:
    """The change of x at each doubling of the flow's time, and its deepest dip so far."""

    def __init__(self, task: Task) -> None:
        self._norm = task.metric.norm
        self._last, self._time, self._marked = task.first, 0.0, (task.first, 0.0)
        self._peak, self._depth = 0.0, 2.0
        self._lowest: _Mark | None = None
        self.dip: _Mark | None = None

    def at(self, k: int, point: Point) -> _Mark | None:
        if (gain := 0.5 * (self._last.norm**2 - point.norm**2)) <= 0:
            return None
        self._time += self._norm(point.x - self._last.x) ** 2 / gain
        self._last, (before, then) = point, self._marked
        if self._time <= 2 * then:
            return None
        self._marked = point, self._time
        if then == 0:
            return None
        mark = _Mark(k, point, self._norm(point.x - before.x) / math.log(self._time / then))
        if self._lowest is None and mark.value >= self._peak:
            self._peak = mark.value
        elif self._lowest is None or mark.value < self._lowest.value:
            self._lowest = mark
        elif mark.value > self._depth * self._lowest.value > 0:
            self._depth, self.dip = mark.value / self._lowest.value, self._lowest
        return mark


class LCurve(Rule):
    _name = "The L-curve has its corner"
    _reach = 1.5  # iterates with more than this times the corner's residual have left signal unfitted

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._peak = 0.0
        self._corner: _Mark | None = None  # its value is ‖x − x₀‖
        self._changes = _Changes(task)
        self._candidates: list[_Mark] = []  # each holds a whole iterate, so those out of reach are dropped
        self._rows: list[tuple[int, float, float, float]] = []
        self.noise = math.inf  # the residual that the verdict puts down to noise

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        if not iterate.accepted:
            return None
        point, corner = iterate.point, self._corner
        distance = self.task.metric.norm(point.x - self.task.start)
        product = distance * point.norm
        self._rows.append(
            (k, point.norm, distance, self._score(k, point, product, self._changes.at(k, point)))
        )
        if corner is None and product >= self._peak:  # it first rises from 0, as x leaves the start
            self._peak = product
            return None
        if corner is None or product < corner.value * corner.point.norm:
            corner = self._corner = _Mark(k, point, distance)
            self._candidates = [
                each for each in self._candidates if each.point.norm <= self._reach * point.norm
            ]
        # An early dip, with most of the residual left, is the nonlinearity's doing and no corner.
        if corner.point.norm > 0.5 * self.task.first.norm:
            return None
        is_flat = len(self._rows) >= 20 and corner.point.norm > _FLAT * self._rows[len(self._rows) // 2][1]
        is_over = distance > _OVERSHOOT * corner.value or point.norm < 1e-10 * self.task.first.norm
        return self._choose(k) if is_flat or is_over or self._dip_instead(0.02) else None

    def _score(self, k: int, point: Point, product: float, change: _Mark | None) -> float:
        """Note the rule's candidates, and return its own function for its curve."""
        if not self._candidates or point.norm < _FLAT * self._candidates[-1].point.norm:
            self._candidates.append(_Mark(k, point, k))
        return product

    def _dip_instead(self, fall: float) -> _Mark | None:
        """The dip, if only noise was left there and the residual has since fallen by this factor."""
        dip, corner = self._changes.dip, self._corner
        is_free = dip and corner and corner.point.norm / fall < dip.point.norm < 0.2 * self.task.first.norm
        return dip if dip and is_free and self._is_noise(dip.point) else None

    def _is_noise(self, point: Point) -> bool:
        """Whether a residual jumps from value to value, as signal through a smoothing F does not."""
        residual = point.residual
        return bool(residual[1:] @ residual[:-1] < 0.6 * point.norm**2)

    def _choose(self, last: int) -> Verdict:
        corner, name = self._corner, self._name
        assert corner is not None
        if best := self._dip_instead(0.4):
            corner, name = best, "The L-curve has no corner, but the iterates change least"
        else:
            near = [each for each in self._candidates if each.k <= corner.k]
            best = min(near, key=lambda each: each.value, default=corner)
        self._keep_curve(best.k)
        self.noise = corner.point.norm
        message = f"{name} at iteration {best.k} of {last}, where the residual is {best.point.norm:.4g}."
        return Verdict("converged", message, best.k, best.point)

    def _keep_curve(self, chosen: int) -> None:
        columns = np.array(self._rows, dtype=float).reshape(-1, 4).T
        self.task.curve = dict(zip(("k", "residual", "solution_norm", "value"), columns, strict=True))
        self.task.curve |= {"k": columns[0].astype(int), "chosen": columns[0] == chosen}

    def _has_met_noise(self, ending: Verdict) -> bool:
        """Whether the curve ends in its corner: signal was fitted, and what the solver cannot fit is noise.

        With much noise or few steps the product ‖r‖·‖x − x₀‖ has no minimum to show that.
        """
        if not self._rows or self._is_noise(self.task.first) or not self._is_noise(ending.point):
            return False
        is_flat = ending.point.norm > _FLAT * self._rows[len(self._rows) // 2][1] and len(self._rows) >= 20
        return ending.k > 0 and (
            ending.status == "stalled" or (ending.status == "max_iterations" and is_flat)
        )

    def settle(self, ending: Verdict) -> Verdict:
        """A solver that gave up has still shown the corner if it went on beyond it."""
        if self._corner is None and self._has_met_noise(ending):
            self._corner = _Mark(ending.k, ending.point, self._rows[-1][2])
            self._candidates = [
                c for c in self._candidates if c.point.norm <= _NEAR_NOISE * ending.point.norm
            ]
            return self._choose(ending.k)
        if self._corner is not None and (self._corner.k < self._rows[-1][0] or ending.status == "stalled"):
            return self._choose(ending.k)
        self._keep_curve(-1)
        return ending


class QuasiOptimality(LCurve):
    _name = "The iterates change least"
    _reach = 2.0

    def _score(self, k: int, point: Point, product: float, change: _Mark | None) -> float:
        if change is None:
            return math.nan
        self._candidates.append(change)
        return change.value
