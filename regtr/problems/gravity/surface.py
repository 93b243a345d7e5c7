"""One density interface under a grid or scattered stations, on a plane or on a sphere."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regtr.core.compose import Interpolated, Sampled
from regtr.core.interpolation import grid_interpolation, picking
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.physics.gravity.operators import surface_operator
from regtr.problems.base import Context, Problem, ProblemType, Unknowns, evaluate
from regtr.problems.capacity import require_memory, require_vectors, vector_bytes
from regtr.problems.gravity import stations as gravity
from regtr.problems.gravity.grid import Survey, read_survey
from regtr.problems.gravity.interface import Geometry, interface_problem
from regtr.problems.gravity.keys import GravitySurface, SurfaceGrid

_DIRECT_PAIRS = 10**7  # beyond this, scattered stations are interpolated from the field at the nodes


def build(config: GravitySurface, context: Context) -> Problem:
    survey = read_survey(config, context)
    x, y, columns = survey.x, survey.y, survey.columns
    cells = _Cells.of(survey)
    operator = _operator(config, survey, cells, context)
    floor = _floor(config, survey, cells, context)
    areas = np.cos(np.radians(np.clip(y, -89.9, 89.9))) if survey.is_spherical else np.ones(y.size)
    sizes = np.repeat(areas[:, None], x.size, axis=1)
    axes: list[Array] = [np.arange(y.size, dtype=float) * cells.dy, np.arange(x.size, dtype=float) * cells.dx]
    space = Space.of(*axes, weights=sizes)
    arrays = {"x": x, "y": y}
    layout: dict[str, Any] = {"slots": survey.slots, "form": space.shape}
    if columns is not None and survey.slots is None:
        arrays |= {"station_x": columns["x"], "station_y": columns["y"]}
        layout = {"places": cells.places(survey, columns["x"], columns["y"])}
    names = (("longitude", "°E"), ("latitude", "°N")) if survey.is_spherical else (("x", "km"), ("y", "km"))
    geometry = Geometry(
        operator,
        Unknowns(space, {"x": x, "y": y[:, None]}, config.parameters),
        nodes={"x": x, "y": y},
        sizes=sizes,
        interpolation=lambda at: grid_interpolation(x, y, at["x"], at["y"], 1),
        floor=floor,
        gap=_gap(survey, cells),
        stations=survey.stations,
        columns=columns,
        layout=layout,
        finer=lambda: _finer_data(config, survey, cells, floor, context),
        arrays=arrays,
        quantities={"x": names[0], "y": names[1]},
    )
    return interface_problem(config, geometry, context)


@dataclass(frozen=True)
class _Cells:
    dx: float  # km; on a sphere, at the middle latitude
    dy: float

    @classmethod
    def of(cls, survey: Survey) -> "_Cells":
        dx, dy = (float(axis[1] - axis[0]) for axis in (survey.x, survey.y))
        if not survey.is_spherical:
            return cls(dx, dy)
        return cls(
            dx * gravity.KM_PER_DEGREE * math.cos(math.radians(survey.y.mean())), dy * gravity.KM_PER_DEGREE
        )

    def places(self, survey: Survey, x: Array, y: Array) -> Array:
        """Points in the space's coordinates: km north and east of the first node."""
        north, east = ((at - axis[0]) / (axis[1] - axis[0]) for at, axis in ((y, survey.y), (x, survey.x)))
        return np.c_[north * self.dy, east * self.dx]


def _gap(survey: Survey, cells: _Cells) -> float:
    if survey.columns is None:
        return 0.0
    n, m = survey.x.size * survey.y.size, survey.columns["value"].size
    if survey.slots is not None and m == n and gravity.is_evenly_weighted(survey.columns):
        return 0.0
    return math.sqrt(cells.dx * cells.dy * max(1.0, n / m)) / 2


def _floor(config: GravitySurface, survey: Survey, cells: _Cells, context: Context) -> float:
    """The least depth. A line cell's field is infinite where it touches a station, and false near one."""
    if config.cell != "line":
        return 0.0 - survey.height
    width, clearance = min(cells.dx, cells.dy), config.reference_depth + survey.height
    if clearance <= 1e-3 * width:
        raise InputError(
            "lines cannot reach the stations, as the reference depth does; use `prism`", key="problem.cell"
        )
    if clearance < width / 2:
        context.warnings.append(
            f"Line cells {width:.3g} km apart give a false field from {clearance:g} km away; use `cell: "
            "prism`."
        )
    return 1e-3 * width - survey.height


