"""The single numbers that a run inferred, in words: the same for the terminal and for the page."""

import math
from collections.abc import Mapping
from typing import Any

from regtr.report.table import TextTable
from regtr.report.wording import number_text
from regtr.store.result import SUCCESSES

_MOST_DIGITS = 10


def estimate_tables(summary: Mapping[str, Any]) -> list[TextTable]:
    if not (estimates := summary.get("estimates")):
        return []
    level = f"{100 * summary['band_level']:g}% " if summary.get("band_level") else ""
    doubt = "" if summary["status"] in SUCCESSES else "the run did not converge"
    rows = []
    for name, each in estimates.items():
        value, lower, upper = _rounded(each.get("value"), each.get("lower"), each.get("upper"))
        unit = f" {each['unit']}" if each.get("unit") else ""
        remark = doubt if each.get("is_decided", True) else "not decided by the data"
        rows.append([name, value + unit, f"{lower} to {upper}{unit}", remark])
    count = 3 + any(row[3] for row in rows)
    headings = ["Estimate", "Value", f"{level}interval".capitalize(), "Remark"][:count]
    return [TextTable("estimates", "Estimates", headings, [row[:count] for row in rows])]


def _rounded(value: float | None, lower: float | None, upper: float | None) -> list[str]:
    """To the second digit of the interval's half width, or further where a number would otherwise vanish."""
    if value is None or lower is None or upper is None or not 0 < upper - lower < math.inf:
        return [number_text(each) for each in (value, lower, upper)]
    last = math.floor(math.log10((upper - lower) / 2)) - 1

    def text(number: float) -> str:
        if not number:
            return "0"
        first = math.floor(math.log10(abs(number)))
        digits = min(max(first - last + 1, 2), _MOST_DIGITS)
        if -4 <= first < 7:
            return f"{round(number, digits - 1 - first):,.{max(digits - 1 - first, 0)}f}"
        mantissa, power = f"{number:.{digits - 1}e}".split("e")
        return f"{mantissa}e{int(power)}"

    return [text(float(each)) for each in (value, lower, upper)]
