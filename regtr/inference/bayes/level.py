"""The problem on one grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from regtr.core.operator import Array, Operator
from regtr.inference.bayes.effects import Effects
from regtr.inference.bayes.linear.basis import Basis


@dataclass(frozen=True)
class Level:
    operator: Operator
    data: Array
    basis: Basis
    origin: Array  # the prior's mean
    lower: Array
    upper: Array
    effects: Effects
    scales: Array | float = 1.0  # of unknowns in unlike units
    sampling: Any = None  # the wells find offset + sampling·x
    offset: Array | float = 0.0
    reference: Array | float = 0.0  # the unknowns where there is no anomaly
    is_gridded: bool = False

    def clip(self, z: Array) -> Array:
        return np.clip(z, self.lower, self.upper)
