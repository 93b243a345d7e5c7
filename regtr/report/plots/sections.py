"""Interfaces from the side: cuts through a map, and profiles with several."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from regtr.report.plots.band_plots import draw_band
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Values, axis_label, band_remark, reference, sense
from regtr.report.plots.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    finite,
    has_values,
    label_text,
    short_number,
)
from regtr.report.plots.well_marks import draw_known, mark_next_wells, name_wells, wells_in_section
from regtr.report.wording import unit_of
from regtr.store.files import safe_name
from regtr.store.interfaces import Interface, interfaces
from regtr.store.result import Result

_CORRIDOR = 0.04  # of the map's width, on each side of a section: wells within it are drawn there
_UNKNOWN, _KNOWN = (BLUE, RED, PURPLE, ORANGE), (SKY, GREY, BLACK)


def stem(name: str, interface: Interface) -> str:
    """Of a file. As with the arrays, the plain name is that of the first unknown interface."""
    return name if interface.is_main else f"{name}_{safe_name(interface.name)}"


def for_each_interface(result: Result, plots: Callable[[Interface], Iterable[Plot]]) -> Iterator[Plot]:
    """From the top down, each plot under its interface's name."""
    for interface in interfaces(result):
        for plot in plots(interface):
            plot.name = stem(plot.name, interface)
            plot.title = f"{interface.name}: {plot.title}" if interface.name else plot.title
            yield plot


def main_interface(result: Result) -> Interface:
    return next(each for each in interfaces(result) if each.is_main)


def deepest_cell(interface: Interface) -> tuple[Any, ...]:
    """Counted from what lies above, where that is known."""
    depth = sense(interface.result) * finite(interface.thickness)
    return np.unravel_index(np.argmax(np.nan_to_num(depth, nan=-np.inf)), depth.shape)


def mark_sections(axes: Axes, result: Result, cell: tuple[Any, ...]) -> None:
    if has_values(result.x):
        look: dict[str, Any] = {"color": "white", "linewidth": 0.6, "linestyle": (0, (5, 4)), "zorder": 1.9}
        axes.axhline(result.arrays["y"][cell[0]], **look)
        axes.axvline(result.arrays["x"][cell[1]], **look)


def section_plots(result: Result) -> Iterator[Plot]:
    if not has_values(result.x):
        return
    arrays, main = result.arrays, main_interface(result)
    row, column = deepest_cell(main)
    point = "deepest" if main.top is None else "thickest"
    plot = Plot(
        "section",
        "Sections",
        f"Through the {point} point, along the map's dashed lines. The vertical has a scale of its own.",
    )
    plot.is_large = bool(main.name)
    if any(key.endswith(("constraint_depth", "known_depth")) for key in arrays):
        plot.caption += f" Wells up to {_CORRIDOR:.0%} of the map off a line are projected on it."
    for along, across, cut, at, name in (
        ("x", "y", np.s_[row, :], arrays["y"][row], "west to east"),
        ("y", "x", np.s_[:, column], arrays["x"][column], "south to north"),
    ):
        axes = plot.panel(axis_label(result, along), axis_label(result, "solution"), shape=0.36)
        axes.set_title(label_text(f"{name}, at {short_number(at, 6)} {unit_of(result.summary, across)}"))
        reach = _CORRIDOR * np.ptp(arrays[across])
        _draw_layers(plot, axes, result, arrays[along], cut, along, (across, at, reach))
    yield plot


def layered_profile(result: Result) -> Plot:
    caption = (
        f"The vertical has a scale of its own. {band_remark(result) if 'band_lower' in result.arrays else ''}"
    )
    plot = Plot("solution", "Interfaces", caption)
    plot.is_large = True
    axes = plot.panel(axis_label(result, "s"), axis_label(result, "solution"), shape=0.5)
    _draw_layers(plot, axes, result, result.arrays["s"], ..., "x", None)
    mark_next_wells(plot, axes, result)
    return plot


def _draw_layers(
    plot: Plot,
    axes: Axes,
    result: Result,
    s: Values,
    cut: Any,
    along: str,
    corridor: tuple[str, float, float] | None,
) -> None:
    """`corridor` is the axis across the section, the section's place on it, and how far off a well may be."""
    layers = interfaces(result)
    for at, interface in enumerate(layers):
        own, arrays = interface.result, interface.result.arrays
        colours, like = _KNOWN if interface.is_known else _UNKNOWN, [each.is_known for each in layers[:at]]
        colour = colours[like.count(interface.is_known) % len(colours)]
        label = label_text(interface.name or "interface", 30) + " (known)" * interface.is_known
        axes.plot(s, finite(own.x[cut]), color=colour, linewidth=1.6, label=label)
        draw_band(axes, own, s, cut, colour=colour)
        if truth := reference(own):
            axes.plot(s, truth[0][cut], "--", color=BLACK, linewidth=1, label=truth[1])
        draw_outcrop(axes, own, s, cut)
        for group in ("constraint", "known"):
            if (depth := arrays.get(f"{group}_depth")) is None:
                continue
            place, is_near = arrays[f"{group}_{along}"], np.ones(depth.size, bool)
            if corridor:
                is_near = np.abs(arrays[f"{group}_{corridor[0]}"] - corridor[1]) <= corridor[2]
            if group == "constraint":
                wells_in_section(axes, own, place, is_near, colour=colour if interface.name else ORANGE)
                name_wells(plot, axes, own, place, depth, is_near)
            elif is_near.any():
                draw_known(axes, place[is_near], depth[is_near])
    if "ground_depth" in result.arrays:
        axes.plot(s, finite(result.arrays["ground_depth"][cut]), color=GREEN, linewidth=1, label="ground")
    axes.yaxis.set_inverted(sense(result) > 0)


def draw_outcrop(axes: Axes, result: Result, s: Values, cut: Any = ...) -> None:
    if (
        "outcrop" in result.arrays
        and (is_bare := result.arrays["outcrop"].reshape(result.x.shape)[cut] == 1).any()
    ):
        level = finite(result.arrays.get("ground_depth", result.x))[cut]
        axes.plot(
            s[is_bare], level[is_bare], "s", color=BLACK, markersize=3, mew=0, zorder=2.4, label="outcrop"
        )
