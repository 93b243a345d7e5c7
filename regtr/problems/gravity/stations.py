"""What gravity profiles and surfaces share: units, contrast, window, regional field."""

import math
from collections.abc import Mapping

import numpy as np

from regtr.config.formula import Formula
from regtr.core.operator import Apply, Array
from regtr.errors import InputError
from regtr.physics.gravity.tesseroid import EARTH_RADIUS
from regtr.problems.base import Context, evaluate
from regtr.problems.gravity.keys import Gravity
from regtr.problems.gravity.readings import Readings
from regtr.problems.measured import Columns, select
from regtr.problems.window import window_rows

KM_PER_DEGREE = math.radians(EARTH_RADIUS)
EARTH_DEPTH = 6000.0  # km


def contrast_of(config: Gravity) -> float | Apply:
    key = "problem.density_contrast"
    if abs(config.reference_depth) > EARTH_DEPTH:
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


def check_units(config: Gravity, columns: Columns, unit: str, context: Context) -> None:
    """Warn of the usual slips, with the columns in km."""
    contrast = contrast_of(config)
    if callable(contrast):
        contrast = float(np.nanmax(np.abs(contrast(config.reference_depth + np.array([0.0, 1.0, 3.0])))))
    if abs(contrast) < 5:
        context.warnings.append(f"A density contrast of {contrast:g} kg/m³ is tiny; 1 g/cm³ is 1000 kg/m³.")
    extent = np.ptp(columns["x"]) * (KM_PER_DEGREE if unit == "degree" else 1)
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


def in_window(config: Gravity, stations: Readings, context: Context) -> Columns:
    """The window is in the file's unit."""
    columns = stations.columns
    if config.window is None:
        return columns
    if stations.unit == "degree" and config.window.x:
        columns = {
            **columns,
            "x": near_longitude(columns["x"], sum(config.window.x) / 2 * stations.scales["x"]),
        }
    as_written = columns | {axis: columns[axis] / scale for axis, scale in stations.scales.items()}
    return select(columns, window_rows(config.window, as_written, context))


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


def is_evenly_weighted(columns: Columns | None) -> bool:
    return (
        columns is None or "sigma" not in columns or columns["sigma"].max() < 3 * np.median(columns["sigma"])
    )
