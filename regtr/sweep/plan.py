"""Every setting of a sweep, tried before the first run and given its identity."""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from regtr.config.document import CLAIMS, Document
from regtr.errors import InputError
from regtr.problems.base import Context
from regtr.problems.measured import file_hash, find_file
from regtr.sweep.grid import Grid, Setting, value_at, within
from regtr.sweep.inputs import CODE_KEYS, DATA_KEYS, Inputs
from regtr.sweep.local import Lost, Workers
from regtr.sweep.trial import Trial, try_config, try_model


@dataclass(frozen=True, slots=True)
class Entry:
    setting: Setting
    digest: str  # of the resolved config and its files' contents, without the seed
    files: tuple[str, ...]  # the copies that it reads
    memory: int  # bytes, estimated
    failure: str | None  # why the user's model could not be set up

    def run_id(self, seed: int | None) -> str:
        return hashlib.sha256(f"{self.digest} {seed}".encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Plan:
    grid: Grid
    entries: list[Entry]
    inputs: Inputs


def make_plan(
    grid: Grid, workers: Workers, inputs: Inputs, advance: Callable[[], None] = lambda: None
) -> Plan:
    """Each setting is set up once, with its first seed. `advance` hears of each."""
    hash_of = cache(file_hash)
    entries, raised = {}, []
    for index, trial in _trials(grid.settings, workers):
        setting, failure = grid.settings[index], None
        with within(setting.label, setting.document):
            if isinstance(trial, InputError):
                # A model that breaks at one of the starts is a failed run, and at all of them bad input.
                raised.append(trial)
                if not trial.message.startswith("your code raised") or len(raised) == len(grid.settings):
                    raise trial
            if not isinstance(trial, Trial):
                failure, trial = str(trial), Trial(setting.document.values, _named_files(setting.document))
            files = _files(setting.document, trial, inputs)
        entries[index] = Entry(
            setting, _digest(setting, trial, inputs, hash_of), files, trial.memory, failure
        )
        advance()
    return Plan(grid, [entries[index] for index in sorted(entries)], inputs)


def _trials(settings: list[Setting], workers: Workers) -> Iterator[tuple[int, Trial | InputError | Lost]]:
    """Setting up calls a user's model, which may take its process down, so that is left to a worker."""
    for index, setting in enumerate(settings):
        if not setting.runs_user_code:
            with within(setting.label, setting.document):
                trial = try_config(setting.document)
            yield index, trial
    models = ((index, setting.document) for index, setting in enumerate(settings) if setting.runs_user_code)
    for (index, _), outcome in workers.map(_try_numbered, models):
        yield index, outcome


def _try_numbered(numbered: tuple[int, Document]) -> Trial | InputError:
    try:
        return try_model(numbered[1])
    except InputError as error:
        return error


def _named_files(document: Document) -> dict[str, Path]:
    context = Context(document.folder)
    for key in DATA_KEYS + CODE_KEYS:
        if (text := value_at(document.values, key)) is not None:
            find_file(str(text).rpartition(":")[0] if key in CODE_KEYS else str(text), context, key)
    return context.inputs


def _files(document: Document, trial: Trial, inputs: Inputs) -> tuple[str, ...]:
    names = [
        inputs.add_named(key, str(value_at(document.values, key)), path) for key, path in trial.inputs.items()
    ]
    names += [inputs.add(path.parents[name.count("/")], name) for name, path in trial.modules.items()]
    names += [inputs.add(folder, name) for folder, name in trial.beside]
    return tuple(sorted(set(names)))


def _digest(setting: Setting, trial: Trial, inputs: Inputs, hash_of: Callable[[Path], str]) -> str:
    """Only what decides the numbers counts: not names, claims, or where the originals lie."""
    changes: dict[str, Any] = dict.fromkeys(("name", "description", *CLAIMS))
    changes["problem.noise.seed"] = None
    for key, path in trial.inputs.items():
        # A model's place within inputs/ stands for the files that it loads from there.
        function = inputs.renames[str(value_at(trial.config, key))] if key in CODE_KEYS else None
        changes[key] = [hash_of(path), function]
    config = Document(trial.config, Path()).with_values(changes).values
    modules = {name: hash_of(path) for name, path in trial.modules.items()}
    text = json.dumps([config, modules, setting.claims.needs_appraisal], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
