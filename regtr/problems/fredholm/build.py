"""The integral equation ∫ k(t, s, x(s)) ds = y(t), by quadrature over an interpolated unknown."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from regtr.config.formula import Formula
from regtr.config.measurement import unknowns_in
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.model.signal import Numbers
from regtr.physics.integral.equation import Equation, Rule
from regtr.physics.integral.grid import Grid
from regtr.problems.assembly import assemble
from regtr.problems.base import (
    Context,
    Problem,
    ProblemType,
    Unknowns,
    evaluate,
    nodes_between,
    start_and_bounds,
)
from regtr.problems.capacity import require_memory, require_vectors, vector_bytes
from regtr.problems.fredholm.family import family_of, integrands
from regtr.problems.fredholm.kernels import catalog, find_kernel, parse_kernel
from regtr.problems.fredholm.keys import Fredholm, SpacedGrid
from regtr.problems.fredholm.rule import with_sound_rule
from regtr.problems.line_grid import DEFAULT_SIZE, line_grid, resize_line, scaled_nodes
from regtr.problems.measured import read_block, read_curve
from regtr.problems.signals import numbers_of

_MOST_GAUSS_POINTS = 5000  # finding more takes minutes
_LOG_NODES = 100  # a decay may have thousands of values, and resolves only a few to a decade


def build(config: Fredholm, context: Context) -> Problem:
    assert config.kernel is not None
    (formula, constants), open_ones = find_kernel(config.kernel), unknowns_in(config.parameters)
    parameters = {
        name: value for name, value in (constants | config.constants).items() if name not in open_ones
    }
    context.defaults["parameters"] = (
        constants | config.model_dump(exclude_none=True, include={"parameters"})["parameters"]
    )
    context.constants |= set(constants)
    starts = numbers_of(open_ones)
    kernel = parse_kernel(formula, parameters, starts)
    starts = {name: value for name, value in starts.items() if name in kernel.variables}
    columns, measured_at = read_curve(config, context) if config.data else (None, None)
    grid, t = _grid(config.grid, measured_at, context)
    if columns is not None:  # a window leaves out data, but must not shorten the integral
        t = columns["t"]
    if grid.is_log and not re.search(r"/[\s(]*s\b", formula):
        context.notes.append(
            "The integral is over ds on a log grid too, so x is a density per unit of s. For one per unit "
            "of ln s, divide the kernel by s."
        )
    s = grid.position(grid.nodes)
    equation = Equation(
        integrands(kernel, starts), grid, _folded(kernel, t, s, starts), config.basis == "cubic_spline"
    )
    unknowns = Unknowns(Space.of(grid.nodes), {"s": s}, parameters, is_log=grid.is_log)
    start = start_and_bounds(config, unknowns, context)

    def equation_at(numbers: Numbers) -> Equation:
        return replace(equation, parts=integrands(kernel, numbers))

    def make(rule: Rule) -> Problem:
        operator = _operator(equation, rule)
        return assemble(
            config,
            operator,
            replace(unknowns, space=Space.of(grid.nodes, weights=equation.shares(rule))),
            start,
            columns,
            {"places": (grid.coordinate(t) if t[0] > 0 else t)[:, None]},
            lambda: _finer_data(
                config,
                equation_at(numbers_of(open_ones, "true_value")),
                rule,
                parameters,
            ),
            is_complex=len(equation.parts) == 2,
            family=family_of(kernel, starts, equation, rule) if starts or config.signal else None,
            arrays={"s": s, "t": t},
            quantities={"solution": ("x", ""), "data": ("y", ""), "s": ("s", ""), "t": ("t", "")},
        )

    problem = with_sound_rule(config, equation_at, start.x, make, context)
    mirror = None if problem.truth is None or starts else _mirror(kernel, t, s, problem.truth)
    if mirror is not None and np.all((problem.lower <= mirror) & (mirror <= problem.upper)):
        problem.mirror = mirror
    return problem


def _grid(keys: SpacedGrid, measured_at: Array | None, context: Context) -> tuple[Grid, Array]:
    """The nodes, and the data's positions."""
    if keys.spacing == "linear":
        s, t = line_grid(keys, measured_at, context)
        return Grid(s), t
    if measured_at is not None:
        positive = measured_at[measured_at > 0]
        ends = keys.s or (positive[[0, -1]].tolist() if positive.size > 1 else None)
        keys = keys.model_copy(update={"n": keys.n or min(measured_at.size, _LOG_NODES), "s": ends})
    if keys.s is None or keys.s[0] <= 0:
        raise InputError("a log grid needs an interval above 0, such as [1e-4, 10]", key="problem.grid.s")
    s, t = line_grid(keys, measured_at, context)
    if measured_at is None and t[0] > 0:
        t = np.geomspace(t[0], t[-1], t.size)
    return Grid(nodes_between(np.log(keys.s).tolist(), s.size, "problem.grid.s"), is_log=True), t


