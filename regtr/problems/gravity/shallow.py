"""Sources above the interface, which dense stations show as anomalies narrower than the interface is deep."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, rms
from regtr.model.likelihoods.base import Seen
from regtr.model.likelihoods.correlated import Correlated
from regtr.model.likelihoods.robust import Robust
from regtr.model.model import Field
from regtr.problems.gravity.layers import Layer
from regtr.problems.statement.errors import Errors

_SHORTEST = 3.0  # depths: the length of a wave of which an eighth reaches the stations
_PASSES = 3  # of smoothing what is left, after which 1.5% remains of a wave that the depth damps to a third
_PLAIN = (
    0.05  # of the anomaly: more than a rough interface leaves to the filter, unless it nears the stations
)
_FEWEST_WAVES = 24  # which cost next to nothing
_BINS = 4  # to a depth
_DENSE = 2.0  # stations to a depth, along each axis
_LONGER = 1.5  # times the narrow part: the most that these sources may be with their wider anomalies


def narrow_part(places: Array, values: Array, depth: float) -> Array | None:
    """The waves that are shorter than that. None where the stations are too sparse to show it."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    if depth <= 0 or math.prod(np.ptp(places, axis=0) / depth + 1) > values.size:
        return None
    at = (places - places.min(axis=0)).T * (_BINS / depth)
    bins = np.round(at).astype(np.intp)
    if (
        values.size
        < _DENSE ** len(at) * np.unique(np.ravel_multi_index(bins // _BINS, bins.max(axis=1) + 1)).size
    ):
        return None

    def blurred(each: Array) -> Array:
        total = np.zeros(bins.max(axis=1) + 2)
        np.add.at(total, tuple(bins), each)
        return map_coordinates(gaussian_filter(total, _BINS * _SHORTEST / 4, mode="constant"), at, order=1)

    weights = blurred(np.ones(values.size))
    for _ in range(_PASSES):
        values = values - blurred(values) / weights
    return values


def with_shallow_sources(
    errors: Errors, apparent: Field, block: Block, start: Array, layer: Layer
) -> tuple[Errors, Field]:
    """They start as errors that neighbours share, and the interface gets no waves that only they could show.

    Else the steps would fit them by a wild relief.
    """
    robust, correlated = errors.likelihood, errors.likelihood.part(Correlated)
    if not isinstance(robust, Robust) or not correlated or not correlated.most or block.places is None:
        return errors, apparent
    weights = 1.0 if block.weights is None else block.weights
    depth = float(np.mean(layer.model.reference - layer.model.floor))
    narrow = narrow_part(block.places, (block.values - start - robust.misses) / weights, depth)
    if narrow is None or not correlated.is_patterned(narrow * weights):
        return errors, apparent
    if rms(narrow) < _PLAIN * errors.signal and not correlated.fewest:  # which only filtered data have
        return errors, apparent
    wider = replace(correlated, most=max(correlated.most, _LONGER * rms(narrow)))
    reviewed = wider.review(Seen(narrow * weights, 0 * narrow, 0.0, 0.0, wider.variance))
    reviewed = replace(reviewed, fewest=reviewed.smooth)
    waves = max(round(layer.unknowns.space.length / (_SHORTEST / 2 * depth)), _FEWEST_WAVES)
    return errors._replace(likelihood=replace(robust, inner=reviewed)), replace(apparent, waves=waves)
