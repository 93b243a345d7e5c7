"""A problem of all its data sets: each is built as a problem of its own, and these are joined."""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from regtr.config.derived import Quantity
from regtr.config.measurement import DataSet, Measurement, unknowns_in
from regtr.config.problem import AnyProblem
from regtr.core.compose import Stacked
from regtr.core.observations import Block, Observations
from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.problems.base import Context, Problem, ProblemType
from regtr.problems.derived import Measures
from regtr.problems.signals import parameter_of, require_finite
from regtr.problems.statement.channel import Channel
from regtr.problems.statement.measurement import Measured


def build_problem(kind: ProblemType, config: AnyProblem, context: Context) -> Problem:
    if not isinstance(config, Measurement):
        return kind.build(config, context)
    sets = list(zip(config.data_sets.items(), config.names_of_sets, strict=True))
    unknowns = {name: (each, f"parameters.{name}") for name, each in unknowns_in(config.parameters).items()}
    for (key, data), owner in sets:
        own = unknowns_in(data.parameters).items()
        unknowns |= {f"{owner}.{name}": (each, f"{key}.parameters.{name}") for name, each in own}
    if len(sets) > 1:
        config = kind.shared(config, context)
    parts = [_part(kind, config, key, data, name, context) for (key, data), name in sets]
    problem = _joined(parts) if parts[1:] else parts[0] if parts else kind.build(config, context)

    statement = problem.statement
    assert isinstance(statement, Measured)
    used = {name for each in statement.channels if each.signal for name in each.signal.names.values()}
    for name, (_, key) in unknowns.items():
        if name not in used:
            how = "put it in `signal`" + {
                "fredholm": " or `kernel`",
                "python": " or among `forward`'s arguments",
            }.get(config.type, "")
            raise InputError(f"no formula uses this parameter; {how}, or remove it", key=f"problem.{key}")
    parameters = tuple(parameter_of(name, each) for name, (each, _) in unknowns.items())
    problem.statement = replace(statement, parameters=parameters, total=_total(config, problem, context))
    starts = {each.name: np.atleast_1d(each.start) for each in parameters}
    for each in statement.channels:
        if each.signal:
            with_own = each.key in config.data_sets and config.data_sets[each.key].signal
            key = f"problem.{each.key}.signal" if with_own else "problem.signal"
            integral = each.signal.operator(starts).forward(problem.start)
            require_finite(each.signal, integral, starts, "`initial_guess` and each `start`", key)
    return problem


def alone(config: Measurement, data: DataSet) -> Any:
    """The config that has only this data set, with its own keys in place of the problem's."""
    own = {key: value for key in data.own_keys if (value := getattr(data, key)) is not None}
    return config.model_copy(update=own | {"data": data, "parameters": config.parameters | data.parameters})


def _part(
    kind: ProblemType, config: Measurement, key: str, data: DataSet, name: str, context: Context
) -> Problem:
    stated = [own for own in data.own_keys if getattr(data, own) is not None and own != "parameters"]
    stated += [f"parameters.{own}" for own in data.parameters]
    is_several = len(config.data_sets) > 1

    def placed(written: str) -> str:
        """A key of the config that has only this data set, as it stands in the whole one."""
        rest = written.removeprefix("problem.")
        if any(f"{rest}.".startswith(f"{own}.") for own in stated):
            return f"problem.{key}.{rest}"
        return f"problem.{key}{rest.removeprefix('data')}" if f"{rest}.".startswith("data.") else written

    apart = replace(context, inputs={}, defaults={})
    try:
        problem = kind.build(alone(config, data), apart)
    except InputError as error:
        error.key = error.key and placed(error.key)
        raise
    context.inputs |= {placed(written): path for written, path in apart.inputs.items()}
    # What one data set has made of a key that was left out need not suit the others.
    is_own = ("parameters", "quadrature", "order") if is_several else ("parameters",) * bool(stated)
    context.defaults |= {k: v for k, v in apart.defaults.items() if not k.startswith(is_own)}

    assert isinstance(problem.statement, Measured)
    (channel,) = problem.statement.channels
    if signal := channel.signal:
        names = {
            own: f"{name}.{each}" if each in data.parameters else each for own, each in signal.names.items()
        }
        channel = replace(channel, signal=replace(signal, names=names))
    if (noise := data.noise or (is_several and config.noise)) and not noise.known:
        channel = replace(channel, block=replace(channel.block, delta=None))
        problem.observations = Observations(channel.block)
    problem.statement = Measured((replace(channel, name=name, key=key),))
    problem.unknowns = replace(
        problem.unknowns,
        parameters={k: v for k, v in problem.unknowns.parameters.items() if k not in data.parameters}
        | config.constants,
    )
    return problem


def _joined(parts: list[Problem]) -> Problem:
    channels: list[Channel] = [each.statement.channels[0] for each in parts]  # type: ignore[attr-defined]
    first, blocks = parts[0], [each.block for each in channels]
    for part, channel in zip(parts, channels, strict=True):
        if part.start.size != first.start.size:
            raise InputError(
                f"its model has {part.start.size:,} unknowns, but that of the first has {first.start.size:,}",
                key=f"problem.{channel.key}",
            )
    sizes, deltas = [block.values.size for block in blocks], [block.delta for block in blocks]
    whole = Block(
        np.concatenate([block.values for block in blocks]),
        None if None in deltas else math.hypot(*deltas),  # type: ignore[arg-type]
        np.concatenate([each.weights for each in channels]),
        is_counts=all(block.is_counts for block in blocks),
        lines=None if any(b.lines is None for b in blocks) else np.concatenate([b.lines for b in blocks]),
    )

    def each_ones(key: str, default: Any) -> Array:
        return np.concatenate(
            [part.arrays.get(key, default(m)) for part, m in zip(parts, sizes, strict=True)]
        )

    arrays: dict[str, Any] = first.arrays | {
        "t": each_ones("t", lambda m: np.arange(1.0, m + 1)),
        "is_imaginary": each_ones("is_imaginary", lambda m: np.zeros(m, bool)),
        "dataset": np.repeat(np.arange(len(parts)), sizes),
        "dataset_names": np.array([each.name for each in channels]),
    }
    if not arrays["is_imaginary"].any():
        del arrays["is_imaginary"]
    return replace(
        first,
        operator=reduce(Stacked, [part.operator for part in parts]),
        observations=Observations(whole),
        arrays=arrays,
        mirror=None,
        statement=Measured(tuple(channels)),
        parts=parts,
        review=lambda x: [
            f"{each.name}: {text}"
            for part, each in zip(parts, channels, strict=True)
            for text in part.review(x)
        ],
    )


def _total(config: Measurement, problem: Problem, context: Context) -> tuple[Array, float] | None:
    """It also makes the default start one of that total."""
    if (total := config.total) is None:
        return None
    weights, space = np.ones(problem.start.size), problem.unknowns.space
    if len(space.axes) == 1 and space.is_ordered:
        weights = Measures(problem).integral(Quantity(integral="x"), "problem.total").slope(problem.start)
    least, most = (float(np.sum(weights * end)) for end in (problem.lower, problem.upper))
    if not least < total < most:
        raise InputError(f"the bounds allow only a total between {least:g} and {most:g}", key="problem.total")
    if config.initial_guess is None:
        level = context.defaults["initial_guess"] = float(total / weights.sum())
        problem.start = np.clip(np.full(weights.size, level), problem.lower, problem.upper)
    return weights, total
