"""Which columns of a table are likeliest to be its places and its anomaly."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.formats import Dataset, ReadOptions, as_grid, read_data
from regtr.formats.columns import UnclearColumns, may_be_height, plays
from regtr.problems.gravity.reduction import is_absolute
from regtr.problems.measured import Wanted

FREE_AIR = r"free.?air|\bfaa?\b|faa"
# Where several columns could play a role, the first of these that a name holds decides.
_LIKELIEST = {
    "x": ("dist", "east", "^x", "lon"),
    "y": ("north", "^y", "lat"),
    "value": (
        "resid",
        "isost",
        "cba|complete",
        r"boug|sba|\bba\b",
        "anom",
        FREE_AIR,
        "disturb",
        "obs|abs",
        "gal",
        "grav",
    ),
    "depth": (),
}
_NO_ANOMALY = re.compile(
    r"corr(?!ected)|\btc\b|terrain(?!.*(?:anom|boug))|err|sig|std|base|normal|theor|dens|drift|tide|regional|meter"
)
_CRUST = 2.67  # g/cm³


def words(name: str | int) -> str:
    """In lower case, with spaces between its words and numbers."""
    return " ".join(
        re.findall(r"[^\W\d_]+|[\d.,]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(name)).lower())
    )


def _rank(name: str | int, role: str, is_map: bool) -> tuple[int, float]:
    hints, text = _LIKELIEST[role][role == "x" and is_map :], words(name)
    rank = next((i for i, hint in enumerate(hints) if re.search(hint, text)), len(hints))
    if role != "value":
        return rank, 0
    if _NO_ANOMALY.search(text) or may_be_height(str(name)):
        return len(hints) + 1, 0
    if rank == hints.index("anom") and re.search(FREE_AIR, text):
        rank += 1
    # Of anomalies at many densities, as CBA_267 or Bouguer (2.67), the one nearest to the crust's.
    found = re.search(r"\b([123])[.,]? ?(\d{1,3})\b", text)
    return rank, abs(float(f"{found[1]}.{found[2]}") - _CRUST) if found else 0


def anomalies(names: list[str]) -> list[str]:
    """Those that look like gravity."""
    return [name for name in names if _rank(name, "value", True)[0] < len(_LIKELIEST["value"])]


def numbers(path: Path, keys: Wanted, name: str, options: ReadOptions = ReadOptions()) -> Array | None:  # noqa: B008
    """One more column, in the rows that have the coordinates of `keys`. None if it holds other things too."""
    with suppress(InputError):
        places = {axis: keys[axis] for axis in "xy" if axis in keys}
        return read_data(path, places | {"value": name}, options).columns["value"]
    return None


def station_columns(path: Path) -> tuple[Dataset, Wanted, set[str]]:
    """The file as a map if it can be one, and else as a profile; its columns; and those that are guesses."""
    try:
        on_map = dataset, keys, _ = _with_anomaly(path, ["x", "y", "value"])
    except InputError as error:
        try:
            return _with_anomaly(path, ["x", "value"])
        except InputError as other:
            raise (other if isinstance(error, UnclearColumns) else error) from None
    x, y = dataset.columns["x"], dataset.columns["y"]
    is_named = all(plays(dataset.names.get(axis, ""), axis) for axis in "xy")
    # Along a profile x only rises or falls, and a third column is an error or a height.
    is_profile = np.all(np.diff(x) > 0) or np.all(np.diff(x) < 0) or plays(dataset.names.get("x", ""), "t")
    if not is_named and keys["x"] is not None and is_profile and not as_grid(x, y):
        with suppress(InputError):
            return _with_anomaly(path, ["x", "value"])
    return on_map


def _with_anomaly(path: Path, roles: list[str]) -> tuple[Dataset, Wanted, set[str]]:
    """A column that is plainly called gravity may be what was observed, beside the anomaly made from it."""
    dataset, keys, guessed = likeliest(path, dict.fromkeys(roles))
    if is_absolute(dataset.columns["value"]) and (others := anomalies(dataset.unused)):
        best = min(others, key=lambda name: _rank(name, "value", True))
        if _rank(best, "value", True)[0] < _LIKELIEST["value"].index("obs|abs"):
            keys["value"] = best
            return read_data(path, keys), keys, guessed | {"value"}
    return dataset, keys, guessed


def likeliest(path: Path, stated: Wanted) -> tuple[Dataset, Wanted, set[str]]:
    """The file with a column for each role, those columns, and the roles for which they are guesses."""
    keys = dict(stated)
    while True:
        try:
            dataset = read_data(path, keys)
            break
        except UnclearColumns as error:
            free = [column for column in error.candidates if column not in keys.values()]
            role = error.roles[0]
            if not free or keys[role] is not None:
                raise
            keys[role] = min(free, key=lambda column: _rank(column, role, "y" in keys))
    guessed = {role for role in keys if keys[role] != stated[role]}
    for role, number in dataset.numbers.items():
        name = dataset.names.get(role)
        if name is None or not (plays(name, role) or (role == "x" and plays(name, "t"))):
            guessed.add(role)
        keys[role] = keys[role] or name or number
    return dataset, {role: column or dataset.names.get(role) for role, column in keys.items()}, guessed
