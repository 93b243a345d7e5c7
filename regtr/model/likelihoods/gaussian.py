"""Independent Gaussian errors."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from regtr.core.operator import Array
from regtr.model.likelihoods.base import Likelihood, Seen
from regtr.model.parameter import Scale

# Of the values. Fewer left over cannot tell noise from detail, and the evidence would drift to σ = 0.
_SPARE = 0.2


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
        sigma = math.sqrt(squares.sum(where=seen.is_used) / max(left, 1.0))
        if (spare := left / (_SPARE * squares.size)) < 1:
            sigma = max(sigma, self.sigma / math.sqrt(max(spare, 0.25)))
        return self.with_sigma(max(sigma, self.least))
