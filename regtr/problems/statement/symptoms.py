"""What a fit shows of terms that the user has not stated: counts, a limit, a background, a cut object."""

from __future__ import annotations

import math

import numpy as np

from regtr.core.operator import Array, Mask, norm, rms
from regtr.model.likelihoods.uneven import WITH_SIGNAL, Uneven
from regtr.model.model import SOLUTION
from regtr.model.posterior import Posterior, Prediction
from regtr.problems.statement.channel import Channel
from regtr.problems.statement.findings import outliers_of, where
from regtr.solvers.outcome import Findings

_SURE = 4.5  # standard deviations, which chance exceeds once in 150,000 tests
_LIKE_COUNTS = 1.5  # the most that a variance may differ from the mean by, as a factor
_FEWEST_TIES = 3  # equal values at the very top
_PILED = 3.0  # times the values at the next levels; rounding a smooth peak gives up to 1/(√2 − 1) = 2.4
_BLIND = 1e-3  # of the largest response to the solution
_LARGEST = 2**22  # entries of a J that is made once more, to test for a background


def tell_of(findings: Findings, channel: Channel, posterior: Posterior, whose: str) -> None:
    prediction = posterior.predictions[channel.name]
    uneven = prediction.likelihood.part(Uneven)
    law = uneven.law if uneven else ""
    if uneven and law:
        sigmas = np.sqrt(uneven.variance)
        how = (
            "grows with the signal"
            if law == WITH_SIGNAL and _grows(sigmas, prediction)
            else f"varies with the {law}"
        )
        findings.notes.append(
            f"The noise{whose} {how}: σ was learned, and runs from {sigmas.min():.2g} to {sigmas.max():.2g}."
        )
    if not (channel.is_measured and channel.key):
        return
    counts = _counts(channel, prediction, law, whose)
    texts = [
        counts,
        _gain(channel, prediction, whose),
        *_limits(channel, prediction, bool(counts) or channel.gain is not None, whose),
    ]
    findings.warnings.extend(filter(None, [*texts, _missing_term(channel, posterior, whose)]))


def _grows(sigmas: Array, prediction: Prediction) -> bool:
    sizes = np.abs(prediction.fitted)
    return bool(sigmas[sizes.argmax()] > sigmas[sizes.argmin()])


def _counts(channel: Channel, prediction: Prediction, law: str, whose: str) -> str | None:
    """Whole numbers alone may be any digitized signal, so their scatter must agree."""
    block, values = channel.block, channel.block.values
    is_open = channel.gain is None and block.delta is None and block.is_imaginary is None
    if not (is_open and values.min() >= 0 and values.max() > 0 and np.all(values == np.round(values))):
        return None
    white = prediction.likelihood.part(Uneven) or prediction.likelihood
    sigmas = np.sqrt(white.variance) * np.ones(values.size)
    gain = float(np.mean(sigmas**2) / values.mean())
    is_one = 1 / _LIKE_COUNTS < gain < _LIKE_COUNTS
    if not (is_one or (law and _grows(sigmas, prediction))):
        return None
    stated = "poisson" if is_one else f"poisson, gain: {gain:.2g}"
    return (
        f"The data{whose} look like counts: whole numbers, with a variance of {gain:.2g} times their "
        f"mean. If they are, state `noise: {{model: {stated}}}`."
    )


def _gain(channel: Channel, prediction: Prediction, whose: str) -> str | None:
    """Of values that were stated to be counts."""
    if channel.gain is None:
        return None
    is_used = ~outliers_of(prediction) & (channel.side is None or channel.side == 0)
    values = channel.block.values
    variances = (channel.gain * np.maximum(prediction.fitted, 0.0))[is_used]
    if not (variances.any() and values.any()):
        return None
    ratio = float(np.sum((values - prediction.fitted)[is_used] ** 2) / variances.sum())
    chance = math.sqrt(2) * norm(variances) / variances.sum()  # the ratio's own relative error
    if abs(math.log(ratio or 1e-300)) < math.log(_LIKE_COUNTS) + _SURE * chance:
        return None
    return (
        f"The data{whose} have {ratio:.2g} times the variance of counts. If they were scaled, state "
        f"`noise.gain`: about {ratio * np.max(channel.gain):.2g}."
    )


