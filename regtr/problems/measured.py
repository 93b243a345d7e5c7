"""Measured data: from a config's `data:` block to sorted, weighted observations."""

import hashlib
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from regtr.config.problem import DataFile, MapFile, Noise
from regtr.core.compose import weighted
from regtr.core.observations import Block
from regtr.core.operator import Array, Operator
from regtr.errors import InputError
from regtr.formats import Dataset, ReadOptions, crs, read_data
from regtr.formats.columns import texts
from regtr.problems.base import Context
from regtr.problems.noise import stated_level
from regtr.problems.window import window_rows

Columns = dict[str, Array]
Wanted = dict[str, str | int | None]

_OPTIONAL = ("imaginary", "sigma", "height", "minimum")
_FAR = 6.0  # standard deviations; noise puts one in 500 million values beyond that
_MEDIAN_DIFFERENCE = 0.6745 * math.sqrt(2)  # of two independent normal values, in their σ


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


def require_system(text: str, key: str) -> None:
    try:
        crs.system(text)
    except InputError as error:
        raise InputError(error.message, key=key) from None


def named_columns(block: DataFile, roles: list[str]) -> Wanted:
    """These roles, and those that are read only where the block names a column for them."""
    optional = [role for role in _OPTIONAL if isinstance(getattr(block, role, None), str | int)]
    return {role: getattr(block, role) for role in roles + optional}


class Source:
    """The file of the config's block at `key`."""

    def __init__(self, block: DataFile, context: Context, key: str) -> None:
        self.block, self.context, self.key = block, context, key
        self.path = find_file(block.file, context, f"{key}.file")
        if block.sha256 and file_hash(self.path) != block.sha256:
            raise InputError(
                f"{self.path} has changed since this hash was taken; remove the key to use it",
                key=f"{key}.sha256",
            )
        if isinstance(block, MapFile) and block.crs:
            require_system(block.crs, f"{key}.crs")

    @property
    def options(self) -> ReadOptions:
        block = self.block
        rows = (block.rows[0], block.rows[1]) if block.rows else None
        options = ReadOptions(
            block.delimiter,
            block.decimal,
            block.encoding,
            block.sheet,
            block.skip_rows,
            tuple(block.missing),
            rows,
        )
        if isinstance(block, MapFile):
            return replace(options, sheet=block.layer or block.sheet, crs=block.crs, where=block.where)
        return options

    def read(self, wanted: Wanted) -> Dataset:
        try:
            dataset = read_data(self.path, wanted, self.options)
        except InputError as error:
            error.message = self.with_own_keys(error.message)
            raise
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
                raise InputError(f"the {role} {column[row]:g} {reason}", file=self.path, line=line)
        return dataset

    def texts(self, dataset: Dataset, role: str, column: str | int) -> list[str]:
        try:
            return texts(dataset, role, column)
        except InputError as error:
            raise InputError(self.with_own_keys(error.message), file=self.path) from None

    def report(self, dataset: Dataset) -> None:
        """Tell the user of the reading that is used, and add the column `line` where the file has lines."""
        self.context.notes.append(f"Read {self.path.name}: {describe(dataset)}")
        self.context.notes.extend(map(self.with_own_keys, dataset.notes))
        self.context.warnings.extend(
            f"{self.path.name}: {self.with_own_keys(text)}" for text in dataset.warnings
        )
        if dataset.lines is not None:
            dataset.columns["line"] = dataset.lines.astype(float)

    def with_own_keys(self, text: str) -> str:
        """The readers call every block `data`."""
        return re.sub(r"(?<=[`(])data\.", f"{self.key.removeprefix('problem.')}.", text)


def read_block(block: DataFile, roles: list[str], context: Context, key: str) -> Dataset:
    source = Source(block, context, key)
    dataset = source.read(named_columns(block, roles))
    source.report(dataset)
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


def tidy(
    columns: Columns, places: list[Any], context: Context, noise: Noise | None = None
) -> tuple[Columns, Any]:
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
        if "repeats" not in columns:  # counts are often equal by chance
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
        for role in columns.keys() & {"value", "imaginary", "observed", "side"}:
            merged[role] = np.bincount(station, weights * columns[role][rows]).astype(float) / total
        if "sigma" in columns:
            merged["sigma"] = total**-0.5
        if "repeats" in columns:
            merged["repeats"] = total
        _compare_repeats(select(columns, rows), merged, station, noise, context)
    return merged, rows[is_first]


