"""From a gravity problem's files to columns in km, degrees, mGal and kg/m³."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from regtr.config.problem import FieldFile, Points
from regtr.core.operator import Array
from regtr.core.units import ACCELERATION, ANGLE, DENSITY, LENGTH, Unit
from regtr.errors import InputError
from regtr.formats import Dataset, crs
from regtr.formats.columns import other_axis, plays, stem
from regtr.formats.raster import GEOTIFF
from regtr.problems.base import Context
from regtr.problems.gravity.files import KnownDepths, ProfileData, SurfaceData
from regtr.problems.gravity.units import Converter, is_angle, unit_named
from regtr.problems.measured import Columns, Source, Wanted, named_columns

_STRAIGHT = 0.999  # the share of a line's length that x must cover to pass for the distance along it
_DEEPEST_WELL = 100.0  # km; no Moho is deeper
_UPWARD = {"elevation", "elev", "altitude", "height", "topography", "topo", "terrain", "dem", "dtm"}
_TURN = 360 - 1e-6  # degrees, less what printing takes off


@dataclass(frozen=True)
class Readings:
    """A file's rows in its own order, with blanks as NaN. The column `line` says where each came from."""

    columns: Columns
    units: dict[str, Unit]  # of the file's x and y
    height: float | None = None  # km, where the file states one for all stations
    spare_height: tuple[str, Array] | None = None  # a column that the config does not name, in km
    is_elevation: bool = False  # the depths are the file's elevations, negated

    @property
    def unit(self) -> str:
        """`degree`, or the length in which the file has its x."""
        return "degree" if self.units["x"].dimension == ANGLE else self.units["x"].name

    @property
    def scales(self) -> dict[str, float]:
        """km or degrees for one of the file's units, along each axis."""
        return {axis: abs(unit.factor) for axis, unit in self.units.items()}


def read_stations(block: ProfileData | SurfaceData, context: Context, *, is_profile: bool) -> Readings:
    """The columns x, y and value, and sigma and height where the block names them.

    A profile has y only if its stations are points on a map.
    """
    source = Source(block, context, "problem.data")
    roles = ["x", "value"] if is_profile and block.y is None else ["x", "y", "value"]
    wanted = named_columns(block, roles)
    dataset = source.read(wanted)
    if "y" not in wanted:
        dataset, wanted = _along_a_line(source, block, dataset, wanted)
    source.report(dataset)

    converter = Converter(dataset, source.path.name, source.key, context)
    places = converter.places(block.unit)
    if places["x"].dimension == ANGLE:
        if "y" not in wanted:
            raise InputError(
                "x is in degrees, which are no distance along a profile. Name the longitudes as `x` and the "
                "latitudes as `y`, or a column of distances as `x`",
                key="problem.data",
            )
        dataset.columns["x"] = _longitudes(dataset.columns["x"], dataset.columns["y"], context)
    elif block.unit is None and "x" not in dataset.units and is_angle(block.x):
        context.warnings.append(
            f"`data.x` is '{block.x}'. If the file is in degrees, set `data.unit: degree`."
        )
    value = converter.convert("value", (ACCELERATION,), "value_unit", block.value_unit, unit_named("mGal"))
    if "sigma" in wanted:
        converter.errors_like("value", value, "value_unit", block.value_unit)
    converter.record("value_unit", value.name)

    def heights(converter: Converter) -> Array:
        usual = (places["x"], "as x is") if places["x"].dimension == LENGTH else (unit_named("m"), "assumed")
        converter.convert("height", (LENGTH,), "height_unit", block.height_unit, *usual)
        return converter.dataset.columns["height"]

    spare = None
    if "height" in wanted:
        heights(converter)
        if plays(name := dataset.names.get("height", ""), "depth"):
            context.warnings.append(f"`data.height` is '{name}', but heights are positive up.")
    elif name := next((name for name in dataset.unused if plays(name, "height")), ""):
        with suppress(InputError):  # a column that nobody asked for must not stop the run
            quiet = replace(
                converter, dataset=source.read(wanted | {"height": name}), context=Context(Path())
            )
            spare = name, heights(quiet)
    if not is_profile and (dataset.crs or dataset.format == GEOTIFF):
        context.crs = crs.for_results(dataset.crs, places["x"]) | {"is_geotiff": dataset.format == GEOTIFF}
    return Readings(dataset.columns, places, dataset.height, spare)


