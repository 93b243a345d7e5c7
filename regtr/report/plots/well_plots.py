"""Wells and seismic depths that steered a result, against what was predicted."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Values, axis_label, band_name, sense
from regtr.report.plots.sections import for_each_interface
from regtr.report.plots.style import BLACK, BLUE, ORANGE, RED, finite, has_values
from regtr.report.plots.well_marks import kinds, marker_area, name_wells
from regtr.report.wording import number_text, unit_of
from regtr.store.result import Result


def well_plots(result: Result) -> Iterator[Plot]:
    return for_each_interface(result, lambda interface: _plots(interface.result))


def _plots(result: Result) -> Iterator[Plot]:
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
        _against_wells(plot, result, finite(arrays["constraint_fitted"]), "computed")
        yield plot


def _validation(result: Result) -> Plot:
    arrays, summary = result.arrays, result.summary
    caption = "Each well was predicted without itself and its neighbours."
    if summary.get("cv_rms") is not None and summary.get("cv_coverage") is not None:
        miss = number_text(float(f"{summary['cv_rms']:.2g}"))
        caption += (
            f" The predictions miss by {miss} {unit_of(summary, 'solution')} "
            f"rms, and {summary['cv_coverage']:.0%} of their bands hold the well's depth."
        )
        caption += " Wells set aside do not count." * bool(np.any(arrays.get("constraint_is_outlier", False)))
    plot = Plot("validation", "Held-out wells", f"{caption} A band that holds it crosses the diagonal.")
    axes = _against_wells(plot, result, finite(arrays["cv_predicted"]), "predicted")
    depth, lower, upper = (finite(arrays[key]) for key in ("constraint_depth", "cv_lower", "cv_upper"))
    look = {"linewidth": 1.6, "alpha": 0.45} if depth.size < 100 else {"linewidth": 0.6, "alpha": 0.2}
    axes.vlines(depth, lower, upper, BLUE, label=band_name(result), zorder=1.5, **look)  # type: ignore[arg-type]
    return plot


def _against_wells(plot: Plot, result: Result, computed: Values, how: str) -> Axes:
    depth, level = (
        finite(result.arrays["constraint_depth"]),
        result.summary["quantities"]["solution"]["label"],
    )
    axes = plot.panel(
        axis_label(result, "solution", f"{level} in the well"),
        axis_label(result, "solution", f"{how} {level}"),
    )
    for rows, shape, name in kinds(result):
        colour, size = (
            {"o": BLUE, "v": ORANGE, "X": RED}[shape],
            40 if shape == "X" else marker_area(depth.size),
        )
        axes.scatter(
            depth[rows], computed[rows], size, colour, marker=shape, linewidths=0, label=name, zorder=2
        )
    if result.arrays["constraint_is_minimum"].any():
        plot.caption += " A well that ended above the interface agrees with any point below the diagonal."
    ends = np.nanmin([depth, computed]), np.nanmax([depth, computed])
    axes.plot(ends, ends, color=BLACK, linewidth=0.9, label="equal", zorder=1)
    axes.yaxis.set_inverted(sense(result) > 0)
    name_wells(plot, axes, result, depth, computed)
    return axes
