"""Rows that look like comments because their station's label starts with #."""

import re

from regtr.errors import InputError
from regtr.formats.dataset import ReadOptions, Wanted, counted
from regtr.formats.tables.layout import Layout, find_layout

_NUMBERED = re.compile(r'\n("?)#(\d+"?[,;|\t ].*)')
_LABELLED = re.compile(r'\n("?#[^\s#].*)')


def with_numbered_stations(
    text: str, wanted: Wanted, options: ReadOptions, notes: list[str], joins_remarks: bool = True
) -> tuple[str, Layout]:
    """The layout, and the text in which stations that are labelled #1, #2 no longer look like comments.

    They are stations if the other rows start with a label that is no number, or if there are no other rows.
    """
    numbered = _NUMBERED.findall(f"\n{text}") if "#" in text else []
    if not numbered:
        return text, find_layout(text, wanted, options, joins_remarks)
    relabelled = _NUMBERED.sub(r"\n\1N\2", f"\n{text}")[1:]
    try:
        layout = find_layout(text, wanted, options, joins_remarks)
    except InputError:
        pass
    else:
        has_numbers = any(row[0].strip()[:1].isdigit() for _, row in layout.sample if row)
        if 0 in layout.numeric or has_numbers or not all(layout.fits("".join(row)) for row in numbered):
            return text, layout
    notes.append(f"Read {counted(len(numbered), 'line')} with a label such as #1 as data, not as comments.")
    return relabelled, find_layout(relabelled, wanted, options, joins_remarks)


def doubtful_comments(text: str, layout: Layout) -> list[str]:
    """A warning of whole rows that start with #. They may have been put aside, or be labelled so."""
    if 0 in layout.numeric or "#" not in text:
        return []
    found = [row for row in _LABELLED.finditer(f"\n{text}") if layout.fits(row[1])]
    if not found:
        return []
    line = text.count("\n", 0, found[0].start()) + 1
    return [
        f"Skipped {counted(len(found), 'row')} whose label starts with #, from line {line}. Remove the # to "
        "read such a row, or put a space after it to leave it out."
    ]
