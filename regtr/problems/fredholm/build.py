"""The integral equation ∫ k(t, s, x(s)) ds = y(t), by quadrature over an interpolated unknown."""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from regtr.config.formula import Formula
from regtr.config.problem import AnyProblem, CurveData, LineGrid
from regtr.config.values import (
    Section,
    Size,
    Text,
)
from regtr.core.compose import Interpolated
from regtr.core.interpolation import linear_basis, spline_basis
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError, suggest
from regtr.physics.integral.operator import integral_operator
from regtr.physics.integral.quadrature import quadrature
from regtr.problems.assembly import assemble
from regtr.problems.base import Context, Problem, ProblemType, Unknowns, evaluate, start_and_bounds
from regtr.problems.capacity import require_memory, require_vectors, vector_bytes
from regtr.problems.line_grid import DEFAULT_SIZE, line_grid, resize_line, scaled_nodes
from regtr.problems.measured import read_curve

_MOST_GAUSS_POINTS = 5000  # finding more takes minutes


class BuiltIn(NamedTuple):
    formula: str
    parameters: dict[str, float]


KERNELS = {
    "gravimetry": BuiltIn("log(((t - s)^2 + H^2)/((t - s)^2 + (x - H)^2))", {"H": 0.1}),
    "inverse_distance": BuiltIn("1/sqrt(1 + (t - s)^2 + x^2)", {}),
    "hammerstein": BuiltIn("1/(((t - s)^2 + H^2)*(1 + s^2 + x^2))", {"H": 3.0}),
    "gaussian_blur": BuiltIn("x*exp(-((t - s)/width)^2/2)/(width*sqrt(2*pi))", {"width": 0.05}),
}


class Quadrature(Section):
    rule: Literal["rectangle", "trapezoid", "simpson", "gauss"] = "trapezoid"
    """The rule. `quadrature: simpson` is short for `{rule: simpson}`."""
    points: Size | None = None
    """The number of quadrature points. Default: the n nodes; for `gauss`, two in each interval."""


def _rule_alone(value: Any) -> Any:
    return {"rule": value} if isinstance(value, str) else value


class Fredholm(AnyProblem):
    """The integral equation ∫ k(t, s, x(s)) ds = y(t), with any kernel."""

    can_be_perturbed: ClassVar[bool] = True

    type: Literal["fredholm"] = "fredholm"
    kernel: Text
    """A built-in name (see `regtr list`) or a formula in `t`, `s` and `x`."""
    grid: LineGrid = Field(default_factory=LineGrid)
    """The nodes of the unknown and the positions of the data. Formulas for the unknown use `s`."""
    basis: Literal["linear", "cubic_spline"] = "linear"
    """How the unknown is interpolated between its nodes."""
    quadrature: Annotated[
        Quadrature, BeforeValidator(_rule_alone, json_schema_input_type=Quadrature | str)
    ] = Field(default_factory=Quadrature)
    """How the integral is summed."""
    data: CurveData | None = None
    """Measured data."""


def build(config: Fredholm, context: Context) -> Problem:
    kernel, parameters = _kernel(config)
    context.defaults["parameters"] = parameters
    context.constants = set(KERNELS[name].parameters if (name := config.kernel.strip()) in KERNELS else ())
    columns = read_curve(config, context) if config.data else None
    s, t = line_grid(config.grid, None if columns is None else columns["t"], context)
    points, weights = _quadrature(config, s, t.size, config.quadrature.points)
    basis = _basis(config, s, points)
    operator = _kernel_sum(kernel, t, points, weights)
    operator = operator if basis is None else Interpolated(operator, basis)
    require_memory(operator.memory() + vector_bytes(t.size, s.size), t.size, s.size, "problem.grid")

    shares = weights if basis is None else basis.T @ weights
    if shares.min() <= 0:  # too few points to reach every node
        shares = quadrature("trapezoid", s)[1]
    unknowns = Unknowns(Space.of(s, weights=shares), {"s": s}, parameters)
    problem = assemble(
        config,
        operator,
        unknowns,
        start_and_bounds(config, unknowns, context),
        columns,
        {"places": t[:, None]},
        lambda: _finer_data(config, kernel, parameters, s, t),
        arrays={"s": s, "t": t},
        quantities={"solution": ("x", ""), "data": ("y", ""), "s": ("s", ""), "t": ("t", "")},
    )
    mirror = None if problem.truth is None else _mirror(kernel, t, s, problem.truth)
    if mirror is not None and np.all((problem.lower <= mirror) & (mirror <= problem.upper)):
        problem.mirror = mirror
    return problem


