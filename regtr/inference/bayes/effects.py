"""What acts on the data besides the unknowns: a factor on F, a shift of the reference, a regional field."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander

from regtr.core.operator import Array
from regtr.inference.bayes.errors import rms
from regtr.solvers.task import Task

_DEGREE = 4  # of the regional field: it turns at most three times across the survey
_CURVED = 0.1  # its quadratic terms' first size, over the data's spread about a plane
_DECAY = 0.4  # from one degree to the next, as for a Gaussian covariance about as long as the survey


@dataclass(frozen=True)
class Effects:
    """Their sizes are, in this order: the factor's c, the shift, and the regional field's terms."""

    has_factor: bool
    has_shift: bool
    columns: Array  # what a size of 1 adds to the weighted data; zero for the factor, which multiplies F
    variances: Array
    degrees: Array  # of the regional terms, and −1 for the others

    @classmethod
    def of(cls, task: Task, left: Array) -> Effects:
        """`left` is what the start leaves of the data."""
        doubts, m = task.doubts, task.data.size
        columns, stds = [np.empty((0, m))], []
        if doubts.factor_std:
            columns.append(np.zeros((1, m)))
            stds.append(doubts.factor_std)
        if doubts.shift_std and doubts.shift is not None:
            columns.append(doubts.shift[None])
            stds.append(doubts.shift_std)
        degrees = [-1] * len(stds)
        if doubts.has_regional:
            terms, orders = _polynomials(task)
            weights = task.observations.main.weights
            terms = terms if weights is None else terms * weights
            plane = np.linalg.lstsq(terms[orders < 2].T, left, rcond=None)[0]
            spread = rms(left - plane @ terms[orders < 2]) or 1.0
            curved = _CURVED * spread * _DECAY ** (orders[orders >= 2] - 2.0)
            columns.append(terms)
            stds += [*(2 * np.abs(plane) + 3 * spread), *curved]
            degrees += orders.tolist()
        return cls(
            bool(doubts.factor_std),
            len(stds) > bool(doubts.factor_std) + sum(d >= 0 for d in degrees),
            np.vstack(columns),
            np.square(stds),
            np.array(degrees),
        )

    @property
    def plane(self) -> Array:
        return self.columns[(self.degrees == 0) | (self.degrees == 1)]

    def factor(self, sizes: Array) -> float:
        return 1 + float(sizes[0]) if self.has_factor else 1.0

    def shift(self, sizes: Array) -> float:
        """The shift's column is not scaled by the factor, so its size holds both."""
        return float(sizes[int(self.has_factor)]) / self.factor(sizes) if self.has_shift else 0.0

    def predicted(self, values: Array, sizes: Array) -> Array:
        """The data, from F's values."""
        return self.factor(sizes) * values + sizes @ self.columns if sizes.size else values

    def regional(self, sizes: Array) -> Array:
        return sizes[self.degrees >= 0] @ self.columns[self.degrees >= 0]

    def on(self, columns: Array) -> Effects:
        return replace(self, columns=columns)


def _polynomials(task: Task) -> tuple[Array, Array]:
    """Legendre polynomials of rms 1 over the stations' extent, as rows, and their ascending degrees."""
    block = task.observations.main
    if block.places is not None:
        places = block.places.T
    else:
        slots = np.arange(block.values.size) if block.slots is None else block.slots
        places = np.array(np.unravel_index(slots, block.form or slots.size), dtype=float)
    norms = np.sqrt(2 * np.arange(_DEGREE + 1) + 1)
    along = [
        legvander((2 * at - at.min() - at.max()) / (np.ptp(at) or 1.0), _DEGREE) * norms for at in places
    ]
    powers = sorted(
        (each for each in product(range(_DEGREE + 1), repeat=len(places)) if sum(each) <= _DEGREE), key=sum
    )
    terms = [
        np.prod([table[:, power] for table, power in zip(along, each, strict=True)], axis=0)
        for each in powers
    ]
    return np.array(terms), np.array([sum(each) for each in powers])
