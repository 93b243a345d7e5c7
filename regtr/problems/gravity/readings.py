"""From a gravity problem's files to columns in km, degrees, mGal and kg/m³."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from regtr.config.problem import FieldFile, Points
from regtr.core.operator import Array
from regtr.core.units import ANGLE, DENSITY, LENGTH, Unit
from regtr.errors import InputError
from regtr.formats import Dataset, crs
from regtr.formats.columns import plays
from regtr.problems.base import Context
from regtr.problems.gravity.files import KnownDepths
from regtr.problems.gravity.frame import Frame, Link, is_geographic, link_to
from regtr.problems.gravity.units import Converter, unit_named
from regtr.problems.measured import Columns, Source, named_columns

_DEEPEST_WELL = 100.0  # km; no Moho is deeper
_UPWARD = {"elevation", "elev", "altitude", "height", "topography", "topo", "terrain", "dem", "dtm"}


@dataclass(frozen=True)
class Readings:
    """A file's rows in its own order, with blanks as NaN. The column `line` says where each came from."""

    columns: Columns
    units: dict[str, Unit]  # of the file's x and y
    height: float | None = None  # km, where the file states one for all stations
    spare_height: tuple[str, Array] | None = None  # a column that the config does not name, in km
    is_elevation: bool = False  # the depths are the file's elevations, negated
    frame: Frame = field(default_factory=Frame)  # the problem's
    own: Frame = field(default_factory=Frame)  # the file's
    link: Link | None = None  # from the one to the other, where the columns have yet to go that way
    shapes: Any = None  # a vector file's geometries, as it has them, by their `line` from 1
    names: list[str] | None = None  # of wells, where the config names their column
    is_geotiff: bool = False
    likely_height: str | None = None  # a column that may hold heights, though its name leaves doubt

    def in_frame(self) -> "Readings":
        """With x and y in the problem's system. They are infinite where that cannot show a place."""
        return replace(self, columns=self.link.moved(self.columns), link=None) if self.link else self

    @property
    def scales(self) -> dict[str, float]:
        """km or degrees for one of the file's units, along each axis."""
        return {axis: abs(unit.factor) for axis, unit in self.units.items()}


def read_wells(
    block: KnownDepths, stations: Readings | None, axes: str, context: Context, key: str
) -> Readings:
    """The columns of `axes` ("x" or "xy") and depth, and sigma and minimum where the block names columns."""
    source = Source(block, context, key)
    dataset = _depths_or_elevations(source, block, axes)
    names = None if block.name is None else source.texts(dataset, "name", block.name)
    converter, readings = placed(source, dataset, stations)
    role = "elevation" if "elevation" in dataset.columns else "depth"
    usual = (unit_named("km"), "assumed")
    if stations and not stations.own.is_geographic:
        usual = (stations.units["x"], "as the data's x is")
    elif stations and not readings.own.is_geographic:
        usual = (readings.units["x"], "as x is")
    unit = converter.convert(role, (LENGTH,), "depth_unit", block.depth_unit, *usual)
    converter.record("depth_unit", unit.name)
    columns = dataset.columns
    if "sigma" in columns:
        converter.errors_like(role, unit, "depth_unit", block.depth_unit)
    name, sense = dataset.names.get(role, ""), dataset.positive.get(role)
    is_elevation = sense == "up" if sense else role == "elevation"
    if sense and is_elevation != (role == "elevation"):
        context.notes.append(f"'{name}' is positive {sense}, as {converter.file} says.")
    if is_elevation or sense:
        columns["depth"] = 0.0 - columns.pop(role) if is_elevation else columns.pop(role)
    elif _says_up(name):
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
    return replace(readings, is_elevation=is_elevation, names=names).in_frame()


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
    """The columns of `axes` and value: a depth in km, positive down, or a density in kg/m³.

    They are in the file's own system, in which a grid is still one. `in_frame` takes them to the problem's.
    """
    source = Source(block, context, key)
    dataset = source.read(named_columns(block, [*axes, "value"]))
    converter, readings = placed(source, dataset, stations)
    dimension, usual = (LENGTH, "km") if quantity == "depth" else (DENSITY, "kg/m3")
    if block.value_unit and unit_named(block.value_unit).dimension != dimension:
        raise InputError(f"must be {dimension}, such as {usual}", key=f"{key}.value_unit")
    converter.convert("value", (dimension,), "value_unit", block.value_unit, unit_named(usual))
    if quantity == "density":
        if block.positive:
            raise InputError("applies to depths only; remove this key", key=f"{key}.positive")
        return readings
    if not block.value_unit and "value" not in dataset.units:
        _doubt_depths(dataset.columns["value"], converter, "value_unit")
    name, sense = dataset.names.get("value", ""), dataset.positive.get("value")
    if block.positive and sense and block.positive != sense:
        context.warnings.append(
            f"{converter.file} says that its values are positive {sense}, but "
            f"`{converter.key('positive')}` is {block.positive} and is used."
        )
    if is_elevation := (block.positive or sense) == "up" if block.positive or sense else _says_up(name):
        context.notes.append(
            f"The values in {converter.file} are positive up, so depths are their negatives."
        )
        dataset.columns["value"] = 0.0 - dataset.columns["value"]
    return replace(readings, is_elevation=is_elevation)


