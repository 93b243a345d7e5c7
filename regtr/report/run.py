"""The page of one run."""

from collections.abc import Mapping
from typing import Any

from regtr.report.page import Page
from regtr.report.table import TextTable
from regtr.report.wording import summary_rows
from regtr.store.result import Result, is_success


def run_page(result: Result) -> Page:
    summary = result.summary
    rows = summary_rows(summary)
    missed = [
        f"{row.label} is {row.value}, but {row.expected} was expected." for row in rows if row.met is False
    ]
    return Page(
        title=summary["name"],
        description=summary.get("description"),
        status=f"{summary['status'].replace('_', ' ').capitalize()}.",
        is_success=is_success(summary),
        message=" ".join([summary["message"], *missed]),
        warnings=summary["warnings"],
        notes=summary["notes"],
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
    return TextTable("summary", "Figures", list(filled), list(zip(*filled.values(), strict=True)))
