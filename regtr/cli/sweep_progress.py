"""A sweep's progress on standard error: a bar on a terminal, plain lines elsewhere."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from regtr.cli import console

if TYPE_CHECKING:
    from regtr.sweep.driver import Listener

_PLAIN_INTERVAL = 2.0  # seconds

Show = Callable[[str, str, int, int], None]  # the stage, a remark, and how many of how many are done


@contextmanager
def following(is_quiet: bool) -> Iterator[Listener]:
    from regtr.sweep.driver import Listener

    if is_quiet:
        yield Listener(notice=console.warn)
        return
    with (_bar if sys.stderr.isatty() else _plain_lines)() as show:
        tally = _Count(show)
        yield Listener(
            lambda folder: console.say(f"Writing to {folder}", stderr=True),
            tally.stage,
            tally.advance,
            console.warn,
        )


class _Count:
    def __init__(self, show: Show) -> None:
        self._show, self._text = show, ""
        self._done = self._total = self._unsuccessful = 0

    def stage(self, text: str, done: int, total: int) -> None:
        self._text, self._done, self._total, self._unsuccessful = text, done, total, 0
        self._show(text, "", done, total)

    def advance(self, count: int, is_success: bool) -> None:
        self._done += count
        self._unsuccessful += 0 if is_success else count
        remark = f" ({self._unsuccessful:,} unsuccessful)" if self._unsuccessful else ""
        self._show(self._text, remark, self._done, self._total)


@contextmanager
def _bar() -> Iterator[Show]:
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=console.console(stderr=True), transient=True, speed_estimate_period=3600
    ) as bar:
        line = bar.add_task("", total=None, stage="")

        def show(text: str, remark: str, done: int, total: int) -> None:
            if text != bar.tasks[0].fields["stage"]:  # runs that are skipped say nothing of the speed
                bar.reset(line, total=total, completed=done, stage=text)
            bar.update(line, description=text + remark, completed=done)

        yield show


@contextmanager
def _plain_lines() -> Iterator[Show]:
    began, last, stage = time.monotonic(), -math.inf, ""

    def show(text: str, remark: str, done: int, total: int) -> None:
        nonlocal last, stage
        now = time.monotonic()
        # Ever rarer, so that a night's log stays short.
        if text != stage or now - last >= max(_PLAIN_INTERVAL, (now - began) / 30):
            last, stage = now, text
            console.say(f"{text}: {done:,} of {total:,}{remark}", stderr=True)

    yield show
