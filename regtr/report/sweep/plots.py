"""A sweep's figures against what it varies: the noise, the size, and any other key."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.ticker import FixedFormatter, FixedLocator

from regtr.diagnostics.rate import power_law
from regtr.report.plots.plot import Plot
from regtr.report.plots.style import (
    BLACK,
    PALE,
    finite,
    has_values,
    label_text,
    positive,
    series,
    short_number,
)
from regtr.report.sweep.groups import Points, Runs
from regtr.report.sweep.tables import expected_figures, key_label
from regtr.report.wording import figure_label, figure_unit, with_unit
from regtr.store.files import safe_name
from regtr.store.sweep import short_names, value_text

_NOISE_LABELS = {"delta": "noise level δ", "relative": "relative noise level", "sigma": "noise per value σ"}
_COUNTS = ("iterations", "evaluations")
MOST_NAMES = 40  # on an axis; beyond that they are numbered
_MOST_CELLS = 10  # along a map's side, for each to show its number


def noise_plots(runs: Runs) -> Iterator[Plot]:
    if key := runs.noise:
        label = _NOISE_LABELS[key.rpartition(".")[2]]
        yield from _against(runs, key, label, runs.quality, "error_vs_delta", is_fitted=True)
        yield from _against(runs, key, label, "iterations", "iterations_vs_delta")


def size_plots(runs: Runs) -> Iterator[Plot]:
    if key := runs.size:
        label = "unknowns n" if key.endswith(".n") else "cells along x"
        yield from _against(runs, key, label, runs.quality, "error_vs_n")
        yield from _against(runs, key, label, "seconds", "cost_vs_n", is_fitted=True)
        yield from _against(runs, key, label, "evaluations", "evaluations_vs_n")
        if runs.noise and key in runs.axes and runs.noise in runs.axes:
            yield from _map(runs, runs.noise, key, label)


def other_plots(runs: Runs) -> Iterator[Plot]:
    figures = {"error": runs.quality, "iterations": "iterations"}
    further = {key: key for key in expected_figures(runs.summary)[:2] if key not in figures}
    stems = short_names(runs.summary["keys"])
    keys = [key for key in runs.axes if key not in (runs.noise, runs.size)]
    for at, key in enumerate(sorted(keys, key=lambda key: not runs.is_numeric(key))):
        for stem, figure in (figures if at else figures | further).items():
            yield from _against(runs, key, runs.names[key], figure, f"{stem}_vs_{safe_name(stems[key])}")
    if not runs.axes:
        for stem, figure in figures.items():
            yield from _against_seed(runs, figure, f"{stem}_vs_seed")


def _axis_label(runs: Runs, figure: str) -> str:
    label = figure_label(figure)
    return with_unit(label[0].lower() + label[1:], figure_unit(runs.summary, figure))


def _extent(lines: Collection[Points]) -> tuple[float, float]:
    return np.nanmin([line.low for line in lines]), np.nanmax([line.high for line in lines])


def _against(
    runs: Runs, key: str, label: str, figure: str, name: str, is_fitted: bool = False
) -> Iterator[Plot]:
    groups, pooled = runs.split([key])
    lines = {text: runs.points(members, key, figure) for text, members in groups.items()}
    if not any(has_values(line.median) for line in lines.values()):
        return
    levels, (low, high) = runs.levels(key), _extent(lines.values())
    is_log = bool(low > 0 and (is_fitted or high > (20 if figure in _COUNTS else 3) * low))
    # From zero, so that a figure that hardly changes looks so.
    limits = (0, 1.08 * high) if low > 0 and not is_log else None
    plot = Plot(name, f"{figure_label(figure)} against {label}", "")
    label = key_label(runs.summary, key, label)
    remarks = [f"Medians, with the whole range over {pooled}."] if pooled else []
    whole = figure in _COUNTS
    if runs.is_numeric(key) or len(levels) > MOST_NAMES:
        x = finite(levels if runs.is_numeric(key) else np.arange(1, len(levels) + 1))
        label = label if runs.is_numeric(key) else f"{label}, in the order listed"
        is_scale = key in (runs.noise, runs.size) and np.count_nonzero(x > 0) > 1
        is_wide = is_scale or (runs.is_numeric(key) and 0 < 20 * x.min() < x.max())
        remarks += ["Exact data have no place on the log axis."] if is_wide and x.min() <= 0 else []
        log = "x" * bool(is_wide) + "y" * is_log
        axes = plot.panel(label_text(label), _axis_label(runs, figure), log=log, whole="y" * whole)
        if key == runs.size and len(levels) <= 7:
            _name_ticks(axes.xaxis, x, [value_text(level) for level in levels])
        if limits:
            axes.set_ylim(limits)
        if _draw_lines(axes, positive(x) if is_wide else x, lines, is_fitted and log == "xy"):
            remarks.append("Dotted lines are the fitted powers, whose slopes the legend gives.")
    else:
        names = [label_text(value_text(level), 26) for level in levels]
        axes = name_rows(
            plot, _axis_label(runs, figure), names, len(lines), log="x" * is_log, whole="x" * whole
        )
        if limits:
            axes.set_xlim(limits)
        axes.set_title("" if key == "case" else label_text(label, 30), loc="left")
        _draw_rows(axes, len(names), lines)
    if any(line.has_misses.any() for line in lines.values()):
        remarks.append("A cross marks a point where a run missed its stopping rule.")
    plot.caption = " ".join(remarks)
    yield plot


def _name_ticks(axis: Any, places: Any, texts: list[str]) -> None:
    axis.set_major_locator(FixedLocator(list(places)))
    axis.set_major_formatter(FixedFormatter(texts))


def _draw_lines(axes: Axes, x: Any, lines: dict[str, Points], is_fitted: bool) -> bool:
    """Returns whether a power was fitted."""
    has_fit = False
    for index, (text, line) in enumerate(lines.items()):
        look: dict[str, Any] = series(index, x.size) | {"markersize": 4}
        text = label_text(text, 44)
        if fit := is_fitted and power_law(x, line.median):  # type: ignore[arg-type]
            has_fit, look["linestyle"] = True, "-"
            text = f"{text}{': ' if text else ''}slope {fit[0]:.2f}".replace("slope -", "slope −")
            axes.plot(x, positive(fit[1] * x ** fit[0]), ":", color=look["color"], linewidth=1)
        axes.fill_between(x, line.low, line.high, color=look["color"], alpha=0.16, linewidth=0)
        axes.plot(x, line.median, label=text, **look)
        _mark(axes, line, look, lambda values: (x, values))
    return has_fit


def _draw_rows(axes: Axes, rows: int, lines: dict[str, Points]) -> None:
    for index, (text, line) in enumerate(lines.items()):
        y = np.arange(rows) + 0.8 * ((index + 0.5) / len(lines) - 0.5)
        look: dict[str, Any] = series(index) | {"linestyle": "", "markersize": 4}
        axes.hlines(y, line.low, line.high, color=look["color"], linewidth=1)
        axes.plot(line.median, y, label=label_text(text), **look)
        _mark(axes, line, look, lambda values, y=y: (values, y))


def name_rows(plot: Plot, label: str, names: list[str], lines: int, **keys: Any) -> Axes:
    """A panel with a row for each name, since names read best along the upright axis."""
    width = 3.8 - 0.07 * max(map(len, names))  # inches, of which long names take their share
    axes = plot.panel(label, "", shape=max(1.5, len(names) * (0.13 + 0.04 * lines)) / width, **keys)
    for row in range(1, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color=PALE, alpha=0.45, linewidth=0, zorder=0)
    _name_ticks(axes.yaxis, range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    return axes


def _mark(axes: Axes, line: Points, look: dict[str, Any], placed: Any) -> None:
    if has_values(line.published):
        hollow: dict[str, Any] = look | {"linestyle": "", "markersize": 7, "fillstyle": "none"}
        hollow |= {"marker": look["marker"] or "o", "markeredgewidth": 0.7}
        axes.plot(*placed(line.published), **hollow)
        hollow["color"] = BLACK
        axes.plot([], [], label="published", **hollow)
    if has_values(missed := np.where(line.has_misses, line.median, np.nan)):
        axes.plot(*placed(missed), "x", color=BLACK, markersize=7, label="missed its rule")


def _against_seed(runs: Runs, figure: str, name: str) -> Iterator[Plot]:
    seeds, values = finite(runs.table["seed"]), finite(runs.table[figure])
    if has_values(seeds + values):
        plot = Plot(
            name, f"{figure_label(figure)} against the seed", "Each point is another draw of the noise."
        )
        axes = plot.panel("seed", _axis_label(runs, figure), whole="xy" if figure in _COUNTS else "x")
        axes.plot(seeds, values, "o", rasterized=values.size > 2000)
        median = float(np.nanmedian(values))
        axes.axhline(median, color=BLACK, linewidth=0.8, label=f"median {short_number(median)}")
        yield plot


def _map(runs: Runs, noise: str, size: str, size_label: str) -> Iterator[Plot]:
    groups, pooled = runs.split([noise, size], most=6)
    fields = {
        text: positive([runs.points(row, size, runs.quality).median for row in runs.by_level(members, noise)])
        for text, members in groups.items()
    }
    if not has_values(everything := np.array(list(fields.values()))):
        return
    title = f"{figure_label(runs.quality)} over noise and size"
    columns = 2 if len(fields) == 4 else min(len(fields), 3)
    plot = Plot("delta_n_map", title, f"Medians over {pooled}." if pooled else "", columns)
    low, high = np.nanmin(everything), np.nanmax(everything)
    scale = LogNorm(low, max(high, 1.01 * low))
    colours = ScalarMappable(scale, colormaps["viridis"])
    for text, field in fields.items():
        axes = plot.panel(
            size_label, key_label(runs.summary, noise, _NOISE_LABELS[noise.rpartition(".")[2]]), shape=0.8
        )
        edges = [np.arange(count + 1) - 0.5 for count in field.shape[::-1]]
        axes.pcolormesh(*edges, field, cmap=colours.cmap, norm=scale)
        axes.set_title(label_text(text, 36))
        for axis, key in ((axes.xaxis, size), (axes.yaxis, noise)):
            texts = [short_number(level, 3 if key == noise else 9) for level in runs.levels(key)]
            stride = -(-len(texts) // 7)
            _name_ticks(axis, range(0, len(texts), stride), texts[::stride])
        if len(field) <= _MOST_CELLS and len(field.T) <= _MOST_CELLS - 4:
            for row, column in np.argwhere(np.isfinite(field)):
                value = field[row, column]
                ink = BLACK if value > low * (high / low) ** 0.55 else "white"
                axes.text(column, row, short_number(value, 2), color=ink, size=7, ha="center", va="center")
    plot.colour_bar(colours, _axis_label(runs, runs.quality))
    yield plot
