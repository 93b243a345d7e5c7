"""A run's progress on standard error: one live line on a terminal, plain lines elsewhere."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from regtr.cli.console import console, printable, say
from regtr.cli.pace import Pace

if TYPE_CHECKING:
    from regtr.experiment.run import Watcher

_PLAIN_INTERVAL = 2.0  # seconds


class _Line:
    """What the run is doing. It is drawn by the clock, since one step may last long."""

    def __init__(self, name: str, is_plain: bool) -> None:
        self._name, self._is_plain = name, is_plain
        self._text, self._pace = "setting up", Pace()
        self._row: dict[str, Any] | None = None
        self._seen: set[str] = set()

    def stage(self, text: str, share: float | None = None) -> None:
        if text and _phase(text) != _phase(self._text):
            self._pace, self._row = Pace(), None
        self._text = text or self._text
        if share is not None:
            self._pace.note(time.monotonic(), share)
        if text and text != "solving":  # that one speaks through its rows
            self._announce()

    def row(self, row: dict[str, Any]) -> None:
        self._row = row
        self._announce()

    def _announce(self) -> None:
        if self._is_plain and _phase(self._text) not in self._seen:
            self._seen.add(_phase(self._text))
            say(str(self), stderr=True)

    def __str__(self) -> str:
        text = f"{self._name}: {self._text}"
        if row := self._row:
            figures = {
                "residual": row["residual"],
                "α": row["alpha"],
                "relative error": row["relative_error"],
            }
            shown = (f"{name} {value:.3g}" for name, value in figures.items() if value is not None)
            text += f", iteration {row['k']}: {', '.join(shown)}"
        return printable(text + self._pace.left(time.monotonic()))


def _phase(text: str) -> str:
    return text.partition(":")[0]


@contextmanager
def watching(name: str, is_quiet: bool) -> Iterator[Watcher]:
    from regtr.experiment.run import Watcher

    if is_quiet:
        yield Watcher()
        return
    line = _Line(name, is_plain=not sys.stderr.isatty())
    with (_live if sys.stderr.isatty() else _repeated)(line):
        yield Watcher(line.stage, line.row)


@contextmanager
def _live(line: _Line) -> Iterator[None]:
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.fields[line]}", markup=False)
    with Progress(*columns, console=console(stderr=True), transient=True) as progress:
        progress.add_task("", total=None, line=line)
        yield


@contextmanager
def _repeated(line: _Line) -> Iterator[None]:
    began, is_over = time.monotonic(), threading.Event()

    def repeat() -> None:
        with suppress(OSError, ValueError):  # the stream may have been closed
            # Ever rarer, so that a night's log stays short.
            while not is_over.wait(max(_PLAIN_INTERVAL, (time.monotonic() - began) / 30)):
                say(f"{line} ({time.monotonic() - began:.0f} s so far)", stderr=True)

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
