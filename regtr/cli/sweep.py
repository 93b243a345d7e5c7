"""`regtr sweep`: a grid of runs."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from regtr.cli import console, options
from regtr.cli.options import Output
from regtr.cli.sweep_progress import following
from regtr.errors import InputError

if TYPE_CHECKING:
    from regtr.config.document import Document
    from regtr.sweep.driver import Listener, Outcome

_MOST_ROWS, _MOST_MISSES = 40, 8


def sweep(
    config: Annotated[
        str | None, typer.Argument(metavar="CONFIG", help="A file, or the name of a bundled example.")
    ] = None,
    delta: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Noise norms δ, in place of the config's noise size."),
    ] = None,
    n: Annotated[
        list[str] | None,
        typer.Option("--n", metavar="LIST", help="Numbers of unknowns; on a surface, of cells along x."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A dotted key and its YAML values. Repeatable."),
    ] = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Draw the noise N times.")] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Local workers. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Make the runs on this Dask cluster.")
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="How long the cluster may be without workers.")
    ] = 30.0,
    fail_fast: Annotated[
        bool, typer.Option("--fail-fast", help="Stop at the first unsuccessful run.")
    ] = False,
    resume: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Finish the sweep in this folder.")
    ] = None,
    plot_runs: Annotated[bool, typer.Option("--plot-runs", help="Also plot each single run.")] = False,
    settings: options.Settings = None,
    out: options.Out = options.DEFAULT_OUT,
    no_plots: options.NoPlots = False,
    quiet: options.Quiet = False,
    json: options.Json = False,
) -> None:
    """Run a grid of variations of one config: these options' or its `sweep:` block's.

    \b
    Examples:
      regtr sweep wang_yuan_gravimetry --delta 1e-1,1e-2,1e-3 --n 32,64,128 --seeds 5
      regtr sweep basin.yaml --vary method.metric=l2,h1 --vary 'problem.bounds=[0, 2],[0, 5]'
      regtr sweep --resume results/2026-12-21T10-15-30_basin
    """
    with console.command():
        if resume is None and config is None:
            raise InputError("name a config, or a sweep's folder with --resume")
        has_grid = config or delta or n or vary or settings or seeds is not None
        if resume is not None and (has_grid or out != options.DEFAULT_OUT):
            raise InputError(
                "a resumed sweep takes its config and grid from its folder, and stays there. Leave out the "
                "config, --delta, --n, --vary, --seeds, --set and --out",
                file="--resume",
            )
        if plot_runs and no_plots:
            raise InputError("--plot-runs and --no-plots contradict each other; leave one out")

        from regtr.store.result import is_success
        from regtr.sweep import driver
        from regtr.sweep.flags import with_flags

        output = Output(out, not no_plots, quiet, json)
        how = driver.Options(jobs, scheduler, wait, fail_fast, plot_runs)
        if resume is not None:
            summary = _conduct(lambda listener: driver.resume(resume, how, listener), output)
        else:
            deltas, sizes = (",".join(lists) if lists else None for lists in (delta, n))
            grid = with_flags(_read(config or ""), settings or (), deltas, sizes, vary or (), seeds)
            summary = _conduct(lambda listener: driver.start(grid, out, how, listener), output)
        if summary["status"] == "interrupted":
            raise typer.Exit(console.INTERRUPTED)
        raise typer.Exit(0 if is_success(summary) else console.MISSED)


def run_sweep(document: Document, output: Output) -> dict[str, Any]:
    """Run a config's `sweep:` block on this machine, and return the sweep's summary."""
    from regtr.sweep import driver

    return _conduct(lambda listener: driver.start(document, output.out, driver.Options(), listener), output)


def _read(name: str) -> Document:
    from regtr.config.document import Document
    from regtr.config.examples import examples, find_configs

    paths = find_configs(name)
    if Path(name).is_dir() and paths != [examples().get(name)]:
        raise InputError(
            "this is a folder. Name one config, finish a sweep with --resume, or use `regtr run`",
            file=name,
        )
    return Document.read(paths[0])


def _conduct(work: Callable[[Listener], Outcome], output: Output) -> dict[str, Any]:
    from regtr.report import render_sweep
    from regtr.store.load import load
    from regtr.store.result import is_success
    from regtr.sweep.driver import resume_command

    with console.stdout_reserved(output.json), following(output.quiet) as listener:
        outcome = work(listener)
    summary = outcome.summary
    try:
        if has_report := output.plots and not outcome.is_interrupted:
            render_sweep(load(summary["folder"]))
    except (KeyboardInterrupt, InputError):
        advice = f"The runs are kept. Draw their plots with: {resume_command(summary['folder'])}"
        console.say(advice, stderr=True)
        raise
    if output.json:
        console.print_json(summary)
    if output.has_tables:
        _print_sweep(summary, has_report)
    elif not is_success(summary):
        console.say(f"{summary['folder']}: {summary['message']}", "red", stderr=True)
    for text in summary["warnings"]:
        console.warn(text)
    if outcome.is_interrupted or summary["counts"]["pending"] or "failed" in summary["counts"]["statuses"]:
        console.say(f"Finished runs are kept. Go on with: {resume_command(summary['folder'])}", stderr=True)
    if outcome.is_interrupted and summary["status"] != "interrupted":  # it came after the last run
        raise KeyboardInterrupt
    return summary


def _print_sweep(summary: dict[str, Any], has_report: bool) -> None:
    from regtr.report.sweep import tables as sweep_tables
    from regtr.store.result import is_success

    console.say(f"\n{summary['name']}", "bold")
    for table in (
        sweep_tables.estimates_table(summary, _MOST_ROWS),
        sweep_tables.settings_table(summary, _MOST_ROWS),
        sweep_tables.ranking_table(summary),
        sweep_tables.rates_table(summary, _MOST_ROWS),
        sweep_tables.failures_table(summary, _MOST_MISSES),
        sweep_tables.misses_table(summary, _MOST_MISSES),
    ):
        if table.rows:
            console.say(f"\n{table.title}")
            console.print_table(table.headings, table.rows)
    console.say(f"\n{summary['status']}: {summary['message']}", "green" if is_success(summary) else "red")
    console.say(f"Results: {summary['folder']}")
    if has_report:
        console.say(f"Report:  {Path(summary['folder'], 'report.html')}")
