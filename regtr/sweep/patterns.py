"""Patterns such as `spectra/*.csv` among the values of a varied `file` key."""

import glob
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from regtr.config.document import Document
from regtr.errors import InputError
from regtr.sweep.inputs import names_data_file


def with_files(document: Document) -> Document:
    """With each pattern replaced by its files, so that a resumed sweep has the same ones."""
    block = document.values.get("sweep")
    if not isinstance(block, dict) or not isinstance(block.get("vary"), dict):
        return document  # its validation says what is wrong
    vary = dict(block["vary"])
    for key, given in vary.items():
        values = given if isinstance(given, list) else [given]
        if names_data_file(str(key)) and any(_is_pattern(value, document.folder) for value in values):
            vary[key] = [
                *{str(file): file for value in values for file in _files(value, key, document)}.values()
            ]
    return replace(document, values={**document.values, "sweep": {**block, "vary": vary}})


def _is_pattern(value: Any, folder: Path) -> bool:
    """A file that is really called `run[1].csv` is none."""
    return isinstance(value, str) and glob.has_magic(value) and not os.path.lexists(folder / value)


def _files(value: Any, key: str, document: Document) -> list[Any]:
    """In the order in which people count: run2 before run10."""
    folder = document.folder
    if not _is_pattern(value, folder):
        return [value]
    pattern = os.path.expanduser(value.replace("\\", "/"))  # noqa: PTH111
    found = (Path(name) for name in glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
    names = sorted((path.as_posix() for path in found if (folder / path).is_file()), key=_as_counted)
    if not names:
        with document.locating():
            raise InputError(
                f"no file matches '{value}' in {folder}. Paths are relative to the config file",
                key=key if key in document.origins else f"sweep.vary.{key}",
            )
    return names


def _as_counted(name: str) -> tuple[list[str | float], str]:
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", name.casefold())
    return [float(part) if at % 2 else part for at, part in enumerate(parts)], name
