"""Operators made from others: a linear map before or after, or a perturbation beside."""

import copy
from typing import Any, Self

import numpy as np

from regtr.core.interpolation import picking
from regtr.core.operator import Array, Jacobian, Margins, MatrixFree, Operator, to_dense

_BATCH = 2**22  # entries of a Jacobian that may be held beside the one that is being made


class Wrapper(Operator):
    def __init__(self, inner: Operator, shape: tuple[int, int]) -> None:
        self.inner, self.shape = inner, shape

    def expect(self, low: float, high: float) -> None:
        self.inner.expect(low, high)

    def within(self, accuracy: float) -> Operator:
        inner = self.inner.within(accuracy)
        return self if inner is self.inner else self._around(inner)

    def _around(self, inner: Operator) -> Self:
        twin = copy.copy(self)
        twin.inner = inner
        return twin

    def memory(self) -> int:
        return self.inner.memory()

    def describe(self) -> str:
        return self.inner.describe()


class Interpolated(Wrapper):
    """F(Bx), where B, a dense or sparse matrix, carries the unknowns to the points at which F needs them."""

    def __init__(self, inner: Operator, basis: Any) -> None:
        super().__init__(inner, (inner.shape[0], basis.shape[1]))
        self._basis, self._transposed = basis, basis.T

    def forward(self, x: Array) -> Array:
        return self.inner.forward(self._basis @ x)

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        inner = self.inner.jacobian(self._basis @ x, accuracy)
        if isinstance(inner, np.ndarray):
            return (self._transposed @ inner.T).T
        return MatrixFree(
            self.shape,
            lambda v: inner @ (self._basis @ v),
            lambda r: self._transposed @ (inner.T @ r),
            dense=inner.dense and (lambda: (self._transposed @ to_dense(inner).T).T),
        )

    def curvature(self, x: Array, residual: Array) -> MatrixFree:
        inner = self.inner.curvature(self._basis @ x, residual)
        return MatrixFree.symmetric(x.size, lambda v: self._transposed @ (inner @ (self._basis @ v)))


class Remembered(Wrapper):
    """The same F, which is not evaluated twice at one x; nor at all, once it is known as a + Jx."""

    def __init__(self, inner: Operator, is_linear: bool) -> None:
        super().__init__(inner, inner.shape)
        self._is_linear = is_linear
        self._latest: tuple[Array, Array] | None = None
        self._affine: tuple[Array, Array] | None = None

    def forward(self, x: Array) -> Array:
        if self._affine:
            return self._affine[0] + self._affine[1] @ x
        if self._latest is None or not np.array_equal(x, self._latest[0]):
            self._latest = x.copy(), self.inner.forward(x)
        return self._latest[1].copy()

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        if self._affine:
            return self._affine[1]
        jacobian = self.inner.jacobian(x, accuracy)
        if self._is_linear and isinstance(jacobian, np.ndarray) and np.isfinite(jacobian).all():
            self._affine = self.forward(x) - jacobian @ x, jacobian
        return jacobian


class Offset(Wrapper):
    """F(x) + a."""

    def __init__(self, inner: Operator, offset: Array | float) -> None:
        super().__init__(inner, inner.shape)
        self._offset = offset

    def forward(self, x: Array) -> Array:
        return self.inner.forward(x) + self._offset

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        return self.inner.jacobian(x, accuracy)


class Padded(Interpolated):
    """F on a grid whose edge cells are repeated outwards. The inner operator has the padded grid's cells."""

    def __init__(self, inner: Operator, shape: tuple[int, ...], margins: Margins) -> None:
        size = int(np.prod(shape))
        copies = np.pad(np.arange(size).reshape(shape), margins, mode="edge").ravel()
        super().__init__(inner, picking(copies, size))
        self._margins = margins

    def coarsened(self, shape: tuple[int, ...], margins: Margins | None = None) -> Operator | None:
        return None if margins else self.inner.coarsened(shape, self._margins)


class Sampled(Wrapper):
    """SF(x), where the sparse matrix S picks, interpolates or weighs the values that were measured."""

    def __init__(self, inner: Operator, sampling: Any) -> None:
        super().__init__(inner, (sampling.shape[0], inner.shape[1]))
        self._sampling, self._transposed = sampling, sampling.T

    def forward(self, x: Array) -> Array:
        return self._sampling @ self.inner.forward(x)

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        return sampled(self.inner.jacobian(x, accuracy), self._sampling)

    def coarsened(self, shape: tuple[int, ...], margins: Margins | None = None) -> Operator | None:
        return self.inner.coarsened(shape, margins)

    def curvature(self, x: Array, residual: Array) -> MatrixFree:
        return self.inner.curvature(x, self._transposed @ residual)


def weighted(operator: Operator, weights: Array | None) -> Operator:
    """With each value times its weight."""
    if weights is None:
        return operator
    from scipy.sparse import diags

    return Sampled(operator, diags(weights).tocsr())


