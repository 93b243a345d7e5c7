"""A surface and its data as maps, and the surface in three dimensions."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from regtr.report.plots.line_plots import BAND_CAVEAT, resolution_caption
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Values, axis_label, misfit, reference
from regtr.report.plots.style import BLACK, finite, has_values, linear_ticks
from regtr.store.result import Result

DEPTHS, SIGNED = "viridis_r", "RdBu_r"
_BLANK = "#c8c8c8"
_SHAPES = (0.3, 2.5)  # height over width; a strip beyond these is stretched
_FACETS = 70  # along a side of the 3-D view


def colour_scale(palette: str, *fields: Values) -> ScalarMappable:
    """One scale for all the fields. That of `SIGNED` has 0 in the middle."""
    ends = [float(end(field)) for field in fields if has_values(field) for end in (np.nanmin, np.nanmax)]
    low, high = min(ends, default=0.0), max(ends, default=0.0)
    if palette == SIGNED:
        low, high = -max(-low, high), max(-low, high)
    room = 0.0 if high - low > 1e-12 * abs(high) else 0.05 * abs(high) or 1.0
    return ScalarMappable(Normalize(low - room, high + room), palette)


def extent(result: Result) -> tuple[float, float, float, float]:
    """The outer edges of the cells."""
    x, y = result.arrays["x"], result.arrays["y"]
    dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    return x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy


def _true_shape(result: Result) -> float:
    west, east, south, north = extent(result)
    is_spherical = result.summary["quantities"]["y"]["label"] == "latitude"
    narrowing = math.cos(math.radians((south + north) / 2)) if is_spherical else 1.0
    return (north - south) / ((east - west) * narrowing)


def add_map(plot: Plot, result: Result, values: Values, colours: ScalarMappable) -> Any:
    """A panel with values on the cells or, if they are flat, at the stations."""
    true_shape = _true_shape(result)
    shape = float(np.clip(true_shape, *_SHAPES))
    if shape != true_shape and not plot.panels:
        plot.caption += " The axes are not to the same scale."
    axes = plot.panel(axis_label(result, "x"), axis_label(result, "y"), shape=shape)
    axes.spines[:].set_visible(True)
    scale: dict[str, Any] = {"cmap": colours.get_cmap(), "norm": colours.norm}
    if values.ndim == 2:
        axes.set_facecolor(_BLANK)
        axes.imshow(
            values, extent=extent(result), origin="lower", aspect="auto", interpolation="nearest", **scale
        )
    else:
        size = float(np.clip(12_000 / values.size, 0.3, 36))
        rim = 0.3 if size > 6 else 0  # or values near 0 would vanish into the paper
        at = result.arrays["station_x"], result.arrays["station_y"]
        axes.scatter(*at, size, values, edgecolors=BLACK, linewidths=rim, rasterized=True, **scale)
    return axes


def add_bar(plot: Plot, colours: ScalarMappable, label: str) -> None:
    bar = plot.colour_bar(colours, label)
    if colours.get_cmap().name == DEPTHS:
        bar.ax.invert_yaxis()


def _map(plot: Plot, result: Result, values: Values, colours: ScalarMappable, label: str) -> Plot:
    add_map(plot, result, values, colours)
    add_bar(plot, colours, label)
    if values.ndim == 2 and np.isnan(values).any():
        plot.caption += " Grey cells are blank."
    return plot


def solution_plots(result: Result) -> Iterator[Plot]:
    arrays, depth, truth = result.arrays, finite(result.x), reference(result)
    label = axis_label(result, "solution")
    colours = colour_scale(DEPTHS, depth, *(truth[:1] if truth else ()))
    plot = _map(
        Plot("solution", "Interface", "The computed depth; darker is deeper."), result, depth, colours, label
    )
    if "known_depth" in arrays:
        size = float(np.clip(2500 / arrays["known_depth"].size, 4, 22))
        scale: dict[str, Any] = {
            "cmap": DEPTHS,
            "norm": colours.norm,
            "edgecolors": "white",
            "linewidths": 0.5,
        }
        plot.panels[0].scatter(arrays["known_x"], arrays["known_y"], size, arrays["known_depth"], **scale)
        plot.caption += " Dots are the known depths, on the same colour scale."
    yield plot
    if has_values(depth):
        yield _relief(result, depth, colours)
    if truth:
        values, name = truth
        yield _map(
            Plot("true_solution", name.capitalize(), "On the colour scale of the computed interface."),
            *(result, values, colours, label),
        )
        plot = Plot(
            "solution_error", "Error", f"Solution minus {name}: red is too deep, and blue too shallow."
        )
        error = depth - values
        yield _map(plot, result, error, colour_scale(SIGNED, error), axis_label(result, "solution", "error"))
    if "band_std" in arrays:
        caption = f"The standard deviation of the depth that noise causes. {BAND_CAVEAT}"
        spread, label = finite(arrays["band_std"]), axis_label(result, "solution", "standard deviation")
        yield _map(
            Plot("uncertainty", "Uncertainty", caption),
            result,
            spread,
            colour_scale("magma_r", spread),
            label,
        )


def _relief(result: Result, depth: Values, colours: ScalarMappable) -> Plot:
    plot = Plot("surface_3d", "Interface in 3-D", "Seen from the south-west. Depth has a scale of its own.")
    labels = axis_label(result, "x"), axis_label(result, "y")
    axes: Any = plot.panel(*labels, shape=0.8, projection="3d")
    rows, columns = (np.unique(np.linspace(0, size - 1, _FACETS).round().astype(int)) for size in depth.shape)
    x, y = np.meshgrid(result.arrays["x"][columns], result.arrays["y"][rows])
    look = {"cmap": DEPTHS, "norm": colours.norm, "linewidth": 0, "antialiased": False, "rasterized": True}
    axes.plot_surface(x, y, depth[np.ix_(rows, columns)], rstride=1, cstride=1, **look)
    axes.set(zlabel=axis_label(result, "solution"), zlim=(colours.norm.vmax, colours.norm.vmin))
    linear_ticks(axes.zaxis)
    axes.zaxis.set_rotate_label(False)  # left to itself it reads downwards
    axes.zaxis.label.set_rotation(90)
    axes.locator_params(nbins=4)
    axes.tick_params(pad=0)
    axes.ticklabel_format(style="plain", useOffset=False)  # an offset would lie on the axis's label
    axes.set_box_aspect(
        (1, shape := float(np.clip(_true_shape(result), 0.5, 2)), 0.45 * max(1, shape)), zoom=1.08
    )
    axes.view_init(elev=32, azim=-122)
    return plot


def fit_plots(result: Result) -> Iterator[Plot]:
    data, fitted, left = finite(result.arrays["data"]), finite(result.arrays["fitted"]), misfit(result)
    colours, label = colour_scale("cividis", data, fitted), axis_label(result, "data")
    less = ", less the regional field" if "regional" in result.arrays else ""
    yield _map(Plot("data", "Data", f"The anomaly that was inverted{less}."), result, data, colours, label)
    plot = Plot(
        "fit", "Misfit", "Data minus prediction. A pattern is unfitted signal; stopping at τδ leaves some."
    )
    yield _map(plot, result, left, colour_scale(SIGNED, left), axis_label(result, "data", "residual"))


def resolution_plots(result: Result) -> Iterator[Plot]:
    if "spike_response" not in result.arrays:
        return
    response = finite(result.arrays["spike_response"])
    plot = Plot("resolution", "Resolution", resolution_caption(result))
    _map(plot, result, response, colour_scale(SIGNED, response), "response to a unit spike")
    rows, columns = np.nonzero(result.arrays["spikes"])
    at = result.arrays["x"][columns], result.arrays["y"][rows]
    plot.panels[0].plot(*at, "o", color=BLACK, markersize=9, fillstyle="none", mew=0.5, label="spikes")
    yield plot
