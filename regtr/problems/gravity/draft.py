"""A first config for a user's gravity file: what the file shows is filled in, and each guess is marked."""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from regtr.config import yaml_text
from regtr.errors import InputError
from regtr.formats import Dataset, as_grid, read_data
from regtr.formats.columns import UnclearColumns, plays
from regtr.problems.base import Context
from regtr.problems.gravity.files import ProfileData, SurfaceData
from regtr.problems.gravity.readings import Readings, read_stations
from regtr.problems.measured import Wanted

# Where several columns could play a role, the first of these that a name holds decides.
_LIKELIEST = {
    "x": ("dist", "east", "^x", "lon"),
    "y": ("north", "^y", "lat"),
    "value": (
        "resid",
        "isost",
        "cba|complete",
        "boug|sba",
        "anom",
        "free.?air|faa",
        "disturb",
        "gal",
        "grav",
    ),
}
_THIN = 0.05  # a survey that is this narrow for its length is a line
_METHOD = "method: {solver: bayes}               # needs no tuning, and gives a 90% band for the true depth"
_HIGHEST_GROUND = 9.0  # km


def draft(data: Path, written_as: str) -> str:
    """The config's text. `written_as` is the path from the config to `data`."""
    dataset, keys, guessed = _columns(data)
    context = Context(Path())
    is_profile = "y" not in keys or _is_line(dataset)
    block = (ProfileData if is_profile else SurfaceData).model_validate({"file": str(data), **keys})
    stations = read_stations(block, context, is_profile=is_profile)

    entries = [
        ("file", written_as, f"{dataset.format}, {dataset.columns['x'].size - dataset.blanks:,} values")
    ]
    for role, column in keys.items():
        if column is not None:
            others = f"; the others are {', '.join(dataset.unused[:12])}" if dataset.unused else ""
            entries.append((role, str(column), f"CHECK: a guess{others}" if role in guessed else ""))
    for key, role in (("unit", "x"), ("value_unit", "value")):
        if unit := context.defaults.get(f"data.{key}"):
            stated = dataset.units.get(role)
            entries.append(
                (key, unit, f"from {stated.source}" if stated else "CHECK: the file states no unit")
            )
    if sigma := next((name for name in dataset.unused if plays(name, "sigma")), None):
        entries.append(("sigma", sigma, "each value's standard deviation"))
    if stations.spare_height:
        entries.append(("height", stations.spare_height[0], "of the stations, above depth 0"))

    lines = [
        (f"  type: gravity_{'profile' if is_profile else 'surface'}", ""),
        ("  data:", ""),
        *((f"    {key}: {_scalar(text, keys.get(key))}", remark) for key, text, remark in entries),
        ("  density_contrast:", "STATE THIS: kg/m³, below minus above; 400 is usual for a basin"),
        ("  reference_depth: 0", "km; where the interface gives no anomaly: 0 for a basin, 35 for a Moho"),
    ]
    if stations.spare_height and np.nanmin(h := stations.spare_height[1]) < np.nanmax(h) < _HIGHEST_GROUND:
        lines[-1:] = [
            ("  reference_follows_ground: true", "no anomaly where the basement crops out at the stations"),
            ("  # reference_depth: 35", "km; in place of the line above, for a deep interface"),
        ]
    lines.append(_grid(stations, is_profile))
    if not sigma:
        lines.append(("  # noise: {sigma: 0.1}", "mGal; default: learned from the data"))
    lines += [
        ("  # regional: plane", "subtract a fitted plane first; for a basin add `regional_from: edges`"),
        ("  # padding: 20", "km; for an anomaly that is cut off at the edge"),
        ("  # constraints: {file: wells.csv}", "wells that steer the result; `known_depths` only compares"),
    ]
    body = [f"{line:<36}  # {' '.join(remark.split())}" if remark else line for line, remark in lines]
    head = [
        "# State the density contrast, and look at each CHECK. Lengths are in km, and depth is positive down."
    ]
    head += [f"# CHECK: {' '.join(text.split())}" for text in context.warnings]
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", "\n".join([*head, "problem:", *body, _METHOD, ""]))


def _columns(path: Path) -> tuple[Dataset, Wanted, set[str]]:
    """The file as a map if it can be one, and else as a profile; its columns; and those that are guesses."""
    try:
        on_map = dataset, keys, _ = _read(path, ["x", "y", "value"])
    except InputError as error:
        try:
            return _read(path, ["x", "value"])
        except InputError as other:
            raise (other if isinstance(error, UnclearColumns) else error) from None
    x, y = dataset.columns["x"], dataset.columns["y"]
    is_named = all(plays(dataset.names.get(axis, ""), axis) for axis in "xy")
    # Along a profile x only rises or falls, and a third column is an error or a height.
    is_profile = np.all(np.diff(x) > 0) or np.all(np.diff(x) < 0) or plays(dataset.names.get("x", ""), "t")
    if not is_named and keys["x"] is not None and is_profile and not as_grid(x, y):
        with suppress(InputError):
            return _read(path, ["x", "value"])
    return on_map


def _read(path: Path, roles: list[str]) -> tuple[Dataset, Wanted, set[str]]:
    keys: Wanted = dict.fromkeys(roles)
    while True:
        try:
            dataset = read_data(path, keys)
            break
        except UnclearColumns as error:
            free = [column for column in error.candidates if column not in keys.values()]
            role = error.roles[0]
            if not free or keys[role] is not None:
                raise
            hints = _LIKELIEST[role][role == "x" and "y" in keys :]
            likely = (column for hint in hints for column in free if re.search(hint, str(column).lower()))
            keys[role] = next(likely, free[0])
    guessed = {role for role in roles if keys[role] is not None}
    for role, number in dataset.numbers.items():
        name = dataset.names.get(role)
        if name is None or not (plays(name, role) or (role == "x" and plays(name, "t"))):
            guessed.add(role)
        keys[role] = keys[role] or name or number
    return dataset, keys | {role: keys[role] or dataset.names.get(role) for role in roles}, guessed


def _is_line(dataset: Dataset) -> bool:
    x, y = dataset.columns["x"], dataset.columns["y"]
    across, along = np.linalg.eigvalsh(np.cov([x, y], bias=True))
    return bool(across <= _THIN**2 * along) and as_grid(x, y) is None


def _grid(stations: Readings, is_profile: bool) -> tuple[str, str]:
    x = stations.columns["x"]
    if is_profile:
        return f"  # grid: {{n: {max(np.unique(x).size, 2)}}}", "even cells; default: one under each station"
    y = stations.columns["y"]
    if lattice := as_grid(x, y):
        return (
            f"  # grid: {{nx: {lattice.x.size}, ny: {lattice.y.size}}}",
            "default: these, the data's own nodes",
        )
    return "  # grid: {dx: 1}", "km, or degrees on a sphere; default: to suit the stations and the depth"


def _scalar(text: str, column: str | int | None) -> str:
    is_plain = re.fullmatch(r"[\w./][\w./-]*", text) and yaml_text.scalar(text) is text
    return text if is_plain or isinstance(column, int) else json.dumps(text, ensure_ascii=False)
