"""The band, and draws from the posterior: along a line, and as maps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from regtr.report.plots.maps import add_bar, add_contours, add_map, colour_scale, one_map
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import (
    Values,
    axis_label,
    band_name,
    band_remark,
    half_width,
    is_list,
    is_posterior,
    samples,
)
from regtr.report.plots.style import BLUE, finite, has_values
from regtr.store.interfaces import has_interface
from regtr.store.result import Result

_LINES = 8  # of draws; more would hide the band
_MAPS = 3  # of draws, which fill a row of the page


def draw_band(
    axes: Axes,
    result: Result,
    along: Values,
    cut: Any = ...,
    origin: Values | float = 0.0,
    colour: str = BLUE,
) -> None:
    """`cut` picks a line out of a grid, and `origin` is subtracted."""
    if "band_lower" not in result.arrays:
        return
    lower, upper = (finite(result.arrays[key][cut]) - origin for key in ("band_lower", "band_upper"))
    if is_list(result):
        axes.vlines(along, lower, upper, color=colour, alpha=0.35, linewidth=4, label=band_name(result))
        return
    axes.fill_between(along, lower, upper, color=colour, alpha=0.22, linewidth=0, label=band_name(result))
    look: dict[str, Any] = {"color": colour, "linewidth": 0.45, "alpha": 0.7, "zorder": 1.7}
    for sample in samples(result)[:_LINES]:
        axes.plot(along, sample[cut] - origin, label="posterior samples", **look)


def band_map(result: Result) -> Plot:
    caption = f"Half of the band's width; darker is less certain. {band_remark(result)}"
    plot = Plot("uncertainty", "Uncertainty" if is_posterior(result) else "Effect of noise alone", caption)
    reach, label = half_width(result), axis_label(result, "solution", f"± {band_name(result)}")
    # From 0, or a band that is nearly even would show its own sampling error as structure.
    return one_map(plot, result, reach, colour_scale("magma_r", reach, np.zeros(1)), label)


def sample_maps(result: Result, palette: str) -> Iterator[Plot]:
    if not has_values(drawn := samples(result)[:_MAPS]):
        return
    caption = "Each suits the data and the prior. Trust what they share, and not where they differ."
    plot, colours = (
        Plot("posterior_samples", "Posterior samples", caption, len(drawn)),
        colour_scale(palette, drawn),
    )
    for sample in drawn:
        axes = add_map(plot, result, sample, colours)
        if has_interface(result):
            add_contours(axes, result, sample)
    add_bar(plot, colours, axis_label(result, "solution"))
    yield plot
