"""Coordinate reference systems, and the files beside a grid that hold them. All of it needs rasterio."""

import json
import logging
import math
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from types import ModuleType
from typing import Any

from regtr.core import units
from regtr.core.units import Stated
from regtr.errors import InputError, import_extra
from regtr.formats.dataset import Dataset, parsing

_SIDECAR_BYTES = 2**20
_ONE_CELL = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"
_KILOMETRE = {"type": "LinearUnit", "name": "kilometre", "conversion_factor": 1000}


def sidecars(path: Path) -> dict[str, Path]:
    """The files beside a data file that place it, by their suffix. A copy of the file needs them too."""
    found: dict[str, Path] = {}
    for suffix in (".prj", ".tfw"):
        for beside in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
            if beside != path and beside.is_file() and beside.stat().st_size <= _SIDECAR_BYTES:
                found.setdefault(suffix, beside)
    return found


def _rasterio(what: str) -> ModuleType:
    return import_extra("rasterio", "geo", f"Reading a {what}")


@contextmanager
def opened(raw: bytes, driver: str, kind: str, beside: Mapping[str, bytes], **settings: str) -> Iterator[Any]:
    """A raster from memory and by one driver, so that it can lead GDAL to no other file or address."""
    rasterio, folder = _rasterio(kind), uuid.uuid4().hex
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


def place(dataset: Dataset, prj: Path | None) -> None:
    """Give a map its reference system from a .prj if it has none, and its axes the system's unit."""
    source = "the file's reference system"
    has_units = "x" in dataset.units or "y" in dataset.units
    try:
        if dataset.crs is None and prj is not None:
            source = prj.name
            dataset.crs = _from_prj(prj)
        if dataset.crs is None:
            return
        text = _axis_unit(dataset.crs)
    except InputError as error:
        (dataset.notes if has_units else dataset.warnings).append(f"Could not use {source}: {error.message}")
        return
    if not has_units:
        dataset.units |= dict.fromkeys("xy", Stated(text, source))


def _from_prj(path: Path) -> str:
    kind = ".prj file"
    with parsing(kind):
        content = path.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
        if content[:1].isalpha() and b"[" in content[:20]:
            rasterio = _rasterio(kind)
            with rasterio.Env():
                return str(rasterio.CRS.from_wkt(content.decode("utf-8", "replace")).to_wkt())
        # ArcInfo's older list of keywords is read only beside a grid.
        with opened(_ONE_CELL, "AAIGrid", kind, {".prj": content or b" "}) as file:
            if not file.crs:
                raise ValueError("it holds no reference system")
            return str(file.crs.to_wkt())


def _axis_unit(wkt: str) -> str:
    kind = "reference system"
    rasterio = _rasterio(kind)
    with parsing(kind), rasterio.Env():
        system = rasterio.CRS.from_wkt(wkt)
        name, size = system.units_factor
        base, size = ("degree", math.degrees(size)) if system.is_geographic else ("m", size)
    exact, named = f"{size:.15g} {base}", units.parse(name)
    return named.name if named and (unit := units.parse(exact)) and named.equals(unit) else exact


def for_results(wkt: str | None, unit: units.Unit) -> dict[str, Any]:
    """What a result keeps of a map whose coordinates were in `unit`.

    `wkt` is its system, if it has one of that dimension, and `unit` is that of the system's axes in km or
    degrees. `result_wkt` is the same system with its axes in km or degrees, as results have them: GDAL would
    misplace a grid in km that claimed a system in metres.
    """
    unknown = {"wkt": None, "unit": abs(unit.factor), "result_wkt": None}
    try:
        own = units.parse(_axis_unit(wkt)) if wkt else None
    except InputError:  # `place` has said so
        return unknown
    if own is None or own.dimension != unit.dimension:
        return unknown
    if own.factor == 1:
        return {"wkt": wkt, "unit": 1.0, "result_wkt": wkt}
    rasterio = _rasterio("reference system")
    with parsing("reference system"), rasterio.Env():
        flat = system = rasterio.CRS.from_wkt(wkt).to_dict(projjson=True)
        while True:
            flat.pop("id", None)
            if "coordinate_system" in flat:
                break
            flat = (
                flat["components"][0] if "components" in flat else flat["source_crs"]
            )  # with heights or a shift
        for axis in flat["coordinate_system"]["axis"][:2]:
            axis["unit"] = _KILOMETRE if own.dimension == units.LENGTH else "degree"
        converted = rasterio.CRS.from_user_input(json.dumps(system)).to_wkt()
    return {"wkt": wkt, "unit": own.factor, "result_wkt": converted}
