"""Writing a result's grids and layers as GeoTIFF, GeoPackage or CSV."""

import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from warnings import catch_warnings, filterwarnings

import numpy as np

from regtr.core import units
from regtr.core.operator import Array
from regtr.errors import InputError, import_extra, suggest
from regtr.export.content import Content, Grid, Layer
from regtr.formats import crs, write_geotiff
from regtr.problems.gravity.frame import is_geographic
from regtr.problems.gravity.units import unit_named
from regtr.problems.measured import require_system
from regtr.store.files import atomic, safe_name, write_text, writing
from regtr.store.interfaces import cell_places, has_interface, is_spherical
from regtr.store.read import blaming
from regtr.store.result import SUCCESSES, Result
from regtr.store.tables import write_table

_BLANK = -999_999.0
_INDEX = ".regtr-export"  # the files that exports wrote into a folder, and so may replace


@dataclass(frozen=True)
class Frame:
    """The coordinates of the files: those of the data, so that the files lie on them."""

    result: Result
    system: str | None
    unit: units.Unit
    turn: float  # degrees, which bring longitudes within the ±180 of a GIS

    def placed(self, places: Array) -> Array:
        moved = places - np.array([self.turn, 0])[: places.shape[1]]
        return np.round(moved / self.unit.factor, 9)

    @property
    def axes(self) -> tuple[Array, Array]:
        arrays = self.result.arrays
        return (arrays["x"] - self.turn) / self.unit.factor, arrays["y"] / self.unit.factor

    def columns(self, places: Array) -> dict[str, Array]:
        names = ["longitude", "latitude"]
        if not is_spherical(self.result):
            label = safe_name(self.unit.name)
            names = [f"{axis}_{label}" for axis in (("x", "y") if places.shape[1] == 2 else ("distance",))]
        return dict(zip(names, self.placed(places).T, strict=True))


@dataclass(frozen=True)
class Exported:
    files: list[Path]
    notes: list[str]
    warnings: list[str]


def export(
    result: Result,
    format: str,
    folder: Path,
    unit: str = "km",
    step: float | None = None,
    system: str | None = None,
) -> Exported:
    """`unit` is that of depths, and of the contours' `step`. `system` serves a result that has none."""
    _require_exportable(result, format, step)
    length = units.parse(unit)
    if length is None or length.dimension != units.LENGTH:
        raise InputError(
            f"expected a unit such as {units.examples(units.LENGTH)}, got '{unit}'", key="--unit"
        )
    with blaming(result.folder, "exported"):
        frame, content = _frame(result, system), Content(result, length, step)
        grids, layers = list(content.grids()), list(content.layers())
    with tempfile.TemporaryDirectory() as drafts:
        _WRITERS[format](Path(drafts), frame, grids, layers)
        files = _deliver(sorted(Path(drafts).iterdir()), folder)
    notes, warnings = [], []
    if blank := int((~content.is_sensed).sum()):
        notes.append(f"{blank:,} of {result.x.size:,} cells are blank, since no station senses them.")
    if result.status not in SUCCESSES:
        warnings.append(f"This run ended as {result.status}: {result.summary['message']}")
    if result.summary.get("band_kind") != "posterior" and "band_std" in result.arrays:
        warnings.append("`std` and the band are the effect of noise alone. The truth can lie far outside.")
    if step and all(layer.line is None for layer in layers):
        warnings.append(
            f"A step of {step:g} {length.name} gives no contour. The step is in the unit of --unit."
        )
    if frame.system is None and result.x.ndim == 2 and format != "csv":
        warnings.append(
            f"The result has no reference system, so x and y are plain {frame.unit.name}. See --crs."
        )
    return Exported(files, notes, [*warnings, *result.summary["warnings"]])


def _require_exportable(result: Result, format: str, step: float | None) -> None:
    if format not in _WRITERS:
        raise InputError(f"unknown format '{format}'. {suggest(format, _WRITERS)}", key="--format")
    if step is not None and not 0 < step < np.inf:
        raise InputError(f"the step must be above 0, not {step:g}", key="--contours")
    with blaming(result.folder, "exported"):
        if not has_interface(result):
            own = "solution.nc" if result.x.ndim == 2 else "solution.csv"
            raise InputError(
                f"only gravity results are exported; other programs open this one's {own}", file=result.folder
            )
    if result.x.ndim == 1 and (format == "geotiff" or step):
        raise InputError(
            "this is a profile, which has neither a map nor contours; use --format csv", file=result.folder
        )


def _frame(result: Result, stated: str | None) -> Frame:
    system, is_globe = (result.summary.get("crs") or {}).get("wkt"), is_spherical(result)
    if stated:
        require_system(stated, "--crs")
        if system and not crs.are_same(system, stated):
            raise InputError(f"the result is in {crs.name(system)}, and is not reprojected", key="--crs")
        if result.x.ndim == 1 or is_geographic(stated) != is_globe:
            kind = "degrees" if is_globe else "lengths" if result.x.ndim == 2 else "distances along a line"
            raise InputError(f"{crs.name(stated)} does not suit the result's {kind}", key="--crs")
        system = system or crs.system(stated).to_wkt()
    if result.x.ndim == 1:
        return Frame(result, None, unit_named("km"), 0.0)
    turn = 360.0 * round(float(result.arrays["x"].mean()) / 360) if is_globe else 0.0
    if system:
        return Frame(result, system, crs.axis_unit(system), turn)
    if is_globe:
        return Frame(result, crs.WGS84, unit_named("degree"), turn)
    unit = unit_named((result.config["problem"].get("data") or {}).get("unit") or "km")
    return Frame(result, None, unit if unit.dimension == units.LENGTH else unit_named("km"), 0.0)


