"""The data as solvers see them: flat, without blanks, and in blocks that each have their own errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from regtr.core.operator import Array, Mask


@dataclass(frozen=True)
class Block:
    """Data of one kind."""

    values: Array  # of the main block: times the weights
    delta: float | None  # None where the noise level is not stated
    weights: Array | None = None  # where errors differ: value i has σ = δ/√m/weights[i]
    slots: Any = None  # where the values stand in an array of the shape `form`, unless they fill it
    form: tuple[int, ...] | None = None
    # (m, d): where each value was measured, in the coordinates and order of the space's axes; on a curve, t.
    # None where that is unknown, or where `form` and `slots` say it.
    places: Array | None = None
    lines: Any = None  # the line of the file that each value came from
    file: str | None = None
    is_imaginary: Mask | None = None  # complex data are all their real parts, then all their imaginary ones
    is_counts: bool = False
    sampling: Any = None  # of a block that measures the unknowns: the sparse matrix that predicts it
    is_minimum: Mask | None = None  # the value is only a lower limit of what is predicted
    labels: list[str] | None = None  # how messages name each row, as "well A-1 (line 7 in wells.csv)"
    sigma: Array | None = None  # each row's stated standard deviation, or NaN

    def arrange(self, values: Array) -> Array:
        """Values in the solver's order, laid out as the data were measured, with NaN at blanks."""
        if self.slots is None:
            return values.reshape(self.form or -1)
        laid_out = np.full(self.form or 0, np.nan)
        laid_out.flat[self.slots] = values
        return laid_out

    def unweighted(self, values: Array) -> Array:
        return self.arrange(values if self.weights is None else values / self.weights)


@dataclass(frozen=True)
class Observations:
    main: Block  # what F predicts
    direct: Block | None = None  # values of the unknowns themselves, as wells give; they are never weighted
