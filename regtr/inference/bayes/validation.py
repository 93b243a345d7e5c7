"""How well wells are predicted that the estimate has not seen, nor their neighbours (Roberts et al. 2017)."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from regtr.core.operator import Array, Index
from regtr.inference.bayes.band import Posterior
from regtr.inference.bayes.errors import rms
from regtr.inference.bayes.estimate import Estimate
from regtr.solvers.outcome import unheard

_BLOCKS = 4  # for each fold, so that what is left still surrounds most of what is held out


def spatial_folds(places: Array, folds: int) -> Index:
    """Compact blocks of equally many wells, by halving along the longer side, dealt to the folds in turn."""

    def split(some: Index, count: int) -> list[Index]:
        if count == 1:
            return [some]
        order = some[np.argsort(places[some, np.ptp(places[some], axis=0).argmax()], kind="stable")]
        cut = round(some.size * (count // 2) / count)
        return split(order[:cut], count // 2) + split(order[cut:], count - count // 2)

    fold = np.empty(len(places), np.intp)
    # A block of fewer than three wells would keep no neighbours out.
    for number, block in enumerate(
        split(np.arange(len(places)), folds * int(np.clip(len(places) // (3 * folds), 1, _BLOCKS)))
    ):
        fold[block] = number % folds
    return fold


def validate(estimate: Estimate, folds: int) -> None:
    """Adds the predictions to the findings. It uses the estimate up: each fold learns all anew."""
    task, wells = estimate.task, estimate.wells
    assert wells is not None
    fold, is_trusted = spatial_folds(wells.places, folds), ~(wells.is_outlier | wells.is_minimum)
    predicted, std = np.empty((2, fold.size))
    stage, task.stage = task.stage, unheard
    for number in range(folds):
        stage(f"validation: fold {number + 1} of {folds}", number / folds)
        is_out = fold == number
        estimate.hold_out(is_out)
        predicted[is_out] = (estimate.fine.sampling @ Posterior(estimate).solution())[is_out]
        std[is_out] = wells.unseen_std()[is_out]
    reach = ndtri((1 + task.level) / 2) * std
    misses = wells.misses(predicted)[is_trusted]
    task.findings.arrays |= {
        "cv_predicted": predicted,
        "cv_lower": predicted - reach,
        "cv_upper": predicted + reach,
        "cv_fold": (fold + 1).astype(float),
    }
    if not misses.size:
        task.findings.notes.append("No well reached the interface, so there is no depth to validate against.")
        return
    task.findings.figures |= {
        "cv_rms": rms(misses),
        "cv_coverage": float(np.mean(np.abs(misses) <= reach[is_trusted])),
    }
