"""A Gaussian blur of an image that is mirrored at its edges."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

WIDTH = 2.0  # pixels


def forward(image: NDArray[np.float64]) -> NDArray[np.float64]:
    return gaussian_filter(image, WIDTH)


def jacobian(image: NDArray[np.float64]) -> LinearOperator:
    """The blur is linear and its own adjoint. `regtr check` tests both."""

    def blur(flat: NDArray[np.float64]) -> NDArray[np.float64]:
        return forward(flat.reshape(image.shape)).ravel()

    return LinearOperator((image.size, image.size), matvec=blur, rmatvec=blur, dtype=float)
