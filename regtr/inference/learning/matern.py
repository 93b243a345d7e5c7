"""The Matérn prior, averaged over its smoothness ν, length ℓ and amplitude by their evidence.

Shapes (ν, ℓ) lie on a lattice, which is searched outwards from the likely ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from regtr.core.operator import Array, Index
from regtr.core.space import Box
from regtr.model.priors import AnyMatern, Sizes, matern_density

# From a random walk to all but a Gaussian covariance.
_SMOOTHNESS = (0.5, 1.0, 1.5, 2.5, 4.0, 8.0, 16.0)
ROUGHEST = _SMOOTHNESS[0]
_LENGTH_STEP = math.sqrt(2)
_NEGLIGIBLE = 5.5  # a shape this far below the best log evidence has under 0.5% of its weight
# Log-normal beliefs, which matter only where the data decide a handful of numbers. Halving or doubling any of
# them moved the mean error over 240 trial problems by under 3%.
_USUAL_LENGTH, _LENGTH_SPREAD = 0.5, 1.5  # a share of the box; natural logarithms
_SPREAD_UP, _SPREAD_DOWN = 0.8, 1.0  # of the amplitude around the solution's own relief
_TREND = 2  # numbers that a level and a slope take up, and that so say nothing of the amplitude
_AMPLITUDES = np.linspace(-9.0, 4.0, 27)  # logarithms, relative to the expected one
_FINER = np.linspace(0.0, 1.0, 16)

# For unit spectra as rows, a function from a row of variances for each to the log evidence of each, and to
# the factor on the noise's variance that goes with it.
Evidence: TypeAlias = Callable[[Array], Callable[[Array], tuple[Array, Array]]]


def density(wavenumbers: Array, smoothness: Array, lengths: Array, dimension: int) -> Array:
    """A row for each shape."""
    return matern_density(wavenumbers, smoothness[:, None], lengths[:, None], dimension)


def _huber(scores: Array, knee: Array) -> Array:
    """A negative log density that is Gaussian up to the knee, and exponential beyond."""
    inner = np.minimum(scores, knee)
    return inner * (scores - inner / 2)


def _share_beyond(wavenumber: float, smoothness: Array, lengths: Array, dimension: int) -> Array:
    from scipy.special import betainc

    square = 2 * smoothness / lengths**2
    return betainc(smoothness, dimension / 2, square / (square + wavenumber**2))


@dataclass(frozen=True)
class Mixture:
    """A weighted mean of Matérn covariances."""

    smoothness: Array
    lengths: Array
    variances: Array
    weights: Array
    dimension: int
    log_evidence: float = math.nan  # up to a constant
    sites: tuple[tuple[int, int], ...] = ()  # of the shapes on the lattice

    @classmethod
    def single(cls, smoothness: float, length: float, std: float, dimension: int) -> Mixture:
        return cls(np.array([smoothness]), np.array([length]), np.array([std**2]), np.ones(1), dimension)

    def density(self, wavenumbers: Array, is_wide: bool = False) -> Array:
        """The geometric mean, whose estimate is nearly the mean of the shapes' own; or a wide one for bands.

        That is the mean of the standard deviations, which is near what a mixture's 90% interval calls for.
        The mean of the variances would be that of a few unlikely rough shapes.
        """
        distinct, index = np.unique(wavenumbers, return_inverse=True)
        each = self.variances[:, None] * density(distinct, self.smoothness, self.lengths, self.dimension)
        if is_wide:
            return np.square(self.weights @ np.sqrt(each))[index]
        return np.exp(self.weights @ np.log(each + 1e-300))[index]

    def towards(self, other: Mixture, share: float) -> Mixture:
        """A mixture in which the other has this share."""
        parts = {
            name: np.r_[getattr(self, name), getattr(other, name)]
            for name in ("smoothness", "lengths", "variances")
        }
        parts["weights"] = np.r_[(1 - share) * self.weights, share * other.weights]
        is_kept = parts["weights"] > 1e-4
        parts["weights"] /= parts["weights"][is_kept].sum()
        return replace(other, **{name: values[is_kept] for name, values in parts.items()})

    def variance_beyond(self, wavenumber: float) -> float:
        tails = _share_beyond(wavenumber, self.smoothness, self.lengths, self.dimension)
        return float((self.weights * self.variances) @ tails)

    def typical(self) -> tuple[float, float, float]:
        """The geometric means of the standard deviation, the length and the smoothness."""
        std, length, smoothness = np.exp(
            np.log([self.variances**0.5, self.lengths, self.smoothness]) @ self.weights
        )
        return float(std), float(length), float(smoothness)


class Shapes:
    """The lattice of shapes for one box, and what is believed of them before any data."""

    def __init__(self, box: Box, stated: AnyMatern, sizes: Sizes, freedom: float) -> None:
        """`sizes` are those of the solution so far, of which the data decide `freedom` numbers."""
        self._stated, self._dimension, self._sizes = stated, len(box.shape), sizes
        self._shown = max(freedom - _TREND, 0.0)
        self._length = box.length
        count = 1 + int(math.log(2 * box.length / box.cell) / math.log(_LENGTH_STEP))
        self._smoothness = np.array([stated.smoothness] if stated.smoothness else _SMOOTHNESS)
        self._lengths = np.array(
            [stated.length] if stated.length else 2 * box.length / _LENGTH_STEP ** np.arange(count)
        )

    def first(self) -> Mixture:
        """A middling prior to learn from."""
        stated = self._stated
        length = stated.length or _USUAL_LENGTH * self._length
        return Mixture.single(
            stated.smoothness or 1.5, length, stated.std or self._sizes.relief, self._dimension
        )

    def learn(self, evidence: Evidence, wavenumbers: Array, last: Mixture | None) -> tuple[Mixture, float]:
        """The averaged prior, and the factor on the noise's variance."""
        rows, columns = self._smoothness.size, self._lengths.size
        found: dict[tuple[int, int], Array] = {}
        wanted = {site for site in last.sites if site[0] < rows and site[1] < columns} if last else set()
        wanted = wanted or {(i, j) for i in range(0, rows, 2) for j in range(min(1, columns - 1), columns, 3)}
        while wanted:
            sites = sorted(wanted)
            found.update(zip(sites, self._weigh(np.array(sites), evidence, wavenumbers), strict=True))
            best = max(value[0] for value in found.values())
            likely = [site for site, value in found.items() if value[0] > best - _NEGLIGIBLE]
            around = {(i + a, j + b) for i, j in likely for a in (-1, 0, 1) for b in (-1, 0, 1)}
            wanted = {(i, j) for i, j in around if 0 <= i < rows and 0 <= j < columns} - found.keys()
        logs, variances, factors = np.array([found[site] for site in likely]).T
        weights, (i, j) = np.exp(logs - best), np.transpose(likely)
        log_evidence = float(best + np.log(weights.sum()))
        weights /= weights.sum()
        prior = Mixture(
            self._smoothness[i],
            self._lengths[j],
            variances,
            weights,
            self._dimension,
            log_evidence,
            tuple(likely),
        )
        return prior, float(weights @ factors)

    def _weigh(self, sites: Index, evidence: Evidence, wavenumbers: Array) -> Array:
        """For each shape: its log weight, and the means of its variance and noise factor."""
        smoothness, lengths = self._smoothness[sites[:, 0]], self._lengths[sites[:, 1]]
        score = evidence(density(wavenumbers, smoothness, lengths, self._dimension))
        belief = -0.5 * (np.log(lengths / (_USUAL_LENGTH * self._length)) / _LENGTH_SPREAD) ** 2
        if self._stated.std:
            variances = np.full((len(sites), 1), self._stated.std**2)
            logs, factors = score(variances)
            return np.column_stack([logs[:, 0] + belief, variances, factors])
        # A field much longer than the box shows only a part of its variance inside.
        expected = self._sizes.room**2 / self._visible(smoothness, lengths)[:, None]
        slack = math.log(self._sizes.room / self._sizes.relief)

        def weigh(grid: Array) -> tuple[Array, Array, Array]:
            variances = expected * np.exp(2 * grid)
            logs, factors = score(variances)
            excess = grid + np.log(factors) / 2
            beyond = np.maximum(np.maximum(excess / _SPREAD_UP, (-slack - excess) / _SPREAD_DOWN), 0)
            # The relief limits the amplitude only as firmly as the data show it; a trend may hold it all.
            return logs - _huber(beyond, np.where(excess > 0, self._shown, 1.0)), variances * factors, factors

        grid = np.tile(_AMPLITUDES, (len(sites), 1))
        weights = weigh(grid)[0]
        for _ in range(4):  # zoom in until the peak spans several points
            step = grid[:, 1:2] - grid[:, :1]
            is_near = weights > weights.max(axis=1, keepdims=True) - _NEGLIGIBLE
            low = np.where(is_near, grid, np.inf).min(axis=1, keepdims=True) - step
            high = np.where(is_near, grid, -np.inf).max(axis=1, keepdims=True) + step
            grid = low + (high - low) * _FINER
            weights, *values = weigh(grid)
            top = weights.max(axis=1, keepdims=True)
            if (weights > top - _NEGLIGIBLE).sum(axis=1).min() >= 5:
                break
        weights = np.exp(weights - top)
        total = weights.sum(axis=1)
        logs = top[:, 0] + np.log(total * (grid[:, 1] - grid[:, 0])) + belief
        return np.column_stack([logs, *((weights * each).sum(axis=1) / total for each in values)])

    def _visible(self, smoothness: Array, lengths: Array) -> Array:
        # A wave shows half of its variance in the box where k·length is about 2.5.
        return _share_beyond(2.5 / self._length, smoothness, lengths, self._dimension)
