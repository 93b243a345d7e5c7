"""Starting and resuming a sweep: which runs are left, where they are made, and when the folder is written."""

import shlex
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from regtr.config.document import Document
from regtr.core import machine
from regtr.core.machine import one_thread
from regtr.errors import InputError
from regtr.experiment.run import Watcher
from regtr.experiment.summary import provenance
from regtr.store.files import new_folder, removed_on_failure, write_json
from regtr.store.read import load_run, read_summary
from regtr.store.sweep import is_finished, occupied, read_run
from regtr.store.write import save_config
from regtr.sweep.cluster import Cluster
from regtr.sweep.grid import expand
from regtr.sweep.inputs import INDEX, Inputs, renamed, written_paths
from regtr.sweep.job import Job, Receipt, deliver, perform_into
from regtr.sweep.local import Lost, Workers
from regtr.sweep.patterns import with_files
from regtr.sweep.plan import Plan, make_plan
from regtr.sweep.tally import write_tally

# Starting workers takes about a second. Light runs are made in this process while the whole sweep looks like
# ending within _SHORT_SWEEP seconds, and no run lasts longer than _SHORT_RUN.
_SHORT_SWEEP = 3.0
_SHORT_RUN = 0.4
_LIGHT_BYTES = 2**27
_CHECKPOINT = 60.0  # seconds between writings of sweep.csv, at the least


@dataclass(frozen=True)
class Options:
    jobs: int | None = None  # default: one a core, as far as memory allows
    scheduler: str | None = None
    wait: float = 30.0  # seconds without any Dask worker, after which the sweep gives up
    fail_fast: bool = False
    plot_runs: bool = False


@dataclass(frozen=True)
class Listener:
    """Who wants to follow a sweep."""

    opened: Callable[[Path], None] = lambda folder: None
    stage: Callable[[str, int, int], None] = lambda text, done, total: None
    advance: Callable[[int, bool], None] = lambda count, is_success: None
    notice: Callable[[str], None] = lambda text: None


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    is_interrupted: bool = False


def check_sweep(document: Document) -> Plan:
    """Validate every setting, and write nothing."""
    with Workers(machine.cores()) as workers:
        return make_plan(expand(with_files(document)), workers, Inputs())


def start(document: Document, out: Path, options: Options, listener: Listener | None = None) -> Outcome:
    document = with_files(document)
    with ExitStack() as stack:
        sweep = _Sweep(document, Inputs(), {}, options, listener or Listener(), stack)
        inputs = sweep.plan.inputs
        folder = new_folder(out, str(document.values.get("name") or "sweep"))
        with removed_on_failure(folder, unless=folder / "summary.json"):
            staging = stack.enter_context(occupied(folder))
            if inputs.renames:
                write_json(folder / INDEX, {copy: written for written, copy in inputs.renames.items()})
            values = {"name": "sweep", **renamed(document.values, inputs.renames)}
            save_config(folder, values, inputs.sources)
            about = {
                "seconds": 0.0,
                "provenance": provenance(document.folder) | {"threads": 1, "resumed": []},
            }
            write_tally(sweep.plan, folder, {}, about, is_interim=True)
        return sweep.finish(staging, about)


def resume(folder: Path, options: Options, listener: Listener | None = None) -> Outcome:
    before = _earlier_summary(folder)
    document = with_files(Document.read(folder / "config.yaml"))
    if document.values.get("sweep") is None:
        raise InputError("this is the folder of one run, not of a sweep", file=folder)
    with ExitStack() as stack:
        staging = stack.enter_context(occupied(folder))
        sweep = _Sweep(
            document, Inputs(folder), written_paths(folder), options, listener or Listener(), stack
        )
        now = provenance(None) | {"threads": 1}
        first: dict[str, Any] = before.get("provenance") or now
        resumed = [*first.get("resumed", ()), {key: now[key] for key in ("time", "versions", "system")}]
        about = {"seconds": before.get("seconds") or 0.0, "provenance": first | {"resumed": resumed}}
        return sweep.finish(staging, about)


def _earlier_summary(folder: Path) -> dict[str, Any]:
    """Empty where it is lost or damaged, since the runs are enough to write it again."""
    try:
        return read_summary(folder)
    except InputError as error:
        if "format version" in error.message or not (folder / "config.yaml").is_file():
            raise
        return {}


class _TooLong(BaseException):
    """Takes a run away from this process. It is no Exception, which would count as the run's failure."""


