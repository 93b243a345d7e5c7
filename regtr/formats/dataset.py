"""What a reader is asked for and what it returns."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from regtr.core import limits
from regtr.core.units import Stated
from regtr.errors import InputError

Floats = NDArray[np.float64]
Wanted = Mapping[str, str | int | None]
"""A role's column: its name, its number from 1, or None where the user did not say."""

COORDINATES = ("x", "y", "t")


@dataclass(frozen=True)
class ReadOptions:
    """The config's keys under `problem.data` that settle what a file leaves ambiguous."""

    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    skip_rows: int = 0
    missing: tuple[str | float, ...] = ()
    rows: tuple[int, int] | None = None
    crs: str | None = None
    where: Mapping[str, Sequence[str]] | None = None


@dataclass
class Dataset:
    """One column for each role asked for, in the file's order. Coordinates are finite; blanks are NaN."""

    columns: dict[str, Floats]
    format: str
    blanks: int = 0
    notes: list[str] = field(default_factory=list)
    lines: NDArray[np.int64] | None = None
    """The line, or the spreadsheet row, that each row came from."""
    warnings: list[str] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)
    """What the file calls each role's column, where it has a name."""
    numbers: dict[str, int] = field(default_factory=dict)
    """Its place among the columns, from 1, where the roles were chosen among such."""
    unused: list[str] = field(default_factory=list)
    """The names of the other columns that hold numbers."""
    units: dict[str, Stated] = field(default_factory=dict)
    """What the file says of each role's unit. No value has been converted."""
    hints: list[Stated] = field(default_factory=list)
    """Units that the text above a table mentions, but for no one column."""
    crs: str | None = None
    """The map's coordinate reference system, as WKT or a code."""
    positive: dict[str, str] = field(default_factory=dict)
    """`up` or `down`, for each role whose sense the file states."""
    shapes: Any = None
    """A vector file's geometries, one for each of the features that `lines` counts."""
    header: list[str] = field(default_factory=list)
    row: Callable[[int], list[str]] | None = None
    """The cells of one of the `lines`, as text, under the `header`."""
    height: float | None = None
    """The height of observation in km, where the file's header states one."""

    def select(self, rows: NDArray[np.bool_]) -> None:
        self.columns = {role: column[rows] for role, column in self.columns.items()}
        self.lines = None if self.lines is None else self.lines[rows]


def require_map(kind: str, wanted: Wanted) -> None:
    if "x" not in wanted or "y" not in wanted:
        raise InputError(
            f"this is a two-dimensional grid ({kind}), but the problem needs a profile or a table."
        )


def grid_columns(x: Floats, y: Floats, layers: Mapping[str, Floats]) -> dict[str, Floats]:
    """Grids shaped (ny, nx) as a table with a row for each node."""
    flat = {role: layer.ravel() for role, layer in layers.items()}
    return {"x": np.tile(x, y.size), "y": np.repeat(y, x.size), **flat}


def check_size(values: int) -> None:
    """Refuse what a header claims before any memory is set aside for it."""
    if values > limits.DATA_VALUES:
        raise InputError(
            f"the file claims to hold {values:,} values, and the limit is {limits.DATA_VALUES:,}. "
            "If it is not damaged, cut out the part that you need."
        )


def damaged(kind: str, detail: object, line: int | None = None) -> InputError:
    reason = " ".join(str(detail).split())[:200].rstrip(".") or type(detail).__name__
    return InputError(f"this {kind} is cut short or damaged ({reason}). Copy or export it again.", line=line)


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Libraries meet a damaged file with any exception at all, and with warnings that say no more."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise damaged(kind, error) from None


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
