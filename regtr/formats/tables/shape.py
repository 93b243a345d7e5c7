"""What most of a table's rows look like, against which its first lines are told from data."""

import re
from collections import Counter
from collections.abc import Sequence

from regtr.formats.cells import is_number, tidy
from regtr.formats.columns import is_plain, matches
from regtr.formats.tables import rows

Line = tuple[int, str]

_QUOTES = re.compile(r"""^(['"])(.*)\1$""")
_REMARKS = re.compile(r"remark|comment|note|descr|observa|bemerk|komment", re.IGNORECASE)


def count_named(stated: Sequence[str], names: Sequence[str]) -> int:
    """How many of the config's column names are among these."""
    return sum(bool(matches(name, names)) for name in stated)


class Shape:
    def __init__(
        self, lines: Sequence[str], delimiter: str, missing: frozenset[str], joins_remarks: bool
    ) -> None:
        self.rows = sample = [rows.split(line, delimiter) for line in lines]
        self.delimiter = delimiter
        self.missing = missing
        data = [cells for cells in sample if any(map(is_number, cells))] or [[]]
        lengths = Counter(map(len, data))
        self.longest = max(lengths)
        reach = self._before_remarks(data) if joins_remarks and delimiter == rows.SPACE else 0
        middling = sorted(map(len, data))[len(data) // 2]
        if reach:
            data = [cells[:reach] for cells in data]
            lengths = Counter(map(len, data))
        self.length = max(lengths, key=lambda length: (lengths[length], length))
        usual = [cells for cells in data if len(cells) == self.length]
        self.width = max(len(rows.trimmed(cells)) for cells in usual)
        self._labels = [cells[0].strip() for cells in usual if cells]
        # R quotes its row names, also if they are numbers, and no other number.
        self._quotes_labels = all(
            line.startswith('"') and line.count('"') < 2 * self.length
            for line, cells in zip(lines, sample, strict=True)
            if len(cells) == self.length and any(map(is_number, cells))
        )
        self.numeric = []
        for i in range(self.width):
            kinds = [is_number(cells[i]) for cells in usual if tidy(cells[i]) not in missing]
            if any(kinds) and 2 * sum(kinds) >= len(kinds):
                self.numeric.append(i)
        self.has_remarks = bool(reach and self.numeric) and middling > self.numeric[-1] + 1

    def _before_remarks(self, data: list[list[str]]) -> int:
        """The cells that all rows have, if what some have beyond these is words. Otherwise 0."""
        filled = Counter(i for cells in data for i, cell in enumerate(cells) if self._is_value(cell))
        numeric = [i for i, count in filled.items() if 2 * count > len(data)]
        whole = [cells for cells in data if all(i < len(cells) and self._is_value(cells[i]) for i in numeric)]
        if not numeric or not whole:
            return 0
        after = [cells[max(numeric) + 1] for cells in whole if len(cells) > max(numeric) + 1]
        return min(map(len, whole)) if 2 * sum(map(self._is_value, after)) < len(after) else 0

    def _is_value(self, cell: str) -> bool:
        return is_number(cell) or tidy(cell) in self.missing

    def is_data(self, cells: list[str], stated: Sequence[str]) -> bool:
        if len(cells) <= self.numeric[-1] or (self.delimiter == rows.SPACE and len(cells) < self.length):
            return False
        filled = [cells[i] for i in self.numeric if tidy(cells[i]) not in self.missing]
        return bool(filled) and all(map(is_number, filled)) and not count_named(stated, filled)

    def is_blank(self, cells: list[str]) -> bool:
        return all(i < len(cells) and tidy(cells[i]) in self.missing for i in self.numeric)

    def first_data(self, lines: Sequence[Line], stated: Sequence[str]) -> int:
        return next(
            (
                i
                for i, (_, line) in enumerate(lines)
                if self.is_data(rows.split(line, self.delimiter), stated)
            ),
            0,
        )

    def has_row_names(self, line: str, stated: Sequence[str]) -> bool | None:
        """Whether a header with one cell too few lacks the first name, as R writes it. None if it may."""
        names, labels = rows.split(line, self.delimiter), self._labels
        if not names or not len(names) + 1 == self.width == self.length or any(map(is_number, names[:1])):
            return False
        if self._quotes_labels and line.count('"') == 2 * len(names):
            return True
        if len(set(labels)) < len(labels) or (0 in self.numeric and labels[:3] != ["1", "2", "3"]):
            return False
        # Names such as x and value belong over numbers.
        known = [i for i, name in enumerate(names) if is_plain(name) or count_named(stated, [name])]
        left, right = (sum(i + shift in self.numeric for i in known) for shift in (0, 1))
        return None if known and left == right and 0 in self.numeric else right > left

    def names(self, line: str, loosely: bool = False) -> list[str] | None:
        """The line as a name for each column, if it can be cut so."""
        names = [_QUOTES.sub(r"\2", name) for name in rows.trimmed(rows.split(line, self.delimiter))]
        if self.delimiter != rows.SPACE:
            if self.numeric[-1] < len(names) <= self.longest:
                return names
            if not loosely:
                return None
        line = rows.unwrapped(line)
        bare = re.sub(r'"([^"\s][^"]*)"(?![^\s,;])', r"\1", line) if line.count('"') > 1 else line
        candidates = (
            rows.trimmed(re.split(r"[,;]", line)),
            rows.trimmed(re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]{0,40}[)\]])?", bare)),
            rows.split(line, rows.SPACE),
            re.split(r"\s{2,}|\t", line.strip()),
        )
        fitting = [found for found in candidates if len(found) == self.width]
        whole = [found for found in candidates if not any(name.startswith(("(", "[")) for name in found)]
        fitting += [found[: self.width] for found in whole if self._are_remarks(found[self.width :])]
        if self.has_remarks and self.numeric[0] < 2:  # they need no name, but a label may be two words
            fitting += [found for found in whole if self.numeric[-1] < len(found) < self.width]
        return next(iter(fitting), None)

    def _are_remarks(self, names: list[str]) -> bool:
        """Whether these names, beyond the columns, head remarks and show no shift of the others."""
        is_likely = (self.has_remarks and len(names) == 1) or any(map(_REMARKS.match, names))
        return self.delimiter == rows.SPACE and is_likely and not any(map(is_plain, names))
