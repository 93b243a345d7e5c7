"""The fit to data along a line: each data set's, and for complex data each part's and a Nyquist plot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from regtr.report.plots.outlier_marks import mark_outliers
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import (
    Values,
    axis_label,
    data_sets,
    log_axis,
    misfit_remark,
    noise_sigma,
    outliers,
    sound_misfit,
)
from regtr.report.plots.style import BLACK, GREY, PALE, RED, finite, has_values, short_number
from regtr.report.plots.survey_plots import is_regional_learned
from regtr.store.files import safe_name
from regtr.store.result import Result

MOST_POINTS = 5000  # more would make a vector file slow to open
_SHAPES = (0.3, 1.5)  # of a Nyquist plot, height over width


def fit_plots(result: Result) -> Iterator[Plot]:
    t = result.arrays["t"]
    is_imaginary = result.arrays.get("is_imaginary", np.zeros(t.size, bool))
    for at, (name, rows) in enumerate(data_sets(result)):
        order = rows[np.argsort(t[rows], kind="stable")]
        real, imaginary = order[~is_imaginary[order]], order[is_imaginary[order]]
        plots = [_fit(result, real, "fit", "real part" if imaginary.size else "data")]
        if imaginary.size:
            plots = [
                _nyquist(result, real, imaginary),
                *plots,
                _fit(result, imaginary, "fit_imaginary", "imaginary part"),
            ]
        for plot in plots:
            if name:  # numbered, since two names may make one file's
                plot.name, plot.title = f"{plot.name}_{at + 1}_{safe_name(name)}", f"{name}: {plot.title}"
            yield plot


def _dots(count: int) -> dict[str, Any]:
    return {
        "color": BLACK,
        "markersize": 2.6 if count <= 300 else 1.0,
        "mew": 0,
        "rasterized": count > MOST_POINTS,
    }


def _nyquist(result: Result, real: Any, imaginary: Any) -> Plot:
    """Both are rows of the data, in the order of t."""
    data, fitted, t = (finite(result.arrays[key]) for key in ("data", "fitted", "t"))
    # An impedance is mostly capacitive, and its arcs are drawn above the axis.
    sign = -1 if np.sum(data[imaginary] < 0) > imaginary.size / 2 else 1
    spans = [np.ptp(np.nan_to_num(np.r_[data[rows], fitted[rows]])) for rows in (imaginary, real)]
    shape = float(np.clip(spans[0] / spans[1], *_SHAPES)) if spans[1] else 1.0
    plot = Plot(
        "nyquist",
        "Nyquist plot",
        "The data and their prediction in the complex plane, with both axes to one scale.",
    )
    labels = (axis_label(result, "data", part) for part in ("real part", f"{'−' * (sign < 0)}imaginary part"))
    axes = plot.panel(*labels, shape=shape)
    axes.plot(data[real], sign * data[imaginary], "o", label="data", **_dots(real.size))
    axes.plot(fitted[real], sign * fitted[imaginary], color=RED, linewidth=1.1, label="prediction")
    is_out = outliers(result)[real] | outliers(result)[imaginary]
    mark_outliers(axes, result, real[is_out], data[real[is_out]], sign * data[imaginary[is_out]])
    for end in (0, -1):
        text = f"{result.summary['quantities']['t']['label']} = {short_number(t[real[end]])}"
        plot.tag(axes, data[real[end]], sign * data[imaginary[end]], text)
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    half = max(right - left, (high - low) / shape) / 2 * np.array([-1, 1])
    axes.set(xlim=(left + right) / 2 + half, ylim=(low + high) / 2 + shape * half)
    return plot


def _fit(result: Result, order: Any, name: str, part: str) -> Plot:
    arrays = result.arrays
    t, label = finite(arrays["t"])[order], axis_label(result, "t")
    caption = "Above, the data and what the solution predicts. Below, data minus prediction"
    plot = Plot(name, f"Fit to the {part}", f"{caption}. {misfit_remark(result)}")
    if "regional" in arrays and not is_regional_learned(result):
        plot.caption += " The regional field has been subtracted."
    dots = _dots(t.size)
    log = log_axis(result, "t")
    upper = plot.panel(
        label, axis_label(result, "data", None if part == "data" else part), log=log, shape=0.42
    )
    upper.plot(t, finite(arrays["data"])[order], "o", label="data", **dots)
    look = "-" if t.size > 2 else "x"
    upper.plot(t, finite(arrays["fitted"])[order], look, color=RED, linewidth=1.1, label="prediction")
    rows = order[outliers(result)[order]]
    mark_outliers(upper, result, rows, finite(arrays["t"])[rows], _within_sight(upper, result, order, rows))
    lower = plot.panel(label, axis_label(result, "data", "residual"), log=log, shape=0.22, sharex=upper)
    lower.axhline(0, color=GREY, linewidth=0.7)
    lower.plot(t, sound_misfit(result)[order], "o", **dots)
    # Data sets have noise levels of their own, which only their weights tell.
    if (sigma := noise_sigma(result)) and ("data_weights" in arrays or len(data_sets(result)) == 1):
        # Without weights the band is a rectangle, however many the data.
        at, spread = (
            (t, sigma / arrays["data_weights"][order]) if "data_weights" in arrays else (t[[0, -1]], sigma)
        )
        lower.fill_between(at, -spread, spread, color=PALE, linewidth=0, label="noise ±σ")
    return plot


def _within_sight(axes: Axes, result: Result, order: Any, rows: Any) -> Values:
    """The outliers' values. One far beyond the other data, such as −9999, is shown at the panel's edge."""
    data = finite(result.arrays["data"])
    sound = np.r_[data[order[~outliers(result)[order]]], finite(result.arrays["fitted"])[order]]
    if not has_values(sound):
        return data[rows]
    low, high = np.nanmin(sound), np.nanmax(sound)
    shown = np.clip(data[rows], low - (high - low) / 2, high + (high - low) / 2)
    if high > low and np.any(shown != data[rows]):
        room = (high - low) / 10
        axes.set_ylim(min(low, shown.min()) - room, max(high, shown.max()) + room)
    return shown
