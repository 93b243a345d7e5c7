"""A value for each cell, from values at other points. Points are rows of coordinates."""

import math
from contextlib import suppress

import numpy as np

from regtr.config.problem import FieldFile
from regtr.core.interpolation import grid_interpolation
from regtr.core.operator import Array, Index, Mask
from regtr.errors import InputError
from regtr.formats import as_grid
from regtr.problems.base import Context
from regtr.problems.gravity.cells import Cells, near_longitude
from regtr.problems.gravity.polygons import has_polygons, polygon_values
from regtr.problems.gravity.readings import Readings, read_field
from regtr.problems.measured import complete_rows, select

_REACH = 0.1  # of a file's extent: cells up to this far beyond its points count as covered
_NARROW = 0.02  # a table's distance from a profile over its length, below which it runs along it
_MIRRORED = 0.25  # a field this much nearer to the ground once it is negated is a terrain model
_FOLDS = 8  # so few points are held out at a time that the others are about as dense as all
_TESTED = 500  # points, which give a heavy-tailed rms to some 10%


def depths_on(cells: Cells, floor: Array | float, context: Context, block: FieldFile, key: str) -> Array:
    """`floor` is the depth of the ground, against which a sign that the config leaves open is tested.

    Where a file of bounds is blank there is none, and the depth is infinite.
    """
    readings = read_field(block, cells.source, cells.file_axes, context, key, "depth")
    is_bound = key.rpartition(".")[0].endswith(".bounds")
    depths = values_on(cells, readings, context, key, keeps_blanks=is_bound)
    if (is_blank := np.isnan(depths)).any():
        context.notes.append(f"{block.file} sets no bound at {is_blank.sum():,} of {depths.size:,} cells.")
    if not (block.positive or readings.is_elevation or is_blank.all()):
        ground = floor[~is_blank] if isinstance(floor, np.ndarray) else floor
        _doubt_sign(depths[~is_blank], ground, block.file, key, context)
    return np.where(is_blank, -np.inf if key.endswith(".0") else np.inf, depths)


def _doubt_sign(depths: Array, floor: Array | float, file: str, key: str, context: Context) -> None:
    advice = (
        f"If they are elevations, set `{key.removeprefix('problem.')}.positive: up`; `down` confirms them"
    )
    if np.median(np.abs(depths + floor)) < _MIRRORED * np.median(np.abs(depths - floor)) and np.ptp(floor):
        raise InputError(f"as depths, the values mirror the stations' heights. {advice}", key=key)
    if np.median(depths) < np.min(floor):
        context.warnings.append(f"As depths, most values in {file} lie above all stations. {advice}.")


def densities_on(cells: Cells, context: Context, block: FieldFile, key: str) -> Array:
    readings = read_field(block, cells.source, cells.file_axes, context, key, "density")
    return values_on(cells, readings, context, key)


