"""What a gravity survey found, as tables: the findings, its wells, and where to drill next."""

import math

import numpy as np

from regtr.report.plots.reading import axis_label, band_name, is_measured, is_surface, sense
from regtr.report.plots.sections import deepest_cell, stem
from regtr.report.plots.style import finite, has_values
from regtr.report.plots.survey_plots import is_regional_learned
from regtr.report.plots.well_marks import next_wells
from regtr.report.table import TextTable
from regtr.report.wording import number_text, unit_of
from regtr.store.interfaces import Interface, has_interface, interfaces
from regtr.store.result import Result

_MOST_WELLS = 100
_FEW_METRES = 100


def findings_tables(result: Result) -> list[TextTable]:
    """None for synthetic data, whose reader wants the solver's figures."""
    if not (has_interface(result) and is_measured(result) and has_values(result.x)):
        return []
    rows = [
        (f"{each.name}: {what[0].lower()}{what[1:]}" if each.name else what, found)
        for each in interfaces(result)
        if not each.is_known
        for what, found in (*_extremes(each), *_wells(each.result))
    ]
    return [TextTable("findings", "Findings", ["What", "Found"], [*rows, *_model(result)])]


def _number(result: Result, length: float) -> str:
    """Whole metres, unless the interface lies within a few of them."""
    is_whole = unit_of(result.summary, "solution") == "m" and np.any(np.abs(result.x) >= _FEW_METRES)
    if not math.isfinite(length):
        return "–"
    return f"{round(length):,}" if is_whole else number_text(float(f"{length:.3g}"))


def _length(result: Result, length: float) -> str:
    return f"{_number(result, length)} {unit_of(result.summary, 'solution')}"


def _extremes(interface: Interface) -> list[tuple[str, str]]:
    result, down = interface.result, sense(interface.result)
    arrays, cell, level = result.arrays, deepest_cell(interface), finite(result.x)
    axes = zip(("x", "y"), cell[::-1], strict=True) if is_surface(result) else [("s", cell[0])]
    place = ", ".join(f"{arrays[axis][at]:.6g} {unit_of(result.summary, axis)}" for axis, at in axes)

    label = result.summary["quantities"]["solution"]["label"]

    def there(values: np.ndarray) -> float:
        return float(values[cell] if interface.top is None else down * (values[cell] - interface.top[cell]))

    what = "Deepest point" if interface.top is None else "Greatest thickness"
    rows = [
        (
            f"{what}{' above it' * bool(interface.name and interface.top is not None)}",
            f"{_length(result, there(level))}, at {place}",
        )
    ]
    if "band_lower" in arrays:
        ends, name = [arrays[key] for key in ("band_lower", "band_upper")], f"Its {band_name(result)}"
        low, high = sorted(there(end) for end in ends)
        if interface.name:  # the interface above may be uncertain too
            (low, high), name = (
                (end[cell] for end in ends),
                f"{label.capitalize()} there, {band_name(result)}",
            )
        rows.append((name, f"{_number(result, low)} to {_length(result, high)}"))
    span = f"{_number(result, np.nanmin(level))} to {_length(result, np.nanmax(level))}"
    return [*rows, (f"Range of {label}", span)]


def _model(result: Result) -> list[tuple[str, str]]:
    problem, summary, rows = result.config["problem"], result.summary, []
    for key, name, unit in (
        ("density_contrast", "Density contrast", "kg/m³"),
        ("reference_depth", "Reference depth", "km"),
    ):
        if problem.get(f"{key}_std") and summary.get(key) is not None and key not in summary["estimates"]:
            rows.append((f"{name}, learned", f"{summary[key]:.3g} {unit}"))
    if is_regional_learned(result) and has_values(field := finite(result.arrays.get("regional", []))):
        rows.append(("Regional field, learned", f"{np.nanmin(field):.3g} to {np.nanmax(field):.3g} mGal"))
    if summary.get("outliers"):
        rows.append(("Outliers among the stations", f"{summary['outliers']:,} of {summary['m']:,}"))
    return rows


def _wells(result: Result) -> list[tuple[str, str]]:
    summary, rows = result.summary, []
    if "constraint_depth" in result.arrays:
        aside = int(np.sum(result.arrays.get("constraint_is_outlier", 0)))
        count = number_text(result.arrays["constraint_depth"].size)
        rows.append(("Wells", f"{count}, of which {aside:,} set aside" if aside else count))
    for key, name in (
        ("constraint_sigma", "Error of one pick"),
        ("constraint_rms", "Misfit to the wells, rms"),
        ("cv_rms", "Error at held-out wells, rms"),
        ("known_depth_rms", "Difference from the known depths, rms"),
    ):
        if summary.get(key) is not None:
            rows.append((name, _length(result, summary[key])))
    if summary.get("cv_coverage") is not None:
        rows.append((f"Held-out wells within their {band_name(result)}", f"{summary['cv_coverage']:.0%}"))
    return rows


def _place_columns(result: Result, places: dict[str, np.ndarray]) -> dict[str, list[str]]:
    quantities = ("x", "y") if is_surface(result) else ("s",)
    return {
        axis_label(result, name): [f"{at:.7g}" for at in places[axis]]
        for name, axis in zip(quantities, "xy", strict=False)
    }


def next_well_tables(result: Result) -> list[TextTable]:
    if not (wells := next_wells(result))["left"].size:
        return []
    aim = next(iter(result.config.get("derived") or ()), "the map" if is_surface(result) else "the section")
    columns = {
        "Next well": [str(order) for order in range(1, wells["left"].size + 1)],
        **_place_columns(result, wells),
        f"Variance of {aim}, removed": [f"{share:.0%}" for share in wells["gain"]],
        "left": [f"{share:.0%}" for share in wells["left"]],
    }
    return [TextTable.of("next_wells", "Where to drill next", columns)]


def well_tables(result: Result) -> list[TextTable]:
    found = [each for each in interfaces(result) if "constraint_depth" in each.result.arrays]
    return [_well_table(each) for each in found]


def _well_table(interface: Interface) -> TextTable:
    result, arrays = interface.result, interface.result.arrays
    level, label = finite(arrays["constraint_depth"]), result.summary["quantities"]["solution"]["label"]
    fitted = finite(arrays.get("constraint_fitted", np.full(level.size, np.nan)))
    rows = np.sort(np.argsort(-np.abs(fitted - level), kind="stable")[:_MOST_WELLS])
    names = arrays.get("constraint_name", np.arange(1, level.size + 1))
    places = {axis: arrays[f"constraint_{axis}"][rows] for axis in "xy"[: result.x.ndim]}
    columns = {"Well": [str(names[row]) or str(row + 1) for row in rows], **_place_columns(result, places)}
    lengths = {label: level, "computed": fitted, "its miss": fitted - level}
    if "cv_predicted" in arrays:
        lengths["miss when held out"] = finite(arrays["cv_predicted"]) - level
    for heading, values in lengths.items():
        columns[axis_label(result, "solution", heading)] = [_number(result, each) for each in values[rows]]
    is_aside = arrays.get("constraint_is_outlier", np.zeros(level.size))
    remarks = np.where(is_aside, "set aside", np.where(arrays["constraint_is_minimum"], "ended above", ""))
    columns |= {"Remark": remarks[rows].tolist()} if any(remarks[rows]) else {}
    title = "Wells" if rows.size == level.size else f"The {rows.size} worst fitted of {level.size:,} wells"
    return TextTable.of(
        stem("wells", interface), f"{interface.name}: {title}" if interface.name else title, columns
    )
