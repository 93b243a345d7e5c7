"""Wells and seismic depths: those that steer the result, and those that it is compared with."""

import math
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, Mask
from regtr.errors import InputError
from regtr.problems.base import Context
from regtr.problems.gravity.cells import Cells
from regtr.problems.gravity.files import Constraints, KnownDepths
from regtr.problems.gravity.model import Model
from regtr.problems.gravity.readings import Readings, read_wells
from regtr.problems.measured import Columns, complete_rows, select

_NAMED = 5  # wells that one message lists
_SAME_PLACE = 0.01  # of a cell's width
_SIGMAS = 4.0  # a difference of so many standard deviations is no accident
_UNSTATED_ERROR = 0.01  # of the depths' range; it serves only to tell which wells cannot be right
_FAR_OFF = 0.1  # of a profile's length
_HIGH_GROUND = 0.1  # km


def known_depths(
    block: KnownDepths | None, cells: Cells, model: Model, context: Context
) -> Callable[[Array], dict[str, Array]]:
    """A function from the solution to the known depths within the grid, beside the solution's own there."""
    if block is None:
        return lambda solution: {}
    key = "problem.known_depths"
    wells = _read(block, cells, model, context, key)
    inside = complete_rows(_numbers(wells))
    for axis, nodes in cells.nodes.items():
        slack = 1e-9 * (nodes[-1] - nodes[0])
        inside &= (nodes[0] - slack <= wells[axis]) & (wells[axis] <= nodes[-1] + slack)
    if not inside.any():
        raise InputError("no point lies within the grid; check its columns and units", key=key)
    if not inside.all():
        context.notes.append(
            f"{(~inside).sum():,} known depths are blank or outside the grid and are left out."
        )
    wells = select(wells, inside)
    _warn_if_far_off(wells, cells, context)
    matrix, known = cells.sampling(wells), _stored("known", wells, cells)
    return lambda solution: {**known, "known_fitted": matrix @ solution}


def constraints(
    given: Constraints | list[Constraints],
    cells: Cells,
    model: Model,
    upper: Array | float,
    context: Context,
    key: str = "problem.constraints",
) -> tuple[Block, dict[str, Any]]:
    """The wells of all files as observations, and as arrays to store."""
    blocks = {f"{key}.{i}": each for i, each in enumerate(given)} if isinstance(given, list) else {key: given}
    parts = [_usable(block, cells, model, context, own) for own, block in blocks.items()]
    shared = [role for role in parts[0] if all(role in part for part in parts)]
    wells = _once({role: np.concatenate([part[role] for part in parts]) for role in shared}, context)
    _warn_if_far_off(wells, cells, context)
    _warn_of_twins(wells, cells, context)
    sampling, depths, sigma = cells.sampling(wells), wells["depth"], wells["sigma"]
    if np.any(is_deep := depths - _SIGMAS * _errors(wells) > _at(upper, sampling)):
        limits = "`bounds`" if model.outcrop is None else "`bounds` and `outcrop`"
        context.warnings.append(f"Deeper than {limits} allow: {_named(wells, is_deep)}.")
    typical = None if np.isnan(sigma).any() else math.sqrt(np.mean(sigma**2))
    observed = Block(
        depths,
        typical and typical * math.sqrt(depths.size),
        None if typical is None else typical / sigma,
        places=cells.places(wells),
        lines=wells["line"].astype(int) if "line" in wells else None,
        file=", ".join(dict.fromkeys(block.file for block in blocks.values())),
        sampling=sampling,
        is_minimum=wells["minimum"] != 0,
        labels=wells["label"].tolist(),
        sigma=sigma,
    )
    return observed, _stored("constraint", wells, cells) | {"constraint_is_minimum": observed.is_minimum}


def _stored(prefix: str, wells: Columns, cells: Cells) -> dict[str, Array]:
    roles = [*cells.nodes, "depth", *["name"] * bool(np.any(wells["name"] != ""))]
    return {f"{prefix}_{role}": wells[role] for role in roles}


def _numbers(wells: Columns) -> Columns:
    return {role: column for role, column in wells.items() if role not in ("line", "name", "label")}


def _labels(readings: Readings, file: str) -> Columns:
    """Each well's name, or ""; and how messages speak of it."""
    count = readings.columns["x"].size
    names = [" ".join(name.split()) for name in readings.names or [""] * count]
    kind = "line" if readings.shapes is None else "feature"
    lines = readings.columns.get("line")
    places = [f"point {i + 1}" if lines is None else f"{kind} {lines[i]:.0f}" for i in range(count)]
    labels = [
        f"well {name} ({place} in {file})" if name else f"{place} of {file}"
        for name, place in zip(names, places, strict=True)
    ]
    return {"name": np.array(names, str), "label": np.array(labels, object)}


def _read(block: KnownDepths, cells: Cells, model: Model, context: Context, key: str) -> Columns:
    """With the columns of text `name` and `label`."""
    readings = read_wells(block, cells.source, cells.file_axes, context, key)
    # A place that the problem's system cannot show is infinite, and serves as one that is missing.
    columns = {role: np.where(np.isinf(column), np.nan, column) for role, column in readings.columns.items()}
    wells = cells.located(columns) | _labels(readings, PurePath(block.file).name)
    if block.from_ground:
        if readings.is_elevation:
            raise InputError("an elevation counts from height 0; remove this key", key=f"{key}.from_ground")
        places = {axis: np.nan_to_num(wells[axis]) for axis in cells.nodes}
        wells["depth"] = wells["depth"] + _at(model.floor, cells.sampling(places))
        if not model.crops_out and np.any(model.floor):
            context.notes.append(
                f"The depths in {block.file} count from the stations' height at each well. If the stations "
                "were flown or continued upward, give the interface's `elevation` instead."
            )
    elif block.from_ground is None and not readings.is_elevation and np.ndim(model.floor):
        is_doubtful = model.crops_out and np.max(model.floor) < -_HIGH_GROUND
        told = context.warnings if is_doubtful and not np.any(wells["depth"] < 0) else context.notes
        told.append(
            f"The depths in {block.file} count from height 0, not from the ground. If they are drilled "
            f"depths, set `{key.partition('.')[2]}.from_ground: true`; `false` confirms them as they are."
        )
    return wells