def _compare_repeats(
    rows: Columns, merged: Columns, station: Any, noise: Noise | None, context: Context
) -> None:
    """Values at one place that lie far apart are no repeats: a column is wrong, or two surveys are mixed."""
    from scipy.spatial import KDTree

    axes = [axis for axis in ("x", "y", "t") if axis in merged]
    values = merged["value"]
    if "sigma" in rows:
        sigma = rows["sigma"]
    elif noise and noise.is_counts:
        gain = noise.gain or 1.0
        sigma = np.sqrt(gain * (np.abs(values[station]) + gain))
    elif noise and (delta := stated_level(noise, values)):
        sigma = np.array(delta / math.sqrt(values.size))
    else:
        # Neighbours differ by their noise and by the signal's slope, so this is more than the noise.
        points = np.column_stack([merged[axis] for axis in axes])
        steps = np.abs(values - values[KDTree(points).query(points, k=2)[1][:, 1]])
        sigma = np.array((np.median(steps) or steps.mean()) / _MEDIAN_DIFFERENCE)
    misses = np.abs(rows["value"] - values[station])
    is_far = misses > _FAR * sigma + 1e-12 * np.abs(values).max()
    if is_far.any():
        worst = np.flatnonzero(station == station[np.argmax(misses * is_far)])
        place = ", ".join(f"{axis} = {rows[axis][worst[0]]:.10g}" for axis in axes)
        if "line" in rows:
            place += f" (lines {', '.join(f'{line:.0f}' for line in np.sort(rows['line'][worst])[:5])})"
        context.warnings.append(
            f"At {np.unique(station[is_far]).size:,} of the places that are given more than once, the values "
            f"disagree far beyond the noise, and were averaged all the same. At {place} they run from "
            f"{rows['value'][worst].min():.6g} to {rows['value'][worst].max():.6g}. Check the coordinates' "
            "columns, and that the file holds one survey."
        )


def with_limits(columns: Columns, block: DataFile) -> Columns:
    """With the values taken to the block's limits, and `side`: +1 at the ceiling, −1 at the floor, else 0."""
    floor, ceiling = (getattr(block, key, None) for key in ("floor", "ceiling"))
    if floor is None and ceiling is None:
        return columns
    if "imaginary" in columns:
        key = "floor" if ceiling is None else "ceiling"
        raise InputError("complex values have no limit; remove this key", key=f"problem.data.{key}")
    values = np.clip(columns["value"], floor, ceiling)
    return columns | {"value": values, "side": 1.0 * (values == ceiling) - 1.0 * (values == floor)}


def read_curve(config: Any, context: Context) -> tuple[Columns, Array]:
    """The `data` of a problem's config within its `window`, and the positions of all, in or out of it."""
    whole = read_block(config.data, ["t", "value"], context, "problem.data").columns
    columns = with_limits(select(whole, window_rows(config.window, whole, context)), config.data)
    if config.noise and config.noise.is_counts:
        columns["repeats"] = np.ones(columns["t"].size)
    return tidy(columns, [columns["t"]], context, config.noise)[0], np.unique(
        whole["t"][complete_rows(whole)]
    )


def observe(operator: Operator, columns: Columns, config: Any, **layout: Any) -> tuple[Operator, Block]:
    """The block of these tidy columns, and the operator that predicts it. `layout` is more of the block.

    With a `sigma` column each row is scaled to the rms σ, so that residuals keep the data's unit.
    """
    values = columns["value"]
    layout |= {"file": config.data.file, "lines": columns["line"].astype(int) if "line" in columns else None}
    if "sigma" not in columns:
        is_open = config.noise is None or config.noise.is_counts
        delta = None if is_open else stated_level(config.noise, values)
        return operator, Block(values, delta, **layout)
    typical = math.sqrt(np.mean(columns["sigma"] ** 2))
    weights = typical / columns["sigma"]
    delta = typical * math.sqrt(values.size) if config.noise is None else stated_level(config.noise, values)
    return weighted(operator, weights), Block(values * weights, delta, weights, **layout)
