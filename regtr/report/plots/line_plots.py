"""A one-dimensional solution, its fit to the data and its resolution."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from regtr.report.plots.band_plots import draw_band
from regtr.report.plots.outlier_marks import mark_outliers
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import (
    Values,
    axis_label,
    band_remark,
    half_width,
    is_depth,
    is_list,
    log_axis,
    misfit_remark,
    noise_sigma,
    outliers,
    reference,
    sound_misfit,
)
from regtr.report.plots.style import BLACK, BLUE, GREEN, GREY, PALE, RED, finite, has_values, marker
from regtr.report.plots.survey_plots import is_regional_learned
from regtr.report.plots.well_plots import agreeing, draw_known, wells_in_section
from regtr.store.result import Result

_THIN = 0.03  # of the panel's height: a band that reaches less far hides behind the solution's own line
_MOST_POINTS = 5000  # more would make a vector file slow to open


def solution_panel(plot: Plot, result: Result) -> Axes:
    whole, log = "x" if is_list(result) else "", log_axis(result, "s")
    axes = plot.panel(axis_label(result, "s"), axis_label(result, "solution"), log=log, whole=whole)
    if is_depth(result):
        axes.invert_yaxis()
    return axes


def solution_plots(result: Result) -> Iterator[Plot]:
    yield _solution(result)
    if "state" in result.arrays:
        yield from _mesh_and_state(result)


def _solution(result: Result) -> Plot:
    arrays = result.arrays
    plot = Plot("solution", "Solution", "The computed solution, and the start that it came from.")
    axes = solution_panel(plot, result)
    _curve(axes, result, result.x, "solution", BLUE, "-", "o", 1.8)
    _draw_around(axes, result, is_whole=True)
    _curve(axes, result, arrays["initial_guess"], "start", GREY, ":", "_", 1.2)
    if result.summary["mirror"]:
        plot.caption += (
            " The run found the mirror image of the true solution, which gives the same data; "
            "errors are measured to it."
        )
    if "station_height" in arrays:
        heights = arrays["station_height"]
        look = marker(heights.size // 3, "v") or "-"
        axes.plot(arrays["t"], -heights, look, color=GREEN, markersize=2.6, zorder=1.8, label="stations")
    if "band_lower" not in arrays:
        return plot
    plot.caption += f" {band_remark(result)}"
    if np.median(half_width(result)) < _THIN * np.ptp(axes.get_ylim()):
        plot.caption += " Below, the same less the solution, where the band is wide enough to read."
        labels = axis_label(result, "s"), axis_label(result, "solution", "difference")
        lower = plot.panel(*labels, log=log_axis(result, "s"), shape=0.3, sharex=axes)
        lower.axhline(0, color=BLUE, linewidth=1)
        _draw_around(lower, result, is_whole=False)
        lower.yaxis.set_inverted(is_depth(result))
    return plot


def _curve(
    axes: Axes, result: Result, values: Values, label: str, colour: str, dashes: str, shape: str, width: float
) -> None:
    look: dict[str, Any] = {"linestyle": dashes}
    if is_list(result):
        look = {"linestyle": "", "marker": shape, "markersize": 6}
    axes.plot(finite(result.arrays["s"]), finite(values), label=label, color=colour, linewidth=width, **look)


def _draw_around(axes: Axes, result: Result, is_whole: bool) -> None:
    """What the solution is held against: whole, or less the solution."""
    arrays, s = result.arrays, finite(result.arrays["s"])
    origin = np.zeros(s.size) if is_whole else finite(result.x)
    if truth := reference(result):
        _curve(axes, result, truth[0] - origin, truth[1], BLACK, "--", "x", 1.1)
    draw_band(axes, result, s, origin=origin)
    if "known_depth" in arrays:
        draw_known(axes, at := arrays["known_x"], arrays["known_depth"] - np.interp(at, s, origin))
    if "constraint_depth" in arrays:
        # Wells that ended early or were set aside may lie far off, and would shrink the band to a line again.
        at, shown = arrays["constraint_x"], is_whole or agreeing(result)
        wells_in_section(axes, result, at, shown, np.interp(at, s, origin))


def fit_plots(result: Result) -> Iterator[Plot]:
    order = np.argsort(result.arrays["t"], kind="stable")
    if (is_imaginary := result.arrays.get("is_imaginary")) is None:
        yield _fit(result, order, "fit", "data")
    else:
        yield _fit(result, order[~is_imaginary[order]], "fit", "real part")
        yield _fit(result, order[is_imaginary[order]], "fit_imaginary", "imaginary part")


def _fit(result: Result, order: Any, name: str, part: str) -> Plot:
    arrays = result.arrays
    t, label = finite(arrays["t"])[order], axis_label(result, "t")
    caption = "Above, the data and what the solution predicts. Below, data minus prediction"
    plot = Plot(name, f"Fit to the {part}", f"{caption}. {misfit_remark(result)}")
    if "regional" in arrays and not is_regional_learned(result):
        plot.caption += " The regional field has been subtracted."
    dots = {"color": BLACK, "markersize": 2.6 if t.size <= 300 else 1.0, "rasterized": t.size > _MOST_POINTS}
    dots |= {"markeredgewidth": 0}
    log = log_axis(result, "t")
    upper = plot.panel(
        label, axis_label(result, "data", None if part == "data" else part), log=log, shape=0.42
    )
    upper.plot(t, finite(arrays["data"])[order], "o", label="data", **dots)  # type: ignore[arg-type]
    look = "-" if t.size > 2 else "x"
    upper.plot(t, finite(arrays["fitted"])[order], look, color=RED, linewidth=1.1, label="prediction")
    rows = order[outliers(result)[order]]
    mark_outliers(upper, result, rows, finite(arrays["t"])[rows], _within_sight(upper, result, order, rows))
    lower = plot.panel(label, axis_label(result, "data", "residual"), log=log, shape=0.22, sharex=upper)
    lower.axhline(0, color=GREY, linewidth=0.7)
    lower.plot(t, sound_misfit(result)[order], "o", **dots)  # type: ignore[arg-type]
    if sigma := noise_sigma(result):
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


def resolution_caption(result: Result) -> str:
    freedom = result.summary["degrees_of_freedom"] or 0
    return (
        "What the method would make of unit spikes: a wide, low response means that the solution is "
        f"blurred there. The data decide about {freedom:,.0f} numbers, for {result.x.size:,} unknowns."
    )


def resolution_plots(result: Result) -> Iterator[Plot]:
    if "spike_response" not in result.arrays:
        return
    plot, s = Plot("resolution", "Resolution", resolution_caption(result)), finite(result.arrays["s"])
    axes = plot.panel(
        axis_label(result, "s"),
        "response to a unit spike",
        log=log_axis(result, "s"),
        whole="x" if is_list(result) else "",
    )
    response = finite(result.arrays["spike_response"])
    axes.plot(s, response, "o" if is_list(result) else "-", color=BLUE, label="response")
    axes.axhline(0, color=GREY, linewidth=0.7)
    places = s[result.arrays["spikes"] != 0]
    axes.vlines(places, 0, 1, BLACK, ":", linewidth=1, label="spikes", transform=axes.get_xaxis_transform())
    yield plot


def _mesh_and_state(result: Result) -> Iterator[Plot]:
    x, y, triangles = (result.arrays[f"mesh_{part}"] for part in ("x", "y", "triangles"))
    mesh = Triangulation(np.tile(x, y.size), np.repeat(y, x.size), triangles)
    shape = float(np.clip(np.ptp(y) / np.ptp(x), 0.3, 2.5))
    caption = (
        f"{len(triangles):,} linear triangles. The data are u on the boundary, by arc length anticlockwise."
    )
    plot = Plot("mesh", "Mesh", caption)
    axes = plot.panel("x", "y", shape=shape, xmargin=0.02, ymargin=0.02 / shape)
    width = min(0.3, 20 / max(x.size, y.size))
    axes.triplot(mesh, color=GREY, linewidth=width, rasterized=len(triangles) > 4 * _MOST_POINTS)
    axes.plot(x[[0, -1, -1, 0, 0]], y[[0, 0, -1, -1, 0]], color=RED, label="boundary with data")
    axes.plot(x[0], y[0], "o", color=BLACK, markersize=4.5, label="arc length 0")
    yield plot

    state = finite(result.arrays["state"]).ravel()
    if np.isfinite(state).all():
        plot = Plot("state", "State", "The PDE's solution u for the computed coefficient.")
        axes = plot.panel("x", "y", shape=shape, xmargin=0, ymargin=0)
        colours = axes.tripcolor(mesh, state, shading="gouraud", rasterized=True)
        plot.colour_bar(colours, axis_label(result, "data"))
        yield plot
