"""The steps that end every type's builder: the true solution, the data, and the problem of them all."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from regtr.config.measurement import Measurement, unknowns_in
from regtr.config.problem import AnyProblem
from regtr.core.compose import Perturbed
from regtr.core.observations import Observations
from regtr.core.operator import Array, Operator
from regtr.errors import InputError
from regtr.model.signal import Family, Frozen
from regtr.problems.base import Problem, Start, Unknowns, truth_of
from regtr.problems.measured import Columns, observe
from regtr.problems.noise import synthesize
from regtr.problems.signals import gain_of, require_finite, sides_of, signal_of, values_of
from regtr.problems.statement.channel import Channel
from regtr.problems.statement.measurement import Measured

_NO_PARTS = "the model is complex, so name the column of imaginary parts; or use its real part only"
_REAL_MODEL = "the data are complex, but the model is real"


def assemble(
    config: AnyProblem,
    operator: Operator,
    unknowns: Unknowns,
    start: Start,
    columns: Columns | None,
    layout: Mapping[str, Any],
    finer: Callable[[], Array] | None = None,
    is_complex: bool = False,
    family: Family | None = None,
    **described: Any,
) -> Problem:
    """`columns` are the measured data, a row for each value of the operator; without them, data are made.

    `layout` says where the data lie, in fields of `Block`. `finer` gives exact data under `data_refinement`.
    `described` holds the other fields of `Problem`. With `is_complex`, the operator and `finer` give all real
    parts and then all imaginary ones, while columns, places and the array `t` have a row for each pair.
    `family` gives the operator for other values of the unknown parameters than their starts.
    """
    truth, noise = truth_of(config, unknowns), config.noise
    parameters, signal, inner = unknowns_in(config.parameters), None, operator  # type: ignore[arg-type]
    if isinstance(config, Measurement):
        family, t = family or Family(lambda numbers: inner), described["arrays"].get("t")
        signal = signal_of(config.signal, {**unknowns.parameters, **parameters}, family, t, is_complex)
    if signal:
        operator, is_complex = Frozen(signal, values_of(parameters)), signal.is_complex
    if columns is not None and is_complex != ("imaginary" in columns):
        raise InputError(_NO_PARTS if is_complex else _REAL_MODEL, key="problem.data.imaginary")
    if is_complex:
        columns, layout, described["arrays"] = _in_parts(operator, columns, layout, described["arrays"])
    if columns is None:
        assert truth is not None
        true_values = values_of(parameters, "true_value")
        exact = signal.operator(true_values) if signal else inner
        clean = finer() if finer and config.data_refinement > 1 else exact.forward(truth)
        if signal:
            require_finite(signal, clean, true_values, "the true solution and values")
            clean = signal.of(clean, true_values)
        block = synthesize(clean, noise, **layout)
    if noise and noise.operator:
        operator = Perturbed(operator, noise.operator, np.random.default_rng([noise.seed, 1]))
    if columns is not None:
        operator, block = observe(operator, columns, config, **layout)
    if isinstance(config, Measurement):
        block = replace(block, is_counts=bool(noise and noise.is_counts))
        if signal and block.weights is not None:
            signal = replace(signal, weights=block.weights)
        repeats, side = (columns or {}).get("repeats", 1.0), sides_of((columns or {}).get("side"))
        channel = Channel(block, operator, signal, gain_of(config, block, repeats), side, config.is_measured)
        described["statement"] = Measured((channel,))
    return Problem(operator, Observations(block), unknowns, *start, truth, **described)


def _in_parts(
    operator: Operator, columns: Columns | None, layout: Mapping[str, Any], arrays: dict[str, Array]
) -> tuple[Columns | None, dict[str, Any], dict[str, Any]]:
    """Complex data as twice as many real ones."""
    is_imaginary = np.arange(operator.shape[0]) >= operator.shape[0] // 2
    if columns is not None:
        values = np.r_[columns["value"], columns["imaginary"]]
        columns = {role: np.tile(column, 2) for role, column in columns.items()} | {"value": values}
    places = None if layout.get("places") is None else np.tile(layout["places"], (2, 1))
    return (
        columns,
        {"places": places, "is_imaginary": is_imaginary},
        arrays | {"t": np.tile(arrays["t"], 2), "is_imaginary": is_imaginary},
    )
