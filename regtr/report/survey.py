"""What a gravity survey found, in the few lines with which its page opens."""

import numpy as np

from regtr.report.plots.reading import band_name, is_depth, is_surface
from regtr.report.plots.style import finite, has_values
from regtr.report.plots.survey_plots import deepest_cell, is_regional_learned
from regtr.report.table import TextTable
from regtr.report.wording import number_text, unit_of
from regtr.store.result import Result


def findings_tables(result: Result) -> list[TextTable]:
    """None for synthetic data, whose reader wants the solver's figures."""
    if not (is_depth(result) and "data" in result.config.get("problem", {}) and has_values(result.x)):
        return []
    rows = [*_interface(result), *_model(result), *_wells(result)]
    return [TextTable("findings", "Findings", ["What", "Found"], rows)]


def _km(value: float) -> str:
    return f"{value + 0.0:.3g} km"


def _interface(result: Result) -> list[tuple[str, str]]:
    arrays, cell, depth = result.arrays, deepest_cell(result), finite(result.x)
    axes = zip(("x", "y"), cell[::-1], strict=True) if is_surface(result) else [("s", cell[0])]
    place = ", ".join(f"{arrays[axis][at]:.6g} {unit_of(result.summary, axis)}" for axis, at in axes)
    datum = ", below height 0" if "ground_depth" in arrays else ""
    rows = [(f"Deepest point{datum}", f"{_km(depth[cell])}, at {place}")]
    if "band_lower" in arrays:
        name = band_name(result)
        rows.append((f"Its {name}", f"{arrays['band_lower'][cell]:.3g} to {_km(arrays['band_upper'][cell])}"))
    rows.append(("Shallowest point", _km(np.nanmin(depth))))
    if "ground_depth" in arrays:
        rows.append(("Greatest thickness", _km(np.nanmax(depth - arrays["ground_depth"]))))
    return rows


def _model(result: Result) -> list[tuple[str, str]]:
    problem, summary, rows = result.config["problem"], result.summary, []
    for key, name, unit in (
        ("density_contrast", "Density contrast", "kg/m³"),
        ("reference_depth", "Reference depth", "km"),
    ):
        if problem.get(f"{key}_std") and summary.get(key) is not None:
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
        ("constraint_rms", "Misfit to the wells, rms"),
        ("cv_rms", "Error at held-out wells, rms"),
        ("known_depth_rms", "Difference from the known depths, rms"),
    ):
        if summary.get(key) is not None:
            rows.append((name, _km(summary[key])))
    if summary.get("cv_coverage") is not None:
        rows.append((f"Held-out wells within their {band_name(result)}", f"{summary['cv_coverage']:.0%}"))
    return rows
