"""Where to drill: each well in turn where it takes most from the variance that those before it leave."""

from __future__ import annotations

from typing import Any

import numpy as np

from regtr.core.operator import Array
from regtr.model.model import SOLUTION, Functional
from regtr.model.posterior import Posterior
from regtr.problems.gravity.cells import Cells

_PATTERNS = 24  # of the map's errors, from which each cell's gain is guessed
_TRIED = 4  # cells of the best guesses, whose gain is then worked out
_APART = 0.04  # of the survey's length, between those
_BEST_PICK = 0.01  # of the rms relief: the error of a pick where no wells have shown one


def next_wells(
    posterior: Posterior, first: Any, count: int, pick: float, cells: Cells
) -> list[dict[str, float]]:
    """For `first` if it is read off an interface, and else for the map. `pick` is the error of a well's
    depth."""
    name = first.answer if isinstance(first, Functional) else SOLUTION
    answer, places = posterior.answers[name], cells.places(cells.centres)
    # Where the interface rests on a bound, as outside a basin, a well would find what is known.
    is_open = np.minimum(answer.mode - answer.surface.lower, answer.surface.upper - answer.mode) > answer.std
    is_open |= not is_open.any()
    if isinstance(first, Functional):
        slope = first.slope(answer.mode) * is_open
        slope = slope if slope.any() else first.slope(answer.mode)
        shared = posterior.covariance(name, slope[None])
        whole = float(shared[0] @ slope)
    else:
        patterns = np.linalg.qr(((answer.draws[:_PATTERNS] - answer.mode) * is_open).T)[0].T
        shared, whole = posterior.covariance(name, patterns), float(np.sum(answer.std[is_open] ** 2))
    noise = max(pick, _BEST_PICK * float(answer.mode.std())) ** 2
    variance, drilled, wells, left = answer.std**2, np.empty((0, cells.size)), [], whole
    for _ in range(min(count, int(is_open.sum()))):
        some = _best_apart(np.sum(shared**2, axis=0) / (variance + noise) * is_open, places)
        units = np.zeros((len(some), cells.size))
        units[np.arange(len(some)), some] = 1.0
        rows = posterior.covariance(name, units) - drilled[:, some].T @ drilled
        sizes = np.sqrt(np.maximum(rows[np.arange(len(some)), some], 0.0) + noise + 1e-300)
        rows /= sizes[:, None]
        gains = (
            (rows @ slope) ** 2 if isinstance(first, Functional) else np.sum(rows[:, is_open] ** 2, axis=1)
        )
        cell, row, left = some[best := int(gains.argmax())], rows[best], max(left - gains[best], 0.0)
        shared = shared - np.outer(shared[:, cell] / sizes[best], row)
        variance, drilled = np.maximum(variance - row**2, 0.01 * variance), np.vstack([drilled, row])
        place = {axis: float(cells.centres[axis][cell]) for axis in cells.nodes}
        wells.append({"y": None, **place, "variance_left": left / whole if whole > 0 else 1.0})
    return [{key: well[key] for key in ("x", "y", "variance_left")} for well in wells]  # type: ignore[misc]


def _best_apart(gains: Array, places: Array) -> list[int]:
    some, least = list[int](), _APART * np.ptp(places, axis=0).max()
    while len(some) < _TRIED and (not some or gains.max() > 0):
        some.append(int(gains.argmax()))
        gains = gains * (np.linalg.norm(places - places[some[-1]], axis=1) > least)
    return some
