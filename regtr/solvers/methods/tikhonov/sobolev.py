"""Quadratic forms Σ mᵢuᵢ² + a‖∇u‖² + b‖Δu‖² = ‖Bu‖², with B sparse.

With positive masses m such a form is a norm, so it can stand in for the metric in the local model. On a line
its triangular factor is banded. On a grid the cosine transform diagonalizes it, if cells count equally and
the edges are free. The norms of derivatives are scaled as in the `h1` metric: n times a mean over the domain.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

from regtr.core.metrics import BandedMetric, CosineMetric, DiagonalMetric, Metric
from regtr.core.operator import Array, dot, norm
from regtr.core.space import Space


def spacings(space: Space) -> list[float]:
    return [float(axis[-1] - axis[0]) / (axis.size - 1) if axis.size > 1 else 1.0 for axis in space.axes]


def laplacian_symbol(space: Space) -> Array:
    """The eigenvalues of −Δ with free edges in the cosine basis, flat; a line counts as evenly spaced."""
    waves = np.meshgrid(*(np.pi * np.arange(size) / size for size in space.shape), indexing="ij")
    pairs = zip(waves, spacings(space), strict=True)
    return np.sum([(2 * np.sin(wave.ravel() / 2) / step) ** 2 for wave, step in pairs], axis=0)


@dataclass
class SobolevForm:
    space: Space
    masses: Array
    slope: float = 0.0  # a
    bend: float = 0.0  # b

    def __post_init__(self) -> None:
        self.is_diagonal = self.masses.size == 1 or not (self.slope or self.bend)
        if len(self.space.axes) == 2 and not self.is_diagonal:
            self.masses = np.full_like(self.masses, self.masses.mean())

    @cached_property
    def root(self) -> Any:
        """B."""
        blocks = [sparse.diags(np.sqrt(self.masses))]
        if not self.is_diagonal:
            slopes, bends = (_on_line if len(self.space.axes) == 1 else _on_grid)(self.space)
            pairs = ((self.slope, slopes), (self.bend, bends))
            blocks += [math.sqrt(weight) * block for weight, block in pairs if weight]
        return sparse.vstack(blocks, format="csr")

    @cached_property
    def _transpose(self) -> Any:
        return self.root.T.tocsr()

    @cached_property
    def dense(self) -> Array:
        """BᵀB."""
        return (self._transpose @ self.root).toarray()

    def apply(self, u: Array) -> Array:
        """BᵀBu."""
        return self.masses * u if self.is_diagonal else self._transpose @ (self.root @ u)

    def value(self, u: Array) -> float:
        """½‖Bu‖²."""
        return 0.5 * (dot(self.masses, u**2) if self.is_diagonal else norm(self.root @ u) ** 2)

    @cached_property
    def symbol(self) -> Array:
        """The eigenvalues of BᵀB in the cosine basis: exact on a grid, and close on an even line."""
        laplacian = laplacian_symbol(self.space)
        return self.masses.mean() + self.slope * laplacian + self.bend * laplacian**2

    @cached_property
    def metric(self) -> Metric:
        if self.is_diagonal:
            return DiagonalMetric(self.masses)
        if len(self.space.axes) == 2:
            return CosineMetric(self.space, self.symbol)
        return BandedMetric(_banded_factor(self.root))


def _differences(size: int) -> Any:
    return (sparse.eye(size - 1, size, 1) - sparse.eye(size - 1, size)).tocsr()


def _on_line(space: Space) -> tuple[Any, Any]:
    """Slopes on the intervals and their changes at the inner nodes, each times the root of its share."""
    gaps, n = np.diff(space.axes[0]), space.weights.size
    density = n / space.length
    slopes = sparse.diags(1 / gaps) @ _differences(n)
    if n == 2:
        return sparse.diags(np.sqrt(density * gaps)) @ slopes, sparse.csr_matrix((1, n))
    bends = sparse.diags(np.sqrt(2 * density / (gaps[1:] + gaps[:-1]))) @ _differences(n - 1) @ slopes
    return sparse.diags(np.sqrt(density * gaps)) @ slopes, bends


def _on_grid(space: Space) -> tuple[Any, Any]:
    (ny, nx), (dy, dx) = space.shape, spacings(space)
    along_y = sparse.kron(_differences(ny) / dy, sparse.eye(nx))
    along_x = sparse.kron(sparse.eye(ny), _differences(nx) / dx)
    gradient = sparse.vstack([along_y, along_x], format="csr")
    return gradient, gradient.T @ gradient


def _banded_factor(root: Any) -> Array:
    """R of B = QR in LAPACK's band storage, for a B whose rows span at most three neighbouring columns.

    Givens rotations work on B itself. A Cholesky factor of BᵀB would lose the masses on a fine line, where
    the second derivative outweighs them by n⁴.
    """
    entries, n = root.tocoo(), root.shape[1]
    firsts = np.full(root.shape[0], n - 1)
    np.minimum.at(firsts, entries.row, entries.col)
    rows = np.zeros((root.shape[0], 3))
    rows[entries.row, entries.col - firsts[entries.row]] = entries.data
    order = np.argsort(firsts, kind="stable")  # in this order no row spreads beyond its three columns
    factor = [(0.0, 0.0, 0.0)] * n
    for first, (a, b, c) in zip(firsts[order].tolist(), rows[order].tolist(), strict=True):
        for i in range(first, min(first + 3, n)):
            if a:
                p, q, r = factor[i]
                length = math.hypot(p, a)
                cos, sin = p / length, a / length
                factor[i] = length, cos * q + sin * b, cos * r + sin * c
                b, c = cos * b - sin * q, cos * c - sin * r
            a, b, c = b, c, 0.0
    bands = np.array(factor).T
    return np.vstack([np.roll(bands[offset], offset) for offset in (2, 1, 0)])
