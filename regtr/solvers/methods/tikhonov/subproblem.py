"""The convex problem that is left when F is linearized at u = x − x₀:

    minimize ½‖r + J(v − u)‖² + αψ(v) + ½μ‖B(v − u)‖²  over v within the bounds.

B is the root of the penalty's quadratic form, and the damping μ keeps the step where the linearization holds.
"""

from dataclasses import dataclass

import numpy as np

from regtr.core.operator import Array, Jacobian, dot
from regtr.solvers.methods.tikhonov.penalties import Penalty


def random_signs(size: int) -> Array:
    """Probes for traces, as rows. They are always the same, so that an estimate's error is smooth in α."""
    return np.random.default_rng(0).choice([-1.0, 1.0], (4, size))


@dataclass(frozen=True)
class Subproblem:
    jacobian: Jacobian
    residual: Array
    u: Array
    penalty: Penalty
    alpha: float
    damping: float
    lower: Array  # of v
    upper: Array
    size: float  # a typical value of v, also where u is still 0

    @property
    def form_weight(self) -> float:
        """The smooth part's Hessian is JᵀJ plus this times BᵀB."""
        return self.alpha * self.penalty.has_form + self.damping

    def misfit(self, v: Array) -> Array:
        return self.residual + self.jacobian @ (v - self.u)

    def value(self, v: Array, misfit: Array) -> float:
        damped = self.damping * self.penalty.form.value(v - self.u) if self.damping else 0.0
        return 0.5 * dot(misfit, misfit) + self.alpha * self.penalty(v) + damped

    def gradient(self, v: Array, misfit: Array) -> Array:
        """Of the smooth part: all but the penalty's terms and the bounds."""
        pull = self.form_weight * v - self.damping * self.u
        return self.jacobian.T @ misfit + self.penalty.form.apply(pull)
