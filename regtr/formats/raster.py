"""GeoTIFF, GXF, GRASS and ZMAP grids, through rasterio.

GDAL's readers of the text formats pass over a few header entries that change the numbers, read a word as 0
and invent the end of a file that is cut short. So each text is checked first, and those entries applied.
"""

import logging
import math
import re
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from regtr.core import units
from regtr.core.units import Stated
from regtr.errors import InputError, import_extra
from regtr.formats.columns import choose
from regtr.formats.dataset import Dataset, Floats, Wanted, check_size, damaged, parsing, require_map
from regtr.formats.grids import numbers_from, one_layer, shaped

GEOTIFF = "GeoTIFF"
TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GRASS_LINE = re.compile(
    r"\s*(north|south|east|west|rows|cols|null|type|multiplier|proj|zone)[ \t]*:[ \t]*(\S+).*", re.IGNORECASE
)
_GRASS_BLANK = "-1e300"  # stands in for the file's own marker, which may be a word
_ONE_CELL = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"
_ZMAP = re.compile(r"(?:[ \t]*(?:!.*)?\n)*+[ \t]*@[^,\n]*,\s*GRID\b", re.IGNORECASE)


def read_geotiff(raw: bytes, wanted: Wanted, beside: Mapping[str, Path]) -> Dataset:
    require_map(GEOTIFF, wanted)
    with parsing(GEOTIFF):
        # Whatever the file is called, GDAL sees it as a .tif.
        sidecars = {re.sub(r"^.*(?=\.aux\.xml|\.msk)", ".tif", end): file for end, file in beside.items()}
        contents = {end.replace(".tiffw", ".tfw"): file.read_bytes() for end, file in sidecars.items()}
        if aux := contents.get(".tif.aux.xml"):  # GDAL would pass over a damaged one
            parse_aux(aux)
        if not contents.get(".tif.msk", b"II*\0").startswith(TIFF_SIGNATURES):
            raise ValueError("its .msk file is no TIFF")
        grid = _open(raw, "GTiff", GEOTIFF, contents)
    layers = {role: column for role, column in wanted.items() if role not in ("x", "y")}
    if len(grid.bands) == 1 and len(layers) == 1:
        layers = dict.fromkeys(layers, 1)
    choice = choose(grid.names, range(len(grid.bands)), layers)
    columns = grid.places | {role: grid.bands[i].ravel() for role, i in choice.index.items()}
    dataset = choice.dataset(columns, GEOTIFF, stated=grid.units, crs=grid.crs)
    dataset.positive = {role: grid.positive[i] for role, i in choice.index.items() if i in grid.positive}
    if len(grid.bands) == 1:
        dataset.numbers.clear()
    return dataset


def parse_aux(content: bytes) -> Any:
    from xml.etree import ElementTree

    return ElementTree.fromstring(content)


def arcinfo_system(prj: bytes) -> str:
    """ArcInfo's older .prj, a list of keywords, which GDAL reads only beside a grid."""
    with _opened(_ONE_CELL, "AAIGrid", ".prj file", {".prj": prj or b" "}) as file:
        if not file.crs:
            raise ValueError("it holds no reference system")
        return str(file.crs.to_wkt())


def text_reader(head: str) -> Callable[[str, Wanted], Dataset] | None:
    """The reader of the format that a file's first lines show."""
    if re.search(r"(?m)^#POIN", head) and re.search(r"(?m)^#ROWS", head):
        return _read_gxf
    if _GRASS_LINE.match(head) and all(re.search(rf"(?im)^\s*{key}\s*:", head) for key in ("north", "cols")):
        return _read_grass
    return _read_zmap if _ZMAP.match(head) else None


