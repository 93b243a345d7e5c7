"""Wells and seismic depths."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.problems.base import Context
from regtr.problems.gravity.keys import Gravity
from regtr.problems.gravity.readings import Readings, read_wells
from regtr.problems.gravity.stations import near_longitude
from regtr.problems.measured import Columns, complete_rows, select


def known_depths(
    config: Gravity,
    stations: Readings | None,
    extent: Mapping[str, Array],
    interpolation: Callable[[Columns], Any],
    context: Context,
) -> Callable[[Array], dict[str, Array]]:
    """A function from the solution to the known depths within the grid, beside the solution's own there."""
    block = config.known_depths
    if block is None:
        return lambda solution: {}
    wells = read_wells(block, stations, "".join(extent), context, "problem.known_depths")
    columns = {role: column for role, column in wells.columns.items() if role != "line"}
    if wells.unit == "degree":
        columns["x"] = near_longitude(columns["x"], float(np.mean(extent["x"][[0, -1]])))
    inside = complete_rows(columns)
    for axis, nodes in extent.items():
        slack = 1e-9 * (nodes[-1] - nodes[0])
        inside &= (nodes[0] - slack <= columns[axis]) & (columns[axis] <= nodes[-1] + slack)
    if not inside.any():
        raise InputError(
            "no point lies within the grid; check its columns and units", key="problem.known_depths"
        )
    if not inside.all():
        context.notes.append(
            f"{(~inside).sum():,} known depths are blank or outside the grid and are left out."
        )
    columns = select(columns, inside)
    matrix = interpolation(columns)
    known = {f"known_{role}": column for role, column in columns.items()}
    return lambda solution: {**known, "known_fitted": matrix @ solution}
