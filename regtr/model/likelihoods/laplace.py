"""Independent Laplace errors, of standard deviation σ and scale b = σ/√2.

A value misses the prediction of all others by its own error plus a Gaussian one. The stand-in is Fisher
scoring of that sum's density: the offset gives a value its pull, and the variance its expected information.
Weights of 1/|residual| would claim more information than the values hold, and so narrow the band.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from regtr.core.operator import Array
from regtr.model.likelihoods.base import Seen
from regtr.model.likelihoods.gaussian import Gaussian

_STEP = 0.5  # of the way to the new offsets; all move at once, and would overshoot
_BLURS = (1e-3, 30.0)  # of b: the range of a prediction's error, beyond which the stand-in changes no more


@dataclass(frozen=True, eq=False)
class Laplace(Gaussian):
    shift: Array | float = 0.0

    @property
    def offset(self) -> Any:
        return self.shift

    @property
    def scatter(self) -> Any:
        return self.sigma**2

    def update(self, seen: Seen) -> Self:
        # The evidence sees only the stand-in, whose scatter repeats the old σ. The values must set it.
        plain = replace(self, shape=1.0)
        sigma = Gaussian.update(plain, replace(seen, has_sigma=False)).sigma
        scale = sigma / math.sqrt(2)
        blur = np.clip(np.sqrt(seen.doubt) / scale, *_BLURS)
        above, below = _log_halves(seen.missed / scale, blur)
        blurs, variances = _variances()
        variance = np.interp(blur, blurs, variances)
        shift = scale * np.tanh((above - below) / 2) * (variance + blur**2) - seen.missed
        shift = np.where(seen.is_used, self.shift + _STEP * (shift - self.shift), 0.0)
        return replace(self, sigma=sigma, shape=variance / 2, shift=shift)

    def surprise(self, seen: Seen) -> Array:
        from scipy.special import log_ndtr, ndtri_exp

        scale = self.sigma / math.sqrt(2)
        miss, blur = np.abs(seen.missed) / scale, np.clip(np.sqrt(seen.doubt) / scale, _BLURS[0], 1e3)
        above, below = _log_halves(miss, blur)
        tail = np.logaddexp(
            log_ndtr(-miss / blur), above + np.log1p(-np.exp(np.minimum(below - above, -1e-12)))
        )
        return np.abs(ndtri_exp(tail))


def _log_halves(miss: Array, blur: Any) -> tuple[Array, Array]:
    """The parts of a miss's density that come from a positive and a negative error, for b = 1."""
    from scipy.special import log_ndtr

    common = blur**2 / 2 - math.log(2)
    return common - miss + log_ndtr(miss / blur - blur), common + miss + log_ndtr(-miss / blur - blur)


@cache
def _variances() -> tuple[Array, Array]:
    """Blurs, and the variance that is as informative under each: from b² without any, to σ² = 2b²."""
    blurs, steps = np.geomspace(*_BLURS, 60), np.linspace(0, 1, 2001) ** 3
    misses = (25 + 8 * blurs[:, None]) * steps
    above, below = _log_halves(misses, blurs[:, None])
    density, widths = np.exp(above) + np.exp(below), np.gradient(misses, axis=1)
    information = np.average(np.tanh((above - below) / 2) ** 2, axis=1, weights=density * widths)
    return blurs, np.clip(1 / information - blurs**2, 1.0, 2.0)
