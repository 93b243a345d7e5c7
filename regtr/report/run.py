"""The page of one run."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

from regtr.report.estimates import estimate_tables
from regtr.report.explanation import explanation
from regtr.report.outliers import outlier_tables
from regtr.report.page import Page
from regtr.report.plots import image_plots, line_plots, surface_plots
from regtr.report.plots.fit_plots import fit_plots
from regtr.report.plots.history_plots import bound_plots, history_plots
from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import is_image, is_surface, require_consistent
from regtr.report.plots.reduction_plots import reduction_plots, reduction_tables
from regtr.report.plots.rule_plots import rule_plots
from regtr.report.plots.survey_plots import regional_plots
from regtr.report.plots.trust_plots import known_depth_plots, residual_plots, spectrum_plots
from regtr.report.plots.well_plots import well_plots
from regtr.report.presentation import presented
from regtr.report.survey import findings_tables, next_well_tables, well_tables
from regtr.report.table import TextTable
from regtr.report.wording import summary_rows
from regtr.store.result import Result, is_success


def run_page(result: Result) -> Page:
    require_consistent(result)
    summary = result.summary
    shaped = image_plots if is_image(result) else surface_plots if is_surface(result) else line_plots
    rows = summary_rows(summary)
    missed = [
        f"{row.label} is {row.value}, but {row.expected} was expected." for row in rows if row.met is False
    ]
    shown = presented(result)
    fits = fit_plots if shaped is line_plots else shaped.fit_plots
    results: dict[str, Iterable[Plot]] = {
        "Solution": shaped.solution_plots(shown),
        "Wells": chain(well_plots(shown), known_depth_plots(shown)),
        "Data": chain(fits(shown), regional_plots(shown)),
    }
    wells = well_tables(shown)
    if not (wells or "regional" in result.arrays or "dataset" in result.arrays):  # too few for three headings
        results = {"Solution": chain(*results.values())}
    closing = {
        "Wells": wells,
        list(results)[-1]: outlier_tables(result),
        "Reduction": reduction_tables(result),
    }
    return Page(
        title=summary["name"],
        description=summary.get("description"),
        status=f"{summary['status'].replace('_', ' ').capitalize()}.",
        is_success=is_success(summary),
        message=" ".join([summary["message"], *missed]),
        warnings=summary["warnings"],
        notes=[*summary["notes"], *filter(None, [summary.get("hint")])],
        opening=[*estimate_tables(shown.summary), *findings_tables(shown), *next_well_tables(shown)],
        has_late_notes=shown is not result,
        explanation=explanation(shown),
        closing=closing,
        sections={
            **results,
            "Reduction": reduction_plots(shown),
            "Convergence": history_plots(result),
            "Parameter choice": rule_plots(result),
            "Error bound": bound_plots(result),
            "Diagnostics": chain(
                spectrum_plots(result), shaped.resolution_plots(result), residual_plots(result)
            ),
        },
        tables=[summary_table(summary)],
        provenance={"operator": summary.get("operator"), **summary["provenance"]},
        configs={"Config": result.config},
    )


def summary_table(summary: Mapping[str, Any]) -> TextTable:
    rows = summary_rows(summary)
    verdicts = {True: " (met)", False: " (missed)", None: ""}
    columns = {
        "Figure": [row.label for row in rows],
        "This run": [row.value for row in rows],
        "Published": [row.published for row in rows],
        "Expected": [row.expected + verdicts[row.met] for row in rows],
    }
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    return TextTable.of("summary", "Summary", filled)
