"""What `bayes` leaves besides its solution: the band, what was learned, and how far to trust it."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, Mask, rms
from regtr.model.likelihoods.censored import Censored
from regtr.model.likelihoods.correlated import Correlated
from regtr.model.likelihoods.robust import Robust
from regtr.model.model import Dataset
from regtr.model.posterior import Answer, Posterior, Prediction
from regtr.noise.source import Source
from regtr.problems.statement.errors import MOST_MODEL_ERROR, Errors
from regtr.solvers.outcome import Findings, Halt
from regtr.solvers.task import Task

_UNEXPLAINED = 0.5  # of the data's rms: with more left, the model has explained too little to be believed
_LARGE = 0.2
_SHARP = 7.0  # rms values: a Gaussian field of a million independent values stays under 5.5
_SPARE = 0.25  # of the values; with fewer left over, σ was off by several times on trial problems
_FEW = 5  # resolved numbers
_ADVICE = "Check the units, the sign, the bounds and the start, or what else the model leaves out."


def band_of(answer: Answer, level: float) -> dict[str, Array]:
    lower, upper = answer.interval(level)
    return {
        "band_lower": lower,
        "band_upper": upper,
        "band_std": answer.std,
        "posterior_samples": answer.draws,
    }


def outliers_of(prediction: Prediction) -> Mask:
    robust = prediction.likelihood.part(Robust)
    return np.zeros(prediction.fitted.size, bool) if robust is None else robust.is_outlier


def where(block: Block | None, is_named: Mask) -> str:
    assert block is not None
    return Source(block, [], []).where(np.flatnonzero(is_named))


def conclude(task: Task, errors: Mapping[str, Errors], posterior: Posterior) -> Halt:
    findings = task.findings
    answer, texture = next(iter(posterior.answers.values())), next(iter(posterior.textures.values()))
    fits = [(posterior.model.dataset(name), posterior.predictions[name], own) for name, own in errors.items()]
    findings.fields |= band_of(answer, task.level)
    findings.per_datum["is_outlier"] = np.concatenate([outliers_of(prediction) for _, prediction, _ in fits])
    if len(answer.draws) < (task.draws or 0):
        findings.notes.append(f"Only {len(answer.draws):,} of the {task.draws:,} draws fit in the result.")
    shares = np.array([data.values.size for data, _, _ in fits]) / task.data.size
    sigma = math.sqrt(shares @ [prediction.likelihood.sigma**2 for _, prediction, _ in fits])
    smooth = np.array([_smooth(prediction) for _, prediction, _ in fits])
    is_ordered = posterior.model.space.is_ordered
    findings.figures |= {
        "prior_std": texture.std,
        "correlation_length": texture.length if is_ordered else None,
        "smoothness": texture.smoothness if is_ordered else None,
        "band_kind": "posterior",
        "band_level": task.level,
        "sigma": sigma,
        "model_error": max(size / own.signal for size, (_, _, own) in zip(smooth, fits, strict=True)),
        "outliers": int(findings.per_datum["is_outlier"].sum()),
        "log_evidence": posterior.log_evidence,
        "degrees_of_freedom": posterior.freedom,
    }
    if task.delta is None:
        delta = math.sqrt((sigma**2 + shares @ smooth**2) * task.data.size)
        findings.figures |= {"delta": delta, "delta_is_estimated": True}
        if task.data.size - posterior.freedom < _SPARE * task.data.size and fits[0][1].likelihood.is_learned:
            findings.warnings.append(
                f"The solution takes up {posterior.freedom:.0f} of the {task.data.size} values, which leaves "
                f"too few to tell noise from detail. σ = {sigma:.2g} may be far off; "
                "state `noise` if you know it."
            )
    _tell_of_prior(findings, posterior, answer.mode.size)
    halts = [
        _tell_of_errors(findings, posterior, *each, f" of {each[0].name}" * (len(fits) > 1)) for each in fits
    ]
    ending = f"The noise is σ = {sigma:.3g}, and the data decide about {posterior.freedom:.0f} numbers."
    return next(filter(None, halts), Halt("converged", ending))


def _smooth(prediction: Prediction) -> float:
    correlated = prediction.likelihood.part(Correlated)
    return 0.0 if correlated is None else correlated.smooth


def _tell_of_prior(findings: Findings, posterior: Posterior, size: int) -> None:
    texture = next(iter(posterior.textures.values()))
    if texture.features:
        listed = ", ".join(
            f"a {kind} {share:.0%} along" for kind, share in sorted(texture.features, key=lambda e: e[1])
        )
        findings.notes.append(
            f"The data call for sharp features on the line: {listed}. "
            "A run of bad values would look the same."
        )
    if texture.is_assumed_rough:
        findings.notes.append(
            "The model leaves too much to tell how smooth the solution is, so it is taken as rough."
        )
    if posterior.freedom < min(_FEW, size - 0.5):
        findings.warnings.append(
            "The data decide only a few numbers. Large features may exist unseen, and solution and band "
            "rest on the prior there; state `prior_std` and `correlation_length` if you know them."
        )
    if not posterior.bend <= 1:
        findings.warnings.append(
            "F bends so much within the band that its linearization misjudges the band's width. Take the "
            "band as a rough guide; `bounds` or better data would narrow it."
        )
    if (
        texture.peakedness > _SHARP and texture.smoothness < 3
    ):  # a smooth field may well be large in one place
        findings.warnings.append(
            "The solution is much rougher in one place than elsewhere, as at a fault, an edge or a bad "
            "value. The prior is alike everywhere, so the band is too narrow there."
        )


def _tell_of_errors(
    findings: Findings,
    posterior: Posterior,
    data: Dataset,
    prediction: Prediction,
    errors: Errors,
    whose: str,
) -> Halt | None:
    """Warns of a residual that the errors do not account for; where it is gross, the run has stalled."""
    likelihood, is_outlier = prediction.likelihood, outliers_of(prediction)
    if count := int(is_outlier.sum()):
        findings.warnings.append(
            f"{count:,} outlier{'s' * (count > 1)} got almost no weight: {where(data.layout, is_outlier)}."
        )
    correlated = likelihood.part(Correlated)
    if correlated and correlated.smooth:
        findings.notes.append(
            f"Errors{whose} that are not white are taken as {correlated.smooth / errors.signal:.1%} of the "
            f"data. They weigh as white noise of σ = {math.sqrt(np.mean(correlated.variance)):.3g} would."
        )
    censored = likelihood.part(Censored)
    is_limit = censored is not None and censored.side != 0
    residual = np.where(is_outlier | is_limit, 0.0, prediction.fitted - data.values)
    if errors.stated.sigma or correlated is None:
        ratio = rms(residual / np.sqrt(likelihood.scatter))
        allowed = 1.1 + 3 / math.sqrt(2 * residual.size)
        text = (
            f"The residual{whose} is {ratio:.2g} times the stated noise, so the band is too narrow and "
            "the solution may fit noise. Leave `noise` out to have it learned."
        )
        if allowed < ratio <= 2 * allowed:
            findings.warnings.append(text)
        return Halt("stalled", text) if ratio > 2 * allowed else None
    left = rms(residual)
    text = f"The model leaves {left / errors.signal:.0%} of the data{whose} unexplained"
    if correlated.is_patterned(residual) and left > max(correlated.most, MOST_MODEL_ERROR * errors.signal):
        if left > _UNEXPLAINED * errors.signal:
            return Halt("stalled", f"{text}, in a pattern that is no noise. {_ADVICE}")
        findings.warnings.append(f"{text}, in a pattern that is no noise. {_ADVICE}")
    elif left > _LARGE * errors.signal and posterior.freedom >= 1:
        findings.warnings.append(f"{text}, and takes that for noise. {_ADVICE}")
    return None
