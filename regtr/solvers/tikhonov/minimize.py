"""The minimizer of ½‖F(x) − y‖² + αψ(x) for one α, by damped Gauss–Newton steps.

Only F is linearized: each step minimizes the subproblem, which keeps ψ and the bounds as they are. A step is
kept if the functional falls. Its shortfall against the prediction measures the curvature that the
linearization lacks, and that becomes the damping; so a linear problem is never damped, and takes one step.

A quadratic ψ is a metric, in which the local model gives IRGN's step. Where ψ is not quadratic, or that step
leaves the bounds, the interior-point method serves small problems and ADMM large ones.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from regtr.operators.base import EPS, Array, norm, to_dense
from regtr.solvers.krylov import KrylovModel
from regtr.solvers.local_model import LocalModel, SvdModel, require_finite
from regtr.solvers.outcome import Point
from regtr.solvers.scales import cauchy_length
from regtr.solvers.task import Task
from regtr.solvers.tikhonov.interior import InteriorPoint
from regtr.solvers.tikhonov.penalties import Penalty
from regtr.solvers.tikhonov.splitting import Splitting
from regtr.solvers.tikhonov.subproblem import Subproblem

_DENSE_SIZE = 512  # unknowns; up to here a dozen Cholesky factorizations beat some hundred ADMM iterations
_DENSE_ENTRIES = 2**24
_TRACE_PROBES = 4


@dataclass(frozen=True)
class Solution:
    alpha: float
    point: Point
    penalty: float  # ψ
    is_minimum: bool = True  # False where the iteration was cut short

    @property
    def misfit(self) -> float:
        """φ."""
        return 0.5 * self.point.norm**2

    def functional(self, alpha: float) -> float:
        return self.misfit + alpha * self.penalty


class Minimizer:
    def __init__(self, task: Task, penalty: Penalty, prior: Array) -> None:
        self.task, self.penalty, self.prior = task, penalty, prior
        self._view = replace(task, metric=penalty.form.metric)  # it shares the task's counts
        n = prior.size
        is_small = n <= _DENSE_SIZE and n * task.data.size <= _DENSE_ENTRIES
        self.is_dense = is_small if task.subproblem == "auto" else task.subproblem != "krylov"
        self._latest: tuple[Point, LocalModel] | None = None
        self._is_constrained = bool(penalty.terms)

    @cached_property
    def _convex(self) -> InteriorPoint | Splitting:
        return (
            InteriorPoint(self.task.counts) if self.is_dense else Splitting(self.task.space, self.task.counts)
        )

    @cached_property
    def first_step(self) -> Array:
        """The step down the gradient to the first linearization's minimum. It sets every scale."""
        model = self._model(self.task.first)
        return -model.to_unknowns(cauchy_length(model) / (norm(model.gradient) or 1.0) * model.gradient)

    def _model(self, point: Point) -> LocalModel:
        if self._latest is None or self._latest[0] is not point:
            self._latest = point, self._view.model(point, hold=False, precise=self.is_dense)
        return self._latest[1]

    def _subproblem(self, point: Point, alpha: float, damping: float) -> Subproblem:
        task, u = self.task, point.x - self.prior
        size = float(max(np.abs(u).max(), np.abs(self.first_step).max())) or 1.0
        model = self._model(point)
        require_finite(model.gradient)
        if self.is_dense:
            model.jacobian = to_dense(model.jacobian)
        lower, upper = task.lower - self.prior, task.upper - self.prior
        return Subproblem(model.jacobian, point.residual, u, self.penalty, alpha, damping, lower, upper, size)

    def _step(self, point: Point, alpha: float, damping: float, tolerance: float) -> tuple[Array, bool]:
        """Where the subproblem leads, and whether it was solved."""
        task = self.task
        if not self.penalty.terms and (self.is_dense or not self._is_constrained):
            x = point.x + self._model(point).pulled_step(alpha + damping, alpha * (point.x - self.prior))
            self._is_constrained = bool(np.any(x < task.lower) or np.any(x > task.upper))
            if not self._is_constrained:
                return x, True
        problem = self._subproblem(point, alpha, damping)
        v = self._convex.solve(problem, tolerance)
        # Adding the prior back must not round a value off its bound.
        x = np.where(v <= problem.lower, task.lower, np.where(v >= problem.upper, task.upper, self.prior + v))
        return task.project(x), isinstance(self._convex, InteriorPoint) or self._convex.is_solved

    def minimize(self, alpha: float, start: Solution, tolerance: float) -> Solution:
        """Iterate until a step promises less than `tolerance` of the functional."""
        best, damping = replace(start, alpha=alpha, is_minimum=True), 0.0
        for _ in range(100 if self.is_dense else 25):
            point, value = best.point, best.functional(alpha)
            x, is_solved = self._step(point, alpha, damping, 0.1 * tolerance if self.is_dense else tolerance)
            trial = Solution(alpha, self.task.evaluate(x), self.penalty(x - self.prior))
            image = self._model(point).jacobian @ (x - point.x)
            saved = alpha * (best.penalty - trial.penalty)
            predicted = saved - float(image @ (point.residual + 0.5 * image))
            actual = value - trial.functional(alpha)
            rounding = 100 * EPS * (value + point.norm * norm(self.task.data))
            if actual > 0.01 * predicted > 0 or (actual >= -rounding and predicted <= rounding):
                best = trial
            if predicted <= tolerance * value + rounding:
                return replace(best, is_minimum=is_solved)
            if actual < 0.5 * predicted:
                shortfall = min(predicted - actual, 10 * predicted) if math.isfinite(actual) else predicted
                lacking = shortfall / (self.penalty.form.value(x - point.x) or math.inf)
                damping = max(2 * damping, lacking) if best is trial else max(4 * damping, lacking)
            elif actual > 0.9 * predicted:
                damping /= 4
        return replace(best, is_minimum=False)

    def degrees_of_freedom(self, solution: Solution) -> float:
        """The trace of ∂F(x_α)/∂y, with F linearized: how many of the data the solution follows."""
        task, point, alpha = self.task, solution.point, solution.alpha
        if self.penalty.terms or np.any(point.x <= task.lower) or np.any(point.x >= task.upper):
            return self._convex.degrees_of_freedom(self._subproblem(point, alpha, 0.0))
        model = self._model(point)
        if isinstance(model, KrylovModel) and not self.is_dense:
            # Hutchinson's estimate. The same signs serve every α, so that its error is smooth in α.
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (_TRACE_PROBES, task.data.size))
            pulled = [model.adjoint(row) for row in signs]
            return float(np.mean([vector @ model.solve(vector, alpha) for vector in pulled]))
        if not isinstance(model, SvdModel):
            model = SvdModel(model.jacobian, point.residual, model.metric, task.counts)
        squares = model.factors[0].s ** 2
        return float(np.sum(squares / (squares + alpha)))
