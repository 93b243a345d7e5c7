"""Points, lines and polygons in GeoJSON, GeoPackage and shapefiles, through pyogrio.

Each vertex is a row, with its feature's attributes, and features are counted as a table's lines are.
GDAL is given the file in memory, so that nothing in it can lead to another file or to an address.
"""

import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from regtr.core.units import Stated
from regtr.errors import InputError, import_extra, suggest
from regtr.formats import cells, crs
from regtr.formats.columns import choose, label, matches, plays
from regtr.formats.dataset import Dataset, Floats, ReadOptions, Wanted, check_size, damaged, parsing
from regtr.formats.placing import SHAPEFILE_PARTS

_GEOJSON = re.compile(rb'"type"\s*:\s*"(?:Feature|(?:Multi)?(?:Point|LineString|Polygon))|"features"\s*:')
_HEIGHT = "geometry_z"


def kind_of(raw: bytes) -> str | None:
    """The vector format that a file's first bytes show."""
    if raw.startswith(b"\0\0\x27\x0a"):
        return "shapefile"
    if raw.startswith(b"SQLite format 3") and raw[68:70] == b"GP":
        return "GeoPackage"
    if raw.startswith(b"PK\x03\x04") and re.search(
        rb"(?i)\.shp(?:PK\x01\x02|PK\x05\x06|UT|ux|\n\0)", raw[-(2**16) :]
    ):
        return "zipped shapefile"
    is_json = raw[:100].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    return "GeoJSON file" if is_json and _GEOJSON.search(raw[: 2**16]) else None


def read_vector(
    raw: bytes, kind: str, wanted: Wanted, options: ReadOptions, beside: dict[str, Path]
) -> Dataset:
    pyogrio, shapely = (import_extra(name, "geo", f"Reading a {kind}") for name in ("pyogrio", "shapely"))
    with parsing(kind):
        system, layer = None, None
        if kind == "GeoJSON file":
            raw, system = _plain_geojson(raw, kind)
        elif kind == "GeoPackage":
            raw = raw[:18] + b"\1\1" + raw[20:]  # no write-ahead log can be opened in memory
            layer = _layer([name for name, shape in pyogrio.list_layers(raw) if shape], options.sheet)
        else:
            raw = _zipped(_shapefile_parts(raw, beside, options.sheet))
        encoding = options.encoding if "shapefile" in kind else None
        meta, _, geometry, fields = pyogrio.raw.read(raw, layer, encoding, datetime_as_string=True)
        shapes = shapely.from_wkb(geometry, on_invalid="fix")
    points, feature = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    check_size(points.size)
    if not feature.size:
        raise InputError(f"this {kind} holds no point, line or polygon.")
    if kind != "GeoJSON file":
        system = None if re.search(r'^\w+\["Undefined', meta["crs"] or "") else meta["crs"]
    elif system is None and np.all(np.abs(points[:, :2]) <= (360, 90)):
        system = crs.WGS84  # as its standard says, though many write other coordinates all the same

    texts = [[_text(value) for value in field] for field in fields]
    names = [str(name) for name in meta["fields"]]
    numbers = [_numbers(field, text) for field, text in zip(fields, texts, strict=True)]
    table: list[Any] = [None if column is None else column[feature] for column in numbers]
    if np.any(np.abs(points[:, 2]) > 0):
        names, table = [*names, _HEIGHT], [*table, points[:, 2]]
    own = {axis: points[:, i] for i, axis in enumerate("xy") if "y" in wanted and wanted[axis] is None}
    # An attribute that merely repeats a coordinate, or numbers the features, is never the value.
    numeric = [
        i
        for i, name in enumerate(names)
        if table[i] is not None
        and not (own and (plays(name, "x") or plays(name, "y")))
        and not re.fullmatch(r"(?i)(?:ogc_)?f?id|objectid|shape_\w+", name)
    ]
    rest = {role: column for role, column in wanted.items() if role not in own}
    choice = choose(names, numeric, rest, ordered=False)
    missing = cells.missing_words(options.missing)
    for role, i in choice.index.items():
        if table[i] is None:
            reader = cells.CellReader(
                label(names, i), options.decimal or ".", False, missing, True, role == "minimum"
            )
            table[i] = np.array([reader.read(text, n) for n, text in enumerate(texts[i], 1)])[feature]
    columns = own | {role: table[i] for role, i in choice.index.items()}
    dataset = choice.dataset({role: columns[role] for role in wanted}, kind, lines=feature + 1, shapes=shapes)
    if np.all(np.abs(points[:, :2]) <= (360, 90)) and system:  # beside degrees, the standards have metres
        heights = [role for role, name in dataset.names.items() if name == _HEIGHT]
        dataset.units |= dict.fromkeys(heights, Stated("m", "the geometry"))
    dataset.header, dataset.row = names[: len(texts)], lambda line: [text[line - 1] for text in texts]
    if own or ("y" in wanted and np.allclose(columns["x"], points[:, 0], rtol=1e-6)):
        dataset.crs = system
    elif "y" in wanted:
        dataset.shapes = None  # the config has named other coordinates
    if choice.index and np.any(shapely.get_dimensions(shapes) == 1):
        dataset.notes.append(f"Each of its lines' {feature.size:,} vertices is a place.")
    return dataset


