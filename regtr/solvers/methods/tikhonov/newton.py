"""Solvers for Newton's equations, (JᵀJ + S)p = b with a sparse S.

In the interior-point method S changes with every iteration and spans many orders of magnitude. For a dense J
the whole matrix is factored. On a long line S is banded, and its factors precondition conjugate gradients.
These then have only JᵀJ left to resolve, on the few directions that S leaves free.
"""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse.linalg import splu

from regtr.core.operator import EPS, Apply, Array, Jacobian, dot, norm, to_dense
from regtr.linalg.conjugate import conjugate_steps, until_small
from regtr.solvers.methods.tikhonov.subproblem import Subproblem, random_signs
from regtr.solvers.outcome import Counts

_CG_STEPS = 500
_CG_TOLERANCE = 1e-4


class Entries(NamedTuple):
    """Of a sparse matrix; those in the same place add up."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Array


def solve_normal(
    jacobian: Jacobian,
    rest: Apply,
    precondition: Apply,
    right: Array,
    tolerance: float,
    note: Callable[[], None],
) -> Array:
    """Solve (JᵀJ + rest)p = right, to about this relative error in the matrix's own norm."""

    def apply(direction: Array) -> Array:
        note()
        return jacobian.T @ (jacobian @ direction) + rest(direction)

    solution, energy = np.zeros_like(right), 0.0
    smooth = until_small(precondition, lambda: tolerance**2 * energy)
    for step in islice(conjugate_steps(apply, solution, right, smooth), _CG_STEPS):
        solution, energy = step.x, energy + step.gain
    return solution


class DenseNewton:
    def __init__(self, problem: Subproblem, counts: Counts) -> None:
        self._jacobian, self._alpha, self._counts = to_dense(problem.jacobian), problem.alpha, counts
        self._hessian = self._jacobian.T @ self._jacobian + problem.form_weight * problem.penalty.form.dense

    def inverse(self, entries: Entries) -> Apply:
        """By Cholesky, with the least shift that rounding calls for; that slows Newton, and no more."""
        self._counts.factorizations += 1
        self._counts.note_inner([self._alpha])
        n = len(self._hessian)
        matrix = self._hessian + np.bincount(
            entries.rows * n + entries.columns, entries.values, n * n
        ).reshape(n, n)
        diagonal = matrix.diagonal().copy()
        for shift in EPS * 100.0 ** np.arange(9):
            np.fill_diagonal(
                matrix, diagonal + shift * np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
            )
            factor, failure = dpotrf(matrix.T, lower=True, clean=False)
            if not failure:
                return lambda right: dpotrs(factor, right, lower=True)[0]
        raise np.linalg.LinAlgError("the interior-point matrix is not positive definite")

    def trace(self, inverse: Apply) -> float:
        """Of J(JᵀJ + S)⁻¹Jᵀ."""
        return float(np.sum(self._jacobian.T * inverse(self._jacobian.T)))


class IterativeNewton:
    def __init__(self, problem: Subproblem, counts: Counts) -> None:
        self._jacobian, self._alpha, self._counts = problem.jacobian, problem.alpha, counts
        root = problem.penalty.form.root
        self._form = problem.form_weight * (root.T @ root)
        self._pulled = [problem.jacobian.T @ row for row in random_signs(problem.residual.size)]
        self._level = float(np.mean([norm(vector) ** 2 for vector in self._pulled])) / problem.u.size

    def inverse(self, entries: Entries) -> Apply:
        matrix = self._form + sparse.csr_matrix((entries.values, entries[:2]), shape=self._form.shape)
        # S is singular along what the penalty leaves free. The shift lies among JᵀJ's small eigenvalues.
        shift = 0.01 * (self._level or 1.0) + 100 * EPS * matrix.diagonal()
        factors = splu((matrix + sparse.diags(shift)).tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.0)
        return lambda right: solve_normal(
            self._jacobian,
            matrix.dot,
            factors.solve,
            right,
            _CG_TOLERANCE,
            lambda: self._counts.note_inner([self._alpha]),
        )

    def trace(self, inverse: Apply) -> float:
        """Of J(JᵀJ + S)⁻¹Jᵀ, by Hutchinson's estimate."""
        return float(np.mean([dot(vector, inverse(vector)) for vector in self._pulled]))
