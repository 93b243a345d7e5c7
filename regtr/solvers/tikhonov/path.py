"""The path α → x_α, followed down from an α at which the penalty dominates.

For a nonlinear F the functional has several minima, and a Gauss–Newton step with a small α can land in any
of them. Continuation avoids that: α changes by at most a decade at a time, and each minimization starts from
its neighbour's result. Every α that is tried is one iterate of the run, and one row of the rule's curve.
"""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np

from regtr.operators.base import Array, norm
from regtr.solvers.outcome import Halt, Iterate, Status
from regtr.solvers.tikhonov.minimize import Minimizer, Solution

T = TypeVar("T")
Trying: TypeAlias = Generator[Iterate, None, T]  # yields an iterate for each α that it tries, and returns a T

STRIDE = 10.0
_DEPTH = 1e-18  # of the first α: below this the penalty is lost in the rounding of JᵀJ, even for H²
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
        # Of the functional. The residual is then right to about its root.
        self.tolerance = 1e-9 if minimizer.is_dense else 1e-5
        first = self.task.first
        self._start = Solution(math.inf, first, minimizer.penalty(first.x - minimizer.prior))
        self._last = self._start
        self._distances: dict[float, float] = {}

    @cached_property
    def scale(self) -> float:
        """The α at which the first step costs as much in αψ as it gains in φ; ‖J‖² at most, for `l2`."""
        step, penalty = self.minimizer.first_step, self.minimizer.penalty
        gain = 0.5 * norm(self.task.jacobian(self.task.first) @ step) ** 2
        if not gain > 0:
            raise Halt(
                "stalled",
                "The gradient is zero at the start, which either fits the data already or is a point where "
                "the Jacobian vanishes. Choose another `initial_guess`.",
            )
        # TV does not see a constant step. A spike of that height stands in for it.
        spike = np.abs(step).max() * np.eye(1, step.size)[0]
        return gain / (max(penalty(step), 0.01 * penalty(spike)) or 1.0)

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self.alpha_range or (_DEPTH * self.scale, _HEIGHT * self.scale)
        return low, high

    def distance(self, solution: Solution) -> float:
        """‖x − x₀‖ in the task's metric."""
        if solution.alpha not in self._distances:
            self._distances[solution.alpha] = self.task.metric.norm(solution.point.x - self.minimizer.prior)
        return self._distances[solution.alpha]

    def at(self, alpha: float) -> Trying[Solution]:
        """The minimizer for α, reached in strides from the smallest α above it that was tried."""
        above = min((s.alpha for s in self.solutions if s.alpha >= alpha), default=STRIDE * self.scale)
        for _ in range(math.ceil(math.log(above / alpha, STRIDE) - 1.01)):
            above /= STRIDE
            if above >= _DEPTH * self.scale:
                yield from self._solve(above)
        return (yield from self._solve(alpha))

    def _solve(self, alpha: float) -> Trying[Solution]:
        above = [s for s in self.solutions if s.alpha >= alpha][-1:]
        below = [s for s in self.solutions if s.alpha < alpha][:1]
        # The initial guess competes too: a large α may have pulled x to a prior at which J vanishes.
        start = min([*above, *below, self._start], key=lambda s: s.functional(alpha))
        solution = self.minimizer.minimize(alpha, start, self.tolerance)
        self._distances.pop(alpha, None)
        others = [s for s in self.solutions if s.alpha != alpha]
        self.solutions = sorted([*others, solution], key=lambda s: -s.alpha)
        yield from self.present(solution)
        return solution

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
