"""Setting a config up without solving it, to learn whether it can run and what it reads."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from regtr.config.document import Document
from regtr.errors import InputError
from regtr.experiment.preparation import Experiment, prepare
from regtr.experiment.rehearsal import rehearse
from regtr.experiment.resolved import resolved_config
from regtr.sweep.inputs import CODE_KEYS

_SEEDS_TRIED = 4  # a fault that so many meet is the code's, and no accident of the noise

_opened: list[set[str]] = []  # holds a set while files are being noted


@dataclass(frozen=True)
class Trial:
    config: dict[str, Any]  # resolved
    inputs: dict[str, Path]  # by the key that names each
    modules: dict[str, Path] = field(default_factory=dict)  # what a model imports, by relative path
    beside: list[tuple[Path, str]] = field(default_factory=list)  # other files that it reads: folder, path
    memory: int = 0
    fault: InputError | None = None  # of a user's code, which each run would meet at its start


def try_config(document: Document) -> Trial:
    return _trial(prepare(document))


def _trial(experiment: Experiment) -> Trial:
    context = experiment.context
    return Trial(resolved_config(experiment), context.inputs, context.modules, [], experiment.memory)


def try_code(document: Document, seeds: Sequence[int | None]) -> Trial:
    """For a user's code, in a worker: its copy will need the files that it loads from its folder."""
    with _noting_reads() as opened:
        experiment = prepare(document)
        fault = _fault(experiment, document)
    others = (document.with_values({"problem.noise.seed": seed}) for seed in seeds[1:_SEEDS_TRIED])
    is_shared = fault and all(_fault(prepare(other), other) for other in others)
    trial = replace(_trial(experiment), fault=fault if is_shared else None)
    libraries = [Path(place).resolve() for place in (sys.prefix, sys.base_prefix, Path(__file__).parents[1])]
    folders = {path.resolve().parent for key, path in trial.inputs.items() if key in CODE_KEYS}
    for path in sorted(Path(name).parent.resolve() / Path(name).name for name in opened):
        if path.suffix in (".py", ".pyc") or not path.is_file():
            continue
        for folder in filter(path.is_relative_to, folders):
            if not any(path.is_relative_to(place) and place.is_relative_to(folder) for place in libraries):
                trial.beside.append((folder, path.relative_to(folder).as_posix()))
    return trial


def _fault(experiment: Experiment, document: Document) -> InputError | None:
    try:
        with document.locating():
            rehearse(experiment)
    except InputError as error:
        return error
    return None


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
