"""Newton's method on Lavrentiev's equation F(x) + α(x − ξ) = y (Vasin, Akimova & Miniakhmetova 2013).

    x₊ = P(x − γ(J + βI)⁻¹(r + α(x − ξ)))

J is the current one (their 13; with β = α = α_k, their 2) or that of the start (14), and P projects onto the
bounds (21). No adjoint occurs, so J must be square and of one sign; a negative one, such as gravity's, is
negated with r. The paper prints αx for α(x − ξ), but its theorem and its table need the latter.

A step hands white noise, divided by β, straight to x. `smooth_residual`, which is not in the paper, first
replaces r by J(J + βI)⁻¹r. That costs one more solve, still needs no adjoint, and removes what J cannot see.

An eigenvalue of the wrong sign blows up once β nears it. So the default β stops falling, and rises again,
after a step that raises the residual and along which F is not monotone. That step is not taken.
"""

from itertools import count
from typing import Annotated

import numpy as np
import scipy.linalg

from regtr.core.operator import Array, Jacobian, dot, norm, to_dense
from regtr.errors import InputError
from regtr.solvers.declaration import Key, solver
from regtr.solvers.keys import Alpha, Beta, Frozen, Gamma, Prior, anchor
from regtr.solvers.model.krylov import NOTABLE
from regtr.solvers.model.local import require_finite
from regtr.solvers.outcome import Halt, Iterate, Iterates
from regtr.solvers.scales import DECAY, geometric
from regtr.solvers.task import Task

_INSTEAD = "Use two_stage_gauss_newton, which has no such limit"
_BOTH_SIGNS = (
    "J is not of one sign: its symmetric part has an eigenvalue of the other, {:.0%} of the largest, "
    f"and β has fallen below that. Lavrentiev's method may then end far from the solution. {_INSTEAD}."
)
_NEGLIGIBLE = 0.01  # of J's largest eigenvalue; the rough J that is probed errs by a tenth of this
_LU_SIZE = 1000  # up to here LU is quicker than GMRES, where J is a matrix
_RESCUE_SIZE = 5000  # up to here LU, at 200 MB and some seconds, takes over where GMRES fails
_TOLERANCE = 1e-6  # the relative error of a step up to that size; NOTABLE beyond it
_WELL_DAMPED = 0.1  # β/‖J‖ from which a large problem's quick, rough J hardly changes the step
_ROUND = 1e-4  # by which one round of GMRES cuts the residual
_ROUNDING = 1e-14  # a relative residual that LU would not better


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
    sign, size, wrong = sign_and_size(task)
    is_guarded = alpha is None and beta is None
    exact = task if is_guarded else task.exactly()
    beta = beta or alpha or geometric(size)
    prior = anchor(task, prior, alpha)
    point, solve, source, floor = task.first, None, task, 0.0
    for k in count():
        a = alpha(k) if alpha else 0.0
        residual, b = sign * point.residual, max(beta(k), floor)
        if b < wrong > _NEGLIGIBLE * size:
            task.findings.warnings.append(_BOTH_SIGNS.format(wrong / size))
            wrong = 0.0
        last_source, source = source, task if b >= _WELL_DAMPED * size else exact
        if solve is None or frozen == "none" or source is not last_source:
            at = point if frozen == "none" else task.first
            solve = _Shifted(task, source.jacobian(at, precise=True), sign)
        if smooth_residual:
            residual = residual - b * solve(residual, b)
        p = -gamma * solve(residual + a * (point.x - prior), b)
        new, is_clipped, is_halved = task.move(point, p)
        slope = sign * dot(task.space.weights * (new.x - point.x), new.residual - point.residual)
        if is_guarded and new.norm > point.norm and slope < 0:
            if (floor := b / DECAY) > size:
                raise Halt(
                    "stalled", f"F is not monotone here, so every step raises the residual. {_INSTEAD}."
                )
            continue
        step = task.metric.norm(new.x - point.x)
        left = norm(sign * new.residual + a * (new.x - prior))
        yield Iterate(
            new, alpha=a, step=step, equation_residual=left, is_held_back=is_halved, is_clipped=is_clipped
        )
        point = new


def sign_and_size(task: Task) -> tuple[float, float, float]:
    """J's sign at the start, and how large its eigenvalues of that sign and of the other get.

    An InputError where the method cannot serve.
    """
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
    return (1.0, high, -low) if high > -low else (-1.0, -low, high)


class _Shifted:
    """(v, β) → (±J + βI)⁻¹v: by LU, kept while β stays, or by GMRES with a circulant preconditioner."""

    def __init__(self, task: Task, jacobian: Jacobian, sign: float) -> None:
        self._counts, self._jacobian, self._sign, self._n = task.counts, jacobian, sign, jacobian.shape[0]
        self._is_direct = isinstance(jacobian, np.ndarray) and self._n <= _LU_SIZE
        self._factors: tuple[float, tuple[Array, Array]] | None = None

    def __call__(self, vector: Array, beta: float) -> Array:
        if not self._is_direct:
            solution, is_solved = self._by_gmres(vector, beta)
            if is_solved or self._n > _RESCUE_SIZE:
                self._counts.unsolved += not is_solved
                return solution
            self._is_direct = True
        if self._factors is None or self._factors[0] != beta:
            self._counts.factorizations += 1
            matrix = self._sign * require_finite(to_dense(self._jacobian))
            matrix.flat[:: self._n + 1] += beta
            self._factors = beta, scipy.linalg.lapack.dgetrf(matrix, overwrite_a=True)[:2]
        return scipy.linalg.lu_solve(self._factors[1], vector, check_finite=False)

    def _by_gmres(self, vector: Array, beta: float) -> tuple[Array, bool]:
        """With J of one sign the error is at most the residual over β, so a small β needs several rounds."""
        from scipy.sparse.linalg import LinearOperator, gmres

        circulant = getattr(self._jacobian, "circulant", None) if beta > 0 else None
        precondition = circulant(lambda values: 1 / (np.abs(values) + beta)) if circulant else (lambda v: v)

        def shifted(u: Array) -> Array:
            return require_finite(self._sign * (self._jacobian @ u) + beta * u)

        def counted(v: Array) -> Array:
            self._counts.note_inner([beta])
            return shifted(precondition(v))

        matrix = LinearOperator((self._n, self._n), counted, dtype=float)
        tolerance = _TOLERANCE if self._n <= _RESCUE_SIZE else NOTABLE
        solution, left = np.zeros_like(vector), vector
        while (size := norm(left)) > max(tolerance * beta * norm(solution), _ROUNDING * norm(vector)):
            change, failure = gmres(matrix, left / size, rtol=_ROUND, atol=0.0, restart=30, maxiter=10)
            solution = solution + size * precondition(change)
            left = vector - shifted(solution)
            if failure or not norm(left) < 0.1 * size:
                return solution, norm(left) <= tolerance * beta * norm(solution)
        return solution, True