def _along_a_line(
    source: Source, block: ProfileData | SurfaceData, dataset: Dataset, wanted: Wanted
) -> tuple[Dataset, Wanted]:
    """Where x is one of two map coordinates and not the distance, take both, or else warn."""
    x = dataset.names.get("x", "")
    other = other_axis(x, dataset.unused)
    if other is None:
        return dataset, wanted
    both = wanted | ({"x": x, "y": other} if plays(x, "x") else {"x": other, "y": x})
    try:
        on_map = source.read(both)
    except InputError:
        return dataset, wanted
    is_degrees = unit_named(block.unit).dimension == ANGLE if block.unit else is_angle(x)
    points = np.array([on_map.columns[axis] for axis in ("xy" if plays(x, "x") else "yx")])
    share = abs(np.linalg.eigh(np.cov(points, bias=True))[1][0, -1])
    if is_degrees or (share < _STRAIGHT and block.x is None and block.unit is None and stem(other) != "y"):
        source.context.notes.append(f"Took '{both['x']}' and '{both['y']}' as the stations' places on a map.")
        source.context.defaults |= {f"data.{axis}": both[axis] for axis in "xy"}
        return on_map, both
    if share < _STRAIGHT:
        source.context.warnings.append(
            f"'{x}' was taken as the distance along the profile, but by '{other}' the line runs "
            f"{math.degrees(math.acos(share)):.0f}° off that axis. If these are map coordinates, set "
            f"`data.x: {both['x']}` and `data.y: {both['y']}`."
        )
    return dataset, wanted


def _longitudes(longitude: Array, latitude: Array, context: Context) -> Array:
    """Longitudes without a jump, also where the area straddles 0° or 180°, and with each meridian once."""
    if np.abs(latitude).max() > 90 + 1e-9 or np.ptp(longitude) > 360 + 1e-9:
        raise InputError(
            f"x runs from {longitude.min():g} to {longitude.max():g} and y from {latitude.min():g} to "
            f"{latitude.max():g}, which are not longitudes and latitudes. Check `x`, `y` and `unit`",
            key="problem.data",
        )
    if np.ptp(longitude) >= _TURN:
        first, last = longitude.min(), longitude.max()
        context.notes.append(f"The longitudes {first:g} and {last:g} are one meridian, and were joined.")
        longitude = np.where(longitude == last, first, longitude)
    levels = np.unique(longitude)
    gaps = np.diff(levels)
    if gaps.size and gaps.max() > 2 * max(360 - np.ptp(levels), np.median(gaps)):
        return np.where(longitude <= levels[gaps.argmax()], longitude + 360, longitude)
    return longitude


def read_wells(
    block: KnownDepths, stations: Readings | None, axes: str, context: Context, key: str
) -> Readings:
    """The columns of `axes` ("x" or "xy") and depth, and sigma and minimum where the block names columns."""
    source = Source(block, context, key)
    dataset = _depths_or_elevations(source, block, axes)
    converter, places = _placed(source, block, dataset, stations)
    role = "elevation" if "elevation" in dataset.columns else "depth"
    usual = (unit_named("km"), "assumed")
    if stations and stations.unit != "degree":
        usual = (stations.units["x"], "as the data's x is")
    unit = converter.convert(role, (LENGTH,), "depth_unit", block.depth_unit, *usual)
    converter.record("depth_unit", unit.name)
    columns = dataset.columns
    if "sigma" in columns:
        converter.errors_like(role, unit, "depth_unit", block.depth_unit)
    if role == "elevation":
        columns["depth"] = 0.0 - columns.pop("elevation")
    elif _says_up(name := dataset.names.get("depth", "")):
        context.warnings.append(
            f"`{converter.key('depth')}` is '{name}', but depth is positive down. "
            "If it is positive up, name it as `elevation`."
        )
    elif np.nanmax(columns["depth"]) < 0 and not (stations and "height" in stations.columns):
        context.warnings.append(
            f"Every depth in {converter.file} is negative. If they are positive up, name the column as "
            f"`{converter.key('elevation')}`."
        )
    if not block.depth_unit and role not in dataset.units:
        _doubt_depths(columns["depth"], converter, "depth_unit")
    return Readings(columns, places, is_elevation=role == "elevation")


