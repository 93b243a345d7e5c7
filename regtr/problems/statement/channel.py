"""One data set of a measurement, as its problem type has read or made it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, Operator
from regtr.model.signal import Numbers, Signal
from regtr.problems.statement.plain import DATA


@dataclass(frozen=True)
class Channel:
    block: Block
    operator: Operator  # with the parameters at their starts
    signal: Signal | None = None  # None where that operator is all of it
    gain: Array | float | None = None  # of counts: the data's units a count
    side: Array | None = None  # +1 at the ceiling, −1 at the floor, and else 0
    is_measured: bool = True
    name: str = DATA
    key: str = "data"  # in the config; empty where there is none
    # Warnings about the discretization, for a solution and the signal's parameters as they were found.
    review: Callable[[Array, Numbers], list[str]] = lambda solution, numbers: []

    @property
    def weights(self) -> Array:
        return np.ones(self.block.values.size) if self.block.weights is None else self.block.weights
