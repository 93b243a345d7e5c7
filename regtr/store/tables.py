"""The CSV files of a result. An empty cell is a value that does not apply; numbers read back exactly."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from regtr.formats import csv_text
from regtr.store.files import write_text, writing
from regtr.store.result import Table

# Columns that are not floats, each with what an empty cell means. The start counts as accepted.
_TRUTHS = {"accepted": True, "bound_valid": False, "chosen": False}
_WHOLE = ("k", "evaluations")


def cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, str):
        return csv_text(value)
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([cell(value) for value in row] for row in rows)
    return text.getvalue()


def write_table(path: Path, table: Table) -> None:
    columns = {name: values.tolist() for name, values in table.items()}
    if "inner" in columns:
        columns["inner"] = [None if math.isnan(count) else int(count) for count in columns["inner"]]
    for name in ("accepted", "bound_valid"):  # the start has no step
        if columns.get(name):
            columns[name][0] = None
    write_text(path, csv_lines([columns, *zip(*columns.values(), strict=True)]))


def as_table(names: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> Table:
    def column(name: str) -> Any:
        values = [row.get(name) for row in rows]
        if name in _TRUTHS:
            return np.array([_TRUTHS[name] if value is None else value for value in values], dtype=bool)
        return np.array(values, dtype=int if name in _WHOLE else float)

    return {name: column(name) for name in names}


def read_table(path: Path) -> Table:
    """Raises ValueError for a damaged file."""
    names, *lines = csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig")))
    words = {"": None, "true": True, "false": False}
    rows = [
        {
            name: words[text.lower()] if text.lower() in words else float(text)
            for name, text in zip(names, line, strict=True)
        }
        for line in lines
        if line
    ]
    return as_table(names, rows)


def append_row(path: Path, row: Iterable[Any]) -> None:
    """Add one row at once, so that a run that is killed leaves its history."""
    with writing(path), path.open("a", encoding="utf-8", newline="") as stream:
        stream.write(csv_lines([row]))
