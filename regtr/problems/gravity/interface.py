"""From the geometry of a profile or a surface to the problem of finding a density interface."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from regtr.config.problem import FieldFile
from regtr.core.observations import Block
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.problems.assembly import assemble
from regtr.problems.base import Context, Problem, Unknowns, start_and_bounds, truth_of
from regtr.problems.gravity.cells import Cells
from regtr.problems.gravity.fields import depths_on
from regtr.problems.gravity.keys import Gravity
from regtr.problems.gravity.model import EARTH_DEPTH, Model
from regtr.problems.gravity.outcrop import pin_to_ground
from regtr.problems.gravity.plausibility import implausible, impossible
from regtr.problems.gravity.statement import Survey
from regtr.problems.gravity.stations import regional_field
from regtr.problems.gravity.terms import Interface
from regtr.problems.gravity.wells import constraints, known_depths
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
    cells: Cells
    model: Model
    sizes: Array  # the cells' widths or areas, in the space's shape
    # In km: a profile's widest gap between stations, or half their mean spacing on a surface. It is 0 where
    # each cell has a station of its own, about as good as the others.
    gap: float
    columns: Columns | None  # measured data
    layout: Mapping[str, Any]  # of the data's block
    finer: Callable[[], Array]  # exact data under `data_refinement`
    arrays: dict[str, Array]
    quantities: dict[str, tuple[str, str]]


def interface_problem(config: Gravity, geometry: Geometry, context: Context) -> Problem:
    columns, cells, model, regional = geometry.columns, geometry.cells, geometry.model, None
    unknowns = replace(geometry.unknowns, read=_reader(cells, model.floor, context))
    if columns is None:
        _require_below_stations(truth_of(config, unknowns), model.floor)
    else:
        stations = {axis: columns[axis] for axis in cells.nodes}
        if (regional := regional_field(config, stations, columns["value"], context)) is not None:
            columns = {**columns, "value": columns["value"] - regional}
    # A plain profile starts level even under hills, as its saved results did.
    is_level = config.reference_follows_ground and not (cells.is_surface or config.keys_for_bayes)
    resting = model.typical_reference if is_level else model.reference
    problem = assemble(
        config,
        geometry.operator,
        unknowns,
        start_and_bounds(config, unknowns, context, resting, model.floor),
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
    if model.crops_out:
        problem.arrays["ground_depth"] = np.reshape(model.floor, unknowns.space.shape)
    anomaly = block.values if columns is None else columns["value"]
    depths = _slab_depths(model, anomaly - np.median(anomaly) if config.regional == "learn" else anomaly)
    _help_bare_cells(problem, config, geometry, resting, depths.max(), context)
    if columns is not None:
        _expect_depths(geometry.operator, depths, problem.lower, context)
        problem.review = partial(
            implausible,
            reference=model.reference,
            length=unknowns.space.length,
            anomaly=anomaly,
            has_level=bool(config.regional is not None or config.padding),
        )
        problem.refute = partial(impossible, reference=model.reference, length=unknowns.space.length)
    if config.padding:
        weights = _padded_weights(geometry.operator, np.maximum(problem.start, depths.mean()), geometry.sizes)
        problem.unknowns = replace(unknowns, space=Space.of(*unknowns.space.axes, weights=weights))
    if model.outcrop is not None:
        pin_to_ground(problem, model.outcrop, model.floor)
    if config.constraints:
        wells, arrays = constraints(config.constraints, cells, model, problem.upper, context)
        problem.observations = replace(problem.observations, direct=wells)
        problem.arrays |= arrays
    problem.derive = known_depths(config.known_depths, cells, model, context)
    interface = _interface(config, model, problem.operator, problem.observations.direct)
    problem.statement = Survey(interface, config.regional == "learn")
    return problem


def _reader(cells: Cells, floor: Array | float, context: Context) -> Callable[[FieldFile, str], Array]:
    """Reads each key's file once, though a prior is asked for at every solve."""
    fields: dict[str, Array] = {}

    def read(block: FieldFile, key: str) -> Array:
        if key not in fields:
            fields[key] = depths_on(cells, floor, context, block, key)
        return fields[key].copy()

    return read


def _interface(config: Gravity, model: Model, operator: Operator, wells: Block | None) -> Interface:
    contrast, shift = model.typical_contrast, None
    if config.density_contrast_std and not config.density_contrast_std < abs(contrast):
        raise InputError(
            f"must be less than the contrast's size, {abs(contrast):.4g} kg/m³, or its sign is unknown",
            key="problem.density_contrast_std",
        )
    if config.reference_depth_std:  # F integrates J from the reference depth
        shift = -(operator.jacobian(np.full(model.size, model.reference), 1e-4) @ np.ones(model.size))
    ground_error = model.floor_error if model.crops_out and model.floor_error is not None else 0.0
    stds = config.density_contrast_std, config.reference_depth_std
    return Interface(contrast, model.reference, *stds, shift, ground_error, wells, float(np.mean(model.reference - model.floor)))


def _require_below_stations(truth: Array | None, floor: Array | float) -> None:
    if truth is not None and np.any(truth < floor):
        raise InputError(
            f"rises to a depth of {truth.min():g} km, at or above the stations; depth is positive down",
            key="problem.true_solution",
        )


def _slab_depths(model: Model, anomaly: Array) -> Array:
    """The depths at which an infinite slab would give each value: a first idea of the solution."""
    density = float(model.densities().mean())
    return np.minimum(model.typical_reference - anomaly / (_SLAB * density or math.inf), EARTH_DEPTH / 10)


def _expect_depths(operator: Operator, depths: Array, lower: Array | float, context: Context) -> None:
    """Tell the operator the slab's depths, and warn where they are out of reach."""
    if np.mean(depths < np.min(lower)) > 0.75:
        context.warnings.append(
            "Most of the anomaly needs an interface above the stations or the lower bound. The contrast is "
            "below minus above, so a basin has a positive contrast and a negative anomaly; check both, and "
            "`regional`."
        )
    operator.expect(*(float(max(depth, np.min(lower))) for depth in (depths.min(), depths.max())))


def _help_bare_cells(
    problem: Problem,
    config: Gravity,
    geometry: Geometry,
    resting: Array | float,
    deepest: float,
    context: Context,
) -> None:
    """Cells are bare where they lie between stations that are farther apart than the cells are deep.

    A shallow cell is felt almost only by a station on it, so in the l2 metric bare cells lag behind their
    neighbours and are left as false pinnacles. Those near the surface start deep enough to be felt at all.
    """
    floor, gap = geometry.model.floor, geometry.gap
    cover = np.mean(resting - floor) if np.ndim(resting) else resting - np.max(floor)
    if gap == 0 or cover >= (2 * gap if geometry.cells.is_surface else gap):
        return
    problem.metric = _SMOOTHING
    if config.initial_guess is not None or cover >= gap / 4:
        return
    if isinstance(resting, np.ndarray):
        if (lowering := min(gap - cover, deepest - resting.mean())) > 0:
            where = f"{lowering:.3g} km below the reference depth"
            context.notes.append(f"The start is {where}, where the stations feel every cell.")
            problem.start = np.clip(resting + lowering, problem.lower, problem.upper)
    elif (depth := float(f"{min(np.max(floor) + gap, deepest):.3g}")) > resting:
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
