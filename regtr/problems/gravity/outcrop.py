"""Where a geological map shows the interface at the ground."""

import numpy as np

from regtr.config.problem import Points
from regtr.core.operator import Array, Mask
from regtr.errors import InputError
from regtr.problems.base import Context, Start
from regtr.problems.gravity import polygons
from regtr.problems.gravity.cells import Cells
from regtr.problems.gravity.readings import Readings
from regtr.problems.measured import Columns, select

_KEY = "problem.outcrop"
_COVER = 1e-4  # km, since bounds must leave room. It gives less than 0.005 mGal, which no survey sees
_BESIDE = 0.02  # of a profile's length: rock farther off says nothing of the line


def outcrop_cells(block: Points, cells: Cells, floor: Array | float, context: Context) -> Mask:
    readings = polygons.read_places(block, cells, context, _KEY, needs_shapes=False)
    if readings.shapes is None:
        mask = _holding(readings.in_frame().columns, cells)
    else:
        mask = _under_shapes(readings, cells, block.file)
    if not mask.any():
        spans = " and ".join(f"{axis} {ends[0]:.6g} to {ends[-1]:.6g}" for axis, ends in cells.edges.items())
        raise InputError(
            f"all of {block.file} lies outside the cells, which span {spans}. Check its columns, `unit` and "
            "`crs`",
            key=_KEY,
        )
    if mask.all():
        raise InputError(
            f"{block.file} covers every cell, which leaves nothing to find. Pick the basement's units with "
            "`where`, such as `{unit: granite}`",
            key=_KEY,
        )
    context.notes.append(f"The interface is at the ground in {mask.sum():,} of {mask.size:,} cells.")
    if not np.ndim(floor) and floor:
        context.warnings.append(
            f"The outcrop is put at the stations' height of {-floor:g} km, which is wrong if they were "
            "flown or continued upward. Then give the ground's depth there as a file in `bounds`."
        )
    return mask


def _under_shapes(readings: Readings, cells: Cells, file: str) -> Mask:
    """The cells that polygons cover by more than half, that lines cross, or that hold a point.

    A knob of rock that covers no cell by half is still one place at which the interface is known.
    """
    import shapely

    parts = shapely.get_parts(shapely.get_parts(polygons.shapes_in_frame(readings, cells)[0]))
    parts = parts[~shapely.is_empty(parts)]
    dimensions, pieces = shapely.get_dimensions(parts), polygons.cell_shapes(cells)
    areas = shapely.get_parts(whole := shapely.union_all(parts[dimensions == 2]))
    mask = np.zeros(cells.size, bool)
    if areas.size and (dimensions.min() == 2 or shapely.intersects(whole, pieces).any()):
        mask = polygons.covered(whole, cells, file, _KEY) > 0.5
    mask[shapely.STRtree(pieces).query(parts[dimensions == 1], "intersects")[1]] = True
    knobs = np.delete(areas, shapely.STRtree(pieces[mask]).query(areas, "intersects")[0])
    points = shapely.get_coordinates(np.r_[parts[dimensions == 0], shapely.point_on_surface(knobs)])
    return mask | _holding(dict(zip("xy", points.T, strict=True)), cells)


def _holding(points: Columns, cells: Cells) -> Mask:
    points = cells.located(select(points, np.isfinite(points["x"])))
    is_near = points.get("off", 0.0) <= _BESIDE * np.ptp(cells.nodes["x"])
    points = select(points, cells.contain(points) & is_near)
    mask = np.zeros([s.size for s in cells.nodes.values()][::-1], bool)
    mask[tuple(ends[1:-1].searchsorted(points[axis]) for axis, ends in cells.edges.items())[::-1]] = True
    return mask.ravel()


def pinned_to_ground(start: Start, mask: Mask, ground: Array | float) -> Start:
    """Through the bounds, over which the map prevails."""
    lower, upper = np.where(mask, ground, start.lower), np.where(mask, ground + _COVER, start.upper)
    return Start(np.clip(start.x, lower, upper), lower, upper)