class _Sweep:
    def __init__(
        self,
        document: Document,
        inputs: Inputs,
        written: Mapping[str, str],
        options: Options,
        listener: Listener,
        stack: ExitStack,
    ) -> None:
        """Whatever can be refused is refused here, before a folder is made."""
        self._began, self._options, self._listener = time.perf_counter(), options, listener
        grid = expand(document, written)
        stack.enter_context(one_thread())
        self._workers = stack.enter_context(Workers(min(options.jobs or machine.cores(), grid.runs)))
        listener.stage("Checking settings", 0, len(grid.settings))
        self.plan = make_plan(grid, self._workers, inputs, lambda: listener.advance(1, True))
        for text in dict.fromkeys(entry.fault for entry in self.plan.entries if entry.fault):
            listener.notice(f"Some runs will fail. {text}")
        if options.jobs is None:
            largest = max(entry.memory for entry in self.plan.entries) + _LIGHT_BYTES
            self._workers.count = max(1, min(self._workers.count, int(0.9 * machine.memory() / largest)))
        self._cluster = None
        if options.scheduler is not None:
            self._workers.stop()
            self._cluster = stack.enter_context(Cluster(options.scheduler, options.wait, listener.notice))
        self._failures: dict[str, str] = {}

    def finish(self, staging: Path, about: Mapping[str, Any]) -> Outcome:
        folder = staging.parent
        self._listener.opened(folder)

        def tally(stopped: str | None = None, is_interim: bool = False) -> dict[str, Any]:
            seconds = about["seconds"] + time.perf_counter() - self._began
            return write_tally(
                self.plan, folder, self._failures, {**about, "seconds": seconds}, stopped, is_interim
            )

        try:
            with _resumable(folder):
                commit = about["provenance"].get("git_commit")
                is_whole = self._make_runs(staging, commit, partial(tally, is_interim=True))
                summary = tally(None if is_whole else "--fail-fast stopped the sweep")
                if self._options.plot_runs:
                    self._plot_runs(folder)
                return Outcome(summary)
        except KeyboardInterrupt:
            self._workers.stop()
            with _resumable(folder):
                return Outcome(tally(), is_interrupted=True)
        except InputError as error:
            self._workers.stop()
            with suppress(InputError):  # the disk may be full
                tally(error.message.partition(". ")[0].partition("\n")[0])
            raise

    def _make_runs(self, staging: Path, commit: str | None, tally: Callable[[], object]) -> bool:
        """False where --fail-fast cut it short."""
        left = self._left(staging.parent)
        if self._options.fail_fast and any(entry.failure for entry in self.plan.entries):
            return False
        total = self.plan.grid.runs
        self._listener.stage("Running", total - sum(rows * sum(flags) for rows, flags in left), total)
        count = sum(sum(flags) for _, flags in left)
        due = time.monotonic() + _CHECKPOINT
        for job, receipt in self._receipts(self._jobs(left, commit), count, staging):
            if receipt.failure is not None:
                self._failures[job.run] = receipt.failure
            self._listener.advance(job.rows, receipt.is_success)
            if self._options.fail_fast and not receipt.is_success:
                self._workers.stop()
                return False
            if (now := time.monotonic()) > due:
                tally()
                due = now + max(_CHECKPOINT, 50 * (time.monotonic() - now))
        return True

    def _left(self, folder: Path) -> list[tuple[int, bytes]]:
        """For each setting: how many settings share its runs, and which of its seeds are still to run."""
        sharing = Counter((entry.digest, entry.setting.seeds) for entry in self.plan.entries)
        left = []
        for entry in self.plan.entries:
            rows = sharing.pop((entry.digest, entry.setting.seeds), 0)
            seeds = entry.setting.seeds if rows and not entry.failure else ()
            left.append((rows, bytes(not is_finished(read_run(folder, entry.run_id(s))) for s in seeds)))
        return left

    def _jobs(self, left: list[tuple[int, bytes]], commit: str | None) -> Iterator[Job]:
        for entry, (rows, flags) in zip(self.plan.entries, left, strict=True):
            setting = entry.setting
            is_light = not setting.runs_user_code and entry.memory < _LIGHT_BYTES
            for seed, is_left in zip(setting.seeds, flags, strict=False):
                if is_left:
                    parts = [setting.document.values.get("name"), setting.label]
                    parts.append(f"seed {seed}" if len(setting.seeds) > 1 else None)
                    changes: dict[str, Any] = {"name": ", ".join(str(part) for part in parts if part) or None}
                    changes |= {} if seed is None else {"problem.noise.seed": seed}
                    values = renamed(setting.document.with_values(changes).values, self.plan.inputs.renames)
                    appraise = setting.claims.needs_appraisal
                    yield Job(
                        entry.run_id(seed),
                        values,
                        entry.files,
                        appraise,
                        commit,
                        rows,
                        is_light,
                        setting.runs_user_code,
                    )

    def _receipts(self, jobs: Iterator[Job], count: int, staging: Path) -> Iterator[tuple[Job, Receipt]]:
        if self._cluster:
            for job, result in self._cluster.map(jobs, staging.parent):
                yield job, deliver(staging, job, str(result) if isinstance(result, Lost) else result)
            return
        began = time.perf_counter()
        for made, job in enumerate(jobs):
            spent = time.perf_counter() - began
            is_short = spent < _SHORT_RUN or spent / max(made, 1) * (count - made) < _SHORT_SWEEP
            receipt = _briefly(staging, job) if job.is_light and is_short else None
            if receipt is None:
                jobs = chain([job], jobs)
                break
            yield job, receipt
        for job, value in self._workers.map(partial(perform_into, staging.absolute()), jobs):
            yield job, Receipt(False, str(value)) if isinstance(value, Lost) else value

    def _plot_runs(self, folder: Path) -> None:
        ids = dict.fromkeys(entry.run_id(seed) for entry in self.plan.entries for seed in entry.setting.seeds)
        homes = (folder.absolute() / "runs" / run for run in ids)
        bare = [home for home in homes if home.exists() and not (home / "report.html").exists()]
        self._listener.stage("Plotting runs", 0, len(bare))
        for home, value in self._workers.map(_plot_run, bare):
            if isinstance(value, Lost):
                self._listener.notice(f"A worker died while it plotted {home}; try `regtr plot` on it.")
            self._listener.advance(1, True)


def _briefly(staging: Path, job: Job) -> Receipt | None:
    """The run, made in this process; None if it turns out to be long."""
    deadline = time.perf_counter() + _SHORT_RUN

    def watch(*_: object) -> None:
        if time.perf_counter() > deadline:
            raise _TooLong

    with suppress(_TooLong):
        return perform_into(staging.absolute(), job, Watcher(watch, watch))
    return None


def _plot_run(folder: Path) -> None:
    from regtr.report import render_run

    render_run(load_run(folder))


@contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.message += f"\n    Finished runs are kept. Go on with: {resume_command(folder)}"
        raise


def resume_command(folder: str | Path) -> str:
    return f"regtr sweep --resume {shlex.quote(str(folder))}"
