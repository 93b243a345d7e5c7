"""What is known of the data besides their values, and how to speak of them to the user."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, norm

_NAMED = 10  # rows in one message


class Series(NamedTuple):
    """Values that are each other's neighbours: all of a block, or one part of complex data."""

    rows: Any  # in the block
    places: Array | None  # None on a grid, or where only their order is known
    slots: Any  # the flat index of each in an array of the shape `form`
    form: tuple[int, ...]

    def arrange(self, values: Array) -> Array:
        """Of all the block's values, with NaN at blanks."""
        laid_out = np.full(math.prod(self.form), np.nan)
        laid_out[self.slots] = values[self.rows]
        return laid_out.reshape(self.form)

    @property
    def is_scattered(self) -> bool:
        return self.places is not None and self.places.shape[1] == 2

    @property
    def positions(self) -> Array:
        """(m, d): the places, or the indices where those are missing or out of order."""
        if self.places is not None and (self.is_scattered or np.all(np.diff(self.places[:, 0]) > 0)):
            return self.places
        return np.column_stack(np.unravel_index(self.slots, self.form)).astype(float)


@dataclass(frozen=True)
class Source:
    block: Block
    notes: list[str]
    warnings: list[str]
    label: str = "data"
    unit: str = ""
    advice: str = ""  # what to check where the model cannot fit the data
    is_measured: bool = True
    is_ordered: bool = True  # neighbouring values are known to be measured at neighbouring places
    may_be_fit: bool = False  # the unknowns may be a few parameters in unlike units

    @property
    def weights(self) -> Array:
        return np.ones(self.block.values.size) if self.block.weights is None else self.block.weights

    @property
    def size(self) -> float:
        return norm(self.block.values / self.weights)

    @property
    def lines(self) -> Any:
        """Each value's line in its file; None where that would not find it, as in a grid's long lines."""
        lines = self.block.lines
        return lines if lines is not None and np.unique(lines).size > lines.size / 3 else None

    def amount(self, value: float) -> str:
        return f"{value:.3g} {self.unit}".strip()

    def level(self, delta: float) -> str:
        sigma, size = self.amount(delta / math.sqrt(self.block.values.size)), self.size
        share = f", {float(f'{100 * delta / size:.2g}'):g}% of the data" if size else ""
        return f"δ = {delta:.3g} (σ = {sigma}{share})"

    def where(self, rows: Any) -> str:
        """As in "the values at lines 3, 17 of a.csv"."""
        block, rows = self.block, np.atleast_1d(rows)
        if block.labels:
            more = f" and {rows.size - _NAMED:,} more" * (rows.size > _NAMED)
            return ", ".join(block.labels[row] for row in rows[:_NAMED]) + more
        if has_lines := self.lines is not None:
            names = [str(line) for line in np.unique(block.lines[rows])]
            kind = "line" if len(names) == 1 else "lines"
        else:
            flat = np.sort(rows if block.slots is None else block.slots[rows])
            if block.is_imaginary is not None:  # the user's array has one entry for both parts
                flat = np.unique(flat % (block.values.size // 2))
            indices = zip(*np.unravel_index(flat, block.form or block.values.shape), strict=True)
            names = [f"[{', '.join(map(str, index))}]" for index in indices]
            kind = "index" if len(names) == 1 else "indices"
        more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
        origin = f" of {PurePath(block.file).name}" if has_lines and block.file else " of the data"
        return f"the value{'s' * (rows.size > 1)} at {kind} {', '.join(names[:_NAMED])}{more}{origin}"


def series(block: Block) -> Iterator[Series]:
    rows = np.arange(block.values.size)
    if block.is_imaginary is None:
        form = tuple(size for size in block.form or rows.shape if size > 1) or (1,)
        yield Series(rows, block.places, rows if block.slots is None else block.slots, form)
        return
    for part in (rows[~block.is_imaginary], rows[block.is_imaginary]):
        yield Series(
            part, None if block.places is None else block.places[part], np.arange(part.size), part.shape
        )
