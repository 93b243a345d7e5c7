"""`regtr run`: one config or a batch of them."""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from regtr.cli import console, options, progress
from regtr.cli.batch import Entry, print_batch, shortfalls, write_junit
from regtr.cli.options import Output
from regtr.cli.sweep import run_sweep
from regtr.errors import InputError

if TYPE_CHECKING:
    from regtr.config.document import Document


def run(
    configs: options.Configs,
    settings: options.Settings = None,
    out: options.Out = options.DEFAULT_OUT,
    no_plots: options.NoPlots = False,
    quiet: options.Quiet = False,
    json: options.Json = False,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the outcomes as JUnit XML.")
    ] = None,
) -> None:
    """Run each config into its own result folder.

    A config with a `sweep:` block runs as a sweep. A batch goes on past failures.

    \b
    Examples:
      regtr run wang_yuan_gravimetry
      regtr run basin.yaml --set method.metric=h1 --set problem.noise.sigma=0.3
      regtr run configs/ --no-plots --junit report.xml
    """
    with console.command():
        output = Output(out, not no_plots, quiet, json)
        entries = list(_run_all(configs, settings or [], output))
        if len(entries) > 1 and output.has_tables:
            print_batch(entries)
        if junit:
            write_junit(junit, entries)
        raise typer.Exit(max(entry.code for entry in entries))


def _run_all(names: list[str], settings: list[str], output: Output) -> Iterator[Entry]:
    from regtr.config.examples import find_configs

    for name in names:
        try:
            paths = find_configs(name)
        except InputError as error:
            yield Entry(name, console.complain(error), str(error))
            continue
        for path in paths:
            yield (entry := _run_file(path, settings, output))
            if entry.code == console.INTERRUPTED:
                return


def _run_file(path: Path, settings: list[str], output: Output) -> Entry:
    from regtr.config.document import Document
    from regtr.store.result import is_success

    began = time.perf_counter()
    try:
        document = Document.read(path).with_settings(settings)
        summary = (run_single if document.values.get("sweep") is None else run_sweep)(document, output)
    except BrokenPipeError:
        raise
    except (KeyboardInterrupt, Exception) as error:
        return Entry(
            path.stem, console.complain(error), console.explain(error)[0], time.perf_counter() - began
        )
    code = (
        console.INTERRUPTED
        if summary["status"] == "interrupted"
        else 0
        if is_success(summary)
        else console.MISSED
    )
    return Entry(path.stem, code, " ".join(shortfalls(summary)), time.perf_counter() - began, summary)


def run_single(document: Document, output: Output) -> dict[str, Any]:
    from regtr.experiment.preparation import prepare
    from regtr.experiment.run import execute_into
    from regtr.report import render_run

    name = str(document.values["name"])[:60]
    with (
        console.stdout_reserved(output.json),
        progress.watching(name, output.quiet) as watcher,
        document.locating(),
    ):
        outcome = execute_into(prepare(document), output.out, watcher)
        summary = outcome.result.summary
        if has_report := output.plots and summary["status"] != "interrupted":
            watcher.stage("drawing the plots")
            render_run(outcome.result)
    if output.json:
        console.print_json(summary)
    if output.has_tables:
        _print_run(summary, has_report)
    for text in summary["warnings"]:
        console.warn(text)
    if output.has_tables and summary["hint"]:
        console.say(summary["hint"])
    if isinstance(outcome.error, InputError):
        with document.locating():
            raise outcome.error
    if not output.has_tables and (missed := shortfalls(summary)):
        console.say(f"{summary['folder']}: {' '.join(missed)}", "red", stderr=True)
    return summary


def _print_run(summary: dict[str, Any], has_report: bool) -> None:
    from regtr.report.estimates import estimate_tables
    from regtr.report.wording import summary_rows
    from regtr.store.result import SUCCESSES

    console.say(f"\n{summary['name']}", "bold")
    for note in summary["notes"]:
        console.say(note, "dim")
    for table in estimate_tables(summary):
        console.print_table(table.headings, table.rows)
        console.say("")
    rows = [
        (row.label, row.value, row.published, row.expected, {None: "", True: "met", False: "MISSED"}[row.met])
        for row in summary_rows(summary)
    ]
    console.print_table(("", "this run", "published", "expected", ""), rows)
    is_met = summary["status"] in SUCCESSES
    console.say(f"\n{summary['status']}: {summary['message']}", "green" if is_met else "red")
    console.say(f"Results: {summary['folder']}")
    if has_report:
        console.say(f"Report:  {Path(summary['folder'], 'report.html')}")
