"""The files that a user's code needs, which must keep their places relative to it when they are copied."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

_opened: ContextVar[set[str] | None] = ContextVar("opened", default=None)


def places(bundle: Iterable[Path]) -> tuple[Path, dict[Path, str]]:
    """The deepest folder that holds all the files, and each one's path from there."""
    paths = sorted(bundle)
    root = Path(os.path.commonpath([path.parent for path in paths]))
    return root, {path: path.relative_to(root).as_posix() for path in paths}


def normal(path: Path | str) -> Path:
    """Absolute and without `..`, but through the links by which the code reaches it."""
    return Path(os.path.normpath(Path(path).absolute()))


def is_users_own(path: Path, folders: Iterable[Path]) -> bool:
    """Whether the file lies under one of the folders, and is no library's, no cache and not hidden."""
    libraries = [Path(place).resolve() for place in (sys.prefix, sys.base_prefix, Path(__file__).parents[1])]
    for folder in filter(path.is_relative_to, folders):
        is_hidden = any(part.startswith((".", "__pycache__")) for part in path.relative_to(folder).parts)
        if not is_hidden and not any(
            path.is_relative_to(at) and at.is_relative_to(folder) for at in libraries
        ):
            return path.is_file()
    return False


@contextmanager
def noting_reads(opened: set[str]) -> Iterator[None]:
    """Adds the names of the files that this thread opens through Python, for reading only."""
    _install_hook()
    token = _opened.set(opened)
    try:
        yield
    finally:
        _opened.reset(token)


@cache
def _install_hook() -> None:
    """An audit hook cannot be removed, so there is one, and only where a config has run code."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or (opened := _opened.get()) is None or isinstance(arguments[0], int):
            return
        if not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            opened.add(os.fsdecode(arguments[0]))

    sys.addaudithook(hook)
