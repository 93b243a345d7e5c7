"""An interface as a geologist reads it: stations and wells on its maps, sections, and the regional field."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from regtr.report.plots.band_plots import draw_band
from regtr.report.plots.maps import add_contours, colour_scale, data_map, extent, one_map
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Values, axis_label, is_surface, reference
from regtr.report.plots.style import BLACK, BLUE, GREEN, RED, finite, has_values, label_text, short_number
from regtr.report.plots.well_plots import draw_known, wells_in_section, wells_on_map
from regtr.report.wording import unit_of
from regtr.store.result import Result

_MOST_STATIONS = 3000  # more would hide the map
_CORRIDOR = 0.04  # of the map's width, on each side of a section: wells within it are drawn there


def mark_survey(axes: Axes, result: Result, colours: ScalarMappable | None = None) -> None:
    """Stations and wells, on a map of the cells."""
    arrays = result.arrays
    if 0 < (count := len(arrays.get("station_x", []))) <= _MOST_STATIONS:
        at, size = (arrays["station_x"], arrays["station_y"]), float(np.clip(1200 / count, 1.2, 5))
        axes.scatter(*at, size, BLACK, edgecolors="white", linewidths=0.2, label="stations")
    wells_on_map(axes, result, colours)
    axes.axis(extent(result))


def deepest_cell(result: Result) -> tuple[Any, ...]:
    return np.unravel_index(np.nanargmax(finite(result.x)), result.x.shape)


def mark_sections(axes: Axes, result: Result) -> None:
    if has_values(result.x):
        row, column = deepest_cell(result)
        look: dict[str, Any] = {"color": "white", "linewidth": 0.6, "linestyle": (0, (5, 4)), "zorder": 1.9}
        axes.axhline(result.arrays["y"][row], **look)
        axes.axvline(result.arrays["x"][column], **look)


def thickness_plots(result: Result) -> Iterator[Plot]:
    if "ground_depth" not in result.arrays or not has_values(result.x):
        return
    caption = "From the ground, as interpolated between the stations, down to the interface."
    plot, thickness = (
        Plot("thickness", "Thickness", caption),
        finite(result.x - result.arrays["ground_depth"]),
    )
    label = axis_label(result, "solution", "thickness")
    one_map(plot, result, thickness, colour_scale("YlOrBr", thickness), label)
    add_contours(plot.panels[0], result, thickness)
    mark_survey(plot.panels[0], result)
    yield plot


def section_plots(result: Result) -> Iterator[Plot]:
    if not has_values(result.x):
        return
    arrays, (row, column) = result.arrays, deepest_cell(result)
    plot = Plot(
        "section",
        "Sections",
        "Through the deepest point, along the map's dashed lines. Depth has a scale of its own.",
    )
    if {"constraint_depth", "known_depth"} & set(arrays):
        plot.caption += f" Wells up to {_CORRIDOR:.0%} of the map off a line are projected on it."
    truth = reference(result)
    for along, across, cut, at, name in (
        ("x", "y", np.s_[row, :], arrays["y"][row], "west to east"),
        ("y", "x", np.s_[:, column], arrays["x"][column], "south to north"),
    ):
        axes, s = (
            plot.panel(axis_label(result, along), axis_label(result, "solution"), shape=0.36),
            arrays[along],
        )
        axes.set_title(label_text(f"{name}, at {short_number(at, 6)} {unit_of(result.summary, across)}"))
        axes.plot(s, finite(result.x[cut]), color=BLUE, linewidth=1.6, label="interface")
        draw_band(axes, result, s, cut)
        if truth:
            axes.plot(s, truth[0][cut], "--", color=BLACK, linewidth=1, label=truth[1])
        if "ground_depth" in arrays:
            axes.plot(s, finite(arrays["ground_depth"][cut]), color=GREEN, linewidth=1, label="ground")
        reach = _CORRIDOR * np.ptp(arrays[across])
        if "constraint_depth" in arrays:
            is_near = np.abs(arrays[f"constraint_{across}"] - at) <= reach
            wells_in_section(axes, result, arrays[f"constraint_{along}"], is_near)
        if "known_depth" in arrays and (is_near := np.abs(arrays[f"known_{across}"] - at) <= reach).any():
            draw_known(axes, arrays[f"known_{along}"][is_near], arrays["known_depth"][is_near])
        axes.invert_yaxis()
    yield plot


def is_regional_learned(result: Result) -> bool:
    """A learned field is still in the data. One that was stated or fitted beforehand is not."""
    return result.config.get("problem", {}).get("regional") == "learn"


def regional_plots(result: Result) -> Iterator[Plot]:
    arrays = result.arrays
    if not has_values(field := finite(arrays.get("regional", []))):
        return
    is_learned = is_regional_learned(result)
    origin = "Found together with the interface" if is_learned else "Subtracted before the inversion"
    plot = Plot("regional", "Regional field", f"{origin}: the part of the anomaly that has other causes.")
    label = axis_label(result, "data")
    if not is_surface(result):
        axes = plot.panel(axis_label(result, "t"), label)
        measured = finite(arrays["data"]) + (0 if is_learned else field)
        axes.plot(arrays["t"], measured, "o", color=BLACK, markersize=2.4, mew=0, label="measured")
        axes.plot(arrays["t"], field, color=RED, label="regional field")
        yield plot
        return
    if field.ndim == 1:
        field = _on_cells(result, field)
    one_map(plot, result, field, colour_scale("cividis", field), label)
    if field.ndim == 2:
        add_contours(plot.panels[0], result, field)
    yield plot
    if is_learned:
        plot = Plot("local_anomaly", "Anomaly of the interface", "The data less the regional field.")
        yield data_map(plot, result, finite(arrays["data"] - arrays["regional"]), "cividis", label)


def _on_cells(result: Result, values: Values) -> Values:
    """A smooth field between the stations, or as it is where they span no area."""
    from matplotlib.tri import LinearTriInterpolator, Triangulation

    with suppress(ValueError, RuntimeError):
        mesh = Triangulation(result.arrays["station_x"], result.arrays["station_y"])
        gridded = LinearTriInterpolator(mesh, values)(*np.meshgrid(result.arrays["x"], result.arrays["y"]))
        if gridded.count():
            return gridded.filled(np.nan)
    return values
