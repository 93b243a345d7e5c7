"""One density interface under a grid or scattered stations, on a plane or on a sphere."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from regtr.core.compose import Padded, Sampled
from regtr.core.interpolation import grid_interpolation, picking
from regtr.core.operator import Array, Margins, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.physics.gravity.operators import surface_operator
from regtr.problems.base import Context, Problem, ProblemType, Unknowns, evaluate
from regtr.problems.capacity import require_memory, require_vectors, vector_bytes
from regtr.problems.gravity.cells import Cells
from regtr.problems.gravity.grid import Survey, read_survey
from regtr.problems.gravity.interface import interface_problem
from regtr.problems.gravity.keys import Gravity, GravitySurface, SurfaceGrid
from regtr.problems.gravity.layers import Geometry
from regtr.problems.gravity.model import Model, model_of
from regtr.problems.gravity.reduction import STEPS
from regtr.problems.gravity.stations import is_evenly_weighted

_DIRECT_PAIRS = 10**7  # beyond this, level scattered stations are interpolated from the field at the nodes


def build(config: GravitySurface, context: Context) -> Problem:
    survey = read_survey(config.main, context)
    cells, columns = survey.cells, survey.stations.columns
    (x, y), (dx, dy) = cells.nodes.values(), cells.steps

    def model(own: Gravity) -> Model:
        found = model_of(own, cells, columns, survey.stations.level, context)
        return _clear_of_stations(found, min(dx, dy), context) if config.cell == "line" else found

    areas = np.cos(np.radians(np.clip(y, -89.9, 89.9))) if cells.is_spherical else np.ones(y.size)
    sizes = np.repeat(areas[:, None], x.size, axis=1)
    axes: list[Array] = [np.arange(y.size, dtype=float) * dy, np.arange(x.size, dtype=float) * dx]
    space = Space.of(*axes, weights=sizes)
    arrays = {"x": x, "y": y}
    layout: dict[str, Any] = {"slots": survey.slots, "form": space.shape}
    if columns is not None and survey.is_scattered:
        arrays |= {"station_x": columns["x"], "station_y": columns["y"]}
        layout = {"places": cells.places(columns)}
    names = (("longitude", "°E"), ("latitude", "°N")) if cells.is_spherical else (("x", "km"), ("y", "km"))
    geometry = Geometry(
        lambda own, padding: _operator(config, survey, own, padding, context),
        Unknowns(space, {"x": x, "y": y[:, None]}, config.parameters),
        cells,
        model,
        sizes=sizes,
        gap=_gap(survey),
        columns=columns,
        layout=layout,
        finer=lambda own, truth: _finer_data(config, survey, own, truth, context),
        arrays=arrays,
        quantities={"x": names[0], "y": names[1]},
    )
    problem = interface_problem(config, geometry, context)
    for role, name in {"height": "station_height", **{step: step for step in STEPS}}.items():
        if columns is not None and role in columns:
            problem.arrays[name] = problem.observations.main.arrange(columns[role])
    return problem


def _gap(survey: Survey) -> float:
    if (columns := survey.stations.columns) is None:
        return 0.0
    n, m = survey.cells.size, columns["value"].size
    if not survey.is_scattered and m == n and is_evenly_weighted(columns):
        return 0.0
    return math.sqrt(math.prod(survey.cells.steps) * max(1.0, n / m)) / 2


def _clear_of_stations(model: Model, width: float, context: Context) -> Model:
    """A line cell's field is infinite where it touches a station, and false near one."""
    lowest = float(np.max(model.floor))
    clearance = np.min(model.reference) - lowest
    if clearance <= 1e-3 * width:
        raise InputError(
            "lines cannot reach the stations, as the reference depth does; use `prism`", key="problem.cell"
        )
    if clearance < width / 2:
        context.warnings.append(
            f"Line cells {width:.3g} km apart give a false field from {clearance:g} km away; use `cell: "
            "prism`."
        )
    return replace(model, floor=1e-3 * width + lowest, floor_error=None)


def _padded(cells: Cells, padding: float) -> tuple[Cells, Margins]:
    x, y = cells.nodes.values()
    dx, dy = x[1] - x[0], y[1] - y[0]
    across, south = (math.ceil(padding / step) for step in cells.steps)
    north = south
    if cells.is_spherical:  # no farther than the poles, or than once around
        across = min(across, max(0, int((360 / dx - x.size) / 2)))
        south, north = min(south, int((y[0] + 90) / dy)), min(north, int((90 - y[-1]) / dy))
    require_vectors(cells.size, (x.size + 2 * across) * (y.size + south + north), "problem.padding")
    nodes = {
        "x": x[0] + dx * np.arange(-across, x.size + across),
        "y": y[0] + dy * np.arange(-south, y.size + north),
    }
    return replace(cells, nodes=nodes), ((south, north), (across, across))


