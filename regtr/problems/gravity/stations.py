"""The stations of a gravity problem: which are used, how high they stand, and their regional field."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from regtr.core.operator import Array
from regtr.problems.base import Context, evaluate
from regtr.problems.gravity.cells import near_longitude
from regtr.problems.gravity.frame import KM_PER_DEGREE, check_area, framed, record
from regtr.problems.gravity.keys import Gravity, GravityProfile, GravitySurface
from regtr.problems.gravity.readings import Readings
from regtr.problems.gravity.reduction import reduced
from regtr.problems.gravity.station_file import read_stations
from regtr.problems.measured import Columns, require_system, select
from regtr.problems.window import window_rows


@dataclass(frozen=True)
class Stations:
    source: Readings | None  # the data file; None for synthetic data
    columns: Columns | None  # its rows that are used
    level: float  # the height of all, unless the columns have one for each

    @property
    def is_in_degrees(self) -> bool:
        return self.source is not None and self.source.frame.is_geographic

    @property
    def stretch(self) -> tuple[float, float]:
        """Km on the ground for a km of x and of y."""
        return self.source.frame.stretch if self.source else (1.0, 1.0)

    @property
    def heights(self) -> Array | float:
        return self.level if self.columns is None else self.columns.get("height", self.level)


def stations_of(config: GravityProfile | GravitySurface, context: Context) -> Stations:
    """Within the window, in the file's order."""
    if config.data is None:
        context.defaults["height"] = config.height or 0.0
        return Stations(None, None, config.height or 0.0)
    is_profile = isinstance(config, GravityProfile)
    if config.crs:
        require_system(config.crs, "problem.crs")
    source = read_stations(config.data, context, is_profile=is_profile, system=config.crs)
    level = config.height
    if level is None and "height" not in source.columns:
        source, level = _unnamed_heights(config, source, context)
    columns = _in_window(config, source, context)
    if "y" in columns:
        source, columns = _in_frame(config, source, columns, context)
    columns = reduced(config, replace(source, columns=columns), level, context)
    if "height" not in columns:
        context.defaults["height"] = level or 0.0
    elif (
        not (is_profile or config.reference_follows_ground)
        and (common := _common(columns["height"])) is not None
    ):
        columns, level = {role: column for role, column in columns.items() if role != "height"}, common
    stations = Stations(source, columns, level or 0.0)
    extent = np.ptp(columns["x"]) * (KM_PER_DEGREE if stations.is_in_degrees else 1)
    if (highest := np.fmax.reduce(np.atleast_1d(stations.heights))) > min(max(10, extent), 1000):
        context.warnings.append(f"The stations are up to {highest:,.0f} km high. Is that figure in metres?")
    return stations


def _in_frame(
    config: GravityProfile | GravitySurface, source: Readings, columns: Columns, context: Context
) -> tuple[Readings, Columns]:
    assert config.data is not None
    is_surface = isinstance(config, GravitySurface)
    if config.data.crs:
        check_area(source.own, columns, "data.crs", context)
    given = (config.density_contrast, config.regional, config.initial_guess, config.true_solution)
    is_tied = config.grid is not None or any(
        re.search(r"\b[xy]\b", each) for each in given if type(each) is str
    )
    frame, columns = framed(
        source.own, columns, config.crs, not (is_surface and is_tied), Path(config.data.file).name, context
    )
    if config.crs:
        check_area(frame, columns, "crs", context)
    if is_surface:
        record(frame, source.scales["x"], source.is_geotiff, context)
    if source.own.system is None and source.own.is_geographic == frame.is_geographic:
        source = replace(source, own=frame)
    return replace(source, frame=frame), columns


def _common(heights: Array) -> float | None:
    present = heights[~np.isnan(heights)]
    return float(present[0]) if present.size and np.ptp(present) == 0 else None


def _unnamed_heights(
    config: GravityProfile | GravitySurface, source: Readings, context: Context
) -> tuple[Readings, float]:
    """A column that varies may be a terrain under level data, so it is used only if plainly meant."""
    assert config.data is not None
    is_surface = isinstance(config, GravitySurface)
    if is_surface and source.height is not None:
        if source.height:
            context.notes.append(f"The height of {source.height:g} km is the file's.")
        return source, source.height
    if source.spare_height is None:
        if source.likely_height:
            _warn_of_unused(source.likely_height, context)
        return source, 0.0
    name, heights = source.spare_height
    if not np.any(np.abs(heights) > 0):
        return source, 0.0
    if config.reference_follows_ground:
        context.notes.append(f"Took '{name}' as the stations' heights.")
        context.defaults["data.height"] = name
        return replace(source, columns=source.columns | {"height": heights}), 0.0
    if is_surface and config.data.unit is None and (level := _common(heights)) is not None:
        context.notes.append(f"The height of {level:g} km is the file's '{name}'.")
        return source, level
    _warn_of_unused(name, context)
    return source, 0.0


def _warn_of_unused(name: str, context: Context) -> None:
    context.warnings.append(
        f"The file's '{name}' is not used, and the stations are taken to be at height 0. If it is their "
        f"height, set `data.height: {name}`; if not, state `height`."
    )


def check_overlap(cells: Array, stations: Array, context: Context) -> None:
    """Along one axis. A stated grid that misses the data has usually been given in the file's unit."""
    step, span = cells[1] - cells[0], np.ptp(stations)
    is_inside = (cells[0] - step <= stations) & (stations <= cells[-1] + step)
    if is_inside.mean() < 0.5 or 0 < span < step:
        context.warnings.append(
            f"The cells run from {cells[0]:g} to {cells[-1]:g}, and the stations from {stations.min():g} to "
            f"{stations.max():g}. `grid` is in km, or degrees on a sphere, whatever the file's unit."
        )


def _in_window(config: Gravity, stations: Readings, context: Context) -> Columns:
    """The window is in the file's unit."""
    columns = stations.columns
    if config.window is None:
        return columns
    if stations.own.is_geographic and config.window.x:
        columns = {
            **columns,
            "x": near_longitude(columns["x"], sum(config.window.x) / 2 * stations.scales["x"]),
        }
    as_written = columns | {axis: columns[axis] / scale for axis, scale in stations.scales.items()}
    return select(columns, window_rows(config.window, as_written, context))


def regional_field(
    config: Gravity, places: Mapping[str, Array], values: Array, context: Context
) -> Array | None:
    if config.regional in (None, "learn"):
        return None
    if config.regional not in ("constant", "plane"):
        assert config.regional is not None
        return evaluate(config.regional, places, config.parameters, "problem.regional")
    scaled = [(2 * place - place.min() - place.max()) / (np.ptp(place) or 1.0) for place in places.values()]
    design = np.column_stack([np.ones(values.size), *(scaled if config.regional == "plane" else [])])
    rows = np.max(np.abs(scaled), axis=0) >= (0.8 if config.regional_from == "edges" else 0.0)
    field = design @ np.linalg.lstsq(design[rows], values[rows], rcond=None)[0]
    context.notes.append(
        f"Subtracted a regional {config.regional} of {field.min():.4g} to {field.max():.4g} mGal, "
        f"fitted to {rows.sum():,} values."
    )
    return field


def is_evenly_weighted(columns: Columns | None) -> bool:
    return (
        columns is None or "sigma" not in columns or columns["sigma"].max() < 3 * np.median(columns["sigma"])
    )
