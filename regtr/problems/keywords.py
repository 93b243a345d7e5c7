"""A user's functions with parameters, which they get as keyword arguments."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from regtr.config.formula import as_parsed
from regtr.config.measurement import Unknown, unknowns_in
from regtr.core.operator import Array
from regtr.model.signal import Family, Numbers
from regtr.physics.function import FunctionOperator
from regtr.problems.signals import numbers_of, parameter_of

Function = Callable[..., Any]


def taken(function: Function, names: Collection[str], is_needed: bool = False) -> list[str]:
    """Those of the names that it takes after x; with `is_needed`, only those that it has no default for."""
    try:
        arguments = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):  # compiled code may not say
        return [] if is_needed else list(names)
    if not is_needed and any(each.kind is each.VAR_KEYWORD for each in arguments):
        return list(names)
    own = {
        each.name
        for each in arguments
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        and (each.default is each.empty or not is_needed)
    }
    return [name for name in names if as_parsed(name) in own]


def function_family(
    forward: Function,
    jacobian: Function | None,
    parameters: Mapping[str, Any],
    make: Callable[[Function, Function | None], FunctionOperator],
) -> tuple[FunctionOperator, Family]:
    """The operator at the parameters' starts, and at any other values."""
    unknowns = unknowns_in({name: parameters[name] for name in taken(forward, parameters)})
    starts = numbers_of(unknowns)
    constants = {as_parsed(name): each for name, each in parameters.items() if not isinstance(each, Unknown)}

    def bound(function: Function | None, numbers: Numbers) -> Any:
        given = constants | {name: numbers[name] for name in starts}
        own = {name: given[name] for name in taken(function, given)} if function and given else {}
        return partial(function, **own) if function and own else function

    latest = first = make(bound(forward, starts), bound(jacobian, starts))
    held = dict(starts)

    def at(numbers: Numbers) -> FunctionOperator:
        nonlocal latest, held
        if (wanted := {name: numbers[name] for name in starts}) != held:
            latest, held = latest.instead(bound(forward, wanted), bound(jacobian, wanted)), wanted
        return latest

    def slope(name: str, keys: Unknown, numbers: Numbers, x: Array) -> Array:
        """By the differences that x gets, which heed bounds and a model's rounding."""
        base, own = at(numbers), parameter_of(name, keys)
        span = own.upper - own.lower
        size = abs(keys.start) or keys.std or (span if np.isfinite(span) else abs(numbers[name])) or 1.0

        def values(moved: Array) -> Array:
            return base.instead(bound(forward, {**numbers, name: float(moved[0])}), None).forward(x)

        value = np.array([numbers[name]])
        along = FunctionOperator(values, None, value, own.lower, own.upper, typical=np.array([size]))
        return np.ravel(along.jacobian(value))  # type: ignore[arg-type]

    slopes = {as_parsed(name): partial(slope, as_parsed(name), each) for name, each in unknowns.items()}
    return first, Family(at, slopes)