def _operator(
    config: GravitySurface, survey: Survey, model: Model, padding: float, context: Context
) -> Operator:
    cells, columns, height = survey.cells, survey.stations.columns, survey.stations.heights
    shape, slots = (cells.nodes["y"].size, cells.nodes["x"].size), survey.slots
    if padding:
        cells, margins = _padded(cells, padding)
        model = model.copied(np.pad(np.arange(model.size).reshape(shape), margins, "edge").ravel())
        own = np.flatnonzero(np.pad(np.ones(shape, bool), margins))
        slots = own if slots is None else own[slots]
    x, y = cells.nodes.values()

    def summed(stations: tuple[Array, Array] | None = None) -> Operator:
        east, north = cells.frame.stretch
        operator = surface_operator(
            east * x,
            north * y,
            stations=stations and (east * stations[0], north * stations[1]),
            height=height,
            contrast=model.contrast,
            reference_depth=model.reference,
            cell=config.cell,
            sphere=cells.is_spherical,
        )
        require_memory(operator.memory() + vector_bytes(*operator.shape), *operator.shape, "problem.grid")
        return operator

    if columns is not None and survey.is_scattered:
        is_inside = all(
            s[0] - 1e-9 <= columns[axis].min() and columns[axis].max() <= s[-1] + 1e-9
            for axis, s in cells.nodes.items()
        )
        if is_inside and not np.ndim(height) and columns["x"].size * cells.size > _DIRECT_PAIRS:
            context.notes.append(
                "The field is computed at the grid's nodes and interpolated to the stations by cubics."
            )
            operator: Operator = Sampled(
                summed(), grid_interpolation(x, y, columns["x"], columns["y"], order=3)
            )
        else:
            operator = summed((columns["x"], columns["y"]))
    elif slots is None or slots.size == cells.size:
        operator = summed()
    elif np.ndim(height):
        operator = summed((x[slots % x.size], y[slots // x.size]))
    else:
        operator = Sampled(summed(), picking(slots, cells.size))
    return Padded(operator, shape, margins) if padding else operator


def _finer_data(
    config: GravitySurface, survey: Survey, model: Model, depth: str | float, context: Context
) -> Array:
    """Data from cells split r × r. An even r is raised by one, so that a small cell lies under each node."""
    r, coarse = config.data_refinement | 1, survey.cells
    require_vectors(coarse.size, coarse.size * r**2, "problem.data_refinement")
    x, y = (
        axis[0] + (axis[1] - axis[0]) / r * (np.arange(axis.size * r) - r // 2)
        for axis in coarse.nodes.values()
    )
    truth = evaluate(depth, {"x": x, "y": y[:, None]}, config.parameters, "problem.true_solution")
    parents = np.arange(y.size)[:, None] // r * (x.size // r) + np.arange(x.size) // r
    fine = _operator(
        config,
        replace(survey, cells=Cells({"x": x, "y": y})),
        model.copied(parents.ravel()),
        config.padding,
        context,
    )
    anomaly = fine.forward(np.maximum(truth, model.floor).ravel())
    return anomaly.reshape(truth.shape)[r // 2 :: r, r // 2 :: r].flatten()


def _resize(config: GravitySurface, n: int, context: Context) -> dict[str, Any]:
    """n cells from west to east, between the same first and last nodes."""
    grid, origin = config.grid or SurfaceGrid(), {}
    nx, ny, dx, dy = grid.nx, grid.ny or grid.nx, grid.dx, grid.dy
    if nx is None or ny is None:
        survey = read_survey(config.main, context)
        x, y = survey.cells.nodes.values()
        nx, ny = x.size, y.size
        if survey.is_scattered:
            dx, dy = float(x[1] - x[0]), float(y[1] - y[0])
            origin = {"grid.x0": float(x[0]), "grid.y0": float(y[0])}
            origin |= {key: value for key, value in context.defaults.items() if key == "crs"}
    elif config.data is None:  # with data, a spacing that is left out spans them
        dx, dy = dx or 1.0, dy or dx or 1.0
    rows = max(2, round(ny * n / nx))
    return origin | {
        "grid.nx": n,
        "grid.ny": rows,
        "grid.dx": dx and dx * ((nx - 1) / (n - 1)),
        "grid.dy": dy and dy * ((ny - 1) / (rows - 1)),
    }


TYPE = ProblemType(GravitySurface, build, _resize, size_key="grid.nx")
