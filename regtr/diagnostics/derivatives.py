"""Tests of a Jacobian: against differences of F, and against its own adjoint."""

import numpy as np

from regtr.core.operator import Array, Operator, norm


def derivative_error(operator: Operator, x: Array, lower: Array | float, upper: Array | float) -> float:
    """The relative gap between Jv and a difference quotient along a random v, at the best step size."""
    sizes = np.abs(x)
    scale = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    v = np.minimum(scale, np.subtract(upper, lower)) * np.random.default_rng(0).uniform(0.5, 1.0, x.size)
    v = np.where(upper - x < x - lower, -v, v)  # into the box, so one-sided differences stay inside
    gaps = []
    with np.errstate(all="ignore"):
        image, base = operator.jacobian(x) @ v, operator.forward(x)
        for h in 10.0 ** -np.arange(2, 9):
            quotient = (4 * operator.forward(x + h * v) - 3 * base - operator.forward(x + 2 * h * v)) / (
                2 * h
            )
            gaps.append(norm(quotient - image) / (max(norm(image), norm(quotient)) or 1.0))
            if gaps[-1] < 1e-7:
                break
    return min((gap for gap in gaps if np.isfinite(gap)), default=np.inf)


def adjoint_error(operator: Operator, x: Array) -> float:
    """The relative gap between ⟨Jv, r⟩ and ⟨v, Jᵀr⟩, for random v and r."""
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        jacobian = operator.jacobian(x)
        v = random.standard_normal(x.size)
        image = jacobian @ v
        r = image / (norm(image) or 1.0) + random.standard_normal(image.size) / (2 * np.sqrt(image.size))
        gap = abs(image @ r - v @ (jacobian.T @ r)) / (norm(image) * norm(r) or 1.0)
    return float(gap) if np.isfinite(gap) else np.inf
