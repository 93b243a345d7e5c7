"""A sweep's summary as tables, the same for the terminal and for the page."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import geometric_mean
from typing import Any

from regtr.report.table import TextTable
from regtr.report.wording import (
    expectation_text,
    figure_label,
    figure_unit,
    number_text,
    shortened,
    unit_of,
    with_unit,
)
from regtr.store.result import ESTIMATE
from regtr.store.sweep import ESTIMATE_ENDS, short_names, value_text

Summary = Mapping[str, Any]

_SYMBOLS = {"delta": "δ", "sigma": "σ", "tau": "τ", "method.alpha": "α", "mu0": "μ₀"}
_BAYES_LENGTHS = ("reference_depth_std", "prior_std", "correlation_length")
_GRAVITY_UNITS = {"density_contrast": "kg/m³", "density_contrast_std": "kg/m³"} | dict.fromkeys(
    ("reference_depth", "height", "padding", "metric_length", "initial_guess", *_BAYES_LENGTHS), "km"
)
_MOST_ROWS = 2000
_MOST_COLUMNS = 8  # of a cross table


def sweep_tables(summary: Summary) -> list[TextTable]:
    tables = [
        failures_table(summary),
        ranking_table(summary),
        *_cross_tables(summary),
        rates_table(summary),
        settings_table(summary),
        _expectations_table(summary),
    ]
    return [table for table in tables if table.rows]


def symbols(keys: Sequence[str]) -> dict[str, str]:
    """Short names for dotted keys, as the papers write them."""
    return {key: _SYMBOLS.get(name, name) for key, name in short_names(keys).items()}


def quality_figure(summary: Summary) -> str:
    """The error, or for measured data the nearest thing to it."""
    medians = [setting["median"] for setting in summary["settings"]]
    figures = ("relative_error", "known_depth_rms", "cv_rms", "error")
    known = (key for key in figures if any(key in median for median in medians))
    return next(known, "relative_residual")


def expected_figures(summary: Summary) -> list[str]:
    """The further numbers that the config has expectations of, which shows that they matter here."""
    keys = dict.fromkeys(each["key"].removeprefix("median_") for each in summary["expect"])
    return [
        key
        for key in keys
        if key not in (quality_figure(summary), "iterations")
        and not key.startswith(ESTIMATE)
        and any(type(setting["median"].get(key)) in (int, float) for setting in summary["settings"])
    ]


def _cell(setting: Mapping[str, Any], key: str) -> str:
    value = setting["median"].get(key)
    text = number_text(float(f"{value:.3g}") if isinstance(value, float) and value < 100 else value)
    return f"{text} ({number_text(setting['published'][key])})" if key in setting["published"] else text


def key_label(summary: Summary, key: str, name: str) -> str:
    """A varied key's name with its unit."""
    last, is_gravity = key.rpartition(".")[2], unit_of(summary, "solution") == "km"
    if last in ("delta", "sigma"):
        return with_unit(name, unit_of(summary, "data"))
    return with_unit(name, _GRAVITY_UNITS.get(last, "") if is_gravity else "")


def _heading(summary: Summary, key: str) -> str:
    label = with_unit(figure_label(key), figure_unit(summary, key))
    return f"{label} (published)" if any(key in each["published"] for each in summary["settings"]) else label


def _labels(setting: Mapping[str, Any], keys: Sequence[str]) -> list[str]:
    return [shortened(value_text(setting["values"][key]), 60) for key in keys]


def _titled(title: str, count: int, most: int) -> str:
    return title if count <= most else f"{title}: the first {most:,} of {count:,}; summary.json has them all"


def settings_table(summary: Summary, most: int = _MOST_ROWS) -> TextTable:
    settings, axes = [each for each in summary["settings"] if each["runs"]], summary["axes"]
    published = (key for setting in settings for key in setting["published"])
    usual = ("iterations", "evaluations", "residual", quality_figure(summary))
    held = (key for key in ("coverage", "cv_coverage") if any(key in each["median"] for each in settings))
    figures = list(dict.fromkeys([*usual, *held, *expected_figures(summary), *published, "seconds"]))
    headings = [
        *(key_label(summary, *each) for each in symbols(axes).items()),
        "Succeeded",
        *(_heading(summary, key) for key in figures),
    ]
    rows = [
        [*_labels(each, axes), f"{each['succeeded']}/{each['runs']}", *(_cell(each, key) for key in figures)]
        for each in settings[:most]
    ]
    title = "Medians over the seeds" if any(each["runs"] > 1 for each in settings) else "Figures"
    return TextTable("settings", _titled(title, len(settings), most), headings, rows, len(axes))


