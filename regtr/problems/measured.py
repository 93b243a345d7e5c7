"""Measured data: from a config's `data:` block to sorted, weighted observations."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from regtr.config.problem import DataFile
from regtr.core.compose import Sampled
from regtr.core.observations import Block
from regtr.core.operator import Array, Operator
from regtr.errors import InputError
from regtr.formats import Dataset, ReadOptions, read_data
from regtr.problems.base import Context
from regtr.problems.noise import stated_level
from regtr.problems.window import window_rows

Columns = dict[str, Array]


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def find_file(name: str, context: Context, key: str) -> Path:
    path = context.folder / name
    try:
        path = path if path.exists() else context.folder / Path(name.replace("\\", "/")).expanduser()
        is_file = path.is_file()
    except (OSError, ValueError, RuntimeError):
        is_file = False
    if not is_file:
        raise InputError(f"there is no file {path}. Paths are relative to the config file", key=key)
    context.inputs[key] = path
    return path


def read_block(block: DataFile, roles: list[str], context: Context, key: str) -> Dataset:
    """The columns of these roles, and `imaginary`, `sigma` and `height` where the block names them.

    Where the file has lines, the column `line` says which each row came from.
    """
    path = find_file(block.file, context, f"{key}.file")
    roles = roles + [
        role for role in ("imaginary", "sigma", "height") if getattr(block, role, None) is not None
    ]
    options = ReadOptions(
        block.delimiter, block.decimal, block.encoding, block.sheet, block.skip_rows, tuple(block.missing)
    )
    dataset = read_data(path, {role: getattr(block, role) for role in roles}, options)
    if block.sha256 and file_hash(path) != block.sha256:
        raise InputError(
            f"{path} has changed since this hash was taken; remove the key to use it", key=f"{key}.sha256"
        )
    for role, column in dataset.columns.items():
        is_bad = np.abs(column) > 1e100 if role != "sigma" else (column < 1e-100) | (column > 1e100)
        if is_bad.any():
            row = int(np.argmax(is_bad))
            reason = (
                "must be above 0"
                if role == "sigma"
                else "is too large; list it under `missing` if it marks a gap"
            )
            line = None if dataset.lines is None else int(dataset.lines[row])
            raise InputError(f"the {role} {column[row]:g} {reason}", file=path, line=line)
    context.notes.append(f"Read {path.name}: {describe(dataset)}")
    context.notes.extend(dataset.notes)
    if dataset.lines is not None:
        dataset.columns["line"] = dataset.lines.astype(float)
    return dataset


def describe(dataset: Dataset) -> str:
    ranges = [
        f"{role} {np.nanmin(column):.10g} to {np.nanmax(column):.10g}"
        for role, column in dataset.columns.items()
        if not np.isnan(column).all()
    ]
    rows = len(next(iter(dataset.columns.values())))
    return f"{dataset.format}, {rows:,} values, {dataset.blanks:,} blank; {', '.join(ranges)}."


def select(columns: Columns, rows: Any) -> Columns:
    return {role: column[rows] for role, column in columns.items()}


def complete_rows(columns: Columns) -> Any:
    return np.all([~np.isnan(column) for column in columns.values()], axis=0)


def tidy(columns: Columns, places: list[Any], context: Context) -> tuple[Columns, Any]:
    """The complete rows, sorted by place (the last key first), with repeated stations averaged.

    Also returns one source row for each. A row that merely repeats another says nothing new, and is dropped.
    """
    complete = np.flatnonzero(complete_rows(columns))
    if missing := len(places[0]) - complete.size:
        context.notes.append(f"{missing:,} of {len(places[0]):,} rows have a missing value and are left out.")
    rows = complete[np.lexsort([place[complete] for place in places])]
    if not np.any([np.diff(place[rows]) != 0 for place in places], axis=0).all():
        keys = np.array([*(column for role, column in columns.items() if role != "line"), *places])
        rows = complete[np.lexsort(keys[:, complete])]
        rows = rows[np.r_[True, np.diff(keys[:, rows]).any(axis=0)]]
    is_first = np.r_[True, np.any([np.diff(place[rows]) != 0 for place in places], axis=0)][: rows.size]
    if (count := int(is_first.sum())) < 2:
        raise InputError(f"only {count} station has a value here; at least 2 are needed", key="problem.data")
    if count < complete.size:
        context.notes.append(f"{complete.size - count:,} repeated stations were averaged.")
    merged = select(columns, rows[is_first])
    if count < rows.size:
        station = np.cumsum(is_first) - 1
        weights = columns["sigma"][rows] ** -2 if "sigma" in columns else np.ones(rows.size)
        total = np.bincount(station, weights).astype(float)
        for role in columns.keys() & {"value", "imaginary"}:
            merged[role] = np.bincount(station, weights * columns[role][rows]).astype(float) / total
        if "sigma" in columns:
            merged["sigma"] = total**-0.5
    return merged, rows[is_first]


def read_curve(config: Any, context: Context) -> Columns:
    """The `data` of a problem's config, within its `window`."""
    columns = read_block(config.data, ["t", "value"], context, "problem.data").columns
    columns = select(columns, window_rows(config.window, columns, context))
    return tidy(columns, [columns["t"]], context)[0]


def observe(operator: Operator, columns: Columns, config: Any, **layout: Any) -> tuple[Operator, Block]:
    """The block of these tidy columns, and the operator that predicts it. `layout` is more of the block.

    With a `sigma` column each row is scaled to the rms σ, so that residuals keep the data's unit.
    """
    values = columns["value"]
    layout |= {"file": config.data.file, "lines": columns["line"].astype(int) if "line" in columns else None}
    if "sigma" not in columns:
        delta = None if config.noise is None else stated_level(config.noise, values)
        return operator, Block(values, delta, **layout)
    from scipy.sparse import diags

    typical = math.sqrt(np.mean(columns["sigma"] ** 2))
    weights = typical / columns["sigma"]
    delta = typical * math.sqrt(values.size) if config.noise is None else stated_level(config.noise, values)
    return Sampled(operator, diags(weights).tocsr()), Block(values * weights, delta, weights, **layout)
