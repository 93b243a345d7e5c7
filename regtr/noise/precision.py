"""Values that are far more precise than their neighbours.

A method that regularizes by stopping early steps along JᵀW²r. It fits such a value first, by a narrow pit
under it, which the later steps have no reason to remove. A few of them add little to what the others say, and
are weighed as their neighbours. Many keep their weights, and call for a smoothing metric.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from regtr.core.operator import Array

_STANDS_OUT = 1.3  # a weight over its neighbours'; at 1.5 a basin's largest error was already doubled
_SIDE = 5  # neighbours on either side, whose median passes over two odd ones
_FEW = 0.05  # of the values; more lie close enough together for their pits to merge in the h1 metric


def evened(weights: Array) -> Array:
    """The weights, with a few lone great ones lowered to their neighbours'."""
    usual = _sides(weights).max(axis=0)
    is_lone = weights > _STANDS_OUT * usual
    return np.where(is_lone, usual, weights) if is_lone.sum() <= max(1, _FEW * weights.size) else weights


def is_uneven(weights: Array) -> bool:
    """Whether some value weighs far more than those on one side of it."""
    return bool(np.any(weights > _STANDS_OUT * _sides(weights).min(axis=0)))


def _sides(weights: Array) -> Array:
    """The median before each value, and the one after it."""
    medians = np.median(sliding_window_view(np.pad(weights, _SIDE, mode="reflect"), _SIDE), axis=1)
    return np.array([medians[: weights.size], medians[_SIDE + 1 :]])
