"""Frames around outliers, with the lines of the file that they came from."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from regtr.report.plots.style import BLACK, GREEN
from regtr.store.result import Result

_MOST_NAMED = 6  # more names would hide the data; the page has a table of all


def mark_outliers(axes: Axes, result: Result, rows: Any, x: Any, y: Any, is_named: bool = True) -> None:
    """`rows` are flat indices into the data, and x and y their places on the axes."""
    if not len(rows):
        return
    size = float(np.clip(60 / np.sqrt(len(rows)), 2, 8))
    axes.plot(x, y, "s", color=GREEN, fillstyle="none", ms=size, mew=size / 7, label="outliers", zorder=3)
    if not is_named or len(rows) > _MOST_NAMED or "data_line" not in result.arrays:
        return
    box = {"boxstyle": "square,pad=0.1", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    for line, *at in zip(result.arrays["data_line"].flat[rows], x, y, strict=True):
        side = 1 if at[0] < np.mean(axes.get_xlim()) else -1
        look: dict[str, Any] = {
            "ha": "left" if side > 0 else "right",
            "va": "center",
            "color": BLACK,
            "bbox": box,
        }
        axes.annotate(
            f"line {line:.0f}", tuple(at), (7 * side, 0), textcoords="offset points", size=7, **look
        )