def _read_gxf(text: str, wanted: Wanted) -> Dataset:
    kind = "GXF grid"
    if not (start := re.search(r"(?m)^#GRID.*\n", text)):
        raise damaged(kind, "it has no #GRID line")
    # Only the first four letters of a label count.
    header = {
        key: value.strip() for key, value in re.findall(r"(?m)^#(\w{4}).*\n(.*)", text[: start.start()])
    }

    def entry(key: str, *defaults: float) -> list[float]:
        words = re.split(r"[\s,]+", header.get(key, ""))[: len(defaults)]
        return [*numbers_from(" ".join(words), 0, kind).tolist(), *defaults[len([*filter(None, words)]) :]]

    if entry("GTYP", 0) == [0]:  # not compressed
        body = text[start.end() :]
        if (dummy := header.get("DUMM")) and not re.search(r"\d", dummy):
            body = body.replace(dummy, "0")
        shaped(
            numbers_from("\n" * text.count("\n", 0, start.end()) + body, 0, kind),
            entry("POIN", 0)[0],
            entry("ROWS", 0)[0],
            kind,
        )
    if entry("SENS", 1)[0] not in (1, -2, 3, -4):
        raise InputError("the rows of this GXF grid run north or south. Export it with #SENSE 1.")
    # GDAL applies only part of #TRANSFORM. It also takes the origin for the first point, though it is the
    # lower left corner whatever the sense.
    grid = _open(re.sub(r"(?m)^#TRAN", "#____", text).encode(), "GXF", kind, GXF_DATATYPE="Float64")
    values = grid.bands[0]
    (x0,), (y0,), angle = entry("XORI", 0), entry("YORI", 0), math.radians(entry("ROTA", 0)[0])
    along, across = np.meshgrid(
        np.arange(values.shape[1]) * entry("PTSE", 1)[0],
        np.arange(values.shape[0])[::-1] * entry("RWSE", 1)[0],
    )
    places = {
        "x": (x0 + along * math.cos(angle) - across * math.sin(angle)).ravel(),
        "y": (y0 + along * math.sin(angle) + across * math.cos(angle)).ravel(),
    }
    scale, offset = entry("TRAN", 1, 0)
    dataset = one_layer(kind, places, values * scale + offset, wanted)
    dataset.crs = grid.crs
    said = dict.fromkeys("xy", header.get("UNIT", "").split(",")[0].strip('" '))
    said |= dict.fromkeys(
        wanted.keys() - said.keys(), " ".join(re.split(r"[\s,]+", header.get("TRAN", ""))[2:])
    )
    dataset.units = {
        role: Stated(unit.strip('"'), "the header") for role, unit in said.items() if unit.strip('"*')
    }
    return dataset


def _read_grass(text: str, wanted: Wanted) -> Dataset:
    kind = "GRASS ASCII grid"
    header, position = {}, 0
    while found := _GRASS_LINE.match(text, position):
        header[found[1].lower()], position = found[2], found.end()
    edges = ("north", "south", "east", "west")
    if lacking := [key for key in (*edges, "rows", "cols") if key not in header]:
        raise damaged(kind, f"its header has no {lacking[0]}")
    is_geographic = any(header[key][-1] in "NSEW" for key in edges)
    lines = [f"{key}: {_sexagesimal(header[key], kind)!r}" for key in edges]
    lines += [f"rows: {header['rows']}", f"cols: {header['cols']}", f"null: {_GRASS_BLANK}"]
    null = header.get("null", "*")
    body = text[position:] if re.search(r"\d", null) else text[position:].replace(null, _GRASS_BLANK)
    cols, rows, scale = numbers_from(
        f"{header['cols']} {header['rows']} {header.get('multiplier', 1)}", 0, kind
    )
    shaped(numbers_from("\n" * text.count("\n", 0, position) + body, 0, kind), cols, rows, kind)
    grid = _open(
        ("\n".join(lines) + body).encode(), "GRASSASCIIGrid", kind, GRASSASCIIGRID_DATATYPE="Float64"
    )
    values = grid.bands[0]
    if re.search(r"\d", null):
        values[values == numbers_from(null, 0, kind)] = np.nan
    dataset = one_layer(kind, grid.places, values * scale, wanted)
    dataset.units = dict.fromkeys("xy" if is_geographic else "", Stated("degree", "the header"))
    return dataset


