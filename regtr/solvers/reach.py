"""The discrepancy principle, which gives up early where τδ is out of reach.

Below the true noise level each step costs more and spoils the solution, so waiting for the residual to stand
still is dear. The *horizon* is how far x would still have to go to reach τδ, were the residual to keep
falling as it has just done for each unit of distance. For a linear F that is about the least that it takes,
since the residual is convex. While signal is fitted the horizon is short beside ‖x − x₀‖. A long one alone
may mean a gap in J's spectrum, so one of three things must show that no signal is left: it recedes while the
residual is white, it recedes while x blows up, or it is so long that the residual has all but stopped.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from regtr.core.operator import Array, dot, norm
from regtr.solvers.outcome import Iterate, Point
from regtr.solvers.stopping import Discrepancy, Verdict
from regtr.solvers.task import Task

_FALL = 0.98  # of the residual between marks; less would measure a gradient method's zigzag
_WAIT = 3  # iterations, or a tenth of those taken, after which a mark is set without that fall
_WEAK = 1 / 30  # of the first fall for a unit of distance: a well-conditioned problem never gets this flat
_WHITE = 0.4  # a wave over three samples long correlates by 0.5 or more with a first or second neighbour
_FEWEST_DATA = 30  # of white noise; its correlations scatter by 1/√m, so 0.4 is two deviations
_MANY_DATA = 2500  # their correlations are known to 0.02, and a step that fits noise is dear
_RUINOUS = 0.1  # of ‖x − x₀‖: so much noise in x is more than a sound result's whole error
_MANY_UNKNOWNS = 30  # fewer may be parameters in a long curved valley, and cost little to follow
_BLOWN_UP = 1.5  # the growth of ‖x − x₀‖ under a long horizon; Euclidean, since any sharp detail swells h1
_STOPPED = 30  # the horizon over ‖x − x₀‖, at which the residual has all but stopped
_MARGIN = 1.2  # over the residual that is noise; as a τ, it leaves room for the noise that was fitted


@dataclass(frozen=True)
class _Mark:
    k: int
    point: Point
    distance: float = 0.0
    horizon: float = 0.0


class Reach(Discrepancy):
    def __init__(self, task: Task, patience: int) -> None:
        super().__init__(task, patience)
        self._last = _Mark(0, task.first)
        self._first_slope = 0.0
        self._are_many = task.data.size >= _MANY_DATA
        self._wait = 1 if self._are_many else _WAIT
        self._long: list[tuple[float, float]] = []  # Euclidean distance and horizon, while that is long
        self._earlier = [self._last]  # to go back to; each holds a whole iterate, so they are few

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        verdict = super().judge(k, iterate)
        if verdict or not self._marks(k, iterate.point) or not self._is_hopeless(iterate.point):
            return verdict
        best, target = self._earlier[0], self.task.tau * self.task.noise_level(iterate.point.x)
        message = (
            f"τδ = {target:.4g} is out of reach: by iteration {k} the residual, {iterate.point.norm:.4g}, "
            f"hardly falls however far x moves. The result is iteration {best.k}, from before that. Raise "
            "the noise level or leave it out, and check the model and the bounds."
        )
        return Verdict("stalled", message, best.k, best.point)

    def _marks(self, k: int, point: Point) -> bool:
        """Measure the horizon, if it is time to."""
        task, last = self.task, self._last
        is_due = point.norm < _FALL * last.point.norm or k - last.k >= max(self._wait, k // 10)
        if not (
            is_due and point.norm < last.point.norm and (way := task.metric.norm(point.x - last.point.x))
        ):
            return False
        slope = (last.point.norm - point.norm) / way
        self._first_slope = max(self._first_slope, slope)
        horizon = (point.norm - task.tau * task.noise_level(point.x)) / slope
        mark = self._last = _Mark(k, point, task.metric.norm(point.x - task.start), horizon)
        if slope < _WEAK * self._first_slope and (horizon > mark.distance or self._would_ruin(mark)):
            self._long.append((norm(point.x - task.start), horizon))
        else:
            self._long = []
        if len(self._long) <= 1:
            kept = [each for each in self._earlier if each.point.norm <= _MARGIN * point.norm]
            is_new = not kept or point.norm < _FALL**2 * kept[-1].point.norm
            self._earlier = kept + [mark] * is_new
        return True

    def _would_ruin(self, mark: _Mark) -> bool:
        """Whether many data show that noise is being fitted already, and much more of it would have to be."""
        is_far = self._are_many and mark.horizon > _RUINOUS * mark.distance
        return is_far and self._is_white(mark.point.residual, below=0.0)

    def _is_hopeless(self, point: Point) -> bool:
        if len(self._long) < 2:
            return False
        (began, _), (_, before), (moved, horizon) = self._long[0], *self._long[-2:]
        recedes, distance = horizon > before, self._last.distance
        has_blown_up = recedes and moved > _BLOWN_UP * began and horizon > 2 * distance
        has_stopped = min(before, horizon) > _STOPPED * distance
        if point.x.size > _MANY_UNKNOWNS and (has_blown_up or has_stopped):
            return True
        return recedes and self._is_white(point.residual)

    def _is_white(self, residual: Array, below: float = _WHITE) -> bool:
        """That says something only where neighbouring data share their signal."""
        data = self.task.data
        if data.size < _FEWEST_DATA or self._correlations(data - data.mean())[0] <= _WHITE:
            return False
        first, second = self._correlations(residual)
        return first < below and abs(second) < _WHITE  # fitting its long waves makes the first negative

    def _correlations(self, values: Array) -> list[float]:
        return [dot(values, values[others]) / (dot(values, values) or 1.0) for others in self._neighbours]

    @cached_property
    def _neighbours(self) -> Any:
        """Each datum's nearest and second nearest."""
        places = self.task.observations.main.places
        if places is None or places.shape[1] == 1:
            return [np.roll(np.arange(self.task.data.size), lag) for lag in (1, 2)]
        from scipy.spatial import KDTree

        return KDTree(places).query(places, [2, 3])[1].T
