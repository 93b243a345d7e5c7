"""An interface as a geologist reads it: stations, outcrop and wells on its maps, and the regional field."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from regtr.report.plots.maps import add_contours, colour_scale, data_map, extent, one_map
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import axis_label, is_surface
from regtr.report.plots.style import BLACK, GREY, RED, finite, has_values
from regtr.report.plots.well_marks import MOST_NAMED, name_wells, wells_on_map
from regtr.store.interfaces import regional_on_cells
from regtr.store.result import Result

_MOST_STATIONS = 3000  # more would hide the map
_HATCH = "////"
_MOST_HATCHED = 300  # cells along a side


def mark_survey(plot: Plot, result: Result, colours: ScalarMappable | None = None) -> None:
    """On a map of the cells. Only a large one has room for the wells' names."""
    arrays, axes = result.arrays, plot.panels[0]
    _hatch_outcrop(axes, result)
    if 0 < (count := len(arrays.get("station_x", []))) <= _MOST_STATIONS:
        at, size = (arrays["station_x"], arrays["station_y"]), float(np.clip(1200 / count, 1.2, 5))
        axes.scatter(*at, size, BLACK, edgecolors="white", linewidths=0.2, label="stations")
    wells_on_map(axes, result, colours)
    if plot.is_large and "constraint_depth" in arrays:
        name_wells(plot, axes, result, arrays["constraint_x"], arrays["constraint_y"])
    if plot.is_large and colours and len(names := arrays.get("known_name", ())) <= MOST_NAMED:
        for row, name in enumerate(names):
            plot.tag(axes, arrays["known_x"][row], arrays["known_y"][row], str(name))
    axes.axis(extent(result))


def _hatch_outcrop(axes: Axes, result: Result) -> None:
    if not np.any(result.arrays.get("outcrop", False)):
        return
    # Sampled more finely than the cells, so that the outline follows their edges.
    is_bare, (west, east, south, north) = result.arrays["outcrop"].reshape(result.x.shape), extent(result)
    ny, nx = result.x.shape
    along, across = (
        np.linspace(0, 1, min(4 * ny, _MOST_HATCHED)),
        np.linspace(0, 1, min(4 * nx, _MOST_HATCHED)),
    )
    cells = np.ix_(np.minimum(along * ny, ny - 1).astype(int), np.minimum(across * nx, nx - 1).astype(int))
    field = west + (east - west) * across, south + (north - south) * along, 1.0 * is_bare[cells]
    area = axes.contourf(*field, [0.5, 1.5], colors="none", hatches=[_HATCH], zorder=1.8)
    area.set(edgecolor=GREY, linewidth=0.5)
    axes.fill([], [], facecolor="none", edgecolor=GREY, linewidth=0.5, hatch=_HATCH, label="outcrop")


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
    field = np.where(np.isnan(result.x), np.nan, finite(regional_on_cells(result)))
    one_map(plot, result, field, colour_scale("cividis", field), label)
    add_contours(plot.panels[0], result, field, plot)
    yield plot
    if is_learned:
        plot = Plot("local_anomaly", "Anomaly of the interface", "The data less the regional field.")
        yield data_map(plot, result, finite(arrays["data"] - arrays["regional"]), "cividis", label)
