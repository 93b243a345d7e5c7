"""Where a gravity surface's cells and stations lie, from its `grid:` and `data:` blocks."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.formats import as_grid
from regtr.problems.base import Context, nodes_between
from regtr.problems.capacity import require_vectors
from regtr.problems.gravity.cells import Cells
from regtr.problems.gravity.frame import KM_PER_DEGREE
from regtr.problems.gravity.keys import GravitySurface, SurfaceGrid
from regtr.problems.gravity.stations import Stations, check_overlap, stations_of
from regtr.problems.measured import Columns, tidy

_NARROW = 0.02  # a survey's width over its length, below which it is a line
_STRAY = 5.0  # times the radius of nearly all stations: cells that span such a one would resolve nothing
_FINEST = 1.5  # cells to one station spacing: a shallow interface needs more cells than stations
_FEWEST = 12  # cells along the longer side
_MOST = 8  # cells for each station, where the survey fills little of its rectangle


@dataclass(frozen=True)
class Survey:
    cells: Cells
    stations: Stations
    slots: Any = None  # the node of each measured value; None for scattered stations

    @property
    def is_scattered(self) -> bool:
        return self.stations.columns is not None and self.slots is None


def read_survey(config: GravitySurface, context: Context) -> Survey:
    stations, grid = stations_of(config, context), config.grid
    if stations.columns is None:
        if grid is None or grid.nx is None:
            raise InputError(
                "synthetic data need a grid, such as `grid: {nx: 90, ny: 100, dx: 1}`", key="problem"
            )
        return Survey(_stated_cells(grid, stations, context), stations)

    columns = stations.columns
    lattice = as_grid(columns["x"], columns["y"])
    if lattice and grid == SurfaceGrid():
        grid = None
    cells = None if grid is None or not (grid.nx or grid.dx) else _stated_cells(grid, stations, context)
    if lattice and (
        grid is None or (cells and all(map(_same_nodes, cells.nodes.values(), (lattice.x, lattice.y))))
    ):
        columns, rows = tidy(columns, [lattice.index], context, config.noise)
        ny, nx = lattice.y.size, lattice.x.size
        require_vectors(rows.size, nx * ny, "problem.data")
        context.notes.append(
            f"The grid has {ny:,} rows × {nx:,} columns; {nx * ny - rows.size:,} blank nodes are masked."
        )
        cells = Cells({"x": lattice.x, "y": lattice.y}, stations.source)
        return Survey(cells, replace(stations, columns=columns), lattice.index[rows])

    columns = tidy(columns, [columns["x"], columns["y"]], context, config.noise)[0]
    if cells is None:
        grid = grid or SurfaceGrid()
        dx, dy = _suitable_steps(config, stations, columns)
        cells = _stated_cells(
            grid.model_copy(update={"dx": dx, "dy": grid.dy or (None if grid.ny else dy)}), stations, context
        )
    (x, y), (dx, dy) = cells.nodes.values(), cells.steps
    context.notes.append(
        f"The data are treated as scattered stations over {y.size:,} × {x.size:,} cells "
        f"of {dy:.3g} × {dx:.3g} km."
    )
    return Survey(cells, replace(stations, columns=columns))


def _suitable_steps(config: GravitySurface, stations: Stations, columns: Columns) -> tuple[float, float]:
    """For square cells, as fine as the stations' mean spacing lets them resolve; in km or degrees."""
    from scipy.spatial import ConvexHull

    scales = np.array(stations.stretch)
    if stations.is_in_degrees:
        scales = KM_PER_DEGREE * np.array([math.cos(math.radians(columns["y"].mean())), 1])
    points = np.column_stack([columns[axis] - columns[axis].mean() for axis in "xy"]) * scales
    radii = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    if radii.max() > _STRAY * np.percentile(radii, 95, method="lower") and radii.size >= _FEWEST:
        far = radii.argmax()
        where = f" on line {columns['line'][far]:.0f}" if "line" in columns else ""
        raise InputError(
            f"the station{where} lies {radii[far]:,.0f} km from the middle of the others, at x "
            f"{columns['x'][far]:.7g}, y {columns['y'][far]:.7g}. Correct it, leave it out with `window`, or "
            "state the cells with `grid`",
            key="problem.data",
        )
    narrow, long = np.linalg.eigvalsh(points.T @ points)
    if narrow <= _NARROW**2 * long:
        raise InputError(
            "the stations lie along one line. Use `type: gravity_profile`, which projects them on it, or "
            "state the cells with `grid`",
            key="problem.data",
        )
    spans, spacing = np.ptp(points, axis=0), math.sqrt(ConvexHull(points).volume / len(points))
    # Nothing narrower than half its distance from the stations shows in the anomaly.
    is_level = isinstance(config.reference_depth, float) and not config.reference_follows_ground
    distance = config.reference_depth + np.nanmin(stations.heights) if is_level else 0.0  # type: ignore[operator]
    step = max(min(distance / 2, spacing), spacing / _FINEST, math.sqrt(spans.prod() / (_MOST * len(points))))
    dx, dy = (float(f"{each:.2g}") for each in min(step, spans.max() / _FEWEST) / scales)
    return dx, dy


def _same_nodes(first: Array, second: Array) -> bool:
    return first.size == second.size and bool(np.abs(first - second).max() <= 1e-6 * (first[1] - first[0]))


def _stated_cells(grid: SurfaceGrid, stations: Stations, context: Context) -> Cells:
    """Each axis has a count, a spacing or both. What is missing spans the data."""
    columns, plans = stations.columns, {}
    for axis, count in (("x", grid.nx), ("y", grid.ny or grid.nx)):
        first, step = getattr(grid, f"{axis}0"), getattr(grid, f"d{axis}")
        if columns is None:
            plans[axis] = count or 2, step or grid.dx or 1.0, first or 0.0
            continue
        low, high = float(columns[axis].min()), float(columns[axis].max())
        start = low if first is None else first
        if start >= high > low:
            raise InputError(
                f"lies beyond the data, which end at {high:g}; it is in km or degrees",
                key=f"problem.grid.{axis}0",
            )
        if count is not None:
            plans[axis] = count, step or (high - start) / (count - 1), start
            continue
        step = step or grid.dx or 1.0
        count = max(2, math.ceil(min((high - start) / step, 1e18) - 1e-9) + 1)
        if first is None:  # as much to spare on each side
            start = round((low + high - step * (count - 1)) / 2, 9)
        plans[axis] = _on_globe(axis, count, step, start) if stations.is_in_degrees else (count, step, start)
    size = plans["x"][0] * plans["y"][0]
    require_vectors(size, size)
    nodes = {}
    for axis, (count, step, start) in plans.items():
        nodes[axis] = nodes_between([start, start + step * (count - 1)], count, "problem.grid")
        if columns is not None:
            check_overlap(nodes[axis], columns[axis], context)
        context.defaults |= {f"grid.n{axis}": count, f"grid.d{axis}": step, f"grid.{axis}0": start}
    cells = Cells(nodes, stations.source)
    if cells.is_spherical and (np.abs(nodes["y"]).max() > 90 + 1e-9 or np.ptp(nodes["x"]) > 360 + 1e-9):
        raise InputError(
            "reaches past a pole or around the globe; its spacing is in degrees", key="problem.grid"
        )
    return cells


def _on_globe(axis: str, count: int, step: float, start: float) -> tuple[int, float, float]:
    """No farther than the poles, or than once around."""
    if axis == "x":
        return count, min(step, 360 / count), start
    step = min(step, 180 / (count - 1))
    return count, step, float(np.clip(start, -90, 90 - step * (count - 1)))
