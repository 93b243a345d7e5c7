"""A table's rows as numbers.

The text is read in blocks. NumPy's parser takes a block if it can, which is nearly always; any other
block is read cell by cell, and that path alone words the errors.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regtr.errors import InputError
from regtr.formats import cells
from regtr.formats.dataset import Floats, counted
from regtr.formats.tables import rows
from regtr.formats.tables.layout import Layout

_COUNTS = re.compile(r"([0-9]{1,9})(?:\s+([0-9]{1,9}))?(?:\s*[!#%/=:].*|\s+[A-Za-z]\D*)?")

Block = tuple[Floats, NDArray[np.int64]]
"""The needed columns of some rows, and the rows' line numbers."""


@dataclass
class Parser:
    layout: Layout
    readers: dict[int, cells.CellReader]

    def __post_init__(self) -> None:
        self.comments: list[int] = []
        self.has_gaps = False  # in the last block, and so most likely in the next
        self.any_reader = next(iter(self.readers.values()))

    def after_count(self, text: str, notes: list[str]) -> list[Block] | None:
        """The rows, if the first line only counts them, and perhaps the columns too."""
        layout, width = self.layout, len(self.layout.names)
        if len(layout.sample) < 2 or len(layout.numeric) < 2:
            return None
        (number, first), (following, second) = layout.sample[:2]
        if not (found := _COUNTS.fullmatch(" ".join(first).strip())) or int(found[2] or width) != width:
            return None
        is_row = len(first) >= width and all(map(cells.is_number, rows.trimmed(first)))
        if is_row and (any(layout.names) or (found[2] and all(map(str.isdigit, rows.trimmed(second))))):
            return None
        parts = list(self.parse(text, following))
        if (count := sum(numbers.size for _, numbers in parts)) == int(found[1]):
            notes.append(f"Line {number} counts the rows.")
            return parts
        if len(first) < width and not is_row:
            raise InputError(
                f"this line promises {counted(int(found[1]), 'row')}, but {count:,} follow. If the file is "
                "not cut short, correct the line or start it with #.",
                line=number,
            )
        self.comments.clear()
        return None

    def parse(self, text: str, first: int) -> Iterator[Block]:
        start = 0
        for _ in range(first - 1):
            start = text.index("\n", start) + 1
        for block in rows.blocks(text, start):
            has_marks = any(mark in block for mark in rows.COMMENT_MARKS)
            values = None if has_marks else self._quickly(block)
            lines = block.split("\n") if values is None else []
            count = len(lines) if values is None else values.shape[1]
            numbers = np.arange(first, first + count, dtype=np.int64)
            first += count
            if has_marks or "" in lines:
                lines, numbers = self._content(lines, numbers)
                values = self._quickly("\n".join(lines)) if lines else None
            yield self._carefully(lines, numbers) if values is None else (values, numbers)

    def _content(self, lines: list[str], numbers: NDArray[np.int64]) -> tuple[list[str], NDArray[np.int64]]:
        kept = []
        for i, line in enumerate(lines):
            if line[:1].isdigit() or (line and not rows.is_comment(line)):
                kept.append(i)
            elif line:
                self.comments.append(int(numbers[i]))
        return [lines[i] for i in kept], numbers[kept]

    def _quickly(self, block: str) -> Floats | None:
        """The block through NumPy, or None if anything in it needs a closer look."""
        plain = block
        if self.any_reader.mark == ",":
            if self.layout.delimiter == ",":
                return None
            plain = block.replace(".", "_").replace(",", ".")  # a point must now fail to parse
        cut = plain.split("\n")
        values = None if self.has_gaps else self._load(cut)
        if values is None and self.layout.delimiter != rows.SPACE:
            values = self._load(cut := self._gaps_filled(plain, cut))
        if values is None:
            values = self._load(self._respelled("\n".join(cut)).split("\n"))
        if values is None or values.shape[1] != len(cut):
            return None
        if np.isfinite(values).all():
            return values
        # A row with nothing in it may be an empty row rather than a blank value.
        usable = self.any_reader.nan_is_blank and not np.isnan(values).all(axis=0).any()
        return values if usable and not np.isinf(values).any() else None

    def _gaps_filled(self, block: str, lines: list[str]) -> list[str]:
        """The lines with nan in each empty cell. NumPy finds the few that have one."""
        delimiter = self.layout.delimiter
        codes = np.frombuffer(f"\n{block}\n".encode(), np.uint8)
        is_end = codes == ord("\n")
        is_edge = is_end | (codes == delimiter.encode()[0])
        gaps = np.flatnonzero(is_edge[:-1] & is_edge[1:])
        self.has_gaps = bool(gaps.size)
        for i in set((np.flatnonzero(is_end).searchsorted(gaps, "right") - 1).tolist()):
            lines[i] = lines[i] and delimiter.join([cell or "nan" for cell in lines[i].split(delimiter)])
        return lines

    def _respelled(self, block: str) -> str:
        """The commonest departures from NumPy's spelling, undone."""
        for old, new in (("−", "-"), ("D+", "E+"), ("D-", "E-")):
            block = block.replace(old, new)
        delimiter = self.layout.delimiter
        block = f"\n{block}\n"
        for word in ("NA", "N/A", "#N/A", "null", "-", "*"):
            if word in block:
                for left, right in ((delimiter, "\n"), (delimiter, delimiter), ("\n", delimiter)):
                    block = block.replace(f"{left}{word}{right}", f"{left}nan{right}")
        return block[1:-1]

    def _load(self, lines: list[str]) -> Floats | None:
        delimiter = self.layout.delimiter
        first = rows.split(lines[0], delimiter)
        if not len(self.layout.names) <= len(first) <= len(self.layout.names) + (delimiter != rows.SPACE):
            return None
        # A field for every cell makes NumPy check each row's length. Unneeded ones keep their first letters.
        fields = [(str(i), "f8" if i in self.readers else "U4") for i in range(len(first))]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about a block of nothing but spaces
                table = np.loadtxt(
                    lines,
                    dtype=fields,
                    delimiter=None if delimiter == rows.SPACE else delimiter,
                    comments=None,
                    quotechar='"',
                    ndmin=1,
                )
        except ValueError:
            return None
        if len(first) > len(self.layout.names) and not np.isin(table[fields[-1][0]], ["", "nan"]).all():
            return None
        return np.array([table[str(i)] for i in self.readers])

    def _carefully(self, lines: list[str], numbers: NDArray[np.int64]) -> Block:
        values, kept = [], []
        for number, line in zip(numbers.tolist(), lines, strict=True):
            row = rows.split(line, self.layout.delimiter)
            if not "".join(row).strip():
                continue
            if len(row) != len(self.layout.names):
                self._check_length(row, line, number)
            values.append([reader.read(row[i], number) for i, reader in self.readers.items()])
            kept.append(number)
        return np.array(values, dtype=float).reshape(-1, len(self.readers)).T, np.array(kept, dtype=np.int64)

    def _check_length(self, row: list[str], line: str, number: int) -> None:
        """Pass a row of another length only if no needed cell can have moved."""
        layout, last = self.layout, max(self.readers)
        width = len(layout.names)
        extra = rows.trimmed(row[width:])
        if len(row) > width and not extra:
            return
        only_numbers_before = all(i in layout.numeric for i in range(last))
        if len(row) < width:
            fine = len(row) > max(last, layout.numeric[-1])
        else:  # a remark, or one with delimiters in it
            fine = only_numbers_before and not all(map(cells.is_number, row[last + 1 : width] + extra[:1]))
            if layout.delimiter == rows.SPACE and layout.has_numbers(row):
                # A label with a space in it would have pushed a number or a blank to the remark's start.
                start = row[layout.numeric[-1] + 1 :][: 1 + only_numbers_before]
                blank = self.any_reader.missing
                fine = fine or not all(cells.is_number(cell) or cells.tidy(cell) in blank for cell in start)
        if fine:
            return
        if len(row) < width:
            cure = "If the file is not cut short, write NA for a missing value"
        else:
            cure = "Put quotes around a cell that holds the delimiter"
        raise InputError(
            f"this row has {counted(len(row), 'cell')} and the table has {width}: '{line.strip()[:60]}'. "
            f"{cure}; start a line that is not data with #, or give the table's lines as `data.rows`.",
            line=number,
        )
