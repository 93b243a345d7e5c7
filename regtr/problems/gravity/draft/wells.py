"""The `constraints` block of a first config.

A table of wells seldom says which of its columns is the interface, or which way that counts. Its names
give the order in which columns are tried, and the ground at the wells tells a collar from a pick.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from regtr.core import units
from regtr.core.operator import Array
from regtr.formats import Dataset, read_data
from regtr.formats.columns import may_be_height, plays, texts
from regtr.problems.base import Context
from regtr.problems.gravity.cells import near_longitude
from regtr.problems.gravity.draft import system
from regtr.problems.gravity.draft.columns import likeliest, numbers, words
from regtr.problems.gravity.draft.lines import Entries, Entry, guess, values_of
from regtr.problems.gravity.draft.stations import Survey
from regtr.problems.gravity.fields import interpolate
from regtr.problems.gravity.files import Constraints
from regtr.problems.gravity.frame import framed
from regtr.problems.gravity.readings import Readings, read_wells
from regtr.problems.measured import Wanted, complete_rows, select

_BELOW_SEA = r"tvd ?ss|sub ?sea|\bm?bsl\b|below sea"
_BASEMENT = r"basement|bedrock|granit|crystalline|gneiss|moho"
_DRILLED = r"\btvd\b|depth|\bmd\b|drilled|thick|\bbg[ls]\b"
_LIKELIEST = (_BELOW_SEA, _BASEMENT, r"\btop\b|pick", r"\bz\b|elev|alt", r"\btvd\b", r"depth|thick", _DRILLED)
_NO_PICK = (
    r"collar|ground(?! level)|surface|head|\br?kb\b|kelly|\bgl\b|total|\btd\b|\bid\b|\bno\b|year|\bapi\b"
)
_NAMES = (r"(?:well|hole|bore).*name", r"^name$", r"well|hole|bore|uwi", r"name|label|\bid\b")
_MARKERS = r"marker|formation|horizon|surface|\bunit\b|litho|\btop\b|pick"
_AT_THE_GROUND = 0.03  # km: what the ground between stations is known to
_DEEPEST_KM = 100.0  # no Moho is deeper, so larger numbers are metres


def wells_in(path: Path, survey: Survey, context: Context) -> Entries:
    axes = "xy" if survey.has_places else "x"
    dataset, keys, guessed = likeliest(path, dict.fromkeys([*axes, "depth"]))
    entries = {"file": Entry(str(path), f"{dataset.format}, {dataset.columns['x'].size:,} rows")}
    for axis in (axis for axis in axes if (keys[axis]) is not None):
        entries[axis] = Entry(keys[axis] or "", guess("a guess", dataset.unused) if axis in guessed else "")
    first = keys["depth"] or "depth"
    stations = _in_frame(survey)
    entries |= _system(path, dataset, keys, survey)
    entries |= _texts(dataset)

    def read(more: Entries, context: Context) -> Readings:
        block = Constraints.model_validate(values_of(entries | more))
        return read_wells(block, stations, axes, context, "problem.constraints")

    places = {axis: keys[axis] for axis in axes}
    others = [
        name
        for name in dataset.unused
        if not any(plays(name, role) for role in ("x", "y", "sigma", "minimum"))
    ]
    picks: list[tuple[str | int, Entries, Array, Array]] = []
    for name in sorted([first, *others], key=_rank):
        if isinstance(name, int) or numbers(path, places, name) is not None:
            unit = _unit(read_data(path, places | {"depth": name}), survey)
            wells = read({"depth": Entry(name), **unit}, Context(Path())).columns
            picks.append((name, unit, wells["depth"], _ground(stations, wells, axes)))
    # Beside a depth, an elevation at the ground is the well's own.
    picks.sort(
        key=lambda pick: bool(np.any(pick[3]) and np.nanmedian(np.abs(pick[2] - pick[3])) < _AT_THE_GROUND)
    )
    name, unit, values, ground = picks[0]
    drilled = next((each[2] for each in picks[1:] if re.search(_DRILLED, words(each[0]))), None)
    rest = [str(each[0]) for each in picks[1:]]
    if _is_elevation(name, values, ground, drilled):
        entries["elevation"] = Entry(
            name, guess("the interface's, positive up; else name it as `depth`", rest)
        )
    else:
        entries["depth"] = Entry(
            name, guess("the interface's, positive down; else name it as `elevation`", rest)
        )
        if np.any(ground):
            is_drilled = not re.search(_BELOW_SEA, words(name)) and bool(np.nanmin(values) >= 0)
            entries["from_ground"] = Entry(is_drilled, "CHECK: true as drilled, false from height 0")
        if re.search(r"\bmd\b|measured", words(name)):
            context.warnings.append(
                f"'{name}' runs along the hole, and is too deep in a well that is deviated."
            )
    entries |= unit
    for role in ("sigma", "minimum"):
        if column := next((name for name in dataset.header if plays(name, role)), None):
            entries[role] = Entry(column, "CHECK: by its name")
    _warn_if_far(read({}, context), stations, path, context)
    return entries


def _in_frame(survey: Survey) -> Readings:
    stations, stated = survey.readings, survey.crs and str(survey.crs.value)
    if not survey.has_places:
        return stations
    frame, columns = framed(stations.own, stations.columns, stated or None, False, "", Context(Path()))
    return replace(stations, columns=columns, frame=frame)


def _rank(name: str | int) -> int:
    if re.search(_NO_PICK, text := words(name)) and not re.search(_BASEMENT, text):
        return len(_LIKELIEST) + 1
    return next((i for i, hint in enumerate(_LIKELIEST) if re.search(hint, text)), len(_LIKELIEST))


def _system(path: Path, dataset: Dataset, keys: Wanted, survey: Survey) -> Entries:
    if "y" not in keys or dataset.crs:
        return {}
    if found := system.identified(path, dataset, keys):
        return {"crs": found} if not survey.may_lack_system else {}
    x, y = (dataset.columns[axis] for axis in "xy")
    if (
        "x" not in dataset.units
        and survey.readings.own.system
        and np.abs(x).max() <= 180 >= 2 * np.abs(y).max()
    ):
        return {"unit": Entry("degree", "CHECK: the file states no unit")}
    return {}


def _texts(dataset: Dataset) -> Entries:
    """The wells' names, and the one marker to keep where the table has several."""
    entries: Entries = {}
    free = [name for name in dataset.header if name and name not in dataset.names.values()]
    cells = {name: texts(dataset, "name", name) for name in free if dataset.header.count(name) == 1}
    worded = [name for name in cells if name not in dataset.unused and any(cells[name])]
    markers = [name for name in worded if re.search(_MARKERS, words(name))]
    likely = (name for hint in _NAMES for name in cells if re.search(hint, words(name)) and _rank(name) > 5)
    likely = (name for name in likely if name not in markers and not re.search(_DRILLED, words(name)))
    distinct = (name for name in worded if len(set(cells[name])) == len(cells[name]) and name not in markers)
    if name := next(likely, None) or next(distinct, None):
        entries["name"] = Entry(name)
    if column := next((name for name in markers if len(set(cells[name]) - {""}) > 1), None):
        held = sorted(
            set(cells[column]) - {""}, key=lambda text: (not re.search(_BASEMENT, text.lower()), text)
        )
        entries["where"] = Entry({column: held[0]}, guess("the marker of the interface", held[1:]))
    return entries


