"""A log-determinant from runs of conjugate gradients: stochastic Lanczos quadrature (Ubaru et al. 2017)."""

from collections.abc import Sequence

import numpy as np


def log_determinant_sample(lengths: Sequence[float], sizes: Sequence[float]) -> float:
    """An unbiased sample of log det(M⁻¹A), from the steps of one solve with the preconditioner M.

    The right-hand side b must have the covariance A. Then bᵀ·f(A)·b has the mean tr(A·f(A)), so f = log(a)/a.
    The steps are those of Lanczos's process, whose tridiagonal matrix gives Gauss's rule for it.
    """
    from scipy.linalg import eigh_tridiagonal

    if not lengths:
        return 0.0
    inverse, ratios = 1 / np.array(lengths), np.array(sizes[1:]) / np.array(sizes[:-1])
    diagonal = inverse + np.r_[0.0, ratios * inverse[:-1]]
    nodes, vectors = eigh_tridiagonal(diagonal, np.sqrt(ratios) * inverse[:-1])
    nodes = np.maximum(nodes, 1e-300)
    return float(sizes[0] * vectors[0] ** 2 @ (np.log(nodes) / nodes))
