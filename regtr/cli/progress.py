"""A run's progress on standard error: one live line on a terminal, plain lines elsewhere."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from regtr.cli.console import console, printable, say

if TYPE_CHECKING:
    from regtr.experiment.run import Watcher

_PLAIN_INTERVAL = 2.0  # seconds


def _describe(row: dict[str, Any]) -> str:
    figures = {"residual": row["residual"], "α": row["alpha"], "relative error": row["relative_error"]}
    shown = (f"{name} {value:.3g}" for name, value in figures.items() if value is not None)
    return f"iteration {row['k']}: {', '.join(shown)}"


@contextmanager
def watching(name: str, is_quiet: bool) -> Iterator[Watcher]:
    from regtr.experiment.run import Watcher

    if is_quiet:
        yield Watcher()
        return
    with (_live_line if sys.stderr.isatty() else _plain_lines)(name) as show:
        yield Watcher(show, lambda row: show(_describe(row)))


@contextmanager
def _live_line(name: str) -> Iterator[Callable[[str], None]]:
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console(stderr=True), transient=True) as progress:
        line = progress.add_task(printable(name), total=None)
        yield lambda text: progress.update(line, description=printable(f"{name}: {text}"))


@contextmanager
def _plain_lines(name: str) -> Iterator[Callable[[str], None]]:
    last = -math.inf

    def show(text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _PLAIN_INTERVAL:
            last = time.monotonic()
            say(f"{name}: {text}", stderr=True)

    yield show