def _plain_geojson(raw: bytes, kind: str) -> tuple[bytes, str | None]:
    """Without its `crs` members, which may be links; and the system that they name."""
    systems = []

    def without_system(members: dict[str, Any]) -> dict[str, Any]:
        if "type" in members and isinstance(members.get("crs"), dict):
            said = members.pop("crs").get("properties", {})
            systems.append(str(said.get("name") or said.get("code") or f"the link {said.get('href')}"))
        return members

    try:
        content = json.loads(raw, object_hook=without_system)
    except json.JSONDecodeError as error:
        raise damaged(kind, error.msg, error.lineno) from None
    if content.get("type") == "FeatureCollection":
        features = content["features"]
    elif "geometryType" in content:
        raise InputError("this is ESRI's JSON. Export it as GeoJSON.")
    else:
        features = [content if "geometry" in content else {"type": "Feature", "geometry": content}]
    plain = json.dumps({"type": "FeatureCollection", "features": features}).encode()
    return plain, systems[-1] if systems else None


def _layer(names: list[str], stated: str | int | None) -> str:
    if not names:
        raise InputError("it has no layer of points, lines or polygons. Export a grid as GeoTIFF.")
    if stated is None:
        if len(names) > 1:
            raise InputError(f"it has several layers. Set `data.layer` to one of: {', '.join(names[:40])}.")
        return names[0]
    if found := matches(stated, names) if isinstance(stated, str) else [stated - 1] * (stated <= len(names)):
        return names[found[0]]
    raise InputError(f"there is no layer {stated!r} (data.layer). {suggest(str(stated), names)}")


def _shapefile_parts(raw: bytes, beside: dict[str, Path], layer: str | int | None) -> dict[str, bytes]:
    suffixes = (".shp", ".prj", *SHAPEFILE_PARTS)
    if raw.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = {each.filename.lower(): each for each in archive.infolist()}
            stems = [name[:-4] for name in members if name.endswith(".shp") and "__macosx" not in name]
            stem = _layer(stems, layer)
            own = {suffix: members[stem + suffix] for suffix in suffixes if stem + suffix in members}
            check_size(sum(member.file_size for member in own.values()) // 8)
            parts = {suffix: archive.read(member) for suffix, member in own.items()}
    else:
        parts = {".shp": raw} | {end: file.read_bytes() for end, file in beside.items() if end in suffixes}
    if ".shx" not in parts:
        raise InputError("a shapefile comes with its .shx and .dbf files. Put them beside the .shp.")
    if len(parts[".shp"]) < 2 * int.from_bytes(parts[".shp"][24:28]):  # GDAL would leave features out
        raise ValueError("it is shorter than its header says")
    return parts


def _zipped(parts: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for suffix, content in parts.items():
            archive.writestr(f"layer{suffix}", content)
    return buffer.getvalue()


def _text(value: Any) -> str:
    if isinstance(value, float | np.floating):  # a column of whole numbers with a blank comes as floats
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else str(value)


def _numbers(field: np.ndarray, texts: list[str]) -> Floats | None:
    """Also of an attribute that holds its numbers as text."""
    if field.dtype.kind in "fiub":
        return field.astype(float)
    values = [cells.spelled(cells.tidy(text), ".") if text.strip() else np.nan for text in texts]
    return None if None in values or not any(texts) else np.array(values)
