"""The coefficient c(y) of an elliptic equation, from the solution's values on the boundary."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import Field

from regtr.config.problem import AnyProblem, CurveData
from regtr.config.values import (
    Interval,
    NumberOrFormula,
    Section,
    Size,
)
from regtr.core.compose import Sampled
from regtr.core.interpolation import linear_basis, picking
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.physics.elliptic import EllipticOperator
from regtr.physics.integral.quadrature import quadrature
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
from regtr.problems.capacity import require_memory, require_vectors
from regtr.problems.line_grid import scaled_nodes
from regtr.problems.measured import read_curve


class Mesh(Section):
    nx: Size = 61
    """Mesh nodes in x."""
    ny: Size = 21
    """Mesh nodes in y."""
    n: Size | None = None
    """Values of the coefficient c(y), joined linearly. Default: ny."""
    x: Interval = [-1.5, 1.5]
    """The rectangle's extent in x."""
    y: Interval = [0.0, 1.0]
    """The rectangle's extent in y."""


class EllipticCoefficient(AnyProblem):
    """The coefficient c(y) of Δu = cu + f with ∂u/∂n = −qu + g, from u on the boundary."""

    type: Literal["elliptic_coefficient"]
    grid: Mesh = Field(default_factory=Mesh)
    """The mesh of triangles. Formulas for c (`true_solution`, `initial_guess`) use `y`."""
    f: NumberOrFormula = "40*exp(-x^2 - 8*(y - 0.5)^2)"
    """The source, in `x` and `y`."""
    q: NumberOrFormula = 0.1
    """The boundary's transfer coefficient, in `x` and `y`."""
    g: NumberOrFormula = 0.0
    """The boundary's flux, in `x`, `y` and the outward normal `nx`, `ny`."""
    data: CurveData | None = None
    """Measured u, with t the arc length anticlockwise from the lower left corner."""


def build(config: EllipticCoefficient, context: Context) -> Problem:
    n = context.defaults["grid.n"] = config.grid.n or config.grid.ny
    require_vectors(0, n)
    levels = nodes_between(config.grid.y, n, "problem.grid.y")
    pde = _operator(config, 1, levels)
    space = Space.of(levels, weights=quadrature("trapezoid", levels)[1])
    unknowns = Unknowns(space, {"y": levels, "s": levels}, config.parameters)
    operator: Operator = pde
    t, columns = pde.arc_length, None
    if config.data is not None:
        columns = read_curve(config, context)[0]
        around = np.r_[t, 2 * (np.ptp(pde.x) + np.ptp(pde.y))]  # the boundary closes on its first node
        t = columns["t"]
        if t[0] < 0 or t[-1] > around[-1] * (1 + 1e-9):
            raise InputError(f"the arc length must lie between 0 and {around[-1]:g}", key="problem.data.t")
        closed = picking(np.arange(around.size) % (around.size - 1), around.size - 1)
        operator = Sampled(pde, linear_basis(around, t) @ closed)
    return assemble(
        config,
        operator,
        unknowns,
        start_and_bounds(config, unknowns, context, default=1.0),
        columns,
        {"places": t[:, None]},
        lambda: _finer_data(config),
        arrays={"s": levels, "t": t, "mesh_x": pde.x, "mesh_y": pde.y, "mesh_triangles": pde.triangles.T},
        quantities={"solution": ("c", ""), "data": ("u", ""), "s": ("y", ""), "t": ("arc length", "")},
        derive=lambda solution: {"state": pde.state(solution)},
    )


def _operator(config: EllipticCoefficient, refinement: int, levels: Array | None) -> EllipticOperator:
    def field(key: str, *names: str) -> Callable[..., Array]:
        given = getattr(config, key)
        return lambda *values: evaluate(
            given, dict(zip(names, values, strict=True)), config.parameters, f"problem.{key}"
        )

    nx, ny = ((count - 1) * refinement + 1 for count in (config.grid.nx, config.grid.ny))
    require_memory(8000 * nx * ny, 2 * (nx + ny), nx * ny, "problem.grid")
    x, y = (
        nodes_between(config.grid.x, nx, "problem.grid.x"),
        nodes_between(config.grid.y, ny, "problem.grid.y"),
    )
    fields = field("f", "x", "y"), field("q", "x", "y"), field("g", "x", "y", "nx", "ny")
    return EllipticOperator(x, y, y if levels is None else levels, *fields)


def _finer_data(config: EllipticCoefficient) -> Array:
    assert isinstance(config.true_solution, str | float)
    fine = _operator(config, config.data_refinement, None)
    truth = evaluate(
        config.true_solution, {"y": fine.y, "s": fine.y}, config.parameters, "problem.true_solution"
    )
    return fine.forward(truth)[:: config.data_refinement]


def _resize(config: EllipticCoefficient, n: int, context: Context) -> dict[str, Any]:
    mesh, before = config.grid, config.grid.n or config.grid.ny
    return {
        "grid.n": n,
        "grid.nx": scaled_nodes(mesh.nx, n, before),
        "grid.ny": scaled_nodes(mesh.ny, n, before),
    }


TYPE = ProblemType(EllipticCoefficient, build, _resize, libraries=lambda config: ["skfem.helpers"])
