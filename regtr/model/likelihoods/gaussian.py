"""Independent Gaussian errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from regtr.core.operator import Array
from regtr.model.likelihoods.base import Likelihood, Seen
from regtr.model.parameter import Scale


@dataclass(frozen=True, eq=False)
class Gaussian(Likelihood):
    """The variance is σ²·shape + known."""

    sigma: Any
    is_learned: bool = False
    least: float = 0.0
    belief: Scale | None = None
    shape: Array | float = 1.0
    known: Array | float = 0.0

    @property
    def variance(self) -> Any:
        return self.sigma**2 * self.shape + self.known

    def update(self, seen: Seen) -> Self:
        """The evidence is greatest at the misfit over the degrees of freedom left (MacKay 1992)."""
        if not self.is_learned or seen.has_sigma:
            return self
        squares = (seen.values - seen.fitted) ** 2 / self.shape
        left = np.sum(np.broadcast_to(seen.left, squares.shape), where=seen.is_used)
        return self.with_sigma(max(math.sqrt(squares.sum(where=seen.is_used) / max(left, 1.0)), self.least))
