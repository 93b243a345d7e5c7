"""Coordinate reference systems, through pyproj and never through the network.

A system is passed around as text: a code such as EPSG:26911, WKT or a PROJ string. Coordinates are in km or
degrees, as everywhere in regtr, whatever the unit of the system's own axes.
"""

import math
import re
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from regtr.core import units
from regtr.errors import InputError, import_extra
from regtr.formats.columns import fold
from regtr.formats.dataset import Floats, parsing

WGS84 = "EPSG:4326"
_KILOMETRE = {"type": "LinearUnit", "name": "kilometre", "conversion_factor": 1000}
_STEP = 0.01  # km, over which a projection's scale is measured


def _pyproj() -> Any:
    pyproj = import_extra("pyproj", "geo", "Using a reference system")
    pyproj.network.set_network_enabled(False)
    return pyproj


@lru_cache(maxsize=64)
def system(text: str) -> Any:
    """The horizontal part of a system, as pyproj's CRS."""
    pyproj, text = _pyproj(), f"EPSG:{text}" if text.isdecimal() else text.strip()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of older spellings
            found = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        found = None
    # PROJ takes any word for the nearest name that it knows: 'foo' is Amersfoort.
    if found is None or not (re.search(r"[:\[=]", text) or fold(text) == fold(found.name)):
        raise InputError(f"'{text[:60]}' is no known reference system. Give its code, such as EPSG:32611")
    found = found.sub_crs_list[0] if found.is_compound else found
    if found.is_geocentric or len(found.axis_info) < 2:
        raise InputError(f"{found.name} is not the reference system of a map")
    return found.to_2d() if len(found.axis_info) > 2 else found


def from_cf(attributes: Mapping[str, Any], unit: units.Unit | None) -> str:
    """The system of a CF grid mapping. Its false origin is in the `unit` of the grid's axes."""
    pyproj, scale = _pyproj(), 1e3 * unit.factor if unit and unit.dimension == units.LENGTH else 1.0
    origin = {key: scale * value for key, value in attributes.items() if key.startswith("false_")}
    with parsing("grid mapping"):
        return str(pyproj.CRS.from_cf({**attributes, **origin}).to_wkt())


def name(text: str) -> str:
    found = system(text)
    if found.name.lower() not in ("unknown", "undefined", "unnamed"):
        return str(found.name)
    return f"an unnamed {found.coordinate_operation.method_name if found.is_projected else 'system'}"


def axis_unit(text: str) -> units.Unit:
    found = system(text)
    axis = found.axis_info[0]
    size = axis.unit_conversion_factor
    exact = units.parse(f"{math.degrees(size):.15g} degree" if found.is_geographic else f"{size:.15g} m")
    assert exact is not None
    named = units.parse(axis.unit_name)
    return named if named and named.equals(exact) else exact


def is_on_earth(text: str) -> bool:
    """A site's own grid is not."""
    return system(text).geodetic_crs is not None


def are_same(first: str, second: str) -> bool:
    return first == second or bool(system(first).equals(system(second), ignore_axis_order=True))


@lru_cache(maxsize=64)
def geographic(text: str) -> str:
    """Longitude and latitude on the system's own datum."""
    found = system(text).geodetic_crs
    found = found.source_crs if found.is_derived else found
    code = found.to_epsg(min_confidence=100)
    return f"EPSG:{code}" if code else str(found.to_wkt())


def projections_at(longitude: float, latitude: float) -> dict[int, str]:
    """The names of EPSG's projected systems that are used at or near a place, by their codes."""
    pyproj = _pyproj()
    near = pyproj.aoi.AreaOfInterest(longitude - 1, latitude - 1, longitude + 1, latitude + 1)
    found = pyproj.database.query_crs_info("EPSG", "PROJECTED_CRS", near)
    return {int(each.code): each.name for each in found}


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.Transformer.from_crs(system(source), system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"there is no transformation from {name(source)} to {name(target)}") from None


def transform(source: str, target: str, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A point that the target cannot show becomes infinite."""
    old, new = axis_unit(source).factor, axis_unit(target).factor
    x, y = _transformer(source, target).transform(np.asarray(x) / old, np.asarray(y) / old)
    return np.asarray(x) * new, np.asarray(y) * new


def accuracy(source: str, target: str, x: float, y: float) -> float | None:
    """In m, of the datum shift at this place. It is 0 within one datum, and None where no shift is known."""
    transformer = _transformer(source, target)
    transform(source, target, np.array([x]), np.array([y]))
    try:
        metres = transformer.get_last_used_operation().accuracy
    except _pyproj().exceptions.ProjError:  # there was only one to choose from
        metres = transformer.accuracy
    return metres if metres >= 0 else None


def ground_steps(text: str, x: Floats, y: Floats) -> Floats:
    """At each point, the km east and north on the ground (rows) for a km along the map's x and y."""
    degrees, ellipsoid = geographic(text), system(text).get_geod()
    start, steps = transform(text, degrees, x, y), []
    for end in ((x + _STEP, y), (x, y + _STEP)):
        azimuth, _, metres = ellipsoid.inv(*start, *transform(text, degrees, *end))
        steps.append(np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]) * metres)
    return np.transpose(steps) / (1e3 * _STEP)


def for_results(text: str) -> dict[str, Any]:
    """What a result keeps of its system.

    `unit` is that of the system's axes, in km or degrees. `result_wkt` is the same system with its axes in km
    or degrees, as results have them: GDAL would misplace a grid in km that claimed a system in metres.
    """
    found, unit = system(text), axis_unit(text)
    flat = described = found.to_json_dict()
    if unit.factor != 1:
        flat = described.get("source_crs", described)  # under a datum shift
        flat.pop("id", None)
        for axis in flat["coordinate_system"]["axis"]:
            axis["unit"] = _KILOMETRE if unit.dimension == units.LENGTH else "degree"
    converted = _pyproj().CRS.from_json_dict(described).to_wkt()
    return {"name": name(text), "wkt": found.to_wkt(), "unit": unit.factor, "result_wkt": converted}
