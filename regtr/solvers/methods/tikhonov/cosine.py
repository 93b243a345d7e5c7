"""JᵀJ + αBᵀB in the cosine basis, as a preconditioner for large grids.

The basis diagonalizes differences exactly. A kernel that depends on distance makes JᵀJ nearly diagonal in it
too, and a few random probes estimate that diagonal. A poor estimate costs iterations, never accuracy.
"""

import numpy as np
from scipy.fft import dctn, idctn

from regtr.core.operator import Array, Jacobian
from regtr.core.space import Space
from regtr.solvers.methods.tikhonov.sobolev import laplacian_symbol
from regtr.solvers.methods.tikhonov.subproblem import random_signs


def divide(v: Array, symbol: Array, space: Space) -> Array:
    """Solve the system whose eigenvalues in the cosine basis are `symbol`."""
    waves = dctn(v.reshape(space.shape), norm="ortho") / symbol.reshape(space.shape)
    return idctn(waves, norm="ortho").ravel()


def normal_symbol(jacobian: Jacobian, space: Space) -> Array:
    """The diagonal of JᵀJ: the power of Jᵀ·(white noise), averaged in bands of like wave number."""
    pulled = (jacobian.T @ row for row in random_signs(jacobian.shape[0]))
    power = np.mean([dctn(v.reshape(space.shape), norm="ortho").ravel() ** 2 for v in pulled], axis=0)
    band = np.rint(8 * np.log1p(np.sqrt(laplacian_symbol(space)) * space.length / (4 * np.pi))).astype(int)
    symbol = (np.bincount(band, power) / np.maximum(np.bincount(band), 1))[band]
    return symbol + 1e-12 * (symbol.max() or 1.0)
