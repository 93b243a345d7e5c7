"""What `bayes` leaves besides its solution: the band, what was learned, and how far to trust it."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from regtr.core.observations import Block
from regtr.core.operator import Array, Mask
from regtr.inference.bayes.band import Band, Posterior
from regtr.inference.bayes.errors import rms
from regtr.inference.bayes.estimate import Estimate
from regtr.noise.source import Source
from regtr.solvers.outcome import Halt

_DRAWS = 8, 64  # without a matrix: the fewest, for a variance to ±10% after smoothing, and the most
_DRAWN = 2**15  # unknowns in all draws together, which take about a second
_UNEXPLAINED = 0.5  # of the data's rms: with more left, the model has explained too little to be believed
_LARGE = 0.2
_SHARP = 7.0  # rms values: a Gaussian field of a million independent values stays under 5.5
_SPARE = 0.25  # of the values; with fewer left over, σ was off by several times on trial problems
_FEW = 5  # resolved numbers


def conclude(estimate: Estimate, posterior: Posterior, x: Array) -> Halt:
    """Fills the task's findings, and says how the run ends."""
    if _is_blind(estimate):
        estimate.descent.widen(estimate.state)
    task, errors, prior = estimate.task, estimate.errors, estimate.beliefs.prior
    assert prior is not None
    task.stage("computing the band")
    size = estimate.descent.level.origin.size
    band = posterior.band(
        task.draws or int(np.clip(_DRAWN // size, *_DRAWS)), np.random.default_rng(task.seed)
    )
    # A lower bound that is itself uncertain, as the ground between stations is, moves the band with it.
    unsure, reach = (
        0.0 if task.doubts.lower_std is None else task.doubts.lower_std,
        ndtri((1 + task.level) / 2),
    )
    std = np.hypot(band.std, unsure)
    task.findings.fields |= {
        "band_lower": np.maximum(x - reach * std, task.lower - reach * unsure),
        "band_upper": np.minimum(x + reach * std, task.upper),
        "band_std": std,
        "posterior_samples": task.project(x + band.samples),
    }
    task.findings.per_datum["is_outlier"] = errors.is_outlier
    freedom = estimate.descent.fit.freedom
    task.findings.figures |= dict(
        zip(("prior_std", "correlation_length", "smoothness"), prior.typical(), strict=True)
    ) | {
        "band_kind": "posterior",
        "band_level": task.level,
        "sigma": errors.white,
        "model_error": errors.smooth / errors.signal,
        "outliers": int(errors.is_outlier.sum()),
        "log_evidence": prior.log_evidence,
        "degrees_of_freedom": freedom,
    }
    if task.delta is None:
        task.findings.figures |= {
            "delta": math.hypot(errors.white, errors.smooth) * math.sqrt(task.data.size),
            "delta_is_estimated": True,
        }
    if not task.space.is_ordered:
        task.findings.figures |= {"correlation_length": None, "smoothness": None}
    _record_survey(estimate, x)
    _note(estimate)
    _warn_of_values(estimate)
    _warn_of_noise(estimate)
    _warn_of_band(estimate, band)
    return _misfit(estimate) or Halt(
        "converged", f"The noise is σ = {errors.white:.3g}, and the data decide about {freedom:.0f} numbers."
    )


def _record_survey(estimate: Estimate, x: Array) -> None:
    task, effects, wells = estimate.task, estimate.effects, estimate.wells
    findings, doubts, sizes = task.findings, task.doubts, estimate.descent.sizes(estimate.state)
    if doubts.has_regional:
        weights = task.observations.main.weights
        findings.per_datum["regional"] = effects.regional(sizes) / (1.0 if weights is None else weights)
        if not wells:
            _say_rim(estimate)
    if doubts.contrast is not None and doubts.reference_depth is not None:
        findings.figures["density_contrast"] = doubts.contrast * effects.factor(sizes)
        findings.figures["reference_depth"] = doubts.reference_depth + effects.shift(sizes)
    for name, size, std in (
        ("density contrast", effects.factor(sizes) - 1, doubts.factor_std),
        ("reference depth", effects.shift(sizes), doubts.shift_std),
    ):
        if abs(size) > 3 * std > 0:
            findings.warnings.append(
                f"The {name} has moved by {abs(size) / std:.1f} of its stated standard deviations. Check "
                "it, and the units and datum of the wells."
            )
    if wells:
        fitted = estimate.fine.sampling @ x
        findings.arrays |= {"constraint_fitted": fitted, "constraint_is_outlier": wells.is_outlier}
        findings.figures["constraint_rms"] = rms(wells.misses(fitted)[~wells.is_outlier])
        found = wells.discrepancy
        own = "" if wells.block.delta else f", and scatter by {found.error:.2g} km"
        findings.notes.append(
            f"The wells differ from gravity's interface by about {found.size:.2g} km over distances of "
            f"{found.length:.2g} km{own}. The result includes that difference."
        )
        if wells.is_outlier.any():
            findings.warnings.append(
                f"Gravity and the other wells contradict {_where(wells.block, wells.is_outlier)}, by up to "
                f"{np.abs(wells.misses(fitted)[wells.is_outlier]).max():.3g} km. The result sets that "
                "aside; check its depth, unit and place."
            )


def _say_rim(estimate: Estimate) -> None:
    findings, text = estimate.task.findings, "Without wells, the regional field is what brings the interface"
    text += " near the reference depth at the survey's rim."
    if not estimate.descent.tradeoffs.is_cut_off:
        findings.notes.append(text)
    else:
        findings.warnings.append(
            f"{text} But the relief reaches the rim, so the depths may be off by more than the band. Add "
            "`constraints` or stations farther out, and `padding` if it goes on beyond."
        )


def _where(block: Block, is_named: Mask) -> str:
    return Source(block, [], []).where(np.flatnonzero(is_named))


def _note(estimate: Estimate) -> None:
    notes, errors = estimate.task.findings.notes, estimate.errors
    if errors.smooth:
        notes.append(
            f"Errors that are not white are taken as {errors.smooth / errors.signal:.1%} of the data. They "
            f"weigh as white noise of σ = {errors.sigma:.3g} would."
        )
    if estimate.is_rough:
        notes.append("The model leaves too much to tell how smooth the solution is, so it is taken as rough.")
    if estimate.features:
        listed = ", ".join(
            f"a {kind} {share:.0%} along"
            for kind, share in sorted(estimate.features, key=lambda each: each[1])
        )
        notes.append(
            f"The data call for sharp features on the line: {listed}. A run of bad values would look the "
            "same."
        )


def _is_blind(estimate: Estimate) -> bool:
    return estimate.descent.fit.freedom < min(_FEW, estimate.point.x.size - 0.5)


def _warn_of_values(estimate: Estimate) -> None:
    task, errors = estimate.task, estimate.errors
    if count := int(errors.is_outlier.sum()):
        task.findings.warnings.append(
            f"{count:,} outlier{'s' * (count > 1)} got almost no weight: "
            f"{_where(task.observations.main, errors.is_outlier)}."
        )


def _warn_of_noise(estimate: Estimate) -> None:
    count, freedom = estimate.task.data.size, estimate.descent.fit.freedom
    if estimate.errors.is_learned and estimate.task.delta is None and count - freedom < _SPARE * count:
        estimate.task.findings.warnings.append(
            f"The solution takes up {freedom:.0f} of the {count} values, which leaves too few to tell noise "
            f"from detail. σ = {estimate.errors.white:.2g} may be far off; state `noise` if you know it."
        )


def _warn_of_band(estimate: Estimate, band: Band) -> None:
    descent, warnings = estimate.descent, estimate.task.findings.warnings
    bend = descent.bend(estimate.state, band.draws[:2])
    basis, zeta = (
        descent.level.basis,
        estimate.state.xi / np.sqrt(estimate.beliefs.variances(descent.level.basis)),
    )
    zeta[basis.size :] = 0.0
    shocks = np.abs(basis.field(zeta))
    sharp = shocks.max() / (rms(shocks) or 1.0)
    if _is_blind(estimate):
        warnings.append(
            "The data decide only a few numbers. Large features may exist unseen, and solution and band "
            "rest on the prior there; state `prior_std` and `correlation_length` if you know them."
        )
    if not bend <= 1:
        warnings.append(
            "F bends so much within the band that its linearization misjudges the band's width. Take the "
            "band as a rough guide; `bounds` or better data would narrow it."
        )
    # A smooth field that is large in one place only is no such case.
    if sharp > _SHARP and estimate.beliefs.prior and estimate.beliefs.prior.typical()[2] < 3:
        warnings.append(
            "The solution is much rougher in one place than elsewhere, as at a fault, an edge or a bad "
            "value. The prior is alike everywhere, so the band is too narrow there."
        )


def _misfit(estimate: Estimate) -> Halt | None:
    """Warns of a residual that the errors do not account for; where it is gross, the run has stalled."""
    task, errors = estimate.task, estimate.errors
    left, count = rms(errors.weights * estimate.point.residual), task.data.size
    advice = "Check the units, the sign, the bounds and the start, or what else the model leaves out."
    if errors.stated:
        allowed = math.hypot(errors.stated, errors.smooth) * (1.1 + 3 / math.sqrt(2 * count))
        text = (
            f"The residual is {left / errors.stated:.2g} times the stated noise, so the band is too narrow "
            "and the solution may fit noise."
        )
        if left > 2 * allowed:
            return Halt("stalled", f"{text} Leave `noise` out to have it learned.")
        if left > allowed:
            task.findings.warnings.append(f"{text} Leave `noise` out to have it learned.")
        return None
    text = f"The model leaves {left / errors.signal:.0%} of the data unexplained"
    if errors.is_patterned(estimate.point.residual) and left > errors.most_smooth:
        if left > _UNEXPLAINED * errors.signal:
            return Halt("stalled", f"{text}, in a pattern that is no noise. {advice}")
        task.findings.warnings.append(f"{text}, in a pattern that is no noise. {advice}")
    elif left > _LARGE * errors.signal and estimate.descent.fit.freedom >= 1:
        task.findings.warnings.append(f"{text}, and takes that for noise. {advice}")
    return None
