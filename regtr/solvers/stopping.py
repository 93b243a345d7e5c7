"""Rules that decide when to stop, and at which iterate."""

import math
from dataclasses import dataclass

import numpy as np

from regtr.core.operator import norm
from regtr.solvers.outcome import Iterate, Point, Status
from regtr.solvers.task import Task


@dataclass(frozen=True)
class Verdict:
    status: Status
    message: str
    k: int  # the iterate that is the result
    point: Point


class Rule:
    """The base rule never stops; it serves solvers that end by themselves."""

    def __init__(self, task: Task) -> None:
        self.task = task

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        """See iterate k, the start included, and stop or go on."""
        return None

    def settle(self, ending: Verdict) -> Verdict:
        """The verdict where the iteration ended before the rule stopped it."""
        return ending

    def share(self, k: int, point: Point, most: int) -> float | None:
        """About how much of the run is behind, if that can be told."""
        return None


class Iterations(Rule):
    def share(self, k: int, point: Point, most: int) -> float | None:
        return k / max(most, 1)

    def settle(self, ending: Verdict) -> Verdict:
        if ending.status != "max_iterations":
            return ending
        # No other test would ever tell such a run from a sound one.
        if count := self.task.counts.undefined:
            message = (
                f"F was not finite at {count:,} of the points tried in {ending.k} iterations, so steps were "
                "cut short or refused. Add `bounds`, or take shorter steps."
            )
            return Verdict("diverged", message, ending.k, ending.point)
        return Verdict("completed", f"Took the {ending.k} iterations asked for.", ending.k, ending.point)


class Discrepancy(Rule):
    """Stop at the first residual of at most τδ."""

    def __init__(self, task: Task, patience: int) -> None:
        super().__init__(task)
        self._patience = patience
        self._since = 0  # when the residual last took a new value
        self._levels = (math.inf, math.inf)  # the last two, since a method can also hop between two points

    def share(self, k: int, point: Point, most: int) -> float | None:
        return self.task.share_of_fall(point)

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        point = iterate.point
        target = self.task.tau * self.task.noise_level(point.x)
        if point.norm <= target:
            return Verdict(
                "converged", f"The residual {point.norm:.4g} is within τδ = {target:.4g}.", k, point
            )
        if all(abs(point.norm - level) > 1e-3 * point.norm for level in self._levels):
            self._since, self._levels = k, (self._levels[1], point.norm)
        if k - self._since < self._patience:
            return None
        return Verdict(
            "stalled",
            f"The residual has stayed at {point.norm:.4g} for {self._patience} iterations, above τδ = "
            f"{target:.4g}. Raise the noise level, lower a fixed `alpha`, or try another `initial_guess`.",
            k,
            point,
        )


class Stationary(Rule):
    """Stop when the data are met, or a full step no longer moves the unknowns, to a relative tolerance.

    Damping makes steps short too, so the gradient must also vanish, unless a penalty balances it.
    """

    def __init__(self, task: Task, tolerance: float, is_pulled: bool = False) -> None:
        super().__init__(task)
        self._tolerance, self._is_pulled = tolerance, is_pulled
        self._last = task.start
        self._target = tolerance * norm(task.data)

    def share(self, k: int, point: Point, most: int) -> float | None:
        return self.task.share_of_fall(point, self._target)

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        point, tolerance = iterate.point, self._tolerance
        last, self._last = self._last, point.x
        if point.norm <= self._target:
            return Verdict(
                "converged", f"The residual {point.norm:.4g} meets the data to {tolerance:g}.", k, point
            )
        size = np.abs(point.x)
        is_still = np.all(np.abs(point.x - last) <= tolerance * (size + math.sqrt(tolerance) * size.max()))
        if not (iterate.accepted and not iterate.is_held_back and is_still):
            return None
        if self._is_pulled or self.task.is_stationary(point, self.task.model(point)):
            return Verdict("converged", f"The iterate is stationary to {tolerance:g}.", k, point)
        return None
