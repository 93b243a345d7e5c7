"""Each estimate with its interval, against the file or the varied key."""

import posixpath
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from regtr.report.plots.plot import Plot
from regtr.report.plots.style import BLACK, finite, has_values, label_text, series
from regtr.report.sweep.groups import Runs
from regtr.report.sweep.plots import MOST_NAMES, name_rows
from regtr.report.sweep.tables import estimate_label, interval_name, key_label
from regtr.store.files import safe_name
from regtr.store.sweep import short_names, value_text

_MOST_PLOTS = 24  # the table has every estimate


def estimate_plots(runs: Runs) -> Iterator[Plot]:
    # Along the files, or else along numbers. The other keys tell the series apart.
    ranked = sorted(runs.axes, key=lambda key: (not key.endswith(".file"), not runs.is_numeric(key)))
    key = next(iter(ranked), None)
    stem, used = safe_name(short_names(runs.summary["keys"])[key]) if key else "seed", set[str]()
    for name, column in islice(runs.summary.get("estimates", {}).items(), _MOST_PLOTS):
        own = safe_name(name)
        while own.casefold() in used:  # R and r are one file on some systems
            own += "_"
        used.add(own.casefold())
        label = runs.names[key] if key else "seed"
        caption = f"Bars are {interval_name(runs.summary)}s."
        plot = Plot(f"estimate_{own}_vs_{stem}", f"{name} against {label}", caption)
        if key:
            _against_key(plot, runs, key, name, column)
            yield plot
        elif runs.table["seed"].size > 1 and has_values(seeds := finite(runs.table["seed"])):
            axes = plot.panel("seed", label_text(estimate_label(runs.summary, name)), whole="x")
            parts = [finite(runs.table[column + end]) for end in ("", "_lower", "_upper")]
            axes.vlines(seeds, parts[1], parts[2], color=series(0)["color"], linewidth=1)
            axes.plot(seeds, parts[0], "o", color=series(0)["color"], markersize=4)
            yield plot


def _against_key(plot: Plot, runs: Runs, key: str, name: str, column: str) -> None:
    levels, (groups, pooled) = runs.levels(key), runs.split([key])
    label, is_numeric = key_label(runs.summary, key, runs.names[key]), runs.is_numeric(key)
    places = finite(levels) if is_numeric else np.arange(float(len(levels)))
    is_by_rows = not is_numeric and len(levels) <= MOST_NAMES
    is_log = is_numeric and 0 < 20 * places.min() < places.max()
    if is_by_rows:
        names = [value_text(level) for level in levels]
        shared = len(posixpath.dirname(posixpath.commonprefix(names))) if key.endswith(".file") else 0
        names = [label_text(text[shared:].lstrip("/"), 26) for text in names]
        axes = name_rows(plot, label_text(estimate_label(runs.summary, name)), names, len(groups))
    else:
        places += not is_numeric
        label = label if is_numeric else f"{label}, in the order of the table"
        axes = plot.panel(
            label_text(label),
            label_text(estimate_label(runs.summary, name)),
            log="x" * int(is_log),
            whole="x" * (not is_numeric),
        )
    for index, (text, members) in enumerate(groups.items()):
        value, lower, upper = (runs.points(members, key, column + end) for end in ("", "_lower", "_upper"))
        # Series stand a little apart, or one bar would hide another.
        shift = ((index + 0.5) / len(groups) - 0.5) * (
            0.8 if is_by_rows else 0.04 * np.ptp(np.log(places) if is_log else places)
        )
        at = places * np.exp(shift) if is_log else places + shift
        look: dict[str, Any] = series(index) | {"linestyle": "", "markersize": 4}
        look["marker"] = look["marker"] or "o"
        (axes.hlines if is_by_rows else axes.vlines)(
            at, lower.median, upper.median, color=look["color"], linewidth=1
        )
        is_open = [
            any(
                not runs.settings[i].get("estimates", {}).get(name, {}).get("is_decided", True) for i in group
            )
            for group in runs.by_level(members, key)
        ]
        marks: list[tuple[Any, dict[str, Any]]] = [
            (True, look | {"label": label_text(text, 44)}),
            (is_open, {"marker": "s", "fillstyle": "none", "label": "not decided by the data"}),
            (value.has_misses, {"marker": "x", "label": "missed its rule"}),
        ]
        for where, keys in marks:
            if has_values(shown := np.where(where, value.median, np.nan)):
                plain: dict[str, Any] = {"linestyle": "", "color": BLACK, "markersize": 7}
                axes.plot(*((shown, at) if is_by_rows else (at, shown)), **plain | keys)
    if pooled:
        plot.caption += f" Values and ends are medians over {pooled}."
