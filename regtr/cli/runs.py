"""`regtr runs`: what has been saved."""

from pathlib import Path
from typing import Annotated, Any

import typer

from regtr.cli import console, options

_HEADER = ("folder", "status", "solver", "iterations", "residual", "relative error", "seconds")


def runs(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where the results are.")
    ] = options.DEFAULT_OUT,
    json: options.Json = False,
) -> None:
    """List saved runs and sweeps, newest first.

    \b
    Examples:
      regtr runs
      regtr runs experiments --json
    """
    with console.command():
        from regtr.store.load import saved

        summaries = saved(folder) if folder.exists() or folder != options.DEFAULT_OUT else []
        if json:
            for summary in summaries:
                console.print_json(summary)
        elif summaries:
            console.print_lines(_HEADER, map(_row, summaries))
        else:
            console.say(f"There is no result in {folder} yet; `regtr run` makes one.", stderr=True)


def _row(summary: dict[str, Any]) -> list[str]:
    from regtr.report.wording import number_text

    solver, counts = summary.get("solver") or "", summary.get("counts")
    if isinstance(counts, dict):
        solver = f"sweep, {counts.get('succeeded')} of {counts.get('runs')} succeeded"
    figures = [summary.get(key) for key in ("iterations", "residual", "relative_error", "seconds")]
    numbers = [number_text(value) if isinstance(value, int | float) else "" for value in figures]
    return [Path(summary["folder"]).name, str(summary.get("status")), str(solver), *numbers]
