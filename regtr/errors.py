"""The one error that users are meant to see."""

import difflib
import importlib
from collections.abc import Iterable
from os import PathLike
from types import ModuleType


class InputError(ValueError):
    """Input that regtr cannot use. The command line prints it and exits with code 2.

    `message` names the cause and the cure. The place is a `file` and `line`, or a dotted config `key`,
    whose line is looked up by whoever holds the config.
    """

    def __init__(
        self,
        message: str,
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        key: str | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.file = None if file is None else str(file)
        self.line = line
        self.key = key

    def __str__(self) -> str:
        place = self.file if self.file is None or self.line is None else f"{self.file}, line {self.line}"
        return ": ".join(part for part in (place, self.key, self.message) if part)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    names = list(known)
    close = difflib.get_close_matches(word[:100].lower(), [name.lower() for name in names], n=1)
    if close:
        return f"Did you mean '{next(name for name in names if name.lower() == close[0])}'?"
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a library that comes with an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs regtr's '{extra}' extra. In regtr's source folder run: pip install "
            f"'.[{extra}]' (from a wheel or URL: pip install 'regtr[{extra}] @ URL')"
        ) from None