def _unit(dataset: Dataset, survey: Survey) -> Entries:
    if (stated := dataset.units.get("depth")) and units.parse(stated.text):
        return {}
    of_heights = survey.entries.get("height_unit") or survey.entries.get("unit")
    unit = str(of_heights.value) if of_heights else "km"
    if unit in ("km", "degree"):
        unit = "m" if np.nanmax(np.abs(dataset.columns["depth"])) > _DEEPEST_KM else "km"
    return {"depth_unit": Entry(unit, "CHECK: the file states no unit")}


def _ground(stations: Readings, wells: dict[str, Array], axes: str) -> Array:
    """Its height at each well."""
    if "height" not in stations.columns:
        return np.zeros(wells["x"].size)
    known = select(stations.columns, complete_rows(stations.columns))
    points, targets = (np.column_stack([each[axis] for axis in axes]) for each in (known, wells))
    return interpolate(points, known["height"], np.nan_to_num(targets, posinf=0, neginf=0))


def _is_elevation(name: str | int, values: Array, ground: Array, drilled: Array | None) -> bool:
    if drilled is not None and not re.search(_DRILLED, words(name)):
        # Counted the right way, it lies about as far below the ground as was drilled.
        up, down = (np.nanmedian(np.abs(ground + sign * values - drilled)) for sign in (-1, 1))
        if np.any(ground) and min(up, down) < max(up, down) / 2:
            return bool(up < down)
    is_depth = re.search(f"{_DRILLED}|{_BELOW_SEA}", words(name))
    could_be = bool(np.nanmedian(values - ground) < 0)  # no interface is above the ground
    if is_depth:  # some count a depth below the sea as negative
        return could_be and bool(np.nanmedian(-values - ground) > 0)
    return could_be and (may_be_height(str(name)) or bool(np.nanmin(values) < 0) or drilled is not None)


def _warn_if_far(wells: Readings, stations: Readings, path: Path, context: Context) -> None:
    is_inside = np.ones(wells.columns["x"].size, bool)
    for axis in wells.columns.keys() & {"x", "y"}:
        at, around = wells.columns[axis], stations.columns[axis]
        at = near_longitude(at, float(around.mean())) if axis == "x" and stations.frame.is_geographic else at
        is_inside &= np.abs(at - around.mean()) <= max(
            np.ptp(stations.columns[each]) for each in stations.units
        )
    if not is_inside.any():
        context.warnings.append(
            f"No well in {path.name} lies near the stations. State `constraints.crs` or `constraints.unit`."
        )
