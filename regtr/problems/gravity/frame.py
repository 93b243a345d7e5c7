"""Where on Earth a problem lies: the reference system of its cells, and the way into it from each file's."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from regtr.core.operator import Array
from regtr.core.units import ANGLE
from regtr.errors import InputError
from regtr.formats import crs
from regtr.physics.gravity.tesseroid import EARTH_RADIUS
from regtr.problems.base import Context
from regtr.problems.measured import Columns

# A map's error of scale passes into the depths about one to one. This is half of what a single interface
# leaves unexplained in any case, and several times the error of UTM and of national grids.
_TRUE_ENOUGH = 0.005
_UNEVEN = 0.02  # what one scale for the whole survey may leave at its edges, where depths are least sure
_MEASURED = 200  # stations at which the scale is measured
_HARMLESS_SHIFT = 0.002  # of the survey's length: a tenth of a cell where there are fifty
_SAME_DATUM = 5.0  # m: today's datums all lie this close to WGS 84
_BEYOND_USE = 5.0  # degrees; a zone is often used into the next one, but no farther
KM_PER_DEGREE = math.radians(EARTH_RADIUS)
_TURN = 360 - 1e-6  # degrees, less what printing takes off


@dataclass(frozen=True)
class Frame:
    """The coordinates of the cells and the results, which are km or degrees."""

    system: str | None = None  # None where nothing states it
    is_geographic: bool = False
    stretch: tuple[float, float] = (1.0, 1.0)  # km on the ground for a km of the map, along x and y
    length: float = 0.0  # of the survey, in km
    # Where `system` is None: those that other files have stated. The stations are taken to share the first.
    met: list[str] = field(default_factory=list, compare=False)

    def degrees(self, x: Array, y: Array) -> tuple[Array, Array] | None:
        """Longitudes and latitudes, if they can be known."""
        if self.is_geographic and (self.system or "EPSG:").startswith("EPSG:"):  # its pole is not rotated
            return x, y
        if self.system is None or not crs.is_on_earth(self.system):
            return None
        return crs.transform(self.system, crs.geographic(self.system), x, y)


@dataclass(frozen=True)
class Link:
    """From a file's system to the problem's, and back."""

    source: str
    target: str

    def forward(self, x: Array, y: Array) -> tuple[Array, Array]:
        return crs.transform(self.source, self.target, x, y)

    def back(self, x: Array, y: Array) -> tuple[Array, Array]:
        return crs.transform(self.target, self.source, x, y)

    def moved(self, columns: Columns) -> Columns:
        return columns | dict(zip("xy", self.forward(columns["x"], columns["y"]), strict=True))


def is_geographic(system: str) -> bool:
    return crs.axis_unit(system).dimension == ANGLE


def link_to(frame: Frame, own: Frame, places: Columns, file: str, key: str, context: Context) -> Link | None:
    """None where a file's coordinates, which are in `own`, need no change. `key` is that of its block."""
    source, target, advice = own.system, frame.system, f"`{key.removeprefix('problem.')}.crs`"
    is_alike = own.is_geographic == frame.is_geographic
    if target is None and frame.met:
        target = frame.met[0]
    elif target is None and source and is_alike:
        frame.met.append(source)
        context.notes.append(f"The stations state no reference system, and are taken to share {file}'s.")
    if is_alike and (source is None or target is None or source == target):
        return None
    if (source is None and not own.is_geographic) or (target is None and not frame.is_geographic):
        kinds = ["degrees" if each.is_geographic else "lengths" for each in (own, frame)]
        raise InputError(
            f"the coordinates of {file} are {kinds[0]}, and the cells' are {kinds[1]}. State the projection "
            f"as {'`data.crs`' if own.is_geographic else advice}, such as EPSG:32611, or give all files in "
            "one coordinate system",
            key=key,
        )
    link = Link(source or crs.WGS84, target or crs.WGS84)
    try:
        if crs.are_same(link.source, link.target):
            return None
        x, y = (float(np.median(places[axis])) for axis in "xy")
        metres = crs.accuracy(link.source, link.target, x, y)
    except InputError as error:
        if not is_alike:
            raise InputError(f"{file}: {error.message}", key=key) from None
        context.warnings.append(f"{file} was laid over the stations by its bare numbers: {error.message}.")
        return None
    is_modern = _is_geocentric(link.source) and _is_geocentric(link.target)
    if source is None or target is None:
        whose, where = (file, advice) if source is None else ("the stations", "`data.crs`")
        (context.notes if is_modern else context.warnings).append(
            f"The degrees of {whose} were taken to be on WGS 84. State another datum as {where}."
        )
    said = f"{file} was transformed from {crs.name(link.source)} to {crs.name(link.target)}"
    metres = _SAME_DATUM if metres is None and is_modern else metres
    if metres is None:
        context.warnings.append(
            f"{said}, but no shift between their datums is known there, so its places may be off by several "
            f"hundred metres. Check {advice}, or transform the file beforehand."
        )
    elif metres:
        is_harmless = metres <= max(_SAME_DATUM, 1e3 * _HARMLESS_SHIFT * frame.length)
        (context.notes if is_harmless else context.warnings).append(
            f"{said}. The datum shift is approximate: it is good to about {metres:.3g} m."
        )
    else:
        context.notes.append(f"{said}.")
    return link


def _is_geocentric(system: str) -> bool:
    """Whether its ellipsoid is GRS 80 or WGS 84, as that of all of today's datums is."""
    ellipsoid = crs.system(system).ellipsoid
    return ellipsoid.semi_major_metre == 6378137 and abs(ellipsoid.inverse_flattening - 298.2572) < 1e-3


