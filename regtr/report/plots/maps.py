"""Values on a grid's cells or at stations, as a map with a colour bar."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from regtr.report.plots.outlier_marks import mark_outliers
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Values, axis_label, is_image, outliers, sense
from regtr.report.plots.style import BLACK, HALO, has_values, short_number
from regtr.store.interfaces import is_spherical
from regtr.store.result import Result

DEPTHS, SIGNED, PIXELS = "viridis_r", "RdBu_r", "viridis"
_MOST_CONTOURED = 200  # nodes along a side
_BLANK = "#c8c8c8"
_SHAPES = (0.3, 2.5)  # height over width; a strip beyond these is stretched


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


def map_shape(result: Result) -> float:
    west, east, south, north = extent(result)
    narrowing = math.cos(math.radians((south + north) / 2)) if is_spherical(result) else 1.0
    return (north - south) / ((east - west) * narrowing)


def add_map(plot: Plot, result: Result, values: Values, colours: ScalarMappable) -> Any:
    """A panel with values on the cells or, if they are flat, at the stations."""
    true_shape = len(values) / len(values.T) if is_image(result) else map_shape(result)
    shape = float(np.clip(true_shape, *_SHAPES))
    if shape != true_shape and not plot.panels:
        plot.caption += " The axes are not to the same scale."
    axes = plot.panel(
        axis_label(result, "x"), axis_label(result, "y"), shape=shape, whole="xy" * is_image(result)
    )
    axes.spines[:].set_visible(True)
    scale: dict[str, Any] = {"cmap": colours.get_cmap(), "norm": colours.norm}
    if is_image(result):  # row 0 is on top, and the data need not have the unknowns' shape
        axes.set_facecolor(_BLANK)
        axes.imshow(values, aspect="auto", interpolation="nearest", **scale)
    elif values.ndim == 2:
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


def add_contours(axes: Axes, result: Result, values: Values, plot: Plot | None = None) -> None:
    """Labelled, if their plot is given."""
    if not has_values(values):
        return
    rows, columns = (slice(None, None, -(-size // _MOST_CONTOURED)) for size in values.shape)
    low, high = np.nanmin(values), np.nanmax(values)
    if high - low <= 1e-9 * max(-low, high):
        return
    # A level within the noise of a flat floor or rim would wander all over it.
    ticks = MaxNLocator(12 if plot and plot.is_large else 7, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
    levels = [at for at in ticks if 0.06 < (at - low) / (high - low) < 0.97]
    x, y = result.arrays["x"][columns], result.arrays["y"][rows]
    lines = axes.contour(
        x, y, values[rows, columns], levels, colors=BLACK, linewidths=0.35, alpha=0.6, linestyles="-"
    )

    def label() -> None:
        for text in axes.clabel(
            lines, fmt=lambda level: short_number(level, 6), fontsize=6, inline_spacing=2
        ):
            text.set(alpha=1, path_effects=HALO, zorder=2.5, clip_on=True)

    if plot and levels:
        plot.finishing.append(label)


def level_palette(result: Result) -> str:
    """For an interface, in which darker is deeper either way."""
    return DEPTHS if sense(result) > 0 else DEPTHS.removesuffix("_r")


def add_bar(plot: Plot, colours: ScalarMappable, label: str) -> None:
    bar = plot.colour_bar(colours, label)
    if colours.get_cmap().name == DEPTHS:
        bar.ax.invert_yaxis()


def one_map(plot: Plot, result: Result, values: Values, colours: ScalarMappable, label: str) -> Plot:
    add_map(plot, result, values, colours)
    add_bar(plot, colours, label)
    if values.ndim == 2 and np.isnan(values).any():
        plot.caption += " Grey cells are blank" + ("." if is_image(result) else ", for want of a station.")
    return plot


def data_map(plot: Plot, result: Result, values: Values, palette: str, label: str) -> Plot:
    """A value for each datum. Outliers are marked, and do not set the scale."""
    is_outlier, arrays = outliers(result), result.arrays
    one_map(plot, result, values, colour_scale(palette, values[~is_outlier]), label)
    if values.ndim == 1:
        x, y = arrays["station_x"][is_outlier], arrays["station_y"][is_outlier]
    else:
        y, x = np.nonzero(is_outlier)
        x, y = (x, y) if is_image(result) else (arrays["x"][x], arrays["y"][y])
    mark_outliers(plot.panels[0], result, np.flatnonzero(is_outlier), x, y)
    return plot
