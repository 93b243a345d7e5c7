"""One density interface under a grid or scattered stations, on a plane or on a sphere."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regtr.config.problem import GravitySurface
from regtr.core.compose import Interpolated, Sampled
from regtr.core.interpolation import grid_interpolation
from regtr.core.observations import Observations
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.physics.gravity.operators import surface_operator
from regtr.problems.base import Context, Problem, Unknowns, evaluate, start_and_bounds, truth_of
from regtr.problems.capacity import require_memory, require_vectors, vector_bytes
from regtr.problems.gravity import shared as gravity
from regtr.problems.gravity.survey import Survey, read_survey
from regtr.problems.measured import observe, picking
from regtr.problems.noise import synthesize

_DIRECT_PAIRS = 10**7  # beyond this, scattered stations are interpolated from the field at the nodes


def build(config: GravitySurface, context: Context) -> Problem:
    survey = read_survey(config, context)
    x, y, columns = survey.x, survey.y, survey.columns
    form = (y.size, x.size)
    cells = _Cells.of(survey)
    operator = _operator(config, survey, cells, context)

    areas = np.cos(np.radians(np.clip(y, -89.9, 89.9))) if survey.is_spherical else np.ones(y.size)
    weights = np.repeat(areas[:, None], x.size, axis=1)
    axes: list[Array] = [np.arange(y.size, dtype=float) * cells.dy, np.arange(x.size, dtype=float) * cells.dx]
    unknowns = Unknowns(Space.of(*axes, weights=weights), {"x": x, "y": y[:, None]}, config.parameters)
    floor = _floor(config, survey, cells, context)
    truth = truth_of(config, unknowns)
    arrays = {"x": x, "y": y}
    regional = None
    if columns is None:
        assert truth is not None
        gravity.require_below_stations(truth, floor)
        clean = (
            operator.forward(truth)
            if config.data_refinement == 1
            else _finer_data(config, survey, cells, floor, context)
        )
        observations = synthesize(clean, config.noise, form=form)
    else:
        places = {"x": columns["x"], "y": columns["y"]}
        if (regional := gravity.regional_field(config, places, columns["value"], context)) is not None:
            columns["value"] = columns["value"] - regional
    depths = gravity.slab_depths(config, observations.values if columns is None else columns["value"])
    is_covered = columns is None or (survey.slots is not None and survey.slots.size == weights.size)
    spacing = math.sqrt(cells.dx * cells.dy * max(1.0, weights.size / depths.size))
    gap = 0.0 if is_covered and gravity.is_evenly_weighted(columns) else spacing / 2
    default, is_bare = gravity.default_start(config, floor, gap, depths, context)
    start, lower, upper = start_and_bounds(config, unknowns, context, default, floor)
    if columns is not None:
        gravity.expect_depths(operator, depths, lower, context)
    if config.padding:
        weights = gravity.padded_weights(operator, np.maximum(start, depths.mean()), weights)
        unknowns = replace(unknowns, space=Space.of(*axes, weights=weights))
    if columns is not None:
        is_scattered = survey.slots is None
        layout: dict[str, Any] = {"slots": survey.slots, "form": form}
        if is_scattered:
            north, east = (columns["y"] - y[0]) / (y[1] - y[0]), (columns["x"] - x[0]) / (x[1] - x[0])
            layout = {"places": np.c_[north * cells.dy, east * cells.dx]}
        operator, observations = observe(operator, columns, config, **layout)
        arrays |= {"station_x": columns["x"], "station_y": columns["y"]} if is_scattered else {}
        arrays |= {} if regional is None else {"regional": observations.arrange(regional)}
    names = (("longitude", "°E"), ("latitude", "°N")) if survey.is_spherical else (("x", "km"), ("y", "km"))
    return Problem(
        operator,
        Observations(observations),
        unknowns,
        start,
        lower,
        upper,
        truth,
        arrays=arrays,
        quantities={**gravity.DEPTH_AND_ANOMALY, "x": names[0], "y": names[1]},
        model_error=gravity.MODEL_ERROR,
        advice=gravity.ADVICE,
        metric=gravity.SMOOTHING if is_bare else None,
        derive=gravity.known_depths(
            config,
            survey.unit,
            {"x": x, "y": y},
            lambda at: grid_interpolation(x, y, at["x"], at["y"], 1),
            context,
        ),
    )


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
