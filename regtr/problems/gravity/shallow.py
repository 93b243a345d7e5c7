"""Sources above the interface, which dense stations show as anomalies narrower than the interface is deep."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, rms
from regtr.model.likelihoods.base import Likelihood, Seen
from regtr.model.likelihoods.correlated import Correlated
from regtr.model.likelihoods.robust import Robust

_PASSES = 3  # of smoothing what is left, after which 0.2% remains of a wave that the depth damps to a third
_BINS = 4  # to a depth
_DENSE = 4.0  # stations within a square of the depth's side, or along it
_LONGER = 4.0  # times the narrow part: the most that these sources may be with their wider anomalies


def narrow_part(places: Array, values: Array, depth: float) -> Array | None:
    """What a Gaussian filter of half the depth removes. None where the stations are too sparse to show it."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    if depth <= 0 or math.prod(np.ptp(places, axis=0) / depth + 1) > values.size:
        return None
    at = (places - places.min(axis=0)).T * (_BINS / depth)
    bins = np.round(at).astype(np.intp)
    if values.size < _DENSE * np.unique(np.ravel_multi_index(bins // _BINS, bins.max(axis=1) + 1)).size:
        return None

    def blurred(each: Array) -> Array:
        total = np.zeros(bins.max(axis=1) + 2)
        np.add.at(total, tuple(bins), each)
        return map_coordinates(gaussian_filter(total, _BINS / 2, mode="constant"), at, order=1)

    weights = blurred(np.ones(values.size))
    for _ in range(_PASSES):
        values = values - blurred(values) / weights
    return values


def with_shallow_sources(likelihood: Likelihood, block: Block, depth: float) -> Likelihood:
    """They start as errors that neighbours share. Else the first steps would fit them by a wild relief."""
    correlated = likelihood.part(Correlated)
    if not isinstance(likelihood, Robust) or not correlated or not correlated.most or block.places is None:
        return likelihood
    weights = 1.0 if block.weights is None else block.weights
    narrow = narrow_part(block.places, (block.values - likelihood.misses) / weights, depth)
    if narrow is None or not correlated.is_patterned(narrow := narrow * weights):
        return likelihood
    wider = replace(correlated, most=max(correlated.most, _LONGER * rms(narrow)))
    return replace(likelihood, inner=wider.review(Seen(narrow, 0 * narrow, 0.0, 0.0, wider.variance)))
