"""A value for each cell, from values at other points. Points are rows of coordinates."""

import math
from contextlib import suppress

import numpy as np

from regtr.config.problem import FieldFile
from regtr.core.interpolation import grid_interpolation
from regtr.core.operator import Array, Index
from regtr.errors import InputError
from regtr.formats import as_grid
from regtr.problems.base import Context
from regtr.problems.gravity.cells import Cells, near_longitude
from regtr.problems.gravity.readings import read_field
from regtr.problems.measured import Columns, complete_rows, select

_REACH = 0.1  # of a file's extent: cells up to this far beyond its points count as covered
_NARROW = 0.02  # a table's distance from a profile over its length, below which it runs along it
_MIRRORED = 0.25  # a field this much nearer to the ground once it is negated is a terrain model
_FOLDS = 8  # so few points are held out at a time that the others are about as dense as all
_TESTED = 500  # points, which give a heavy-tailed rms to some 10%


def depths_on(cells: Cells, floor: Array | float, context: Context, block: FieldFile, key: str) -> Array:
    """`floor` is the depth of the ground, against which a sign that the config leaves open is tested."""
    readings = read_field(block, cells.source, cells.file_axes, context, key, "depth")
    depths = _on(cells, readings.columns, context, key)
    if block.positive or readings.is_elevation:
        return depths
    advice = (
        f"If they are elevations, set `{key.removeprefix('problem.')}.positive: up`; `down` confirms them"
    )
    if np.median(np.abs(depths + floor)) < _MIRRORED * np.median(np.abs(depths - floor)) and np.ptp(floor):
        raise InputError(f"as depths, the values mirror the stations' heights. {advice}", key=key)
    if np.median(depths) < np.min(floor):
        context.warnings.append(f"As depths, most values in {block.file} lie above all stations. {advice}.")
    return depths


def densities_on(cells: Cells, context: Context, block: FieldFile, key: str) -> Array:
    readings = read_field(block, cells.source, cells.file_axes, context, key, "density")
    return _on(cells, readings.columns, context, key)


def _on(cells: Cells, columns: Columns, context: Context, key: str) -> Array:
    columns, centres = select(columns, complete_rows(columns)), cells.centres
    if not columns["value"].size:
        raise InputError("the file holds no value", key=key)
    if cells.line:
        along = cells.located(columns)
        if along["off"].max() <= _NARROW * np.ptp(cells.nodes["x"]):
            columns = along  # between points in a row, triangles are slivers that join distant ones
        else:
            centres = dict(zip("xy", cells.line.on_map(cells.nodes["x"]), strict=True))
    if "y" in centres and cells.source and cells.source.unit == "degree":
        columns["x"] = near_longitude(columns["x"], float(centres["x"].mean()))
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
    return interpolate(points, columns["value"], targets)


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
