"""The sizes of the effects, which the data cannot decide.

A denser or shallower interface needs less relief for the same anomaly, so the posterior's mode leans that
way, the more so the more numbers the data resolve. That is no evidence, since as many more interfaces fit a
deeper one. So the data only say how the unknowns follow the effects (a "cut": Plummer 2015). The sizes come
from their prior, the wells, the bounds and, for a regional field, from the survey's rim, which lies near the
reference.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np
import scipy.linalg

from regtr.core.operator import Array, Index
from regtr.inference.bayes.level import Level
from regtr.inference.bayes.linear.bounds import multipliers
from regtr.inference.bayes.linear.model import Engine, Field, Pins
from regtr.inference.bayes.wells import Wells, apart

_LATTICE = {1: 32, 2: 16}  # places along an axis at which the rim and the bounds are heeded, by dimension
_RIM = 1 / 16  # of each axis, at either end
_ALIKE = 0.25  # of the survey's length: how far the rim's departure from the reference stays alike
# Weighed by their evidence: that departure over the relief, and the curved terms over their first size.
_DEPARTURES, _CURVATURES = 2.0 ** np.arange(-4, 2), 2.0 ** np.arange(-1, 2)
_CUT_OFF = 0.25  # of the relief: the rim of trial surveys departed more where it cut through the basin
_MOST_DEPARTURE = 2.0  # reliefs: that of a basin's floor
_FIRM = 30.0  # the sizes are held this many times more tightly than the data would hold them


@dataclass(frozen=True)
class _Gaussian:
    mean: Array
    covariance: Array
    log_evidence: float = 0.0

    def given(self, some: Index, values: Array, noise: Array) -> _Gaussian:
        """That these entries were measured, with errors of the covariance `noise`."""
        factor = np.linalg.cholesky(self.covariance[np.ix_(some, some)] + noise)
        shared, misfit = (
            scipy.linalg.solve_triangular(factor, each, lower=True, check_finite=False)
            for each in (self.covariance[some], values - self.mean[some])
        )
        log_evidence = -0.5 * misfit @ misfit - np.log(np.diag(factor)).sum()
        return _Gaussian(self.mean + misfit @ shared, self.covariance - shared.T @ shared, log_evidence)

    def part(self, some: Index) -> _Gaussian:
        return _Gaussian(self.mean[some], self.covariance[np.ix_(some, some)])

    def plus(self, columns: Array) -> _Gaussian:
        """With independent terms of these sizes added."""
        return _Gaussian(self.mean, self.covariance + columns @ columns.T)

    def within(self, some: Index, lower: Array, upper: Array) -> Array:
        """The mode."""
        mean = self.mean[some]
        if np.all((lower <= mean) & (mean <= upper)):
            return self.mean
        signs = np.where(mean - lower < upper - mean, 1.0, -1.0)
        gaps = signs * (np.where(signs > 0, lower, upper) - mean)
        is_bounded = np.isfinite(gaps)
        some, signs = some[is_bounded], signs[is_bounded]
        forces = multipliers(self.part(some).covariance * np.outer(signs, signs), gaps[is_bounded])
        return self.mean + signs * forces @ self.covariance[some]


class Tradeoffs:
    """Pins the effects' sizes and the wells. The wells' pins come first."""

    def __init__(self, level: Level, wells: Wells | None) -> None:
        self._level, self._wells, axes = level, wells, level.basis.axes
        count = _LATTICE[len(axes)] * bool(level.effects.plane.size)
        shares = (np.arange(count) + 0.5) / max(count, 1)
        along = [np.unique((shares * axis.size).astype(np.intp), return_index=True) for axis in axes]
        lattice = np.ix_(*(index for index, _ in along))
        self._nodes = np.ravel_multi_index(lattice, [axis.size for axis in axes]).ravel()
        is_rim = reduce(np.logical_or.outer, [np.abs(shares[at] - 0.5) > 0.5 - _RIM for _, at in along])
        self._rim = np.flatnonzero(is_rim)
        places = np.broadcast_arrays(*(axis[index] for axis, index in zip(axes, lattice, strict=True)))
        self._places = np.column_stack([each.ravel()[self._rim] for each in places])
        self.covariance = np.diag(level.effects.variances)  # of the sizes
        self.is_cut_off = False  # the relief reaches the rim

    def pins(self, engine: Engine, field: Field, z: Array) -> Pins:
        level, wells, nodes, relief = self._level, self._wells, self._nodes, engine.beliefs.relief
        sizes = np.eye(field.effects, field.first_effect + field.effects, field.first_effect)
        rows, base = [field.rows(nodes), sizes], [field.origin[nodes], np.zeros(field.effects)]
        if wells:
            used = np.unique(level.sampling.indices)
            rows.append(level.sampling[:, used] @ field.rows(used))
            base.append(level.offset + level.sampling @ field.origin)
        mean, covariance = engine.predict(np.vstack(rows))
        found = _Gaussian(mean + np.concatenate(base), covariance)
        lattice, effects, drilled = np.split(np.arange(mean.size), np.cumsum([nodes.size, field.effects]))
        belief = self._cut(found, effects, relief) if effects.size else found
        pins = Pins(sizes[:0], np.empty(0))
        if wells:
            there, distance = belief.part(drilled), np.abs(level.sampling @ (z - level.origin))
            wells.learn(there.mean, there.covariance, distance, relief)
            pins = Pins(wells.whiten(rows[-1]), wells.whiten(wells.values - base[-1]))
        if not effects.size:
            return pins
        if wells:
            belief = belief.given(drilled, wells.values, wells.covariance)
        self.covariance = belief.part(effects).covariance
        stated = effects[level.effects.degrees < 0]  # the bounds move the regional field alone
        belief = belief.given(stated, belief.mean[stated], np.zeros((stated.size, stated.size)))
        chosen = belief.within(lattice, level.lower[nodes], level.upper[nodes])[effects]
        firm = _FIRM * np.linalg.inv(np.linalg.cholesky(found.part(effects).covariance))
        return Pins(np.vstack([pins.rows, firm @ sizes]), np.r_[pins.target, firm @ chosen])

    def _cut(self, found: _Gaussian, some: Index, relief: float) -> _Gaussian:
        """With the sizes as they were a priori, and the regional field as the rim then has it."""
        effects = self._level.effects
        along = np.linalg.solve(found.part(some).covariance, found.covariance[some]).T.astype(float)
        belief = _Gaussian(
            found.mean - along @ found.mean[some], found.covariance - along @ found.covariance[some]
        )
        along *= np.sqrt(effects.variances)
        if self._rim.size:
            plane = along[:, np.isin(effects.degrees, (0, 1))]
            belief = self._at_rim(belief.plus(plane), along[:, effects.degrees > 1], relief)
        return belief.plus(along[:, effects.degrees < 0])

    def _at_rim(self, belief: _Gaussian, curved: Array, relief: float) -> _Gaussian:
        level, rim, alone = self._level, self._rim, belief.part(self._rim)
        reference = np.broadcast_to(level.reference, level.origin.shape)[self._nodes[rim]]
        length = level.basis.box.length
        alike = np.exp(-apart(self._places, self._places) / (_ALIKE * length))
        # Wells say better how deep and how tilted the rim is as a whole.
        centred = (self._places - self._places.mean(axis=0)) / length
        whole = relief**2 * (4 + centred @ centred.T) if self._wells else 0.0
        choices = np.array(list(product(_CURVATURES, relief * _DEPARTURES)))
        logs = np.array(
            [
                alone.plus(curvature * curved[rim])
                .given(np.arange(rim.size), reference, whole + size**2 * alike)
                .log_evidence
                for curvature, size in choices
            ]
        )
        weights = np.exp(logs - logs.max())
        curvature, size = np.exp(weights @ np.log(choices) / math.fsum(weights))
        # Where the relief reaches the rim, the regional field has hidden most of that departure.
        self.is_cut_off = size > _CUT_OFF * relief
        size = min(size * (1 + (2 * size / (_CUT_OFF * relief)) ** 2), _MOST_DEPARTURE * relief)
        return belief.plus(curvature * curved).given(rim, reference, whole + size**2 * alike)
