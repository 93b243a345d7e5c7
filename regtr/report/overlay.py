"""Several runs on one page: their histories and solutions together, and their figures side by side."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from regtr.report.page import Page
from regtr.report.plots.history_plots import column
from regtr.report.plots.line_plots import solution_panel
from regtr.report.plots.maps import DEPTHS, PIXELS, SIGNED, add_bar, add_map, colour_scale, extent
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import (
    alpha_label,
    axis_label,
    is_image,
    is_list,
    is_surface,
    log_axis,
    reference,
    require_consistent,
    target_residual,
)
from regtr.report.plots.style import BLACK, finite, has_values, label_text, positive, series
from regtr.report.table import TextTable
from regtr.report.wording import FIGURE_ORDER, figure_label, number_text, shortened, summary_rows
from regtr.store.read import blaming
from regtr.store.result import Result, is_success

_NO_SETTINGS = ("name", "description", "published", "expect")
_MAPS_IN_A_ROW = 3


class _Run(NamedTuple):
    place: int  # from 0; it decides the colour, which stays the same in every plot
    label: str
    result: Result


def overlay_page(results: Sequence[Result]) -> Page:
    for result in results:
        with blaming(result.folder):
            _require_plottable(result)
    names = distinct_names(results)
    runs = [_Run(at, f"{at + 1}: {name}", results[at]) for at, name in enumerate(names)]
    failed = [run for run in runs if not is_success(run.result.summary)]
    return Page(
        title=f"Comparison of {len(runs)} runs",
        description=", ".join(dict.fromkeys(result.summary["name"] for result in results)),
        warnings=[
            *(
                f"Run {run.label} missed its stopping rule or an expectation. {run.result.summary['message']}"
                for run in failed
            ),
            *(f"Run {run.place + 1}: {text}" for run in runs for text in run.result.summary["warnings"]),
        ],
        sections={"Solutions": _solutions(runs), "Convergence": _histories(runs)},
        tables=[_comparison(runs), _index(runs, names)],
        configs={f"Config of run {run.place + 1}": run.result.config for run in runs},
    )


def _require_plottable(result: Result) -> None:
    """Read what the shared plots will, while an error can still be laid to this run's folder."""
    require_consistent(result)
    for quantity in ("data", "solution", *("xy" if is_surface(result) else "s")):
        axis_label(result, quantity)
    for key in ("solution", *("xy" if is_surface(result) else "s")):
        finite(result.arrays[key])
    for read in (reference, alpha_label, target_residual):
        read(result)
    summary_rows(result.summary)


def distinct_names(results: Sequence[Result]) -> list[str]:
    """Runs of one name are told apart by as few of their settings as will do, or else by their folders."""
    names = [result.summary["name"] for result in results]
    labels = list(names)
    for name in dict.fromkeys(names):
        same = [at for at, other in enumerate(names) if other == name]
        if len(same) == 1:
            continue
        parts = _differences([_settings(results[at].config) for at in same])
        for at, own in zip(same, parts, strict=True):
            folder = results[at].folder
            where = [folder.name] if folder and parts.count(own) > 1 else []
            labels[at] = (
                ", ".join([*([shortened(name, 24)] if len(same) < len(names) else []), *own, *where]) or name
            )
    return labels


