"""The linear Gaussian problem at an iterate, and what the two ways of solving it have in common.

Its unknowns ξ are independent a priori: the basis's coefficients, and then the sizes of a few effects, such
as a regional field, which act on the data directly.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from regtr.core.operator import Array, Index, Jacobian
from regtr.inference.bayes.linear.basis import Basis
from regtr.inference.bayes.linear.prior import Prior, Shapes
from regtr.solvers.outcome import Stage

Pull: TypeAlias = tuple[Array, Array]


@dataclass(frozen=True)
class Field:
    """The unknowns as an affine function of ξ: origin + gain·(the basis's field) + the first effect·drift."""

    basis: Basis
    origin: Array
    effects: int = 0
    gain: Array | float = 1.0
    drift: Array | None = None

    @property
    def first_effect(self) -> int:
        return self.basis.size + self.basis.trends

    def change(self, xi: Array) -> Array:
        values = self.gain * self.basis.field(xi)
        return values if self.drift is None else values + xi[..., self.first_effect, None] * self.drift

    def at(self, xi: Array) -> Array:
        return self.origin + self.change(xi)

    def pull_back(self, gradient: Array) -> Array:
        """The adjoint of `change`."""
        return self._joined(self.basis.pull_back(self.gain * gradient), lambda drift: gradient @ drift)

    def rows(self, nodes: Index) -> Array:
        """The matrix of `change`, at some nodes."""
        gain = np.broadcast_to(self.gain, self.origin.shape)[nodes, None]
        return self._joined(gain * self.basis.rows(nodes), lambda drift: drift[nodes])

    def variance(self, variances: Array) -> Array:
        values = self.gain**2 * self.basis.variance(variances)
        return values if self.drift is None else values + variances[self.first_effect] * self.drift**2

    def _joined(self, values: Array, along: Any) -> Array:
        if not self.effects:
            return values
        more = np.zeros((*values.shape[:-1], self.effects))
        if self.drift is not None:
            more[..., 0] = along(self.drift)
        return np.concatenate([values, more], axis=-1)


@dataclass(frozen=True)
class Linear:
    """target ≈ J·field.change(ξ) + the effects' sizes·columns."""

    field: Field
    jacobian: Jacobian
    columns: Array  # a row for each effect
    target: Array

    def apply(self, xi: Array) -> Array:
        return self.jacobian @ self.field.change(xi) + xi[self.field.first_effect :] @ self.columns

    def adjoint(self, residual: Array) -> Array:
        gradient = self.field.pull_back(self.jacobian.T @ residual)
        gradient[self.field.first_effect :] += self.columns @ residual
        return gradient


@dataclass(frozen=True)
class Pins:
    """Direct measurements of the unknowns, scaled to independent errors of size 1: target ≈ rows·ξ."""

    rows: Array
    target: Array


@dataclass
class Beliefs:
    """All that is learned besides ξ."""

    sigma: float  # the error of a datum of weight 1
    least_sigma: float | None  # None where σ is not learned from this fit
    weights: Array
    effects: Array  # their variances
    prior: Prior | None = None
    features: Array = field(default_factory=lambda: np.empty(0))  # their variances
    size: float = 1.0  # the rms distance of the unknowns from the prior's mean
    relief: float = 1.0  # and their rms variation about it
    room: float = 1.0  # the most variation that would be no surprise
    least_size: float = 0.0  # of all three

    @property
    def reliefs(self) -> tuple[float, float]:
        return self.relief, self.room

    def variances(self, basis: Basis, is_wide: bool = False) -> Array:
        """Of ξ."""
        assert self.prior is not None
        cosines = self.prior.density(basis.wavenumbers, is_wide) * basis.volume
        # Far below rounding, but a coefficient can still be divided by it.
        return np.maximum(np.r_[cosines, self.others(basis)], 1e-40 * cosines.max())

    def others(self, basis: Basis) -> Array:
        """Of trend and effects. The constant may be twice the distance covered, and each slope the relief."""
        return np.r_[
            np.array([2 * max(self.size, self.room), self.room, self.room])[: basis.slopes] ** 2,
            self.features,
            self.effects,
        ]


@dataclass(frozen=True)
class Fit:
    xi: Array
    residual: Array  # of the linear problem, unweighted
    leverage: Array | float  # how much of its own error each datum's fitted value follows
    resolved: Array  # for each entry of ξ, the share of its variance that the data remove
    is_settled: bool = True  # more learning on this linearization would change little
    is_stale: bool = False  # the beliefs were learned from this fit, and have changed since

    @property
    def freedom(self) -> float:
        return float(self.resolved.sum())


class Engine(ABC):
    """Solves the linear problems of one level, one after another, and may carry work over between them."""

    def __init__(self, shapes: Shapes, beliefs: Beliefs) -> None:
        self.shapes, self.beliefs = shapes, beliefs

    @abstractmethod
    def linearize(self, linear: Linear) -> None: ...

    @abstractmethod
    def fit(self, pins: Pins | None, learn: bool) -> Fit:
        """The posterior mean without bounds; with `learn`, after a round of learning the beliefs."""

    @abstractmethod
    def predict(self, rows: Array) -> tuple[Array, Array]:
        """The mean and covariance of rows·ξ, from the data without any pins."""

    @abstractmethod
    def respond(self, change: Array) -> Array:
        """The change of the latest fit's ξ for a change of the data."""

    @abstractmethod
    def confine(self, lower: Array, upper: Array) -> Array:
        """The latest fit's most probable ξ within the bounds."""

    @abstractmethod
    def spread(
        self, field: Field, count: int, random: np.random.Generator, pull: Pull | None, stage: Stage
    ) -> tuple[Array, Array]:
        """The variance of each unknown, and `count` draws of ξ's error.

        With `pull` = (rows, gains), the variance is that of the unknowns less gains·rows·ξ.
        """
