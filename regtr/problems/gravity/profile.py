"""One density interface under a line of stations, in cells that are infinite along strike."""

from dataclasses import replace

import numpy as np

from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.physics.gravity.operators import profile_operator
from regtr.problems.base import Context, Problem, ProblemType, Unknowns, evaluate
from regtr.problems.capacity import require_memory, require_vectors, vector_bytes
from regtr.problems.gravity.cells import Cells
from regtr.problems.gravity.interface import interface_problem
from regtr.problems.gravity.keys import GravityProfile
from regtr.problems.gravity.layers import Geometry
from regtr.problems.gravity.model import Model, model_of
from regtr.problems.gravity.reduction import STEPS
from regtr.problems.gravity.stations import Stations, check_overlap, is_evenly_weighted, stations_of
from regtr.problems.gravity.traverse import Traverse
from regtr.problems.line_grid import line_grid, resize_line
from regtr.problems.measured import Columns, complete_rows, select, tidy

_FAR_OFF = 0.05  # of the line's length: a basin's ends are seldom much farther from a profile across it
# Stations at random leave gaps of several spacings, which do no harm while they are short beside the line.
_GAP_SPACINGS, _GAP_SHARE = 4.0, 0.1
_DIGITS = 9  # of a distance in km, so that stations abreast of each other share one


def build(config: GravityProfile, context: Context) -> Problem:
    stations, line = _along_a_line(config, stations_of(config, context), context)
    columns, height = stations.columns, stations.heights
    s, t = line_grid(config.grid, None if columns is None else columns["x"], context)
    if columns is not None and config.grid.n is None and config.grid.s is None:
        s = t
        _warn_of_gap(t, context)
    elif columns is not None:
        check_overlap(s, t, context)
    cells = Cells({"x": s}, stations.source, line)
    edges = cells.edges["x"]

    def operator(model: Model, padding: float) -> Operator:
        found = _operator(model, edges, t, height, padding)
        require_memory(found.memory() + vector_bytes(t.size, s.size), t.size, s.size, "problem.grid")
        return found

    geometry = Geometry(
        operator,
        Unknowns(Space.of(s, weights=np.diff(edges)), {"x": s, "s": s}, config.parameters),
        cells,
        lambda own: model_of(own, cells, columns, stations.level, context),
        sizes=np.diff(edges),
        gap=_gap(edges, t, columns),
        columns=columns,
        layout={"places": t[:, None]},
        finer=lambda model, truth: _finer_data(config, model, truth, edges, t),
        arrays={"s": s, "t": t, "station_height": np.broadcast_to(height, t.shape).copy()},
        quantities={"s": ("distance", "km"), "t": ("distance", "km")},
    )
    problem = interface_problem(config, geometry, context)
    problem.arrays |= {step: columns[step] for step in STEPS if columns and step in columns}
    return problem


def _along_a_line(
    config: GravityProfile, stations: Stations, context: Context
) -> tuple[Stations, Traverse | None]:
    """Sorted by their distance, which is x. Map points are projected first."""
    columns, line = stations.columns, None
    if columns is None:
        return stations, None
    if "y" in columns:
        used = select(columns, complete_rows(columns))
        used = used if used["x"].size else columns
        line = Traverse.through(used["x"], used["y"], stations.is_in_degrees, stations.stretch)
        _describe(line, used, context)
        along = line.project(columns["x"], columns["y"])[0].round(_DIGITS) + 0.0
        columns = {role: column for role, column in columns.items() if role != "y"} | {"x": along}
    return replace(stations, columns=tidy(columns, [columns["x"]], context, config.noise)[0]), line


def _describe(line: Traverse, stations: Columns, context: Context) -> None:
    along, off = line.project(stations["x"], stations["y"])
    first, last = (f"({x:.7g}, {y:.7g})" for x, y in np.round(line.on_map(np.r_[0, along.max()]), 6).T + 0.0)
    context.notes.append(
        f"The stations were projected on the line from {first} to {last}, in "
        f"{'degrees' if line.is_spherical else 'km'}. It is {along.max():.4g} km long."
    )
    if (is_far := off > _FAR_OFF * along.max() + 10.0**-_DIGITS).any():
        where = f" (line {stations['line'][off.argmax()]:.0f})" if "line" in stations else ""
        context.warnings.append(
            f"{is_far.sum():,} of {off.size:,} stations lie far off the profile, by up to {off.max():.3g} km"
            f"{where}. Leave them out, or use `type: gravity_surface`."
        )


def _warn_of_gap(stations: Array, context: Context) -> None:
    """With a cell to each station, two level cells span a gap, and no band shows what they leave out."""
    gaps, length = np.diff(stations), np.ptp(stations)
    widest, usual = gaps.argmax(), np.median(gaps)
    if gaps[widest] > max(_GAP_SPACINGS * usual, _GAP_SHARE * length):
        count = min(round(length / usual) + 1, round(_GAP_SPACINGS * stations.size))
        context.warnings.append(
            f"There is no station from {stations[widest]:.4g} to {stations[widest + 1]:.4g} km, and only two "
            f"cells span that gap, since each station has one. Set `grid: {{n: {count}}}` for even cells."
        )


def _gap(edges: Array, stations: Array, columns: Columns | None) -> float:
    """The widest gap between stations; 0 where each cell has one of its own, about as good as the others."""
    widths, gaps = np.diff(edges), np.diff(stations)
    is_covered = np.unique(edges.searchsorted(stations).clip(1, widths.size)).size == widths.size
    is_even = gaps.size == 0 or gaps.max() < 2.5 * gaps.min()
    return (
        0.0
        if is_covered and is_even and is_evenly_weighted(columns)
        else float(gaps.max(initial=widths.min()))
    )


def _operator(model: Model, edges: Array, stations: Array, height: Array | float, padding: float) -> Operator:
    return profile_operator(
        edges,
        stations,
        height=height,
        contrast=model.contrast,
        reference_depth=model.reference,
        padding=padding,
    )


def _finer_data(
    config: GravityProfile, model: Model, depth: str | float, edges: Array, stations: Array
) -> Array:
    count = (edges.size - 1) * config.data_refinement
    require_vectors(stations.size, count, "problem.data_refinement")
    fine = np.linspace(edges[0], edges[-1], count + 1)
    centres, height = (fine[:-1] + fine[1:]) / 2, config.height or 0.0
    truth = evaluate(depth, {"x": centres, "s": centres}, config.parameters, "problem.true_solution")
    model = model.copied(np.arange(count) // config.data_refinement)
    return _operator(model, fine, stations, height, config.padding).forward(np.maximum(truth, -height))


TYPE = ProblemType(GravityProfile, build, resize_line)
