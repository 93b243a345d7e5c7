"""Text tables in any dialect.

The text is read in blocks. NumPy's parser takes a block if it can, which is nearly always; any other
block is read cell by cell, and that path alone words the errors.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from regtr.errors import InputError
from regtr.formats import cells
from regtr.formats.columns import choose, label
from regtr.formats.dataset import Dataset, Floats, ReadOptions, Wanted, check_size, counted
from regtr.formats.tables import rows
from regtr.formats.tables.labels import doubtful_comments, with_numbered_stations
from regtr.formats.tables.layout import Layout

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|итого|mean|average|avg|median|mittelwert|moyenne"
    r"|min(?:imum)?|max(?:imum)?|std|stdev|count):?"
)

Block = tuple[Floats, NDArray[np.int64]]
"""The needed columns of some rows, and the rows' line numbers."""


def read_table(text: str, wanted: Wanted, options: ReadOptions) -> Dataset:
    text = rows.only_lines(text, *options.rows) if options.rows else text
    text, records = rows.without_line_records(rows.join_quoted_lines(text))
    notes = [f"Skipped {counted(records, 'record')} such as `Line 10`."] if records else []
    text, layout = with_numbered_stations(text, wanted, options, notes)
    choice = choose(layout.names, layout.numeric, wanted)
    needed = list(choice.index.values())
    line_count = text.count("\n") + 1
    check_size(line_count * len(needed))

    mark = options.decimal or _decimal_mark(layout, needed)
    missing = cells.missing_words(options.missing)
    readers = {}
    for i in needed:
        name = label(layout.names, i)
        grouped = _has_thousands(layout, i, mark)
        if grouped and not options.decimal:
            notes.append(f"Read '{cells.OTHER_MARK[mark]}' in {name} as a thousands separator.")
        readers[i] = cells.CellReader(
            name,
            mark,
            grouped or bool(options.decimal),
            missing,
            "y" in wanted or "nan" in missing,
            i == choice.index.get("minimum"),
        )

    parser = _Parser(layout, readers)
    parts = list(parser.parse(text))
    lines = np.concatenate([numbers for _, numbers in parts])
    _refuse_summary(text, line_count, lines, layout.delimiter)
    if parser.comments:
        notes.append(
            f"Skipped {counted(len(parser.comments), 'comment line')} among the rows, "
            f"from line {parser.comments[0]}."
        )
    delimiter = rows.DELIMITER_NAMES.get(layout.delimiter, f"'{layout.delimiter}'")
    dataset = choice.dataset(
        {role: np.concatenate([values[k] for values, _ in parts]) for k, role in enumerate(choice.index)},
        f"{delimiter}-separated table{' with decimal commas' if mark == ',' else ''}",
        layout.notes,
        layout.units,
        lines=lines,
        hints=layout.hints,
    )
    dataset.notes += notes
    dataset.warnings += doubtful_comments(text, layout)
    return dataset


def _refuse_summary(text: str, line_count: int, lines: NDArray[np.int64], delimiter: str) -> None:
    """A closing 'Total' row would pass for a station when its label is in a column that is not read."""
    tail = text[-20_000:].split("\n")[len(text) > 20_000 :]
    found = None
    for number in lines[:-11:-1].tolist():
        if line_count - number >= len(tail):
            break
        row = rows.split(tail[number - line_count - 1], delimiter)
        word = next((cell.strip() for cell in row if cell.strip()), "")
        if not _SUMMARY.fullmatch(word.lower()):
            break
        found = number, word
    else:
        return  # every row is labelled so, which makes it a kind of measurement
    if found:
        raise InputError(
            f"this row is labelled '{found[1]}' and looks like a summary of the others. "
            "Remove it, start it with #, or rename it if it is a measurement.",
            line=found[0],
        )


def _sampled(layout: Layout, column: int) -> list[tuple[int, str]]:
    found = [(line, cells.tidy(row[column])) for line, row in layout.sample if column < len(row)]
    return [(line, text) for line, text in found if cells.is_number(text)]


def _decimal_mark(layout: Layout, needed: Sequence[int]) -> str:
    """The decimal mark that the needed columns prove, or else the other columns."""
    for columns in (needed, layout.numeric):
        proven = [cells.proven_mark(text) for i in columns for _, text in _sampled(layout, i)]
        if any(proven):
            return "," if proven.count(",") > proven.count(".") else "."
    for i in needed:
        sample = _sampled(layout, i)
        # Semicolons suggest a locale in which 950 and 1.050 are neighbours.
        suspect = layout.delimiter == ";" and any(re.fullmatch(r"[+-]?[0-9]{2,3}", t) for _, t in sample)
        for line, text in sample:
            if "," in text or (suspect and "." in text):
                raise cells.ambiguous(text, label(layout.names, i), line)
    return "."


def _has_thousands(layout: Layout, column: int, mark: str) -> bool:
    """Whether a column shows that the other mark groups digits, as in 1,234.5, or in 950 beside 1,050."""
    texts = [text for _, text in _sampled(layout, column)]
    grouped = [t for t in texts if cells.OTHER_MARK[mark] in t and cells.spelled(t, mark) is not None]
    if any(cells.proven_mark(text) for text in grouped):
        return True
    whole = not any(mark in text for text in texts)
    return bool(grouped) and whole and len(grouped) < len(texts)


@dataclass
class _Parser:
    layout: Layout
    readers: dict[int, cells.CellReader]

    def __post_init__(self) -> None:
        self.comments: list[int] = []
        self.has_gaps = False  # in the last block, and so most likely in the next
        self.any_reader = next(iter(self.readers.values()))

    def parse(self, text: str) -> Iterator[Block]:
        start = 0
        for _ in range(self.layout.first_line - 1):
            start = text.index("\n", start) + 1
        first = self.layout.first_line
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
