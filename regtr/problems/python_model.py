"""A user's own forward function: named in a config, or handed to `regtr.solve`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator

from regtr.config.formula import as_parsed
from regtr.config.measurement import unknowns_in
from regtr.config.values import (
    Text,
    shown,
)
from regtr.core.compose import weighted
from regtr.core.observations import Block, Observations
from regtr.core.operator import Array, norm
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.physics.function import FunctionOperator
from regtr.physics.matrix import in_parts
from regtr.problems.base import (
    Context,
    Problem,
    ProblemType,
    Unknowns,
    start_and_bounds,
)
from regtr.problems.keywords import function_family, taken
from regtr.problems.signals import parameter_of, signal_of
from regtr.problems.statement.channel import Channel
from regtr.problems.statement.measurement import Measured
from regtr.problems.user_code import UserCode
from regtr.problems.vectors import (
    LINE,
    Model,
    VectorProblem,
    require_sizes_agree,
    unknowns_of,
    vector_problem,
)


def _listed(value: Any) -> Any:
    if not isinstance(value, list):
        raise ValueError(f"expected a list of files, such as [A.csv], got {shown(value)}")
    return value


class PythonModel(VectorProblem):
    """Your own forward function: the one type that runs code."""

    runs_code: ClassVar[bool] = True

    type: Literal["python"]
    forward: Text
    """`file.py:function`, which maps the unknowns to the data, real or complex."""
    jacobian: Text | None = None
    """`file.py:function`, which returns a matrix or a LinearOperator. Default: finite differences."""
    files: Annotated[list[Text], BeforeValidator(_listed)] | None = None
    """Files that the code reads, to copy and hash. Those that it opens through Python nearby are found."""


def build(config: PythonModel, context: Context) -> Problem:
    lists = [given for given in (config.initial_guess, config.true_solution) if isinstance(given, list)]
    n = math.prod(config.shape) if config.shape else config.grid.n or (len(lists[0]) if lists else None)
    if n is None:
        raise InputError(
            "list a value for each unknown, or give their number as `grid.n`, or an image's `shape`",
            key="problem.initial_guess",
        )
    unknowns = unknowns_of(config, n, context, is_ordered=bool(config.grid.n or config.grid.s))
    start = start_and_bounds(config, unknowns, context)
    code = UserCode(context)
    for index, name in enumerate(config.files or []):
        code.declare(name, f"problem.files.{index}")
    forward = code.function(config.forward, "problem.forward")
    jacobian = code.function(config.jacobian, "problem.jacobian") if config.jacobian else None
    x, lower, upper = start
    # A function's own default holds against a constant, unless the config states a whole experiment.
    is_whole = bool(config.keys_for_bayes or (config.data and config.data.parameters))
    given = taken(forward, config.parameters, is_needed=not is_whole)
    context.constants |= set(map(as_parsed, given))
    operator, family = function_family(
        forward,
        jacobian,
        {name: config.parameters[name] for name in given},
        lambda f, j: FunctionOperator(f, j, x.reshape(unknowns.space.shape), lower, upper, code.call),
    )
    model = Model(operator, operator.is_complex, operator.data_form, family=family)
    return vector_problem(config, model, unknowns, start, context)


def _resize(config: PythonModel, n: int, context: Context) -> dict[str, Any]:
    if config.shape:
        raise InputError(
            "--n cannot change an image's size; vary `problem.shape` instead", key="problem.shape"
        )
    return {"grid.n": n}


TYPE = ProblemType(PythonModel, build, _resize)


def from_functions(
    forward: Callable[[Array], Any],
    data: Any,
    x0: Any,
    jacobian: Callable[[Array], Any] | None,
    delta: float | None,
    bounds: Any,
    parameters: Mapping[str, Any],
) -> Problem:
    """The problem of `regtr.solve`. A 2-D start is a grid; any other shape is a line."""
    start, values = (
        np.atleast_1d(_finite(x0, "x0")),
        np.atleast_1d(_finite(data, "data", may_be_complex=True)),
    )
    is_complex = np.iscomplexobj(values)
    if not callable(forward):
        raise InputError("must be a function of x", key="forward")
    if isinstance(jacobian, str):
        raise InputError(
            "must be a function or a matrix; leave it out for finite differences", key="jacobian"
        )
    if delta is not None and (np.ndim(delta) or _finite(delta, "delta") < 0):
        raise InputError("must be one number of at least 0: the noise's Euclidean norm", key="delta")
    lower, upper = _bounds(bounds, start.shape)
    start = np.clip(start.ravel(), lower, upper).reshape(start.shape)
    is_constant = jacobian is not None and (hasattr(jacobian, "shape") or not callable(jacobian))
    for name in parameters.keys() - taken(forward, parameters):
        raise InputError("`forward` takes no such keyword argument", key=f"parameters.{name}")
    operator, family = function_family(
        forward,
        (lambda x: jacobian) if is_constant else jacobian,
        parameters,
        lambda f, j: FunctionOperator(f, j, start, lower, upper, is_complex=is_complex),
    )
    if operator.is_complex and not is_complex:
        raise InputError("are real, but the function returns complex numbers; return `.real`", key="data")
    require_sizes_agree(Model(operator, is_complex).rows, values.size, "data")
    returned, given = ([size for size in shape if size > 1] for shape in (operator.data_form, values.shape))
    if min(len(returned), len(given)) > 1 and returned != given:
        raise InputError(
            f"has the shape {values.shape}, but the function returns {operator.data_form}", key="data"
        )
    if start.ndim == 2 and min(start.shape) > 1:
        y, x = np.arange(float(len(start))), np.arange(float(len(start.T)))
        unknowns = Unknowns(Space.of(y, x), {"x": x, "y": y[:, None]})
    else:
        s = np.linspace(0, 1, start.size)
        unknowns = Unknowns(Space.of(s), {"s": s})
    observations = Block(values.ravel(), None if delta is None else float(delta), form=values.shape)
    arrays: dict[str, Any] = {}
    if is_complex:
        arrays["is_imaginary"] = np.arange(2 * values.size) >= values.size
        observations = Block(in_parts(values.ravel()), observations.delta, **arrays)
    channel = Channel(observations, operator, signal_of(None, parameters, family, None, is_complex), key="")
    open_ones = tuple(parameter_of(*each) for each in unknowns_in(dict(parameters)).items())
    return Problem(
        operator,
        Observations(observations),
        unknowns,
        start.ravel(),
        lower,
        upper,
        arrays=arrays,
        quantities=LINE,
        has_ordered_data=False,
        statement=Measured((channel,), open_ones),
    )


def with_sigma(problem: Problem, sigma: Any) -> Problem:
    """Each value's standard deviation gives δ, and where they differ weighs it, as a `sigma` column does."""
    block, given = problem.observations.main, _finite(sigma, "sigma")
    if block.delta is not None:
        raise InputError("give `delta` or `sigma`, not both", key="sigma")
    m = block.values.size
    parts = 1 if block.is_imaginary is None else 2
    if given.size != 1 and (
        given.size * parts != m or (given.squeeze().ndim > 1 and block.form not in (None, given.shape))
    ):
        raise InputError(
            f"must be one number, or one for each of the {m // parts:,} data, in their shape", key="sigma"
        )
    if given.min() < 0 or given.min() == 0 < given.max():
        raise InputError(f"must be above 0, but is {given.min():g} at index {given.argmin()}", key="sigma")
    typical = norm(given) / math.sqrt(given.size)
    block, operator = replace(block, delta=typical * math.sqrt(m)), problem.operator
    if np.ptp(given):
        weights = np.tile(typical / given.ravel(), parts)
        block = replace(block, values=block.values * weights, weights=weights)
        operator = weighted(operator, weights)
    assert isinstance(problem.statement, Measured)
    channel = replace(problem.statement.channels[0], block=block, operator=operator)
    if channel.signal:
        channel = replace(channel, signal=replace(channel.signal, weights=channel.weights))
    statement = replace(problem.statement, channels=(channel,))
    return replace(problem, operator=operator, observations=Observations(block), statement=statement)


def _finite(given: Any, key: str, may_be_complex: bool = False) -> Array:
    if np.ma.is_masked(given):
        raise InputError("has masked values; leave them out, here and in the forward function", key=key)
    try:
        values = np.array(given, dtype=complex if np.iscomplexobj(given) else float)
    except (TypeError, ValueError):
        values = None
    if values is None or values.size == 0 or (np.iscomplexobj(values) and not may_be_complex):
        raise InputError("must be an array of real numbers", key=key)
    if not np.isfinite(values).all():
        raise InputError(f"holds NaN or infinity, first at index {np.argmin(np.isfinite(values))}", key=key)
    return values


def _bounds(bounds: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    try:
        lower, upper = (
            np.broadcast_to(np.asarray(default if end is None else end, dtype=float), shape).ravel()
            for end, default in zip(
                (None, None) if bounds is None else bounds, (-math.inf, math.inf), strict=True
            )
        )
        if np.all(lower < upper):
            return lower, upper
    except (TypeError, ValueError):
        pass
    raise InputError(
        "must be (lower, upper) with lower < upper: numbers, None, or arrays like x0", key="bounds"
    )