def _limits(channel: Channel, prediction: Prediction, is_counts: bool, whose: str) -> list[str]:
    """Noise leaves the extreme value to one datum, and a limit to all that would lie beyond it."""
    values, found = channel.block.values / channel.weights, []
    if channel.block.is_imaginary is not None or channel.block.delta == 0:
        return []
    for side, key, what in ((1, "ceiling", "saturates"), (-1, "floor", "cuts off")):
        # Weighing and its undoing leave equal values unequal in their last bits.
        levels, ties = np.unique((-side * values).astype(np.float32), return_counts=True)
        level = float(-side * levels[0]) + 0.0
        is_stated = channel.side is not None and (channel.side == side).any()
        if is_stated or levels.size < 4 or ties[0] < _FEWEST_TIES or (is_counts and level == 0):
            continue
        is_at = (-side * values).astype(np.float32) == levels[0]
        noise = rms((values - prediction.fitted / channel.weights)[~is_at])
        # A plateau that is merely rounded has less noise than its step.
        if ties[0] > _PILED * ties[1:4].mean() and (ties[1] == 1 or noise > np.diff(levels).min() / 2):
            found.append(
                f"{ties[0]:,} values{whose} are exactly {level:.7g}, and none lies beyond. "
                f"If the instrument {what} there, state `{channel.key}.{key}: {level:.7g}`; as it is, they "
                "are fitted as signal."
            )
    return found


def _missing_term(channel: Channel, posterior: Posterior, whose: str) -> str | None:
    """A score test: does the residual hold that part of a constant which no solution can give?"""
    block, data = channel.block, posterior.model.dataset(channel.name)
    prediction, x = posterior.predictions[channel.name], posterior.answers[SOLUTION].mode
    if block.places is None or block.values.size * x.size > _LARGEST:
        return None
    slopes = data.forward.linearize(x, posterior.parameters, prediction.fitted, 1e-3)
    root = np.broadcast_to(prediction.likelihood.variance**-0.5, block.values.shape)
    residual = block.values - prediction.fitted
    advice = "add a parameter, as in `signal: integral + b` with `parameters: {b: {start: 0}}`"

    response = np.abs(slopes.jacobian @ (np.abs(x) + np.abs(x).mean()))
    is_end = (block.places == block.places.min()) | (block.places == block.places.max())
    is_blind: Mask = is_end[:, 0] & (response <= _BLIND * response.max())
    is_off = np.abs(residual) > _SURE * prediction.likelihood.sigma
    if (is_blind & is_off & _is_followed(block.values, residual)).any():
        return (
            f"No solution on this grid can reach {where(block, is_blind & is_off)}, so the solution's "
            "edge is false. If the object is cut by the frame, extend `grid.s` beyond the data; for a "
            f"background, {advice}."
        )

    constant = channel.weights * (1.0 if block.is_imaginary is None else ~block.is_imaginary) * root
    followed = (
        slopes.jacobian @ posterior.covariance(SOLUTION, (slopes.jacobian.T @ (root * constant))[None])[0]
    )
    rest = constant - root * followed
    whitened = root * (residual + prediction.likelihood.offset) * ~outliers_of(prediction)
    # Bounds may keep a solution from following any of it. `rest` ignores what parameters can follow.
    is_shown = any(
        abs(each @ whitened) > _SURE * norm(each) > 0 for each in (constant, rest)[: 1 + (not slopes.columns)]
    )
    if not is_shown:
        return None
    return (
        f"The data{whose} hold a background that no solution can give. To estimate it, {advice}. Or, if the "
        "object reaches beyond the grid, extend `grid.s`."
    )


def _is_followed(values: Array, residual: Array) -> Mask:
    """Whether a neighbour has about the same value, so that this one is no lone blunder."""
    steps = np.abs(np.diff(values))
    return np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf]) < np.abs(residual) / 2