def _kernel(config: Fredholm) -> tuple[Formula, dict[str, float]]:
    name = config.kernel.strip()
    if name.isidentifier() and name not in ("x", *KERNELS):
        raise InputError(
            f"unknown kernel '{name[:60]}'. {suggest(name, KERNELS)} Or write a formula in t, s and x",
            key="problem.kernel",
        )
    formula, defaults = KERNELS.get(name, BuiltIn(name, {}))
    parameters = defaults | config.parameters
    kernel = Formula.parse(formula, ("t", "s", "x"), parameters, "problem.kernel")
    if "x" not in kernel.variables:
        raise InputError(
            "the kernel must depend on the unknown x, as in x*exp(-(t - s)^2)", key="problem.kernel"
        )
    return kernel, parameters


def _quadrature(config: Fredholm, nodes: Array, m: int, count: int | None) -> tuple[Array, Array]:
    require_vectors(m, count or nodes.size, "problem.quadrature")
    if config.quadrature.rule == "gauss" and (count or 0) > _MOST_GAUSS_POINTS:
        raise InputError(
            f"one Gauss rule may have at most {_MOST_GAUSS_POINTS:,} points; "
            "leave `points` out for a composite one",
            key="problem.quadrature.points",
        )
    return quadrature(config.quadrature.rule, nodes, count)


def _basis(config: Fredholm, nodes: Array, points: Array) -> Any:
    """The matrix from nodal values to values at the points; None where they are the same."""
    if np.array_equal(nodes, points):
        return None
    if config.basis == "linear":
        return linear_basis(nodes, points)
    needed = 8 * nodes.size * (10 * nodes.size + points.size)
    require_memory(needed, points.size, nodes.size, "problem.basis", power=2, advice="use the linear basis")
    return spline_basis(nodes, points)


def _kernel_sum(kernel: Formula, t: Array, points: Array, weights: Array) -> Operator:
    derivative = kernel.derivative("x")
    return integral_operator(
        lambda t, s, x: kernel(t=t, s=s, x=x),
        lambda t, s, x: derivative(t=t, s=s, x=x),
        t,
        points,
        weights,
        shift_invariant=kernel.depends_on_difference("t", "s"),
    )


def _finer_data(config: Fredholm, kernel: Formula, parameters: dict[str, float], s: Array, t: Array) -> Array:
    """The same rule on more points, at which the true solution is evaluated rather than interpolated."""
    assert isinstance(config.true_solution, str | float)
    count = ((config.quadrature.points or s.size) - 1) * config.data_refinement + 1
    require_vectors(t.size, count, "problem.data_refinement")
    points, weights = quadrature(config.quadrature.rule, np.linspace(s[0], s[-1], count))
    truth = evaluate(config.true_solution, {"s": points}, parameters, "problem.true_solution")
    return _kernel_sum(kernel, t, points, weights).forward(truth)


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


def _resize(config: Fredholm, n: int, context: Context) -> dict[str, Any]:
    changes = resize_line(config, n, context)
    if points := config.quadrature.points:
        changes["quadrature.points"] = scaled_nodes(points, n, config.grid.n or DEFAULT_SIZE)
    return changes


def _described(kernel: BuiltIn) -> str:
    return ", ".join([kernel.formula, *(f"{key} = {value:g}" for key, value in kernel.parameters.items())])


TYPE = ProblemType(
    Fredholm,
    build,
    _resize,
    libraries=lambda config: ["scipy.interpolate"] if config.basis == "cubic_spline" else [],
    catalog={"Kernels (problem.kernel)": {name: _described(kernel) for name, kernel in KERNELS.items()}},
)