def _padded(survey: Survey, cells: _Cells, padding: float) -> tuple[Array, Array, Any, Any]:
    """The padded axes; the unknown that each padded cell copies; and the padded cell of each unknown."""
    x, y = survey.x, survey.y
    dx, dy = x[1] - x[0], y[1] - y[0]
    across = math.ceil(padding / cells.dx)
    south = north = math.ceil(padding / cells.dy)
    if survey.is_spherical:  # no farther than the poles, or than once around
        across = min(across, max(0, int((360 / dx - x.size) / 2)))
        south, north = min(south, int((y[0] + 90) / dy)), min(north, int((90 - y[-1]) / dy))
    require_vectors(x.size * y.size, (x.size + 2 * across) * (y.size + south + north), "problem.padding")
    columns, rows = np.arange(-across, x.size + across), np.arange(-south, y.size + north)
    copies = np.clip(rows, 0, y.size - 1)[:, None] * x.size + np.clip(columns, 0, x.size - 1)
    own = (south + np.arange(y.size))[:, None] * columns.size + across + np.arange(x.size)
    return x[0] + dx * columns, y[0] + dy * rows, copies.ravel(), own.ravel()


def _sum(config: GravitySurface, survey: Survey, x: Array, y: Array, stations: Any = None) -> Operator:
    operator = surface_operator(
        x,
        y,
        stations=stations,
        height=survey.height,
        contrast=gravity.contrast_of(config),
        reference_depth=config.reference_depth,
        cell=config.cell,
        sphere=survey.is_spherical,
    )
    require_memory(operator.memory() + vector_bytes(*operator.shape), *operator.shape, "problem.grid")
    return operator


def _operator(config: GravitySurface, survey: Survey, cells: _Cells, context: Context) -> Operator:
    x, y, copies, slots = survey.x, survey.y, None, survey.slots
    if config.padding:
        x, y, copies, own = _padded(survey, cells, config.padding)
        slots = own if slots is None else own[slots]
    if survey.columns is not None and survey.slots is None:
        stations = survey.columns["x"], survey.columns["y"]
        is_inside = all(
            n[0] - 1e-9 <= at.min() and at.max() <= n[-1] + 1e-9
            for n, at in zip((x, y), stations, strict=True)
        )
        if is_inside and stations[0].size * x.size * y.size > _DIRECT_PAIRS:
            context.notes.append(
                "The field is computed at the grid's nodes and interpolated to the stations by cubics."
            )
            operator: Operator = Sampled(
                _sum(config, survey, x, y), grid_interpolation(x, y, *stations, order=3)
            )
        else:
            operator = _sum(config, survey, x, y, stations)
    else:
        operator = _sum(config, survey, x, y)
        if slots is not None and slots.size < x.size * y.size:
            operator = Sampled(operator, picking(slots, x.size * y.size))
    return (
        operator if copies is None else Interpolated(operator, picking(copies, survey.x.size * survey.y.size))
    )


def _finer_data(
    config: GravitySurface, survey: Survey, cells: _Cells, floor: float, context: Context
) -> Array:
    """Data from cells split r × r. An even r is raised by one, so that a small cell lies under each node."""
    assert isinstance(config.true_solution, str | float)
    r = config.data_refinement | 1
    require_vectors(
        survey.x.size * survey.y.size, survey.x.size * survey.y.size * r**2, "problem.data_refinement"
    )
    x, y = (
        axis[0] + (axis[1] - axis[0]) / r * (np.arange(axis.size * r) - r // 2)
        for axis in (survey.x, survey.y)
    )
    truth = evaluate(
        config.true_solution, {"x": x, "y": y[:, None]}, config.parameters, "problem.true_solution"
    )
    fine = _operator(config, replace(survey, x=x, y=y), _Cells(cells.dx / r, cells.dy / r), context)
    return (
        fine.forward(np.maximum(truth, floor).ravel())
        .reshape(truth.shape)[r // 2 :: r, r // 2 :: r]
        .flatten()
    )


def _resize(config: GravitySurface, n: int, context: Context) -> dict[str, Any]:
    """n cells from west to east, between the same first and last nodes."""
    grid = config.grid
    if grid is None:
        survey = read_survey(config, context)
        grid = SurfaceGrid(nx=survey.x.size, ny=survey.y.size)
    nx, ny, dx, dy = grid.nx, grid.ny or grid.nx, grid.dx, grid.dy
    if config.data is None:  # with data, a spacing that is left out spans them
        dx, dy = dx or 1.0, dy or dx or 1.0
    rows = max(2, round(ny * n / nx))
    return {
        "grid.nx": n,
        "grid.ny": rows,
        "grid.dx": dx and dx * ((nx - 1) / (n - 1)),
        "grid.dy": dy and dy * ((ny - 1) / (rows - 1)),
    }


TYPE = ProblemType(GravitySurface, build, _resize, size_key="grid.nx")
