"""What a solver is given: F, the data, a start, a metric and bounds, and the moves that all methods share."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from regtr.core.metrics import Metric
from regtr.core.observations import Observations
from regtr.core.operator import EPS, Array, Jacobian, Mask, Operator, dot, norm
from regtr.core.space import Space
from regtr.solvers.model.krylov import KrylovModel
from regtr.solvers.model.local import CholeskyModel, LocalModel, Step, SvdModel
from regtr.solvers.outcome import Counts, Findings, Halt, Point, Stage, unheard

_SVD_SIZE = 100  # up to here an SVD is quicker than the few Krylov steps that a regularized step takes
_SVD_SIZE_UNDAMPED = 200  # without noise α falls to 0, and Krylov spaces grow to J's numerical rank
_SVD_SIZE_FULL_RANK = 1000  # which is low for a kernel sum, but for other models may be their whole size
_CHEAP_SIZE = 512  # below this, accuracy costs less than the interpreter does
_PRECISE_SIZE = 5000  # the same for a pull towards a prior, whose errors later steps correct less well


@dataclass(frozen=True)
class Trial:
    """A step, projected onto the bounds and evaluated."""

    point: Point
    length: float
    q: float  # ‖r + Jp‖/‖r‖
    predicted: float
    ratio: float  # −∞ where the step is of no use
    is_clipped: bool


@dataclass
class Task:
    operator: Operator
    data: Array
    start: Array
    space: Space
    metric: Metric
    observations: Observations = field(kw_only=True)  # where `data` were measured, and what else was
    lower: Array | float = -math.inf
    upper: Array | float = math.inf
    delta: float | None = None  # stated or estimated; None where the stopping rule needs none
    operator_error: float = 0.0
    model_error: float = 0.0  # the share of measured data's rms that F is not expected to explain
    statement: Any = None  # for `bayes`: the problem's own way to state its model
    tau: float = 1.5
    stop: str = "discrepancy"
    subproblem: str = "auto"
    metric_length: float | None = None
    is_precise: bool = False  # steps must be exact, as the error bound assumes
    is_rough: bool = False  # steps only lead to another solver's start, and may be inexact at every size
    counts: Counts = field(default_factory=Counts)
    curve: dict[str, Array] = field(default_factory=dict)  # a parameter rule leaves its curve here
    findings: Findings = field(default_factory=Findings)
    level: float = 0.9  # the probability of a band
    draws: int | None = None  # from which a solver's own band is sampled, where the user has said
    seed: int = 0  # of those
    folds: int = 0  # of the direct observations, each to be predicted from the others
    stage: Stage = field(default=unheard)

    @cached_property
    def first(self) -> Point:
        return self.evaluate(self.start)

    @cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def exactly(self) -> Task:
        """The same task and counts, with exact steps at every size: a stated α may be too small for less."""
        twin = copy.copy(self)
        twin.first, twin.is_precise = self.first, True
        return twin

    def evaluate(self, x: Array) -> Point:
        self.counts.evaluations += 1
        residual = self.operator.forward(x) - self.data if np.isfinite(x).all() else self.data * np.nan
        size = norm(residual)
        self.counts.undefined += not math.isfinite(size)
        return Point(x, residual, size if math.isfinite(size) else math.inf)

    def project(self, x: Array) -> Array:
        return np.clip(x, self.lower, self.upper) if self.is_bounded else x

    def noise_level(self, x: Array) -> float:
        """δ, and with an error h in the operator δ + h‖x‖."""
        return (self.delta or 0.0) + (self.operator_error * norm(x) if self.operator_error else 0.0)

    def share_of_fall(self, point: Point, target: float | None = None) -> float | None:
        """Of the way to a residual, by default τδ: in logarithms, since steps cut it by like factors."""
        first, target = self.first.norm, self.tau * self.noise_level(point.x) if target is None else target
        if not 0 < target < point.norm <= first:
            return None
        return math.log(first / point.norm) / math.log(first / target)

    def jacobian(self, point: Point, precise: bool = False) -> Jacobian:
        """J; on a large problem only as accurate as the residual that is left calls for."""
        self.counts.jacobians += 1
        if self._tolerance(precise) < 1e-6:
            return self.operator.jacobian(point.x)
        return self.operator.jacobian(point.x, min(1e-2, 0.1 * point.norm / (self.first.norm or 1.0)))

    def _tolerance(self, precise: bool) -> float:
        """The relative error allowed in a step. Outer iterations correct it, so large problems save much."""
        n = self.start.size
        is_factored = self.subproblem in ("svd", "cholesky")
        is_cheap = n <= (_PRECISE_SIZE if precise else _CHEAP_SIZE) and not self.is_rough
        if self.is_precise or is_factored or is_cheap:
            return 1e-10
        return 0.03

    def free(self, point: Point, gradient: Array) -> Mask | None:
        """The unknowns that may move: all but those that the gradient presses against a bound."""
        held = ((point.x <= self.lower) & (gradient > 0)) | ((point.x >= self.upper) & (gradient < 0))
        return ~held if held.any() else None

    def model(self, point: Point, *, hold: bool = True, precise: bool = False, kind: str = "") -> LocalModel:
        """The local model. With `hold`, unknowns pressed against a bound stay there."""
        jacobian = self.jacobian(point, precise)
        free = None
        if hold and self.is_bounded and ((point.x <= self.lower) | (point.x >= self.upper)).any():
            free = self.free(point, jacobian.T @ point.residual)
        kind = kind or self.subproblem
        if kind == "auto":
            limit = _SVD_SIZE
            if self.stop == "stationary" or self.delta == 0:
                limit = _SVD_SIZE_UNDAMPED if self.operator.is_separable else _SVD_SIZE_FULL_RANK
            kind = "svd" if isinstance(jacobian, np.ndarray) and min(jacobian.shape) <= limit else "krylov"
        arguments = (jacobian, point.residual, self.metric, self.counts, free)
        if kind != "krylov":
            return SvdModel(*arguments) if kind == "svd" else CholeskyModel(*arguments)
        model = KrylovModel(*arguments)
        model.tolerance = self._tolerance(precise)
        return model

    def attempt(self, point: Point, model: LocalModel, step: Step) -> Trial:
        """Try a step. One that the bounds cut short is judged by what the model predicts for the cut step."""
        x = self.project(unclipped := point.x + step.p)
        is_clipped = x is not unclipped and not np.array_equal(x, unclipped)
        residual, predicted = step.residual, step.predicted
        if is_clipped or math.isnan(residual):
            image = model.jacobian @ (x - point.x)
            residual = norm(point.residual + image)
            if is_clipped:
                predicted = -dot(image, point.residual + 0.5 * image)
        new = self.evaluate(x)
        actual = 0.5 * dot(point.residual - new.residual, point.residual + new.residual)
        ratio = actual / predicted if predicted > 0 and math.isfinite(actual) else -math.inf
        return Trial(new, self.metric.norm(x - point.x), residual / point.norm, predicted, ratio, is_clipped)

    def move(self, point: Point, p: Array) -> tuple[Point, bool, bool]:
        """x + p, projected; halved until F is finite there. Also whether it was clipped, and halved."""
        for halvings in range(40):
            unclipped = point.x + 0.5**halvings * p
            new = self.evaluate(self.project(unclipped))
            if math.isfinite(new.norm):
                return new, not np.array_equal(new.x, unclipped), halvings > 0
        raise Halt("diverged", "F is not finite anywhere along the step. Add `bounds`, or start elsewhere.")

    def require_progress(self, point: Point, model: LocalModel, step: Step) -> None:
        """Halt where the step can lower the residual by no more than rounding."""
        if step.predicted > EPS * point.norm**2 and not np.array_equal(point.x + step.p, point.x):
            return
        is_flat = self.is_stationary(point, model)
        if point.x is self.start and model.free is None and point.norm > 0 and model.top() == 0:
            advice = "The Jacobian is zero at the start; choose another `initial_guess`."
        elif is_flat and self.stop == "stationary":
            raise Halt(
                "converged", f"No step lowers the residual {point.norm:.4g}: the iterate is stationary."
            )
        elif not is_flat:
            advice = (
                "The gradient does not vanish, so rounding, a kink in F or a wrong Jacobian is in the way."
            )
        elif model.free is not None and not model.free.any():
            advice = "The bounds hold every unknown back; check them, and the sign and units of the data."
        else:
            advice = (
                "This is a least-squares minimum, so the noise level is too low, the bounds are too tight, "
                "or the minimum is a local one. Raise the noise level, or try another `initial_guess`."
            )
        raise Halt("stalled", f"No step lowers the residual {point.norm:.4g}. {advice}")

    def is_stationary(self, point: Point, model: LocalModel) -> bool:
        """Whether the residual is at rounding level, or at a right angle to J's columns, of any scale."""
        if point.norm <= math.sqrt(EPS) * max(self.first.norm, norm(self.data)):
            return True
        sizes = (
            math.sqrt(model.top()) if isinstance(model, KrylovModel) else np.linalg.norm(model.matrix, axis=0)
        )
        return bool(np.all(np.abs(model.gradient) <= 1e-3 * sizes * point.norm))