def _usable(block: Constraints, cells: Cells, model: Model, context: Context, key: str) -> Columns:
    """Without the rows that cannot be used, each kind with a message; an error where they are all or most."""
    wells = _read(block, cells, model, context, key)
    wells["minimum"] = np.nan_to_num(wells.get("minimum", np.zeros(wells["x"].size)))
    is_complete = complete_rows(_numbers(wells))
    wells.setdefault(
        "sigma", np.full(is_complete.size, block.sigma if type(block.sigma) is float else np.nan)
    )
    if not is_complete.any():
        raise InputError(f"{block.file} holds no complete row. Add wells, or remove this block", key=key)
    if not is_complete.all():
        context.warnings.append(f"Left out for a missing value: {_named(wells, ~is_complete)}.")
    wells = select(wells, is_complete)

    inside = cells.contain(wells)
    if not inside.all():
        spans = " and ".join(f"{axis} {ends[0]:.6g} to {ends[-1]:.6g}" for axis, ends in cells.edges.items())
        named = f"{_named(wells, ~inside)}. The cells span {spans}"
        if not inside.any():
            raise InputError(f"all lie outside the grid: {named}; check the columns and units", key=key)
        context.warnings.append(f"Left out as outside the grid: {named}; a larger `grid` would take them in.")
    wells = select(wells, inside)

    sampling = cells.sampling(wells)
    doubt = np.hypot(_errors(wells), 0.0 if model.floor_error is None else sampling @ model.floor_error)
    is_above = wells["depth"] + _SIGMAS * doubt < _at(model.floor, sampling)
    if is_above.any():
        named = f"{_named(wells, is_above)}. `depth` is positive down, and `elevation` positive up"
        if is_above.mean() > 0.5:
            raise InputError(f"most lie above the ground: {named}", key=key)
        context.warnings.append(f"Left out as above the ground: {named}.")
    return select(wells, ~is_above)


def _once(wells: Columns, context: Context) -> Columns:
    """A row that merely repeats another would pass for a second, perfect measurement."""
    rows = np.nan_to_num(np.column_stack(list(_numbers(wells).values())))
    first = np.sort(np.unique(rows, axis=0, return_index=True)[1])
    if first.size < len(rows):
        is_repeat = ~np.isin(np.arange(len(rows)), first)
        context.notes.append(f"Wells that repeat another count once: {_named(wells, is_repeat)}.")
    return select(wells, first)


def _errors(wells: Columns) -> Array:
    size = np.ptp(np.percentile(wells["depth"], [5, 95])) or np.abs(wells["depth"]).max()
    return np.where(np.isnan(wells["sigma"]), _UNSTATED_ERROR * size, wells["sigma"])


def _at(values: Array | float, sampling: Any) -> Array | float:
    return sampling @ values if isinstance(values, np.ndarray) else values


def _warn_of_twins(wells: Columns, cells: Cells, context: Context) -> None:
    from scipy.spatial import KDTree

    width = min(cells.steps) if cells.is_surface else np.median(np.diff(cells.nodes["x"]))
    places = np.column_stack([cells.places(wells), wells.get("off", np.zeros(wells["x"].size))])
    # Each well is tested against its nearest other, so that a file of one repeated place stays cheap.
    apart, others = KDTree(places).query(places, 2, distance_upper_bound=_SAME_PLACE * width)
    first, side = np.nonzero(np.isfinite(apart))
    first, second = np.r_[first, others[first, side]], np.r_[others[first, side], first]
    depths, errors = wells["depth"], _errors(wells)
    # The deeper well passed the level at which the other claims the interface.
    clash = depths[second] - depths[first] > _SIGMAS * np.hypot(errors[first], errors[second])
    clash &= wells["minimum"][first] == 0
    if clash.any():
        members = np.isin(np.arange(depths.size), [first[clash], second[clash]])
        context.warnings.append(
            f"Wells at one place disagree: {_named(wells, members)}. All are kept; correct or remove "
            "the wrong one, or state a `sigma` that covers the difference."
        )


def _warn_if_far_off(wells: Columns, cells: Cells, context: Context) -> None:
    if "off" in wells and np.any(is_far := wells["off"] > _FAR_OFF * np.ptp(cells.nodes["x"])):
        context.warnings.append(
            f"Up to {wells['off'].max():.3g} km off the profile, and projected on it: "
            f"{_named(wells, is_far)}."
        )


def _named(wells: Columns, rows: Mask) -> str:
    def name(row: int) -> str:
        place = ", ".join(f"{role} {wells[role][row]:.6g}" for role in ("x", "y", "depth") if role in wells)
        return f"{wells['label'][row]}, at {place} km"

    found = np.flatnonzero(rows)
    return "; ".join(map(name, found[:_NAMED])) + f" and {found.size - _NAMED:,} more" * (found.size > _NAMED)
