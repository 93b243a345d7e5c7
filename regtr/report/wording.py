"""A summary in words: labels, numbers and units, the same for the terminal and for the page."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

# In the order shown. The second entry names the quantity whose unit the figure has, or is the unit itself.
_FIGURES = {
    "solver": ("Solver", ""),
    "status": ("Status", ""),
    "iterations": ("Iterations", ""),
    "chosen_iteration": ("Chosen iteration", ""),
    "inner_iterations": ("Inner iterations", ""),
    "evaluations": ("Evaluations of F", ""),
    "jacobians": ("Evaluations of J", ""),
    "factorizations": ("Factorizations", ""),
    "factorizations_per_iteration": ("Factorizations per iteration", ""),
    "residual": ("Residual", "data"),
    "relative_residual": ("Relative residual", ""),
    "equation_residual": ("Equation's relative residual", ""),
    "delta": ("Noise level δ", "data"),
    "delta_is_estimated": ("δ is estimated", ""),
    "true_delta": ("Stated δ", "data"),
    "sigma": ("White noise σ", "data"),
    "model_error": ("Errors that are not white", "share"),
    "outliers": ("Outliers", ""),
    "data_norm": ("Norm of the data", "data"),
    "error": ("Error", "solution"),
    "relative_error": ("Relative error", ""),
    "end_point_error": ("End-point error", "solution"),
    "interior_error": ("Interior error", "solution"),
    "mirror": ("Errors are to the mirror solution", ""),
    "alpha": ("Final α", ""),
    "solution_min": ("Least value", "solution"),
    "solution_max": ("Greatest value", "solution"),
    "band_kind": ("Band", ""),
    "coverage": ("Truth inside the band", "share"),
    "prior_std": ("Prior's standard deviation", "solution"),
    "correlation_length": ("Correlation length", "distance"),
    "smoothness": ("Smoothness ν", ""),
    "log_evidence": ("Log evidence", ""),
    "density_contrast": ("Density contrast", "kg/m³"),
    "reference_depth": ("Reference depth", "km"),
    "constraint_sigma": ("Error of one pick", "solution"),
    "constraint_rms": ("Misfit to the wells, rms", "solution"),
    "cv_rms": ("Error at held-out wells, rms", "solution"),
    "cv_coverage": ("Held-out wells inside their band", "share"),
    "lipschitz": ("Lipschitz constant M", ""),
    "known_depth_count": ("Known depths", ""),
    "known_depth_mean": ("Solution − known depth, mean", "solution"),
    "known_depth_std": ("Solution − known depth, std", "solution"),
    "known_depth_rms": ("Solution − known depth, rms", "solution"),
    "residual_correlation": ("Correlation of residuals", ""),
    "degrees_of_freedom": ("Degrees of freedom", ""),
    "n": ("Unknowns", ""),
    "m": ("Data", ""),
    "seconds": ("Time", "s"),
}
FIGURE_ORDER = tuple(_FIGURES)
LENGTH_FIGURES = tuple(key for key, (_, unit) in _FIGURES.items() if unit == "solution")  # of gravity
# Shown only where the config publishes or expects them, to keep the table short.
_ON_REQUEST = (
    "jacobians",
    "factorizations",
    "factorizations_per_iteration",
    "interior_error",
    "data_norm",
    "delta_is_estimated",
)
_IF_LEARNED = ("density_contrast", "reference_depth")
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


class SummaryRow(NamedTuple):
    key: str
    label: str
    value: str  # with its unit
    published: str  # empty where there is none, like `expected`
    expected: str
    met: bool | None


def number_text(value: Any) -> str:
    """Counts in full, other numbers to four digits, and a dash for what is missing."""
    value = value.item() if hasattr(value, "item") else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return printable(str(value))
    if 9999.5 <= abs(value) < 1e6:
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.4g}")


def printable(text: str) -> str:
    """Without the characters that steer a terminal, reverse the writing or are illegal in XML."""
    return _UNPRINTABLE.sub("\ufffd", text)


def shortened(text: str, limit: int) -> str:
    """One line of at most `limit` characters. The end is kept, since that is where similar names differ."""
    line = " ".join(printable(text).split())
    return line if len(line) <= limit else f"{line[: limit - limit // 3 - 1]}…{line[-(limit // 3) :]}"


def unit_of(summary: Mapping[str, Any], quantity: str) -> str:
    return summary.get("quantities", {}).get(quantity, {}).get("unit", "")


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def figure_label(key: str) -> str:
    return _FIGURES[key][0] if key in _FIGURES else printable(key)


def figure_unit(summary: Mapping[str, Any], key: str) -> str:
    unit = _FIGURES.get(key, ("", ""))[1]
    if unit == "distance":  # only gravity's places have a unit, and on a sphere too it is that of depth
        unit = "solution"
    return unit_of(summary, unit) if unit in ("data", "solution") else "" if unit == "share" else unit


def expectation_text(expected: Any) -> str:
    if not isinstance(expected, dict):
        return number_text(expected)
    if len(expected) == 2:
        return f"{number_text(expected['min'])} to {number_text(expected['max'])}"
    return f"≥ {number_text(expected['min'])}" if "min" in expected else f"≤ {number_text(expected['max'])}"


def summary_rows(summary: Mapping[str, Any]) -> list[SummaryRow]:
    """The figures that say something about this run, and all that its config publishes or expects."""
    published = summary.get("published", {})
    expectations = {each["key"]: each for each in summary.get("expect", [])}
    rows = []
    for key in dict.fromkeys([*_FIGURES, *published, *expectations]):
        expectation = expectations.get(key)
        if key in published or expectation or _is_telling(summary, key):
            rows.append(
                SummaryRow(
                    key,
                    figure_label(key),
                    _value_text(summary, key),
                    number_text(published[key]) if key in published else "",
                    expectation_text(expectation["expected"]) if expectation else "",
                    bool(expectation["met"]) if expectation else None,
                )
            )
    return rows


def _is_telling(summary: Mapping[str, Any], key: str) -> bool:
    value = summary.get(key)
    unremarkable = {
        "chosen_iteration": summary.get("iterations"),
        "inner_iterations": 0,
        "true_delta": summary.get("delta"),
        "mirror": False,
        "model_error": 0,
        "outliers": 0,
    }
    if key in _IF_LEARNED:
        return key in summary.get("learned", ())
    return value is not None and key not in _ON_REQUEST and value != unremarkable.get(key)


def _value_text(summary: Mapping[str, Any], key: str) -> str:
    from regtr.store.result import figure_of  # it loads NumPy, which tables of text need not

    value = figure_of(summary, key)
    if value is None:
        return number_text(None)
    if key == "band_kind":
        meaning = "meant to hold the truth" if value == "posterior" else "the effect of noise alone"
        return f"{100 * summary['band_level']:g}%, {meaning}"
    text = f"{value:.3g}" if key == "seconds" and 1e-3 <= value < 999 else number_text(value)
    if _FIGURES.get(key, ("", ""))[1] == "share":
        text = f"{100 * value:.3g}%"
    remark = "(estimated)" if key == "delta" and summary.get("delta_is_estimated") else ""
    remark = "(learned)" if key in summary.get("learned", ()) else remark
    return " ".join(part for part in (text, figure_unit(summary, key), remark) if part)
