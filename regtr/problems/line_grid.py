"""The nodes s and the data's positions t of a problem on a line."""

from typing import Any

from regtr.config.problem import LineGrid
from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.problems.base import Context, nodes_between
from regtr.problems.capacity import require_vectors

DEFAULT_SIZE = 64


def line_grid(grid: LineGrid, measured_at: Array | None, context: Context) -> tuple[Array, Array]:
    if measured_at is not None:
        for key in ("m", "t"):
            if getattr(grid, key) is not None:
                raise InputError("the data file decides this; remove the key", key=f"problem.grid.{key}")
        n = grid.n or measured_at.size
        require_vectors(measured_at.size, n)
        return nodes_between(grid.s or measured_at[[0, -1]].tolist(), n, "problem.grid.s"), measured_at
    n, s = grid.n or DEFAULT_SIZE, grid.s or [0.0, 1.0]
    m, t = grid.m or n, grid.t or s
    require_vectors(m, n)
    context.defaults["grid"] = {"n": n, "m": m, "s": s, "t": t}
    return nodes_between(s, n, "problem.grid.s"), nodes_between(t, m, "problem.grid.t")


def resize_line(config: Any, n: int, context: Context) -> dict[str, Any]:
    """A stated number of data follows in proportion."""
    grid = config.grid
    if grid.m is None:
        return {"grid.n": n}
    return {"grid.n": n, "grid.m": max(1, round(grid.m * n / (grid.n or DEFAULT_SIZE)))}


def scaled_nodes(count: int, n: int, before: int) -> int:
    """Intervals are scaled, so that grids that were nested stay so."""
    return max(2, round((count - 1) * (n - 1) / (before - 1)) + 1)