def placed(source: Source, dataset: Dataset, stations: Readings | None) -> tuple[Converter, Readings]:
    """Convert the coordinates of a file that goes with the stations, and find the way into their system.

    The columns of the readings are the dataset's, and so still in the file's own system.
    """
    block, context = source.block, source.context
    assert isinstance(block, Points)
    for name in ("y", "crs"):
        if getattr(block, name) is not None and "y" not in dataset.columns:
            raise InputError(
                "this profile has no y; remove this key, or set `data.y`", key=f"{source.key}.{name}"
            )
    source.report(dataset)
    converter = Converter(dataset, source.path.name, source.key, context)
    frame = stations.frame if stations else Frame()
    usual = stations.units["x"] if stations else unit_named("km")
    if usual.dimension == ANGLE and not frame.is_geographic and not _may_be_degrees(dataset):
        usual = crs.axis_unit(str(frame.system))
    places = converter.places(block.unit, usual)
    own, link = own_frame(source, dataset, places), None
    if own.system is None and stations and own.is_geographic == stations.own.is_geographic:
        own = stations.own
    if "y" in dataset.columns:
        of_units = context.notes.pop()  # which the other columns have yet to add to
        link = link_to(frame, own, dataset.columns, converter.file, source.key, context)
        context.notes.append(of_units)
    elif own.is_geographic:
        raise InputError(
            "the coordinates are in degrees, and the profile's are distances. Give both files in one "
            f"coordinate system, or correct `{converter.key('unit')}`",
            file=source.path,
        )
    return converter, Readings(
        dataset.columns, places, frame=frame, own=own, link=link, shapes=dataset.shapes
    )


def _may_be_degrees(dataset: Dataset) -> bool:
    return bool(np.abs(dataset.columns["x"]).max() <= 360 and np.abs(dataset.columns["y"]).max() <= 90)


def own_frame(source: Source, dataset: Dataset, places: dict[str, Unit]) -> Frame:
    """A table may have a projection, and yet be read by its longitudes and latitudes; or the reverse."""
    system, is_degrees = dataset.crs, places["x"].dimension == ANGLE
    try:
        is_other_kind = system is not None and is_geographic(system) != is_degrees
    except InputError:  # without pyproj, of which the reader has told
        is_other_kind = False
    if system and is_other_kind:
        if not is_degrees and getattr(source.block, "crs", None):
            raise InputError(
                f"{crs.name(system)} is in degrees, but x is in {places['x'].name}. Name its projection, or "
                "the columns of longitude and latitude",
                key=f"{source.key}.crs",
            )
        system = crs.geographic(system) if is_degrees and crs.is_on_earth(system) else None
    return Frame(system, is_degrees)
