"""Counts. Weighing each by its expected value, not its own, is Fisher scoring of the Poisson likelihood."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from regtr.core.operator import Array
from regtr.model.likelihoods.base import Likelihood, Seen

_FEWEST = 0.05  # expected counts; a prediction of none at all would weigh without limit


@dataclass(frozen=True, eq=False)
class Poisson(Likelihood):
    gain: Array | float  # the data's units a count
    expected: Array  # counts

    @classmethod
    def of(cls, values: Array, gain: Array | float) -> Poisson:
        return cls(gain, values / gain + 1)  # the posterior mean under a flat prior

    @property
    def sigma(self) -> float:  # type: ignore[override]
        return float(np.sqrt(self.variance.mean()))

    @property
    def variance(self) -> Any:
        return self.gain**2 * self.expected

    def update(self, seen: Seen) -> Self:
        # Near 0 a prediction is no surer than its own error.
        doubt = seen.variance * seen.leverage
        expected = np.sqrt((np.maximum(seen.fitted, 0.0) ** 2 + doubt) / self.gain**2 + _FEWEST**2)
        return replace(self, expected=np.where(seen.is_used, expected, self.expected))

    def surprise(self, seen: Seen) -> Array:
        """The root of the deviance is nearly normal even for a few counts (McCullagh & Nelder 1989)."""
        from scipy.special import kl_div

        doubt = seen.doubt / self.gain**2
        expected = np.maximum((seen.values - seen.missed) / self.gain, np.sqrt(doubt) + _FEWEST)
        return np.sqrt(2 * np.abs(kl_div(seen.values / self.gain, expected)) / (1 + doubt / expected))
