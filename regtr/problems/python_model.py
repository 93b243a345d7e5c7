"""A user's own forward function: named in a config, or handed to `regtr.solve`."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from regtr.config.problem import AnyProblem, CurveData, LineGrid
from regtr.config.values import (
    Text,
)
from regtr.core.compose import Sampled
from regtr.core.interpolation import picking
from regtr.core.observations import Block, Observations
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.physics.function import FunctionOperator
from regtr.problems.assembly import assemble
from regtr.problems.base import (
    Context,
    Problem,
    ProblemType,
    Unknowns,
    nodes_between,
    start_and_bounds,
)
from regtr.problems.capacity import require_vectors
from regtr.problems.line_grid import resize_line
from regtr.problems.measured import complete_rows, read_block, select
from regtr.problems.user_code import UserCode

_QUANTITIES = {"solution": ("x", ""), "data": ("y", ""), "s": ("s", ""), "t": ("t", "")}


class PythonModel(AnyProblem):
    """Your own forward function: the one type that runs code."""

    runs_code: ClassVar[bool] = True

    type: Literal["python"]
    forward: Text
    """`file.py:function`, which maps the unknowns to the data."""
    jacobian: Text | None = None
    """`file.py:function`, which returns a matrix or a LinearOperator. Default: finite differences."""
    grid: LineGrid = Field(default_factory=LineGrid)
    """`n` and `s` place the unknowns, for formulas in `s`. Default: as many as `initial_guess` lists."""
    data: CurveData | None = None
    """Measured data, in the order that the function returns them."""


def build(config: PythonModel, context: Context) -> Problem:
    lists = [given for given in (config.initial_guess, config.true_solution) if isinstance(given, list)]
    n = config.grid.n or (len(lists[0]) if lists else None)
    if n is None:
        raise InputError(
            "list a value for each unknown, or give their number as `grid.n`", key="problem.initial_guess"
        )
    if config.grid.m is not None or config.data_refinement > 1:
        key = "data_refinement" if config.grid.m is None else "grid.m"
        raise InputError("your function decides this; remove the key", key=f"problem.{key}")
    require_vectors(0, n)
    is_list = config.grid.n is None and config.grid.s is None  # of parameters, not of a function's values
    s = nodes_between(config.grid.s or [0.0, 1.0], n, "problem.grid.s")
    unknowns = Unknowns(Space.of(s, is_ordered=not is_list), {"s": s}, config.parameters)
    start = start_and_bounds(config, unknowns, context)
    code = UserCode(context)
    forward = code.function(config.forward, "problem.forward")
    jacobian = code.function(config.jacobian, "problem.jacobian") if config.jacobian else None
    operator: Operator = FunctionOperator(forward, jacobian, *start, code.call)
    m = operator.shape[0]
    t = np.linspace(*config.grid.t, m) if config.grid.t else np.arange(1.0, m + 1)  # type: ignore[call-overload]
    columns = None
    if config.data is not None:
        roles = ["value"] if config.data.t is None else ["t", "value"]
        columns = read_block(config.data, roles, context, "problem.data").columns
        _require_sizes_agree(m, columns["value"].size, "problem.data")
        t, rows = columns.get("t", t), np.flatnonzero(complete_rows(columns))
        if rows.size == 0:
            raise InputError("every value is missing", key="problem.data")
        if rows.size < m:
            context.notes.append(f"{m - rows.size:,} of {m:,} rows have a missing value and are left out.")
            operator, columns, t = Sampled(operator, picking(rows, m)), select(columns, rows), t[rows]
    has_places = config.grid.t or (config.data and config.data.t is not None)
    quantities = _QUANTITIES
    if is_list:
        s, quantities = np.arange(1.0, n + 1), {**quantities, "s": ("unknown", "")}
    return assemble(
        config,
        operator,
        unknowns,
        start,
        columns,
        {"places": t[:, None] if has_places else None},
        arrays={"s": s, "t": t},
        quantities=quantities,
        has_ordered_data=False,
    )


TYPE = ProblemType(PythonModel, build, resize_line)


def from_functions(
    forward: Callable[[Array], Any],
    data: Any,
    x0: Any,
    jacobian: Callable[[Array], Any] | None,
    delta: float | None,
    bounds: Any,
) -> Problem:
    """The problem of `regtr.solve`. A 2-D start is a grid; any other shape is a line."""
    start, values = np.atleast_1d(_finite(x0, "x0")), np.atleast_1d(_finite(data, "data"))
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
    operator = FunctionOperator(
        forward, (lambda x: jacobian) if is_constant else jacobian, start, lower, upper
    )
    _require_sizes_agree(operator.shape[0], values.size, "data")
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
    return Problem(
        operator,
        Observations(observations),
        unknowns,
        start.ravel(),
        lower,
        upper,
        quantities=_QUANTITIES,
        has_ordered_data=False,
    )


def _finite(given: Any, key: str) -> Array:
    if np.ma.is_masked(given):
        raise InputError("has masked values; leave them out, here and in the forward function", key=key)
    try:
        values = None if np.iscomplexobj(given) else np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = None
    if values is None or values.size == 0:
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


def _require_sizes_agree(returned: int, measured: int, key: str) -> None:
    if returned != measured:
        raise InputError(
            f"there are {measured:,} values, but the forward function returns {returned:,}", key=key
        )