def values_on(
    cells: Cells, readings: Readings, context: Context, key: str, keeps_blanks: bool = False
) -> Array:
    """With `keeps_blanks`, NaN where the file has no value. Else a blank takes the nearest value."""
    columns, centres = readings.columns, dict(cells.centres)
    if not complete_rows(columns).any():
        raise InputError("the file holds no value", key=key)
    if has_polygons(readings):
        return polygon_values(cells, readings, context, key, keeps_blanks)
    link, is_degrees = readings.link, readings.own.is_geographic
    if cells.line:
        along = cells.located(readings.in_frame().columns)
        if along["off"].max() <= _NARROW * np.ptp(cells.nodes["x"]):
            # Between points in a row, triangles are slivers that join distant ones.
            columns, link = along, None
        else:
            centres = dict(zip("xy", cells.line.on_map(cells.nodes["x"]), strict=True))
    if link:  # the cells go to the file, whose grid then stays one
        centres = dict(zip("xy", link.back(centres["x"], centres["y"]), strict=True))
        if not np.isfinite(list(centres.values())).all():
            raise InputError("the cells have no place in the file's reference system; check it", key=key)
    if "y" in centres and is_degrees:
        centres["x"] = near_longitude(centres["x"], float(centres["x"][0]))
        columns = columns | {"x": near_longitude(columns["x"], float(centres["x"].mean()))}
    is_known = complete_rows(columns)
    if not keeps_blanks:
        columns, is_known = select(columns, is_known), is_known[is_known]
    points, targets = (np.column_stack([each[axis] for axis in centres]) for each in (columns, centres))
    low, high = points.min(axis=0), points.max(axis=0)
    reach = _REACH * (high - low).max()
    is_beyond = np.any((targets < low - reach) | (targets > high + reach), axis=1)
    if is_beyond.any():
        spans = f"Its points span {_span(points)}, and the cells {_span(targets)}"
        if is_beyond.mean() > 0.9:
            raise InputError(
                f"the file does not cover the cells. {spans}; check its columns and units", key=key
            )
        context.warnings.append(
            f"{is_beyond.sum():,} of {is_beyond.size:,} cells lie well beyond the file of "
            f"`{key.partition('.')[2]}`, and take its nearest value. {spans}."
        )
    values = interpolate(points[is_known], columns["value"][is_known], targets)
    return np.where(_is_blank(points, is_known, targets), np.nan, values) if keeps_blanks else values


def _is_blank(points: Array, is_known: Mask, targets: Array) -> Mask:
    """Where the nearest point is a blank, or a node that the file leaves out of its grid."""
    if points.shape[1] == 2 and (lattice := as_grid(*points.T)):
        points = np.reshape(np.meshgrid(lattice.x, lattice.y), (2, -1)).T
        is_known = np.isin(np.arange(len(points)), lattice.index[is_known])
    return np.zeros(len(targets), bool) if is_known.all() else ~is_known[_nearest(points, targets)[1]]


def _span(points: Array) -> str:
    return " by ".join(f"{axis.min():g} to {axis.max():g}" for axis in points.T)


def interpolate(points: Array, values: Array, targets: Array) -> Array:
    """Linear between the points. Beyond them, the nearest one's value."""
    if points.shape[1] == 1:
        places, place = np.unique(points[:, 0], return_inverse=True)
        return np.interp(targets[:, 0], places, np.bincount(place, values) / np.bincount(place))
    if lattice := as_grid(*points.T):
        x, y = lattice.x, lattice.y
        nodes = np.full(x.size * y.size, np.nan)
        nodes[lattice.index] = values
        if (blanks := np.flatnonzero(np.isnan(nodes))).size:
            nodes[blanks] = values[
                _nearest(points, np.column_stack([x[blanks % x.size], y[blanks // x.size]]))[1]
            ]
        east, north = np.clip(targets, [x[0], y[0]], [x[-1], y[-1]]).T
        return grid_interpolation(x, y, east, north, 1) @ nodes
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    found, middle = np.full(len(targets), np.nan), points.mean(axis=0)
    with suppress(QhullError, ValueError):  # the points are too few, or on one line
        found = LinearNDInterpolator(points - middle, values)(targets - middle)
    outside = np.isnan(found)
    found[outside] = values[_nearest(points, targets[outside])[1]]
    return found


def interpolation_error(points: Array, values: Array, targets: Array) -> Array:
    """Its likely size grows with the distance to the nearest point, at the rate that held-out ones show."""
    folds, misses, apart = np.random.default_rng(0).permutation(len(points)) % _FOLDS, 0.0, 0.0
    for fold in range(min(_FOLDS, len(points), math.ceil(_FOLDS * _TESTED / len(points)))):
        kept, held = folds != fold, folds == fold
        misses += np.sum((interpolate(points[kept], values[kept], points[held]) - values[held]) ** 2)
        apart += np.sum(_nearest(points[kept], points[held])[0] ** 2)
    rate = math.sqrt(misses / apart)
    return np.minimum(rate * _nearest(points, targets)[0], values.std())


def _nearest(points: Array, targets: Array) -> tuple[Array, Index]:
    from scipy.spatial import KDTree

    return KDTree(points).query(targets)
