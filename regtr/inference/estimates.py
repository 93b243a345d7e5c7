"""Single numbers with their draws: the parameters, and what follows from them and from the answers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from regtr.core.interpolation import picking
from regtr.core.operator import Array, Mask
from regtr.inference.linear.engine import Engine
from regtr.inference.linear.layout import Followed, Layout
from regtr.model.model import Functional
from regtr.model.posterior import Answer, Estimate
from regtr.model.priors import Amplitude

_GAUSSIAN_DRAWS = 4096  # which give a 90% interval's ends to 0.03 standard deviations
_AS_IT_WAS = 0.5  # of the prior's variance: data that leave more have not decided the number
_BY_CHOICE = 0.3  # of the posterior's variance: with more owed to priors meant to be vague, likewise
_NARROWED = 2.0  # bounds that narrow a number by more than this decide it, wherever the truth lies
_BY_SHAPE = 0.75  # of it: with more tied to the field's size, place or sharpness, likewise


def estimates_of(
    layout: Layout,
    engine: Engine,
    views: Mapping[str, Followed],
    answers: Mapping[str, Answer],
    parameters: Mapping[str, Array],
    errors: Array | None,
    push: Array,
    random: np.random.Generator,
) -> dict[str, Estimate]:
    """`errors` are many draws of ξ less its mode that keep the bounds. Without them all is Gaussian,
    and `push` is how far the bounds move a draw of ζ on average.

    Bounds push most draws the same way. They have pushed the mode too: as far again if the truth rests on
    them, and not at all if it lies clear. The data cannot tell which, so all between is averaged.
    """
    model = layout.model
    singles = [each for each in model.parameters if np.size(each.start) == 1]
    functionals = {name: each for name, each in model.quantities.items() if isinstance(each, Functional)}
    if not (singles or functionals):
        return {}
    modes = {each.name: float(parameters[each.name][0]) for each in singles}
    modes |= {name: float(each.value(answers[each.answer].mode)) for name, each in functionals.items()}
    slopes = [np.eye(1, layout.size, layout.numbers[each.name].start)[0] for each in singles]
    slopes += [
        views[each.answer].pull_back(each.slope(answers[each.answer].mode)) for each in functionals.values()
    ]
    rows = np.array(slopes) * engine.root
    shared = engine.covariance(rows)
    covariance = (shared @ rows.T + rows @ shared.T) / 2
    stds = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    centre = np.array(list(modes.values()))
    if errors is None:
        sizes, directions = np.linalg.eigh(covariance / np.outer(stds, stds))
        normal = random.standard_normal((_GAUSSIAN_DRAWS // 2, stds.size))
        normal = np.linalg.qr(np.vstack([normal, -normal]))[0] * np.sqrt(
            _GAUSSIAN_DRAWS
        )  # of covariance I exactly
        changes = normal @ (directions * np.sqrt(np.maximum(sizes, 0.0))) @ directions.T * stds
        changes -= np.outer(np.linspace(0, 1, _GAUSSIAN_DRAWS), rows @ push)
        draws = dict(zip(modes, (centre + changes).T, strict=True))
    else:
        draws = {each.name: modes[each.name] + errors[:, layout.numbers[each.name].start] for each in singles}
        for name, each in functionals.items():
            answer = answers[each.answer]
            x = answer.mode + views[each.answer].change(errors)
            draws[name] = each.value(np.clip(x, answer.surface.lower, answer.surface.upper))
        draws = {
            name: _unpushed(draws[name], modes[name], std) for name, std in zip(modes, stds, strict=True)
        }
    draws |= {each.name: np.clip(draws[each.name], each.lower, each.upper) for each in singles}
    for name, each in functionals.items():
        draws[name] = np.clip(draws[name], *_range(each, answers[each.answer]))

    step = 1e-3
    near = dict(zip(modes, (centre + step * stds * np.eye(stds.size + 1, stds.size, -1)).T, strict=True))
    for name, formula in model.quantities.items():
        if not isinstance(formula, Functional):
            near[name], draws[name] = (
                formula(known) * np.ones(next(iter(known.values())).size) for known in (near, draws)
            )
    is_vague, is_shape = _vague_entries(layout)
    among = (
        engine.covariance(picking(np.flatnonzero(is_shape), layout.size).toarray())[:, is_shape]
        if is_shape.any()
        else np.eye(0)
    )
    untied = np.linalg.pinv(among, hermitian=True)

    def estimate(values: Any, own: Array) -> Estimate:
        slope = np.nan_to_num((values[1:] - values[0]) / (step * stds))
        variance, prior = slope @ covariance @ slope, np.sum((slope @ rows) ** 2)
        by_choice = np.sum((slope @ shared)[is_vague] ** 2)
        tied = (slope @ shared)[is_shape]
        is_free = by_choice > _BY_CHOICE * variance or tied @ untied @ tied > _BY_SHAPE * variance
        return Estimate(float(values[0]), own, bool(variance <= _AS_IT_WAS * prior and not is_free))

    order = [*(each.name for each in singles), *model.quantities]
    return {name: estimate(near[name], draws[name]) for name in order}


def _unpushed(draws: Array, mode: float, free: float) -> Array:
    """`free` is their standard deviation without bounds, which is the error's if the truth lies clear."""
    rests, middle = np.linspace(0, 1, draws.size), np.median(draws)
    narrowed = np.clip(free / (draws.std() or free), 1.0, _NARROWED)
    return mode + (draws - middle) * narrowed ** (1 - rests) - rests * (middle - mode)


def _range(functional: Functional, answer: Answer) -> tuple[float, float]:
    """Its values where the answer is pressed against the bounds, along its slope."""
    slope, surface = functional.slope(answer.mode), answer.surface
    with np.errstate(all="ignore"):
        low, high = (
            float(
                functional.value(
                    np.where(
                        slope == 0, answer.mode, np.where(sign * slope > 0, surface.upper, surface.lower)
                    )
                )
            )
            for sign in (-1, 1)
        )
    value = float(functional.value(answer.mode))
    return low if low <= value else -np.inf, high if high >= value else np.inf


def _vague_entries(layout: Layout) -> tuple[Mask, Mask]:
    """Of ξ: all that have a vague prior, and those of them that an `Amplitude` adds."""
    is_vague, is_shape = np.zeros((2, layout.size), bool)
    for each in layout.free:
        is_vague[layout.numbers[each.name]] = each.std is None
    for field in layout.seen:
        if isinstance(last := field.priors[-1], Amplitude):
            end = layout.terms[field.name].stop
            is_shape[end - 1 - last.order * len(layout.model.space.axes) : end] = True
    return is_vague | is_shape, is_shape
