"""The `regtr` command and its subcommands."""

import gc
import sys
from typing import Annotated

import typer

from regtr.cli import catalog, check, export, plot, run, runs, sweep
from regtr.core.version import __version__

app = typer.Typer(
    name="regtr",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help keeps its examples as written, and starts sooner
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command()(run.run)
app.command()(sweep.sweep)
app.command()(plot.plot)
app.command()(export.export)
app.command()(runs.runs)
app.command()(check.check)
app.command("list")(catalog.list_all)
app.command()(catalog.init)
app.command()(catalog.schema)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"regtr {__version__}")
        raise typer.Exit()


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Solve nonlinear ill-posed problems F(x) = y from a YAML config, without fitting the noise.

    \b
    Examples:
      regtr run wang_yuan_gravimetry
      regtr init gravity_basin
      regtr sweep wang_yuan_gravimetry --delta 1e-1,1e-2,1e-3 --seeds 5
      regtr plot --format pdf

    Exit codes: 0 success, 1 a missed stopping rule or expectation, 2 bad input, 130 interrupted.
    """


def main() -> None:
    # The libraries make 100,000 objects that live to the end. Searching them for cycles, while they are
    # imported and again at exit, would take a tenth of a small run's time.
    gc.set_threshold(20_000)
    try:
        app(prog_name="regtr")
    finally:
        # A user's code may have left a file open, which only that last search would flush.
        if "regtr.problems.user_code" not in sys.modules:
            gc.freeze()
