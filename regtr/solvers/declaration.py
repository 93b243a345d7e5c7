"""How a solver declares itself: `@solver(summary, traits...)` on a generator whose keyword-only arguments are
its config keys. Each is annotated with its type and a `Key`, and has its default as usual.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, TypeAlias, get_args

from regtr.config.problem import ValuesOrFile
from regtr.config.values import NumberOrFormula
from regtr.errors import InputError
from regtr.solvers.outcome import Iterates
from regtr.solvers.task import Task

Options: TypeAlias = Mapping[str, Any]
MANY_ITERATIONS = 20_000  # for gradient methods, whose count grows as 1/δ or faster
SLOW_ITERATIONS = 2_000  # for Newton-like methods whose steps are kept very short


@dataclass(frozen=True)
class Key:
    help: str
    # These two see the method's other keys, `tau` among them.
    default: Callable[[Options], Any] | None = None  # where it follows from those
    check: Callable[[Any, Options], None] | None = None  # of a stated value

    def written(self, taken: Any) -> Any:
        """The key's type in a config, from that of the argument."""
        return taken


class ScheduleKey(Key):
    """A number or a formula in a config; the solver gets a function of k."""

    def written(self, taken: Any) -> Any:
        return NumberOrFormula


class FieldKey(Key):
    """A value for each unknown, written like `initial_guess`; the solver gets a flat vector."""

    def written(self, taken: Any) -> Any:
        return ValuesOrFile


@dataclass(frozen=True)
class Solver:
    run: Callable[..., Iterates]
    summary: str
    subproblems: tuple[str, ...] = ("auto", "svd", "cholesky", "krylov")  # empty where it solves none
    metrics: tuple[str, ...] = ("euclidean", "l2", "h1")  # empty where it takes no `metric`
    takes_tau: bool = True
    ends_by_itself: bool = False  # by raising Halt; it then takes no `stop`
    is_penalized: bool = False  # a pull towards a prior regularizes it, rather than early stopping
    learns_noise: bool = False  # it finds the noise level and the outliers by itself
    # It alternates NumPy's and SciPy's small factorizations. Each has a BLAS whose idle threads spin, and on
    # two cores that doubles the time.
    wants_serial_blas: bool = False
    has_error_bound: bool = False
    # Its keys as a config would state them → the same with dependent defaults filled in; refuses a conflict.
    resolve: Callable[[Options], Options] = dict
    # The defaults that change where a config asks for `stop: stationary`, and so for no regularization.
    stationary_defaults: Options = field(default_factory=dict)
    # Refuses, before the first step, a task that the method cannot serve.
    check: Callable[[Task], object] | None = None
    # The next four depend on its resolved keys.
    max_iterations: Callable[[Options], int] = lambda options: 300
    needs_delta: Callable[[Options], bool] = lambda options: False  # whatever the stopping rule
    forms_hessian: Callable[[Options], bool] = lambda options: False  # an n×n matrix, also beside an SVD
    # Whether its result may lie much farther from the start than the data demand, other than by design.
    may_overshoot: Callable[[Options], bool] = lambda options: True
    moving_keys: tuple[str, ...] = ()  # field keys that may depend on the step, and then arrive as a function
    announced: tuple[str, ...] = ()  # keys whose default the user should be told

    def __call__(self, task: Task, **keys: Any) -> Iterates:
        return self.run(task, **keys)

    @cached_property
    def _parameters(self) -> list[inspect.Parameter]:
        parameters = inspect.signature(self.run, eval_str=True).parameters.values()
        return [each for each in parameters if each.kind is each.KEYWORD_ONLY]

    @cached_property
    def defaults(self) -> dict[str, Any]:
        return {each.name: each.default for each in self._parameters}

    @cached_property
    def keys(self) -> dict[str, Key]:
        return {each.name: _split(each)[1] for each in self._parameters}

    @cached_property
    def types(self) -> dict[str, Any]:
        """Of its keys in a config, where null stands for a key left out."""
        return {each.name: self.keys[each.name].written(_split(each)[0]) | None for each in self._parameters}


def _split(parameter: inspect.Parameter) -> tuple[Any, Key]:
    *taken, key = get_args(parameter.annotation) or (None,)
    if not isinstance(key, Key):
        raise TypeError(f"declare the key {parameter.name} as Annotated[its type, Key(its help)]")
    return Annotated[*taken] if len(taken) > 1 else taken[0], key


def solver(summary: str, **traits: Any) -> Callable[[Callable[..., Iterates]], Solver]:
    return lambda run: Solver(run, summary, **traits)


def refuse(options: Options, key: str, reason: str) -> None:
    """For `resolve`: a key that the other keys make idle."""
    if options[key] is not None:
        raise InputError(f"{reason}; remove this key", key=f"method.{key}")
