"""Plots, tables and the HTML page, from a stored result alone. Matplotlib and Jinja load on first use."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from regtr.store.result import Result

FORMATS = ("png", "pdf", "svg")


def render_run(result: Result, format: str = "png") -> list[Path]:
    """Write plots/, tables/ and report.html into the result's folder. The page is the last path returned."""
    from regtr.report.page import publish
    from regtr.report.run import run_page
    from regtr.store.read import blaming

    if result.folder is None:
        raise ValueError("this result has no folder to write to")
    with blaming(result.folder):
        return publish(run_page(result), result.folder, format)


def render_overlay(results: list[Result], folder: Path, format: str = "png") -> list[Path]:
    """Write the plots, tables and page that compare the runs into `folder`."""
    from regtr.report.overlay import overlay_page
    from regtr.report.page import publish
    from regtr.store.read import blaming

    with blaming(" or ".join(str(result.folder) for result in results)):
        return publish(overlay_page(results), folder, format)


def render_sweep(result: Result, format: str = "png") -> list[Path]:
    """Write plots/, tables/ and report.html into a sweep's folder. The page is the last path returned."""
    from regtr.report.page import publish
    from regtr.report.sweep.page import sweep_page
    from regtr.store.read import blaming

    if result.folder is None:
        raise ValueError("this result has no folder to write to")
    with blaming(result.folder):
        return publish(sweep_page(result), result.folder, format)
