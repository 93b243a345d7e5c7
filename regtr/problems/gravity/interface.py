"""From the geometry of a profile or a surface to the problem of finding a density interface."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.problems.assembly import assemble
from regtr.problems.base import Context, Problem, Unknowns, start_and_bounds, truth_of
from regtr.problems.gravity.keys import Gravity
from regtr.problems.gravity.readings import Readings
from regtr.problems.gravity.stations import (
    EARTH_DEPTH,
    contrast_of,
    regional_field,
)
from regtr.problems.gravity.wells import known_depths
from regtr.problems.measured import Columns

_MODEL_ERROR = 0.01  # no single interface explains a measured anomaly better
_ADVICE = "Check the units, the contrast, the reference depth, the bounds and the regional field."
_SMOOTHING = ("h1", "l2 would leave false pinnacles between uneven stations")
_SLAB = 2 * math.pi * 6.6743e-11 * 1e8  # mGal for each km and kg/m³


@dataclass(frozen=True)
class Geometry:
    """All in which a profile and a surface differ. Coordinates are in km or degrees, by the names x and y."""

    operator: Operator
    unknowns: Unknowns
    nodes: Mapping[str, Array]  # the cells' centres along each axis
    sizes: Array  # the cells' widths or areas, in the space's shape
    interpolation: Callable[[Columns], Any]  # the matrix from the cells to these points
    floor: Array | float  # the least depth
    gap: float  # km between stations; 0 where each cell has one of its own, about as good as the others
    stations: Readings | None  # the data file
    columns: Columns | None  # measured data
    layout: Mapping[str, Any]  # of the data's block
    finer: Callable[[], Array]  # exact data under `data_refinement`
    arrays: dict[str, Array]
    quantities: dict[str, tuple[str, str]]


def interface_problem(config: Gravity, geometry: Geometry, context: Context) -> Problem:
    columns, unknowns, floor, regional = geometry.columns, geometry.unknowns, geometry.floor, None
    if columns is None:
        _require_below_stations(truth_of(config, unknowns), floor)
    else:
        stations = {axis: columns[axis] for axis in geometry.nodes}
        if (regional := regional_field(config, stations, columns["value"], context)) is not None:
            columns = {**columns, "value": columns["value"] - regional}
    problem = assemble(
        config,
        geometry.operator,
        unknowns,
        start_and_bounds(config, unknowns, context, config.reference_depth, floor),
        columns,
        geometry.layout,
        geometry.finer,
        arrays=geometry.arrays,
        quantities={"solution": ("depth", "km"), "data": ("anomaly", "mGal"), **geometry.quantities},
        model_error=_MODEL_ERROR,
        advice=_ADVICE,
    )
    block = problem.observations.main
    if regional is not None:
        problem.arrays["regional"] = block.arrange(regional)
    depths = _slab_depths(config, block.values if columns is None else columns["value"])
    if geometry.gap > 0 and config.reference_depth - np.max(floor) < geometry.gap / 4:
        _help_bare_cells(problem, config, min(np.max(floor) + geometry.gap, depths.max()), context)
    if columns is not None:
        _expect_depths(geometry.operator, depths, problem.lower, context)
    if config.padding:
        weights = _padded_weights(geometry.operator, np.maximum(problem.start, depths.mean()), geometry.sizes)
        problem.unknowns = replace(unknowns, space=Space.of(*unknowns.space.axes, weights=weights))
    problem.derive = known_depths(config, geometry.stations, geometry.nodes, geometry.interpolation, context)
    return problem


def _require_below_stations(truth: Array | None, floor: Array | float) -> None:
    if truth is not None and np.any(truth < floor):
        raise InputError(
            f"rises to a depth of {truth.min():g} km, at or above the stations; depth is positive down",
            key="problem.true_solution",
        )


def _slab_depths(config: Gravity, anomaly: Array) -> Array:
    """The depths at which an infinite slab would give each value: a first idea of the solution."""
    contrast = contrast_of(config)
    density = float(contrast(np.array([config.reference_depth]))[0]) if callable(contrast) else contrast
    return np.minimum(config.reference_depth - anomaly / (_SLAB * density or math.inf), EARTH_DEPTH / 10)


def _expect_depths(operator: Operator, depths: Array, lower: Array | float, context: Context) -> None:
    """Tell the operator the slab's depths, and warn where they are out of reach."""
    if np.mean(depths < np.min(lower)) > 0.75:
        context.warnings.append(
            "Most of the anomaly needs an interface above the stations or the lower bound. The contrast is "
            "below minus above, so a basin has a positive contrast and a negative anomaly; check both, and "
            "`regional`."
        )
    operator.expect(*(float(max(depth, np.min(lower))) for depth in (depths.min(), depths.max())))


def _help_bare_cells(problem: Problem, config: Gravity, felt_depth: float, context: Context) -> None:
    """Cells are bare where they lie near the surface, between stations.

    A shallow cell is felt almost only by a station on it, so in the l2 metric bare cells lag behind their
    neighbours and are left as false pinnacles. They start deep enough for the stations to feel them.
    """
    problem.metric = _SMOOTHING
    depth = float(f"{felt_depth:.3g}")
    if config.initial_guess is None and depth > config.reference_depth:
        context.notes.append(f"The start is at a depth of {depth:g} km, where the stations feel every cell.")
        problem.start = start_and_bounds(config, problem.unknowns, context, depth, problem.lower).x


def _padded_weights(operator: Operator, start: Array, weights: Array) -> Array:
    """An edge cell stands for its padding too, as far as the stations feel it with the interface at `start`.

    Without this weight the edge would be the cheapest place to change, and would overshoot.
    """
    feel = (
        np.abs(operator.jacobian(start, 1e-2).T @ np.ones(operator.shape[0])).reshape(weights.shape) / weights
    )
    if min(weights.shape) < 3 or not np.all(feel > 0):
        return weights
    inner = np.pad(feel[(slice(1, -1),) * feel.ndim], 1, mode="edge")
    return weights * np.maximum(feel / inner, 1.0)
