"""Runs on a Dask cluster. Input files travel to the workers and results travel back: no disk is shared."""

import logging
import queue
import shutil
import tempfile
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from regtr.core.machine import one_thread
from regtr.core.version import __version__
from regtr.errors import InputError, import_extra
from regtr.store.result import Result
from regtr.sweep.job import Job, perform
from regtr.sweep.local import Lost

_ANSWER = 10.0  # seconds that a scheduler may take to answer
_POLL = 0.5

Bundle = tuple[str, dict[str, bytes]]  # a name that no other has, and files by their relative paths


class Cluster:
    def __init__(self, address: str, patience: float, notice: Callable[[str], None]) -> None:
        """`patience` is the seconds to wait whenever there is no worker, of which `notice` is told."""
        self._address, self._patience, self._notice = address, patience, notice
        self._dask = import_extra("distributed", "cluster", "--scheduler")
        self._stack = ExitStack()
        self._client: Any = None
        self._threads, self._counted, self._empty_since = 0, 0.0, time.monotonic()
        self._has_noticed = False

    def __enter__(self) -> "Cluster":
        with ExitStack() as stack:
            stack.enter_context(_quiet_dask())
            try:
                self._client = self._dask.Client(
                    self._address, timeout=min(_ANSWER, max(self._patience, 1)), set_as_default=False
                )
            except Exception as error:
                raise self._error(
                    f"cannot reach a Dask scheduler there ({_brief(error)}). Start one with "
                    "`dask scheduler`, and give the address that it prints, such as tcp://HOST:8786"
                ) from None
            stack.callback(self._close)
            self._empty_since = time.monotonic()
            while not self._count_threads():
                time.sleep(_POLL / 2)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *details: object) -> None:
        self._stack.close()

    def _close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=2)

    def _error(self, message: str) -> InputError:
        return InputError(message, file=f"--scheduler {self._address}")

    def _count_threads(self) -> int:
        """Asking also shows that the scheduler lives."""
        now = time.monotonic()
        if self._threads and now - self._counted < _POLL:
            return self._threads
        try:
            if self._client.status != "running":
                raise ConnectionError("the connection is closed")
            self._threads = sum(self._client.nthreads(callback_timeout=6 * _ANSWER).values())
        except Exception as error:
            raise self._error(f"the scheduler no longer answers ({_brief(error)})") from None
        self._counted = now
        if self._threads:
            self._empty_since, self._has_noticed = now, False
        elif now - self._empty_since > self._patience:
            raise self._error(
                f"the scheduler has had no workers for {self._patience:g} s. Start some with "
                f"`dask worker {self._address} --nthreads 1`, or raise --wait while they are queued"
            )
        elif not self._has_noticed:
            self._has_noticed = True
            self._notice(f"The scheduler has no workers; waiting up to {self._patience:g} s for one.")
        return self._threads

    def map(self, jobs: Iterable[Job], folder: Path) -> Iterator[tuple[Job, Result | str | Lost]]:
        """Each job with what came of it, as they finish. `folder` holds their files."""
        source, flying, bundles = iter(jobs), dict[Any, Job](), dict[tuple[str, ...], Any]()
        finished = queue.SimpleQueue[Any]()
        while True:
            # Dask blames a death on every task that the worker holds, so only harmless ones are queued ahead.
            depth = 2 if all(job.is_light for job in flying.values()) and flying else 1
            for job in islice(source, max(0, depth * max(1, self._count_threads()) - len(flying))):
                if job.files and job.files not in bundles:
                    files = {name: (folder / name).read_bytes() for name in job.files}
                    # A task can be repeated when its worker dies; scattered data would be lost with it.
                    bundles[job.files] = self._submit(_Parcel((uuid.uuid4().hex, files)).open)
                future = self._submit(_Parcel(job).perform, bundles.get(job.files), __version__)
                flying[future] = job
                future.add_done_callback(finished.put)
            if not flying:
                return
            with suppress(queue.Empty):
                future = finished.get(timeout=_POLL)
                yield flying.pop(future), self._value(future)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return self._client.submit(function, *arguments, key=f"regtr-{uuid.uuid4().hex}")
        except Exception as error:
            raise self._error(f"the scheduler no longer answers ({_brief(error)})") from None

    def _value(self, future: Any) -> Result | str | Lost:
        while True:
            try:
                return future.result(timeout=_ANSWER)
            except TimeoutError:  # its worker died with the result, and the run is being made again
                self._count_threads()
            except self._dask.KilledWorker:
                return Lost("on each of Dask's attempts")
            except Exception as error:
                self._threads = 0
                self._count_threads()
                raise self._error(
                    f"the cluster cannot make the runs ({_brief(error)}). Its scheduler and workers need "
                    f"regtr {__version__}, the same Python and Dask as here, and free disk space"
                ) from None


class _Parcel:
    """Keeps Dask from searching the contents for keys and tasks."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents

    def open(self) -> "_Parcel":
        return self

    def perform(self, bundle: "_Parcel | None", version: str) -> Result | str:
        if version != __version__:
            raise RuntimeError(f"a worker has regtr {__version__}")
        from distributed import get_worker

        folder = Path(get_worker().local_directory)  # Dask removes it with the worker
        with one_thread():
            return perform(self.contents, _unpacked(bundle.contents, folder) if bundle else folder)


def _unpacked(bundle: Bundle, within: Path) -> Path:
    name, files = bundle
    if not (folder := within / f"regtr-{name}").exists():
        partial = Path(tempfile.mkdtemp(dir=within))
        for path, contents in files.items():
            (partial / path).parent.mkdir(parents=True, exist_ok=True)
            (partial / path).write_bytes(contents)
        with suppress(OSError):  # another thread was first
            partial.rename(folder)
        shutil.rmtree(partial, ignore_errors=True)
    return folder


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each failure that is told here in a sentence."""
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")
    ]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            for logger in loggers:
                logger.setLevel(logging.CRITICAL + 1)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


def _brief(error: BaseException) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__
