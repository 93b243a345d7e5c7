"""The data's errors: their size, the values that are outliers, and the part that is not white.

An error that is alike over τ neighbouring values hides as much of a smooth signal as white noise of τ times
its variance, and is treated as that. Unlike a correlated error, this never takes the shortest waves for
exact.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, norm
from regtr.inference.bayes.neighbours import Neighbours
from regtr.noise.scatter import Scatter, scattered_white_noise, white_noise
from regtr.noise.source import Series, series
from regtr.noise.spikes import find_spikes
from regtr.solvers.task import Task

EXACT = 1e-6  # of the data: the least σ, below which the evidence drowns in rounding
_FALSE_ALARM = 1e-4  # the chance that Gaussian noise has any value taken for an outlier
_SUSPECT, _KEPT = 0.6, 0.8  # of the limit: where a value is tried as an outlier, and where one is readmitted
_FEW = 1000  # values, up to which a few outliers can inflate σ so much
_AROUND = 12  # neighbours that an outlier must stand out from
_MOST_MODEL_ERROR = 0.04  # of the data; a freer one swallows the signal
_GROSS = 0.02  # of the data: a pattern beyond the usual error of reductions and gridding is the model's fault
_HIDDEN = 2.0  # an interface takes up about half of a smooth error, so the error is twice what it leaves
_PATCHES = 15  # along an axis: errors that are alike over a longer part of a survey are a regional field
_EVERYWHERE = 0.5  # the median's σ over the rms's; interpolated data scatter at their knots alone, and have 0


def rms(values: Array) -> float:
    return norm(values) / math.sqrt(max(values.size, 1))


class Errors:
    def __init__(self, task: Task, wild: Array, signal: float, model_error: float | None) -> None:
        """`wild` is by how much values are plainly off, `signal` the rms of what is to be explained, and
        `model_error` the user's share of that."""
        block, m = task.observations.main, task.data.size
        self._neighbours, self.signal = Neighbours(block), signal
        self.stated = task.delta / math.sqrt(m) if task.delta and not task.operator_error else None
        self.least = max(EXACT * signal, (task.delta or 0.0) / math.sqrt(m))
        scatters = [] if self.stated else _scatters(replace(block, values=block.values - wild))
        self.white = self.stated or max(rms(np.array([each.sigma for each in scatters])), self.least)
        self.is_outlier = self._is_confirmed = wild != 0
        self._is_tried = np.zeros(m, bool)
        self.weights = self.white / np.maximum(np.abs(wild), self.white)
        self._is_fixed, self._is_open = model_error is not None, model_error is None and task.delta is None
        self.smooth = (model_error or 0.0) * signal  # the rms of what is not white
        self._floor, self._reach = self.smooth, 1.0
        shows_noise = all(each.is_noise and each.typical >= _EVERYWHERE * each.sigma for each in scatters)
        if self._is_open and not shows_noise and self.white < _HIDDEN * task.model_error * signal:
            self.smooth = self._floor = _HIDDEN * task.model_error * signal

    @property
    def sigma(self) -> float:
        """Of the white noise that stands for all errors."""
        return math.sqrt(self.white**2 + self.smooth**2 * self._reach)

    @property
    def is_learned(self) -> bool:
        """Whether σ is for the evidence to find."""
        return self.stated is None and not self.smooth

    def screen(self, residual: Array, leverage: Array | float, sigma: float) -> bool:
        """Weigh down the values that all others contradict. Returns whether they are the same as before."""
        left = np.maximum(1 - leverage, 1e-6)
        missed = np.abs(residual) / left  # by a fit that leaves the value out
        surprise = missed / (sigma * np.sqrt(1 + (1 - left) / (left * self.weights**2)))
        # A normal variable's size has this upper quartile, which a quarter of outliers leaves in place.
        scale = float(np.quantile(surprise[:: 1 + surprise.size // 10**5], 0.75)) / 1.15
        scale = max(scale, self.least / sigma, 0.0 if self.is_learned else 1.0)
        limit = _limit(residual.size)
        # Among few values, outliers hide behind the σ that they inflate. So a suspect is set aside once, on
        # trial, and stays out if it passes the whole limit then.
        is_untried = ~self._is_tried & (self.is_learned and residual.size <= _FEW)
        shares = np.where(self._is_confirmed, _KEPT, np.where(is_untried, _SUSPECT, 1.0))
        some = np.flatnonzero(surprise > scale * limit * shares)
        is_outlier = np.zeros(residual.size, bool)
        if some.size:
            near = self._neighbours.of(some, _AROUND)
            around = np.where(near == some[:, None], np.nan, surprise[near])
            around[np.isnan(around).all(axis=1)] = 0.0
            # Where noise is larger in a whole stretch, none of it is an outlier; and one outlier drags its
            # neighbours along, so they must wait until it has been weighed down.
            stands_out = surprise[some] > 0.6 * limit * shares[some] * np.nanmedian(around, axis=1) / 0.674
            is_worst = surprise[some] >= np.nanmax(
                np.where(self.is_outlier[near], 0.0, np.nan_to_num(around)), axis=1
            )
            is_outlier[some] = stands_out & (is_worst | self.is_outlier[some])
        self._is_tried |= is_outlier
        self._is_confirmed = is_outlier & (self._is_confirmed | (surprise > scale * limit))
        is_same = np.array_equal(is_outlier, self.is_outlier)
        if is_outlier.any() or not is_same:
            weights = np.ones(residual.size)
            weights[is_outlier] = np.minimum(scale * sigma / missed[is_outlier], 1.0)
            is_same &= bool(np.all(self.weights < 2 * weights))
            self.weights, self.is_outlier = weights, is_outlier
        return is_same

    @property
    def is_gross(self) -> bool:
        """Whether the fit has left a pattern that shows the model itself to be wrong."""
        return not self._is_fixed and self.smooth > max(_GROSS * self.signal, self._floor)

    @property
    def most_smooth(self) -> float:
        return max(_MOST_MODEL_ERROR * self.signal, self._floor)

    def is_patterned(self, residual: Array) -> bool:
        """Whether neighbours' residuals agree beyond chance, and by enough to matter."""
        correlation, pairs = self._neighbours.correlation(self.weights * residual)
        return correlation > 0.15 + 3 / math.sqrt(pairs + 1)

    def review(self, residual: Array) -> bool:
        """Learn the smooth part from the residual of a finished fit. Returns whether σ has stayed."""
        if not (self.smooth or (self._is_open and self.is_patterned(residual))):
            return True
        residual, before = residual * self.weights, self.sigma
        size, share = rms(residual), max(self._neighbours.correlation(residual)[0], 0.0)
        if not self._is_fixed:
            self.smooth = max(min(size * math.sqrt(share), self.most_smooth), self._floor)
        if self.stated is None:
            self.white = max(math.sqrt(max(size**2 - self.smooth**2, size**2 * (1 - share))), self.least)
        # A Gaussian correlation of this value between neighbours covers √(−π/ln ρ) of them along each axis.
        dimension = self._neighbours.dimension
        along = math.sqrt(-math.pi / math.log(min(max(share, 0.04), 1 - 1e-9)))
        self._reach = max(min(along, residual.size ** (1 / dimension) / _PATCHES), 1.0) ** dimension
        return abs(math.log(self.sigma / before)) < 0.1


def _limit(count: int) -> float:
    """In standard deviations. It is Student's, since their size is itself estimated from the residual."""
    from scipy.special import stdtrit

    return float(-stdtrit(max(count // 2, 2), _FALSE_ALARM / (2 * count)))


def _scatters(block: Block) -> list[Scatter]:
    """Of the data, or of their real and imaginary parts; none where they are too few."""
    values = block.values if block.weights is None else block.values / block.weights
    with np.errstate(all="ignore"):
        found = [_scatter(part, values.copy()) for part in series(block)]
    return [each for each in found if each]


def _scatter(part: Series, values: Array, may_mend: bool = True) -> Scatter | None:
    """Without the spikes, where they would make it uneven."""
    if part.is_scattered:
        found = scattered_white_noise(values[part.rows], *part.positions.T)
    else:
        found = white_noise(part.arrange(values), None if part.places is None else part.places[:, 0])
    if not (found and may_mend and 0 < found.typical < _EVERYWHERE * found.sigma and values.size <= _FEW):
        return found
    rows, excess = find_spikes(values[part.rows], part.positions, np.full(part.rows.size, found.typical))
    values[part.rows[rows]] -= excess
    return _scatter(part, values, may_mend=False)
