"""`regtr check`: everything short of solving."""

from pathlib import Path

import typer

from regtr.cli import console, options
from regtr.errors import InputError


def check(configs: options.Configs, settings: options.Settings = None) -> None:
    """Validate configs, show the data read, test derivatives and estimate memory, without solving.

    \b
    Example:
      regtr check basin.yaml
    """
    with console.command():
        from regtr.config.examples import find_configs

        codes = []
        for path in [path for name in configs for path in find_configs(name)]:
            try:
                codes.append(_check_file(path, settings or []))
            except InputError as error:
                codes.append(console.complain(error))
        raise typer.Exit(max(codes))


def _check_file(path: Path, settings: list[str]) -> int:
    from regtr.config.document import Document
    from regtr.core import machine
    from regtr.experiment.check import ADJOINT_LIMIT, DERIVATIVE_LIMIT, check
    from regtr.sweep.driver import check_sweep

    document, runs = Document.read(path).with_settings(settings), 0
    if document.values.get("sweep") is not None:
        grid = check_sweep(document).grid
        document, runs = grid.settings[0].document, grid.runs
    findings = check(document)
    experiment = findings.experiment
    assert experiment.config is not None
    m, n = experiment.task.operator.shape
    delta, is_counts = experiment.task.delta, experiment.problem.observations.main.is_counts
    unstated = "that of counts" if is_counts else "not given; it is estimated where the method needs it"

    def test(error: float, limit: float, advice: str) -> str:
        return f"relative error {error:.1e}, " + ("passed" if error <= limit else f"FAILED: {advice}")

    rows = [
        ("sweep", f"{runs:,} runs, all valid; the first is shown here" if runs else ""),
        ("problem", f"{experiment.config.problem.type}, {n:,} unknowns, {m:,} data"),
        ("operator", experiment.task.operator.describe()),
        (
            "solver",
            ", metric ".join(filter(None, map(experiment.plan.common.get, ("solver", "metric")))),
        ),
        (
            "noise",
            unstated if delta is None else f"δ = {delta:.4g}",
        ),
        (
            "derivative",
            test(findings.derivative_error, DERIVATIVE_LIMIT, "J is not F's derivative at the start"),
        ),
        ("adjoint", test(findings.adjoint_error, ADJOINT_LIMIT, "the adjoint is not J's transpose")),
        (
            "memory",
            f"about {machine.format_bytes(experiment.memory)} of {machine.format_bytes(machine.memory())}",
        ),
    ]
    console.say(f"{path}: {'ok' if findings.is_sound else 'FAILED'}", "bold")
    for note in experiment.context.notes:
        console.say(note)
    console.print_table(("", ""), [row for row in rows if row[1]])
    for text in experiment.context.warnings:
        console.warn(text)
    return 0 if findings.is_sound else console.MISSED
