"""What the data cannot decide: the factor on F, the reference's shift and, under a regional field, the level.

A denser or shallower interface needs less relief for the same anomaly, so the posterior's mode leans that way,
and the more so the more numbers the data resolve. That is no evidence: as many more interfaces fit a deeper
one. So these few quantities keep their prior against the data, and are left to the wells (a "cut": Plummer
2015).
"""

from __future__ import annotations

import numpy as np

from regtr.core.operator import Array
from regtr.inference.bayes.effects import Effects
from regtr.inference.bayes.linear.model import Engine, Field


def _undecided(field: Field, effects: Effects) -> Array:
    """Each as a row on ξ."""
    doubted = np.eye(effects.doubted, field.first_effect + field.effects, field.first_effect)
    if not effects.plane.size:
        return doubted
    grids = np.meshgrid(*(axis - axis.mean() for axis in field.basis.axes), indexing="ij")
    level = np.array([np.ones(field.origin.size), *(grid.ravel() for grid in grids)])
    return np.vstack([doubted, field.pull_back(level)])


def predict(engine: Engine, field: Field, effects: Effects, rows: Array) -> tuple[Array, Array]:
    """The mean and covariance of rows·ξ from the data, with the undecided quantities as they were a priori."""
    undecided, count = _undecided(field, effects), len(rows)
    mean, covariance = engine.predict(np.vstack([rows, undecided]))
    if not len(undecided):
        return mean, covariance
    found = covariance[count:, count:]
    along = np.linalg.solve(found, covariance[count:, :count]).T
    before = undecided * engine.beliefs.variances(field.basis) @ undecided.T
    return mean[:count] - along @ mean[count:], covariance[:count, :count] + along @ (
        before - found
    ) @ along.T