def _folded(kernel: Formula, t: Array, s: Array, starts: dict[str, float]) -> Array:
    """|t| for a kernel that is even in t: both sides of a projection then have their singularity at s = t."""
    if not t[0] < 0 <= s[0]:
        return t
    random = np.random.default_rng(0)
    at = {"s": random.uniform(s[0], s[-1], 1024), "x": random.uniform(-2, 2, 1024)}
    at |= {name: value + (value or 1.0) * random.uniform(0, 0.1, 1024) for name, value in starts.items()}
    left = random.choice(t[t < 0], 1024)
    values = kernel(t=left, **at)
    is_even = np.array_equal(values, kernel(t=-left, **at), equal_nan=True)
    return np.abs(t) if is_even and np.nan_to_num(values).any() else t


def _operator(equation: Equation, rule: Rule) -> Operator:
    m, n = equation.t.size, equation.grid.nodes.size
    count = rule.points or (2 * n if rule.name == "gauss" else n)
    require_vectors(m, count, "problem.quadrature")
    if rule.name == "gauss" and (rule.points or 0) > _MOST_GAUSS_POINTS:
        raise InputError(
            f"one Gauss rule may have at most {_MOST_GAUSS_POINTS:,} points; "
            "leave `points` out for a composite one",
            key="problem.quadrature.points",
        )
    if equation.is_spline and (count != n or rule.name in ("gauss", "product")):
        require_memory(
            8 * n * (10 * n + count), count, n, "problem.basis", power=2, advice="use the linear basis"
        )
    operator = equation.operator(rule)
    require_memory(operator.memory() + vector_bytes(m, n), m, n, "problem.grid")
    return operator


def _finer_data(config: Fredholm, equation: Equation, rule: Rule, parameters: dict[str, float]) -> Array:
    """The same rule on more points, at which the true solution is evaluated rather than interpolated."""
    truth, grid = config.true_solution, equation.grid
    assert isinstance(truth, str | float)
    intervals = (
        equation.splits(rule) * (grid.nodes.size - 1)
        if rule.name == "product"
        else (rule.points or grid.nodes.size) - 1
    )
    count = intervals * config.data_refinement + 1
    require_vectors(equation.t.size, count, "problem.data_refinement")
    return replace(equation, grid=grid.with_nodes(count)).integrals(
        Rule(rule.name),
        lambda u: evaluate(truth, {"s": grid.position(u)}, parameters, "problem.true_solution"),
    )


def _mirror(kernel: Formula, t: Array, s: Array, truth: Array) -> Array | None:
    """2c − x*, where the kernel cannot tell x from 2c − x. The centre c is 0 or a number in the formula."""
    random = np.random.default_rng(0)
    nodes = random.integers(s.size, size=64)
    place = {"t": random.choice(t, 64), "s": s[nodes]}
    x = truth[nodes] + (np.abs(truth).max() or 1.0) * random.uniform(-0.1, 0.1, 64)
    values = kernel(**place, x=x)
    for centre in [0.0, *(sign * number for number in sorted(kernel.numbers)[:50] for sign in (1, -1))]:
        with np.errstate(all="ignore"):
            if np.abs(kernel(**place, x=2 * centre - x) - values).max() < 1e-11 * np.abs(values).max():
                return 2 * centre - truth
    return None


def _with_one_grid(config: Fredholm, context: Context) -> Fredholm:
    """Its defaults are those for the longest data set, over the range of all."""
    keys = config.grid
    if keys.n and keys.s:
        return config
    each = []
    for key, data in config.data_sets.items():
        t = read_block(data, ["t", "value"], Context(context.folder), f"problem.{key}").columns["t"]
        each.append(np.unique(t[np.isfinite(t) & ((t > 0) | (keys.spacing == "linear"))]))
    if (t := np.unique(np.concatenate(each))).size < 2:
        return config
    n = min(max(*map(len, each), 2), _LOG_NODES if keys.spacing == "log" else t.size)
    grid = keys.model_copy(update={"n": keys.n or n, "s": keys.s or t[[0, -1]].tolist()})
    return config.model_copy(update={"grid": grid})


def _resize(config: Fredholm, n: int, context: Context) -> dict[str, Any]:
    changes = resize_line(config, n, context)
    if points := config.quadrature.points:
        changes["quadrature.points"] = scaled_nodes(points, n, config.grid.n or DEFAULT_SIZE)
    return changes


TYPE = ProblemType(
    Fredholm,
    build,
    _resize,
    libraries=lambda config: ["scipy.interpolate"] if config.basis == "cubic_spline" else [],
    catalog=catalog(),
    shared=_with_one_grid,
)