def _says_up(name: str) -> bool:
    words = set(re.findall("[a-z]+", name.lower()))
    return plays(name, "elevation") or bool(words & _UPWARD and not words & {"depth", "below"})


def _doubt_depths(depths: Array, converter: Converter, key: str) -> None:
    if (deepest := np.fmax.reduce(np.abs(depths))) > _DEEPEST_WELL:
        converter.context.warnings.append(
            f"The depths in {converter.file} reach {deepest:,.0f} km. If they are in metres, set "
            f"`{converter.key(key)}: m`."
        )


def _depths_or_elevations(source: Source, block: KnownDepths, axes: str) -> Dataset:
    def read(role: str) -> Dataset:
        return source.read(named_columns(block, [*axes, role]))

    if block.elevation is not None or block.depth is not None:
        return read("depth" if block.elevation is None else "elevation")
    with suppress(InputError):
        dataset = read("depth")
        if not plays(dataset.names.get("depth", ""), "elevation"):
            return dataset
    with suppress(InputError):
        dataset = read("elevation")
        if plays(name := dataset.names.get("elevation", ""), "elevation"):
            dataset.notes.append(f"There is no depth, so '{name}' is the interface's elevation, positive up.")
            return dataset
    return read("depth")


def read_field(
    block: FieldFile,
    stations: Readings | None,
    axes: str,
    context: Context,
    key: str,
    quantity: Literal["depth", "density"],
) -> Readings:
    """The columns of `axes` and value: a depth in km, positive down, or a density in kg/m³."""
    source = Source(block, context, key)
    dataset = source.read(named_columns(block, [*axes, "value"]))
    converter, places = _placed(source, block, dataset, stations)
    dimension, usual = (LENGTH, "km") if quantity == "depth" else (DENSITY, "kg/m3")
    if block.value_unit and unit_named(block.value_unit).dimension != dimension:
        raise InputError(f"must be {dimension}, such as {usual}", key=f"{key}.value_unit")
    converter.convert("value", (dimension,), "value_unit", block.value_unit, unit_named(usual))
    if quantity == "density":
        if block.positive:
            raise InputError("applies to depths only; remove this key", key=f"{key}.positive")
        return Readings(dataset.columns, places)
    if not block.value_unit and "value" not in dataset.units:
        _doubt_depths(dataset.columns["value"], converter, "value_unit")
    name = dataset.names.get("value", "")
    if is_elevation := block.positive == "up" if block.positive else _says_up(name):
        context.notes.append(
            f"The values in {converter.file} are positive up, so depths are their negatives."
        )
        dataset.columns["value"] = 0.0 - dataset.columns["value"]
    return Readings(dataset.columns, places, is_elevation=is_elevation)


def _placed(
    source: Source, block: Points, dataset: Dataset, stations: Readings | None
) -> tuple[Converter, dict[str, Unit]]:
    """Convert the coordinates of a file that goes with the stations, and so must be of their kind."""
    if block.y is not None and "y" not in dataset.columns:
        raise InputError("this profile has no y; remove this key, or set `data.y`", key=f"{source.key}.y")
    source.report(dataset)
    converter = Converter(dataset, source.path.name, source.key, source.context)
    theirs = stations.units["x"] if stations else unit_named("km")
    places = converter.places(block.unit, theirs)
    if places["x"].dimension != theirs.dimension:
        raise InputError(
            f"the coordinates are in {places['x'].name} and the stations' in {theirs.name}. "
            f"Give both files in one coordinate system, or correct `{converter.key('unit')}`",
            file=source.path,
        )
    return converter, places
