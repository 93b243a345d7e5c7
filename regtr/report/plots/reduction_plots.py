"""The steps from observed gravity to the anomaly that was inverted."""

from collections.abc import Iterator

import numpy as np

from regtr.report.plots.maps import data_map
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Values, axis_label, is_surface, outliers
from regtr.report.plots.style import BLACK, finite, has_values
from regtr.report.table import TextTable
from regtr.store.result import Result


def _steps(result: Result) -> dict[str, Values]:
    """Each stage, and between two of them what was removed."""
    left, steps = finite(result.arrays["observed"]), {}
    if "normal_gravity" in result.arrays:
        normal = finite(result.arrays["normal_gravity"])
        steps, left = {"Observed gravity": left, "less normal gravity": normal}, left - normal
    rock, block = finite(result.arrays["bouguer_correction"]), result.config["problem"]["reduce"]
    what = "the terrain" if block.get("terrain") else "a slab"
    removed = f"less {what} of {block['density']:g} kg/m³"
    return steps | {"Free-air anomaly": left, removed: rock, "Bouguer anomaly": left - rock}


def reduction_tables(result: Result) -> list[TextTable]:
    if not has_values(result.arrays.get("observed", [])):
        return []
    steps = _steps(result)
    columns = {"Step": list(steps)} | {
        axis_label(result, "data", name): [f"{figure(values):,.2f}" for values in steps.values()]
        for name, figure in (("least", np.nanmin), ("mean", np.nanmean), ("greatest", np.nanmax))
    }
    return [TextTable.of("reduction", "Steps", columns)]


def reduction_plots(result: Result) -> Iterator[Plot]:
    if not has_values(result.arrays.get("observed", [])):
        return
    steps = _steps(result)
    captions = {
        "Observed gravity": "As it was read.",
        "Free-air anomaly": "Without normal gravity. It still follows the hills.",
        "Bouguer anomaly": "Without the rock above height 0 as well.",
    }
    for title in (title for title in captions if title in steps):
        name = title.lower().replace(" ", "_").replace("-", "_")
        plot, label = Plot(name, title, captions[title]), axis_label(result, "data", title.split()[-1])
        if is_surface(result):
            data_map(plot, result, steps[title], "cividis", label)
        else:
            axes = plot.panel(axis_label(result, "t"), label, shape=0.45)
            axes.plot(result.arrays["t"], steps[title], "o", color=BLACK, markersize=2.4, mew=0)
        yield plot
    if has_values(heights := finite(result.arrays.get("station_height", []))) and np.nanstd(heights):
        caption = (
            "Among stations on bare rock, a rise with height means too low a density for the reduction, "
            "and a fall too high a one. Fill in the low ground gives a rise too."
        )
        plot, is_sound = Plot("anomaly_and_height", "Anomaly against height", caption), ~outliers(result)
        axes = plot.panel(
            axis_label(result, "solution", "height"), axis_label(result, "data", "Bouguer anomaly")
        )
        anomaly = steps["Bouguer anomaly"][is_sound]
        axes.plot(heights[is_sound], anomaly, "o", color=BLACK, markersize=2.4, mew=0, rasterized=True)
        yield plot
