"""A mixture whose parts s in [0, 1] decay at the rates x(s). What is measured is their mean."""

import numpy as np
from numpy.typing import NDArray

TIMES = np.linspace(0.05, 4, 80)


def forward(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.exp(-np.outer(TIMES, x)).mean(axis=1)


def jacobian(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Optional. It may also return a sparse matrix or a LinearOperator."""
    return -TIMES[:, None] * np.exp(-np.outer(TIMES, x)) / x.size
