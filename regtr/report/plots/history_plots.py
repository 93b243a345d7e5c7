"""How a run went, iteration by iteration."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes

from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Values, alpha_label, axis_label, is_list, reference, target_residual
from regtr.report.plots.style import (
    BLACK,
    BLUE,
    GREY,
    PALE,
    RED,
    finite,
    has_values,
    marker,
    positive,
    series,
    short_number,
)
from regtr.store.result import Result

_LONG = 1000  # iterations; a slow method does most of its work early, which only a log axis shows
_TERMS = {"R1": "R1 nonlinearity", "R2": "R2 regularization", "R3": "R3 noise", "R4": "R4 kernel"}


def history_plots(result: Result) -> Iterator[Plot]:
    """Each where the run has something that its axes can show."""
    makers: tuple[Callable[[Result], Plot | None], ...] = (
        _residual,
        _error,
        _end_points,
        _alpha,
        _inner_alpha,
        _q,
        _radius,
    )
    is_bayes = result.summary["solver"] == "bayes"  # whose steps only lead to the posterior's mode
    if result.iterations > is_bayes:
        makers = makers[:2] if is_bayes else makers
        yield from (plot for make in makers if (plot := make(result)))


def column(result: Result, name: str) -> Values:
    """A column for a log axis; all NaN where the run has none."""
    return positive(result.history.get(name, np.full(result.history["k"].size, np.nan)))


def _panel(plot: Plot, result: Result, label: str, log: str = "y") -> Axes:
    last = result.iterations
    axes = plot.panel("iteration k", label, log=log + "x" * (last > _LONG), whole="x")
    axes.set_xlim((0.7, 1.4 * last) if last > _LONG else (-0.04 * last, 1.04 * last))
    if (chosen := result.summary["chosen_iteration"]) not in (None, last):
        at = max(chosen, 0.75) if last > _LONG else chosen
        axes.axvline(at, color=GREY, linestyle="-.", linewidth=1, label=f"chosen, k = {chosen:,}")
    return axes


def _steps(result: Result) -> Values:
    return (positive if result.iterations > _LONG else finite)(result.history["k"])


def _line(axes: Axes, result: Result, values: Values, index: int = 0, label: str = "") -> None:
    axes.plot(_steps(result), values, label=label, **series(index, values.size))


def _residual(result: Result) -> Plot | None:
    if not has_values(values := column(result, "residual")):
        return None
    plot = Plot("residual", "Residual", "The distance between the data and each iterate's prediction.")
    axes = _panel(plot, result, axis_label(result, "data", "‖F(x) − y‖"))
    _line(axes, result, values, label="residual")
    if target := target_residual(result):
        estimated = ", δ estimated" if result.summary["delta_is_estimated"] else ""
        label = f"τδ = {short_number(target)}{estimated}"
        axes.axhline(float(positive(target)), color=BLACK, linestyle="--", linewidth=1, label=label)
        plot.caption += " Going far below τδ would fit the noise."
    return plot


def _error(result: Result) -> Plot | None:
    values, label = column(result, "relative_error"), "relative error"
    if not has_values(values):  # as where the true solution is 0
        values, label = column(result, "error"), axis_label(result, "solution", "error")
    if not (has_values(values) and (truth := reference(result))):
        return None
    caption = f"The distance to the {truth[1]}."
    if result.summary["solver"] != "bayes":
        caption += " A rise after the minimum is noise being fitted."
    _line(_panel(plot := Plot("error", "Error", caption), result, label), result, values)
    return plot


def _end_points(result: Result) -> Plot | None:
    inside, ends = column(result, "interior_error"), column(result, "end_point_error")
    if not (has_values(inside) or has_values(ends)) or is_list(result):
        return None
    caption = "The largest error of each kind. End points far above the interior show as peaks."
    plot = Plot("end_point_error", "Interior and end points", caption)
    axes = _panel(plot, result, axis_label(result, "solution", "largest error"))
    _line(axes, result, inside, 0, "interior")
    _line(axes, result, ends, 1, "end points")
    return plot


def _alpha(result: Result) -> Plot | None:
    if not has_values(values := column(result, "alpha")):
        return None
    plot = Plot("alpha", "Regularization parameter", "Each step's α. A larger α damps the step more.")
    if result.summary["solver"] == "tikhonov":
        plot.caption = "The α that the rule tried, in order. Each iteration is a whole minimization."
    if (result.history["alpha"] == 0).any():
        plot.caption += " Gaps are steps with α = 0."
    _line(_panel(plot, result, alpha_label(result)), result, values)
    return plot


def _inner_alpha(result: Result) -> Plot | None:
    if not has_values(alpha := positive(result.inner.get("alpha", []))):
        return None
    caption = "Every α that was tried, in order. Each joined piece is one outer iteration's search."
    plot = Plot("inner_alpha", "α in the inner iterations", caption)
    axes = plot.panel("inner iterations in all", alpha_label(result), log="y", whole="x")
    count, starts = np.arange(1.0, alpha.size + 1), np.flatnonzero(np.diff(result.inner["k"])) + 1
    pieces = (np.insert(values, starts, np.nan) for values in (count, alpha))
    axes.plot(*pieces, color=BLUE, linewidth=0.9, marker=marker(alpha.size // 5, "."), label="tried")
    last = np.r_[starts - 1, alpha.size - 1]
    look = marker(last.size) or "-"
    axes.plot(
        count[last], alpha[last], look, color=RED, markerfacecolor="none", ms=5, label="last of each search"
    )
    return plot


def _q(result: Result) -> Plot | None:
    if not has_values(values := finite(result.history["q"])):
        return None
    plot = Plot("q", "q-condition", "The part of the residual that each linearized step leaves.")
    axes = _panel(plot, result, "q = ‖r + Jp‖/‖r‖", log="")
    _line(axes, result, values, label="q of the step")
    if threshold := result.summary.get("q"):
        axes.axhline(threshold, color=BLACK, linestyle="--", linewidth=1, label=f"threshold {threshold:.3g}")
        plot.caption += " Steps on or above the threshold regularize."
    axes.set_ylim(0, max(1.05, 1.05 * np.nanmax(values)))
    return plot


def _radius(result: Result) -> Plot | None:
    if not has_values(radius := column(result, "radius")):
        return None
    plot = Plot("radius", "Trust-region radius", "The limit on each step's length.")
    is_length = result.summary["solver"] != "elliptical_trust_region"  # whose radius limits another norm
    axes = _panel(plot, result, axis_label(result, "solution", "radius Δ") if is_length else "radius Δ")
    _line(axes, result, radius, label="radius")
    accepted = result.history["accepted"]
    if is_length:
        step = np.where(accepted, column(result, "step"), np.nan)
        axes.plot(_steps(result), step, ":", color=BLACK, linewidth=1.1, label="step taken")
        plot.caption += " Where the step is shorter, the limit did not bind."
    if not accepted.all():
        at = result.history["k"][~accepted], radius[~accepted]
        axes.plot(*at, "x", color=RED, markersize=6 if marker(at[0].size) else 2, label="rejected trial")
    return plot


def bound_plots(result: Result) -> Iterator[Plot]:
    if not has_values(column(result, "bound")):
        return
    error, unit = column(result, "error"), axis_label(result, "solution", "error")
    caption = "The a posteriori bound R1 + R2 + R3 + R4, and the sharp one from the best split of x* − ξ."
    plot = Plot("error_bound", "Error bound", caption)
    axes = _panel(plot, result, unit)
    _line(axes, result, column(result, "bound"), 1, "bound")
    _line(axes, result, column(result, "sharp_bound"), 0, "sharp bound")
    yield _with_error_and_validity(plot, result, error)

    plot = Plot("bound_terms", "Terms of the bound", "The largest term shows what limits the accuracy.")
    axes = _panel(plot, result, unit)
    for index, (name, label) in enumerate(_TERMS.items()):
        values = column(result, name)
        _line(axes, result, values, index, label if has_values(values) else f"{label}: 0")
    yield _with_error_and_validity(plot, result, error)


def _with_error_and_validity(plot: Plot, result: Result, error: Values) -> Plot:
    axes, k = plot.panels[0], result.history["k"]
    if has_values(error):
        axes.plot(_steps(result), error, color=BLACK, linewidth=1.8, label="true error")
    unproven = ~result.history["bound_valid"] & (k > 0)
    if unproven.any():
        first, after = np.flatnonzero(np.diff(unproven, prepend=False, append=False)).reshape(-1, 2).T
        spans = list(zip(k[first] - 0.5, after - first, strict=True))
        axes.broken_barh(
            spans, (0, 1), color=PALE, lw=0, label="not proven", transform=axes.get_xaxis_transform()
        )
        plot.caption += " In the grey the bound is not proven; the run's notes name the condition that fails."
    if not has_values(error):
        plot.caption += " Without a true solution it holds only if the stated a priori limits do."
    return plot
