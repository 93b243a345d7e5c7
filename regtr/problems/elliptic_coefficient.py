"""The coefficient c(y) of an elliptic equation, from the solution's values on the boundary."""

from collections.abc import Callable

import numpy as np

from regtr.config.problem import EllipticCoefficient
from regtr.core.compose import Sampled
from regtr.core.interpolation import linear_basis
from regtr.core.observations import Observations
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.physics.elliptic import EllipticOperator
from regtr.physics.integral.quadrature import quadrature
from regtr.problems.base import (
    Context,
    Problem,
    Unknowns,
    evaluate,
    nodes_between,
    start_and_bounds,
    truth_of,
)
from regtr.problems.capacity import require_memory, require_vectors
from regtr.problems.measured import observe, picking, read_curve
from regtr.problems.noise import synthesize


def build(config: EllipticCoefficient, context: Context) -> Problem:
    n = context.defaults["grid.n"] = config.grid.n or config.grid.ny
    require_vectors(0, n)
    levels = nodes_between(config.grid.y, n, "problem.grid.y")
    pde = _operator(config, 1, levels)
    space = Space.of(levels, weights=quadrature("trapezoid", levels)[1])
    unknowns = Unknowns(space, {"y": levels, "s": levels}, config.parameters)
    start, lower, upper = start_and_bounds(config, unknowns, context, default=1.0)
    truth = truth_of(config, unknowns)
    operator: Operator = pde
    t = pde.arc_length
    if config.data is None:
        assert truth is not None
        observations = synthesize(
            pde.forward(truth) if config.data_refinement == 1 else _finer_data(config),
            config.noise,
            places=t[:, None],
        )
    else:
        columns = read_curve(config.data, context)
        around = np.r_[t, 2 * (np.ptp(pde.x) + np.ptp(pde.y))]  # the boundary closes on its first node
        t = columns["t"]
        if t[0] < 0 or t[-1] > around[-1] * (1 + 1e-9):
            raise InputError(f"the arc length must lie between 0 and {around[-1]:g}", key="problem.data.t")
        closed = picking(np.arange(around.size) % (around.size - 1), around.size - 1)
        operator, observations = observe(
            Sampled(pde, linear_basis(around, t) @ closed), columns, config, places=t[:, None]
        )
    return Problem(
        operator,
        Observations(observations),
        unknowns,
        start,
        lower,
        upper,
        truth,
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
