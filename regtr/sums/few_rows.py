"""The sum for any kernel that is smooth in t, from a few rows of it.

Such a kernel is a polynomial in t to high accuracy, so its rows at p Chebyshev points give those at all m
data by interpolation, and F and J cost O(pn) in place of O(mn). Smoothness can change with the unknowns, so
every evaluation is tested twice: a random combination of all columns must have negligible last coefficients,
and a few whole columns must match at the data's own positions. The first F is also held against the direct
sum, which would show a small feature between all of these. Where no p up to m/4 passes, that sum serves.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from regtr.core.operator import Array, Jacobian, MatrixFree, Operator, norm
from regtr.sums.blocks import cut, each
from regtr.sums.chebyshev import coefficients, nodes
from regtr.sums.direct import DirectSum

Kernel: TypeAlias = Callable[[Array, Array, Array], Array]

FEWEST_DATA = 520
_COUNTS = (33, 49, 73, 109, 163, 245, 367, 551)
_TOLERANCE = 1e-10
_WHOLE_COLUMNS = 6
_PATIENCE = 4  # failures in a row, after which the kernel is taken to be rough


class FewRows(Operator):
    is_separable = True

    def __init__(
        self, kernel: Kernel, derivative: Kernel, t: Array, s: Array, weights: Array, direct: DirectSum
    ) -> None:
        self.shape = direct.shape
        self._kernel, self._derivative, self._direct = kernel, derivative, direct
        self._t, self._s, self._weights = t, s, weights
        self._counts = [count for count in _COUNTS if 4 * count <= t.size]
        self._enough: dict[Kernel, int] = {}  # the count that last passed
        self._interpolations: dict[int, Array] = {}
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], s.size)
        self._failures, self._is_proven = 0, False

    def forward(self, x: Array) -> Array:
        if (rows := self._rows(self._kernel, x, _TOLERANCE)) is None:
            return self._direct.forward(x)
        values = _product(self._interpolation(len(rows)), rows.sum(axis=1))
        if self._is_proven:
            return values
        exact = self._direct.forward(x)
        self._is_proven = bool(exact.any()) and norm(values - exact) <= 100 * _TOLERANCE * norm(exact)
        self._failures = 0 if self._is_proven or not exact.any() else _PATIENCE
        return exact

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        if (rows := self._rows(self._derivative, x, max(accuracy / 10, _TOLERANCE))) is None:
            return self._direct.jacobian(x)
        spread = self._interpolation(len(rows))
        return MatrixFree(
            self.shape,
            lambda h: _product(spread, _product(rows, h)),
            lambda r: _product(rows.T, _product(spread.T, r)),
            dense=partial(self._direct.matrix, x.copy()),
        )

    def memory(self) -> int:
        return self._direct.memory() + 32 * self._counts[-1] * sum(self.shape)

    def describe(self) -> str:
        return (
            self._direct.describe()
            if self._failures >= _PATIENCE
            else "sum over a few rows, interpolated in t"
        )

    def _rows(self, kernel: Kernel, x: Array, tolerance: float) -> Array | None:
        """The weighted kernel at the fewest Chebyshev points that pass."""
        if self._failures >= _PATIENCE:
            return None
        some = np.linspace(0, x.size - 1, _WHOLE_COLUMNS).astype(int)

        def columns(t: Array) -> Array:
            values = np.broadcast_to(kernel(t, self._s[some], x[some]), (len(t), some.size))
            return _product(values, np.arange(1.0, some.size + 1))

        with np.errstate(all="ignore"):
            whole = columns(self._t[:, None])
            for count in (count for count in self._counts if count >= self._enough.get(kernel, 0)):
                points = nodes(self._t.min(), self._t.max(), count)[:, None]
                if not norm(
                    _product(self._interpolation(count), columns(points)) - whole
                ) <= tolerance * norm(whole):
                    continue
                rows = self._sample(kernel, points, x)
                series = np.abs(coefficients(_product(rows, self._signs)[None])[0])
                if series[-4:].max() <= 10 * tolerance * series.max():
                    self._enough[kernel], self._failures = count, 0
                    return rows
        self._failures += 1
        return None

    def _sample(self, kernel: Kernel, points: Array, x: Array) -> Array:
        rows = np.empty((len(points), x.size))
        each(
            lambda part: np.multiply(kernel(points[part], self._s, x), self._weights, out=rows[part]),
            cut(*rows.shape),
        )
        return rows

    def _interpolation(self, count: int) -> Array:
        if count not in self._interpolations:
            t = self._t
            polynomials = chebvander((2 * t - t.min() - t.max()) / np.ptp(t), count - 1)
            self._interpolations[count] = polynomials @ coefficients(np.eye(count)).T
        return self._interpolations[count]


def _product(matrix: Array, vector: Array) -> Array:
    return np.einsum("ij,j->i", matrix, vector)  # not BLAS, whose threads would compete with the blocks'
