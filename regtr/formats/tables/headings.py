"""What a header of several lines says besides the names: rows of units, and headings that span columns."""

import re
from collections.abc import Sequence

from regtr.core import units
from regtr.core.units import Stated
from regtr.formats.cells import is_number, tidy
from regtr.formats.columns import matches
from regtr.formats.tables import rows
from regtr.formats.tables.shape import Line, Shape

UNITS_LEAD_IN = re.compile(rf"^[{rows.COMMENT_MARKS}\s]*units?\s*[:=](?![,;|\t])", re.IGNORECASE)
_OF_PLACES = re.compile(r"coord|distance|position|easting|^units?$", re.IGNORECASE)
# What else stands in a row of units, or in a rule under the names.
_OTHER = re.compile(
    r"[(\[].*[)\]]|units?:?|[-=_+ ]*|[#%]|[kmμun]?(?:[vaks]|hz|pa|ohms?|ω|ev)|[th]|min|sec|°c?|cps|a\.u\."
)


def is_units(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(_OTHER.fullmatch(tidy(cell)) or units.parse(cell)) for cell in cells) > len(cells)


def _has_units(cells: Sequence[str]) -> bool:
    """The same, where empty cells count for nothing."""
    return is_units([cell for cell in cells if cell.strip()])


def joined_header(top: list[Line], shape: Shape, stated: list[str]) -> tuple[list[Line], dict[int, Stated]]:
    """A header of two rows as one, where a name spans both. Also the units of headings that span columns."""
    last = shape.first_data(top, stated) - 1
    last -= last > 1 and _has_units(rows.split(top[last][1], shape.delimiter))
    if shape.delimiter == rows.SPACE or last < 1 or top[last][0] != top[last - 1][0] + 1:
        return top, {}
    upper, lower = (
        [cell.strip() for cell in rows.split(line, shape.delimiter)] + [""] * shape.width
        for _, line in top[last - 1 : last + 1]
    )
    names = [lower[i] or upper[i] for i in range(shape.width)]
    if (
        all(lower[i] for i in shape.numeric)
        or not all(names[i] for i in shape.numeric)
        or sum(map(bool, upper)) < 2
        or _has_units(lower)
        or any(units.parse(cell) for cell in lower)
        or shape.is_blank(lower)
        or any(map(is_number, upper + lower))
    ):
        return top, {}
    said, heading = {}, ""
    for i, name in enumerate(names):
        heading = (upper[i] or heading) if lower[i] else ""
        if units.parse(text := units.split_name(heading)[1]) and not units.split_name(name)[1]:
            said[i] = Stated(text, f"the heading '{heading[:60]}'")
    joined = shape.delimiter.join('"' + name.replace('"', '""') + '"' for name in names)
    return [*top[: last - 1], (top[last][0], joined), *top[last + 1 :]], said


def stated_units(lines: list[Line], shape: Shape) -> dict[int, Stated]:
    """The units in those of these lines that have one for each column."""
    said = {}
    for number, line in lines:
        is_comment = rows.is_comment(line)
        line = UNITS_LEAD_IN.sub("", line)
        line = line.lstrip(rows.COMMENT_MARKS + " ") if is_comment else line
        cells = rows.split(line, shape.delimiter)
        cuts = [cells, re.split("[,;]", line), re.findall(r"[(\[][^)\]]*[)\]]|\S+", line)]
        columns: Sequence[int] = range(shape.width)
        if is_comment or shape.delimiter == rows.SPACE:
            # Labels have no unit, and between spaces nothing holds their place.
            columns = columns if any(len(cut) == shape.width for cut in cuts) else shape.numeric
            cells = next((cut for cut in cuts if len(cut) == len(columns)), [])
        texts = {i: cell.strip().strip("()[]") for i, cell in zip(columns, cells, strict=False)}
        if is_units(cells) and (not is_comment or any(map(units.parse, texts.values()))):
            for i, text in texts.items():
                if not units.is_placeholder(text):
                    said[i] = Stated(units.within(text) or text, f"the units in line {number}")
    return said


def mentioned_units(lines: list[Line], names: list[str]) -> tuple[dict[int, Stated], list[Stated]]:
    """Units in the text above a table: by column, as in 'column 2: g (mGal)' or 'x in m', and the others."""
    said, loose = {}, []
    for number, line in lines:
        words = line.lstrip(rows.COMMENT_MARKS + " ")[:300]
        is_row = _has_units(words.split())
        for phrase in words.split() if is_row else re.split(r"[,;]", words)[:20]:
            name, text = ("", phrase) if is_row else units.split_name(phrase.strip(" ."))
            counted = re.match(r"col(?:umn)?\.?\s*(\d+)", name, re.IGNORECASE)
            if not (unit := units.parse(text)) or (name[-1:].isdigit() and not counted):
                continue
            stated = Stated(text, f"line {number}")
            columns = [int(counted[1]) - 1] if counted else matches(name, names)
            if len(columns) == 1 and 0 <= columns[0] < len(names):
                if not units.split_name(names[columns[0]])[1]:
                    said[columns[0]] = stated
            elif unit.dimension != units.LENGTH or not name or _OF_PLACES.search(name):
                loose.append(stated)
    return said, loose
