"""Whether a list of points is a regular grid in disguise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regtr.formats.dataset import Floats

# How far from its node, in steps, printing may have moved a coordinate: 1/12° to two decimals is 0.04.
_ROUNDING = 0.05
# Any points with few digits fit a fine enough lattice, but fill little of it.
_MIN_FILL = 0.2
_MIN_LINES = 0.5


@dataclass(frozen=True)
class Lattice:
    """Ascending, evenly spaced axes, and each point's flat index into an array shaped (ny, nx)."""

    x: Floats
    y: Floats
    index: NDArray[np.intp]


def as_grid(x: ArrayLike, y: ArrayLike) -> Lattice | None:
    """The grid of at least 2 × 2 nodes that the points lie on, or None if they are scattered.

    The points may come in any order, and nodes may be absent or repeated.
    """
    across = _axis(np.asarray(x, dtype=float).ravel())
    along = _axis(np.asarray(y, dtype=float).ravel()) if across else None
    if across is None or along is None:
        return None
    (x_nodes, column, x_merged), (y_nodes, row, y_merged) = across, along
    nodes = x_nodes.size * y_nodes.size
    if column.size < _MIN_FILL * nodes:
        return None
    index = row * x_nodes.size + column
    seen = np.zeros(nodes, dtype=bool)
    seen[index] = True
    filled = np.count_nonzero(seen)
    # A diagonal traverse has a row and a column for each of its points.
    if filled < _MIN_FILL * nodes or filled <= max(x_nodes.size, y_nodes.size):
        return None
    # Beside one stray coordinate, a whole survey looks like a single node printed in many ways.
    if (x_merged or y_merged) and filled < 0.75 * index.size:
        return None
    return Lattice(x_nodes, y_nodes, index)


def _axis(values: Floats) -> tuple[Floats, NDArray[np.intp], bool] | None:
    """Evenly spaced nodes under the values, the node of each value, and whether unequal ones share one."""
    levels = np.unique(values)
    if levels.size < 2 or not np.abs(levels).max() < 1e150:
        return None
    gaps = np.diff(levels)
    # One node may be printed in several ways, as 0.3333 and 0.33333. Such gaps are far below the step,
    # so each jump in the sorted gaps is a candidate for it.
    ordered = np.sort(gaps)
    jumps = ordered[1:][ordered[1:] > 8 * ordered[:-1]]
    for smallest in [ordered[0], *jumps[-4:]]:
        nodes = _fit(levels, gaps, smallest)
        if nodes is not None:
            step = (nodes[-1] - nodes[0]) / (nodes.size - 1)
            return nodes, np.rint((values - nodes[0]) / step).astype(np.intp), smallest > ordered[0]
    return None


def _fit(levels: Floats, gaps: Floats, smallest: float) -> Floats | None:
    step = gaps[(gaps >= smallest) & (gaps < 1.5 * smallest)].mean()
    if levels[-1] - levels[0] > 2 * step * levels.size / _MIN_LINES:
        return None
    # Counting gap by gap keeps the step's rounding error from adding up along the axis.
    node = np.concatenate([[0], np.cumsum(np.rint(gaps / step))])
    count = int(node[-1]) + 1
    occupied = np.unique(node).size
    if count < 2 or occupied < _MIN_LINES * count:
        return None
    # Two clusters of scattered points are not two nodes printed in many ways.
    tolerance = _ROUNDING if occupied == levels.size else _ROUNDING / 25
    # The end points first, which keeps exact coordinates exact; then the line that rounding centres on.
    slope, start = np.polyfit(node, levels - levels[0], 1)
    for first, last in (levels[[0, -1]], levels[0] + start + np.array([0, slope * node[-1]])):
        nodes = np.linspace(first, last, count)
        if np.abs(nodes[node.astype(np.intp)] - levels).max() <= tolerance * step:
            return nodes
    return None