def sampled(inner: Jacobian, sampling: Any) -> Jacobian:
    """SJ, for a sparse S."""
    if isinstance(inner, np.ndarray):
        return sampling @ inner
    transposed = sampling.T
    return MatrixFree(
        (sampling.shape[0], inner.shape[1]),
        lambda v: sampling @ (inner @ v),
        lambda r: inner.T @ (transposed @ r),
        dense=inner.dense and (lambda: _sampled_rows(inner, sampling.tocsr())),
        rows=inner.rows and (lambda some: _sampled_rows(inner, sampling.tocsr()[some])),
    )


def _sampled_rows(inner: MatrixFree, sampling: Any) -> Array:
    """From those rows of J alone that are needed, a batch at a time."""
    if inner.rows is None:
        return sampling @ to_dense(inner)
    (m, _), n, needed = sampling.shape, inner.shape[1], np.unique(sampling.indices)
    batch = max(m, _BATCH // n)
    total = sampling[:, needed[:batch]] @ inner.rows(needed[:batch])
    for start in range(batch, len(needed), batch):
        total += sampling[:, needed[start : start + batch]] @ inner.rows(needed[start : start + batch])
    return total


class Extended(Wrapper):
    """F(x) + E(x[0], x[-1]), where E is what lies beyond the two ends of a line and follows them."""

    def __init__(self, inner: Operator, ends: Operator) -> None:
        super().__init__(inner, inner.shape)
        self._ends, self.is_separable = ends, inner.is_separable and ends.is_separable

    def forward(self, x: Array) -> Array:
        return self.inner.forward(x) + self._ends.forward(x[[0, -1]])

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        inner, ends = self.inner.jacobian(x, accuracy), to_dense(self._ends.jacobian(x[[0, -1]]))

        def with_ends(values: Array, more: Array) -> Array:
            values = values.copy()
            values[..., [0, -1]] += more
            return values

        return MatrixFree(
            self.shape,
            lambda v: inner @ v + np.einsum("ij,j->i", ends, v[[0, -1]]),
            lambda r: with_ends(inner.T @ r, np.einsum("ij,i->j", ends, r)),
            dense=lambda: with_ends(to_dense(inner), ends),
        )


class Perturbed(Wrapper):
    """F(x) + Ex with ‖E‖ = `size`. E is random signs, a cosine transform and a shuffle, never stored."""

    def __init__(self, inner: Operator, size: float, random: np.random.Generator) -> None:
        from scipy.fft import dct, idct

        super().__init__(inner, inner.shape)
        m, n = inner.shape
        order = max(m, n)
        signs, rows = size * random.choice([-1.0, 1.0], n), random.permutation(order)[:m]

        def adjoint(r: Array) -> Array:
            return signs * idct(np.bincount(rows, r, order), norm="ortho")[:n]

        self._error = MatrixFree(self.shape, lambda v: dct(signs * v, n=order, norm="ortho")[rows], adjoint)
        self._dense: Array | None = None

    def forward(self, x: Array) -> Array:
        return self.inner.forward(x) + self._error @ x

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        inner, error = self.inner.jacobian(x, accuracy), self._error
        if isinstance(inner, MatrixFree):
            return MatrixFree(
                self.shape,
                lambda v: inner @ v + error @ v,
                lambda r: inner.T @ r + error.T @ r,
                dense=lambda: self._plus_error(to_dense(inner)),
            )
        return self._plus_error(inner)

    def _plus_error(self, matrix: Array) -> Array:
        if self._dense is None:
            self._dense = to_dense(self._error)
        return matrix + self._dense

    def curvature(self, x: Array, residual: Array) -> MatrixFree:
        return self.inner.curvature(x, residual)


class Stacked(Wrapper):
    """Two operators' values, one's after the other's: the parts of a complex model, or two data sets."""

    def __init__(self, first: Operator, second: Operator) -> None:
        super().__init__(first, (first.shape[0] + second.shape[0], first.shape[1]))
        self._second, self._cut = second, first.shape[0]
        self.is_separable = first.is_separable and second.is_separable

    def forward(self, x: Array) -> Array:
        return np.r_[self.inner.forward(x), self._second.forward(x)]

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        first, second = self.inner.jacobian(x, accuracy), self._second.jacobian(x, accuracy)
        if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
            return np.vstack([first, second])
        return MatrixFree(
            self.shape,
            lambda v: np.r_[first @ v, second @ v],
            lambda r: first.T @ r[: self._cut] + second.T @ r[self._cut :],
            dense=lambda: np.vstack([to_dense(first), to_dense(second)]),
        )

    def curvature(self, x: Array, residual: Array) -> MatrixFree:
        first = self.inner.curvature(x, residual[: self._cut])
        second = self._second.curvature(x, residual[self._cut :])
        return MatrixFree.symmetric(x.size, lambda v: first @ v + second @ v)

    def memory(self) -> int:
        return 2 * (self.inner.memory() + self._second.memory())
