"""What gravity profiles and surfaces share: units, contrast, window, regional field, known depths."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from regtr.config.formula import Formula
from regtr.config.problem import Gravity
from regtr.core.operator import Apply, Array, Operator
from regtr.errors import InputError
from regtr.formats import Dataset
from regtr.physics.gravity.tesseroid import EARTH_RADIUS
from regtr.problems.base import Context, evaluate
from regtr.problems.measured import Columns, complete_rows, read_block, select

KM = {"km": 1.0, "m": 1e-3, "degree": 1.0}  # degrees stay degrees
DEPTH_AND_ANOMALY = {"solution": ("depth", "km"), "data": ("anomaly", "mGal")}
KM_PER_DEGREE = math.radians(EARTH_RADIUS)
MODEL_ERROR = 0.01  # no single interface explains a measured anomaly better
ADVICE = "Check the units, the contrast, the reference depth, the bounds and the regional field."
SMOOTHING = ("h1", "l2 would leave false pinnacles between uneven stations")
_SLAB = 2 * math.pi * 6.6743e-11 * 1e8  # mGal for each km and kg/m³
_EARTH_DEPTH = 6000.0  # km


def contrast_of(config: Gravity) -> float | Apply:
    key = "problem.density_contrast"
    if abs(config.reference_depth) > _EARTH_DEPTH:
        raise InputError("is in km, and this is deeper than the Earth", key="problem.reference_depth")
    formula = Formula.parse(config.density_contrast, ["z"], config.parameters, key)
    there = evaluate(
        config.density_contrast, {"z": np.array([config.reference_depth])}, config.parameters, key
    )
    if "z" in formula.variables:
        return lambda z: formula(z=z)
    if there[0] == 0:
        raise InputError("a contrast of 0 gives no anomaly; it is in kg/m³, such as 400", key=key)
    return float(there[0])


def file_unit(
    stated: str | None, dataset: Dataset, role: str, key: str, context: Context, default: str = "km"
) -> str:
    """The unit that the config states at `key`, else the one that the file does."""
    own = "degree" if dataset.geographic and role == "x" else dataset.units.get(role)
    if stated and own and stated != own:
        context.warnings.append(f"The file's {role} looks to be in {own}, but `{key}` is {stated}.")
    if own and not stated:
        context.notes.append(f"The file gives its {role} in {own}.")
    unit = context.defaults[key] = stated or own or default
    return unit


def check_units(config: Gravity, columns: Columns, unit: str, context: Context) -> None:
    """Warn of the usual slips, with the columns in km. The anomaly's sign is checked by `expect_depths`."""
    contrast = contrast_of(config)
    if callable(contrast):
        contrast = float(np.nanmax(np.abs(contrast(config.reference_depth + np.array([0.0, 1.0, 3.0])))))
    if abs(contrast) < 5:
        context.warnings.append(f"A density contrast of {contrast:g} kg/m³ is tiny; 1 g/cm³ is 1000 kg/m³.")
    extent = np.ptp(columns["x"]) * (KM_PER_DEGREE if unit == "degree" else 1)
    if unit == "km" and extent > 5000:
        context.warnings.append(
            f"The data span {extent:,.0f} km. If the file is in metres, set `data.unit: m`."
        )
    height = float(np.max(columns.get("height", config.height or 0.0)))
    if height > min(max(10, extent), 1000):
        context.warnings.append(f"The stations are up to {height:,.0f} km high. Is that figure in metres?")


def check_overlap(cells: Array, stations: Array, context: Context) -> None:
    """Along one axis. A stated grid that misses the data has usually been given in the file's unit."""
    step, span = cells[1] - cells[0], np.ptp(stations)
    is_inside = (cells[0] - step <= stations) & (stations <= cells[-1] + step)
    if is_inside.mean() < 0.5 or 0 < span < step:
        context.warnings.append(
            f"The cells run from {cells[0]:g} to {cells[-1]:g}, and the stations from {stations.min():g} to "
            f"{stations.max():g}. `grid` is in km, or degrees on a sphere, whatever the file's unit."
        )


def near_longitude(longitude: Array, centre: float) -> Array:
    return longitude - 360 * np.round((longitude - centre) / 360)


def in_window(config: Gravity, columns: Columns, is_spherical: bool, context: Context) -> Columns:
    if config.window is None:
        return columns
    inside = np.ones(columns["x"].size, dtype=bool)
    for axis in ("x", "y"):
        if (ends := getattr(config.window, axis)) is None:
            continue
        if axis not in columns:
            raise InputError("a profile has no y; remove this key", key="problem.window.y")
        if is_spherical and axis == "x":
            columns = {**columns, "x": near_longitude(columns["x"], sum(ends) / 2)}
        slack = 1e-9 * (ends[1] - ends[0])
        inside &= (ends[0] - slack <= columns[axis]) & (columns[axis] <= ends[1] + slack)
        if inside.sum() < 2:
            span = f"{columns[axis].min():g} to {columns[axis].max():g}"
            raise InputError(f"leaves no data; their {axis} runs from {span}", key=f"problem.window.{axis}")
    context.notes.append(f"The window keeps {inside.sum():,} of {inside.size:,} values.")
    return select(columns, inside)


