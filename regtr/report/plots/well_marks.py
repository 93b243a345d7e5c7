"""Wells on maps and in sections: those that were drilled, by name, and those to drill next."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Mask, Values
from regtr.report.plots.style import BLACK, ORANGE, PURPLE, RED, finite
from regtr.store.result import Result

MOST_NAMED = 60  # more names would hide the map; the page has a table of the wells


def agreeing(result: Result) -> Mask:
    """The wells that the interface is meant to pass through."""
    arrays = result.arrays
    return ~np.logical_or(arrays["constraint_is_minimum"], arrays.get("constraint_is_outlier", False))


def kinds(result: Result) -> list[tuple[Mask, str, str]]:
    """The wells by what they say: each kind's members, marker and name. Kinds without members stay out."""
    is_short = result.arrays["constraint_is_minimum"].astype(bool)
    is_outlier = result.arrays.get("constraint_is_outlier", np.zeros_like(is_short)).astype(bool)
    found = [
        (agreeing(result), "o", "wells"),
        (is_short & ~is_outlier, "v", "ended above the interface"),
        (is_outlier, "X", "wells set aside"),
    ]
    return [kind for kind in found if kind[0].any()]


def marker_area(count: int) -> float:
    """In square points."""
    return float(np.clip(2500 / count, 5, 26))


def name_wells(
    plot: Plot, axes: Axes, result: Result, x: Values, y: Values, shown: Mask | bool = True
) -> None:
    """Those that were set aside come first, since a name without room is left out."""
    if "constraint_name" not in result.arrays:
        return
    is_aside = result.arrays.get("constraint_is_outlier", np.zeros(x.size)) == 1
    rows = np.flatnonzero(shown & np.ones(x.size, bool))
    rows = (
        rows[is_aside[rows]][:MOST_NAMED]
        if rows.size > MOST_NAMED
        else rows[np.argsort(~is_aside[rows], kind="stable")]
    )
    for row in rows:
        plot.tag(axes, x[row], y[row], str(result.arrays["constraint_name"][row]))


def wells_on_map(axes: Axes, result: Result, colours: ScalarMappable | None = None) -> None:
    """Filled by depth where `colours` is given, so that a well that disagrees with the map stands out."""
    if "constraint_depth" not in result.arrays:
        return
    x, y, depth = (finite(result.arrays[f"constraint_{part}"]) for part in ("x", "y", "depth"))
    size = marker_area(depth.size)
    for rows, shape, name in kinds(result):
        look: dict[str, Any] = {"marker": shape, "edgecolors": BLACK, "linewidths": min(0.7, size / 25)}
        look["s"], plain = (40, RED) if shape == "X" else (size, "white")
        axes.scatter([], [], color=plain, label=name, **look)
        fill = plain if colours is None or shape == "X" else colours.to_rgba(depth[rows])
        if colours is not None:  # a rim, or a well would vanish in the deepest colours
            axes.scatter(x[rows], y[rows], 1.8 * look["s"], "white", marker=shape, linewidths=0, zorder=2.9)
        axes.scatter(x[rows], y[rows], color=fill, zorder=3, **look)


def wells_in_section(
    axes: Axes,
    result: Result,
    along: Values,
    shown: Mask | bool = True,
    origin: Values | float = 0.0,
    colour: str = ORANGE,
) -> None:
    """`along` is each well's place on the section's axis, and `origin` is subtracted from its depth."""
    depth = finite(result.arrays["constraint_depth"]) - origin
    for rows, shape, name in kinds(result):
        if (rows := rows & shown).any():
            fill, size = (RED, 40) if shape == "X" else (colour, marker_area(depth.size))
            look: dict[str, Any] = {"marker": shape, "edgecolors": BLACK, "linewidths": 0.5, "zorder": 3}
            axes.scatter(along[rows], depth[rows], size, fill, label=name, **look)


def draw_known(axes: Axes, along: Values, depth: Values) -> None:
    """Depths that did not steer the result, in a section."""
    size = 4 if depth.size <= 30 else 2.4
    axes.plot(
        along, depth, "o", color=RED, ms=size, mew=0, zorder=2.5 if size > 3 else 1.9, label="known depths"
    )


def next_wells(result: Result) -> dict[str, Values]:
    """Their x and y, and the shares of the variance that each removes (`gain`) and leaves (`left`)."""
    wells = result.summary.get("next_wells") or []
    x, y, left = (np.array([well.get(key) for well in wells], float) for key in ("x", "y", "variance_left"))
    return {"x": x, "y": y, "left": left, "gain": np.maximum(-np.diff(np.r_[1.0, left]), 0)}


def mark_next_wells(plot: Plot, axes: Axes, result: Result) -> None:
    """On a map, or on the interface of a profile."""
    if not (wells := next_wells(result))["left"].size:
        return
    x = wells["x"]
    y = wells["y"] if result.x.ndim == 2 else np.interp(x, result.arrays["s"], finite(result.x))
    axes.scatter(
        x, y, 130, PURPLE, marker="*", edgecolors=BLACK, linewidths=0.6, zorder=3.5, label="next wells"
    )
    for order, gain in enumerate(wells["gain"]):
        plot.tag(axes, x[order], y[order], f"{order + 1}: −{gain:.0%}", is_vital=True)
    plot.caption += (
        " Stars are the next wells, in order, each with the share of the variance that it would remove."
    )
