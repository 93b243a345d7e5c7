"""The level of white noise in sampled data, from differences between neighbours.

A difference of order p, scaled to unit norm, keeps white noise at its σ and removes polynomials of lower
degree. Its size therefore falls with p while signal dominates, and levels off once only noise is left.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from regtr.operators.base import Array

_ORDERS = (1, 2, 3, 4, 6, 8)
_FEWEST = 8  # differences, below which their spread says little
_MOST = 200_000
_LEVEL = 0.85  # an order that keeps this much of the one before has reached the noise


@dataclass(frozen=True)
class WhiteNoise:
    sigma: float
    order: int
    is_level: bool  # False where the differences never level off: the data look free of noise


def white_noise(values: Array, positions: Array | None = None) -> WhiteNoise | None:
    """For a line of values at ascending positions, or a grid with NaN at blanks. None where there are too few."""
    found: list[WhiteNoise] = []
    for order in _ORDERS:
        differences = _differences(values, positions, order)
        if differences.size < _FEWEST:
            break
        sigma = _spread(differences)
        if found and sigma >= _LEVEL * found[-1].sigma:
            return WhiteNoise(sigma, order, True)
        found.append(WhiteNoise(sigma, order, False))
    return found[-1] if len(found) > 1 else None


def _differences(values: Array, positions: Array | None, order: int) -> Array:
    if min(values.shape) <= order:
        return np.empty(0)
    if positions is not None and values.ndim == 1 and np.all(np.diff(positions) > 0):
        at = sliding_window_view(positions, order + 1)[:_MOST]
        gaps = (at[:, :, None] - at[:, None]) / np.ptp(at, axis=1)[:, None, None] + np.eye(order + 1)
        weights = 1 / gaps.prod(axis=2)  # divided differences
        windows = sliding_window_view(values, order + 1)[:_MOST]
        return (weights * windows).sum(axis=1) / np.linalg.norm(weights, axis=1)
    gain = np.linalg.norm(np.diff(np.eye(order + 1), order, axis=0))
    for axis in range(values.ndim):
        values = np.diff(values, order, axis=axis) / gain
    return values[np.isfinite(values)]


def _spread(differences: Array) -> float:
    """The root mean square, without the few large values that a fault or an edge in the signal leaves."""
    sizes = np.abs(differences)
    return float(np.sqrt(np.mean(sizes[sizes <= 6 * np.median(sizes)] ** 2)))
