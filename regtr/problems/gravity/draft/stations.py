"""The `data` block of a first config."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regtr.errors import InputError
from regtr.formats import Dataset, as_grid, crs, read_data
from regtr.formats.columns import may_be_height, plays
from regtr.problems.base import Context
from regtr.problems.gravity.draft import system
from regtr.problems.gravity.draft.columns import FREE_AIR, anomalies, numbers, station_columns, words
from regtr.problems.gravity.draft.lines import Entries, Entry, guess, values_of
from regtr.problems.gravity.files import ProfileData, SurfaceData
from regtr.problems.gravity.frame import length_of
from regtr.problems.gravity.readings import Readings
from regtr.problems.gravity.reduction import is_absolute
from regtr.problems.gravity.station_file import read_stations
from regtr.problems.gravity.units import look_like_degrees
from regtr.problems.measured import Wanted

_THIN = 0.05  # a survey that is this narrow for its length is a line
_HIGHEST_GROUND = 9.0  # km
_NO_UNIT = "CHECK: the file states no unit"


@dataclass(frozen=True)
class Survey:
    entries: Entries
    readings: Readings  # as the entries read the file
    is_profile: bool
    length: float  # km
    crs: Entry | None  # the problem's
    reduce_from: str | None

    @property
    def has_places(self) -> bool:
        return "y" in self.readings.columns

    @property
    def may_lack_system(self) -> bool:
        return self.has_places and not (self.readings.own.system or self.readings.own.is_geographic)


def survey_in(path: Path, context: Context) -> Survey:
    dataset, keys, guessed = station_columns(path)
    is_profile = "y" not in keys or _is_line(dataset)
    count = dataset.columns["x"].size - dataset.blanks
    entries = {"file": Entry(str(path), f"{dataset.format}, {count:,} values")}
    for role, column in keys.items():
        others = role == "value" and anomalies(dataset.unused)
        if column is not None:
            remark = guess("a guess", others or dataset.unused) if others or role in guessed else ""
            entries[role] = Entry(column, remark)
    if sigma := next((name for name in dataset.unused if plays(name, "sigma")), None):
        entries["sigma"] = Entry(sigma, "CHECK: each value's standard deviation")
    entries |= _height(path, dataset, keys)

    def read(context: Context) -> Readings:
        block = (ProfileData if is_profile else SurfaceData).model_validate(values_of(entries))
        return read_stations(block, context, is_profile=is_profile)

    if "y" in keys and not dataset.crs:
        if "x" not in dataset.units and look_like_degrees(dataset.columns["x"], dataset.columns["y"]):
            entries["unit"] = Entry("degree", _NO_UNIT)
        elif found := system.identified(path, dataset, keys):
            entries["crs"] = found
    readings = read(first := Context(Path()))
    for key, role in (("unit", "x"), ("value_unit", "value")):
        if unit := first.defaults.get(f"data.{key}"):
            source = (
                dataset.units[role].source
                if role in dataset.units
                else role == "x" and "crs" in entries and "`crs`"
            )
            entries[key] = Entry(unit, f"from {source}" if source else _NO_UNIT)
    if "height" in entries:
        entries |= _height_unit(path, keys, entries, readings)
    readings = read(context)
    if dataset.crs and not readings.own.is_geographic:
        entries["file"] = Entry(str(path), f"{entries['file'].remark}{_in_system(dataset.crs)}")

    columns = readings.columns
    length = length_of(columns, readings.own) if "y" in columns else float(np.ptp(columns["x"]))
    is_scattered = not is_profile and as_grid(columns["x"], columns["y"]) is None
    own = system.to_work_in(readings, length) if readings.own.is_geographic and is_scattered else None
    return Survey(entries, readings, is_profile, length, own, _reduce_from(entries, readings, context))


def _in_system(text: str) -> str:
    try:
        return f", in {crs.name(text)}"
    except InputError:  # without pyproj
        return ""


def _is_line(dataset: Dataset) -> bool:
    x, y = dataset.columns["x"], dataset.columns["y"]
    across, along = np.linalg.eigvalsh(np.cov([x, y], bias=True))
    return bool(across <= _THIN**2 * along) and as_grid(x, y) is None


def _height(path: Path, dataset: Dataset, keys: Wanted) -> Entries:
    """Heights above the sea come before those above the ellipsoid, since wells are levelled so."""

    def doubt(name: str) -> tuple[bool, bool]:
        return not plays(name, "height"), bool(re.search(r"ell\b|ellips|wgs|gps|gnss", words(name)))

    names = sorted(filter(may_be_height, dataset.unused), key=doubt)
    names = [name for name in names if numbers(path, keys, name) is not None]
    if not names:
        return {}
    is_sure = len(names) == 1 and re.search("height|elev|alt", words(names[0])) and not doubt(names[0])[0]
    what = "the stations' heights above depth 0"
    return {"height": Entry(names[0], what if is_sure else guess(what, names[1:]))}


def _height_unit(path: Path, keys: Wanted, entries: Entries, readings: Readings) -> Entries:
    places = {axis: keys[axis] for axis in "xy" if axis in keys}
    if "height" in read_data(path, places | {"height": str(entries["height"].value)}).units:
        return {}
    is_too_high = np.nanmax(np.abs(readings.columns["height"])) > _HIGHEST_GROUND
    unit = "m" if readings.own.is_geographic or is_too_high else readings.units["x"].name
    return {"height_unit": Entry(unit, _NO_UNIT)}


def _reduce_from(entries: Entries, readings: Readings, context: Context) -> str | None:
    name, heights = entries["value"].value if "value" in entries else "", readings.columns.get("height")
    if is_absolute(readings.columns["value"]):
        if heights is None:
            context.warnings.append(
                "`reduce` needs the stations' heights. Name their column as `data.height`."
            )
        return "observed"
    if not re.search(FREE_AIR, words(str(name))):
        return None
    if heights is not None and np.nanmax(heights) > np.nanmin(heights):
        return "free_air"
    context.warnings.append(f"'{name}' still holds the pull of the terrain or the sea floor; see `reduce`.")
    return None
