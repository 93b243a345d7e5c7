"""What an instrument measures: a formula in an operator's values, where both may hold unknown parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from regtr.config.formula import IMAGINARY_UNIT, Formula
from regtr.config.measurement import INTEGRAL
from regtr.core.compose import Sampled, Wrapper, sampled
from regtr.core.operator import EPS, Array, Jacobian, Operator
from regtr.model.forward import Forward, Slopes, Values

Numbers = Mapping[str, float]  # by their names in formulas


@dataclass(frozen=True)
class Family:
    """An operator for each value of the parameters that it has."""

    at: Callable[[Numbers], Operator]
    slopes: Mapping[str, Callable[[Numbers, Array], Array]] = field(default_factory=dict)  # of F, at an x

    def sampled(self, sampling: Any) -> Family:
        def of(slope: Callable[[Numbers, Array], Array]) -> Callable[[Numbers, Array], Array]:
            return lambda numbers, x: sampling @ slope(numbers, x)

        slopes = {name: of(slope) for name, slope in self.slopes.items()}
        return Family(lambda numbers: Sampled(self.at(numbers), sampling), slopes)


@dataclass(frozen=True, eq=False)
class Signal(Forward):
    """Complex values are all their real parts, and then all their imaginary ones."""

    family: Family
    formula: Formula
    names: Mapping[str, str]  # of the parameters that it uses: from those in formulas to the model's
    places: Mapping[str, Array]  # more variables of the formula
    takes_complex: bool
    weights: Array | float = 1.0

    @cached_property
    def is_complex(self) -> bool:
        return self.takes_complex or IMAGINARY_UNIT in self.formula.variables

    @cached_property
    def _partials(self) -> dict[str, Formula]:
        return {name: self.formula.derivative(name) for name in (INTEGRAL, *self.names)}

    def numbers(self, parameters: Values) -> dict[str, float]:
        return {own: float(parameters[name][0]) for own, name in self.names.items()}

    def _joined(self, parts: Array) -> Any:
        return parts[: parts.size // 2] + 1j * parts[parts.size // 2 :] if self.takes_complex else parts

    def _parts(self, values: Any) -> Array:
        return self.weights * (np.r_[values.real, values.imag] if self.is_complex else values)

    def _variables(self, integral: Array, numbers: Numbers) -> dict[str, Any]:
        return {**numbers, **self.places, INTEGRAL: self._joined(integral)}

    def of(self, integral: Array, parameters: Values) -> Array:
        with np.errstate(all="ignore"):
            return self._parts(self.formula(**self._variables(integral, self.numbers(parameters))))

    def operator(self, parameters: Values) -> Operator:
        return self.family.at(self.numbers(parameters))

    def predict(self, x: Array, parameters: Values) -> Array:
        return self.of(self.operator(parameters).forward(x), parameters)

    def jacobian(self, x: Array, parameters: Values, accuracy: float) -> Jacobian:
        from scipy.sparse import diags

        operator, numbers = self.operator(parameters), self.numbers(parameters)
        gain = self._partials[INTEGRAL](**self._variables(operator.forward(x), numbers))
        m, real, imaginary = gain.size, gain.real, gain.imag
        if self.takes_complex:
            chain = diags([np.r_[real, real], imaginary, -imaginary], [0, -m, m])
        else:
            chain = diags([real, imaginary], [0, -m], (2 * m, m)) if self.is_complex else diags(real)
        return sampled(
            operator.jacobian(x, accuracy), (diags(self.weights * np.ones(chain.shape[0])) @ chain)
        )

    def linearize(self, x: Array, parameters: Values, predicted: Array, accuracy: float) -> Slopes:
        return Slopes(self.jacobian(x, parameters, accuracy), self.by_parameters(x, parameters))

    def by_parameters(self, x: Array, parameters: Values) -> Values:
        numbers, columns = self.numbers(parameters), {}
        variables = self._variables(self.operator(parameters).forward(x), numbers)
        gain = self._partials[INTEGRAL](**variables)
        for own, name in self.names.items():
            with np.errstate(all="ignore"):
                slope = self._partials[own](**variables)
                if own in self.family.slopes:
                    slope = slope + gain * self._joined(self.family.slopes[own](numbers, x))
                column = self._parts(slope)
            if not (is_sound := np.isfinite(column)).all():
                column = np.where(is_sound, column, self._difference(x, parameters, name))
            columns[name] = column[None]
        return columns

    def _difference(self, x: Array, parameters: Values, name: str) -> Array:
        """Where the chain rule gives 0·∞, as for |t − t0|^d at t = t0. One-sided at a domain's end."""
        value = parameters[name]
        step = EPS ** (1 / 3) * (abs(float(value[0])) or 1.0)
        low, middle, high = (self.predict(x, {**parameters, name: value + k * step}) for k in (-1, 0, 1))
        with np.errstate(all="ignore"):
            up, down = (high - middle) / step, (middle - low) / step
            return np.where(np.isfinite(up), np.where(np.isfinite(down), (up + down) / 2, up), down)

    def as_integral(self, values: Array, x: Array, parameters: Values) -> tuple[Array, Array]:
        """The operator's values that would give these, to first order about x, and the gain on each."""
        integral = self.operator(parameters).forward(x)
        variables = self._variables(integral, self.numbers(parameters))
        with np.errstate(all="ignore"):
            gain = self._partials[INTEGRAL](**variables)
            left = replace(self, takes_complex=self.is_complex)._joined(values / self.weights)
            change = np.nan_to_num((left - self.formula(**variables)) / gain, posinf=0.0, neginf=0.0)
        sizes = np.nan_to_num(np.abs(gain)) * (self.weights * np.ones(values.size))[: gain.size]
        if self.takes_complex:
            return integral + np.r_[change.real, change.imag], np.tile(sizes, 2)
        return integral + change.real, sizes


class Frozen(Wrapper):
    """A signal as an operator, with its parameters held."""

    def __init__(self, signal: Signal, parameters: Values) -> None:
        inner = signal.operator(parameters)
        m, n = inner.shape
        super().__init__(inner, (m * (1 + signal.is_complex) // (1 + signal.takes_complex), n))
        self._signal, self._parameters = signal, parameters

    def forward(self, x: Array) -> Array:
        return self._signal.predict(x, self._parameters)

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        return self._signal.jacobian(x, self._parameters, accuracy)
