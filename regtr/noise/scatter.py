"""The level of white noise in sampled data, from differences between neighbours.

A difference of order p, scaled to unit norm, keeps white noise at its σ and removes polynomials of lower
degree. Its size therefore falls with p while signal dominates, and levels off once only noise is left. For
scattered stations, what a local polynomial leaves of each value takes the differences' place.

The size is a root mean square, since uneven noise counts towards δ in full. Only differences that tower over
those around them, as at an outlier or a jump, are left out, and only where they would decide the result.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from regtr.core.operator import Array

MEDIAN_SIZE = 0.6745  # of |N(0, 1)|
WILD = 6.0  # standard deviations: Gaussian noise gets there once in 500 million values
_ORDERS = (1, 2, 3, 4, 6, 8)  # beyond 4, one more order gains too little to tell a fall from a level
_FEWEST = 8  # differences: the root mean square of k is uncertain by 1/√(2k), here a quarter
_MOST = 200_000  # differences, and
_MOST_STATIONS = 2000  # local fits, which give σ to 0.2% and 2%; more would only cost time
# An order that keeps this much of the one before has reached the noise. A wave of N samples keeps about
# sin(π/N) of itself, so only waves of 3 samples or fewer pass for noise.
_LEVEL = 0.85
_EVEN = 0.5  # median over rms: 0.67 for Gaussian noise, and this where a tenth of it is 3.5 times the rest
_ABOVE_ROUNDING = 1.5  # in σ: here the noise itself is as large as its rounding, √2, with a margin
_TILE = 4  # a jump's differences then fill under a quarter of a tile, and hardly move its median


@dataclass(frozen=True)
class Scatter:
    sigma: float
    order: int  # of the differences; 0 where kriging gave σ
    is_noise: bool  # False where the differences never level off, or only at the values' rounding
    is_even: bool  # alike everywhere, unlike what faults or interpolation leave
    typical: float = 0.0  # σ as the median shows it
    has_peak: bool = False  # some difference is too large for Gaussian noise of that σ
    wild: int | None = None  # the flat index of a value amid the largest difference that was left out
    at_most: float = 0.0  # where too few stations show no noise: the greatest σ that they allow

    @property
    def is_everywhere(self) -> bool:
        """Interpolated data scatter at their knots alone, and the median then shows less than half of σ."""
        return self.is_noise and self.typical >= self.sigma / 2


class _Differences(NamedTuple):
    order: int
    values: Array  # neighbours in this array are neighbours in space; NaN where a value is blank
    span: int  # how many of them, along an axis, one value enters
    centres: Any = None  # the value amid each, unless their places in the array say it


def white_noise(values: Array, positions: Array | None = None) -> Scatter | None:
    """For a line of values at ascending positions, or a grid with NaN at blanks. None for too few."""
    by_order = (_Differences(order, _differences(values, positions, order), order + 1) for order in _ORDERS)
    return _level_off(by_order, values)


def scattered_white_noise(values: Array, x: Array, y: Array) -> Scatter | None:
    return _level_off(_local_misfits(values, x, y), values)


def _level_off(by_order: Iterable[_Differences], values: Array) -> Scatter | None:
    found: list[Scatter] = []
    for differences in by_order:
        sizes = np.abs(differences.values[np.isfinite(differences.values)])
        if sizes.size < _FEWEST:
            break
        whole, median, largest = math.sqrt(np.mean(sizes**2)), float(np.median(sizes)), float(sizes.max())
        typical = median / MEDIAN_SIZE
        sigma, wild = _tamed(differences, typical, whole, values.shape) or (whole, None)
        is_level = bool(found) and sigma >= _LEVEL * found[-1].sigma
        is_noise = is_level and sigma > _ABOVE_ROUNDING * _rounding(values)
        # The largest of k Gaussian values is about √(2 ln k) σ, and seldom one σ more.
        has_peak = largest > (math.sqrt(2 * math.log(sizes.size)) + 1) * typical
        found.append(
            Scatter(sigma, differences.order, is_noise, median >= _EVEN * whole, typical, has_peak, wild)
        )
        if is_level:
            break
    return found[-1] if len(found) > 1 else None


def _tamed(differences: _Differences, typical: float, whole: float, shape: Any) -> tuple[float, int] | None:
    """The rms without the wild differences, and where the largest lies, if they hold most of the power."""
    if whole**2 < 2 * typical**2 or typical == 0:
        return None
    sizes = np.abs(differences.values)
    local = _tile_medians(sizes, _TILE * differences.span) / MEDIAN_SIZE
    is_wild = sizes > WILD * np.fmax(local, typical)
    is_near = is_wild  # the edge of a wild value's reach is smaller than the rest of it, but no noise either
    for axis in range(sizes.ndim):
        is_near = is_near | np.roll(is_near, 1, axis) | np.roll(is_near, -1, axis)
    if np.isfinite(sizes[~is_near]).sum() < _FEWEST:
        return None
    rest = math.sqrt(np.nanmean(sizes[~is_near] ** 2))
    if whole**2 < 2 * rest**2:
        return None
    at = int(np.argmax(np.where(is_wild, sizes, 0)))
    if differences.centres is not None:
        return rest, int(differences.centres[at])
    amid = np.add(np.unravel_index(at, sizes.shape), differences.order // 2)
    return rest, int(np.ravel_multi_index(tuple(amid), shape))


def _tile_medians(sizes: Array, side: int) -> Array:
    """Along each axis in turn, so that noise which grows from place to place is not taken for wild."""
    for axis in range(sizes.ndim):
        tiles = np.array_split(sizes, max(1, sizes.shape[axis] // side), axis)
        sizes = np.concatenate([np.broadcast_to(_median(tile, axis), tile.shape) for tile in tiles], axis)
    return sizes


def _median(values: Array, axis: int) -> Array:
    """Of those that are not NaN, which sort last. NumPy's own is slow, and warns where all are."""
    middle = np.isfinite(values).sum(axis, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis), middle, axis)


def _rounding(values: Array) -> float:
    """The σ of storing the values in single precision, or with as few decimals as they have."""
    finite = values[np.isfinite(values)][:_MOST]
    size = float(np.abs(finite).max())
    for step in 10.0 ** (math.floor(math.log10(size or 1.0)) - np.arange(1, 7)):
        if np.abs(finite - step * np.round(finite / step)).max() <= 2e-7 * size:  # single precision
            return step / math.sqrt(12)
    return 1e-6 * size  # single precision, after some arithmetic in it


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
    return values


def _local_misfits(values: Array, x: Array, y: Array) -> Iterator[_Differences]:
    from scipy.spatial import KDTree

    places = np.column_stack([x, y])
    tree = KDTree(places)
    # In the order of the tree's leaves, which keeps neighbours together.
    rows = tree.indices[tree.indices % math.ceil(len(places) / _MOST_STATIONS) == 0]
    centres = places[rows]
    for order in (2, 3, 4, 5, 6):
        powers = np.array([(i, j) for i in range(order) for j in range(order - i)])
        if len(places) < 3 * len(powers):  # the fits would no longer be local
            return
        distances, near = tree.query(centres, len(powers) + 4)
        offsets = (places[near] - centres[:, None]) / distances[:, -1:, None]
        design = np.prod(offsets[:, :, None] ** powers, axis=3)
        # A unit vector at a right angle to every polynomial is a difference of this order.
        weights = np.linalg.qr(design, mode="complete")[0][:, :, -1]
        yield _Differences(order, (weights * values[near]).sum(axis=1), near.shape[1], rows)
