"""Performance profiles, after Dolan and Moré.

A problem is a setting without its solver, with one seed. A solver's curve gives the share of problems that it
solves within a factor of the best solver's figure. A run that misses its stopping rule solves nothing,
and nor does a solver that was left out.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regtr.report.plots.plot import Plot
from regtr.report.plots.style import finite, label_text, series
from regtr.report.sweep.groups import Runs
from regtr.report.wording import figure_label
from regtr.store.sweep import value_text

_LEFT_OUT = -1  # in place of a row


def profile_plots(runs: Runs) -> Iterator[Plot]:
    solvers, rows = _contest(runs)
    if len(solvers) < 2 or not rows.size:
        return
    for stem, figure in (("evaluations", "evaluations"), ("time", "seconds"), ("error", runs.quality)):
        costs = np.where(runs.is_good, finite(runs.table[figure]), np.nan)
        ratios = ratios_to_best(np.where(rows == _LEFT_OUT, np.nan, costs[rows]))
        if not np.isfinite(ratios).any():
            continue
        caption = (
            f"The share of {len(rows):,} problems on which a solver met its stopping rule within a factor of "
            "the best solver's figure. Higher is better."
        )
        plot = Plot(f"profile_{stem}", figure_label(figure), caption)
        axes = plot.panel(
            f"{'error' if stem == 'error' else stem} over the best", "share of problems", log="x"
        )
        end = max(ratios[np.isfinite(ratios)].max(), 1.1) ** 1.08
        for index, (solver, own) in enumerate(zip(solvers, ratios.T, strict=True)):
            factors = np.unique(np.r_[1.0, own[np.isfinite(own)], end])
            shares = np.sort(own).searchsorted(factors, side="right") / own.size
            look: dict[str, Any] = series(index) | {"marker": ""}
            axes.step(factors, shares, where="post", label=label_text(solver), **look)
        axes.set(xlim=(1, end), ylim=(-0.02, 1.02))
        yield plot


def ratios_to_best(costs: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each problem's row over its least value. NaN, for unsolved, becomes infinity."""
    costs = np.where(np.isnan(costs), np.inf, costs)
    best = costs.min(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        return np.where(np.isinf(costs), np.inf, np.where(costs == best, 1.0, costs / best))


def _contest(runs: Runs) -> tuple[list[str], NDArray[np.int_]]:
    """The solvers, and for each problem that all of them have been run on, their rows of the table."""
    if "method.solver" in runs.axes:
        keys = [key for key in runs.axes if key != "method.solver"]
        rivals = [value_text(setting["values"]["method.solver"]) for setting in runs.settings]
    elif "case" in runs.axes and len({each["median"].get("solver") for each in runs.settings} - {None}) > 1:
        keys = [
            key for key in runs.names if key != "case" and (key in runs.axes or key.startswith("problem"))
        ]
        rivals = [setting["median"].get("solver", "") for setting in runs.settings]
    else:
        return [], np.zeros((0, 0), int)
    places = [tuple(value_text(setting["values"][key]) for key in keys) for setting in runs.settings]
    if "method.solver" not in runs.axes and len(set(zip(places, rivals, strict=True))) < len(places):
        rivals = [setting["values"]["case"] for setting in runs.settings]  # one solver, tuned in several ways
    problems = defaultdict[tuple[str, ...], dict[str, int]](dict)
    for place, rival, rows in zip(places, rivals, runs.rows, strict=True):
        for row in rows:
            problems[*place, str(runs.table["seed"][row])][rival] = row
    solvers = [rival for rival in dict.fromkeys(rivals) if rival]
    entered = Counter(place for place, rival in set(zip(places, rivals, strict=True)) if rival)
    is_varied = "method.solver" in runs.axes  # only then does a missing setting mean a refusal
    whole = [
        [entries.get(solver, _LEFT_OUT) for solver in solvers]
        for key, entries in problems.items()
        if len(entries.keys() & solvers) == (entered[key[:-1]] if is_varied else len(solvers))
    ]
    return solvers, np.array(whole, dtype=int)
