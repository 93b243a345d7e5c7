"""The reference system of a table that states none, from its other coordinates; and one to work in."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from regtr.core import units
from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.formats import Dataset, crs, read_data
from regtr.formats.columns import DATUMS, datum_in, other_axis, plays
from regtr.problems.gravity.draft.columns import numbers
from regtr.problems.gravity.draft.lines import Entry
from regtr.problems.gravity.readings import Readings
from regtr.problems.gravity.units import is_angle
from regtr.problems.measured import Wanted

_SAME_PLACE = 0.02  # km: more than an approximate datum shift errs by, and less than old datums differ by
_ANY_DATUM = 1.5  # km: no datum is farther from another
_TRIED = 25  # stations
_ONE_ZONE = 300.0  # km: a survey that UTM shows truly, and whose curvature does not matter
_UTM_LATITUDES = 80.0


def identified(path: Path, dataset: Dataset, keys: Wanted) -> Entry | None:
    """The projection that takes a table's longitudes and latitudes to its x and y."""
    longitude = next((name for name in dataset.unused if is_angle(name) and plays(name, "x")), "")
    if not (latitude := other_axis(longitude, dataset.unused)):
        return None
    east, north = (numbers(path, keys, name) for name in (longitude, latitude))
    if east is None or north is None or not (rows := np.flatnonzero(np.isfinite(east + north))).size:
        return None
    rows = rows[:: rows.size // _TRIED + 1]
    points = np.array([dataset.columns[axis][rows] for axis in "xy"])
    with suppress(InputError):  # without pyproj
        degrees = read_data(path, {"x": longitude, "y": latitude}).crs or crs.WGS84
        datums = [_datum_of_x(path, dataset, keys), datum_in(longitude) or "wgs84"]
        for code in _candidates(east[rows], north[rows], [DATUMS[each][0] for each in datums if each]):
            with suppress(InputError):
                if (miss := _miss(code, degrees, (east[rows], north[rows]), points, dataset)) < _SAME_PLACE:
                    found = f"{crs.name(code)} takes {longitude} and {latitude} to x and y"
                    return Entry(code, f"CHECK: {found}, within {1e3 * miss + 0.5:.0f} m")
    return None


def _datum_of_x(path: Path, dataset: Dataset, keys: Wanted) -> str | None:
    """By its name, or by that of a column which it repeats."""
    for name in filter(datum_in, dataset.unused):
        values = numbers(path, keys, name)
        if values is not None and np.nanmedian(np.abs(values - dataset.columns["x"])) < 0.01:
            return datum_in(name)
    return datum_in(dataset.names.get("x", ""))


def _candidates(east: Array, north: Array, datums: list[str]) -> list[str]:
    """The projections that are in use there: on the likeliest datums first, and then the oldest codes."""
    found = crs.projections_at(float(np.median((east + 180) % 360 - 180)), float(np.median(north)))

    def order(code: int) -> tuple[int, int]:
        ranks = (i for i, datum in enumerate(datums) if found[code].startswith(f"{datum} /"))
        return next(ranks, len(datums)), code

    return [f"EPSG:{code}" for code in sorted(found, key=order)]


def _miss(code: str, degrees: str, places: tuple[Array, Array], points: Array, dataset: Dataset) -> float:
    """In km. The datum is shifted only where the projection alone comes near, since that takes far longer."""
    stated = dataset.units.get("x")
    unit = (stated and units.parse(stated.text)) or crs.axis_unit(code)
    for source in (crs.geographic(code), degrees):
        miss = float(np.median(np.hypot(*(crs.transform(source, code, *places) - points * unit.factor))))
        if not miss < _ANY_DATUM:
            break
    return miss


def to_work_in(stations: Readings, length: float) -> Entry | None:
    """The UTM zone of a small survey in degrees."""
    east, north = (float(np.median(stations.columns[axis])) for axis in "xy")
    if length > _ONE_ZONE or abs(north) > _UTM_LATITUDES:
        return None
    code = f"EPSG:{(32601 if north >= 0 else 32701) + int((east + 180) % 360 // 6)}"
    with suppress(InputError):  # without pyproj
        return Entry(code, f"CHECK: of the cells and results, {crs.name(code)}; without it, degrees")
    return None
