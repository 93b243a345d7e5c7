"""Missing values, treated alike whatever format they came from."""

import re
from dataclasses import replace

import numpy as np

from regtr.errors import InputError
from regtr.formats.cells import marker_value, missing_words, not_finite
from regtr.formats.dataset import COORDINATES, Dataset, Floats, ReadOptions, counted
from regtr.formats.grids import equals

_NINES = re.compile(r"-?9{3,}(?:\.(?:9+|25))?")


def settle_blanks(dataset: Dataset, options: ReadOptions, nan_is_blank: bool) -> Dataset:
    """Blank the declared markers, drop rows without coordinates, and say what is left to doubt."""
    columns, lines, notes = dict(dataset.columns), dataset.lines, list(dataset.notes)
    words = missing_words(options.missing)
    markers = [value for value in map(marker_value, options.missing) if value is not None]
    if "minimum" in columns:
        columns["minimum"] = _flags(columns["minimum"], lines)
    for role, values in columns.items():
        bad = np.isinf(values) & ("inf" not in words)
        if not nan_is_blank and "nan" not in words:
            bad |= np.isnan(values)
        if bad.any():
            i = int(bad.argmax())
            raise not_finite(f"{role} is {values[i]} at point {i + 1}", bool(np.isnan(values[i])))
        blank = np.isinf(values)
        for marker in markers:
            # A marker such as 0 blanks values, but is also a perfectly good place.
            if role not in (*COORDINATES, "minimum") or _looks_like_marker(marker):
                blank |= equals(values, marker)
        columns[role] = np.where(blank, np.nan, values) if blank.any() else values

    size = len(next(iter(columns.values())))
    placed = np.ones(size, dtype=bool)
    for role in columns.keys() & COORDINATES:
        placed &= ~np.isnan(columns[role])
    if not placed.all():
        where = "" if lines is None else f", from line {lines[placed.argmin()]}"
        notes.append(f"Dropped {counted(size - int(placed.sum()), 'row')} without a coordinate{where}.")
        columns = {role: values[placed] for role, values in columns.items()}
        lines = None if lines is None else lines[placed]
    if not placed.any():
        raise InputError("the file has no data: no row has its coordinates.")

    measured = [role for role in columns if role not in COORDINATES]
    main = "value" if "value" in columns else next(iter(measured), None)
    blanks = 0
    for role in measured:
        blank = np.isnan(columns[role])
        if blank.all():
            raise InputError(f"every {role} in the file is missing. Check `data.{role}` and `data.missing`.")
        if role == main:
            blanks = int(blank.sum())
        elif lacking := int((blank & ~np.isnan(columns[main or role])).sum()):
            notes.append(f"{role} is missing in {counted(lacking, 'row')} where {main} is not.")
        notes += _suspected_markers(role, columns[role][~blank])
    return replace(dataset, columns=columns, lines=lines, notes=notes, blanks=blanks)


def _flags(values: Floats, lines: np.ndarray | None) -> Floats:
    """A blank means no."""
    flags = np.where(np.isnan(values), 0.0, values)
    if (is_other := (flags != 0) & (flags != 1)).any():
        row = int(is_other.argmax())
        raise InputError(
            f"minimum is {flags[row]:g}. Write true or false, yes or no, or 1 or 0.",
            line=None if lines is None else int(lines[row]),
        )
    return flags


def _looks_like_marker(value: float) -> bool:
    return abs(value) >= 1e20 or value in (-32768, -32767, 32767) or bool(_NINES.fullmatch(f"{value:.7g}"))


def _suspected_markers(role: str, values: Floats) -> list[str]:
    """An undeclared marker is an extreme that stands well apart from the other values."""
    notes = []
    for extreme in sorted({float(values.min()), float(values.max())}):
        if not _looks_like_marker(extreme) and not _NINES.fullmatch(f"{extreme:.0f}"):
            continue
        others = values[values != extreme] / 4  # scaled so that differences cannot overflow
        if others.size and np.abs(others - extreme / 4).min() > 0.25 * np.ptp(others):
            notes.append(
                f"{role} is {extreme:.9g} in {counted(values.size - others.size, 'row')}, which looks like a "
                f"marker for missing data. If so, set `data.missing: [{extreme:.9g}]`."
            )
    return notes
