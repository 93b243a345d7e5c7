"""The level of white noise in sampled data, from differences between neighbours.

A difference of order p, scaled to unit norm, keeps white noise at its σ and removes polynomials of lower
degree. Its size therefore falls with p while signal dominates, and levels off once only noise is left. For
scattered stations, what a local polynomial leaves of each value takes the differences' place.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from regtr.core.operator import Array

_ORDERS = (1, 2, 3, 4, 6, 8)
_FEWEST = 8  # differences, below which their spread says little
_MOST = 200_000
_MOST_STATIONS = 2000
_LEVEL = 0.85  # an order that keeps this much of the one before has reached the noise


@dataclass(frozen=True)
class Scatter:
    sigma: float
    order: int
    is_noise: bool  # False where the differences never level off, or only at the values' rounding
    is_even: bool  # alike everywhere, unlike what faults or interpolation leave


def white_noise(values: Array, positions: Array | None = None) -> Scatter | None:
    """For a line of values at ascending positions, or a grid with NaN at blanks. None for too few."""
    return _level_off(((order, _differences(values, positions, order)) for order in _ORDERS), values)


def scattered_white_noise(values: Array, x: Array, y: Array) -> Scatter | None:
    return _level_off(_local_misfits(values, x, y), values)


def _level_off(by_order: Iterable[tuple[int, Array]], values: Array) -> Scatter | None:
    found: list[Scatter] = []
    for order, differences in by_order:
        if differences.size < _FEWEST:
            break
        # No robust mean: spikes and uneven noise count towards δ, and too low a δ is the worse mistake.
        sigma = math.sqrt(np.mean(differences**2))
        is_level = bool(found) and sigma >= _LEVEL * found[-1].sigma
        is_even = bool(np.median(np.abs(differences)) >= 0.5 * sigma)  # 0.67 for Gaussian noise
        found.append(Scatter(sigma, order, is_level and sigma > 1.5 * _rounding(values), is_even))
        if is_level:
            break
    return found[-1] if len(found) > 1 else None


def _rounding(values: Array) -> float:
    """The σ of storing the values in single precision, or with as few decimals as they have."""
    finite = values[np.isfinite(values)][:_MOST]
    size = float(np.abs(finite).max())
    for step in 10.0 ** (math.floor(math.log10(size or 1.0)) - np.arange(1, 7)):
        if np.abs(finite - step * np.round(finite / step)).max() <= 2e-7 * size:
            return step / math.sqrt(12)
    return 1e-6 * size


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


def _local_misfits(values: Array, x: Array, y: Array) -> Iterator[tuple[int, Array]]:
    from scipy.spatial import KDTree

    places = np.column_stack([x, y])
    tree, centres = KDTree(places), places[:: math.ceil(len(places) / _MOST_STATIONS)]
    for order in (2, 3, 4, 5, 6):
        powers = np.array([(i, j) for i in range(order) for j in range(order - i)])
        if len(places) < 3 * len(powers):
            return
        distances, near = tree.query(centres, len(powers) + 4)
        offsets = (places[near] - centres[:, None]) / distances[:, -1:, None]
        design = np.prod(offsets[:, :, None] ** powers, axis=3)
        # A unit vector at a right angle to every polynomial is a difference of this order.
        weights = np.linalg.qr(design, mode="complete")[0][:, :, -1]
        yield order, (weights * values[near]).sum(axis=1)
