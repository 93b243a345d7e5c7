"""Finding a table among other text, as instruments put theirs between settings and closing remarks."""

import re
from dataclasses import dataclass

from regtr.formats.dataset import counted
from regtr.formats.tables import rows
from regtr.formats.tables.headings import is_units
from regtr.formats.tables.layout import Layout
from regtr.formats.tables.shape import count_named

_NUMBER = re.compile(r'(?<![^\s,;|"])[-+−]?\.?\d[\d.eEdD+-]*(?![^\s,;|"])')
_WORD = re.compile(r'[^\s,;|"]+')
_SETTING = re.compile(r"\s*[^\W\d][^,;|\t]*(?:=|:\s|\D:)")
_HEADER_LINES = 4  # a heading, the names, their units, and a rule or a word such as BEGIN
_MOST_BLOCKS = 1000  # a file with more is no instrument's


@dataclass(frozen=True)
class Located:
    text: str
    """What stood above the table has become comments, which may still state units. What followed is gone."""
    others: list[str]
    """The lines outside it, except those above a header that has the stated names."""
    notes: list[str]

    def is_whole(self, layout: Layout) -> bool:
        """False if a faulty line has merely cut the table in two."""
        cut = (rows.split(line, layout.delimiter) for line in self.others)
        return not any(
            len(rows.trimmed(cells)) <= len(layout.names) + 1 and layout.has_numbers(cells) for cells in cut
        )


def locate(text: str, stated: list[str], skip: int) -> Located | None:
    """The block of numbers under the stated names, or else the only one. None where that is in doubt."""
    lines = text.split("\n")
    content = [
        i for i, line in enumerate(lines) if i >= skip and line.strip(' \t,;|"') and not rows.is_comment(line)
    ]
    blocks: list[list[int]] = []  # each the first of `content` that it has, and the first that it has not
    for at, i in enumerate(content):
        if _is_row(lines[i]):
            if not blocks or blocks[-1][1] < at:
                blocks.append([at, at])
            blocks[-1][1] = at + 1
    if not 0 < len(blocks) <= _MOST_BLOCKS:
        return None
    ends = [0, *(end for _, end in blocks)]
    tops = [max(start - _HEADER_LINES, ends[k]) for k, (start, _) in enumerate(blocks)]
    named = [
        (k, at)
        for k, (start, _) in enumerate(blocks)
        for at in range(tops[k], start)
        if stated and _has_names(lines[content[at]], stated)
    ]
    tables = {k for k, _ in named} or {k for k, (start, end) in enumerate(blocks) if end - start > 2}
    if len(tables) != 1:
        return None
    chosen, top = named[-1] if named else (min(tables), tops[min(tables)])
    start, end = blocks[chosen]
    closing = lines[content[end]] if end < len(content) else ""
    if chosen == len(blocks) - 1 and _NUMBER.search(closing) and not _SETTING.match(closing):
        return None  # a faulty last row

    above, heading = content[:top], content[top + bool(named) : start]
    width = len(_WORD.findall(lines[content[start]]))
    if named:  # a comment that holds units still states them
        above += [i for i in heading if not _NUMBER.search(lines[i]) and _is_aside(lines[i], width)]
    elif any(map(rows.is_comment, lines[content[start] - 1 : content[start]])):
        above += heading
    else:  # the line right above the rows may be a faulty one of them
        suspect = content[start] - 1 if width > 1 else None
        above += [
            i for i in heading if _SETTING.match(lines[i]) or (i != suspect and _NUMBER.search(lines[i]))
        ]
    others = [lines[i] for i in content[end:] + ([] if named else above)]
    for i in above:
        lines[i] = f"# {lines[i]}"
    first, last = content[start] + 1, content[end - 1] + 1
    skipped = counted(len(above) + len(content) - end, "line")
    note = f"Found the table's rows in lines {first:,} to {last:,}, and skipped {skipped} around it."
    return Located("\n".join(lines[:last]), others, [note])


def _is_row(line: str) -> bool:
    if _NUMBER.match(line.lstrip(' \t"')):
        return True
    return 2 * len(_NUMBER.findall(line)) >= max(len(_WORD.findall(line)), 4) and not _SETTING.match(line)


def _is_aside(line: str, width: int) -> bool:
    words = _WORD.findall(line)
    return len(words) < width or any(is_units([word]) for word in words)


def _has_names(line: str, stated: list[str]) -> bool:
    cuts = (rows.split(rows.unwrapped(line), mark) for mark in rows.DELIMITER_NAMES)
    return any(count_named(stated, cells) == len(stated) for cells in cuts)
