"""Where a text table starts, what its columns are called, and which of them hold numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from regtr.errors import InputError
from regtr.formats.cells import is_number, missing_words, tidy
from regtr.formats.columns import UNITS, is_plain, matches
from regtr.formats.dataset import ReadOptions, Wanted, counted
from regtr.formats.tables import rows

_SAMPLE_ROWS = 300  # from the top, and as many again from all over the file
_SAMPLE_CHARACTERS = 100_000
_UNIT = re.compile(rf"{UNITS}|[(\[].*[)\]]|units?:?|[-=_+ ]*|#|%|[mμ]?[vak]|n?t|hz|k?pa|min|h|g/c(?:c|m\^?3)")
_PROSE = re.compile(r"\s(?:by|of|from|the|for|with|on|at|and)\s")
_LEAD_IN = re.compile(r"^\s*(?:columns?|fields?|variables?|format)\s*[:=]", re.IGNORECASE)

Line = tuple[int, str]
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


def find_layout(text: str, wanted: Wanted, options: ReadOptions) -> Layout:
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

    sample = [(number, rows.split(line, delimiter)) for number, line in top + spread]
    shape = _Shape([cells for _, cells in sample], delimiter, missing_words(options.missing))
    if not shape.numeric:
        raise InputError(
            f"found no column of numbers; the rows look like '{top[min(1, len(top) - 1)][1][:60]}'. "
            "If this is a table, set `data.delimiter` or `data.skip_rows`.",
            line=top[min(1, len(top) - 1)][0],
        )
    stated = [name for name in wanted.values() if isinstance(name, str) and not name.strip().isdigit()]
    names, first_line, notes = _header(top, comments, shape, stated)
    names = names + [""] * (shape.width - len(names))
    data = [row for row in sample if row[0] >= first_line]
    return Layout(delimiter, names, shape.numeric, first_line, data, notes)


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


class _Shape:
    """What most rows look like, against which the first lines are told from data."""

    def __init__(self, sample: Sequence[list[str]], delimiter: str, missing: frozenset[str]) -> None:
        self.delimiter = delimiter
        self.missing = missing
        data = [cells for cells in sample if any(map(is_number, cells))] or [[]]
        lengths = Counter(map(len, data))
        self.length = max(lengths, key=lambda length: (lengths[length], length))
        self.longest = max(lengths)
        usual = [cells for cells in data if len(cells) == self.length]
        self.width = max(len(rows.trimmed(cells)) for cells in usual)
        self.numeric = []
        for i in range(self.width):
            kinds = [is_number(cells[i]) for cells in usual if tidy(cells[i]) not in missing]
            if any(kinds) and 2 * sum(kinds) >= len(kinds):
                self.numeric.append(i)

    def is_data(self, cells: list[str], stated: Sequence[str]) -> bool:
        if len(cells) <= self.numeric[-1] or (self.delimiter == rows.SPACE and len(cells) < self.length):
            return False
        filled = [cells[i] for i in self.numeric if tidy(cells[i]) not in self.missing]
        return bool(filled) and all(map(is_number, filled)) and not _has(stated, filled)

    def is_blank(self, cells: list[str]) -> bool:
        return all(i < len(cells) and tidy(cells[i]) in self.missing for i in self.numeric)

    def names(self, line: str, loosely: bool = False) -> list[str] | None:
        """The line as a name for each column, if it can be cut so."""
        names = [name.strip("'") for name in rows.trimmed(rows.split(line, self.delimiter))]
        if self.delimiter != rows.SPACE:
            if self.numeric[-1] < len(names) <= self.longest:
                return names
            if not loosely:
                return None
        candidates = (
            rows.trimmed(re.split(r"[,;]", line)),
            rows.trimmed(re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]{0,40}[)\]])?", line.replace('"', ""))),
            rows.split(line, rows.SPACE),
            re.split(r"\s{2,}|\t", line.strip()),
        )
        fitting = next((found for found in candidates if len(found) == self.width), None)
        if (
            fitting is None
            and line.startswith('"')
            and len(names) == self.width - 1
            and 0 not in self.numeric
        ):
            return ["", *names]  # R leaves its row names without a heading
        return fitting


def _is_units(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(tidy(cell))) for cell in cells) > len(cells)


def _has(stated: Sequence[str], names: Sequence[str]) -> int:
    return sum(bool(matches(name, names)) for name in stated)


def _header(
    top: list[Line], comments: list[Line], shape: _Shape, stated: list[str]
) -> tuple[list[str], int, list[str]]:
    """The columns' names, the first line of data, and notes on what was passed over."""
    cut = [rows.split(line, shape.delimiter) for _, line in top]
    clean = next((i for i, cells in enumerate(cut) if shape.is_data(cells, stated)), 0)

    header: int | None = None
    names: list[str] = []
    for i, (_, line) in enumerate(top[:clean]):
        found = shape.names(line, loosely=not any(map(is_number, cut[i])))
        if found is None or _has(stated, found) < _has(stated, names):
            continue
        if not _has(stated, found):
            numbers = sum(is_number(found[j]) for j in shape.numeric if j < len(found))
            if shape.is_blank(found) or (numbers and not any(map(is_plain, found))):
                continue
        if header is not None and _has(stated, found) == _has(stated, names):
            plainer = sum(map(is_plain, found)) - sum(map(is_plain, names))
            if plainer < 0 or (plainer == 0 and _is_units(found)):
                continue
        header, names = i, found

    start = 0 if header is None else header + 1
    if header is None:
        # What starts with a number, or has the rows' shape and some number, is a faulty row and no title.
        while start < clean and not _is_faulty_row(cut[start], shape):
            start += 1
    titles = top[: start if header is None else header]
    notes = []
    while header is not None and start < clean and not any(map(is_number, cut[start])):
        if not _is_units(cut[start]) or _is_missing_row(cut[start], shape):
            break
        notes.append(f"Skipped line {top[start][0]}, which holds units or a rule.")
        start += 1

    if not _has(stated, names) and not any(map(is_plain, names)):
        above = [line for number, line in comments if number < top[start][0]]
        commented = _commented_names(above, shape, stated)
        if commented and (not names or _has(stated, commented) or _is_units(names)):
            names = commented
    if not names and titles:
        _refuse_misfit(titles[-1], shape, stated)
    if titles:
        notes.insert(0, f"Skipped {counted(len(titles), 'line')} of text above the table.")
    return names, top[start][0], notes


