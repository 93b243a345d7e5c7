"""`regtr plot`: redraw or overlay stored results."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from regtr.cli import console, options
from regtr.errors import InputError


class Format(StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


def plot(
    folders: Annotated[
        list[Path] | None, typer.Argument(metavar="[FOLDER...]", help="Result folders. Default: the newest.")
    ] = None,
    format: Annotated[
        Format, typer.Option(case_sensitive=False, help="The plots' file format.")
    ] = Format.png,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where to look for the newest result (default: results), and to put an overlay "
            "(default: beside the first folder).",
        ),
    ] = None,
) -> None:
    """Redraw a saved run or sweep from its files, or overlay several runs.

    \b
    Examples:
      regtr plot
      regtr plot results/*_p2 --format pdf
    """
    with console.command():
        from regtr import report
        from regtr.store.files import new_folder, removed_on_failure
        from regtr.store.load import load, newest

        paths = folders or [newest(out or options.DEFAULT_OUT)]
        results = [load(path) for path in paths]
        sweeps = [result for result in results if result.summary["kind"] == "sweep"]
        if len(results) == 1:
            folder = paths[0]
            (report.render_sweep if sweeps else report.render_run)(results[0], format.value)
        elif sweeps:
            raise InputError(
                "this is a sweep; plot it alone, or overlay folders from its runs/", file=sweeps[0].folder
            )
        else:
            beside = paths[0].resolve().parent
            # A sweep's runs/ holds its runs and nothing else.
            is_in_sweep = beside.name == "runs" and (beside.parent / "config.yaml").exists()
            folder = new_folder(out or (beside.parent.parent if is_in_sweep else beside), "overlay")
            with removed_on_failure(folder, unless=folder / "report.html"):
                report.render_overlay(results, folder, format.value)
        console.say(f"Plots:  {folder / 'plots'}\nReport: {folder / 'report.html'}")
