"""The page of a sweep."""

from regtr.report.page import Page
from regtr.report.sweep.estimates import estimate_plots
from regtr.report.sweep.groups import Runs
from regtr.report.sweep.plots import noise_plots, other_plots, size_plots
from regtr.report.sweep.profiles import profile_plots
from regtr.report.sweep.tables import estimates_table, sweep_tables
from regtr.store.result import Result, is_success


def sweep_page(result: Result) -> Page:
    summary, runs = result.summary, Runs(result)
    provenance = dict(summary["provenance"])
    provenance["resumed"] = ", ".join(each["time"] for each in provenance.get("resumed", ()))
    return Page(
        title=summary["name"],
        description=summary.get("description"),
        status=f"{summary['status'].replace('_', ' ').capitalize()}.",
        is_success=is_success(summary),
        message=summary["message"],
        warnings=summary.get("warnings", ()),
        opening=[table for table in [estimates_table(summary)] if table.rows],
        sections={
            "Estimates": estimate_plots(runs),
            "Noise": noise_plots(runs),
            "Size": size_plots(runs),
            "Comparisons": other_plots(runs),
            "Performance profiles": profile_plots(runs),
        },
        tables=sweep_tables(summary),
        provenance=provenance,
        configs={"Config": result.config},
    )
