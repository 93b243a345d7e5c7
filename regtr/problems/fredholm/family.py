"""A kernel's operator for each value of its unknown parameters, and its exact slopes in them."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from regtr.config.formula import IMAGINARY_UNIT, Formula
from regtr.core.compose import Remembered
from regtr.core.operator import Array, Operator
from regtr.model.signal import Family, Numbers
from regtr.physics.integral.equation import Equation, Rule
from regtr.physics.integral.operator import Integrand


def integrands(kernel: Formula, numbers: Numbers, is_complex: bool = False) -> tuple[Integrand, ...]:
    slope = kernel.derivative("x")

    def integrand(part: Callable[[Any], Array]) -> Integrand:
        return Integrand(
            lambda t, s, x: part(kernel(t=t, s=s, x=x, **numbers)),
            lambda t, s, x: part(slope(t=t, s=s, x=x, **numbers)),
            kernel.depends_on_difference("t", "s"),
            kernel.is_linear_in("x"),
        )

    is_complex |= IMAGINARY_UNIT in kernel.variables
    return tuple(map(integrand, (np.real, np.imag) if is_complex else (np.real,)))


def family_of(kernel: Formula, starts: Numbers, equation: Equation, rule: Rule) -> Family:
    def operator(formula: Formula, numbers: Numbers) -> Operator:
        parts = integrands(formula, numbers, len(equation.parts) == 2)
        return replace(equation, parts=parts).operator(rule)

    @lru_cache(maxsize=2)  # a state, and a trial beside it
    def remembered(*values: float) -> Operator:
        return Remembered(operator(kernel, dict(zip(starts, values, strict=True))), kernel.is_linear_in("x"))

    def slope(formula: Formula, numbers: Numbers, x: Array) -> Array:
        return operator(formula, numbers).forward(x)

    return Family(
        lambda numbers: remembered(*(numbers[name] for name in starts)),
        {name: partial(slope, kernel.derivative(name)) for name in starts},
    )
