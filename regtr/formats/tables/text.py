"""Text tables in any dialect."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from numpy.typing import NDArray

from regtr.errors import InputError
from regtr.formats import cells
from regtr.formats.columns import choose, label
from regtr.formats.dataset import Dataset, ReadOptions, Wanted, check_size, counted
from regtr.formats.tables import rows
from regtr.formats.tables.labels import doubtful_comments, with_numbered_stations
from regtr.formats.tables.layout import Layout, stated_names
from regtr.formats.tables.locate import locate
from regtr.formats.tables.parser import Parser

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|итого|mean|average|avg|median|mittelwert|moyenne"
    r"|min(?:imum)?|max(?:imum)?|std|stdev|count):?"
)


def read_table(text: str, wanted: Wanted, options: ReadOptions) -> Dataset:
    text = rows.only_lines(text, *options.rows) if options.rows else text
    text, records = rows.without_line_records(rows.join_quoted_lines(text))
    notes = [f"Skipped {counted(records, 'record')} such as `Line 10`."] if records else []

    def attempt(joins_remarks: bool) -> Dataset:
        labelled, layout = with_numbered_stations(text, wanted, options, own := [*notes], joins_remarks)
        return _read(labelled, text, layout, wanted, options, own)

    try:
        return attempt(joins_remarks=True)
    except InputError:
        with suppress(InputError):  # a title is easier to tell from rows that keep their full length
            return attempt(joins_remarks=False)
        found = None if options.rows else locate(text, stated_names(wanted), options.skip_rows)
        if found is None:
            raise
        text, layout = with_numbered_stations(found.text, wanted, options, notes)
        if not found.is_whole(layout):
            raise
    return _read(text, found.text, layout, wanted, options, found.notes + notes)


def _read(
    text: str, written: str, layout: Layout, wanted: Wanted, options: ReadOptions, notes: list[str]
) -> Dataset:
    """`written` is the text with its stations' labels as the file has them."""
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

    parser = Parser(layout, readers)
    parts = parser.after_count(text, notes) or list(parser.parse(text, layout.first_line))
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
    all_lines = cache(lambda: written.split("\n"))
    dataset.header = list(layout.names)
    dataset.row = lambda line: rows.split(all_lines()[line - 1], layout.delimiter)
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
