"""An image, its error and its data."""

from collections.abc import Iterator

import numpy as np

from regtr.report.plots.band_plots import band_map, draw_band, sample_maps
from regtr.report.plots.fit_plots import fit_plots as line_fit_plots
from regtr.report.plots.maps import PIXELS, SIGNED, add_bar, add_map, colour_scale, one_map
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Values, axis_label, outliers, reference
from regtr.report.plots.style import BLACK, BLUE, finite
from regtr.report.plots.surface_plots import misfit_map
from regtr.report.plots.surface_plots import resolution_plots as resolution_plots
from regtr.store.result import Result


def solution_plots(result: Result) -> Iterator[Plot]:
    image, truth = finite(result.x), reference(result)
    if truth is None:
        yield _side_by_side("solution", "Solution", "The computed image.", result, {"": image}, "solution")
    else:
        values, name = truth
        images, caption = {"solution": image, name: values}, f"The computed image beside the {name}."
        yield _side_by_side("solution", "Solution", caption, result, images, "solution")
        plot = Plot("solution_error", "Error", f"Solution minus {name}: red is too high, and blue too low.")
        error, label = image - values, axis_label(result, "solution", "error")
        yield one_map(plot, result, error, colour_scale(SIGNED, error), label)
    yield _row(result, image)
    if "band_std" in result.arrays:
        yield band_map(result)
    yield from sample_maps(result, PIXELS)


def fit_plots(result: Result) -> Iterator[Plot]:
    if result.arrays["data"].ndim == 1:
        yield from line_fit_plots(result)
        return
    images = {"data": finite(result.arrays["data"]), "prediction": finite(result.arrays["fitted"])}
    yield _side_by_side("data", "Data", "The data, and what the solution predicts.", result, images, "data")
    yield misfit_map(result)


def _side_by_side(
    name: str, title: str, caption: str, result: Result, images: dict[str, Values], quantity: str
) -> Plot:
    sound = ~outliers(result) if quantity == "data" else ...
    plot = Plot(name, title, caption, len(images))
    colours = colour_scale(PIXELS, *(values[sound] for values in images.values()))
    for heading, values in images.items():
        add_map(plot, result, values, colours).set_title(heading)
    add_bar(plot, colours, axis_label(result, quantity))
    return plot


def _row(result: Result, image: Values) -> Plot:
    """Edges and overshoot are hard to judge from colours."""
    arrays, row = result.arrays, int(np.nan_to_num(image.std(axis=1)).argmax())
    plot = Plot("solution_row", "One row", f"Row {row}, where the solution varies most.")
    axes = plot.panel(axis_label(result, "x"), axis_label(result, "solution"), whole="x")
    axes.plot(arrays["x"], image[row], color=BLUE, linewidth=1.8, label="solution")
    if truth := reference(result):
        axes.plot(arrays["x"], truth[0][row], "--", color=BLACK, linewidth=1.1, label=truth[1])
    draw_band(axes, result, arrays["x"], row)
    return plot
