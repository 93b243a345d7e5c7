"""From the keys of one data set to its channel: the signal, the counts and the limits."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from regtr.config.formula import IMAGINARY_UNIT, Formula, as_parsed
from regtr.config.measurement import INTEGRAL, Unknown, unknowns_in
from regtr.config.problem import AnyProblem
from regtr.core.observations import Block
from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.model.parameter import Parameter
from regtr.model.signal import Family, Signal
from regtr.noise.source import Source

_KEY = "problem.signal"


def parameter_of(name: str, keys: Unknown) -> Parameter:
    low, high = keys.bounds
    return Parameter(
        name, keys.start, keys.std, -math.inf if low is None else low, math.inf if high is None else high
    )


def numbers_of(unknowns: Mapping[str, Unknown], key: str = "start") -> dict[str, float]:
    """Their `start` or `true_value`, by their names in formulas."""
    return {as_parsed(name): getattr(each, key) for name, each in unknowns.items()}


def values_of(unknowns: Mapping[str, Unknown], key: str = "start") -> dict[str, Array]:
    """The same as a model holds them."""
    return {name: np.array([float(getattr(each, key))]) for name, each in unknowns.items()}


def signal_of(
    text: str | None,
    parameters: Mapping[str, Any],
    family: Family,
    t: Array | None,
    is_complex: bool,
) -> Signal | None:
    """None where the operator's values are measured as they are, and it has no unknown parameter."""
    if text is None and not family.slopes:
        return None
    names = {as_parsed(name): name for name in unknowns_in(dict(parameters))}
    constants = {name: each for name, each in parameters.items() if not isinstance(each, Unknown)}
    places = {} if t is None else {"t": t}
    formula = Formula.parse(text or INTEGRAL, [INTEGRAL, *places, *names, IMAGINARY_UNIT], constants, _KEY)
    if INTEGRAL not in formula.variables:
        raise InputError("must depend on `integral`, as in `background + integral`", key=_KEY)
    if is_complex and (operation := formula.needs_real(INTEGRAL)):
        raise InputError(f"'{operation}' takes real values, and `integral` is complex here", key=_KEY)
    used = {own: name for own, name in names.items() if own in formula.variables or own in family.slopes}
    return Signal(family, formula, used, places, is_complex)


def require_finite(
    signal: Signal, integral: Array, parameters: Mapping[str, Array], at: str, key: str = _KEY
) -> None:
    """Where the integral itself is not finite, other checks name the cause."""
    if np.isfinite(integral).all() and not (is_good := np.isfinite(signal.of(integral, parameters))).all():
        t = signal.places.get("t")
        where = "" if t is None else f" at t = {t[np.argmin(is_good) % t.size]:g}"
        raise InputError(f"is not finite{where}, with {at}", key=key)


def gain_of(config: AnyProblem, block: Block, repeats: Array | float) -> Array | float | None:
    """A mean of so many `repeats` has a count for a smaller step."""
    if not (config.noise and block.is_counts):
        return None
    if block.is_imaginary is not None:
        raise InputError("complex data are no counts; remove this key", key="problem.noise.model")
    if (rows := np.flatnonzero(block.values < 0)).size:
        raise InputError(
            f"counts cannot be negative, as {Source(block, [], []).where(rows)} "
            f"{'is' if rows.size == 1 else 'are'}. If a background was subtracted, give the raw counts and "
            "`signal: integral + background`",
            key="problem.noise.model",
        )
    return (config.noise.gain or 1.0) / repeats


def sides_of(side: Array | None) -> Array | None:
    """A mean of repeats of which one is at a limit is itself a limit."""
    if side is None or not side.any():
        return None
    if np.count_nonzero(side == 0) < 2:
        key = "ceiling" if side.sum() > 0 else "floor"
        raise InputError("leaves fewer than two values that were measured", key=f"problem.data.{key}")
    return np.sign(side)
