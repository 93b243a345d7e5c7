"""What `--n` means for each problem type: the same problem, discretized with another number of unknowns."""

from typing import Any

from regtr.config.document import Document
from regtr.config.problem import EllipticCoefficient, Fredholm, GravitySurface, SurfaceGrid
from regtr.experiment.schema import Config
from regtr.errors import InputError
from regtr.experiment.solvers import FIELD_KEYS
from regtr.problems.base import Context
from regtr.problems.gravity.survey import read_survey
from regtr.problems.line_grid import DEFAULT_SIZE


def resized(document: Document, config: Config, n: int) -> Document:
    problem = config.problem
    given = {
        "problem.true_solution": problem.true_solution,
        "problem.initial_guess": problem.initial_guess,
        **{f"method.{key}": getattr(config.method, key) for key in FIELD_KEYS},
    }
    for key, values in given.items():
        if isinstance(values, list):
            raise InputError(
                f"lists {len(values)} values, so --n cannot change their number; give a number or a formula",
                key=key,
            )
    changes: dict[str, Any]
    if isinstance(problem, GravitySurface):
        changes = _surface(problem, n, Context(document.folder))
    elif isinstance(problem, EllipticCoefficient):
        mesh, before = problem.grid, problem.grid.n or problem.grid.ny
        changes = {"grid.n": n, "grid.nx": _nodes(mesh.nx, n, before), "grid.ny": _nodes(mesh.ny, n, before)}
    else:
        changes, before = {"grid.n": n}, problem.grid.n or DEFAULT_SIZE
        if problem.grid.m is not None:
            changes["grid.m"] = max(1, round(problem.grid.m * n / before))
        if isinstance(problem, Fredholm) and problem.quadrature.points is not None:
            changes["quadrature.points"] = _nodes(problem.quadrature.points, n, before)
    return document.with_values({f"problem.{key}": value for key, value in changes.items()})


def _nodes(count: int, n: int, before: int) -> int:
    """Intervals are scaled, so that grids that were nested stay so."""
    return max(2, round((count - 1) * (n - 1) / (before - 1)) + 1)


def _surface(problem: GravitySurface, n: int, context: Context) -> dict[str, Any]:
    """n cells from west to east, between the same first and last nodes."""
    grid = problem.grid
    if grid is None:
        survey = read_survey(problem, context)
        grid = SurfaceGrid(nx=survey.x.size, ny=survey.y.size)
    nx, ny, dx, dy = grid.nx, grid.ny or grid.nx, grid.dx, grid.dy
    if problem.data is None:  # with data, a spacing that is left out spans them
        dx, dy = dx or 1.0, dy or dx or 1.0
    rows = max(2, round(ny * n / nx))
    return {
        "grid.nx": n,
        "grid.ny": rows,
        "grid.dx": dx and dx * ((nx - 1) / (n - 1)),
        "grid.dy": dy and dy * ((ny - 1) / (rows - 1)),
    }
