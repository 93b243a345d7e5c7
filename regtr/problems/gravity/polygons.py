"""Which cells the polygons of a vector file cover. A profile's cells are pieces of its line on the map."""

from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from regtr.config.problem import Points
from regtr.core.operator import Array, Index
from regtr.errors import InputError
from regtr.formats import is_vector
from regtr.problems.base import Context
from regtr.problems.gravity.cells import Cells, near_longitude
from regtr.problems.gravity.readings import Readings, placed
from regtr.problems.measured import Source, complete_rows, named_columns

_PIECES = 64  # of a polygon's width: an edge that is straight in its file bends in another system
_BEYOND = 0.01  # of a polygon's area; less is how it was drawn, and changes no volume by more than its error


def share_inside(
    block: Points | Mapping[str, Any] | str | PathLike[str], cells: Cells, context: Context, key: str
) -> Array:
    """Each cell's share of area, from 0 to 1, within any polygon of a file; on a profile, of length.

    `block` is a file block or its path alone, and `key` its place in the config. Either way the result's
    config names the file's copy as `key.file`.
    """
    points = Points.model_validate({"file": fspath(block)} if isinstance(block, str | PathLike) else block)
    readings = read_places(points, cells, context, key, needs_shapes=True)
    if not has_polygons(readings):
        raise InputError(f"{points.file} holds no polygon, only points or lines", key=key)
    import shapely

    shapes = shapes_in_frame(readings, cells)[0]
    whole = shapely.union_all(shapes[shapely.get_dimensions(shapes) == 2])
    shares = covered(whole, cells, points.file, key)
    if cells.is_surface:
        beyond = 1 - shapely.intersection(whole, _outline(cells)).area / whole.area
        if beyond > _BEYOND:
            context.warnings.append(
                f"{100 * beyond:.0f}% of the area in {points.file} lies outside the cells and does not "
                "count. A larger `grid` would take it in."
            )
    return shares


def read_places(block: Points, cells: Cells, context: Context, key: str, needs_shapes: bool) -> Readings:
    """A file that has nothing but places: a table of them, or any vector file."""
    source = Source(block, context, key)
    if is_vector(source.path):
        if cells.file_axes == "x" and block.x is None:
            raise InputError("this profile's stations have no places on a map; set `data.y`", key=key)
    elif needs_shapes:
        raise InputError(
            f"{block.file} is no GeoJSON, GeoPackage or shapefile, so it has no polygons", key=key
        )
    return placed(source, source.read(named_columns(block, [*cells.file_axes])), cells.source)[1]


def has_polygons(readings: Readings) -> bool:
    if readings.shapes is None:
        return False
    import shapely

    return bool(
        np.any(shapely.get_dimensions(readings.shapes[readings.columns["line"].astype(int) - 1]) == 2)
    )


def shapes_in_frame(readings: Readings, cells: Cells) -> tuple[Any, Index]:
    """The features that were kept, in the problem's system; and the first row of each."""
    import shapely

    lines, rows = np.unique(readings.columns["line"].astype(int), return_index=True)
    shapes = shapely.force_2d(readings.shapes[lines - 1])
    middle = float(np.mean(_on_map(cells)[0]))

    def moved(points: Array) -> Array:
        x, y = (points[:, i] * readings.units[axis].factor for i, axis in enumerate("xy"))
        return np.column_stack(readings.link.forward(x, y) if readings.link else (x, y))

    def turned(points: Array) -> Array:
        """A whole feature to the cells' side of 180°, where a transformation may have torn it."""
        x = np.unwrap(points[:, 0], period=360) if readings.link else points[:, 0]
        return np.column_stack([x + near_longitude(x.mean(), middle) - x.mean(), points[:, 1]])

    if readings.link:
        west, south, east, north = shapely.bounds(shapes).T
        width = np.maximum(east - west, north - south)
        shapes = shapely.segmentize(shapes, np.where(width > 0, width / _PIECES, 1))
    shapes = shapely.transform(shapes, moved)
    is_shown = np.isfinite(shapely.bounds(shapes)).all(axis=1)  # the other side of the Earth may not be
    shapes, rows = shapes[is_shown], rows[is_shown]
    if cells.frame.is_geographic:
        shapes[:] = [shapely.transform(shape, turned) for shape in shapes]
    return shapely.make_valid(shapes, method="structure"), rows


def covered(area: Any, cells: Cells, file: str, key: str) -> Array:
    """Each cell's share within a geometry in the problem's system. It is an error if all are 0."""
    import shapely

    pieces, measure = cell_shapes(cells), shapely.area if cells.is_surface else shapely.length
    shapely.prepare(area)
    shares = shapely.contains(area, pieces).astype(float)
    cut = shapely.intersects(area, pieces) & (shares == 0)
    shares[cut] = measure(shapely.intersection(pieces[cut], area)) / measure(pieces[cut])
    if not shares.any():
        raise outside(area, cells, file, key)
    return shares.clip(0, 1)


def outside(area: Any, cells: Cells, file: str, key: str) -> InputError:
    def span(shape: Any) -> str:
        return "x {0:.6g} to {2:.6g} and y {1:.6g} to {3:.6g}".format(*shape.bounds)

    return InputError(
        f"all of {file} lies outside the cells. It spans {span(area)}, and the cells "
        f"{span(_outline(cells))}, in {'degrees' if cells.frame.is_geographic else 'km'}. Check its "
        "reference system, which `crs` states",
        key=key,
    )


def cell_shapes(cells: Cells) -> Any:
    import shapely

    if cells.line:
        ends = np.column_stack(cells.line.on_map(cells.edges["x"]))
        return shapely.linestrings(np.stack([ends[:-1], ends[1:]], axis=1))
    x, y = cells.edges.values()
    return shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None]).ravel()


def _on_map(cells: Cells) -> tuple[Array, Array]:
    return cells.line.on_map(cells.nodes["x"]) if cells.line else (cells.centres["x"], cells.centres["y"])


def _outline(cells: Cells) -> Any:
    import shapely

    x, y = _on_map(cells) if cells.line else cells.edges.values()
    return shapely.box(x.min(), y.min(), x.max(), y.max())


def polygon_values(cells: Cells, readings: Readings, context: Context, key: str, keeps_blanks: bool) -> Array:
    """The value of the polygon that holds each cell's centre; of the smallest, where they overlap."""
    import shapely

    shapes, rows = shapes_in_frame(readings, cells)
    is_used = complete_rows(readings.columns)[rows] & (shapely.get_dimensions(shapes) == 2)
    order = np.flatnonzero(is_used)[np.argsort(-shapely.area(shapes[is_used]), kind="stable")]
    shapes, given = shapes[order], readings.columns["value"][rows[order]]
    centres, tree = shapely.points(*_on_map(cells)), shapely.STRtree(shapes)
    cell, shape = tree.query(centres, "intersects")
    if not cell.size:
        raise outside(shapely.union_all(shapes), cells, "the file", key)
    holder = np.full(cells.size, -1)
    np.maximum.at(holder, cell, shape)
    if (is_bare := holder < 0).any() and not keeps_blanks:
        holder[is_bare] = tree.nearest(centres[is_bare])
        context.warnings.append(
            f"{is_bare.sum():,} of {cells.size:,} cells lie in no polygon of `{key.partition('.')[2]}`, and "
            "take the value of the nearest."
        )
    return np.where(holder < 0, np.nan, given[holder])
