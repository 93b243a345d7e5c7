"""The minimizer of ½‖F(x) − y‖² + αψ(x) for one α, by damped Gauss–Newton steps.

Only F is linearized: each step minimizes the subproblem, which keeps ψ and the bounds as they are. A step is
kept if the functional falls. Its shortfall against the prediction measures the curvature that the
linearization lacks, and that becomes the damping; so a linear problem is never damped, and takes one step.

A quadratic ψ is a metric, in which the local model gives IRGN's step. Where ψ is not quadratic, or that step
leaves the bounds, the interior-point method serves small problems and long lines, and ADMM large grids.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from regtr.core.operator import EPS, Array, dot, norm, to_dense
from regtr.solvers.methods.tikhonov.cosine import divide, normal_symbol
from regtr.solvers.methods.tikhonov.interior import InteriorPoint
from regtr.solvers.methods.tikhonov.newton import solve_normal
from regtr.solvers.methods.tikhonov.penalties import Penalty
from regtr.solvers.methods.tikhonov.splitting import Splitting
from regtr.solvers.methods.tikhonov.subproblem import Subproblem, random_signs
from regtr.solvers.model.krylov import KrylovModel
from regtr.solvers.model.local import LocalModel, SvdModel, require_finite
from regtr.solvers.outcome import Halt, Point
from regtr.solvers.scales import cauchy_length
from regtr.solvers.task import Task

_DENSE_SIZE = 512  # unknowns; up to here a dozen Cholesky factorizations beat some hundred ADMM iterations
_DENSE_ENTRIES = 2**24
_HUGE_SIZE = 10_000  # beyond it ADMM's last digit costs minutes, and only irons out ripples
_PLAIN_STEPS = 3
_EASY_ALPHA = 1e-5  # of the scale; below it conjugate gradients take longer than an SVD


@dataclass(frozen=True)
class Solution:
    alpha: float
    point: Point
    penalty: float  # ψ
    is_minimum: bool = True  # False where the iteration was cut short
    is_rough: bool = False  # good enough to steer the search for α, but not to be its result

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
        self._latest: tuple[Point, tuple[str, bool], LocalModel] | None = None
        self._wanted = "", False  # the kind of local model, and whether it is precise
        self._has_met_bounds = False
        self._normal: tuple[float, Array] | None = None
        # ADMM crawls along the long plateaus of a line, where Newton's matrix is cheap to precondition.
        is_interior = self.is_dense or (len(task.space.axes) == 1 and bool(penalty.terms))
        self._convex = (
            InteriorPoint(task.counts, self.is_dense) if is_interior else Splitting(task.space, task.counts)
        )

    @cached_property
    def first_step(self) -> Array:
        """The step down the gradient to the first linearization's minimum. It sets every scale."""
        model = self._model(self.task.first)
        if not (slope := norm(model.gradient)) > 0:
            raise Halt(
                "stalled",
                "The gradient is zero at the start, which either fits the data already or is a point where "
                "the Jacobian vanishes. Choose another `initial_guess`.",
            )
        return -model.to_unknowns(cauchy_length(model) / slope * model.gradient)

    @cached_property
    def scale(self) -> float:
        """The α at which the first step costs as much in αψ as it gains in φ; for `l2`, nearly ‖J‖²."""
        step = self.first_step
        return 0.5 * norm(self._model(self.task.first).jacobian @ step) ** 2 / self.price(step)

    def price(self, step: Array) -> float:
        """ψ of a step, but at least that of a low spike, since TV does not see a constant."""
        spike = 0.1 * np.abs(step).max() * np.eye(1, step.size)[0]
        return max(self.penalty(step), self.penalty(spike)) or 1.0

    def _model(self, point: Point) -> LocalModel:
        if self._latest is None or self._latest[0] is not point or self._latest[1] != self._wanted:
            kind, is_precise = self._wanted
            self._latest = (
                point,
                self._wanted,
                self._view.model(point, hold=False, precise=is_precise, kind=kind),
            )
        return self._latest[2]

    def _subproblem(self, point: Point, alpha: float, damping: float) -> Subproblem:
        task, u = self.task, point.x - self.prior
        size = float(max(np.abs(u).max(), np.abs(self.first_step).max())) or 1.0
        model = self._model(point)
        require_finite(model.gradient)
        if self.is_dense:
            model.jacobian = to_dense(model.jacobian)
        lower, upper = task.lower - self.prior, task.upper - self.prior
        return Subproblem(model.jacobian, point.residual, u, self.penalty, alpha, damping, lower, upper, size)

    def _touches_bounds(self, x: Array) -> bool:
        return bool(np.any(x <= self.task.lower) or np.any(x >= self.task.upper))

    def _quadratic_step(self, point: Point, alpha: float, damping: float) -> Array:
        model, pull = self._model(point), alpha * (point.x - self.prior)
        if not self._is_rough_krylov(model):
            return model.pulled_step(alpha + damping, pull)
        gradient = require_finite(model.jacobian.T @ point.residual) + self.penalty.form.apply(pull)
        return -self._solve_on_grid(model, alpha + damping, gradient)

    def _is_rough_krylov(self, model: LocalModel) -> bool:
        return isinstance(model, KrylovModel) and model.tolerance > 1e-6 and len(self.task.space.axes) == 2

    def _solve_on_grid(self, model: LocalModel, beta: float, right: Array) -> Array:
        """(JᵀJ + βBᵀB)⁻¹·right. The local model would take many times the steps where B has derivatives."""
        space, form = self.task.space, self.penalty.form
        if self._normal is None or self._normal[0] != beta:
            self._normal = beta, normal_symbol(model.jacobian, space)
        symbol = self._normal[1] + beta * form.symbol
        return solve_normal(
            model.jacobian,
            lambda v: beta * form.apply(v),
            lambda v: divide(v, symbol, space),
            right,
            0.02,
            lambda: self.task.counts.note_inner([beta]),
        )

    def _step(self, point: Point, alpha: float, damping: float, tolerance: float) -> tuple[Array, bool]:
        """Where the subproblem leads, and whether it was solved."""
        task = self.task
        if not self.penalty.terms and not (self._has_met_bounds and self._touches_bounds(point.x)):
            x = point.x + self._quadratic_step(point, alpha, damping)
            if np.array_equal(x, task.project(x), equal_nan=True):
                return x, True
            self._has_met_bounds = True
        problem = self._subproblem(point, alpha, damping)
        v = self._convex.solve(problem, tolerance)
        # Adding the prior back must not round a value off its bound.
        x = np.where(v <= problem.lower, task.lower, np.where(v >= problem.upper, task.upper, self.prior + v))
        return task.project(x), self._convex.is_solved

    def _at(self, alpha: float, x: Array) -> Solution:
        return Solution(alpha, self.task.evaluate(x), self.penalty(x - self.prior))

    def minimize(self, alpha: float, start: Solution, is_rough: bool) -> Solution:
        """Iterate until a step promises to gain only a tiny part of the functional."""
        task = self.task
        if self.is_dense:
            tolerance, most = (1e-6, 30) if is_rough else (1e-9, 300)
        else:
            tolerance, most = (1e-3, 10) if is_rough else (2e-5, 50)
        if isinstance(self._convex, Splitting) and self.penalty.terms and self.prior.size > _HUGE_SIZE:
            tolerance = 3e-3 if is_rough else 3e-4
        is_hard = self.is_dense and task.subproblem == "auto" and alpha < _EASY_ALPHA * self.scale
        self._wanted = "svd" if is_hard else "", self.is_dense or not is_rough
        inner_tolerance = tolerance if isinstance(self._convex, Splitting) else 0.1 * tolerance
        best, damping = replace(start, alpha=alpha), 0.0
        last_x, streak = start.point.x, 0
        for _ in range(most):
            point, value = best.point, best.functional(alpha)
            x, is_solved = self._step(point, alpha, damping, inner_tolerance)
            trial = self._at(alpha, x)
            image = self._model(point).jacobian @ (x - point.x)
            predicted = alpha * (best.penalty - trial.penalty) - dot(image, point.residual + 0.5 * image)
            actual = value - trial.functional(alpha)
            rounding = 100 * EPS * (value + point.norm * norm(task.data))
            if actual > 0.01 * predicted > 0 or (actual >= -rounding and predicted <= rounding):
                best = trial
            if predicted <= tolerance * value + rounding:
                return replace(best, is_minimum=is_solved, is_rough=is_rough)
            if not is_solved and not self.is_dense:
                break
            if actual < 0.5 * predicted:
                shortfall = min(predicted - actual, 10 * predicted) if math.isfinite(actual) else predicted
                lacking = shortfall / (self.penalty.form.value(x - point.x) or math.inf)
                damping = max((2 if best is trial else 4) * damping, lacking)
            elif actual > 0.9 * predicted:
                damping /= 4
            if best is trial:
                # A long run of steps means a valley whose curvature the model has wrong; momentum crosses it.
                if (streak := streak + 1) > _PLAIN_STEPS:
                    ahead = self._at(alpha, task.project(x + (1 - _PLAIN_STEPS / streak) * (x - last_x)))
                    best, streak = (
                        (ahead, streak)
                        if ahead.functional(alpha) < best.functional(alpha)
                        else (best, _PLAIN_STEPS)
                    )
                last_x = x
        return replace(best, is_minimum=False, is_rough=is_rough)

    def count(self, solution: Solution) -> int:
        """Of significant coefficients. While x is the prior or a constant, the largest is only rounding."""
        return self.penalty.count(solution.point.x - self.prior, 1e-3 * np.abs(self.first_step).max())

    def degrees_of_freedom(self, solution: Solution) -> float:
        """The trace of ∂F(x_α)/∂y, with F linearized: how many of the data the solution follows."""
        task, point, alpha = self.task, solution.point, solution.alpha
        if self.penalty.terms or self._touches_bounds(point.x):
            return self._convex.degrees_of_freedom(self._subproblem(point, alpha, 0.0))
        model = self._model(point)
        if self._is_rough_krylov(model):
            pulled = [model.jacobian.T @ row for row in random_signs(task.data.size)]
            return float(
                np.mean([dot(vector, self._solve_on_grid(model, alpha, vector)) for vector in pulled])
            )
        if isinstance(model, KrylovModel) and not self.is_dense:
            pulled = [model.adjoint(row) for row in random_signs(task.data.size)]  # Hutchinson's estimate
            return float(np.mean([dot(vector, model.solve(vector, alpha)) for vector in pulled]))
        if not isinstance(model, SvdModel):
            model = SvdModel(model.jacobian, point.residual, model.metric, task.counts)
        squares = model.factors[0].s ** 2
        return float(np.sum(squares / (squares + alpha)))
