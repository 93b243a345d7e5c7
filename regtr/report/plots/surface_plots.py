"""A surface and its data as maps, and the surface in three dimensions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable

from regtr.report.plots.band_plots import band_map, sample_maps
from regtr.report.plots.line_plots import resolution_caption
from regtr.report.plots.maps import (
    SIGNED,
    add_contours,
    colour_scale,
    data_map,
    level_palette,
    map_shape,
    one_map,
)
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import (
    Values,
    axis_label,
    half_width,
    is_measured,
    misfit,
    misfit_remark,
    reference,
    sense,
)
from regtr.report.plots.sections import (
    deepest_cell,
    for_each_interface,
    main_interface,
    mark_sections,
    section_plots,
)
from regtr.report.plots.style import BLACK, finite, has_values, linear_ticks
from regtr.report.plots.survey_plots import is_regional_learned, mark_survey
from regtr.report.plots.well_marks import mark_next_wells
from regtr.store.interfaces import Interface
from regtr.store.result import Result

_FACETS = 70  # along a side of the 3-D view


def solution_plots(result: Result) -> Iterator[Plot]:
    depth, truth, label = finite(result.x), reference(result), axis_label(result, "solution")
    cell, colours = deepest_cell(main_interface(result)), _colours(result)
    yield from for_each_interface(result, lambda interface: _maps(interface, cell))
    yield from section_plots(result)
    if has_values(depth):
        yield _relief(result, depth, colours)
    if truth:
        values, name = truth
        yield one_map(
            Plot("true_solution", name.capitalize(), "On the colour scale of the computed interface."),
            *(result, values, colours, label),
        )
        plot = Plot(
            "solution_error",
            "Error",
            f"Depth minus that of the {name}: red is too deep, and blue too shallow.",
        )
        error = sense(result) * (depth - values)
        yield one_map(
            plot, result, error, colour_scale(SIGNED, error), axis_label(result, "solution", "error")
        )
    yield from sample_maps(result, level_palette(result))


def _colours(result: Result) -> ScalarMappable:
    truth = reference(result)
    return colour_scale(level_palette(result), finite(result.x), *(truth[:1] if truth else ()))


def _maps(interface: Interface, cell: tuple[Any, ...]) -> Iterator[Plot]:
    """A survey's first map is large, and has all the marks. The sections pass through `cell`."""
    result, depth, down = interface.result, finite(interface.result.x), sense(interface.result)
    is_first = is_measured(result) and interface.is_main
    if interface.top is not None and has_values(finite(interface.thickness)) and not interface.is_known:
        above = "what lies above" if interface.name else "the ground, as interpolated between the stations,"
        plot = Plot("thickness", "Thickness", f"From {above} down to the interface.")
        plot.is_large, is_first, thickness = is_first, False, down * finite(interface.thickness)
        # The scale spans the band at least, or a layer that is not there would show noise as a basin.
        reach = half_width(result) if "band_lower" in result.arrays else np.empty(0)
        least = np.nanmin(thickness) + np.nanmedian(reach) if has_values(reach) else np.nan
        colours = colour_scale("YlOrBr", thickness, np.array([least]))
        label = axis_label(result, "solution", "thickness")
        yield _marked(one_map(plot, result, thickness, colours, label), result, thickness, cell)

    level = result.summary["quantities"]["solution"]["label"]
    what = f"The {'given' if interface.is_known else 'computed'} {level}"
    plot, colours = Plot("solution", "Interface", f"{what}; darker is deeper."), _colours(result)
    plot.is_large = is_first
    one_map(plot, result, depth, colours, axis_label(result, "solution"))
    if "known_depth" in (arrays := result.arrays):
        size = float(np.clip(2500 / arrays["known_depth"].size, 4, 22))
        look: dict[str, Any] = {
            "cmap": colours.get_cmap(),
            "norm": colours.norm,
            "edgecolors": "white",
            "linewidths": 0.5,
        }
        plot.panels[0].scatter(arrays["known_x"], arrays["known_y"], size, arrays["known_depth"], **look)
        plot.caption += " Dots are the known depths, on the same colour scale."
    if down > 0 and np.any(depth < 0):
        plot.caption += " A negative depth is above height 0."
    yield _marked(plot, result, depth, cell, colours)

    if "band_std" in arrays:
        mark_survey(plot := band_map(result), result)
        mark_next_wells(plot, plot.panels[0], result)
        yield plot


def _marked(
    plot: Plot, result: Result, values: Values, cell: tuple[Any, ...], colours: ScalarMappable | None = None
) -> Plot:
    add_contours(plot.panels[0], result, values, plot)
    mark_sections(plot.panels[0], result, cell)
    mark_survey(plot, result, colours)
    if plot.is_large:
        mark_next_wells(plot, plot.panels[0], result)
    return plot


def _relief(result: Result, depth: Values, colours: ScalarMappable) -> Plot:
    plot = Plot(
        "surface_3d", "Interface in 3-D", "Seen from the south-west. The vertical has a scale of its own."
    )
    labels = axis_label(result, "x"), axis_label(result, "y")
    axes: Any = plot.panel(*labels, shape=0.8, projection="3d")
    rows, columns = (np.unique(np.linspace(0, size - 1, _FACETS).round().astype(int)) for size in depth.shape)
    x, y = np.meshgrid(result.arrays["x"][columns], result.arrays["y"][rows])
    look = {
        "cmap": colours.get_cmap(),
        "norm": colours.norm,
        "linewidth": 0,
        "antialiased": False,
        "rasterized": True,
    }
    axes.plot_surface(x, y, depth[np.ix_(rows, columns)], rstride=1, cstride=1, **look)
    axes.set(
        zlabel=axis_label(result, "solution"),
        zlim=(colours.norm.vmax, colours.norm.vmin)[:: int(sense(result))],
    )
    linear_ticks(axes.zaxis)
    axes.zaxis.set_rotate_label(False)  # left to itself it reads downwards
    axes.zaxis.label.set_rotation(90)
    axes.locator_params(nbins=4)
    axes.tick_params(pad=0)
    axes.ticklabel_format(style="plain", useOffset=False)  # an offset would lie on the axis's label
    axes.set_box_aspect(
        (1, shape := float(np.clip(map_shape(result), 0.5, 2)), 0.45 * max(1, shape)), zoom=1.08
    )
    axes.view_init(elev=32, azim=-122)
    return plot


def fit_plots(result: Result) -> Iterator[Plot]:
    is_less = "regional" in result.arrays and not is_regional_learned(result)
    plot = Plot("data", "Data", f"The anomaly that was inverted{', less the regional field' * is_less}.")
    yield data_map(plot, result, finite(result.arrays["data"]), "cividis", axis_label(result, "data"))
    yield misfit_map(result)


def misfit_map(result: Result) -> Plot:
    plot = Plot("fit", "Misfit", f"Data minus prediction. {misfit_remark(result)}")
    return data_map(plot, result, misfit(result), SIGNED, axis_label(result, "data", "residual"))


def resolution_plots(result: Result) -> Iterator[Plot]:
    if "spike_response" not in result.arrays:
        return
    response = finite(result.arrays["spike_response"])
    plot = Plot("resolution", "Resolution", resolution_caption(result))
    one_map(plot, result, response, colour_scale(SIGNED, response), "response to a unit spike")
    rows, columns = np.nonzero(result.arrays["spikes"])
    at = result.arrays["x"][columns], result.arrays["y"][rows]
    plot.panels[0].plot(*at, "o", color=BLACK, markersize=9, fillstyle="none", mew=0.5, label="spikes")
    yield plot
