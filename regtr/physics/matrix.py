"""F(x) = Ax, for a dense or sparse matrix."""

from typing import Any

import numpy as np

from regtr.core.operator import Array, Jacobian, MatrixFree, Operator

_SMALL = 200**2  # entries, up to which a dense product is as quick, and an SVD is an option


class MatrixOperator(Operator):
    """A complex matrix gives all real parts, and then all imaginary ones."""

    def __init__(self, matrix: Any) -> None:
        if not isinstance(matrix, np.ndarray) and matrix.shape[0] * matrix.shape[1] <= _SMALL:
            matrix = matrix.toarray()
        self._matrix = in_parts(matrix) if np.iscomplexobj(matrix) else matrix
        self._jacobian, self.shape = as_jacobian(self._matrix), self._matrix.shape

    def forward(self, x: Array) -> Array:
        return self._matrix @ x

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        return self._jacobian

    def curvature(self, x: Array, residual: Array) -> MatrixFree:
        return MatrixFree.symmetric(x.size, np.zeros_like)

    def memory(self) -> int:
        return super().memory() if isinstance(self._matrix, np.ndarray) else 12 * self._matrix.nnz

    def describe(self) -> str:
        is_dense = isinstance(self._matrix, np.ndarray)
        return "a dense matrix" if is_dense else f"a sparse matrix with {self._matrix.nnz:,} entries"


def in_parts(values: Any) -> Any:
    """A vector or matrix with its real parts above its imaginary ones."""
    if isinstance(values, np.ndarray):
        return np.concatenate([values.real, values.imag], dtype=float)
    from scipy.sparse import vstack

    return vstack([values.real, values.imag], "csr", float)


def as_jacobian(matrix: Any) -> Jacobian:
    if isinstance(matrix, np.ndarray):
        return matrix
    return MatrixFree(matrix.shape, matrix.dot, matrix.T.dot, dense=matrix.toarray)
