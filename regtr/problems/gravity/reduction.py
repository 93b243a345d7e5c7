"""From observed gravity to the Bouguer anomaly: less normal gravity, and less the rock above height 0."""

import warnings

import numpy as np

from regtr.core.operator import Array
from regtr.errors import InputError, import_extra
from regtr.physics.gravity.topography import SLAB
from regtr.problems.base import Context
from regtr.problems.gravity.keys import Gravity
from regtr.problems.gravity.readings import Readings
from regtr.problems.gravity.terrain import latitudes, terrain_effect
from regtr.problems.measured import Columns, complete_rows, select

STEPS = ("observed", "normal_gravity", "bouguer_correction")  # the first, less the others, is the anomaly
ABSOLUTE = (960_000.0, 990_000.0)  # mGal: gravity anywhere from the deepest trench to 50 km up
_KEY = "problem.reduce"


def is_absolute(values: Array) -> bool:
    present = values[~np.isnan(values)]
    return bool(present.size and ABSOLUTE[0] < np.median(present) < ABSOLUTE[1])


def reduced(config: Gravity, stations: Readings, level: float | None, context: Context) -> Columns:
    """The stations' columns with the anomaly as `value`, and its `STEPS`. `level` is the height of all."""
    block, columns = config.reduce, stations.columns
    if not (is_used := complete_rows(columns)).any():
        return columns
    used = select(columns, is_used)
    _require_kind(config, used["value"])
    if block is None:
        return columns
    if "height" not in used and not level and config.height is None:
        raise InputError("needs the stations' heights. Name their column as `data.height`", key=_KEY)
    heights = used.get("height", np.full(used["value"].size, level))

    steps, removed = {"observed": used["value"]}, []
    if block.is_observed:
        steps["normal_gravity"] = _normal(config, stations, used, heights, context)
        removed.append("normal gravity (WGS84) at each station's height")
    if block.terrain is None:
        steps["bouguer_correction"] = SLAB * block.density * heights
        removed += [f"a slab of {block.density:g} kg/m³"] if block.density else []
    else:
        steps["bouguer_correction"] = terrain_effect(block, stations, used, heights, context)
        rock = "a slab with the terrain correction" if block.keep_slab else "the attraction"
        removed.append(f"{rock} of {block.terrain.file} at {block.density:g} kg/m³")
    steps["value"] = used["value"] - steps.get("normal_gravity", 0.0) - steps["bouguer_correction"]
    context.notes.append(
        f"Removed {' and '.join(removed) or 'nothing'}, which leaves {steps['value'].min():.5g} to "
        f"{steps['value'].max():.5g} mGal."
    )
    whole = {step: np.full(is_used.size, np.nan) for step in steps}
    for step, values in steps.items():
        whole[step][is_used] = values
    return columns | whole


def _require_kind(config: Gravity, values: Array) -> None:
    about, block = f"the values, about {np.median(values):,.0f} mGal, are", config.reduce
    if block is None and is_absolute(values):
        raise InputError(
            f"{about} absolute gravity and no anomaly. Add `reduce: {{density: 2670}}` under `problem` to "
            "remove normal gravity and the rock above height 0, or name a Bouguer anomaly's column",
            key="problem.data.value",
        )
    if block is not None and block.is_observed and not is_absolute(values):
        raise InputError(
            f"{about} no observed gravity, which is near 980,000. For a free-air anomaly set "
            "`from: free_air`; a Bouguer anomaly needs no `reduce`. Otherwise check `data.value_unit`, or "
            "add the base station's gravity",
            key=_KEY,
        )
    if block is not None and not block.is_observed and is_absolute(values):
        raise InputError(f"{about} observed gravity and no anomaly; remove this key", key=f"{_KEY}.from")


def normal_gravity(latitude: Array, heights: Array) -> Array:
    """In mGal, at heights in km. The closed form needs no free-air correction."""
    boule = import_extra("boule", "geo", "`reduce`")
    with warnings.catch_warnings():
        # Below the ellipsoid it continues the outer field, which is what a free-air correction does too.
        warnings.filterwarnings("ignore", "Formulas used are valid for points outside")
        return np.asarray(boule.WGS84.normal_gravity((None, latitude, 1000 * heights)))


def _normal(config: Gravity, stations: Readings, used: Columns, heights: Array, context: Context) -> Array:
    if (latitude := latitudes(stations, used, context)) is not None:
        return normal_gravity(latitude, heights)
    if config.regional not in ("learn", "plane"):
        raise InputError(
            "normal gravity needs the stations' latitudes. State their system as `data.crs`, such as "
            "EPSG:26911. Or set `regional` to `learn` or `plane`, which takes up its northward rise",
            key=_KEY,
        )
    # Normal gravity's fall with height changes by a thousandth from the equator to a pole.
    tried = np.arange(0.0, 90.1, 0.5)
    misses = normal_gravity(tried, np.full(tried.size, np.median(heights))) - np.median(used["value"])
    nearest = tried[np.abs(misses).argmin()]
    context.notes.append(
        f"The stations have no reference system, so normal gravity is that of latitude {nearest:g}°, which "
        "suits their values. An offset and its northward rise stay in the regional field; `data.crs` "
        "would remove them."
    )
    return normal_gravity(np.full(heights.size, nearest), heights)
