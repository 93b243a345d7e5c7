"""The path α → x_α, followed down from an α at which the penalty dominates.

For a nonlinear F the functional has several minima, and a Gauss–Newton step with a small α can land in any
of them. Continuation avoids that: α changes by at most a decade at a time, and each minimization starts from
its neighbour's result. Every α that is tried is one iterate of the run, and one row of the rule's curve.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from regtr.core.operator import Array
from regtr.solvers.methods.tikhonov.minimize import Minimizer, Solution
from regtr.solvers.outcome import Iterate, Status

T = TypeVar("T")
Trying: TypeAlias = Generator[Iterate, None, T]  # yields an iterate for each α that it tries, and returns a T
Test: TypeAlias = Callable[[Solution], bool]

STRIDE = 10.0
_DEPTH = 1e-22  # of the first α; H² needs 1e-17 at a noise of 1e-6
_HEIGHT = 1e12


@dataclass(frozen=True)
class Choice:
    solution: Solution
    message: str
    status: Status = "converged"


class Path:
    def __init__(self, minimizer: Minimizer, alpha_range: Sequence[float] | None) -> None:
        self.minimizer, self.task, self.alpha_range = minimizer, minimizer.task, alpha_range
        self.solutions: list[Solution] = []  # by descending α
        # The rule's own function, at each of the solutions.
        self.values: Callable[[], Sequence[float] | Array] = lambda: [s.point.norm for s in self.solutions]
        self.seeks_noise = False  # then the residual tells how much of the search is behind
        first = self.task.first
        self._start = Solution(math.inf, first, minimizer.penalty(first.x - minimizer.prior))
        self._last = self._start
        self._distances: dict[float, float] = {}

    @property
    def scale(self) -> float:
        return self.minimizer.scale

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self.alpha_range or (_DEPTH * self.scale, _HEIGHT * self.scale)
        return low, high

    @property
    def in_range(self) -> list[Solution]:
        """Without the solutions that only led down to `alpha_range`."""
        return [s for s in self.solutions if s.alpha <= self.limits[1]]

    def distance(self, solution: Solution) -> float:
        """‖x − x₀‖ in the task's metric."""
        if solution.alpha not in self._distances:
            self._distances[solution.alpha] = self.task.metric.norm(solution.point.x - self.minimizer.prior)
        return self._distances[solution.alpha]

    def at(self, alpha: float, is_candidate: Test = lambda solution: False) -> Trying[Solution]:
        """The minimizer for α, reached in strides from the smallest α above it that was tried.

        It is found roughly, and then precisely if it is a candidate for the result.
        """
        above = min((s.alpha for s in self.solutions if s.alpha >= alpha), default=STRIDE * self.scale)
        for _ in range(math.ceil(math.log(above / alpha, STRIDE) - 1.01)):
            above /= STRIDE
            if above >= _DEPTH * self.scale:
                yield from self._solve(above, lambda solution: False)
        return (yield from self._solve(alpha, is_candidate))

    def exactly(self, alpha: float) -> Trying[Solution]:
        return (yield from self.at(alpha, lambda solution: True))

    def _solve(self, alpha: float, is_candidate: Test) -> Trying[Solution]:
        above = [s for s in self.solutions if s.alpha >= alpha][-1:]
        below = [s for s in self.solutions if s.alpha < alpha][:1]
        # The initial guess competes too: a large α may have pulled x to a prior at which J vanishes.
        start = min([*above, *below, self._start], key=lambda s: s.functional(alpha))
        solution = self.minimizer.minimize(alpha, start, is_rough=True)
        if is_candidate(solution):
            solution = self.minimizer.minimize(alpha, solution, is_rough=False)
        self._distances.pop(alpha, None)
        others = [s for s in self.solutions if s.alpha != alpha]
        self.solutions = sorted([*others, solution], key=lambda s: -s.alpha)
        if self.seeks_noise:
            self.task.stage("", self.task.share_of_fall(solution.point))
        yield from self.present(solution)
        return solution

    def leave_branch(self, solution: Solution) -> None:
        """Forget the solutions just above this one, which lie in another valley of the functional."""
        self.solutions = [s for s in self.solutions if not solution.alpha < s.alpha < STRIDE * solution.alpha]

    def present(self, solution: Solution) -> Trying[None]:
        """Make it the run's result for now. The curve is kept current, since any iterate may be the last."""
        rows = self.solutions[::-1]
        self.task.curve = {
            "alpha": np.array([s.alpha for s in rows]),
            "residual": np.array([s.point.norm for s in rows]),
            "penalty": np.array([s.penalty for s in rows]),
            "solution_norm": np.array([self.distance(s) for s in rows]),
            "value": np.array(self.values(), dtype=float)[::-1],
            "chosen": np.array([s is solution for s in rows]),
        }
        if solution is not self._last:
            step, self._last = self.task.metric.norm(solution.point.x - self._last.point.x), solution
            yield Iterate(solution.point, alpha=solution.alpha, step=step)