def _is_missing_row(cells: list[str], shape: _Shape) -> bool:
    return shape.is_blank(cells) and not all(set(cell.strip()) <= {"-"} for cell in cells)


def _is_faulty_row(cells: list[str], shape: _Shape) -> bool:
    numbers = [is_number(cell) for cell in rows.trimmed(cells)]
    if len(numbers) == shape.width and (any(numbers) or shape.is_blank(cells)):
        return True
    return bool(numbers) and all(numbers)


def _commented_names(comments: Sequence[str], shape: _Shape, stated: Sequence[str]) -> list[str]:
    """The comment that names the columns best: by stated names, then by plain ones, then the last."""
    best: tuple[tuple[int, int], list[str]] = ((0, 0), [])
    recent = comments[-200:]
    for distance, comment in enumerate(reversed(recent)):
        line = _LEAD_IN.sub("", comment.lstrip(rows.COMMENT_MARKS + " "))
        names = shape.names(line, loosely=True)
        if names is None or any(map(is_number, names)):
            continue
        if _PROSE.search(line) and not _has(stated, names) and not all(map(is_plain, names[:2])):
            continue
        # Prose can have as many words as there are columns, so one familiar word is not enough.
        plain = sum(map(is_plain, names))
        score = (_has(stated, names), plain if plain > 1 or distance == 0 else 0)
        if score > best[0] or distance == 0:
            best = (score, names)
    return best[1]


def _refuse_misfit(title: Line, shape: _Shape, stated: Sequence[str]) -> None:
    """A header that does not fit the rows shows that they were cut wrongly, so it is no mere title."""
    number, line = title
    cells = rows.trimmed(rows.split(line, shape.delimiter))
    plain = sum(map(is_plain, cells))
    halved = shape.delimiter == "," and 2 * len(cells) == shape.width and len(cells) > 1
    if _has(stated, cells) or (plain and 2 * plain >= len(cells)) or halved:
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
