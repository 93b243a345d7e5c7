"""How well direct data are predicted by a fit that has not seen them, nor their neighbours (Roberts et al.
2017)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from regtr.core.operator import Array, Index
from regtr.inference.fit import Options, fit
from regtr.model.model import Model
from regtr.model.posterior import Posterior
from regtr.solvers.outcome import Stage, unheard

_BLOCKS = 4  # for each fold, so that what is left still surrounds most of what is held out


def spatial_folds(places: Array, folds: int) -> Index:
    """Compact blocks of equally many places, by halving along the longer side, dealt to the folds in turn."""

    def split(some: Index, count: int) -> list[Index]:
        if count == 1:
            return [some]
        order = some[np.argsort(places[some, np.ptp(places[some], axis=0).argmax()], kind="stable")]
        cut = round(some.size * (count // 2) / count)
        return split(order[:cut], count // 2) + split(order[cut:], count - count // 2)

    fold = np.empty(len(places), np.intp)
    # A block of fewer than three values would keep no neighbours out.
    for number, block in enumerate(
        split(np.arange(len(places)), folds * int(np.clip(len(places) // (3 * folds), 1, _BLOCKS)))
    ):
        fold[block] = number % folds
    return fold


class Fold(NamedTuple):
    rows: Index  # that it held out
    posterior: Posterior


def cross_validate(
    model: Model, name: str, folds: Index, options: Options, stage: Stage = unheard
) -> Iterator[Fold]:
    """`folds` has the number of each row's fold. Each is a whole new fit."""
    numbers = np.unique(folds)
    for done, number in enumerate(numbers):
        stage(f"validation: fold {done + 1} of {numbers.size}", done / numbers.size)
        yield Fold(np.flatnonzero(folds == number), fit(model.without(name, folds == number), options))
