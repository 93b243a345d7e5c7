"""What one cell of a table says: a number in some spelling, nothing, or text."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from regtr.errors import InputError

MISSING_WORDS = frozenset(
    {"", "-", "--", "---", ".", "?", "*", "na", "n/a", "n.a.", "#n/a", "<na>", "\\n", "null", "(null)"}
    | {"none", "nil", "nd", "n.d.", "missing", "nodata", "no data", "#nv", "#n/d"}
)
NEVER_COMPUTED = "a formula that was never computed"  # what a workbook's reader puts in such a cell
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "x", ">", ">=", "≥", "wahr", "ja", "vrai", "oui"), 1.0)
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "=", "falsch", "nein", "faux", "non"), 0.0)
NOT_FINITE = re.compile(r"[+-]?(?:nan(?:\(\w*\))?|inf|infinity|∞)")
_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | {"’": "'"} | dict.fromkeys("\u200b\u200e\u200f"))
_EXPONENT = r"(?:[edq][+-]?[0-9]+)?"
# Fortran's other exponents: with D or Q, and with three digits that leave no room for the letter.
_FORTRAN_LETTER = re.compile(r"(?<=[\d.])[dDqQ](?=[+-]?\d)")
_FORTRAN_BARE = re.compile(r"(?<![\d.])(\d?\.\d{3,})(?=[+-][1-3]\d\d(?![\d.]))")


def _patterns(mark: str, other: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    plain = rf"[+-]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
    grouped = rf"[+-]?[1-9][0-9]{{0,2}}([{other} '])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]*)?"
    return re.compile(plain), re.compile(grouped)


_SPELLINGS = {".": _patterns(".", ","), ",": _patterns(",", ".")}
OTHER_MARK = {".": ",", ",": "."}


def tidy(cell: str) -> str:
    """A cell in lower case, with typographic signs, spaces and digits made plain."""
    if not cell.isascii():
        # Superscripts stay, or 10³ would become 103.
        cell = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
        ).translate(_SIGNS)
    return cell.strip().lower()


@lru_cache(maxsize=2**13)  # a table's sample is looked at many times
def spelled(text: str, mark: str) -> float | None:
    """The number that a tidy cell spells if `mark` is the decimal mark."""
    plain, grouped = _SPELLINGS[mark]
    if not plain.fullmatch(text) and not plain.fullmatch(text := _FORTRAN_BARE.sub(r"\1e", text)):
        if not (match := grouped.fullmatch(text)):
            return None
        text = text.replace(match[1], "")
    return float(text.replace(",", ".").replace("d", "e").replace("q", "e"))


def without_fortran(text: str) -> str:
    """Numbers as NumPy reads them: exponents with e, full fields parted, and (1.5, 2) as 1.5+2j."""
    text = _FORTRAN_BARE.sub(r"\1e", _FORTRAN_LETTER.sub("e", text))
    text = re.sub(r"(?<=[eE][+-]\d\d)(?=-\d?\.\d+[eE][+-]\d+(?![\dij]))", " ", text)
    return re.sub(r"\(\s*([^\s,()]+)\s*,\s*\+?([^\s,()]+)\s*\)", r" \1+\2j", text).replace("+-", "-")


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    text = tidy(cell)
    if text.endswith(","):  # a delimiter, left over from splitting at spaces
        return False
    return (
        spelled(text, ".") is not None or spelled(text, ",") is not None or bool(NOT_FINITE.fullmatch(text))
    )


def proven_mark(text: str) -> str | None:
    """The decimal mark under which alone a tidy cell is a number. Neither 1,234 nor 12 proves one."""
    fits = [mark for mark in ".," if spelled(text, mark) is not None]
    return fits[0] if len(fits) == 1 else None


def missing_words(markers: Iterable[str | float]) -> frozenset[str]:
    return MISSING_WORDS | {tidy(str(marker)) for marker in markers if marker_value(marker) is None}


def marker_value(marker: str | float) -> float | None:
    """The finite number that a missing-value marker stands for, if it is one."""
    value = spelled(text := tidy(str(marker)), proven_mark(text) or ".")
    return value if value is not None and math.isfinite(value) else None


def not_finite(what: str, nan: bool, line: int | None = None) -> InputError:
    return InputError(
        f"{what}, which may be a failed computation. "
        f"Correct it, or set `data.missing: [{'NaN' if nan else 'inf'}]` to skip such rows.",
        line=line,
    )


@dataclass(frozen=True)
class CellReader:
    """Reads the cells of one column."""

    label: str
    mark: str
    grouped: bool
    """Whether the other mark is known to separate thousands here, so that 1,234 is no slip for 1.234."""
    missing: frozenset[str]
    nan_is_blank: bool
    is_flag: bool = False
    """Whether the column says yes or no, which become 1 and 0."""

    def read(self, cell: str, line: int) -> float:
        text = tidy(cell)
        if text in self.missing:
            return math.nan
        if self.is_flag and text in _FLAGS:
            return _FLAGS[text]
        other = OTHER_MARK[self.mark]
        value = spelled(text, self.mark)
        if value is not None and math.isfinite(value):
            if other in text and not self.grouped and proven_mark(text) is None:
                raise ambiguous(cell, self.label, line)
            return value

        what = f"{self.label} holds '{cell.strip()[:40]}'"
        if text == NEVER_COMPUTED:
            raise InputError(
                f"{self.label} holds {NEVER_COMPUTED}. Open the workbook in a spreadsheet program, have it "
                "recalculate, and save it.",
                line=line,
            )
        if self.is_flag:
            raise InputError(f"{what}. Write true or false, yes or no, or 1 or 0.", line=line)
        if value is not None or NOT_FINITE.fullmatch(text):
            nan = "nan" in text
            if self.nan_is_blank if nan else "inf" in self.missing:
                return math.nan
            raise not_finite(what, nan, line)
        if spelled(text, other) is not None:
            raise InputError(
                f"{what}, but the decimal mark was taken to be '{self.mark}'. "
                f'Use one mark throughout, or set `data.decimal: "{other}"`.',
                line=line,
            )
        raise InputError(
            f"{what}, which is not a number. Correct it, remove the row or start it with #; "
            "if it marks a missing value, list it in `data.missing`.",
            line=line,
        )


def ambiguous(cell: str, label: str, line: int) -> InputError:
    text = tidy(cell)
    return InputError(
        f"'{cell.strip()}' in {label} is ambiguous: "
        f'set `data.decimal: "."` to read it as {spelled(text, "."):.12g}, '
        f'or `data.decimal: ","` to read it as {spelled(text, ","):.12g}.',
        line=line,
    )
