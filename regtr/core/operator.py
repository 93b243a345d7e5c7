"""The forward map F and its Jacobian J, as a matrix or matrix-free."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]
Apply: TypeAlias = Callable[[Array], Array]
Margins: TypeAlias = tuple[tuple[int, int], ...]  # cells before and after, along each axis

EPS = float(np.finfo(float).eps)
SERIAL_BLAS = 10_000  # the longest vector for which OpenBLAS starts no threads


@dataclass(frozen=True)
class MatrixFree:
    """A linear map known by its products. `J @ v` and `J.T @ r` work as they do for a matrix.

    `dense` builds the matrix, where there is a quicker way than one product a column. `circulant` is given
    where the map is close to a symmetric convolution C: `circulant(f)` applies f(C), with f acting on C's
    real eigenvalues, which makes a preconditioner.
    """

    shape: tuple[int, int]
    apply: Apply
    adjoint: Apply
    dense: Callable[[], Array] | None = None
    circulant: Callable[[Apply], Apply] | None = None
    rows: Callable[[Index], Array] | None = None  # builds some rows of the matrix, at their share of its cost

    @classmethod
    def symmetric(cls, size: int, apply: Apply) -> MatrixFree:
        return cls((size, size), apply, apply)

    def __matmul__(self, vector: Array) -> Array:
        return self.apply(vector)

    @property
    def T(self) -> MatrixFree:
        return MatrixFree((self.shape[1], self.shape[0]), self.adjoint, self.apply)


Jacobian: TypeAlias = Array | MatrixFree


def to_dense(jacobian: Jacobian) -> Array:
    if isinstance(jacobian, np.ndarray):
        return jacobian
    if jacobian.dense is not None:
        return jacobian.dense()
    m, n = jacobian.shape
    if m < n:
        return to_dense(jacobian.T).T
    return np.column_stack([jacobian @ np.eye(1, n, j)[0] for j in range(n)])


def dot(first: Array, second: Array) -> float:
    # BLAS would wake its threads for a long vector, and they would then spin against the kernel sum's.
    return float(first.dot(second) if first.size <= SERIAL_BLAS else np.einsum("i,i->", first, second))


def norm(vector: Array) -> float:
    flat = np.asarray(vector, float).ravel("K")
    return math.sqrt(dot(flat, flat))


def rms(values: Array) -> float:
    return norm(values) / math.sqrt(max(np.size(values), 1))


class Operator(ABC):
    """F from n unknowns to m data, both flat vectors.

    Constructors allocate nothing large, so that `memory` can refuse a problem first. Where F is undefined,
    `forward` returns non-finite values and raises nothing.
    """

    shape: tuple[int, int]  # (m, n)
    is_separable = False  # F is a sum of terms with one unknown each, as a kernel sum is

    @abstractmethod
    def forward(self, x: Array) -> Array: ...

    @abstractmethod
    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        """J at x. `accuracy` is the relative error that the caller tolerates in exchange for speed.

        The result stays valid whatever is evaluated later, and its adjoint is exact to rounding.
        """

    def curvature(self, x: Array, residual: Array) -> MatrixFree:
        """Σ rᵢ∇²Fᵢ, the Hessian's second-order term, by second-order differences of the exact Jᵀr.

        For a separable F it is diagonal, and one direction gives all of it. The differences are one-sided
        there, since an unknown may lie on its lower bound, below which F is undefined.
        """
        scale = EPS ** (1 / 3) * (float(np.abs(x).max()) or 1.0)

        def gradient(shift: Array | float) -> Array:
            return self.jacobian(x + shift).T @ residual

        def along(v: Array) -> Array:
            h = scale / (float(np.abs(v).max()) or 1.0)
            return (gradient(h * v) - gradient(-h * v)) / (2 * h)

        if not self.is_separable:
            return MatrixFree.symmetric(x.size, along)
        diagonal = (4 * gradient(scale) - 3 * gradient(0.0) - gradient(2 * scale)) / (2 * scale)
        return MatrixFree.symmetric(x.size, lambda v: diagonal * v)

    def expect(self, low: float, high: float) -> None:  # noqa: B027
        """A hint that unknowns will lie in about this range; it never changes a result's accuracy."""

    def within(self, accuracy: float) -> Operator:
        """The same map, for a caller that needs F only to this share of its largest value: often quicker.

        Errors of that size are not smooth in x, so F is then unfit for finite differences.
        """
        return self

    def coarsened(self, shape: tuple[int, ...], margins: Margins | None = None) -> Operator | None:
        """The same physics on fewer cells, which tile the same area; None if the operator has no such form.

        It has as many data as cells, unweighted: at their centres, or on a line for equal runs of this
        operator's data. `margins` is for `Padded`:
        so many of this operator's cells are padding, outside the area that is tiled.
        """
        return None

    def memory(self) -> int:
        """Bytes at the peak of `forward` and `jacobian`, with one Jacobian held."""
        return 16 * self.shape[0] * self.shape[1]

    def describe(self) -> str:
        """How F is evaluated, in a few words for the user."""
        return "direct"
