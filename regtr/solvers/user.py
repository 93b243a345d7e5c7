"""A user's generator as a solver. It sees a small task of its own, and whatever it yields is checked."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Annotated, Any, TypeAlias

import numpy as np

from regtr.core.operator import Array, MatrixFree, norm, to_dense
from regtr.errors import InputError, suggest
from regtr.solvers.declaration import MANY_ITERATIONS, Key, Options, Solver, solver
from regtr.solvers.outcome import Halt, Iterate, Iterates, Point
from regtr.solvers.task import Task

UserOptions: TypeAlias = Annotated[dict[str, Any] | None, Key("Keyword arguments for your own solver.")]

_DENSE_ENTRIES = 400**2  # a Jacobian this small costs about as much to write out as a few products do
_MOST_COLUMNS = 100  # more are surely a mistake, such as a name that holds the iteration's number
_ENDED = object()


class UserTask:
    """Vectors are flat, and each is the caller's own copy. Where errors differ, data and F are weighted."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.delta = task.delta
        self.lower, self.upper = (np.full(task.start.size, end) for end in (task.lower, task.upper))
        # F is kept at the last iterate and at the last trial, so that nothing is evaluated or counted twice.
        self._iterate = self._trial = task.start, task.operator.forward(task.start)

    @property
    def start(self) -> Array:
        return self._task.start.copy()

    @property
    def data(self) -> Array:
        return self._task.data.copy()

    def forward(self, x: Any) -> Array:
        return self._evaluate(self._flat(x))[1].copy()

    def jacobian(self, x: Any) -> Any:
        """A matrix, or where that would be large a LinearOperator, which `np.asarray` writes out."""
        self._task.counts.jacobians += 1
        jacobian = self._task.operator.jacobian(self._flat(x))
        if isinstance(jacobian, np.ndarray):
            return jacobian.copy()
        is_small = jacobian.dense and math.prod(jacobian.shape) <= _DENSE_ENTRIES
        return to_dense(jacobian).copy() if is_small else _linear_operator()(jacobian)

    def _flat(self, x: Any) -> Array:
        values, n = np.asarray(x), self._task.start.size
        if values.dtype.kind not in "fiu":
            kind = f"an array of {values.dtype}" if values.ndim else type(x).__name__
            raise ValueError(f"x must hold real numbers, but is {kind}")
        if values.size != n or (values.squeeze().ndim > 1 and values.shape != self._task.space.shape):
            raise ValueError(f"x must have the shape ({n},), but has {values.shape}")
        return values.astype(float).ravel()

    def _evaluate(self, x: Array) -> tuple[Array, Array]:
        for known in (self._iterate, self._trial):
            if np.array_equal(x, known[0]):
                return known
        self._task.counts.evaluations += 1
        self._trial = x, self._task.operator.forward(x) if np.isfinite(x).all() else self._task.data * np.nan
        self._task.counts.undefined += not np.isfinite(self._trial[1]).all()
        return self._trial


@cache
def _linear_operator() -> type:
    from scipy.sparse.linalg import LinearOperator

    class Jacobian(LinearOperator):
        def __init__(self, products: MatrixFree) -> None:
            super().__init__(float, products.shape)
            self._products = products

        def _matvec(self, vector: Array) -> Array:
            return self._products @ np.asarray(vector, float).ravel()

        def _rmatvec(self, vector: Array) -> Array:
            return self._products.T @ np.asarray(vector, float).ravel()

        def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
            return np.array(to_dense(self._products), dtype)

    return Jacobian


def user_solver(
    function: Callable[..., Any], guard: Callable[[Callable[[], Any]], Any] = lambda call: call()
) -> Solver:
    """`guard` makes each call into the user's code, and may reword what that raises."""

    @solver(
        "Your own generator of iterates; `options` holds its keywords",
        subproblems=(),
        metrics=("euclidean", "l2"),
        max_iterations=lambda keys: MANY_ITERATIONS,
        resolve=lambda keys: {"options": arguments_of(function, keys["options"] or {}) or None},
    )
    def run(task: Task, *, options: UserOptions = None) -> Iterates:
        view = UserTask(task)
        generator = guard(lambda: function(view, **(options or {})))
        if not isinstance(generator, Iterator):
            raise Halt("failed", "Your solver is no generator. It must `yield x` at each iteration.")
        yield from _checked(task, view, lambda: guard(lambda: next(generator, _ENDED)))

    return run


