"""regtr from Python."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, ValidationError

from regtr.config.document import Document, plain
from regtr.config.examples import find_configs
from regtr.config.measurement import Parameters, unknowns_in
from regtr.config.messages import explain
from regtr.config.values import Section
from regtr.errors import InputError
from regtr.experiment.method import check_keys
from regtr.experiment.preparation import pair, prepare
from regtr.experiment.run import Outcome, execute, execute_into
from regtr.experiment.solvers import DEFAULT_SOLVER, Method, is_users
from regtr.experiment.user_solver import load_solver
from regtr.problems.base import Context
from regtr.problems.python_model import from_functions, with_sigma
from regtr.solvers.declaration import Solver
from regtr.solvers.user import arguments_of, user_solver
from regtr.store.labelled import OF_UNKNOWNS
from regtr.store.result import Result


class _Unstated(str):
    """The default solver's name, which can be told from the same name as the caller states it."""


_UNSTATED = _Unstated(DEFAULT_SOLVER)


def solve(
    forward: Callable[[NDArray[np.float64]], ArrayLike],
    data: ArrayLike,
    x0: ArrayLike,
    jacobian: Any = None,
    delta: float | None = None,
    solver: str | Callable[..., Any] = _UNSTATED,
    *,
    sigma: ArrayLike | None = None,
    options: Mapping[str, Any] | None = None,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    parameters: Mapping[str, float | Mapping[str, Any]] | None = None,
    **method_keys: Any,
) -> Result:
    """Solve forward(x) = data from the start x0, without fitting the noise.

    `jacobian` is a function of x that returns a matrix or a LinearOperator, or for a linear problem that
    object itself; without one, finite differences serve. `delta` is the noise's Euclidean norm (σ√m). It is
    estimated when None, and 0 means exact data. In its place, `sigma` is the standard deviation of each
    value: one number, or one a datum, which also weighs them. `bounds` is (lower, upper). The other keywords
    are the keys of a config's `method:` block, such as `tau=1.2` or `stop="stationary"`.

    `parameters` reach `forward` and `jacobian` as keyword arguments. A mapping such as `{"start": 5}` is an
    unknown, as in a config: it is estimated, by `bayes`, and stands in the summary's `estimates`.

    `solver` is a name, or your own generator `solver(task, **options)` that yields iterates. Its `task` has
    `start`, `data`, `delta`, `lower`, `upper`, `forward(x)` and `jacobian(x)`, all on flat vectors.

    Bad arguments raise InputError, a ValueError. What your own functions raise is passed on.
    """
    began = time.perf_counter()
    if "jac" in method_keys:
        raise InputError("unknown keyword. Did you mean 'jacobian'?", key="jac")
    if np.ndim(method_keys.get("prior", 0)) > 1:
        method_keys["prior"] = np.ravel(method_keys["prior"])
    context = Context(Path())
    given = _parameters(parameters)
    if (unknowns := unknowns_in(given)) and solver is not _UNSTATED and solver != "bayes":
        raise InputError(
            "only the bayes solver can estimate this. Leave `solver` out, or give it a number",
            key=f"parameters.{next(iter(unknowns))}",
        )
    solver = ("bayes" if unknowns else DEFAULT_SOLVER) if solver is _UNSTATED else solver
    method, chosen = _method(solver, options, method_keys, context)
    if method.stop == "error_bound":
        raise InputError("needs an `error_bound:` block; use regtr.run with `type: python`", key="stop")
    problem = from_functions(forward, data, x0, jacobian, delta, bounds, given)
    if sigma is not None:
        problem = with_sigma(problem, sigma)
    experiment = pair(problem, method, chosen, context, delta=problem.observations.main.delta)
    result = _delivered(execute(replace(experiment, seconds=time.perf_counter() - began)))
    for key in OF_UNKNOWNS & result.arrays.keys():
        many = (-1,) * (key == "posterior_samples")
        result.arrays[key] = result.arrays[key].reshape(many + (np.shape(x0) or (1,)))
    return result


class _Arguments(Section):
    parameters: Parameters = Field(default_factory=dict)


def _parameters(given: Any) -> Parameters:
    try:
        return {} if given is None else _Arguments.model_validate({"parameters": plain(given)}).parameters
    except ValidationError as failure:
        raise explain(failure, _Arguments) from None


def _method(solver: Any, options: Any, keys: Mapping[str, Any], context: Context) -> tuple[Method, Solver]:
    if not isinstance(options, Mapping | None):
        raise InputError("must be a dict of your solver's keyword arguments", key="options")
    is_function = callable(solver)
    written = {"solver": "file.py:function"} if is_function else {"solver": solver, "options": options}
    try:
        method = Method.model_validate(plain({**written, **keys}))
    except ValidationError as failure:
        raise explain(failure, Method) from None
    chosen = check_keys(method, has_error_bound=False)
    if not is_function:
        return method, load_solver(method.solver, context) if is_users(method.solver) else chosen
    # Options may be any objects, so they reach the function as they are, and not through a config.
    bound = partial(solver, **arguments_of(solver, options or {}))
    name = getattr(bound.func, "__name__", type(bound.func).__name__)
    return method.model_copy(update={"solver": name}), user_solver(bound)


def run(config: str | PathLike[str] | Mapping[str, Any], out: str | PathLike[str] | None = None) -> Result:
    """Run a config: a file, a bundled example's name, or a dict, whose paths start at the working directory.

    With `out`, the result goes to a new timestamped folder under it, with its plots and report.
    """
    if isinstance(config, Mapping):
        document = Document.from_values(config)
    elif not isinstance(config, str | PathLike) or Path(config).is_dir():
        raise InputError("expected one config file, an example's name or a dict", key="config")
    else:
        document = Document.read(find_configs(fspath(config))[0])
    if document.values.get("sweep") is not None:
        with document.locating():
            raise InputError("regtr.run makes one run; use the command `regtr sweep`", key="sweep")
    experiment = prepare(document)
    with document.locating():
        if out is None:
            return _delivered(execute(experiment))
        result = _delivered(execute_into(experiment, Path(out)))
    from regtr.report import render_run

    render_run(result)
    return result


def _delivered(outcome: Outcome) -> Result:
    """Interrupts and the user's own errors go to the caller. A numerical breakdown is a status."""
    for text in outcome.result.summary["warnings"]:
        warnings.warn(text, stacklevel=3)
    if outcome.error is not None:
        raise outcome.error
    return outcome.result
