"""What the posterior of a survey says of each interface, of its wells and of the regional field."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, Mask, rms
from regtr.model.likelihoods.gaussian import Gaussian
from regtr.model.posterior import Posterior
from regtr.problems.gravity.disagreement import disagreement
from regtr.problems.gravity.layers import Layer
from regtr.problems.gravity.terms import APPARENT, CONTRAST, LEVEL, PLANE, RIM, WELLS, of
from regtr.problems.statement.findings import band_of, outliers_of
from regtr.solvers.outcome import Findings
from regtr.solvers.task import Task

_CUT_OFF = 0.25  # of the relief: the rim of trial surveys departed more where it cut through the basin
_SOME_RELIEF = 4  # resolved numbers: more than a plane has
_NAMED = 5  # wells in one message


def in_order(posterior: Posterior) -> Posterior:
    """The fit keeps the interfaces apart to within a small slack, which this removes."""
    answers = dict(posterior.answers)
    for first, second in pairwise(answers):
        upper, lower = answers[first], answers[second]
        top = np.maximum(lower.surface.lower, upper.surface.lower)
        answers[second] = replace(
            lower,
            surface=replace(lower.surface, lower=top),
            mode=np.maximum(lower.mode, upper.mode),
            draws=np.maximum(lower.draws, upper.draws),
        )
    return replace(posterior, answers=answers)


def record(task: Task, layer: Layer, name: str, prefixes: list[str], posterior: Posterior) -> None:
    """One interface's figures and arrays, under each of these prefixes."""
    findings, answer, model = task.findings, posterior.answers[name], layer.model
    figures: dict[str, Any] = {}
    for key, stated, unit in (
        ("density_contrast", model.typical_contrast, "kg/m³"),
        ("reference_depth", model.typical_reference, "km"),
    ):
        figures[key] = stated
        for prefix in prefixes:
            if estimate := findings.figures["estimates"].get(prefix + key):
                figures[key], estimate["unit"] = estimate["value"], unit
    arrays = layer.compare(answer.mode)
    if wells := layer.wells:
        assert wells.sigma is not None
        prediction = posterior.predictions[of(WELLS, layer)]
        is_outlier, fitted = outliers_of(prediction), wells.sampling @ answer.mode
        sigmas = np.where(np.isnan(wells.sigma), prediction.likelihood.sigma, wells.sigma)
        arrays |= {"constraint_fitted": fitted, "constraint_is_outlier": is_outlier}  # type: ignore[dict-item]
        kept = _misses(wells, fitted)[~is_outlier]
        figures |= {"constraint_rms": rms(kept) if kept.size else None, "constraint_sigma": rms(sigmas)}
        _tell_of_outliers(findings, wells, is_outlier, fitted)
    if layer.truth is not None and layer.name:
        lower, upper = answer.interval(task.level)
        figures["coverage"] = np.mean((lower <= layer.truth) & (layer.truth <= upper))
    for prefix in prefixes:
        findings.figures |= {prefix + key: value for key, value in figures.items()}
        findings.arrays |= {prefix + key: values for key, values in arrays.items()}
        if prefix:
            fields = band_of(answer, task.level) | {"solution": answer.mode}
            findings.fields |= {prefix + key: values for key, values in fields.items()}


def _misses(wells: Block, predicted: Array) -> Array:
    """A prediction below the end of a short well misses nothing."""
    missed = predicted - wells.values
    return np.where(wells.is_minimum, np.minimum(missed, 0.0), missed)  # type: ignore[arg-type]


def _tell_of_outliers(findings: Findings, wells: Block, is_outlier: Mask, fitted: Array) -> None:
    if not (rows := np.flatnonzero(is_outlier)).size:
        return
    assert wells.labels is not None
    named = ", ".join(wells.labels[row] for row in rows[:_NAMED])
    named += f" and {rows.size - _NAMED:,} more" * (rows.size > _NAMED)
    findings.warnings.append(
        f"Gravity and the other wells contradict {'the value at ' * named.startswith('line')}{named}, by up "
        f"to {np.abs(_misses(wells, fitted)[is_outlier]).max():.3g} km. The result sets that aside; check "
        "its depth, unit and place."
    )