def _sexagesimal(word: str, kind: str) -> float:
    """A number, or an angle such as 35:30:15S."""
    parts = numbers_from(word.rstrip("NSEW").lstrip("-").replace(":", " "), 0, kind)
    return float(parts @ 60.0 ** -np.arange(parts.size)) * (-1 if word[-1] in "SW" or word[0] == "-" else 1)


def _read_zmap(text: str, wanted: Wanted) -> Dataset:
    kind = "ZMAP grid"
    # The format's extent is that of the nodes, but GDAL writes that of the cells.
    by_nodes = "Created by GDAL" not in text[:200]
    grid = _open(text.encode(), "ZMap", kind, ZMAP_PIXEL_IS_POINT=str(by_nodes).upper())
    if found := re.search(r"(?m)^[^!\n]*?([^\s\d.eE+-])", text[(start := text.rindex("@") + 1) :]):
        raise damaged(
            kind, f"'{found[1]}' stands among its numbers", text.count("\n", 0, start + found.end()) + 1
        )
    return one_layer(kind, grid.places, grid.bands[0], wanted)


@dataclass
class _Grid:
    places: dict[str, Floats]
    bands: Floats  # (band, row, column), unpacked, with blanks as NaN
    names: list[str]
    crs: str | None
    units: dict[int, Stated] = field(default_factory=dict)
    positive: dict[int, str] = field(default_factory=dict)


@contextmanager
def _opened(
    raw: bytes, driver: str, kind: str, beside: Mapping[str, bytes], **settings: str
) -> Iterator[Any]:
    """A raster from memory and by one driver, so that it can lead GDAL to no other file or address."""
    rasterio, folder = import_extra("rasterio", "geo", f"Reading a {kind}"), uuid.uuid4().hex
    with rasterio.Env(**settings), ExitStack() as stack:
        # GDAL only logs that a cut TIFF has lost the tags that place it.
        log, complaints = logging.getLogger("rasterio"), BufferingHandler(capacity=10_000)
        log.addHandler(complaints)
        stack.callback(log.removeHandler, complaints)
        for suffix, content in {**beside, ".tif" if driver == "GTiff" else ".dat": raw}.items():
            file = stack.enter_context(rasterio.MemoryFile(content, dirname=folder, filename=f"grid{suffix}"))
        yield stack.enter_context(file.open(driver=driver))
        if any("IO error" in record.getMessage() for record in complaints.buffer):
            raise ValueError("some of its tags lie beyond its end")


def _open(
    raw: bytes, driver: str, kind: str, sidecars: Mapping[str, bytes] | None = None, **settings: str
) -> _Grid:
    with parsing(kind), _opened(raw, driver, kind, sidecars or {}, **settings) as file:
        check_size(file.count * file.height * file.width)
        if "complex" in file.dtypes[0] or (
            file.colorinterp[0].name in ("red", "palette") and file.dtypes[0] == "uint8"
        ):
            raise InputError(f"this {kind} holds colours or complex numbers. Export the grid's values.")
        if file.transform.is_identity and driver == "GTiff":
            raise InputError("this TIFF does not say where its cells lie. Export it as a GeoTIFF.")
        stored = file.read(masked=True).astype(float).filled(np.nan)
        scales, offsets = np.reshape([file.scales, file.offsets], (2, -1, 1, 1))
        column, row = np.meshgrid(np.arange(file.width) + 0.5, np.arange(file.height) + 0.5)
        a, b, c, d, e, f = tuple(file.transform)[:6]
        grid = _Grid(
            {"x": (a * column + b * row + c).ravel(), "y": (d * column + e * row + f).ravel()},
            stored * scales + offsets,
            [name or "" for name in file.descriptions],
            file.crs.to_wkt() if file.crs else None,
        )
        for i, unit in enumerate(file.units):
            tags = {key.lower(): value for key, value in (file.tags() | file.tags(i + 1)).items()}
            if (text := unit or tags.get("units") or tags.get("unit")) and not units.is_placeholder(text):
                grid.units[i] = Stated(units.within(text) or text, f"the unit of band {i + 1}")
            if (sense := tags.get("positive", "").lower()) in ("up", "down"):
                grid.positive[i] = sense
    return grid
