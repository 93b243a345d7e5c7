"""Excel workbooks. A sheet becomes a tab-separated table, so titles, units and gaps follow the same rules."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

from regtr.core import limits
from regtr.errors import InputError, import_extra
from regtr.formats.cells import NEVER_COMPUTED
from regtr.formats.columns import matches
from regtr.formats.dataset import Dataset, ReadOptions, Wanted, check_size, parsing
from regtr.formats.tables.text import read_table

_KIND = "Excel workbook"
_SHEET_ROWS = 2**20  # Excel's own limit
_COMPUTE_ON_LOAD = re.compile(rb"fullCalcOnLoad=.(?:1|true)")


def read_xlsx(raw: bytes, wanted: Wanted, options: ReadOptions) -> Dataset:
    openpyxl = import_extra("openpyxl", "geo", "Reading an Excel workbook")
    with parsing(_KIND):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.DATA_FILE_BYTES:
                raise InputError(
                    f"unpacked, the workbook exceeds the limit of {limits.DATA_FILE_BYTES:,} bytes."
                )
            is_uncomputed = bool(_COMPUTE_ON_LOAD.search(archive.read("xl/workbook.xml")))
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        sheet, notes = _pick_sheet(book.worksheets, options.sheet)
        table, empty = _cells(sheet, options.decimal or ".")
        if empty or (is_uncomputed and any("0" in row for row in table)):
            formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[sheet.title]
            for i, j in _never_computed(formulas, table, empty, is_uncomputed):
                table[i][j] = NEVER_COMPUTED

    width = max((j + 1 for row in table for j, cell in enumerate(row) if cell), default=0)
    check_size(width * len(table))
    text = "\n".join("\t".join(row[:width] + [""] * (width - len(row))) for row in table)
    dataset = read_table(text, wanted, replace(options, delimiter="\t"))
    return replace(dataset, format=f"{_KIND}, sheet '{sheet.title}'", notes=notes + dataset.notes)


def _never_computed(
    sheet: Any, table: list[list[str]], empty: set[tuple[int, int]], is_uncomputed: bool
) -> list[tuple[int, int]]:
    """The formulas whose stored value must not pass for a gap or a measurement.

    A program that cannot compute stores no value, or stores 0 and asks for a calculation on loading. Such
    zeros are believed only in a column where it has given other formulas a value.
    """
    sheet.reset_dimensions()
    formulas = [
        (i, j)
        for i, row in enumerate(sheet.iter_rows())
        for j, cell in enumerate(row)
        if cell.data_type == "f"
    ]
    computed = {j for i, j in formulas if table[i][j] not in ("", "0")}
    return [
        (i, j)
        for i, j in formulas
        if (i, j) in empty or (is_uncomputed and table[i][j] == "0" and j not in computed)
    ]


def _pick_sheet(sheets: list[Any], stated: str | int | None) -> tuple[Any, list[str]]:
    titles = [sheet.title for sheet in sheets]
    listing = ", ".join(f"'{title}'" for title in titles[:40])
    if stated is not None:
        if found := matches(stated, titles) if isinstance(stated, str) else []:
            return sheets[found[0]], []
        if str(stated).isdecimal() and 1 <= int(stated) <= len(sheets):
            return sheets[int(stated) - 1], []
        if str(stated) in titles:
            return sheets[titles.index(str(stated))], []
        raise InputError(f"there is no sheet {stated!r} (data.sheet). The sheets are: {listing}.")
    if len(sheets) == 1:
        return sheets[0], []
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    sheet = next(filter(_has_numbers, visible), visible[0])
    return sheet, [f"Read sheet '{sheet.title}' of {listing}. `data.sheet` picks another."]


def _has_numbers(sheet: Any) -> bool:
    """Whether a sheet holds a table, and not just a cover note with a number or two."""
    sheet.reset_dimensions()
    top = sheet.iter_rows(max_row=200, values_only=True)
    return sum(any(isinstance(value, int | float) for value in row) for row in top) > 2


def _cells(sheet: Any, mark: str) -> tuple[list[list[str]], set[tuple[int, int]]]:
    """The sheet as text, and the places of cells that are stored without a value."""
    sheet.reset_dimensions()  # some programs state them wrongly
    table, empty, count = [], set(), 0
    for i, row in enumerate(sheet.iter_rows()):
        count += len(row)
        check_size(count)
        if i >= _SHEET_ROWS:
            raise ValueError("it has more rows than a sheet can")
        table.append([_text(cell.value, mark) for cell in row])
        for j, cell in enumerate(row):
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row"):
                empty.add((i, j))
    return table, empty


def _text(value: object, mark: str) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # An exponent keeps 1.234 from ever being taken for a grouped thousand.
        text = repr(value)
        return (text if "e" in text else f"{text}e0").replace(".", mark)
    return " ".join(str(value).replace('"', "″").split())