def _deliver(drafts: Sequence[Path], folder: Path) -> list[Path]:
    """A survey's own stations.csv or wells.csv may well be in the folder, and must outlast this."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        ours = set((folder / _INDEX).read_text("utf-8").splitlines()) if (folder / _INDEX).exists() else set()
    for draft in drafts:
        if draft.name not in ours and (folder / draft.name).exists():
            raise InputError(
                "no export wrote this file, so it stays; choose another --out", file=folder / draft.name
            )
    write_text(
        folder / _INDEX, "".join(f"{name}\n" for name in sorted(ours | {each.name for each in drafts}))
    )
    for draft in drafts:
        with atomic(folder / draft.name) as copy, draft.open("rb") as original:
            shutil.copyfileobj(original, copy)
            (folder / f"{draft.name}.aux.xml").unlink(missing_ok=True)  # a GIS's statistics of the last one
    return [folder / draft.name for draft in drafts]


def _write_csv(folder: Path, frame: Frame, grids: Sequence[Grid], layers: Sequence[Layer]) -> None:
    for layer in (_cells(frame, grids), *layers):
        columns = layer.columns
        if layer.line is not None:
            columns = {"line": layer.line + 1} | {
                name: values[layer.line] for name, values in columns.items()
            }
        write_table(folder / f"{safe_name(layer.name)}.csv", frame.columns(layer.places) | columns)


def _cells(frame: Frame, grids: Sequence[Grid]) -> Layer:
    columns = {f"{grid.name}_{grid.unit.lower()}": grid.values.ravel() for grid in grids}
    return Layer("cells", cell_places(frame.result), columns)


def _write_geotiffs(folder: Path, frame: Frame, grids: Sequence[Grid], layers: Sequence[Layer]) -> None:
    for grid in grids:
        _write_grid(folder / f"{safe_name(grid.name)}.tif", frame, grid)
    _write_layers(folder / "layers.gpkg", frame, layers)


def _write_grid(path: Path, frame: Frame, grid: Grid) -> None:
    with atomic(path) as stream:
        write_geotiff(
            stream, *frame.axes, {grid.name: grid.values}, grid.unit, frame.system, meaning=grid.meaning
        )


def _write_geopackage(folder: Path, frame: Frame, grids: Sequence[Grid], layers: Sequence[Layer]) -> None:
    path = folder / f"{safe_name(frame.result.summary['name'])}.gpkg"
    if frame.result.x.ndim == 1:
        _write_layers(path, frame, [_cells(frame, grids), *layers])
        return
    _write_layers(path, frame, layers)
    rasterio, (x, y) = import_extra("rasterio", "geo", "Writing a GeoPackage"), frame.axes
    dx, dy = ((axis[-1] - axis[0]) / (axis.size - 1) for axis in (x, y))
    # A GeoPackage's grids have single precision at most.
    layout = {
        "width": x.size,
        "height": y.size,
        "count": 1,
        "dtype": "float32",
        "crs": frame.system,
    }
    layout["transform"] = rasterio.Affine(dx, 0, x[0] - dx / 2, 0, -dy, y[-1] + dy / 2)
    for grid in grids:
        described = {
            "RASTER_TABLE": safe_name(grid.name),
            "RASTER_DESCRIPTION": f"{grid.unit}, {grid.meaning}",
        }
        with rasterio.open(path, "w", "GPKG", APPEND_SUBDATASET="YES", **described, **layout) as out:
            out.write(np.nan_to_num(grid.values[::-1], nan=_BLANK).astype(np.float32), 1)
    # rasterio passes neither the mark of blanks nor the unit on to the standard's own tables.
    with closing(sqlite3.connect(path)) as database, database:
        database.executemany(
            "UPDATE gpkg_2d_gridded_coverage_ancillary SET data_null = ?, uom = ?, field_name = ?, "
            "quantity_definition = ? WHERE tile_matrix_set_name = ?",
            [(_BLANK, grid.unit, grid.name, grid.meaning, safe_name(grid.name)) for grid in grids],
        )
        database.execute(
            "UPDATE gpkg_2d_gridded_tile_ancillary SET min = NULL, max = NULL, mean = NULL, std_dev = NULL"
        )


def _write_layers(path: Path, frame: Frame, layers: Sequence[Layer]) -> None:
    """A profile's are tables without a geometry."""
    pyogrio, shapely = (import_extra(name, "geo", "Writing a GeoPackage") for name in ("pyogrio", "shapely"))
    for layer in layers:
        columns, shapes, kind, places = layer.columns, None, None, frame.placed(layer.places)
        if places.shape[1] == 1:
            columns = frame.columns(layer.places) | columns
        elif layer.line is None:
            shapes, kind = shapely.to_wkb(shapely.points(places)), "Point"
        else:
            shapes, kind = shapely.to_wkb(shapely.linestrings(places, indices=layer.line)), "LineString"
        with catch_warnings():
            filterwarnings("ignore", "'crs' was not provided")
            pyogrio.raw.write(
                str(path),
                shapes,
                list(columns.values()),
                list(columns),
                layer=safe_name(layer.name),
                driver="GPKG",
                geometry_type=kind,
                crs=frame.system,
                dataset_options={"VERSION": "1.2"},  # older GDALs warn of a later one
            )


_WRITERS: dict[str, Callable[[Path, Frame, Sequence[Grid], Sequence[Layer]], None]] = {
    "geotiff": _write_geotiffs,
    "geopackage": _write_geopackage,
    "csv": _write_csv,
}
