"""One density interface under a line of stations, in cells that are infinite along strike."""

import numpy as np

from regtr.core.compose import Relative
from regtr.core.interpolation import linear_basis
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.errors import InputError
from regtr.physics.gravity.operators import profile_operator
from regtr.problems.base import Context, Problem, ProblemType, Unknowns, evaluate
from regtr.problems.capacity import require_memory, require_vectors, vector_bytes
from regtr.problems.gravity import stations as gravity
from regtr.problems.gravity.interface import Geometry, interface_problem
from regtr.problems.gravity.keys import GravityProfile
from regtr.problems.gravity.readings import Readings, read_stations
from regtr.problems.line_grid import line_grid, resize_line
from regtr.problems.measured import Columns, tidy


def build(config: GravityProfile, context: Context) -> Problem:
    columns, stations = _read(config, context)
    s, t = line_grid(config.grid, None if columns is None else columns["x"], context)
    if columns is not None and config.grid.n is None and config.grid.s is None:
        s = t
    elif columns is not None:
        gravity.check_overlap(s, t, context)
    height: Array | float = config.height or 0.0
    if columns is not None and "height" in columns:
        height = columns["height"]
    else:
        context.defaults["height"] = height
    edges = np.r_[1.5 * s[0] - 0.5 * s[1], (s[:-1] + s[1:]) / 2, 1.5 * s[-1] - 0.5 * s[-2]]
    floor = _ground(edges, s, t, height)
    config = _with_reference(config, floor, context)
    operator = _operator(config, edges, t, height)
    require_memory(operator.memory() + vector_bytes(t.size, s.size), t.size, s.size, "problem.grid")

    if config.reference_follows_ground:
        operator = Relative(operator, np.broadcast_to(floor, s.shape).copy())
    geometry = Geometry(
        operator,
        Unknowns(Space.of(s, weights=np.diff(edges)), {"x": s, "s": s}, config.parameters),
        nodes={"x": s},
        sizes=np.diff(edges),
        interpolation=lambda at: linear_basis(s, at["x"]),
        floor=floor,
        gap=_gap(edges, t, columns),
        stations=stations,
        columns=columns,
        layout={"places": t[:, None]},
        finer=lambda: _finer_data(config, edges, t),
        arrays={"s": s, "t": t, "station_height": np.broadcast_to(height, t.shape).copy()},
        quantities={"s": ("distance", "km"), "t": ("distance", "km")},
    )
    return interface_problem(config, geometry, context)


def _read(config: GravityProfile, context: Context) -> tuple[Columns | None, Readings | None]:
    """The columns in km, and the file as it was read."""
    if config.data is None:
        gravity.refuse_without_data(config)
        return None, None
    if config.data.height is not None and config.height is not None:
        raise InputError(
            "`data.height` already gives the stations' heights; remove one", key="problem.height"
        )
    stations = read_stations(config.data, context, is_profile=True)
    if "y" in stations.columns:
        raise InputError(
            "the stations are points on a map; name a column of distances as `x`", key="problem.data"
        )
    columns = gravity.in_window(config, stations, context)
    columns = tidy(columns, [columns["x"]], context, config.noise)[0]
    gravity.check_units(config, columns, stations.unit, context)
    return columns, stations


def _with_reference(config: GravityProfile, ground: Array | float, context: Context) -> GravityProfile:
    """Where the reference follows the ground, its typical depth stands in for it."""
    if not config.reference_follows_ground:
        if isinstance(ground, np.ndarray) and "reference_depth" not in config.model_fields_set:
            context.warnings.append(
                "The reference depth is 0, the level from which the heights count. If the basement crops "
                "out at the stations where there is no anomaly, set `reference_follows_ground: true`."
            )
        return config
    if not isinstance(ground, np.ndarray) or config.reference_depth != 0:
        raise InputError(
            "needs `data.height`, and no `reference_depth`", key="problem.reference_follows_ground"
        )
    return config.model_copy(update={"reference_depth": float(ground.mean())})


def _gap(edges: Array, stations: Array, columns: Columns | None) -> float:
    """The widest gap between stations; 0 where each cell has one of its own, about as good as the others."""
    widths, gaps = np.diff(edges), np.diff(stations)
    is_covered = np.unique(edges.searchsorted(stations).clip(1, widths.size)).size == widths.size
    is_even = gaps.size == 0 or gaps.max() < 2.5 * gaps.min()
    return (
        0.0
        if is_covered and is_even and gravity.is_evenly_weighted(columns)
        else float(gaps.max(initial=widths.min()))
    )


def _operator(config: GravityProfile, edges: Array, stations: Array, height: Array | float) -> Operator:
    return profile_operator(
        edges,
        stations,
        height=height,
        contrast=gravity.contrast_of(config),
        reference_depth=config.reference_depth,
        padding=config.padding,
    )


def _ground(edges: Array, centres: Array, stations: Array, height: Array | float) -> Array | float:
    """The least depth of each cell: that of the ground at its centre, or of its lowest station."""
    if not isinstance(height, np.ndarray):
        return 0.0 - height
    ground = np.interp(centres, stations, -height)
    for side in ("left", "right"):  # a station on an edge stands on both cells
        np.maximum.at(ground, np.clip(edges.searchsorted(stations, side) - 1, 0, centres.size - 1), -height)
    return ground


def _finer_data(config: GravityProfile, edges: Array, stations: Array) -> Array:
    assert isinstance(config.true_solution, str | float)
    count = (edges.size - 1) * config.data_refinement
    require_vectors(stations.size, count, "problem.data_refinement")
    fine = np.linspace(edges[0], edges[-1], count + 1)
    centres, height = (fine[:-1] + fine[1:]) / 2, config.height or 0.0
    truth = evaluate(
        config.true_solution, {"x": centres, "s": centres}, config.parameters, "problem.true_solution"
    )
    return _operator(config, fine, stations, height).forward(np.maximum(truth, -height))


TYPE = ProblemType(GravityProfile, build, resize_line)
