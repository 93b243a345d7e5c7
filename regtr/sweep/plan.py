"""Every setting of a sweep, tried before the first run and given its identity."""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from regtr.config.document import CLAIMS, Document
from regtr.errors import InputError
from regtr.formats import sidecars
from regtr.problems.base import Context
from regtr.problems.bundles import places
from regtr.problems.measured import file_hash, find_file
from regtr.sweep.grid import Grid, Setting, value_at, within
from regtr.sweep.inputs import CODE_KEYS, Inputs, named_files
from regtr.sweep.local import Lost, Workers
from regtr.sweep.trial import Trial, try_code, try_config

# Keys that release 1.0.0 lacked, each with the value that does what it did. At that value a key is no part of
# a run's id, so a sweep that is resumed after an upgrade finds its finished runs.
_LATER_KEYS = {
    "method.alpha_tolerance": None,
    "method.c_min": None,
    "method.likelihood": None,
    "method.theta": None,
    "problem[gravity_surface].reference_follows_ground": False,
} | {
    f"problem[gravity_{kind}].{key}": value
    for kind in ("profile", "surface")
    for key, value in {"data.value_unit": "mGal", "density_contrast_std": 0, "reference_depth_std": 0}.items()
}


@dataclass(frozen=True, slots=True)
class Entry:
    setting: Setting
    digest: str  # of the resolved config and its files' contents, without the seed
    files: tuple[str, ...]  # the copies that it reads
    memory: int  # bytes, estimated
    failure: str | None  # why the user's model could not be set up
    fault: str | None  # what its runs will meet at their start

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
    entries, faults, refusals = {}, [], {}
    for index, trial in _trials(grid.settings, workers):
        setting, failure = grid.settings[index], None
        fault = trial.fault if isinstance(trial, Trial) else trial if isinstance(trial, InputError) else None
        is_codes = fault and (fault is not trial or fault.message.startswith("your code raised"))
        advance()
        if fault and not is_codes and setting.values.get("method.solver") in grid.optional:
            refusals[index] = fault
            continue
        with within(setting.label, setting.document):
            if fault:
                # Code that breaks at one of the starts makes failed runs, and at all of them is bad input.
                faults.append(fault)
                if not is_codes or len(faults) + len(refusals) == len(grid.settings):
                    raise fault
            if not isinstance(trial, Trial):
                failure, trial = str(trial), Trial(setting.document.values, _named_files(setting.document))
            files = _files(setting.document, trial, inputs)
        digest = _digest(setting, trial, inputs, hash_of)
        entries[index] = Entry(setting, digest, files, trial.memory, failure, str(fault) if fault else None)
    return Plan(_without(grid, refusals), [entries[index] for index in sorted(entries)], inputs)


def _without(grid: Grid, refusals: dict[int, InputError]) -> Grid:
    """Leave out the solvers that cannot serve a problem, if another solver can."""

    def problem(setting: Setting) -> tuple[str, ...]:
        return tuple(str(value) for key, value in setting.values.items() if key != "method.solver")

    kept = [setting for index, setting in enumerate(grid.settings) if index not in refusals]
    served, warnings = set(map(problem, kept)), {}
    for index, error in sorted(refusals.items()):
        setting = grid.settings[index]
        if problem(setting) not in served or _is_in_stated_key(error, setting):
            with within(setting.label, setting.document):
                raise error
        solver = setting.values["method.solver"]
        warnings[solver] = f"{solver} is left out where it cannot serve: {error.message.partition('. ')[0]}."
    return replace(grid, settings=kept, warnings=[*grid.warnings, *warnings.values()])


def _is_in_stated_key(error: InputError, setting: Setting) -> bool:
    """Whether a value that the user gave is at fault, such as a misspelt formula, and not the solver."""
    key = error.key or ""
    is_tuning = key.startswith("method.") and key not in ("method.solver", "method.metric", "method.rule")
    return is_tuning and value_at(setting.document.values, key) is not None


def _trials(settings: list[Setting], workers: Workers) -> Iterator[tuple[int, Trial | InputError | Lost]]:
    """Setting up calls a user's code, which may take its process down, so that is left to a worker."""
    for index, setting in enumerate(settings):
        if not setting.runs_user_code:
            yield _try_numbered((index, setting))
    coded = (each for each in enumerate(settings) if each[1].runs_user_code)
    for (index, _), outcome in workers.map(_try_numbered, coded):
        yield (index, outcome) if isinstance(outcome, Lost) else outcome


def _try_numbered(numbered: tuple[int, Setting]) -> tuple[int, Trial | InputError]:
    index, setting = numbered
    try:
        if setting.runs_user_code:
            return index, try_code(setting.document, setting.seeds)
        return index, try_config(setting.document)
    except InputError as error:
        return index, error


def _named_files(document: Document) -> dict[str, Path]:
    context = Context(document.folder)
    for key, name in named_files(document.values).items():
        find_file(name.rpartition(":")[0] if key in CODE_KEYS else name, context, key)
    return context.inputs


def _files(document: Document, trial: Trial, inputs: Inputs) -> tuple[str, ...]:
    written = named_files(document.values)
    roots = {path: root for bundle in trial.bundles for root in [places(bundle)[0]] for path in bundle}
    names = [inputs.add_named(key, written[key], path, roots.get(path)) for key, path in trial.inputs.items()]
    names += [inputs.add(root, path.relative_to(root).as_posix()) for path, root in roots.items()]
    placing = [
        file
        for key, path in trial.inputs.items()
        if key.endswith(".file")
        for file in sidecars(path).values()
    ]
    names += [inputs.add(file.parent.resolve(), file.name) for file in placing]
    return tuple(sorted(set(names)))


def _digest(setting: Setting, trial: Trial, inputs: Inputs, hash_of: Callable[[Path], str]) -> str:
    """Only what decides the numbers counts: not names, claims, or where the originals lie."""
    changes: dict[str, Any] = dict.fromkeys(("name", "description", *CLAIMS))
    changes["problem.noise.seed"] = None
    for key, path in trial.inputs.items():
        # A model's place within inputs/ stands for the files that it loads from there.
        function = inputs.renames[str(value_at(trial.config, key))] if key in CODE_KEYS else None
        beside = sidecars(path) if key.endswith(".file") else {}
        # Run ids have never held a .prj or a .tfw.
        parts = [hash_of(file) for end, file in beside.items() if end not in (".prj", ".tfw")]
        changes[key] = [hash_of(path), function, *parts]
    config = without_idle_keys(Document(trial.config, Path()).with_values(changes).values)
    modules = {name: hash_of(path) for name, path in trial.modules.items()}
    text = json.dumps([config, modules, setting.claims.needs_appraisal], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def without_idle_keys(block: dict[str, Any], path: str = "") -> dict[str, Any]:
    path = f"problem[{block.get('type')}]." if path == "problem." else path
    return {
        key: without_idle_keys(value, f"{path}{key}.") if isinstance(value, dict) else value
        for key, value in block.items()
        if (f"{path}{key}", value) not in _LATER_KEYS.items()
    }
