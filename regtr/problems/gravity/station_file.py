"""From the file of a gravity problem's stations to columns in km, degrees and mGal."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from regtr.core import units
from regtr.core.operator import Array
from regtr.core.units import ACCELERATION, ANGLE, LENGTH, Stated
from regtr.errors import InputError
from regtr.formats import Dataset, crs, is_vector
from regtr.formats.columns import may_be_height, other_axis, plays, stem
from regtr.formats.raster import GEOTIFF
from regtr.problems.base import Context
from regtr.problems.gravity.files import ProfileData, SurfaceData
from regtr.problems.gravity.frame import is_geographic, longitudes, scale_of
from regtr.problems.gravity.readings import Readings, own_frame
from regtr.problems.gravity.units import Converter, is_angle, unit_named
from regtr.problems.measured import Source, Wanted, named_columns

_STRAIGHT = 0.999  # the share of a line's length that x must cover to pass for the distance along it


def read_stations(
    block: ProfileData | SurfaceData, context: Context, *, is_profile: bool, system: str | None = None
) -> Readings:
    """The columns x, y and value, in the file's own system; and sigma and height where the block names them.

    A profile has y only if its stations are points on a map. `system` is the problem's, if it is stated.
    """
    source = Source(block, context, "problem.data")
    is_map = not is_profile or block.y or block.crs or system or (not block.x and is_vector(source.path))
    roles = ["x", "y", "value"] if is_map else ["x", "value"]
    wanted = named_columns(block, roles)
    dataset = source.read(wanted)
    if "y" not in wanted:
        dataset, wanted = _along_a_line(source, block, dataset, wanted)
    source.report(dataset)

    converter = Converter(dataset, source.path.name, source.key, context)
    if system and not (dataset.crs or block.unit or dataset.units.keys() & {"x", "y"}):
        dataset.units |= dict.fromkeys("xy", Stated(crs.axis_unit(system).name, "`crs`"))
    places = converter.places(block.unit)
    if places["x"].dimension == ANGLE:
        if "y" not in wanted:
            raise InputError(
                "x is in degrees, which are no distance along a profile. Name the longitudes as `x` and the "
                "latitudes as `y`, or a column of distances as `x`",
                key="problem.data",
            )
        dataset.columns["x"] = longitudes(dataset.columns["x"], dataset.columns["y"], context)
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
        if converter.dataset.positive.get("height") == "down":
            converter.context.notes.append("The stations' heights are positive down in the file.")
            converter.dataset.columns["height"] = 0.0 - converter.dataset.columns["height"]
        return converter.dataset.columns["height"]

    spare = None
    if "height" in wanted:
        heights(converter)
        if plays(name := dataset.names.get("height", ""), "depth") and "height" not in dataset.positive:
            context.warnings.append(f"`data.height` is '{name}', but heights are positive up.")
    elif name := next((name for name in dataset.unused if plays(name, "height")), ""):
        with suppress(InputError):  # a column that nobody asked for must not stop the run
            quiet = replace(
                converter, dataset=source.read(wanted | {"height": name}), context=Context(Path())
            )
            spare = name, heights(quiet)
    own = own_frame(source, dataset, places)
    return Readings(
        dataset.columns,
        places,
        dataset.height,
        spare,
        frame=own,
        own=own,
        is_geotiff=dataset.format == GEOTIFF,
        likely_height=next(filter(may_be_height, dataset.unused), None),
    )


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
    if (
        is_degrees
        or _is_distorted(on_map)
        or (share < _STRAIGHT and block.x is None and block.unit is None and stem(other) != "y")
    ):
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


def _is_distorted(dataset: Dataset) -> bool:
    """Whether its eastings or northings are no distances on the ground."""
    with suppress(InputError):
        if dataset.crs and (unit := units.parse(dataset.units["x"].text)) and not is_geographic(dataset.crs):
            places = {axis: dataset.columns[axis] * unit.factor for axis in "xy"}
            return scale_of(dataset.crs, places)[0] != (1, 1)
    return False
