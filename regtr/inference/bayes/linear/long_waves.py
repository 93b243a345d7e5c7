"""The posterior's precision among the longest waves, as a matrix: a preconditioner for very clean data.

The edges of a grid, and a J that changes from place to place, couple the cosines. Some sums of them are then
seen far less than each alone, and with clean data conjugate gradients take thousands of steps to find those.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from regtr.core.operator import Array
from regtr.inference.bayes.linear.model import Linear, Pins

_MOST_WAVES = 1600  # whose factorization costs as much as some dozen steps
_MOST_ENTRIES = 2**25  # of their images in the data


def affordable(wanted: int, data: int) -> int:
    return min(wanted, _MOST_WAVES, _MOST_ENTRIES // data)


class LongWaves:
    """It stays a good preconditioner while J and the weights change a little, and under any prior."""

    def __init__(self, linear: Linear, weights: Array, count: int) -> None:
        field = linear.field
        self.modes = np.argsort(field.basis.wavenumbers, kind="stable")[:count]
        images = np.empty((count, weights.size))
        for image, mode in zip(images, self.modes, strict=True):
            image[:] = weights * linear.apply(np.eye(1, field.first_effect + field.effects, mode)[0])
        self._gram = images @ images.T

    def factor(self, root: Array, sigma: float, pins: Pins | None) -> None:
        """For these deviations of the prior and the data."""
        matrix = self._gram / sigma**2
        if pins is not None:
            matrix += pins.rows[:, self.modes].T @ pins.rows[:, self.modes]
        matrix *= np.outer(root[self.modes], root[self.modes])
        # The share of the diagonal keeps it definite against rounding.
        matrix.flat[:: len(matrix) + 1] += 1 + 1e-13 * np.diag(matrix)
        self._factor = linalg.cholesky(matrix.T, overwrite_a=True, check_finite=False)

    def solve(self, vector: Array) -> Array:
        half = linalg.blas.dtrsv(self._factor, vector[self.modes], trans=1)
        return linalg.blas.dtrsv(self._factor, half)