def interval_name(summary: Summary) -> str:
    levels = {each.get("band_level") for each in summary["settings"] if each.get("estimates")}
    level = levels.pop() if len(levels) == 1 else None
    return f"{100 * level:g}% interval" if level else "interval"


def estimate_label(summary: Summary, name: str) -> str:
    is_gravitys = name.rpartition(".")[2] in ("density_contrast", "reference_depth")
    return key_label(summary, name, shortened(name, 60)) if is_gravitys else shortened(name, 60)


def estimates_table(summary: Summary, most: int = _MOST_ROWS) -> TextTable:
    settings, axes = [each for each in summary["settings"] if each["runs"]], summary["axes"]
    names = list(summary.get("estimates", ()))
    has_misses = any(each["succeeded"] < each["runs"] for each in settings)
    rows = [
        [
            *_labels(each, axes),
            *[f"{each['succeeded']}/{each['runs']}"] * has_misses,
            *(_interval_text(each.get("estimates", {}).get(name)) for name in names),
        ]
        for each in settings[: most if names else 0]
    ]
    title = f"Estimates with their {interval_name(summary)}s"
    title += ", medians over the seeds" if any(each["runs"] > 1 for each in settings) else ""
    title += (
        " (?: not decided by the data)" if any(cell.endswith("] ?") for row in rows for cell in row) else ""
    )
    headings = [key_label(summary, *each) for each in symbols(axes).items()] + ["Succeeded"] * has_misses
    headings += [estimate_label(summary, name) for name in names]
    return TextTable("estimates", _titled(title, len(settings), most), headings, rows, len(axes))


def _interval_text(estimate: Mapping[str, Any] | None) -> str:
    """With as many digits as tell the ends apart."""
    if not estimate:
        return number_text(None)
    parts = [estimate.get(part) for part in ESTIMATE_ENDS]
    texts = list(map(number_text, parts))
    value, lower, upper = parts
    if value and lower is not None and upper is not None and 0 < upper - lower < 0.01 * abs(value):
        digits = min(2 + math.ceil(math.log10(abs(value) / (upper - lower))), 15)
        texts = [f"{part:.{digits}g}" for part in parts]
    return "{} [{}, {}]".format(*texts) + ("" if estimate["is_decided"] else " ?")


def ranking_table(summary: Summary) -> TextTable:
    """The solvers by how many problems they solve, and then by their errors; empty unless both vary."""
    problems = defaultdict[tuple[str, ...], dict[str, Mapping[str, Any]]](dict)
    solvers: dict[str, list[list[float]]] = {}
    others = [key for key in summary["axes"] if key != "method.solver"]
    figures = ("relative_error", "evaluations", "seconds")
    for each in summary["settings"] if "method.solver" in summary["axes"] else ():
        if each["runs"] and all(each["median"].get(key) for key in figures):
            solver, place = (
                value_text(each["values"]["method.solver"]),
                (value_text(each["values"][key]) for key in others),
            )
            solvers[solver], entries = [], problems[*place,]
            if each["succeeded"] == each["runs"]:
                entries[solver] = each["median"]
    for entries in problems.values():
        for solver, own in entries.items():
            solvers[solver].append(
                [own[key] / min(rival[key] for rival in entries.values()) for key in figures]
            )
    means = {
        solver: [geometric_mean(column) for column in zip(*rows, strict=True)]
        for solver, rows in solvers.items()
    }
    rows = [
        [
            shortened(solver, 60),
            f"{len(solvers[solver])}/{len(problems)}",
            *([f"{mean:.2f}" for mean in means[solver]] or [""] * 3),
        ]
        for solver in sorted(solvers, key=lambda solver: (-len(solvers[solver]), means[solver]))
    ]
    return TextTable(
        "ranking",
        "Ranking: each figure over the best solver's, in geometric mean over the solved problems",
        ["solver", "Solved", "Error", "Evaluations of F", "Time"],
        rows if min(len(solvers), len(problems)) > 1 else [],
        1,
    )


