"""Where a text table starts, what its columns are called, and which of them hold numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from regtr.core.units import Stated
from regtr.errors import InputError
from regtr.formats.cells import MISSING_WORDS, is_number, missing_words, tidy
from regtr.formats.columns import is_plain
from regtr.formats.dataset import ReadOptions, Wanted, counted
from regtr.formats.tables import rows
from regtr.formats.tables.headings import (
    UNITS_LEAD_IN,
    is_units,
    joined_header,
    mentioned_units,
    stated_units,
)
from regtr.formats.tables.shape import Line, Shape, count_named

_SAMPLE_ROWS = 300  # from the top, and as many again from all over the file
_HEADER_LINES = 200
_SAMPLE_CHARACTERS = 100_000
_PROSE = re.compile(r"\s(?:by|of|from|the|for|with|on|at|and)\s")
_LEAD_IN = re.compile(r"^\s*(?:columns?|fields?|variables?|format)\s*[:=]", re.IGNORECASE)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    """One for each column; "" where it has none."""
    numeric: list[int]
    first_line: int
    sample: list[Row]
    """Data rows from all over the file, with their line numbers."""
    notes: list[str]
    units: dict[int, Stated]
    """What the header says apart from the names, by column."""
    hints: list[Stated]

    def fits(self, line: str) -> bool:
        """Whether a line has the shape of a row of data."""
        cells = rows.split(line, self.delimiter)
        return len(rows.trimmed(cells)) <= len(self.names) <= len(cells) and self.has_numbers(cells)

    def has_numbers(self, cells: list[str]) -> bool:
        """Whether the cells have numbers, or else blanks, wherever the table has."""
        if len(cells) <= self.numeric[-1]:
            return False
        filled = [cells[i] for i in self.numeric if tidy(cells[i]) not in MISSING_WORDS]
        return bool(filled) and all(map(is_number, filled))


def stated_names(wanted: Wanted) -> list[str]:
    return [name for name in wanted.values() if isinstance(name, str) and not name.strip().isdigit()]


def find_layout(text: str, wanted: Wanted, options: ReadOptions, joins_remarks: bool = True) -> Layout:
    """With `joins_remarks`, the words that some rows have after their numbers make no further columns."""
    top, comments, spread = _sample(text, options.skip_rows)
    delimiter = None
    if top and (hint := re.fullmatch(r'"?sep=(.)"?[,;\t]*', top[0][1], re.IGNORECASE)):
        delimiter, top = rows.stated_delimiter(hint[1]), top[1:]
    if options.delimiter:
        delimiter = rows.stated_delimiter(options.delimiter)
    if not top:
        skipped = f" after the {options.skip_rows} that `data.skip_rows` skips" if options.skip_rows else ""
        raise InputError(f"the file has no data: no lines{skipped} but comments and empty ones.")
    delimiter = delimiter or rows.guess_delimiter([line for _, line in top + spread], options.decimal)

    shape = Shape(
        [line for _, line in top + spread], delimiter, missing_words(options.missing), joins_remarks
    )
    sample = [(number, cells) for (number, _), cells in zip(top + spread, shape.rows, strict=True)]
    if not shape.numeric and len(top) == 1 and not top[0][1].strip()[:1].isdigit():
        raise InputError("the table is empty: it has a header and no rows.", line=top[0][0])
    if not shape.numeric:
        raise InputError(
            f"found no column of numbers; the rows look like '{top[min(1, len(top) - 1)][1][:60]}'. "
            "If this is a table, set `data.delimiter` or `data.skip_rows`.",
            line=top[min(1, len(top) - 1)][0],
        )
    stated = stated_names(wanted)
    top, headings = joined_header(top, shape, stated)
    names, first_line, notes, unit_lines = _header(top, comments, shape, stated)
    names = names + [""] * (shape.width - len(names))
    above = sorted(line for line in comments + top if line[0] < first_line)
    mentioned, hints = mentioned_units(above[-_HEADER_LINES:], names)
    said = mentioned | headings | stated_units(unit_lines, shape)
    data = [row for row in sample if row[0] >= first_line]
    return Layout(delimiter, names, shape.numeric, first_line, data, notes, said, hints)


def _sample(text: str, skip: int) -> tuple[list[Line], list[Line], list[Line]]:
    """The first lines with content, the comments among them, and lines spread over the rest."""
    top: list[Line] = []
    comments: list[Line] = []
    number = position = size = 0
    for block in rows.blocks(text):
        for line in block.split("\n"):
            if len(top) == _SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and len(top) > 5):
                return top, comments, _spread(text, position, number + 1, len(top))
            number += 1
            position += len(line) + 1
            if number > skip and line.strip(' \t,;|"'):
                comment = rows.is_comment(line)
                (comments if comment else top).append((number, line))
                size += 0 if comment else len(line)
    return top, comments, []


def _spread(text: str, position: int, number: int, count: int) -> list[Line]:
    lines = []
    stride = (len(text) - position) // count
    while position < len(text):
        line = text[position : position + _SAMPLE_CHARACTERS].partition("\n")[0]
        if line.strip() and not rows.is_comment(line):
            lines.append((number, line))
        following = text.find("\n", position + stride) + 1 or len(text)
        number += text.count("\n", position, following)
        position = following
    return lines


def _header(
    top: list[Line], comments: list[Line], shape: Shape, stated: list[str]
) -> tuple[list[str], int, list[str], list[Line]]:
    """The columns' names, the first line of data, notes on titles, and the lines that may hold units."""
    cut = [rows.split(line, shape.delimiter) for _, line in top]
    clean = shape.first_data(top, stated)

    header: int | None = None
    names: list[str] = []
    for i, (_, line) in enumerate(top[:clean]):
        found = shape.names(line, loosely=not any(map(is_number, cut[i])))
        is_shifted = i == clean - 1 and shape.has_row_names(line, stated)
        if is_shifted is None and found:
            raise InputError(
                "this header has one name fewer than the rows have cells, and the rows start with 1, 2, 3 as "
                "R's row names do. Give the first or the last column the name that it lacks.",
                line=top[i][0],
            )
        found = ["", *rows.trimmed(cut[i])] if is_shifted else found
        if found is None or count_named(stated, found) < count_named(stated, names):
            continue
        if not count_named(stated, found):
            numbers = sum(is_number(found[j]) for j in shape.numeric if j < len(found))
            if shape.is_blank(found) or (numbers and not any(map(is_plain, found))):
                continue
        if header is not None and count_named(stated, found) == count_named(stated, names):
            plainer = sum(map(is_plain, found)) - sum(map(is_plain, names))
            if plainer < 0 or (plainer == 0 and is_units(found)):
                continue
        header, names = i, found

    start = 0 if header is None else header + 1
    if header is None:
        # What starts with a number, or has the rows' shape and some number, is a faulty row and no title.
        while start < clean and not _is_faulty_row(cut[start], shape):
            start += 1
    titles = top[: start if header is None else header]
    while header is not None and start < clean and not any(map(is_number, cut[start])):
        if not is_units(cut[start]) or _is_missing_row(cut[start], shape):
            break
        start += 1

    commented = None
    if not count_named(stated, names) and not any(map(is_plain, names)):
        above = [line for number, line in comments if number < top[start][0]]
        commented = _commented_names(above, shape, stated)
        if commented and (not names or count_named(stated, commented) or is_units(names)):
            names = commented
    if not names and titles:
        _refuse_misfit(titles[-1], shape, stated)
    notes = [f"Skipped {counted(len(titles), 'line')} of text above the table."] if titles else []
    # Units stand under the names, in their place, or in a comment: one that says so, or one near the data.
    leading = [comment for comment in comments if comment[0] < top[start][0]]
    near = [comment for comment in leading[:-3] if UNITS_LEAD_IN.match(comment[1])] + leading[-3:]
    first = start if header is None else header + (names is not commented)
    return names, top[start][0], notes, near + top[first:start]


