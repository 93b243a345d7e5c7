"""Keeping a Gaussian's mode, or one of its draws, within bounds on a linear map of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regtr.core.interpolation import picking
from regtr.core.operator import Array, Index
from regtr.inference.linear.engine import Engine, cholesky, divided
from regtr.inference.linear.krylov import MEAN
from regtr.inference.linear.layout import Followed
from regtr.linalg.bounded import forces_of_each, hold_within

_MOST_ENTRIES = 2**24  # of the covariance between all bounded values, where it is kept as a matrix
# The springs' stiffness over a value's precision. With a matrix it is free; conjugate gradients bear so much
# on a patch that the data just resolve.
_STIFF, _SOFT = 1e3, 20.0


@dataclass(frozen=True)
class Limits:
    linear: Followed
    offset: Array
    lower: Array
    upper: Array


class Holder:
    def __init__(self, engine: Engine, limits: Limits) -> None:
        self._engine, self._limits, self._size = engine, limits, limits.offset.size
        self.is_direct = engine.is_exact and self._size**2 <= _MOST_ENTRIES
        self._is_known = np.zeros(self._size, bool)

    def _values(self, zeta: Array) -> Array:
        return self._limits.linear.change(self._engine.root * zeta)

    def _back(self, forces: Array) -> Array:
        return self._engine.root * self._limits.linear.pull_back(forces)

    @cached_property
    def _prior(self) -> Array:
        return self._limits.linear.variance(self._engine.root**2, {})

    @cached_property
    def _stiffness(self) -> Array:
        engine = self._engine
        variance = np.maximum(
            engine.sketch.variance(self._limits.linear.inner, engine.root), 1e-11 * self._prior
        )
        share = _STIFF if self.is_direct else _SOFT * min(max(engine.freedom, 1.0) / self._size, 1.0)
        return share / np.maximum(variance, 1e-300)

    @cached_property
    def _matrices(self) -> tuple[Array, Array]:
        return np.empty((self._size, self._size)), self._values(self._engine.sketch.minus)

    def _pull_directly(self, some: Index, gaps: Array) -> tuple[Array, Array]:
        """Carries the forces."""
        covariance, explained = self._matrices
        if (new := some[~self._is_known[some]]).size:
            rows = self._engine.root * self._limits.linear.rows(picking(new, self._size))
            covariance[new], self._is_known[new] = self._values(rows) - explained[:, new].T @ explained, True
        forces = np.zeros(self._size)
        if not some.size:
            return forces, forces
        rows = covariance[some]
        factor = cholesky(rows[:, some] + np.diag(1 / self._stiffness[some] + 1e-13 * self._prior[some]))
        forces[some] = divided(factor, divided(factor, gaps), True)
        return forces[some] @ rows, forces

    def hold_each(self, zetas: Array, guess: Array | None) -> Array:
        """Many rows of ζ within few bounds."""
        limits = self._limits
        rows = self._engine.root * limits.linear.rows(picking(np.arange(self._size), self._size))
        shared = self._engine.covariance(rows)
        covariance = (shared @ rows.T + rows @ shared.T) / 2 + np.diag(1e-13 * self._prior)
        forces = forces_of_each(covariance, limits.offset + zetas @ rows.T, limits.lower, limits.upper)
        held = zetas + np.nan_to_num(forces) @ shared
        for at in np.flatnonzero(np.isnan(forces[:, 0])):
            held[at] = self.hold(zetas[at], guess, 12, 0.02)[0]
        return held

    def hold(self, zeta: Array, guess: Array | None, most: int, slack: float) -> tuple[Array, Array]:
        """ζ within the bounds, and their forces, of which `guess` may be those on a like problem."""
        engine, limits, last = self._engine, self._limits, np.zeros(zeta.size)
        free = limits.offset + self._values(zeta)
        if np.all((limits.lower <= free) & (free <= limits.upper)):
            return zeta, np.zeros(self._size)

        def pull_by_steps(some: Index, gaps: Array) -> tuple[Array, Array]:
            """Carries the change of ζ."""
            nonlocal last
            stiffness, aims = np.zeros((2, self._size))
            stiffness[some], aims[some] = self._stiffness[some], gaps

            def precision(change: Array) -> Array:
                return engine.precision(change) + self._back(stiffness * self._values(change))

            residual = self._back(stiffness * aims) - (precision(last) if last.any() else 0.0)
            last = engine.descend(last, residual, 0.1 + MEAN * engine.freedom / slack * 0.01, precision)
            return self._values(last), last

        pull = self._pull_directly if self.is_direct else pull_by_steps
        guess = np.zeros(self._size) if guess is None else guess
        held = hold_within(free, limits.lower, limits.upper, self._stiffness, pull, guess, most, slack)
        assert isinstance(held.carried, np.ndarray)
        return zeta + (
            engine.covariance(self._back(held.carried)) if self.is_direct else held.carried
        ), held.forces
