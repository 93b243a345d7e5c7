"""The direct sum F(u)_i = Σ_j w_j·k_ij(u_j), whose Jacobian is J_ij = w_j·k′_ij(u_j).

It takes O(mn) time and assumes nothing of the kernel, which makes it the fallback and the test oracle of the
fast sum. Rows are evaluated a block at a time, so only a stored Jacobian takes O(mn) memory.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from regtr.core import machine
from regtr.core.operator import Array, Jacobian, MatrixFree, Operator
from regtr.sums.blocks import BLOCK, cut, each

# Given the unknowns, a function from a slice of rows to that block of the matrix, or what broadcasts to it.
Entries: TypeAlias = Callable[[Array], Callable[[slice], Array]]

_ADJOINT_GROUPS = 32  # partial sums of Jᵀr: a fixed number, so that rounding is the same on any machine


class DirectSum(Operator):
    is_separable = True

    def __init__(
        self, shape: tuple[int, int], values: Entries, slopes: Entries, weights: Array | float = 1.0
    ) -> None:
        self.shape = shape
        self._values = values
        self._slopes = slopes
        self._weights = weights

    def forward(self, x: Array) -> Array:
        return self._product(self._values(x), np.ones(self.shape[1]))

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        if self._stores_jacobian():
            return self.matrix(x)
        x = x.copy()
        block = self._slopes(x)
        return MatrixFree(
            self.shape,
            lambda h: self._product(block, h),
            lambda r: self._adjoint(block, r),
            dense=lambda: self.matrix(x),
        )

    def matrix(self, x: Array) -> Array:
        """J as an array, whatever its size."""
        block = self._slopes(x)
        matrix = np.empty(self.shape)
        each(lambda rows: np.multiply(block(rows), self._weights, out=matrix[rows]), cut(*self.shape))
        return matrix

    def memory(self) -> int:
        m, n = self.shape
        scratch = 8 * 32 * machine.threads() * max(n, min(BLOCK, m * n))
        return scratch + (16 * m * n if self._stores_jacobian() else 8 * (_ADJOINT_GROUPS * n + 2 * m))

    def describe(self) -> str:
        return "direct sum" if self._stores_jacobian() else "direct sum, matrix-free"

    def _stores_jacobian(self) -> bool:
        size = 8 * self.shape[0] * self.shape[1]
        return size <= 2**24 or size <= machine.memory() // 8

    def _full(self, block: Callable[[slice], Array], rows: slice) -> Array:
        values, shape = block(rows), (rows.stop - rows.start, self.shape[1])
        return values if np.shape(values) == shape else np.broadcast_to(values, shape)

    def _product(self, block: Callable[[slice], Array], vector: Array) -> Array:
        vector = vector * self._weights
        # einsum rather than BLAS, whose own threads would compete with these.
        parts = each(lambda rows: np.einsum("ij,j->i", self._full(block, rows), vector), cut(*self.shape))
        return np.concatenate(parts)

    def _adjoint(self, block: Callable[[slice], Array], vector: Array) -> Array:
        blocks = cut(*self.shape)

        def partial(group: int) -> Array:
            total = np.zeros(self.shape[1])
            for rows in blocks[group::_ADJOINT_GROUPS]:
                total += np.einsum("ij,i->j", self._full(block, rows), vector[rows])
            return total

        return np.sum(each(partial, range(min(_ADJOINT_GROUPS, len(blocks)))), axis=0) * self._weights
