"""What places a map besides its own content: the files beside it, and the datum in its columns' names."""

import re
from pathlib import Path

import numpy as np

from regtr.core import units
from regtr.core.units import Stated
from regtr.errors import InputError
from regtr.formats import crs, raster
from regtr.formats.columns import DATUMS, datum_in, zone_in
from regtr.formats.dataset import Dataset, parsing
from regtr.formats.grids import equals

WORLD_FILES = (".tfw", ".tifw", ".tiffw", ".wld")
SHAPEFILE_PARTS = (".shx", ".dbf", ".cpg")
_AUX = ".aux.xml"


def sidecars(path: Path) -> dict[str, Path]:
    """The files that belong to a data file, by what follows their common stem. A copy needs them too."""
    own = SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else WORLD_FILES
    found: dict[str, Path] = {}
    for suffix in (".prj", *own, f"{path.suffix}{_AUX}", f"{path.suffix}.msk"):
        for beside in (path.with_name(path.stem + each) for each in (suffix, suffix.upper())):
            if beside != path and beside.is_file():
                found.setdefault(suffix, beside)
    return found


def place(dataset: Dataset, beside: dict[str, Path], stated: str | None) -> None:
    """Settle a map's reference system, and give its axes that system's unit. `stated` is the config's."""
    aux = next((file for suffix, file in beside.items() if suffix.endswith(_AUX)), None)
    if aux and dataset.format != raster.GEOTIFF and not dataset.names and dataset.lines is None:
        _apply_aux(dataset, aux)  # GDAL has applied a GeoTIFF's
    has_units = "x" in dataset.units or "y" in dataset.units
    source = "the file's reference system"
    try:
        if dataset.crs is None and ".prj" in beside:
            source = beside[".prj"].name
            dataset.crs = _from_prj(beside[".prj"])
        unit = crs.axis_unit(dataset.crs) if dataset.crs else None
    except InputError as error:
        told = dataset.notes if has_units or stated else dataset.warnings
        told.append(f"Could not use {source}: {error.message}")
        if stated or "pip install" not in error.message:
            dataset.crs = None
        unit = None
    if stated:
        if dataset.crs and not crs.are_same(dataset.crs, stated):
            dataset.warnings.append(
                f"By {source} it is in {crs.name(dataset.crs)}, "
                f"but `data.crs` is {crs.name(stated)} and is used."
            )
        dataset.crs, source, unit = stated, "its `crs`", crs.axis_unit(stated)
    if unit and not has_units:
        dataset.units |= dict.fromkeys("xy", Stated(unit.name, source))
    elif dataset.crs is None:
        _from_names(dataset)


def _from_prj(path: Path) -> str:
    with parsing(".prj file"):
        content = path.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
        if re.match(rb"[A-Za-z_]+\s*\[|EPSG:|\+proj", content):
            return content.decode("utf-8", "replace")
        return raster.arcinfo_system(content)


def _apply_aux(dataset: Dataset, path: Path) -> None:
    """GDAL keeps here what a grid's own format has no room for."""
    with parsing(f"grid's {_AUX} file"):
        root = raster.parse_aux(path.read_bytes())
        dataset.crs = root.findtext("SRS") or dataset.crs
        band = {entry.tag: entry.text for entry in root.iterfind("PAMRasterBand/*") if entry.text}
        for role in dataset.columns.keys() - {"x", "y"}:
            values = dataset.columns[role]
            values = np.where(equals(values, float(band.get("NoDataValue", "nan"))), np.nan, values)
            dataset.columns[role] = values * float(band.get("Scale", 1)) + float(band.get("Offset", 0))
            if not units.is_placeholder(text := band.get("UnitType", "")):
                dataset.units[role] = Stated(units.within(text) or text, path.name)


def _from_names(dataset: Dataset) -> None:
    """As in lonNAD27, X_WGS84 and easting_NAD83_UTM11N. None of it needs pyproj."""
    x, y = (dataset.names.get(axis, "") for axis in "xy")
    if not (datum := datum_in(x)) or datum != datum_in(y):
        return
    title, code = DATUMS[datum]
    east, north = (np.fmax.reduce(np.abs(dataset.columns[axis])) for axis in "xy")
    unit = units.parse(dataset.units["x"].text) if "x" in dataset.units else None
    if unit.dimension == units.ANGLE if unit else east <= 360 and north <= 90:
        dataset.crs = f"EPSG:{code}"
        dataset.units = dict.fromkeys("xy", Stated("degree", f"the name '{x[:60]}'")) | dataset.units
    elif zone := zone_in(x):
        try:
            crs.system(named := f"{title} / UTM zone {zone}")
        except InputError:
            return
        dataset.crs = named
        if unit is None and east > 1e5:  # no UTM easting in metres is smaller
            dataset.units = dict.fromkeys("xy", Stated("m", f"the name '{x[:60]}'")) | dataset.units
