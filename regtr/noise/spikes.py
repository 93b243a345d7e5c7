"""Lone values that their neighbours contradict, and jumps, found without the model.

Each value is compared with a cubic through its neighbours. The worst in a neighbourhood becomes a suspect and
leaves the other fits, until none is left. A suspect is a spike if it is far off, also against the roughness
of its own neighbours, and stands nearly alone. On a line it must be off as seen from either side, since at a
kink or a jump one side leads up to it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from regtr.core.operator import Array, Mask
from regtr.noise.scatter import WILD

_NEIGHBOURS = {1: 8, 2: 20}  # by dimension: twice a cubic's coefficients
_NEAREST = {1: 4, 2: 6}  # of which at most one may be a suspect too; more are a feature
_MOST = 3000  # values that are tested; of more, those that bend most
_ROUNDS = 6  # each finds one suspect in every neighbourhood
_SIDE = 4  # values for a parabola from one side, which then has 2.8 σ of noise


class _Fit(NamedTuple):
    miss: Array  # the value minus what its neighbours predict
    gain: Array  # the miss's standard deviation, over that of one value
    roughness: Array  # the σ that the neighbours show about their polynomial


def find_spikes(values: Array, places: Array, sigma: Array) -> tuple[Any, Array]:
    """Their rows, and by how much each is off. `places` is (m, d), and on a line ascending."""
    m, d = places.shape
    is_suspect, count = np.zeros(m, dtype=bool), _NEIGHBOURS[d]
    if m < 2 * count:
        return np.empty(0, dtype=int), np.empty(0)
    tested = np.arange(m) if m <= _MOST else _most_bent(values, places)
    for _ in range(_ROUNDS):
        tested = tested[~is_suspect[tested]]
        near = _neighbours(places, tested, ~is_suspect, count)
        fit, scores = _fit(values, places, tested, near, 3), np.zeros(m)
        scores[tested] = np.abs(fit.miss) / (fit.gain * sigma[tested])
        new = tested[(scores[tested] > WILD) & (scores[tested] >= scores[near].max(axis=1))]
        if new.size == 0 or is_suspect.sum() + new.size > m - 1.5 * count:
            break
        is_suspect[new] = True
        tested = tested[scores[tested] > WILD / 2]
        if is_suspect[tested].all():
            break
    rows = np.flatnonzero(is_suspect)
    if rows.size == 0:
        return rows, np.empty(0)
    near = _neighbours(places, rows, ~is_suspect, count)
    fit = _fit(values, places, rows, near, 3)
    others = _fit(values, places, near.ravel(), _neighbours(places, near.ravel(), ~is_suspect, count), 3)
    roughness = np.sqrt(np.mean((others.miss / others.gain).reshape(near.shape) ** 2, axis=1))
    is_spike = np.abs(fit.miss) > WILD * fit.gain * np.maximum(
        sigma[rows], np.maximum(fit.roughness, roughness)
    )
    is_spike &= is_suspect[_neighbours(places, rows, np.ones(m, dtype=bool), _NEAREST[d])].sum(axis=1) <= 1
    if d == 1:
        is_spike &= _is_off_both_sides(values, places, rows, ~is_suspect, fit.miss)
    return rows[is_spike], fit.miss[is_spike]


def find_jump(values: Array, positions: Array, sigma: float) -> tuple[int, float] | None:
    """On a line: the row after which the values shift, and by how much. That is a spike in their slope."""
    gaps = np.diff(positions)
    middles = (positions[:-1] + gaps / 2)[:, None]
    rows, excess = find_spikes(np.diff(values) / gaps, middles, math.sqrt(2) * sigma / gaps)
    # A spike in the values gives two such side by side, and at an end one.
    is_jump = ~np.isin(rows + 1, rows) & ~np.isin(rows - 1, rows) & (rows > 0) & (rows < gaps.size - 1)
    if not is_jump.any():
        return None
    shifts = excess * gaps[rows] * is_jump
    largest = np.abs(shifts).argmax()
    return int(rows[largest]), float(shifts[largest])


def _most_bent(values: Array, places: Array) -> Any:
    """By second differences in the values' order where that follows their places, as on a line or a grid."""
    if places.shape[1] == 1 or np.mean(np.diff(places[:, 0]) == 0) > 0.5:
        bend = np.diff(np.pad(values, 1, mode="reflect"), 2)
    else:
        rows = np.arange(values.size)
        bend = values - np.median(values[_neighbours(places, rows, rows >= 0, _NEAREST[2])], axis=1)
    return np.argpartition(np.abs(bend), -_MOST)[-_MOST:]


def _neighbours(places: Array, rows: Any, is_usable: Mask, count: int) -> Any:
    """For each row the nearest usable others; on a line, as many on either side as its ends allow."""
    usable = np.flatnonzero(is_usable)
    if places.shape[1] == 1:
        first = np.clip(usable.searchsorted(rows) - count // 2, 0, usable.size - count - is_usable[rows])
        near = usable[np.minimum(first[:, None] + np.arange(count + 1), usable.size - 1)]
    else:
        from scipy.spatial import KDTree

        near = usable[KDTree(places[usable], balanced_tree=False).query(places[rows], count + 1)[1]]
    others = np.argsort(near == rows[:, None], axis=1, kind="stable")[:, :count]
    return np.take_along_axis(near, others, axis=1)


def _fit(values: Array, places: Array, rows: Any, near: Any, degree: int) -> _Fit:
    offsets = places[near] - places[rows, None]
    offsets /= np.abs(offsets).max(axis=(1, 2), keepdims=True).clip(1e-300)
    powers = np.array([each for each in np.ndindex((degree + 1,) * places.shape[1]) if sum(each) <= degree])
    design = np.prod(offsets[:, :, None] ** powers, axis=3)
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ values[near][:, :, None]
    left = values[near] - (design @ coefficients)[:, :, 0]
    return _Fit(
        values[rows] - coefficients[:, 0, 0],
        np.sqrt(1 + np.sum(inverse[:, 0] ** 2, axis=1)),
        np.sqrt(np.sum(left**2, axis=1) / (near.shape[1] - len(powers))),
    )


def _is_off_both_sides(values: Array, places: Array, rows: Any, is_usable: Mask, miss: Array) -> Mask:
    usable = np.flatnonzero(is_usable)
    at, is_off = usable.searchsorted(rows), np.ones(rows.size, dtype=bool)
    for first in (at - _SIDE, at):
        has_side = (first >= 0) & (first + _SIDE <= usable.size)
        near = usable[np.clip(first, 0, usable.size - _SIDE)[:, None] + np.arange(_SIDE)]
        is_off &= ~has_side | (_fit(values, places, rows, near, 2).miss / miss > 0.5)
    return is_off
