"""Setting a config up without solving it, to learn whether it can run and what it reads."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from regtr.config.document import Document
from regtr.experiment.preparation import prepare
from regtr.experiment.resolved import resolved_config
from regtr.sweep.inputs import CODE_KEYS

_opened: list[set[str]] = []  # holds a set while files are being noted


@dataclass(frozen=True)
class Trial:
    config: dict[str, Any]  # resolved
    inputs: dict[str, Path]  # by the key that names each
    modules: dict[str, Path] = field(default_factory=dict)  # what a model imports, by relative path
    beside: list[tuple[Path, str]] = field(default_factory=list)  # other files that it reads: folder, path
    memory: int = 0


def try_config(document: Document) -> Trial:
    experiment = prepare(document)
    context = experiment.context
    return Trial(resolved_config(experiment), context.inputs, context.modules, [], experiment.memory)


def try_model(document: Document) -> Trial:
    """For a user's model, in a worker: its copy will need the files that it loads from its folder."""
    with _noting_reads() as opened:
        trial = try_config(document)
    libraries = [Path(place).resolve() for place in (sys.prefix, sys.base_prefix, Path(__file__).parents[1])]
    folders = {path.resolve().parent for key, path in trial.inputs.items() if key in CODE_KEYS}
    for path in sorted(Path(name).parent.resolve() / Path(name).name for name in opened):
        if path.suffix in (".py", ".pyc") or not path.is_file():
            continue
        for folder in filter(path.is_relative_to, folders):
            if not any(path.is_relative_to(place) and place.is_relative_to(folder) for place in libraries):
                trial.beside.append((folder, path.relative_to(folder).as_posix()))
    return trial


@contextmanager
def _noting_reads() -> Iterator[set[str]]:
    _install_hook()
    _opened.append(set())
    try:
        yield _opened[-1]
    finally:
        _opened.pop()


@cache
def _install_hook() -> None:
    """An audit hook cannot be removed, so there is one, and only in workers."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        is_open = _opened and event == "open" and not isinstance(arguments[0], int)
        if is_open and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
            _opened[-1].add(os.fsdecode(arguments[0]))

    sys.addaudithook(hook)
