"""Wells: direct measurements of the unknowns, which differ from the model's by more than their own error.

A well finds x + u + its error, where the discrepancy u is a Matérn field (ν = 3/2) that the data do not see.
It may be even, or grow with the distance of x from the prior's mean, as the effect of a wrong density does.
Its size, length and evenness, and the wells' error where it is not stated, are learned from their misfit to
what the data alone predict. The result is x + u.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.special import erfcx, expit

from regtr.core.observations import Block
from regtr.core.operator import Array, Mask

# Log-normal beliefs for u's size and the error (over the relief), u's length (over the box), and the odds of
# its uneven part. They matter with a dozen wells or fewer.
_USUAL = np.log([0.05, 0.02, 0.12, 1.0])
_SPREAD = np.array([1.5, 1.5, 0.8, 2.0])
_CONTRADICTS = 5.0  # standard deviations from what all else predicts
_MOST_LEARNING = 500  # wells; more would add little to four parameters
_UNUSED = 1e6  # the variance of a well that is left out, over the relief's square


@dataclass(frozen=True)
class Discrepancy:
    size: float
    error: float
    length: float
    uneven: float  # a share of the variance
    reach: float  # the rms distance of x from the prior's mean, at the wells

    def local(self, distance: Array) -> Array:
        """u's standard deviation, where x is this far from the prior's mean."""
        return self.size * np.sqrt(1 - self.uneven + self.uneven * (distance / self.reach) ** 2)

    def correlation(self, apart: Array) -> Array:
        scaled = math.sqrt(3) / self.length * apart
        return (1 + scaled) * np.exp(-scaled)


def apart(first: Array, second: Array) -> Array:
    return np.sqrt(sum((a[:, None] - b) ** 2 for a, b in zip(first.T, second.T, strict=True)))


class Wells:
    def __init__(self, block: Block, places: Array, extent: float, more: Array | float = 0.0) -> None:
        """`more` is a variance that each well has besides its own error."""
        self.block, self.places, self._extent, self._more = block, places, extent, more
        count = block.values.size
        weights = 1.0 if block.weights is None else block.weights
        self._stated = (
            None if block.delta is None else np.broadcast_to(block.delta / math.sqrt(count) / weights, count)
        )
        self.is_minimum = np.zeros(count, bool) if block.is_minimum is None else block.is_minimum
        self.is_used, self.is_outlier = np.ones(count, bool), np.zeros(count, bool)
        self._logs, self._apart = _USUAL.copy(), apart(places, places)
        self.values = block.values  # what stands for each well, which for a minimum is not its depth

    def variances(self) -> Array:
        """Of each well's own error."""
        own = self.discrepancy.error if self._stated is None else self._stated
        return np.broadcast_to(own**2 + self._more, self.is_used.shape)

    def learn(self, predicted: Array, covariance: Array, distance: Array, relief: float) -> None:
        """From the data's own prediction of x at the wells, and its distance from the prior's mean."""
        self._distance, self._relief = distance, relief
        misfit, is_firm = self.block.values - predicted, self.is_used & ~self.is_minimum
        is_outlier = np.zeros_like(is_firm)
        self._fit(misfit, covariance, is_firm & ~self.is_outlier)
        # The worst well is judged by what is learned without it, or it would explain itself as scatter.
        while (is_kept := is_firm & ~is_outlier).sum() > max(3, 0.8 * is_firm.sum()):
            surprise = np.abs(self._left_out(misfit, covariance, ~is_kept * _UNUSED * relief**2)[0]) * is_kept
            worst, before = int(surprise.argmax()), self._logs
            is_kept[worst] = False
            if 2 < surprise[worst] < _CONTRADICTS:
                self._fit(misfit, covariance, is_kept)
                surprise = np.abs(self._left_out(misfit, covariance, ~is_kept * _UNUSED * relief**2)[0])
            if surprise[worst] < _CONTRADICTS:
                self._set(before)
                break
            is_outlier[worst] = True
        if not np.array_equal(is_outlier, self.is_outlier):
            self._fit(misfit, covariance, is_firm & ~is_outlier)
        self.is_outlier = is_outlier
        extra = ~(is_firm & ~is_outlier) * _UNUSED * relief**2
        if (is_minimum := self.is_minimum & self.is_used).any():
            misfit, extra = self._match_minima(misfit, covariance, extra, is_minimum)
        self.values, self._latest = predicted + misfit, (misfit, covariance, extra)
        self.covariance = self._own() + np.diag(extra)  # of `values` about x
        self._factor = np.linalg.cholesky(self.covariance)

    def _set(self, logs: Array) -> None:
        size, error, length = np.exp(logs[:3]) * [self._relief, self._relief, self._extent]
        reach = math.sqrt(np.mean(self._distance**2)) or self._relief
        self._logs, self.discrepancy = logs, Discrepancy(size, error, length, float(expit(logs[3])), reach)

    def _own(self) -> Array:
        """The covariance of u plus the errors."""
        local = self.discrepancy.local(self._distance)
        noise = self.variances() + 1e-10 * self._relief**2
        return np.outer(local, local) * self.discrepancy.correlation(self._apart) + np.diag(noise)

    def _fit(self, misfit: Array, covariance: Array, is_kept: Mask) -> None:
        from scipy.optimize import minimize

        some = np.flatnonzero(is_kept)
        some = np.random.default_rng(0).permutation(some)[:_MOST_LEARNING]
        pairs = np.ix_(some, some)
        misfit, covariance, apart, distance = (
            misfit[some],
            covariance[pairs],
            self._apart[pairs],
            self._distance[some],
        )

        def cost(logs: Array) -> tuple[float, Array]:
            self._set(logs)
            found = self.discrepancy
            local, scaled = found.local(distance), math.sqrt(3) / found.length * apart
            decay = np.outer(local, local) * np.exp(-scaled)
            own = decay * (1 + scaled)
            noise = self.variances()[some] + 1e-8 * self._relief**2
            inverse, volume = _inverted(covariance + own + np.diag(noise))
            pull = inverse @ misfit
            slope = inverse - np.outer(pull, pull)
            along = (slope * own).sum(axis=1)
            growth = (
                found.uneven
                * (1 - found.uneven)
                * ((distance / found.reach) ** 2 - 1)
                * (found.size / local) ** 2
            )
            error = found.error**2 * np.trace(slope) if self._stated is None else 0.0
            gradient = [along.sum(), error, 0.5 * np.sum(slope * decay * scaled**2), 0.5 * along @ growth]
            surprise = (logs - _USUAL) / _SPREAD
            return 0.5 * (misfit @ pull + volume + surprise @ surprise), gradient + surprise / _SPREAD

        box = np.column_stack([_USUAL - 5 * _SPREAD, _USUAL + 5 * _SPREAD])
        options = {"gtol": 0.05, "ftol": 1e-6}
        self._set(
            minimize(cost, self._logs, jac=True, method="L-BFGS-B", bounds=box, options=options).x
            if some.size
            else _USUAL
        )

    def _left_out(self, misfit: Array, covariance: Array, extra: Array) -> tuple[Array, Array, Array]:
        """For each well, from all others: its misfit in standard deviations, and the mean and deviation."""
        inverse = _inverted(covariance + self._own() + np.diag(extra))[0]
        precision = np.diag(inverse)
        miss, std = (
            inverse @ misfit / precision,
            np.sqrt(np.maximum(1 / precision - extra, 1e-12 * self._relief**2)),
        )
        return miss / std, misfit - miss, std

    def _match_minima(
        self, misfit: Array, covariance: Array, extra: Array, some: Mask
    ) -> tuple[Array, Array]:
        """Gaussian measurements that change mean and variance as "deeper than this" does (Minka 2001)."""
        least, misfit, extra = misfit[some], misfit.copy(), extra.copy()
        for _ in range(8):
            mean, std = (values[some] for values in self._left_out(misfit, covariance, extra)[1:])
            beyond = np.maximum((least - mean) / std, -5.0)
            push = math.sqrt(2 / math.pi) / erfcx(beyond / math.sqrt(2))
            shrink = np.clip(push * (push - beyond), 1e-6, 1 - 1e-6)
            # Half steps, since neighbouring minima are updated at once.
            new, old = shrink / (std**2 * (1 - shrink)), 1 / extra[some]
            misfit[some] = (new * (mean + std * push / shrink) + old * misfit[some]) / (new + old)
            extra[some] = 2 / (new + old)
        return misfit, extra

    def misses(self, predicted: Array) -> Array:
        """By how much each well is missed. A prediction below the end of a short well misses nothing."""
        misses = predicted - self.block.values
        return np.where(self.is_minimum, np.minimum(misses, 0.0), misses)

    def unseen_std(self) -> Array:
        """Of each well's depth, as the data and the other wells in use predict it."""
        return self._left_out(*self._latest)[2]

    def whiten(self, values: Array) -> Array:
        return scipy.linalg.solve_triangular(self._factor, values, lower=True, check_finite=False)

    def kriging(self, places: Array, distance: Array) -> tuple[Array, Array]:
        """The gains from the wells' whitened misfit to u at these places, and the variance that u keeps."""
        found = self.discrepancy
        local = found.local(distance)
        gains = self.whiten(
            found.local(self._distance)[:, None] * found.correlation(apart(self.places, places)) * local
        ).T
        return gains, np.maximum(local**2 - np.einsum("ij,ij->i", gains, gains), 0.0)


def _inverted(matrix: Array) -> tuple[Array, float]:
    """The inverse of a covariance, and the logarithm of its determinant."""
    factor = scipy.linalg.cholesky(matrix, lower=True, check_finite=False)
    inverse = scipy.linalg.lapack.dpotri(factor, lower=True)[0]
    return inverse + np.tril(inverse, -1).T, 2 * float(np.log(np.diag(factor)).sum())