def arguments_of(function: Callable[..., Any], options: Options) -> dict[str, Any]:
    """The options with the function's plain defaults filled in. Null stands for an option left out."""
    given = {name: value for name, value in options.items() if value is not None}
    try:
        first, *parameters = inspect.signature(function).parameters.values()
    except ValueError:  # it has no arguments, or is compiled and does not tell
        if not inspect.isfunction(function):
            return given
        raise InputError(
            "your solver must take the task as its first argument", key="method.solver"
        ) from None
    named = {
        each.name: each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }
    if not any(each.kind is each.VAR_KEYWORD for each in (first, *parameters)):
        for name in sorted(given.keys() - named.keys()):
            advice = suggest(name, named) if named else "It takes none."
            raise InputError(f"your solver has no such option. {advice}", key=f"method.options.{name}")
    for name, each in named.items():
        if name not in given and each.default is each.empty:
            raise InputError("your solver has no default for it; add it", key=f"method.options.{name}")
    plain = {
        name: each.default for name, each in named.items() if type(each.default) in (bool, int, float, str)
    }
    return {name: value for name, value in plain.items() if value not in (math.inf, -math.inf)} | given


def _checked(task: Task, view: UserTask, draw: Callable[[], Any]) -> Iterates:
    point, k, names, is_inside = task.first, 0, set[str](), True
    while (yielded := draw()) is not _ENDED:
        k += 1
        is_pair = isinstance(yielded, tuple) and len(yielded) == 2 and isinstance(yielded[1], Mapping)
        try:
            x, columns = (
                view._flat(yielded[0] if is_pair else yielded),
                _columns(yielded[1] if is_pair else {}),
            )
            names.update(columns)
            if len(names) > _MOST_COLUMNS:
                raise ValueError(f"its values have more than {_MOST_COLUMNS} names")
        except ValueError as error:
            raise Halt(
                "failed",
                f"Your solver's iterate {k} is of no use: {error}. Yield `x`, or `x, {{name: number}}`.",
            ) from None
        view._iterate = view._evaluate(x)
        residual = view._iterate[1] - task.data
        if not math.isfinite(size := norm(residual)):
            what = (
                "F is not finite at your solver's iterate {}"
                if np.isfinite(x).all()
                else ("Your solver's iterate {} is not finite")
            )
            raise Halt("diverged", f"{what.format(k)}. The one before is kept. Try shorter steps.")
        if is_inside and not np.array_equal(task.project(x), x):
            is_inside = False
            task.findings.warnings.append(
                f"Your solver left the bounds at iteration {k}. To keep within them, take "
                "np.clip(x, task.lower, task.upper) after each step."
            )
        step, point = task.metric.norm(x - point.x), Point(x, residual, size)
        accepted = bool(columns.pop("accepted", True))
        yield Iterate(point, accepted, step=step, columns=columns)
    raise Halt(
        "stalled",
        f"Your solver ended after {k} iterations, before the stopping rule was met; the residual is "
        f"{point.norm:.4g}. Let it yield for ever, or state `stop: iterations` and `max_iterations: {k}`.",
    )


def _columns(values: Mapping[Any, Any]) -> dict[str, float]:
    columns = {}
    for name, given in values.items():
        value = given.item() if isinstance(given, np.ndarray | np.generic) and given.size == 1 else given
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"{name!r:.60} cannot name a column")
        if not isinstance(value, Real | None):
            raise ValueError(f"'{name:.60}' must be one number, but is {type(value).__name__}")
        if value is not None:
            columns[name] = float(value)
    return columns


# What is known of any user's solver before its code is loaded.
UNLOADED = replace(user_solver(lambda task: iter(())), resolve=dict)
