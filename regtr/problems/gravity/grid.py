"""Where a gravity surface's cells and stations lie, from its `grid:` and `data:` blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.formats import as_grid
from regtr.problems.base import Context, nodes_between
from regtr.problems.capacity import require_vectors
from regtr.problems.gravity import stations as gravity
from regtr.problems.gravity.keys import GravitySurface, SurfaceGrid
from regtr.problems.gravity.readings import Readings, read_stations
from regtr.problems.measured import Columns, tidy


@dataclass(frozen=True)
class Survey:
    x: Array  # the cells' centres, in km or degrees
    y: Array
    stations: Readings | None  # the data file
    height: float
    columns: Columns | None = None  # measured data, in km or degrees
    slots: Any = None  # the node of each measured value; None for scattered stations

    @property
    def is_spherical(self) -> bool:
        return self.stations is not None and self.stations.unit == "degree"


def read_survey(config: GravitySurface, context: Context) -> Survey:
    if config.data is None:
        gravity.refuse_without_data(config)
        if config.grid is None:
            raise InputError(
                "synthetic data need a grid, such as `grid: {nx: 90, ny: 100, dx: 1}`", key="problem"
            )
        context.defaults["height"] = config.height or 0.0
        return Survey(*_stated_grid(config.grid, None, context), None, config.height or 0.0)

    stations = read_stations(config.data, context, is_profile=False)
    unit = stations.unit
    height = context.defaults["height"] = (stations.height or 0.0) if config.height is None else config.height
    if config.height is None and height:
        context.notes.append(f"The height of {height:g} km is the file's.")
    columns = gravity.in_window(config, stations, context)
    gravity.check_units(config, columns, unit, context)

    lattice = as_grid(columns["x"], columns["y"])
    if config.grid is not None:
        x, y = _stated_grid(config.grid, columns, context)
        if unit == "degree" and (np.abs(y).max() > 90 + 1e-9 or np.ptp(x) > 360 + 1e-9):
            raise InputError(
                "reaches past a pole or around the globe; its spacing is in degrees", key="problem.grid"
            )
        if lattice is None or not all(map(_same_nodes, (x, y), (lattice.x, lattice.y))):
            context.notes.append(
                f"The data are treated as scattered stations over {y.size:,} × {x.size:,} cells."
            )
            return Survey(
                x, y, stations, height, tidy(columns, [columns["x"], columns["y"]], context, config.noise)[0]
            )
    if lattice is None or min(lattice.x.size, lattice.y.size) < 2:
        side = max(2, round(columns["x"].size ** 0.5))
        raise InputError(
            "the stations lie on no regular grid, so state the cells: `grid: "
            f"{{nx: {side}, ny: {side}}}` spans "
            "them. For stations along one line use `type: gravity_profile`",
            key="problem.data",
        )
    columns, rows = tidy(columns, [lattice.index], context, config.noise)
    ny, nx = lattice.y.size, lattice.x.size
    require_vectors(rows.size, nx * ny, "problem.data")
    context.notes.append(
        f"The grid has {ny:,} rows × {nx:,} columns; {nx * ny - rows.size:,} blank nodes are masked."
    )
    return Survey(lattice.x, lattice.y, stations, height, columns, lattice.index[rows])


def _same_nodes(first: Array, second: Array) -> bool:
    return first.size == second.size and bool(np.abs(first - second).max() <= 1e-6 * (first[1] - first[0]))


def _stated_grid(grid: SurfaceGrid, columns: Columns | None, context: Context) -> tuple[Array, Array]:
    counts = {"x": grid.nx, "y": grid.ny or grid.nx}
    require_vectors(counts["x"] * counts["y"], counts["x"] * counts["y"])
    axes = []
    for axis, count in counts.items():
        first, step = getattr(grid, f"{axis}0"), getattr(grid, f"d{axis}")
        if columns is None:
            first, step = first or 0.0, step or grid.dx or 1.0
        else:
            first = float(columns[axis].min()) if first is None else first
            if first >= columns[axis].max() > columns[axis].min():
                raise InputError(
                    f"lies beyond the data, which end at {columns[axis].max():g}; it is in km or degrees",
                    key=f"problem.grid.{axis}0",
                )
            step = step or float(columns[axis].max() - first) / (count - 1)
        axes.append(nodes_between([first, first + step * (count - 1)], count, "problem.grid"))
        if columns is not None:
            gravity.check_overlap(axes[-1], columns[axis], context)
        context.defaults |= {f"grid.n{axis}": count, f"grid.d{axis}": step, f"grid.{axis}0": first}
    return axes[0], axes[1]
