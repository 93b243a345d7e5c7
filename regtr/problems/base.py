"""A problem ready to solve, and the parts from which every type builds one."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from regtr.config.formula import Formula
from regtr.config.problem import AnyProblem, FieldFile
from regtr.core.observations import Observations
from regtr.core.operator import Array, Operator, norm
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.problems.statement.plain import Statement


@dataclass
class Context:
    """What building a problem needs from its config's surroundings, and what it has to tell."""

    folder: Path
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inputs: dict[str, Path] = field(default_factory=dict)  # files read, by the config key that names each
    modules: dict[str, Path] = field(default_factory=dict)  # what a user's model imports, by relative path
    bundles: list[set[Path]] = field(default_factory=list)  # each a user's code, with the files that it needs
    constants: set[str] = field(default_factory=set)  # the parameters of a built-in formula
    defaults: dict[str, Any] = field(default_factory=dict)  # values that keys left out took, by dotted key
    crs: dict[str, Any] | None = None  # of a map's data, for the files that other programs open


@dataclass(frozen=True)
class Unknowns:
    """The unknowns' grid, on which a config's numbers, formulas and lists are evaluated."""

    space: Space
    variables: Mapping[str, Array]  # broadcast to the space's shape
    parameters: Mapping[str, float] = field(default_factory=dict)
    read: Callable[[FieldFile, str], Array] | None = None  # a file's values, for the key that names it
    is_log: bool = False  # the space's axis is ln s

    def values(self, given: float | str | list[float] | FieldFile | dict[str, Any], key: str) -> Array:
        if isinstance(given, FieldFile | dict):
            if self.read is None:
                raise InputError("this problem type takes no file here; give a formula or a list", key=key)
            return self.read(FieldFile.model_validate(given), key)
        if not isinstance(given, list):
            values = evaluate(given, self.variables, self.parameters, key)
            return np.broadcast_to(values, self.space.shape).flatten()
        if len(given) != self.space.weights.size:
            raise InputError(f"lists {len(given)} values for {self.space.weights.size} unknowns", key=key)
        return np.array(given, dtype=float)


class Start(NamedTuple):
    x: Array
    lower: Array | float
    upper: Array | float


@dataclass
class Problem:
    operator: Operator
    observations: Observations
    unknowns: Unknowns
    start: Array
    lower: Array | float = -math.inf
    upper: Array | float = math.inf
    truth: Array | None = None
    mirror: Array | None = None  # a second solution that gives the same data as the true one
    arrays: dict[str, Array] = field(
        default_factory=dict
    )  # coordinates, and whatever else is stored as it is
    # What an array is called, and its unit.
    quantities: dict[str, tuple[str, str]] = field(default_factory=dict)
    has_ordered_data: bool = True  # neighbouring values were measured at neighbouring places
    model_error: float = 0.0  # the share of measured data's rms that the model is not expected to explain
    statement: Statement = field(default_factory=Statement)
    measures: Callable[[Problem], Any] | None = None  # its own `derived.Measures`, for `derived`
    parts: list[Problem] = field(default_factory=list)  # of several data sets: each as a problem of its own
    advice: str = ""  # what to check where the model cannot fit the data
    metric: tuple[str, str] | None = None  # one that suits it better than the usual one, and why
    # More arrays to store, which depend on the solution.
    derive: Callable[[Array], dict[str, Array]] = lambda solution: {}
    # Warnings about the discretization, which depend on the solution; that is None where the run found none.
    review: Callable[[Array | None], list[str]] = lambda solution: []
    # Why a solution that fits the data cannot be the answer, or None.
    refute: Callable[[Array], str | None] = lambda solution: None

    def nearer_truth(self, x: Array) -> Array | None:
        """What errors are measured to: the true solution, or its mirror image where that is nearer."""
        if self.truth is None or self.mirror is None:
            return self.truth
        return self.mirror if norm(x - self.mirror) < norm(x - self.truth) else self.truth


@dataclass(frozen=True)
class ProblemType:
    """What a module in the registry calls `TYPE`. The docstring of `keys` is its line in `regtr list`."""

    keys: type[AnyProblem]
    build: Callable[[Any, Context], Problem]
    # The dotted keys that give the same problem with n unknowns, for `--n`; None where its size is fixed.
    resize: Callable[[Any, int, Context], dict[str, Any]] | None = None
    size_key: str = "grid.n"  # the one that holds n
    libraries: Callable[[Any], list[str]] = lambda config: []  # imported before the run's clock starts
    catalog: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # more lists for `regtr list`
    # The config with those defaults stated that several data sets must share.
    shared: Callable[[Any, Context], Any] = lambda config, context: config


def evaluate(
    given: float | str, variables: Mapping[str, Array], parameters: Mapping[str, float], key: str
) -> Array:
    """A formula's values, all finite."""
    values = Formula.parse(given, variables, parameters, key)(**variables)
    if not (is_good := np.abs(values) < 1e150).all():
        first = int(np.argmin(is_good))
        at = ", ".join(
            f"{name} = {np.broadcast_to(v, values.shape).flat[first]:g}" for name, v in variables.items()
        )
        raise InputError(f"the formula gives {values.flat[first]:g} at {at}; it must be finite", key=key)
    return values


def truth_of(config: AnyProblem, unknowns: Unknowns) -> Array | None:
    return (
        None
        if config.true_solution is None
        else unknowns.values(config.true_solution, "problem.true_solution")
    )


def start_and_bounds(
    config: AnyProblem,
    unknowns: Unknowns,
    context: Context,
    default: Array | float = 0.0,
    floor: Array | float = -math.inf,
) -> Start:
    """`floor` is the least that the problem itself allows. A start outside the bounds is moved inside."""
    low, high = (
        unknowns.values(end, f"problem.bounds.{side}") if isinstance(end, FieldFile) else end
        for side, end in enumerate(config.bounds)
    )
    lower = floor if low is None else np.maximum(floor, low)
    upper = math.inf if high is None else high
    if np.any(is_tight := lower >= upper):
        under = "the stations" if np.any(floor >= upper) else "the lower one"
        where = f" at {np.sum(is_tight):,} of {np.size(is_tight):,} nodes" if np.ndim(is_tight) else ""
        raise InputError(f"the upper bound leaves no room below {under}{where}", key="problem.bounds")
    given = default if config.initial_guess is None else config.initial_guess
    if not isinstance(given, np.ndarray | FieldFile):
        context.defaults["initial_guess"] = given
    start = given if isinstance(given, np.ndarray) else unknowns.values(given, "problem.initial_guess")
    inside = np.clip(start, lower, upper)
    if config.initial_guess is not None and (moved := np.count_nonzero(inside != start)):
        context.notes.append(
            f"The initial guess was moved inside the bounds at {moved:,} of {start.size:,} nodes."
        )
    return Start(inside, lower, upper)


def nodes_between(ends: list[float], count: int, key: str) -> Array:
    nodes = np.linspace(ends[0], ends[1], count)
    if count > 1 and not np.diff(nodes).min() > max(1e-12 * np.abs(nodes).max(), 1e-100):
        raise InputError(f"the interval is too short to hold {count:,} distinct nodes", key=key)
    return nodes