def _cross_tables(summary: Summary) -> Iterator[TextTable]:
    """As papers print them: one figure, with a column for each solver, or each value of another key."""
    settings, axes, names = summary["settings"], summary["axes"], symbols(summary["axes"])
    levels = {key: list(dict.fromkeys(value_text(each["values"][key]) for each in settings)) for key in axes}
    able = [key for key in axes if 1 < len(levels[key]) <= _MOST_COLUMNS]
    if len(axes) < 2 or not able:
        return
    across = "method.solver" if "method.solver" in able else able[-1]
    down = [key for key in axes if key != across]
    lines = defaultdict[tuple[str, ...], dict[str, Any]](dict)
    for setting in settings:
        place = tuple(value_text(setting["values"][key]) for key in down)
        lines[place][value_text(setting["values"][across])] = setting
    heads = [
        shortened(text if across == "case" or text.isidentifier() else f"{names[across]} = {text}", 60)
        for text in levels[across]
    ]
    remark = ", medians" if any(setting["runs"] > 1 for setting in settings) else ""
    for key in (quality_figure(summary), "iterations", *expected_figures(summary)):
        rows = [
            [*(shortened(text, 60) for text in place), *(_cell(line[text], key) for text in levels[across])]
            for place, line in list(lines.items())[:_MOST_ROWS]
        ]
        title = _titled(_heading(summary, key) + remark, len(lines), _MOST_ROWS)
        yield TextTable(
            key, title, [*(key_label(summary, key, names[key]) for key in down), *heads], rows, len(down)
        )


def rates_table(summary: Summary, most: int = _MOST_ROWS) -> TextTable:
    rates = summary["rates"]
    rows = [[each["case"] or "all runs", f"{each['rate']:.2f}"] for each in rates[:most]]
    title = _titled("Fitted rates p of error ∝ δᵖ", len(rates), most)
    return TextTable("rates", title, ["Series", "Rate"], rows)


def failures_table(summary: Summary, most: int = _MOST_ROWS) -> TextTable:
    rows = [
        [each["case"], number_text(each["seed"]), each["status"], each["run"] or "–", each["message"]]
        for each in summary.get("failures", [])[:most]
    ]
    statuses = summary["counts"]["statuses"]
    count = sum(n for status, n in statuses.items() if status not in ("converged", "completed"))
    title = "Runs that missed their stopping rule"
    title += f": the first {len(rows)} of {count:,}; sweep.csv has them all" if count > len(rows) else ""
    return TextTable("failures", title, ["Setting", "Seed", "Status", "Run", "Cause"], rows, 5)


def misses_table(summary: Summary, most: int = _MOST_ROWS) -> TextTable:
    misses = [each for each in summary["expect"] if not each["met"]]
    rows = [
        [each["key"], each["case"], expectation_text(each["expected"]), number_text(each["value"])]
        for each in misses[:most]
    ]
    title = _titled("Missed expectations", len(misses), most)
    return TextTable("expectations", title, ["Key", "Settings", "Expected", "Found"], rows, 2)


def _expectations_table(summary: Summary) -> TextTable:
    """Each miss has a row. What is met has one for each key."""
    misses, met = misses_table(summary), defaultdict[str, list[Any]](list)
    for each in summary["expect"]:
        if each["met"]:
            met[each["key"]].append(each)
    rows = [[*row, "missed"] for row in misses.rows]
    for key, group in met.items():
        limits = {expectation_text(each["expected"]) for each in group}
        values = sorted({each["value"] for each in group}, key=lambda value: (isinstance(value, str), value))
        found = " to ".join(dict.fromkeys(map(number_text, (values[0], values[-1]))))
        where = (group[0]["case"] or "all") if len(group) == 1 else f"{len(group):,} of them"
        rows.append([key, where, limits.pop() if len(limits) == 1 else "each its own", found, "met"])
    return TextTable("expectations", "Expectations", [*misses.headings, "Verdict"], rows, 2)