def _settings(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if prefix or key not in _NO_SETTINGS:
            flat |= (
                _settings(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
            )
    return flat


def _differences(settings: list[dict[str, Any]]) -> list[list[str]]:
    keys = list(dict.fromkeys(key for each in settings for key in each))
    # The solver comes first: it brings many other keys with it, and says the most.
    keys.sort(key=lambda key: (key != "method.solver", not all(key in each for each in settings)))
    parts: list[list[str]] = [[] for _ in settings]
    seen: list[tuple[str, ...]] = [() for _ in settings]
    for key in keys:
        values = [each.get(key) for each in settings]
        finer = [(*before, repr(value)) for before, value in zip(seen, values, strict=True)]
        if len(set(finer)) > len(set(seen)):
            seen, short = finer, key.removeprefix("problem.").removeprefix("method.")
            for own, value in zip(parts, values, strict=True):
                text = "default" if value is None else shortened(str(value), 40)
                own.append(text if short == "solver" else f"{short} = {text}")
    return parts


def _groups(runs: Sequence[_Run], key: Callable[[Result], Hashable]) -> Iterator[tuple[str, list[_Run]]]:
    """The runs that can share axes, each group with a suffix for its file's name."""
    groups: dict[Hashable, list[_Run]] = {}
    for run in runs:
        groups.setdefault(key(run.result), []).append(run)
    for at, group in enumerate(groups.values()):
        yield f"_{at + 1}" if at else "", group


def _solutions(runs: Sequence[_Run]) -> Iterator[Plot]:
    lines = [run for run in runs if not is_surface(run.result)]
    for suffix, group in _groups(
        lines, lambda result: (axis_label(result, "s"), axis_label(result, "solution"), log_axis(result, "s"))
    ):
        yield _lines(f"solutions{suffix}", group)
    maps = [run for run in runs if is_surface(run.result)]
    for suffix, group in _groups(maps, _area):
        depths = [(run, finite(run.result.x)) for run in group]
        title, palette = ("Images", PIXELS) if is_image(group[0].result) else ("Interfaces", DEPTHS)
        yield _maps(f"maps{suffix}", title, depths, palette, None)
        errors = [(run, depth - truth[0]) for run, depth in depths if (truth := reference(run.result))]
        if errors:
            yield _maps(f"error_maps{suffix}", "Solution minus true solution", errors, SIGNED, "error")


def _area(result: Result) -> Hashable:
    """Roughly, so that finer grids of one area share a colour scale, and a basin and a Moho do not."""
    west, east, *_ = extent(result)
    return axis_label(result, "x"), round(np.log10(abs(east - west) or 1.0))


def _lines(name: str, runs: Sequence[_Run]) -> Plot:
    plot = Plot(name, "Solutions", "Each run's solution.")
    axes, apart = solution_panel(plot, runs[0].result), is_list(runs[0].result)
    truths: dict[bytes, tuple[Any, ...]] = {}
    for run in runs:
        s = finite(run.result.arrays["s"])
        look: dict[str, Any] = series(run.place) | (
            {"linestyle": "", "markersize": 6} if apart else {"marker": ""}
        )
        axes.plot(s, finite(run.result.x), label=label_text(run.label), **look)
        if truth := reference(run.result):
            truths[truth[0].tobytes()] = s, *truth
    for s, values, label in truths.values():
        axes.plot(s, values, "x" if apart else "-", color=BLACK, linewidth=0.8, zorder=1.9, label=label)
    return plot


def _maps(name: str, title: str, fields: Sequence[tuple[_Run, Any]], palette: str, label: str | None) -> Plot:
    columns = 2 if len(fields) == 4 else min(len(fields), _MAPS_IN_A_ROW)
    plot = Plot(name, title, "On one colour scale.", columns)
    colours = colour_scale(palette, *(values for _, values in fields))
    for run, values in fields:
        add_map(plot, run.result, values, colours).set_title(label_text(run.label, 36))
    add_bar(plot, colours, axis_label(fields[0][0].result, "solution", label))
    return plot


def _histories(runs: Sequence[_Run]) -> Iterator[Plot]:
    def residual(result: Result) -> str:
        return axis_label(result, "data", "‖F(x) − y‖")

    views: tuple[tuple[str, str, str, str, Callable[[Result], str], str], ...] = (
        ("residual", "Residual", "k", "residual", residual, "Level lines are τδ."),
        (
            "cost",
            "Residual against cost",
            "evaluations",
            "residual",
            residual,
            "Unlike iterations, evaluations compare across solvers.",
        ),
        ("error", "Error", "k", "relative_error", lambda result: "relative error", "In the Euclidean norm."),
        ("alpha", "Regularization parameter", "k", "alpha", alpha_label, "Each step's α."),
    )
    for name, title, x, y, label, caption in views:
        able = [run for run in runs if x in run.result.history and has_values(column(run.result, y))]
        for suffix, group in _groups(able, label):
            plot = Plot(f"{name}{suffix}", title, f"{caption} A ring marks the iterate that is the solution.")
            along = "iteration k" if x == "k" else "evaluations of F"
            _history(plot, group, x, y, (along, label(group[0].result)))
            yield plot


def _history(plot: Plot, runs: Sequence[_Run], x: str, y: str, labels: tuple[str, str]) -> None:
    lengths = [run.result.history[x][-1] for run in runs]
    is_spread = max(lengths) > 20 * max(min(lengths), 5)  # or Landweber's thousands would hide Newton's dozen
    axes = plot.panel(*labels, log="xy" if is_spread else "y", whole="x")
    for run in runs:
        along, values = (positive if is_spread else finite)(run.result.history[x]), column(run.result, y)
        look = series(run.place, values.size)
        axes.plot(along, values, label=label_text(run.label), **look)
        chosen = run.result.history["k"] == run.result.summary["chosen_iteration"]
        axes.plot(along[chosen], values[chosen], "o", color=look["color"], markersize=8, fillstyle="none")
    targets = [target_residual(run.result) for run in runs] if y == "residual" else []
    for target in dict.fromkeys(filter(None, targets)):
        colour = BLACK if targets.count(target) > 1 else series(runs[targets.index(target)].place)["color"]
        axes.axhline(float(positive(target)), color=colour, linestyle="--", linewidth=0.7, zorder=1)


def _comparison(runs: Sequence[_Run]) -> TextTable:
    values = [{row.key: row.value for row in summary_rows(run.result.summary)} for run in runs]
    rows = [
        [
            figure_label(key),
            *(
                each.get(key, number_text(run.result.summary.get(key)))
                for each, run in zip(values, runs, strict=True)
            ),
        ]
        for key in FIGURE_ORDER
        if any(key in each for each in values)
    ]
    return TextTable(
        "comparison", "Comparison", ["Figure", *(shortened(run.label, 60) for run in runs)], rows
    )


def _index(runs: Sequence[_Run], names: Sequence[str]) -> TextTable:
    rows = [
        [str(run.place + 1), name, str(run.result.folder or "")]
        for run, name in zip(runs, names, strict=True)
    ]
    return TextTable("runs", "Runs", ["Run", "Name", "Folder"], rows, labels=3)
