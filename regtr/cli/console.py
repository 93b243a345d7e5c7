"""Talking to the terminal. Users' text is printed as text: never as markup, nor as control codes."""

from __future__ import annotations

import json
import math
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any

import typer

from regtr.core import machine
from regtr.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

MISSED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def console(stderr: bool = False) -> Console:
    from rich.console import Console

    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(
        stderr=stderr, markup=False, emoji=False, highlight=False, width=None if is_terminal else 200
    )


def printable(text: object) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(text))


def say(text: str, style: str = "", stderr: bool = False) -> None:
    console(stderr).print(printable(text), style=style, soft_wrap=True)


def warn(text: str) -> None:
    say(f"warning: {text}", "yellow", stderr=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Columns that are empty throughout are left out."""
    from rich import box
    from rich.table import Table

    rows = list(rows)
    kept = [index for index in range(len(header)) if any(row[index] for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, show_header=any(header), pad_edge=False)
    for index in kept:
        table.add_column(printable(header[index]), overflow="fold")
    for row in rows:
        table.add_row(*(printable(row[index]) for index in kept))
    console().print(table)


def print_lines(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A table that is never folded, so that a row is a line and a path can be copied."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def print_json(summary: Mapping[str, Any]) -> None:
    print(json.dumps(summary, allow_nan=False), flush=True)


def explain(error: BaseException) -> tuple[str, int]:
    """What to tell the user of an exception, and the exit code."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", INTERRUPTED
    if isinstance(error, InputError):
        return str(error), BAD_INPUT
    if isinstance(error, MemoryError):
        return "the machine ran out of memory; make the problem smaller", BAD_INPUT
    if isinstance(error, OSError):
        return f"{error.filename or 'input or output'}: {error.strerror or error}", BAD_INPUT
    if os.environ.get("REGTR_DEBUG"):
        raise error
    return (
        f"a fault in regtr itself ({type(error).__name__}: {error}). "
        "Please report it, with the traceback that REGTR_DEBUG=1 shows"
    ), MISSED


def complain(error: BaseException) -> int:
    message, code = explain(error)
    say(f"error: {message}", "red", stderr=True)
    return code


@contextmanager
def command() -> Iterator[None]:
    """The frame of every command: errors become messages and exit codes, and SIGTERM acts as Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    last = -math.inf

    def interrupt(*details: object) -> None:
        """`timeout` and batch systems signal twice at once, and the second must not cut the saving short."""
        nonlocal last
        if time.monotonic() - last > 2:
            last = time.monotonic()
            raise KeyboardInterrupt

    with machine.on_interrupt(interrupt):
        try:
            yield
        except (typer.Exit, BrokenPipeError):
            raise
        except (KeyboardInterrupt, Exception) as error:
            raise typer.Exit(complain(error)) from None


@contextmanager
def stdout_reserved(is_reserved: bool) -> Iterator[None]:
    """Send what a user's model prints, also from compiled code or a worker, to standard error."""
    with ExitStack() as stack:
        if is_reserved:
            sys.stdout.flush()
            with suppress(OSError):
                stack.callback(os.close, kept := os.dup(1))
                stack.callback(os.dup2, kept, 1)
                os.dup2(2, 1)
            stack.enter_context(redirect_stdout(sys.stderr))
        yield
