"""One run of a sweep, the same wherever it is made."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from regtr.config.document import Document
from regtr.errors import InputError
from regtr.experiment.preparation import prepare
from regtr.experiment.run import Watcher, execute
from regtr.store.result import Result, is_success
from regtr.store.sweep import save_run

# A Dask worker may make several runs at once, and import paths belong to the process.
_lock = threading.Lock()


@dataclass(frozen=True, slots=True)
class Job:
    run: str  # its id
    values: dict[str, Any]  # the config, with paths that start at the sweep's folder
    files: tuple[str, ...]
    appraise: bool
    git_commit: str | None  # of the config that the sweep came from
    rows: int = 1  # of sweep.csv: settings that resolve alike share their runs
    is_light: bool = False  # no user's code and little memory, so that it cannot take its process down
    runs_user_code: bool = False


@dataclass(frozen=True, slots=True)
class Receipt:
    is_success: bool
    failure: str | None = None  # why there is no folder


def perform(job: Job, folder: Path, watcher: Watcher | None = None) -> Result | str:
    """The result, or why there is none. `folder` holds the job's files."""
    try:
        with ExitStack() as held:
            if job.runs_user_code:
                held.enter_context(_lock)
            experiment = prepare(Document(job.values, folder))
            if sum(name.endswith(".py") for name in job.files) < 2:  # no neighbour to import later
                held.close()
            outcome = execute(experiment, watcher, job.appraise)
    except Exception as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(outcome.error, KeyboardInterrupt):
        raise outcome.error
    outcome.result.summary["provenance"]["git_commit"] = job.git_commit
    return outcome.result


def deliver(staging: Path, job: Job, result: Result | str) -> Receipt:
    if isinstance(result, str):
        return Receipt(False, result)
    save_run(staging, job.run, result, job.files)
    return Receipt(is_success(result.summary))


def perform_into(staging: Path, job: Job, watcher: Watcher | None = None) -> Receipt:
    return deliver(staging, job, perform(job, staging.parent, watcher))
