"""Newton's method on Lavrentiev's equation F(x) + α(x − ξ) = y (Vasin, Akimova & Miniakhmetova 2013).

    x₊ = P(x − γ(J + βI)⁻¹(r + α(x − ξ)))

J is the current one (their 13; with β = α = α_k, their 2) or that of the start (14), and P projects onto the
bounds (21). No adjoint occurs, so J must be square and of one sign; a negative one, such as gravity's, is
negated with r. The paper prints αx for α(x − ξ), but its theorem and its table need the latter.

A step hands white noise, divided by β, straight to x. `smooth_residual`, which is not in the paper, first
replaces r by J(J + βI)⁻¹r. That costs one more solve, still needs no adjoint, and removes what J cannot see.
"""

from collections.abc import Callable
from itertools import count
from typing import Annotated

import numpy as np
import scipy.linalg

from regtr.core.operator import Array, Jacobian, norm
from regtr.errors import InputError
from regtr.solvers.declaration import Key, solver
from regtr.solvers.keys import Alpha, Beta, Frozen, Gamma, Prior
from regtr.solvers.model.local import require_finite
from regtr.solvers.outcome import Iterate, Iterates
from regtr.solvers.scales import geometric
from regtr.solvers.task import Task

_INSTEAD = "Use two_stage_gauss_newton, which has no such limit"


@solver(
    "Newton on Lavrentiev's equation, for a square J of one sign; J may be frozen",
    subproblems=(),
    metrics=("euclidean", "l2"),
    check=lambda task: sign_and_size(task),
)
def lavrentiev_newton(
    task: Task,
    *,
    alpha: Alpha = None,
    beta: Beta = None,
    gamma: Gamma = 1.0,
    frozen: Frozen = "none",
    prior: Prior = None,
    smooth_residual: Annotated[
        bool | None,
        Key(
            "Lavrentiev's method filters noise from each residual. Default: true without `alpha` and `beta`.",
            default=lambda keys: keys["alpha"] is None and keys["beta"] is None,
        ),
    ] = None,
) -> Iterates:
    sign, size = sign_and_size(task)
    beta = beta or alpha or geometric(size)
    prior = task.start if prior is None else prior
    point, solve = task.first, None
    for k in count():
        a = alpha(k) if alpha else 0.0
        if solve is None or frozen == "none":
            solve = _shifted_solver(task, task.jacobian(point, precise=True), sign)
        residual, b = sign * point.residual, beta(k)
        if smooth_residual:
            residual = residual - b * solve(residual, b)
        p = -gamma * solve(residual + a * (point.x - prior), b)
        new, is_clipped, is_halved = task.move(point, p)
        step = task.metric.norm(new.x - point.x)
        left = norm(sign * new.residual + a * (new.x - prior))
        yield Iterate(
            new, alpha=a, step=step, equation_residual=left, is_held_back=is_halved, is_clipped=is_clipped
        )
        point = new


def sign_and_size(task: Task) -> tuple[float, float]:
    """J's sign and largest eigenvalue at the start; an InputError where the method cannot serve."""
    m, n = task.operator.shape
    if m != n:
        raise InputError(
            f"lavrentiev_newton needs one datum for each unknown, not {m} for {n}. {_INSTEAD}",
            key="method.solver",
        )
    if not task.metric.is_diagonal:
        raise InputError(
            f"lavrentiev_newton takes the euclidean and l2 metrics only. {_INSTEAD}", key="method.metric"
        )
    jacobian = task.operator.jacobian(task.start, 1e-3)
    # Rayleigh quotients over a Krylov space, in the product in which a symmetric kernel's J is symmetric.
    root = np.sqrt(task.space.weights)
    vectors, images = [np.ones(n) + np.random.default_rng(0).standard_normal(n)], []
    for _ in range(min(n, 8)):
        vectors[-1] = np.linalg.qr(np.array(vectors).T)[0][:, -1]
        images.append(root * (jacobian @ (vectors[-1] / root)))
        vectors.append(images[-1])
    projected = np.nan_to_num(np.array(vectors[:-1]) @ np.array(images).T)
    low, high = np.linalg.eigvalsh(projected + projected.T)[[0, -1]] / 2
    if min(high, -low) >= 0.2 * max(high, -low):
        raise InputError(
            "lavrentiev_newton needs a Jacobian of one sign, but at the start its symmetric part has "
            f"eigenvalues from {low:.3g} to {high:.3g}. {_INSTEAD}",
            key="method.solver",
        )
    return (1.0, high) if high > -low else (-1.0, -low)


def _shifted_solver(task: Task, jacobian: Jacobian, sign: float) -> Callable[[Array, float], Array]:
    """(v, β) → (±J + βI)⁻¹v: by LU, kept while β stays, or by GMRES with a circulant preconditioner."""
    n = jacobian.shape[0]
    factors: dict[float, tuple[Array, Array]] = {}

    def by_lu(vector: Array, beta: float) -> Array:
        assert isinstance(jacobian, np.ndarray)
        if beta not in factors:
            task.counts.factorizations += 1
            factors.clear()
            factors[beta] = scipy.linalg.lapack.dgetrf(sign * require_finite(jacobian) + beta * np.eye(n))[:2]
        return scipy.linalg.lu_solve(factors[beta], vector, check_finite=False)

    def by_gmres(vector: Array, beta: float) -> Array:
        from scipy.sparse.linalg import LinearOperator, gmres

        circulant = getattr(jacobian, "circulant", None) if beta > 0 else None
        precondition = circulant(lambda values: 1 / (np.abs(values) + beta)) if circulant else (lambda v: v)

        def shifted(v: Array) -> Array:
            task.counts.note_inner([beta])
            u = precondition(v)
            return require_finite(sign * (jacobian @ u) + beta * u)

        size = norm(vector) or 1.0
        matrix = LinearOperator((n, n), shifted, dtype=float)
        return size * precondition(
            gmres(matrix, vector / size, rtol=1e-4, atol=0.0, restart=30, maxiter=10)[0]
        )

    return by_lu if isinstance(jacobian, np.ndarray) and n <= 1000 else by_gmres
