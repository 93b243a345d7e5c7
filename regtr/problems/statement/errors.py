"""The likelihood of measured values, from what the user states and what the values show before any fit."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, rms
from regtr.model.likelihoods.base import Likelihood
from regtr.model.likelihoods.correlated import Correlated
from regtr.model.likelihoods.registry import LIKELIHOODS
from regtr.model.likelihoods.robust import Robust
from regtr.model.likelihoods.uneven import Uneven
from regtr.model.neighbours import Neighbours
from regtr.noise.screening import plain_scatters

_EXACT = 1e-6  # of the data: the least σ, below which the evidence drowns in rounding
MOST_MODEL_ERROR = 0.04  # of the data; a freer one swallows the signal
_HIDDEN = 2.0  # a solution takes up about half of a smooth error, so the error is twice what it leaves


@dataclass(frozen=True)
class Stated:
    """Of one data set's errors."""

    sigma: float | None = None  # of a typical value
    least: float = 0.0  # of one that is learned
    model_error: float | None = None  # the user's share of errors that are not white
    usual_model_error: float = 0.0  # the share that this kind of model leaves of measured data
    may_vary: bool = True  # with the position or the signal
    law: str | None = None  # of the white noise


class Errors(NamedTuple):
    likelihood: Likelihood
    signal: float  # the rms of what is to be explained
    stated: Stated


def errors_of(block: Block, start: Array, stated: Stated, background: Array | None = None) -> Errors:
    """`start` is the prediction at the start, and `background` holds rows of which any sum may be added to
    it."""
    neighbours = Neighbours(block)
    left = neighbours.mended(raw := block.values - start)
    wild = raw - left
    if background is not None:
        left = left - np.linalg.lstsq(background.T, left, rcond=None)[0] @ background
    whole = rms(block.values - wild)
    signal = max(min(rms(left), whole or math.inf), _EXACT * whole) or 1.0
    law = LIKELIHOODS[stated.law or "gaussian"]
    if stated.sigma:
        white = law(stated.sigma, False, 0.0)
        fewest = most = (stated.model_error or 0.0) * signal
    else:
        scatters, least = (
            plain_scatters(replace(block, values=block.values - wild)),
            max(_EXACT * signal, stated.least),
        )
        sigma = max(rms(np.array([each.sigma for each in scatters])), least)
        is_open = stated.may_vary and not stated.law and block.weights is None
        white = (
            Uneven(sigma, True, least, positions=positions_of(block)) if is_open else law(sigma, True, least)
        )
        fewest = most = (stated.model_error or 0.0) * signal
        if stated.model_error is None and not stated.least:
            # Data that were gridded or filtered show no white noise, and are no better for that.
            usual = _HIDDEN * stated.usual_model_error * signal
            fewest = usual if sigma < usual and not all(each.is_everywhere for each in scatters) else 0.0
            most = max(MOST_MODEL_ERROR * signal, fewest)
    return Errors(
        Robust.of(Correlated(white, neighbours, fewest, most, fewest), neighbours, wild), signal, stated
    )


def positions_of(block: Block) -> Array:
    if block.places is not None:
        return block.places
    slots = np.arange(block.values.size) if block.slots is None else block.slots
    return np.column_stack(np.unravel_index(slots, block.form or slots.size)).astype(float)
