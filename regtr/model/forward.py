"""Forward maps: from the surfaces that a data set sees, and the parameters, to its predicted values."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from regtr.core.operator import Array, Index, Jacobian, MatrixFree, Operator, to_dense

Values = Mapping[str, Array]  # of the parameters, each a vector


class Slopes(NamedTuple):
    jacobian: Any  # by x: a Jacobian, or for `Sampling` a sparse matrix
    columns: Mapping[str, Array]  # by each parameter that matters, a row for each of its numbers


class Forward(ABC):
    @abstractmethod
    def predict(self, x: Array, parameters: Values) -> Array: ...

    @abstractmethod
    def linearize(self, x: Array, parameters: Values, predicted: Array, accuracy: float) -> Slopes: ...

    def jacobian(self, x: Array, parameters: Values, accuracy: float) -> Any:
        """One part of the slopes, where it is cheaper alone."""
        return self.linearize(x, parameters, self.predict(x, parameters), accuracy).jacobian

    def by_parameters(self, x: Array, parameters: Values) -> Values:
        """The other part."""
        return self.linearize(x, parameters, self.predict(x, parameters), 1e-2).columns

    def within(self, accuracy: float) -> Forward:
        """As `Operator.within`."""
        return self

    def coarsened(self, shape: tuple[int, ...], average: Callable[[Array], Array]) -> Forward | None:
        """As `Operator.coarsened`. `average` takes values like the data to the coarse cells."""
        return None


@dataclass(frozen=True)
class Scaled(Forward):
    """exp(Σ factors)·(F(x) + Σ inside) + Σ outside, where each sum is of parameters times their columns."""

    operator: Operator
    factors: tuple[str, ...] = ()
    inside: Values = field(default_factory=dict)
    outside: Values = field(default_factory=dict)

    def factor(self, parameters: Values) -> float:
        return math.exp(sum(float(parameters[name][0]) for name in self.factors))

    def predict(self, x: Array, parameters: Values) -> Array:
        values = _plus(self.operator.forward(x), self.inside, parameters)
        return _plus(self.factor(parameters) * values if self.factors else values, self.outside, parameters)

    def linearize(self, x: Array, parameters: Values, predicted: Array, accuracy: float) -> Slopes:
        factor, jacobian = self.factor(parameters), self.operator.jacobian(x, accuracy)
        columns = {name: factor * rows for name, rows in self.inside.items()} | dict(self.outside)
        if self.factors:
            columns |= dict.fromkeys(self.factors, -_plus(-predicted, self.outside, parameters)[None])
        return Slopes(times(factor, jacobian) if self.factors else jacobian, columns)

    def within(self, accuracy: float) -> Forward:
        return replace(self, operator=self.operator.within(accuracy))

    def coarsened(self, shape: tuple[int, ...], average: Callable[[Array], Array]) -> Forward | None:
        if (operator := self.operator.coarsened(shape)) is None:
            return None
        inside, outside = (
            {name: np.array([average(row) for row in rows]) for name, rows in columns.items()}
            for columns in (self.inside, self.outside)
        )
        return Scaled(operator, self.factors, inside, outside)


@dataclass(frozen=True)
class Summed(Forward):
    """The sum of some forward maps, each of its own equal part of x, and of known values."""

    parts: tuple[Forward, ...]
    known: Array

    def predict(self, x: Array, parameters: Values) -> Array:
        pairs = zip(self.parts, np.split(x, len(self.parts)), strict=True)
        return sum((part.predict(own, parameters) for part, own in pairs), self.known)

    def linearize(self, x: Array, parameters: Values, predicted: Array, accuracy: float) -> Slopes:
        pairs, count = list(zip(self.parts, np.split(x, len(self.parts)), strict=True)), len(self.parts)
        values = [part.predict(own, parameters) for part, own in pairs[1:]]
        values.insert(0, predicted - sum(values, self.known))
        slopes = [
            part.linearize(own, parameters, v, accuracy) for (part, own), v in zip(pairs, values, strict=True)
        ]
        columns, each = (
            {k: v for one in slopes for k, v in one.columns.items()},
            [one.jacobian for one in slopes],
        )
        if count == 1 or all(isinstance(one, np.ndarray) for one in each):
            return Slopes(each[0] if count == 1 else np.hstack(each), columns)
        has_rows = all(getattr(one, "rows", None) for one in each)
        jacobian = MatrixFree(
            (predicted.size, x.size),
            lambda v: np.sum([one @ own for one, own in zip(each, np.split(v, count), strict=True)], axis=0),
            lambda r: np.concatenate([one.T @ r for one in each]),
            dense=lambda: np.hstack([to_dense(one) for one in each]),
            rows=(lambda some: np.hstack([one.rows(some) for one in each])) if has_rows else None,
        )
        return Slopes(jacobian, columns)

    def within(self, accuracy: float) -> Forward:
        return replace(self, parts=tuple(part.within(accuracy) for part in self.parts))

    def coarsened(self, shape: tuple[int, ...], average: Callable[[Array], Array]) -> Forward | None:
        parts = tuple(filter(None, (part.coarsened(shape, average) for part in self.parts)))
        return Summed(parts, average(self.known)) if len(parts) == len(self.parts) else None


@dataclass(frozen=True)
class Sampling(Forward):
    """Sx + Σ parameters times their columns, for a sparse S: values of the surface itself."""

    matrix: Any
    columns: Values = field(default_factory=dict)

    def predict(self, x: Array, parameters: Values) -> Array:
        return _plus(self.matrix @ x, self.columns, parameters)

    def linearize(self, x: Array, parameters: Values, predicted: Array, accuracy: float) -> Slopes:
        return Slopes(self.matrix, self.columns)

    def only(self, rows: Index) -> Sampling:
        return Sampling(self.matrix[rows], {name: each[:, rows] for name, each in self.columns.items()})


def _plus(values: Array, columns: Values, parameters: Values) -> Array:
    return sum((parameters[name] @ rows for name, rows in columns.items()), values)


def times(factors: Array | float, jacobian: Jacobian) -> Jacobian:
    """J with all rows times one factor, or each times its own."""
    column = np.broadcast_to(factors, jacobian.shape[:1])[:, None]
    if isinstance(jacobian, np.ndarray):
        return column * jacobian
    return MatrixFree(
        jacobian.shape,
        lambda v: factors * (jacobian @ v),
        lambda r: jacobian.T @ (factors * r),
        dense=lambda: column * to_dense(jacobian),
        rows=jacobian.rows and (lambda some: column[some] * jacobian.rows(some)),  # type: ignore[misc]
    )
