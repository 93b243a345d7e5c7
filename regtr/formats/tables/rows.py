"""Cutting a table's text into rows and cells, and finding the delimiter that does it."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from regtr.errors import InputError
from regtr.formats.cells import is_number

SPACE = " "  # as a delimiter: any run of spaces and tabs
DELIMITER_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", SPACE: "space"}
COMMENT_MARKS = "#%!>/"  # '>' starts a GMT segment, '/' a Geosoft comment

_LINE_CHARACTERS = 200_000
_BLOCK_CHARACTERS = 2**18
_QUOTED_LINES = 100
# Spreadsheet errors start with # and are cells all the same.
_HASH = r"#(?!N/[AD]\b|NV\b|[A-Z/0]{3,8}[!?])"
_COMMENT = re.compile(rf'\s*(?:"?{_HASH}|[%!>/])')
# Geosoft starts each flight line or traverse with a record of its kind and number.
_RECORD = re.compile(
    r"\n[ \t]*(?i:line|tie|base|trend|test|random|special)[ \t]+[A-Z]?\d[\w.:]*[ \t]*(?=\n|$)"
)
_TRAILING_COMMENT = re.compile(rf"\s{_HASH}")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) ?"(?:[^"]|"")*+$')


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without their quotes and without a comment at its end."""
    if delimiter == SPACE:
        if "#" in line:
            line = _TRAILING_COMMENT.split(line, maxsplit=1)[0]
        return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    if "#" in cells[-1]:
        cells[-1] = _TRAILING_COMMENT.split(cells[-1], maxsplit=1)[0]
    if "!" in cells[-1] and is_number(number := cells[-1].partition(" !")[0]):
        cells[-1] = number
    return cells


def unwrapped(header: str) -> str:
    """Without the quotes that some programs put around all the names together, or the ~A of well logs."""
    whole = re.fullmatch(r'\s*"([^"]*)"\s*|~A\w*\s(.*)', header)
    return header if whole is None else whole[1] or whole[2] or ""


def trimmed(cells: Sequence[str]) -> list[str]:
    """Cells without the spaces around them and without the empty ones at the end."""
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def blocks(text: str, start: int = 0) -> Iterator[str]:
    """The text in pieces of whole lines, so that a large file is never held as millions of strings."""
    while start < len(text):
        middle = start + _BLOCK_CHARACTERS
        end = text.find("\n", middle)
        end = len(text) - text.endswith("\n") if end < 0 else end
        if end - middle > _LINE_CHARACTERS:
            raise InputError(
                "this line is too long for a table, which has a row for each point.",
                line=text.count("\n", 0, middle) + 1,
            )
        yield text[start:end]
        start = end + 1


def only_lines(text: str, first: int, last: int) -> str:
    """These lines of the text, from 1. Empty lines take the place of those above, so line numbers hold."""
    count = text.count("\n") + (not text.endswith("\n"))
    if first > count:
        raise InputError(f"`data.rows` starts at line {first:,}, but the file has only {count:,}.")
    return "\n" * (first - 1) + "\n".join(text.split("\n", min(last, count))[first - 1 : last])


def without_line_records(text: str) -> tuple[str, int]:
    """The text with Geosoft's `Line 1010` records emptied, and their number."""
    if not _RECORD.search("\n" + text[:_LINE_CHARACTERS]):
        return text, 0
    emptied, count = _RECORD.subn("\n", "\n" + text)
    return emptied[1:], count


def join_quoted_lines(text: str) -> str:
    """Put each quoted cell on one line. Empty lines take the others' place, so line numbers hold."""
    if '"' not in text:
        return text
    lines = text.split("\n")
    for i, line in enumerate(lines):
        if line.count('"') % 2 == 0 or is_comment(line) or not _OPEN_QUOTE.search(line):
            continue
        following = range(i + 1, min(i + _QUOTED_LINES, len(lines)))
        end = next((j for j in following if lines[j].count('"') % 2), None)
        # Two stray quotes must not swallow the rows between them.
        if end is None or _OPEN_QUOTE.search(lines[end]) or any(map(_all_numbers, lines[i + 1 : end])):
            raise InputError('a quote (") opens here and is not closed. Close or remove it.', line=i + 1)
        lines[i : end + 1] = [" ".join(lines[i : end + 1])] + [""] * (end - i)
    return "\n".join(lines)


def _all_numbers(line: str) -> bool:
    return sum(map(is_number, re.split(r"[,;|\t]", line))) > 1


def stated_delimiter(delimiter: str) -> str:
    words = {name: mark for mark, name in DELIMITER_NAMES.items()} | {"\\t": "\t", "whitespace": SPACE}
    mark = words.get(delimiter.lower(), delimiter.strip() or delimiter)
    if len(mark) != 1 or mark in '"\n\r.+-' or mark.isalnum():
        raise InputError(
            f"`data.delimiter` is '{delimiter}'. Use one punctuation mark, or one of: "
            f"{', '.join(DELIMITER_NAMES.values())}."
        )
    return mark


def guess_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    """The delimiter that cuts the most numbers out of a sample of lines."""
    lines = [line for line in lines if re.search(r"\d", line)] or lines

    def numbers(mark: str) -> int:
        rows = [split(line, mark) for line in lines if mark in line]
        return sum(is_number(cell) for row in rows for cell in row)

    # On a tie the comma loses, since it may be a decimal mark.
    scores = {mark: numbers(mark) for mark in "\t;|,"}
    best = max(scores, key=lambda mark: scores[mark])
    words = [split(line, SPACE) for line in lines]
    numeric = sum(any(map(is_number, row)) for row in words)
    if not scores[best] or 2 * sum(best in line for line in lines) < numeric:
        return SPACE
    if best == "," and _commas_are_in_numbers(words, decimal):
        return SPACE
    if best == "\t" and _tabs_only_align(lines, words):
        return SPACE
    return best


def _commas_are_in_numbers(words: Sequence[list[str]], decimal: str | None) -> bool:
    rows = [row for row in words if any("," in word for word in row)]
    # Names such as 'Station 7' before a first comma look alike, but there no number stands alone.
    inside = sum(
        all(is_number(word) for word in row if "," in word)
        and (sum(map(is_number, row)) > 1 or decimal == ",")
        for row in rows
    )
    return 2 * inside > len(rows)


def _tabs_only_align(lines: Sequence[str], words: Sequence[list[str]]) -> bool:
    rows = [split(line, "\t") for line in lines]
    crowded = sum(
        any(not is_number(cell) and " " in cell.strip() and all(map(is_number, cell.split())) for cell in row)
        for row in rows
    )
    if 2 * crowded > len(rows):
        return True
    # Between delimiters, an empty cell changes the count of words; in padding, it changes that of tabs.
    return _commonest_length(words) > _commonest_length(rows) and any("\t\t" in f"\t{line}" for line in lines)


def _commonest_length(rows: Sequence[list[str]]) -> int:
    return max(Counter(map(len, rows)).values())