def framed(
    own: Frame, stations: Columns, stated: str | None, is_free: bool, file: str, context: Context
) -> tuple[Frame, Columns]:
    """The problem's frame, and the stations in it. `stated` is the config's system, and `own` their file's.

    With `is_free` nothing in the config is tied to the file's coordinates, so that degrees may replace them.
    """
    frame = own = replace(own, length=length_of(stations, own))
    if stated:
        frame = replace(own, system=stated, is_geographic=is_geographic(stated))
        stations = _moved(stations, own, frame, file, context)
    if frame.system is None or frame.is_geographic:
        return frame, stations
    try:
        stretch, unevenness = scale_of(frame.system, stations)
    except InputError:  # without pyproj, of which the reader has told
        return frame, stations
    name = crs.name(frame.system)
    if unevenness > _UNEVEN:
        uneven = f"The scale of {name} varies by {100 * unevenness:.2g}% over the survey"
        on_globe = replace(frame, system=crs.geographic(frame.system), is_geographic=True)
        if is_free and not stated and not _holds_a_pole(frame, stations):
            context.warnings.append(
                f"{uneven}, so the cells and the results are in degrees on a sphere. "
                "`crs` states another system."
            )
            context.defaults["crs"] = on_globe.system
            return on_globe, _moved(stations, frame, on_globe, file, context)
        context.warnings.append(
            f"{uneven}, and depths near its edges may be off by as much. "
            f"`crs: {crs.WGS84}` works on a sphere."
        )
    if stretch != (1, 1):
        context.notes.append(
            f"A km of {name} is {stretch[0]:.4g} km along x and {stretch[1]:.4g} km along y on the ground "
            "here. The anomaly is computed at the true distances; the results keep the map's coordinates."
        )
    return replace(frame, stretch=stretch), stations


def length_of(stations: Columns, frame: Frame) -> float:
    """In km, roughly."""
    return max(float(np.ptp(stations[axis])) for axis in "xy") * (KM_PER_DEGREE if frame.is_geographic else 1)


def _moved(stations: Columns, own: Frame, frame: Frame, file: str, context: Context) -> Columns:
    if (link := link_to(frame, own, stations, file, "problem.data", context)) is None:
        return stations
    stations = link.moved(stations)
    if not np.isfinite([stations["x"], stations["y"]]).all():
        raise InputError(
            f"some stations have no place in {crs.name(link.target)}. Check `data.crs`, and that x runs east "
            "and y north",
            key="problem.crs",
        )
    if frame.is_geographic:
        stations["x"] = longitudes(stations["x"], stations["y"], context)
    return stations


def scale_of(system: str, stations: Columns) -> tuple[tuple[float, float], float]:
    """The stretch that makes a map's distances true, and the largest share by which they are still off."""
    x, y = stations["x"], stations["y"]
    some = np.r_[x.argmin(), x.argmax(), y.argmin(), y.argmax(), 0 : x.size : x.size // _MEASURED + 1]
    steps = crs.ground_steps(system, x[some], y[some]) if crs.is_on_earth(system) else np.full(1, np.nan)
    if not np.isfinite(steps).all():
        return (1.0, 1.0), 0.0

    def error(stretch: Array) -> float:
        return float(np.abs(np.linalg.svd(steps / stretch, compute_uv=False) - 1).max())

    if error(np.ones(2)) <= _TRUE_ENOUGH:
        return (1.0, 1.0), 0.0
    lengths = np.linalg.norm(steps, axis=1)
    stretch = np.sqrt(lengths.min(axis=0) * lengths.max(axis=0))
    return (float(stretch[0]), float(stretch[1])), error(stretch)


def _holds_a_pole(frame: Frame, stations: Columns) -> bool:
    """Stations all round a pole: there, cells in degrees would be slivers."""
    degrees = frame.degrees(stations["x"], stations["y"])
    assert degrees is not None
    return bool(np.abs(degrees[1]).max() > 88)


def check_area(frame: Frame, stations: Columns, key: str, context: Context) -> None:
    """A system that the config states wrongly usually puts the stations far from where it is meant for."""
    assert frame.system is not None
    x, y = (np.median(stations[axis], keepdims=True) for axis in "xy")
    area, degrees = crs.system(frame.system).area_of_use, frame.degrees(x, y)
    if area is None or degrees is None:
        return
    (east,), (north,) = degrees
    width = (area.east - area.west) % 360 or 360
    is_inside = area.south - _BEYOND_USE <= north <= area.north + _BEYOND_USE
    if not (is_inside and (east - area.west + _BEYOND_USE) % 360 <= width + 2 * _BEYOND_USE):
        context.warnings.append(
            f"By `{key}` the stations lie at longitude {east:.4g}, latitude {north:.4g}, far from where "
            f"{crs.name(frame.system)} is used. Check it, the unit, and that x runs east and y north."
        )


def record(frame: Frame, unit: float, is_geotiff: bool, context: Context) -> None:
    """Keep the system with the result. `unit` is that of the data's x, in km or degrees."""
    kept: dict[str, Any] = {"wkt": None, "unit": unit, "result_wkt": None} if is_geotiff else {}
    if frame.system:
        with suppress(InputError):  # without pyproj
            kept = crs.for_results(frame.system) | {"stretch": list(frame.stretch)}
    context.crs = kept | {"is_geotiff": is_geotiff} if kept else None


def longitudes(longitude: Array, latitude: Array, context: Context) -> Array:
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
