"""The curve by which a rule chose α or the last iteration, with its choice marked."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import Values, alpha_label, axis_label, target_residual
from regtr.report.plots.style import BLACK, BLUE, RED, finite, has_values, marker, positive, short_number
from regtr.report.wording import number_text
from regtr.store.result import Result


class _Curve(NamedTuple):
    title: str
    value: str
    caption: str
    is_log: bool = True


_FEWEST_POINTS = 6
_FOR_ALPHA = {
    "morozov": _Curve("Morozov's rule", "residual", "α is where the residual meets τδ."),
    "balancing": _Curve(
        "Balancing rule", "φ/(γαψ)", "α is where misfit and penalty balance, at the value 1."
    ),
    "quasi_optimality": _Curve(
        "Quasi-optimality",
        "change of the solution",
        "α is at a dip, where the solution changes least with α.",
    ),
    "l_curve": _Curve("Curvature of the L-curve", "curvature", "α is where the L-curve bends most.", False),
    "s_curve": _Curve(
        "S-curve", "significant coefficients", "α is where the count is the expected one.", False
    ),
    "gcv": _Curve("Generalized cross-validation", "GCV", "α is at the minimum; a flat one decides little."),
    "a_priori": _Curve("A priori rule", "residual", "α was set beforehand, whatever the residual."),
}
_FOR_ITERATION = {
    "l_curve": _Curve(
        "Corner of the L-curve", "‖r‖·‖x − x₀‖", "The corner is the minimum after the first rise."
    ),
    "quasi_optimality": _Curve(
        "Quasi-optimality",
        "change of the iterate",
        "The choice changes least among those near the L-curve's corner.",
    ),
}


def rule_plots(result: Result) -> Iterator[Plot]:
    rule = result.rule
    if not rule:
        return
    is_alpha = "alpha" in rule
    name = result.summary["rule" if is_alpha else "stop"]
    curve = (_FOR_ALPHA if is_alpha else _FOR_ITERATION)[name]
    along = positive(rule["alpha"]) if is_alpha else finite(rule["k"])
    values = (positive if curve.is_log else finite)(rule["value"])
    if has_values(along + values):
        plot = Plot("rule", curve.title, curve.caption)
        unit = "data" if curve.value == "residual" else "solution" if name == "quasi_optimality" else None
        axes = plot.panel(
            alpha_label(result) if is_alpha else "iteration k",
            axis_label(result, unit, curve.value) if unit else curve.value,
            log="x" * is_alpha + "y" * curve.is_log,
            whole="x" * (not is_alpha) + "y" * (name == "s_curve"),
        )
        _draw(axes, result, along, values)
        if aim := _aim(result, name):
            axes.axhline(aim[0], color=BLACK, linestyle="--", linewidth=1, label=aim[1])
        yield plot

    residual, size = positive(rule["residual"]), positive(rule["penalty" if is_alpha else "solution_norm"])
    if np.isfinite(residual + size).sum() > 1:
        caption = "Right of the corner signal is left unfitted; above it the solution grows on noise."
        plot = Plot("l_curve", "L-curve", caption)
        # Where the solution has hardly left the start, the curve plunges and would flatten the corner.
        far = size < np.nan_to_num(size[rule["chosen"]]).max(initial=0) * (0.49 if is_alpha else 0.7)
        if far.any() and np.count_nonzero(~far) >= _FEWEST_POINTS:
            size = np.where(far, np.nan, size)
            plot.caption += " The part near the initial guess is left out."
        label = "penalty ψ" if is_alpha else axis_label(result, "solution", "‖x − x₀‖")
        _draw(plot.panel(axis_label(result, "data", "residual"), label, log="xy"), result, residual, size)
        yield plot


def _aim(result: Result, name: str) -> tuple[float, str] | None:
    if name == "morozov" and (target := target_residual(result)):
        return target, f"τδ = {short_number(target)}"
    if name == "s_curve" and (count := result.config.get("method", {}).get("expected_count")):
        return count, f"expected, {number_text(count)}"
    return (1.0, "balance") if name == "balancing" else None


def _draw(axes: Axes, result: Result, x: Values, y: Values) -> None:
    shown, chosen = np.isfinite(x + y), result.rule["chosen"]
    axes.plot(x[shown], y[shown], color=BLUE, marker=marker(int(shown.sum())))
    if not chosen.any():
        return
    if "alpha" in result.rule:
        label = f"chosen, α = {short_number(result.rule['alpha'][chosen][0])}"
    else:
        label = f"chosen, k = {result.rule['k'][chosen][0]:,.0f}"
    if shown[chosen].any():
        axes.plot(x[chosen], y[chosen], "o", color=RED, markersize=9, fillstyle="none", mew=1.6, label=label)
    elif has_values(x[chosen]):
        axes.axvline(x[chosen][0], color=RED, linewidth=1, label=label)