def regional_field(
    config: Gravity, places: Mapping[str, Array], values: Array, context: Context
) -> Array | None:
    if config.regional is None:
        return None
    if config.regional not in ("constant", "plane"):
        return evaluate(config.regional, places, config.parameters, "problem.regional")
    scaled = [(2 * place - place.min() - place.max()) / (np.ptp(place) or 1.0) for place in places.values()]
    design = np.column_stack([np.ones(values.size), *(scaled if config.regional == "plane" else [])])
    rows = np.max(np.abs(scaled), axis=0) >= (0.8 if config.regional_from == "edges" else 0.0)
    field = design @ np.linalg.lstsq(design[rows], values[rows], rcond=None)[0]
    context.notes.append(
        f"Subtracted a regional {config.regional} of {field.min():.4g} to {field.max():.4g} mGal, "
        f"fitted to {rows.sum():,} values."
    )
    return field


def refuse_without_data(config: Gravity) -> None:
    for key in ("window", "regional"):
        if getattr(config, key) is not None:
            raise InputError("applies to measured `data` only; remove this key", key=f"problem.{key}")


def require_below_stations(truth: Array, floor: Array | float) -> None:
    if np.any(truth < floor):
        raise InputError(
            f"rises to a depth of {truth.min():g} km, at or above the stations; depth is positive down",
            key="problem.true_solution",
        )


def slab_depths(config: Gravity, anomaly: Array) -> Array:
    """The depths at which an infinite slab would give each value: a first idea of the solution."""
    contrast = contrast_of(config)
    density = float(contrast(np.array([config.reference_depth]))[0]) if callable(contrast) else contrast
    return np.minimum(config.reference_depth - anomaly / (_SLAB * density or math.inf), _EARTH_DEPTH / 10)


def expect_depths(operator: Operator, depths: Array, lower: Array | float, context: Context) -> None:
    """Tell the operator the slab's depths, and warn where they are out of reach."""
    if np.mean(depths < np.min(lower)) > 0.75:
        context.warnings.append(
            "Most of the anomaly needs an interface above the stations or the lower bound. The contrast is "
            "below minus above, so a basin has a positive contrast and a negative anomaly; check both, and "
            "`regional`."
        )
    operator.expect(*(float(max(depth, np.min(lower))) for depth in (depths.min(), depths.max())))


def is_evenly_weighted(columns: Columns | None) -> bool:
    return (
        columns is None or "sigma" not in columns or columns["sigma"].max() < 3 * np.median(columns["sigma"])
    )


def default_start(
    config: Gravity, ground: Array | float, gap: float, depths: Array, context: Context
) -> tuple[float, bool]:
    """The depth to start at, and whether cells are bare: near the surface, between stations `gap` km apart.

    A shallow cell is felt almost only by a station on it, so in the l2 metric bare cells lag behind their
    neighbours and are left as false pinnacles. They start deep enough for the stations to feel them.
    """
    is_bare = gap > 0 and bool(config.reference_depth - np.max(ground) < gap / 4)
    start = float(f"{min(np.max(ground) + gap, depths.max()):.3g}")
    if not is_bare or config.initial_guess is not None or start <= config.reference_depth:
        return config.reference_depth, is_bare
    context.notes.append(f"The start is at a depth of {start:g} km, where the stations feel every cell.")
    return start, is_bare


def padded_weights(operator: Operator, start: Array, weights: Array) -> Array:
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


def known_depths(
    config: Gravity,
    unit: str,
    extent: Mapping[str, Array],
    interpolation: Callable[[Columns], Any],
    context: Context,
) -> Callable[[Array], dict[str, Array]]:
    """A function from the solution to the known depths within the grid, beside the solution's own there."""
    block = config.known_depths
    if block is None:
        return lambda solution: {}
    if block.y is not None and "y" not in extent:
        raise InputError("a profile has no y; remove this key", key="problem.known_depths.y")
    dataset = read_block(block, [*extent, "depth"], context, "problem.known_depths")
    usual = "m" if unit == "m" else "km"
    depth_unit = file_unit(block.depth_unit, dataset, "depth", "known_depths.depth_unit", context, usual)
    place_unit = unit if unit == "degree" else dataset.units.get("x", unit)
    columns = {
        role: column * KM[depth_unit if role == "depth" else place_unit]
        for role, column in dataset.columns.items()
        if role != "line"
    }
    if unit == "degree":
        columns["x"] = near_longitude(columns["x"], float(np.mean(extent["x"][[0, -1]])))
    inside = complete_rows(columns)
    for axis, nodes in extent.items():
        slack = 1e-9 * (nodes[-1] - nodes[0])
        inside &= (nodes[0] - slack <= columns[axis]) & (columns[axis] <= nodes[-1] + slack)
    if not inside.any():
        raise InputError(
            "no point lies within the grid; check its columns and units", key="problem.known_depths"
        )
    if not inside.all():
        context.notes.append(
            f"{(~inside).sum():,} known depths are blank or outside the grid and are left out."
        )
    columns = select(columns, inside)
    matrix = interpolation(columns)
    known = {f"known_{role}": column for role, column in columns.items()}
    return lambda solution: {**known, "known_fitted": matrix @ solution}
