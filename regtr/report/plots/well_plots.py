"""Wells and seismic depths that steered a result: on maps, in sections, and against what was predicted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Mask, Values, axis_label, band_name
from regtr.report.plots.style import BLACK, BLUE, ORANGE, RED, finite, has_values, short_number
from regtr.report.wording import unit_of
from regtr.store.result import Result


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


def _area(count: int) -> float:
    """Of a marker, in square points."""
    return float(np.clip(2500 / count, 5, 26))


def wells_on_map(axes: Axes, result: Result, colours: ScalarMappable | None = None) -> None:
    """Filled by depth where `colours` is given, so that a well that disagrees with the map stands out."""
    if "constraint_depth" not in result.arrays:
        return
    x, y, depth = (finite(result.arrays[f"constraint_{part}"]) for part in ("x", "y", "depth"))
    size = _area(depth.size)
    for rows, shape, name in kinds(result):
        look: dict[str, Any] = {"marker": shape, "edgecolors": BLACK, "linewidths": min(0.7, size / 25)}
        look["s"], plain = (40, RED) if shape == "X" else (size, "white")
        axes.scatter([], [], color=plain, label=name, **look)
        fill = plain if colours is None or shape == "X" else colours.to_rgba(depth[rows])
        if colours is not None:  # a rim, or a well would vanish in the deepest colours
            axes.scatter(x[rows], y[rows], 1.8 * look["s"], "white", marker=shape, linewidths=0, zorder=2.9)
        axes.scatter(x[rows], y[rows], color=fill, zorder=3, **look)


def wells_in_section(
    axes: Axes, result: Result, along: Values, shown: Mask | bool = True, origin: Values | float = 0.0
) -> None:
    """`along` is each well's place on the section's axis, and `origin` is subtracted from its depth."""
    depth = finite(result.arrays["constraint_depth"]) - origin
    for rows, shape, name in kinds(result):
        if (rows := rows & shown).any():
            fill, size = (RED, 40) if shape == "X" else (ORANGE, _area(depth.size))
            look: dict[str, Any] = {"marker": shape, "edgecolors": BLACK, "linewidths": 0.5, "zorder": 3}
            axes.scatter(along[rows], depth[rows], size, fill, label=name, **look)


def draw_known(axes: Axes, along: Values, depth: Values) -> None:
    """Depths that did not steer the result, in a section."""
    size = 4 if depth.size <= 30 else 2.4
    axes.plot(
        along, depth, "o", color=RED, ms=size, mew=0, zorder=2.5 if size > 3 else 1.9, label="known depths"
    )


def well_plots(result: Result) -> Iterator[Plot]:
    arrays = result.arrays
    if has_values(arrays.get("cv_predicted", [])):
        yield _validation(result)
    if has_values(arrays.get("constraint_fitted", [])):
        caption = (
            "These depths steered the result, so their agreement is no test of it. "
            "Points below the diagonal are too deep."
        )
        if "cv_predicted" not in arrays:
            caption += " `validation` tests it on wells that it has not seen."
        plot = Plot("constraints", "Fit to the wells", caption)
        _against_wells(plot, result, finite(arrays["constraint_fitted"]), "computed depth")
        yield plot


def _validation(result: Result) -> Plot:
    arrays, summary = result.arrays, result.summary
    caption = "Each well was predicted without itself and its neighbours."
    if summary.get("cv_rms") is not None and summary.get("cv_coverage") is not None:
        caption += (
            f" The predictions miss by {short_number(summary['cv_rms'], 2)} {unit_of(summary, 'solution')} "
            f"rms, and {summary['cv_coverage']:.0%} of their bands hold the well's depth."
        )
        caption += " Wells set aside do not count." * bool(np.any(arrays.get("constraint_is_outlier", False)))
    plot = Plot("validation", "Held-out wells", f"{caption} A band that holds it crosses the diagonal.")
    axes = _against_wells(plot, result, finite(arrays["cv_predicted"]), "predicted depth")
    depth, lower, upper = (finite(arrays[key]) for key in ("constraint_depth", "cv_lower", "cv_upper"))
    look = {"linewidth": 1.6, "alpha": 0.45} if depth.size < 100 else {"linewidth": 0.6, "alpha": 0.2}
    axes.vlines(depth, lower, upper, BLUE, label=band_name(result), zorder=1.5, **look)  # type: ignore[arg-type]
    return plot


def _against_wells(plot: Plot, result: Result, computed: Values, label: str) -> Axes:
    depth = finite(result.arrays["constraint_depth"])
    axes = plot.panel(
        axis_label(result, "solution", "depth in the well"), axis_label(result, "solution", label)
    )
    for rows, shape, name in kinds(result):
        colour, size = {"o": BLUE, "v": ORANGE, "X": RED}[shape], 40 if shape == "X" else _area(depth.size)
        axes.scatter(
            depth[rows], computed[rows], size, colour, marker=shape, linewidths=0, label=name, zorder=2
        )
    if result.arrays["constraint_is_minimum"].any():
        plot.caption += " A well that ended above the interface agrees with any point below the diagonal."
    ends = np.nanmin([depth, computed]), np.nanmax([depth, computed])
    axes.plot(ends, ends, color=BLACK, linewidth=0.9, label="equal", zorder=1)
    axes.invert_yaxis()
    return axes