def _is_missing_row(cells: list[str], shape: Shape) -> bool:
    return shape.is_blank(cells) and not all(set(cell.strip()) <= {"-"} for cell in cells)


def _is_faulty_row(cells: list[str], shape: Shape) -> bool:
    numbers = [is_number(cell) for cell in rows.trimmed(cells)]
    if len(numbers) == shape.width and (any(numbers) or shape.is_blank(cells)):
        return True
    if len(shape.numeric) > 1 and shape.numeric[-1] < len(numbers) < shape.width:  # with a shorter remark
        return all(numbers[i] for i in shape.numeric)
    return bool(numbers) and all(numbers)


def _commented_names(comments: Sequence[str], shape: Shape, stated: Sequence[str]) -> list[str]:
    """The comment that names the columns best: by stated names, then by plain ones, then the last."""
    best: tuple[tuple[int, int], list[str]] = ((0, 0), [])
    recent = comments[-_HEADER_LINES:]
    for distance, comment in enumerate(reversed(recent)):
        line = _LEAD_IN.sub("", comment.lstrip(rows.COMMENT_MARKS + " "))
        names = shape.names(line, loosely=True)
        if names is None or any(map(is_number, names)) or UNITS_LEAD_IN.match(line):
            continue
        if _PROSE.search(line) and not count_named(stated, names) and not all(map(is_plain, names[:2])):
            continue
        # Prose can have as many words as there are columns, so one familiar word is not enough.
        plain = sum(map(is_plain, names))
        score = (count_named(stated, names), plain if plain > 1 or distance == 0 else 0)
        if score > best[0] or distance == 0:
            best = (score, names)
    return best[1]


def _refuse_misfit(title: Line, shape: Shape, stated: Sequence[str]) -> None:
    """A header that does not fit the rows shows that they were cut wrongly, so it is no mere title."""
    number, line = title
    cells = rows.trimmed(rows.split(line, shape.delimiter))
    plain = sum(map(is_plain, cells))
    halved = shape.delimiter == "," and 2 * len(cells) == shape.width and len(cells) > 1
    if count_named(stated, cells) or (plain and 2 * plain >= len(cells)) or halved:
        if shape.delimiter == "," and len(cells) < shape.width:
            cure = (
                'If commas are also inside numbers, set `data.decimal: ","` or save with another delimiter.'
            )
        else:
            cure = "Give each column one name, in quotes if it has spaces."
        raise InputError(
            f"this header has {counted(len(cells), 'name')}, but the rows have {shape.width} cells. "
            f"{cure} To do without the header, set `data.skip_rows: {number}` and give columns by number.",
            line=number,
        )
