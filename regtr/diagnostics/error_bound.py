"""The a posteriori error bound (12) of Bakushinsky & Leonov (2014), for one step

    x₊ = ξ − (JᵀJ + αI)⁻¹Jᵀ(r − J(x − ξ)).

With x* − ξ = Jᵀv + Δ, β = max s/(s² + α) over J's singular values, and q = 1 − 2Mβ‖x₊ − x*‖ > 0,

    ‖x₊ − x*‖ ≤ R1 + R2 + R3 + R4 = (2Mβ‖x₊ − x‖² + ½√α‖v‖ + δβ + ‖Δ‖)/q.

The paper takes Δ in J's kernel, which makes ‖v‖ huge. Any split will do, since ‖α(JᵀJ + αI)⁻¹‖ ≤ 1; the best
cut of the SVD gives the sharp bound. For α = 0 and a trivial kernel this is their Gauss–Newton case (15).
"""

import math
from dataclasses import dataclass

import numpy as np

from regtr.core.metrics import Metric
from regtr.core.operator import EPS, Array, Jacobian, norm, to_dense

LEAST_MARGIN = 0.1  # the paper's clamp on q
_DENSE_SIZE = 600
_CG_STEPS = 60


@dataclass(frozen=True)
class Split:
    beta: float
    source: float  # ½√α‖v‖
    kernel: float  # ‖Δ‖
    least: float  # the least sum of those two over all splits that were tried


def split(jacobian: Jacobian, metric: Metric, alpha: float, offset: Array | None) -> Split:
    """β, and the split of `offset` = x* − ξ; zeros where x* is not known."""
    target = None if offset is None else metric.to_unit(offset)
    if min(jacobian.shape) <= _DENSE_SIZE and max(jacobian.shape) <= 20 * _DENSE_SIZE:
        beta, v_norms, rests = _by_svd(metric.pull_back(to_dense(jacobian)), alpha, target)
    else:
        beta = 0.5 / math.sqrt(alpha) if alpha > 0 else math.inf  # the maximum over all s
        v_norms, rests = _by_gradients(jacobian, metric, target)
    sources = 0.5 * math.sqrt(alpha) * v_norms
    return Split(beta, float(sources[-1]), float(rests[-1]), float(np.min(sources + rests)))


def _by_svd(matrix: Array, alpha: float, target: Array | None) -> tuple[float, Array, Array]:
    _, s, vt = np.linalg.svd(matrix, full_matrices=False)
    beta = float(np.max(np.divide(s, s**2 + alpha, out=np.zeros_like(s), where=s > EPS * s[0])))
    if target is None:
        return beta, np.zeros(1), np.zeros(1)
    rank = np.count_nonzero(s > max(matrix.shape) * EPS * s[0])
    c = vt[:rank] @ target
    tails = np.r_[np.cumsum(c[::-1] ** 2)[::-1], 0.0] + norm(target - c @ vt[:rank]) ** 2
    return beta, np.sqrt(np.r_[0.0, np.cumsum((c / s[:rank]) ** 2)]), np.sqrt(tails)


def _by_gradients(jacobian: Jacobian, metric: Metric, target: Array | None) -> tuple[Array, Array]:
    """Conjugate gradients on Jᵀv = target: each iterate is a split."""
    if target is None:
        return np.zeros(1), np.zeros(1)
    v, direction = np.zeros(jacobian.shape[0]), np.zeros(jacobian.shape[0])
    rest, size, splits = target, 1.0, [(0.0, norm(target))]
    for _ in range(_CG_STEPS):
        gradient = jacobian @ metric.from_unit(rest)
        previous, size = size, norm(gradient) ** 2
        direction = gradient + size / previous * direction
        image = metric.pull_back(jacobian.T @ direction)
        if not (bend := norm(image) ** 2) * size > 0:
            break
        v, rest = v + size / bend * direction, rest - size / bend * image
        splits.append((norm(v), norm(rest)))
    return np.array(splits)[:, 0], np.array(splits)[:, 1]


def bound_terms(parts: Split, lipschitz: float, delta: float, step: float, q: float) -> dict[str, float]:
    """The history's columns."""
    r1, r3 = 2 * lipschitz * parts.beta * step**2 / q, delta * parts.beta / q
    terms = {"R1": r1, "R2": parts.source / q, "R3": r3, "R4": parts.kernel / q}
    bound = sum(terms.values())
    sharp = min(bound, r1 + r3 + parts.least / q)
    return {"bound_beta": parts.beta, "q_margin": q, **terms, "bound": bound, "sharp_bound": sharp}


def next_distance(parts: Split, lipschitz: float, delta: float, distance: float) -> float:
    """The error after a step, given the error before it: (9), which for α = 0 is the adaptive rule's (16)."""
    return lipschitz * parts.beta * distance**2 + delta * parts.beta + parts.least
