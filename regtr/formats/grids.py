"""Grid formats made of a header and a list of values: Surfer's three, ESRI ASCII and ICGEM."""

import math
import re
import struct

import numpy as np

from regtr.core.units import LENGTH, Stated, parse
from regtr.errors import InputError
from regtr.formats import cells
from regtr.formats.columns import choose, plays
from regtr.formats.dataset import (
    Dataset,
    Floats,
    Wanted,
    check_size,
    damaged,
    grid_columns,
    parsing,
    require_map,
)

_SPACE = re.compile(r"\s")
_SURFER_BLANK = 1.7014e38  # Surfer's 1.70141e38, less what single precision may take off it
_ESRI_KEYS = "ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|d[xy]|nodata_value"
ESRI_LINE = re.compile(rf"\s*({_ESRI_KEYS})[ \t]+([-+.,]*[0-9]\S*|-?nan)[ \t]*(?:\n|$)", re.IGNORECASE)
ICGEM_END = re.compile(r"^[ \t]*end_of_head.*\n?", re.MULTILINE)


def read_surfer_ascii(text: str, wanted: Wanted) -> Dataset:
    kind = "Surfer ASCII grid"
    numbers = numbers_from(text, text.index("DSAA") + 4, kind)
    if numbers.size < 8:
        raise damaged(kind, "its header is incomplete")
    nx, ny, west, east, south, north = numbers[:6].tolist()
    values = shaped(numbers[8:], nx, ny, kind)
    return _surfer(kind, (west, east), (south, north), values, wanted)


def read_surfer6(raw: bytes, wanted: Wanted) -> Dataset:
    kind = "Surfer 6 binary grid"
    with parsing(kind):
        nx, ny, west, east, south, north = struct.unpack_from("<2h4d", raw, 4)
        values = shaped(np.frombuffer(raw, "<f4", offset=56).astype(float), nx, ny, kind)
    return _surfer(kind, (west, east), (south, north), values, wanted)


def read_surfer7(raw: bytes, wanted: Wanted) -> Dataset:
    kind = "Surfer 7 binary grid"
    sections: dict[bytes, memoryview] = {}
    position = 0
    with parsing(kind):
        # The first DATA section is the grid's; one for fault lines may follow.
        while b"DATA" not in sections:
            tag, size = struct.unpack_from("<4sI", raw, position)
            sections[tag] = memoryview(raw)[position + 8 : position + 8 + size]
            position += 8 + size
            if len(sections) > 100 or not tag.isalpha():
                raise ValueError("a section has no name")
        ny, nx, west, south, dx, dy, _, _, rotation, blank = struct.unpack_from("<2i8d", sections[b"GRID"])
        values = shaped(np.frombuffer(sections[b"DATA"], "<f8").copy(), nx, ny, kind)
        values[values == blank] = np.nan
    dataset = _surfer(kind, (west, west + dx * (nx - 1)), (south, south + dy * (ny - 1)), values, wanted)
    if rotation:
        dataset.notes.append(f"The header states a rotation of {rotation:g}, which was not applied.")
    return dataset


def _surfer(
    kind: str, x: tuple[float, float], y: tuple[float, float], values: Floats, wanted: Wanted
) -> Dataset:
    values[values >= _SURFER_BLANK] = np.nan
    return _dataset(kind, _axis(*x, values.shape[1], kind), _axis(*y, values.shape[0], kind), values, wanted)


def read_esri(text: str, wanted: Wanted) -> Dataset:
    kind = "ESRI ASCII grid"
    header: dict[str, float] = {}
    position = 0
    while match := ESRI_LINE.match(text, position):
        number = _number(match[2], kind, text.count("\n", 0, match.start(1)) + 1)
        header[match[1].lower().replace("centre", "center")] = number
        position = match.end()

    def entry(*keys: str) -> float:
        for key in keys:
            if key in header:
                return header[key]
        raise damaged(kind, f"its header has no {keys[0]}")

    values = shaped(numbers_from(text, position, kind), entry("ncols"), entry("nrows"), kind)
    axes = []
    for name, count in zip("yx", values.shape, strict=True):
        step = entry("cellsize", f"d{name}")
        first = entry(f"{name}llcorner", f"{name}llcenter") + (step / 2 if f"{name}llcorner" in header else 0)
        axes.append(_axis(first, first + step * (count - 1), count, kind))
    values[equals(values, header.get("nodata_value", -9999))] = np.nan  # the format's default
    return _dataset(kind, axes[1], axes[0][::-1], values, wanted)