def judge(task: Task, layers: list[Layer], posterior: Posterior) -> None:
    """Of the unknown interfaces together."""
    findings, main, has_regional = task.findings, layers[0], PLANE in posterior.parameters
    is_level_known = bool(main.wells and _compare(findings, main, posterior, has_regional or len(layers) > 1))
    if has_regional and not is_level_known and main.model.outcrop is None:
        _tell_of_rim(findings, main, posterior)
    estimates = findings.figures["estimates"]
    if undecided := [
        key for key in estimates if key.endswith("density_contrast") and not estimates[key]["is_decided"]
    ]:
        findings.notes.append(
            f"The data do not decide `{undecided[-1]}`, since gravity fits as well with any; only wells can. "
            "Its doubt widens the band."
        )
    for (upper, above), (lower, below) in pairwise(zip(layers, posterior.answers.values(), strict=True)):
        if min(above.mode.std(), below.mode.std()) > 0:
            reliefs = np.corrcoef(above.mode, below.mode)[0, 1]
            findings.notes.append(f"The reliefs of {upper.name} and {lower.name} correlate at {reliefs:.2f}.")
        text = (
            f"Gravity cannot tell the broad relief of {upper.name} from that of {lower.name}, and both bands "
            "allow for it."
        )
        if bare := [each.name for each in (upper, lower) if not each.wells]:
            findings.warnings.append(
                f"{text} How they share it rests on the prior; give depths of {' and '.join(bare)} as "
                "`constraints`."
            )
        else:
            findings.notes.append(f"{text} Their picks decide how they share it.")


def _compare(findings: Findings, layer: Layer, posterior: Posterior, has_regional: bool) -> bool:
    """The wells with what gravity shows. Returns whether any of them fixes the interface's level."""
    wells, model, apparent = layer.wells, layer.model, posterior.fields[of(APPARENT, layer)]
    assert wells is not None and wells.is_minimum is not None
    apparent = np.clip(apparent, layer.start.lower, layer.start.upper)
    findings.notes.append(
        f"The wells scatter by {findings.figures['constraint_sigma']:.2g} km. They move the interface by "
        f"{rms(next(iter(posterior.answers.values())).mode - apparent):.2g} km rms from the one that gravity "
        "sees, and `regional` holds the gravity of that difference."
    )
    is_used = ~(outliers_of(posterior.predictions[of(WELLS, layer)]) | wells.is_minimum)
    if not is_used.any():
        return False
    shown, top = (
        (wells.sampling @ np.broadcast_to(each, model.size))[is_used] for each in (apparent, model.floor)
    )
    shown = shown - posterior.parameters.get(LEVEL, [0.0])[0]
    factor = math.exp(posterior.parameters.get(of(CONTRAST, layer), [0.0])[0])
    doubt = layer.config.density_contrast_std / abs(model.typical_contrast)
    if text := disagreement(
        wells.values[is_used], shown, top, factor, float(apparent.std()), doubt, has_regional
    ):
        findings.warnings.append(text)
    return True


def _tell_of_rim(findings: Findings, layer: Layer, posterior: Posterior) -> None:
    text = (
        "Without wells that reach the interface, the regional field is what brings it near the reference "
        "depth at the survey's rim."
    )
    errors = posterior.predictions[RIM].likelihood.part(Gaussian)
    assert errors is not None and errors.belief is not None
    relief = float(posterior.fields[of(APPARENT, layer)].std())
    if errors.sigma / errors.belief.median <= _CUT_OFF * relief or posterior.freedom < _SOME_RELIEF:
        findings.notes.append(text)
    else:
        findings.warnings.append(
            f"{text} But the relief reaches the rim, so the depths may be off by more than the band. Add "
            "`constraints`, or stations farther out."
        )
