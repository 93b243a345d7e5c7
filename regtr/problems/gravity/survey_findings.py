"""What the posterior of a survey says of the regional field and the wells."""

from __future__ import annotations

import math

import numpy as np

from regtr.core.operator import Array, rms
from regtr.model.forward import Scaled
from regtr.model.likelihoods.gaussian import Gaussian
from regtr.model.model import SOLUTION
from regtr.model.posterior import Posterior
from regtr.problems.gravity.disagreement import disagreement
from regtr.problems.gravity.terms import PLANE, RIM, WELLS, Interface
from regtr.problems.statement.findings import outliers_of
from regtr.problems.statement.plain import DATA, UNKNOWN, Stating
from regtr.solvers.outcome import Halt
from regtr.solvers.task import Task

_CUT_OFF = 0.25  # of the relief: the rim of trial surveys departed more where it cut through the basin
_NAMED = 5  # wells in one message


def explain(task: Task, interface: Interface, stating: Stating, posterior: Posterior) -> Halt | None:
    findings, estimates = task.findings, posterior.estimates
    for name, stated in (
        ("density_contrast", interface.contrast),
        ("reference_depth", np.mean(interface.reference)),
    ):
        findings.figures[name] = estimates[name].value if name in estimates else stated
    has_regional = PLANE in posterior.parameters
    if has_regional or interface.wells:
        _record_regional(task, posterior)
    is_level_known = False
    if interface.wells:
        is_level_known = _record_wells(task, interface, posterior)
        if text := disagreement(interface, posterior, WELLS):
            findings.warnings.append(text)
    if has_regional and not is_level_known:
        _say_rim(task, posterior)
    return None


def _record_regional(task: Task, posterior: Posterior) -> None:
    """All of the fitted anomaly that the delivered surface does not cause."""
    gravity, weights = posterior.model.dataset(DATA), task.observations.main.weights
    assert isinstance(gravity.forward, Scaled)
    own = {
        name: 0 * value if name in gravity.forward.outside else value
        for name, value in posterior.parameters.items()
    }
    regional = posterior.predictions[DATA].fitted - gravity.forward.predict(
        posterior.answers[SOLUTION].mode, own
    )
    task.findings.per_datum["regional"] = regional if weights is None else regional / weights


def misses(interface: Interface, predicted: Array) -> Array:
    """By how much each well is missed. A prediction below the end of a short well misses nothing."""
    assert interface.wells is not None
    missed = predicted - interface.wells.values
    return np.where(interface.wells.is_minimum, np.minimum(missed, 0.0), missed)  # type: ignore[arg-type]


def pick_errors(interface: Interface, posterior: Posterior, name: str = WELLS) -> Array:
    """Of each well: as stated, or as learned."""
    assert interface.wells is not None and interface.wells.sigma is not None
    return np.where(
        np.isnan(interface.wells.sigma), posterior.predictions[name].likelihood.sigma, interface.wells.sigma
    )


def _record_wells(task: Task, interface: Interface, posterior: Posterior) -> bool:
    """Returns whether any well fixes the interface's level."""
    findings, prediction, block = task.findings, posterior.predictions[WELLS], interface.wells
    assert block is not None and block.labels is not None and block.is_minimum is not None
    is_outlier, missed = outliers_of(prediction), misses(interface, prediction.fitted)
    findings.arrays |= {"constraint_fitted": prediction.fitted, "constraint_is_outlier": is_outlier}
    sigma = rms(pick_errors(interface, posterior))
    findings.figures |= {"constraint_rms": rms(missed[~is_outlier]), "constraint_sigma": sigma}
    apart = rms(posterior.answers[SOLUTION].mode - posterior.fields[UNKNOWN])
    factor = 1.0
    findings.notes.append(
        f"The wells scatter by {sigma:.2g} km. They move the interface by {apart:.2g} km rms from the one that "
        f"gravity sees, whose anomaly other sources multiply by {factor:.2f}. `regional` holds the gravity of both."
    )
    if is_outlier.any():
        rows = np.flatnonzero(is_outlier)
        named = ", ".join(block.labels[row] for row in rows[:_NAMED])
        named += f" and {rows.size - _NAMED:,} more" * (rows.size > _NAMED)
        findings.warnings.append(
            f"Gravity and the other wells contradict {'the value at ' * named.startswith('line')}{named}, by up to "
            f"{np.abs(missed[is_outlier]).max():.3g} km. The result sets that aside; check its depth, unit and place."
        )
    return bool(np.any(~(is_outlier | block.is_minimum)))


def _say_rim(task: Task, posterior: Posterior) -> None:
    text = "Without wells that reach the interface, the regional field is what brings it near the reference depth "
    text += "at the survey's rim."
    errors = posterior.predictions[RIM].likelihood.part(Gaussian)
    assert errors is not None and errors.belief is not None
    if errors.sigma / errors.belief.median <= _CUT_OFF * float(posterior.fields[UNKNOWN].std()):
        task.findings.notes.append(text)
    else:
        task.findings.warnings.append(
            f"{text} But the relief reaches the rim, so the depths may be off by more than the band. Add "
            "`constraints` or stations farther out, and `padding` if it goes on beyond."
        )