def read_icgem(text: str, wanted: Wanted) -> Dataset:
    kind = "ICGEM grid"
    end = ICGEM_END.search(text)
    if end is None:
        raise damaged(kind, "its header has no end_of_head line")
    lines = [words for line in text[: end.start()].split("\n") if (words := line.split())]
    header = {words[0]: words[1:] for words in lines if len(words) > 1}

    def entry(key: str) -> float:
        if key not in header:
            raise damaged(kind, f"its header has no {key}")
        return _number(header[key][0], kind, None)

    numbers = numbers_from(text, end.end(), kind)
    width = len(text[end.end() : end.end() + 1000].lstrip().partition("\n")[0].split())
    if width < 3:
        raise damaged(kind, "it has no rows of longitude, latitude and value")
    if "number_of_gridpoints" in header:
        points = entry("number_of_gridpoints")
    else:
        points = entry("latitude_parallels") * entry("longitude_parallels")
    table = shaped(numbers, width, points, kind)
    if "gapvalue" in header:
        table[equals(table, entry("gapvalue"))] = np.nan

    names = next((words for words in lines[-3:] if len(words) == width and plays(words[0], "x")), None)
    names = names or ["longitude", "latitude", *[""] * (width - 2)]
    # The functional is the last column, and a height comes before it.
    defaults = {"x": 1, "y": 2, "value": width} | ({"height": 3} if width > 3 else {})
    require_map(kind, wanted)
    stated = {role: defaults.get(role) if column is None else column for role, column in wanted.items()}
    choice = choose(names, range(width), stated)
    columns = {role: table[:, i].copy() for role, i in choice.index.items()}
    # The header's `unit` is the functional's, and the line under the names has each column's.
    keys = {0: "long_lat_unit", 1: "long_lat_unit", width - 1: "unit"}
    said = {0: "degree", 1: "degree"}
    if lines and len(lines[-1]) == width and all(word.startswith("[") for word in lines[-1]):
        said |= {i: word.strip("[]") for i, word in enumerate(lines[-1])}
    said |= {i: header[key][0] for i, key in keys.items() if key in header}
    dataset = choice.dataset(
        columns, kind, stated={i: Stated(text, "the header") for i, text in said.items()}
    )
    if "height_over_ell" in header:
        unit = parse("".join(header["height_over_ell"][1:2]) or "m")
        if unit is None or unit.dimension != LENGTH:
            raise damaged(kind, "its height_over_ell is in no unit of length")
        dataset.height = entry("height_over_ell") / (1 / unit.factor)
    return dataset


def equals(values: Floats, marker: float) -> np.ndarray:
    """Where values are a marker, which may have been through single precision or printed with few digits."""
    tolerance = 1e-5 * abs(marker) if abs(marker) >= 1e20 else 0
    with np.errstate(over="ignore", invalid="ignore"):
        return (np.abs(values - marker) <= tolerance) | (values == float(np.float32(marker)))


def _dataset(kind: str, x: Floats, y: Floats, values: Floats, wanted: Wanted) -> Dataset:
    return one_layer(kind, grid_columns(x, y, {}), values, wanted)


def one_layer(kind: str, places: dict[str, Floats], values: Floats, wanted: Wanted) -> Dataset:
    """The dataset of a format that has one value at each place, and no names."""
    require_map(kind, wanted)
    roles = [role for role in wanted if role not in ("x", "y")]
    if len(roles) > 1:
        raise InputError(f"this {kind} has one value a node, so it cannot give {' and '.join(roles)}.")
    dataset = Dataset(places | dict.fromkeys(roles, values.ravel()), kind)
    if stated := [f"data.{role}" for role, column in wanted.items() if column is not None]:
        dataset.notes.append(f"Ignored {', '.join(stated)}: this format has no columns.")
    return dataset


def shaped(values: Floats, nx: float, ny: float, kind: str) -> Floats:
    if not all(1 <= count < 1e18 and count == int(count) for count in (nx, ny)):
        raise damaged(kind, f"its header gives the size {nx:g} × {ny:g}")
    check_size(int(nx) * int(ny))
    if values.size != nx * ny:
        raise damaged(kind, f"its header promises {int(nx * ny):,} values and it has {values.size:,}")
    return values.reshape(int(ny), int(nx))


def _axis(first: float, last: float, count: int, kind: str) -> Floats:
    if not math.isfinite(last - first) or (count > 1 and last <= first):
        raise damaged(kind, f"its header gives an axis from {first:g} to {last:g}")
    return np.linspace(first, last, count)


def numbers_from(text: str, start: int, kind: str) -> Floats:
    """Every number from `start` on. Rows may be wrapped anywhere, or not at all."""
    parts = [np.empty(0)]
    count = 0
    for piece in _pieces(text, start):
        block = text[piece]
        try:
            if "_" in block:
                raise ValueError  # Python would read 1_0 as 10
            parts.append(np.array(block.replace(",", ".").split(), dtype=float))
        except ValueError:
            lines = enumerate(block.split("\n"), text.count("\n", 0, piece.start) + 1)
            parts.append(np.array([_number(word, kind, i) for i, line in lines for word in line.split()]))
        count += parts[-1].size
        check_size(count)
    return np.concatenate(parts)


def _pieces(text: str, start: int) -> list[slice]:
    pieces = []
    while start < len(text):
        gap = _SPACE.search(text, start + 2**20)
        pieces.append(slice(start, gap.end() if gap else len(text)))
        start = pieces[-1].stop
    return pieces


def _number(word: str, kind: str, line: int | None) -> float:
    text = cells.tidy(word)
    value = math.nan if text.lstrip("+-") == "nan" else cells.spelled(text.replace(",", "."), ".")
    if value is None:
        raise damaged(kind, f"'{word[:40]}' is not a number", line)
    return value
