"""Creating folders and files so that nothing saved is ever overwritten or left half written."""

import errno
import json
import math
import os
import re
import shutil
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

from regtr.core import machine
from regtr.errors import InputError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk or a read-only folder into a message."""
    try:
        yield
    except OSError as error:
        cure = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Make it writable"
        raise InputError(
            f"cannot write here ({error.strerror or error}). {cure}, or choose another folder for new "
            "results with --out; earlier results are untouched",
            file=path,
        ) from None


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the block has saved what it has to."""
    caught: list[int] = []
    with machine.on_interrupt(lambda number, frame: caught.append(number)):
        yield
    if caught:
        signal.raise_signal(caught[0])


def safe_name(name: str) -> str:
    """A user's text as part of a file name: letters, digits and a few signs, never a path."""
    # Where the locale is not UTF-8, a file's name can hold only that locale's letters.
    name = name.encode(sys.getfilesystemencoding(), "replace").decode(sys.getfilesystemencoding())
    cleaned = re.sub(r"\.{2,}|[^\w.-]+", "_", name).strip("._-")
    return cleaned.encode()[:80].decode(errors="ignore").rstrip(".") or "run"


def new_folder(out: Path, name: str) -> Path:
    """A timestamped folder. Creating it is the test that it is new, so two runs can never share one."""
    stem = f"{datetime.now():%Y-%m-%dT%H-%M-%S}_{safe_name(name)}"
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            folder = out / (stem if attempt == 1 else f"{stem}_{attempt}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


@contextmanager
def removed_on_failure(folder: Path, unless: Path) -> Iterator[None]:
    """Leave no new folder behind for work that failed before it wrote the file `unless`."""
    try:
        yield
    except BaseException:
        if not unless.exists():
            shutil.rmtree(folder, ignore_errors=True)
        raise


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A file that takes its name only once it is whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with writing(path):
        try:
            with partial.open("wb") as stream:
                yield stream
            partial.replace(path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise


def write_text(path: Path, text: str) -> None:
    with atomic(path) as stream:
        stream.write(text.encode(errors="replace"))


def strict(value: Any) -> Any:
    """A value as strict JSON has it: plain numbers, and null for what is not finite."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(strict(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n")
