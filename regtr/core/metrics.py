"""Norms of the unknowns, ‖p‖ = ‖Rp‖₂.

Solvers work in z = Rp, where the norm is Euclidean and the Jacobian is JR⁻¹. R is only ever applied: it is
a diagonal, a banded Cholesky factor, or a cosine transform. Every method acts on an array's last axis, so
`pull_back` turns a whole matrix J into JR⁻¹.
"""

from abc import ABC, abstractmethod

import numpy as np

from regtr.core.operator import Array, norm
from regtr.core.space import Space


class Metric(ABC):
    is_diagonal = False

    @abstractmethod
    def to_unit(self, p: Array) -> Array:
        """Rp."""

    @abstractmethod
    def from_unit(self, z: Array) -> Array:
        """R⁻¹z."""

    @abstractmethod
    def pull_back(self, gradient: Array) -> Array:
        """R⁻ᵀg: a gradient by the unknowns, as a gradient by z."""

    @abstractmethod
    def gram(self, p: Array) -> Array:
        """RᵀRp, the gradient of ½‖p‖²."""

    def norm(self, p: Array) -> float:
        return norm(self.to_unit(p))


class DiagonalMetric(Metric):
    is_diagonal = True

    def __init__(self, weights: Array | None = None) -> None:
        self._root = None if weights is None or np.all(weights == 1) else np.sqrt(weights)

    def to_unit(self, p: Array) -> Array:
        return p if self._root is None else p * self._root

    def from_unit(self, z: Array) -> Array:
        return z if self._root is None else z / self._root

    def pull_back(self, gradient: Array) -> Array:
        return self.from_unit(gradient)

    def gram(self, p: Array) -> Array:
        return self.to_unit(self.to_unit(p))


class BandedMetric(Metric):
    """An upper triangular R in LAPACK's band storage: the diagonal is the last row."""

    def __init__(self, factor: Array) -> None:
        self._factor = np.asfortranarray(factor)

    def to_unit(self, p: Array) -> Array:
        z = self._factor[-1] * p
        for offset in range(1, len(self._factor)):
            z[..., :-offset] += self._factor[-1 - offset, offset:] * p[..., offset:]
        return z

    def _solve(self, values: Array, transpose: str) -> Array:
        from scipy.linalg.lapack import dtbtrs

        return dtbtrs(self._factor, np.atleast_2d(values).T, trans=transpose)[0].T.reshape(values.shape)

    def from_unit(self, z: Array) -> Array:
        return self._solve(z, "N")

    def pull_back(self, gradient: Array) -> Array:
        return self._solve(gradient, "T")

    def gram(self, p: Array) -> Array:
        z = self.to_unit(p)
        result = self._factor[-1] * z
        for offset in range(1, len(self._factor)):
            result[..., offset:] += self._factor[-1 - offset, offset:] * z[..., :-offset]
        return result


class CosineMetric(Metric):
    """R = √symbol · DCT on a grid, whose cells count equally. The DCT diagonalizes the Laplacian."""

    def __init__(self, space: Space, symbol: Array) -> None:
        self._shape = space.shape
        self._root = np.sqrt(symbol).ravel()

    def _transform(self, values: Array, kind: int) -> Array:
        from scipy.fft import dctn

        from regtr.core.machine import threads

        grid = values.reshape(*values.shape[:-1], *self._shape)
        return dctn(grid, kind, axes=(-2, -1), norm="ortho", workers=threads()).reshape(values.shape)

    def to_unit(self, p: Array) -> Array:
        return self._root * self._transform(p, 2)

    def from_unit(self, z: Array) -> Array:
        return self._transform(z / self._root, 3)

    def pull_back(self, gradient: Array) -> Array:
        return self._transform(gradient, 2) / self._root

    def gram(self, p: Array) -> Array:
        return self._transform(self._root * self.to_unit(p), 3)


def laplacian_symbol(space: Space) -> Array:
    """The eigenvalues of minus a grid's five-point Laplacian with free edges, in the cosine basis."""
    rows, columns = (
        (2 * np.sin(np.pi * np.arange(axis.size) / (2 * axis.size)) / (axis[1] - axis[0])) ** 2
        for axis in space.axes
    )
    return rows[:, None] + columns


def make_metric(name: str, space: Space, length: float | None = None) -> Metric:
    """`euclidean`; `l2`, weighted; or `h1`, with ‖p‖² = ‖p‖²_l2 + ℓ²‖∇p‖²_l2."""
    if name == "euclidean":
        return DiagonalMetric()
    if name == "l2" or space.weights.size == 1:
        return DiagonalMetric(space.weights)
    length = length or space.length
    if len(space.axes) == 2:
        return CosineMetric(space, 1 + length**2 * laplacian_symbol(space))
    # The weights sum to n where the intervals sum to the line's length; that sets the derivative's weight.
    stiffness = length**2 * space.weights.size / space.length / np.diff(space.axes[0])
    return BandedMetric(_chain_factor(space.weights, stiffness))


def _chain_factor(masses: Array, springs: Array) -> Array:
    """The Cholesky factor of Σ mᵢpᵢ² + Σ kᵢ(pᵢ₊₁ − pᵢ)².

    This recurrence only adds positive terms. LAPACK's subtracts, and loses the masses on a fine grid.
    """
    pivots, carried = [], 0.0
    for mass, spring in zip(masses.tolist(), [*springs.tolist(), 0.0], strict=True):
        carried += mass
        pivots.append(carried + spring)
        carried *= spring / pivots[-1]
    diagonal = np.sqrt(pivots)
    return np.vstack([np.r_[0.0, -springs / diagonal[:-1]], diagonal])
