"""A one-dimensional solution, its fit to the data and its resolution."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from regtr.report.plots.band_plots import draw_band
from regtr.report.plots.fit_plots import MOST_POINTS
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import (
    Values,
    axis_label,
    band_remark,
    half_width,
    is_list,
    is_measured,
    log_axis,
    reference,
    sense,
)
from regtr.report.plots.sections import draw_outcrop, layered_profile
from regtr.report.plots.style import BLACK, BLUE, GREEN, GREY, RED, finite, marker
from regtr.report.plots.well_marks import agreeing, draw_known, mark_next_wells, name_wells, wells_in_section
from regtr.store.interfaces import has_interface
from regtr.store.result import Result

_THIN = 0.03  # of the panel's height: a band that reaches less far hides behind the solution's own line


def solution_panel(plot: Plot, result: Result) -> Axes:
    whole, log = "x" if is_list(result) else "", log_axis(result, "s")
    axes = plot.panel(
        axis_label(result, "s"),
        axis_label(result, "solution"),
        log=log,
        whole=whole,
        shape=0.45 if plot.is_large else 0.66,
    )
    axes.yaxis.set_inverted(has_interface(result) and sense(result) > 0)
    return axes


def solution_plots(result: Result) -> Iterator[Plot]:
    yield layered_profile(result) if len(result.arrays.get("interface_names", ())) > 1 else _solution(result)
    if "state" in result.arrays:
        yield from _mesh_and_state(result)


def _solution(result: Result) -> Plot:
    arrays = result.arrays
    plot = Plot("solution", "Solution", "The computed solution, and the start that it came from.")
    plot.is_large = has_interface(result) and is_measured(result)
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
        axes.plot(
            arrays["t"],
            -sense(result) * heights,
            look,
            color=GREEN,
            markersize=2.6,
            zorder=1.8,
            label="stations",
        )
    draw_outcrop(axes, result, arrays["s"])
    mark_next_wells(plot, axes, result)
    if "constraint_depth" in arrays:
        name_wells(plot, axes, result, arrays["constraint_x"], arrays["constraint_depth"])
    if "band_lower" not in arrays:
        return plot
    plot.caption += f" {band_remark(result)}"
    if np.nanmedian(half_width(result)) < _THIN * np.ptp(axes.get_ylim()):
        plot.caption += " Below, the same less the solution, where the band is wide enough to read."
        labels = axis_label(result, "s"), axis_label(result, "solution", "difference")
        lower = plot.panel(
            *labels, log=log_axis(result, "s"), shape=0.2 if plot.is_large else 0.3, sharex=axes
        )
        lower.axhline(0, color=BLUE, linewidth=1)
        _draw_around(lower, result, is_whole=False)
        lower.yaxis.set_inverted(axes.yaxis_inverted())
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
    axes.triplot(mesh, color=GREY, linewidth=width, rasterized=len(triangles) > 4 * MOST_POINTS)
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
