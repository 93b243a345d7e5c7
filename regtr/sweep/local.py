"""Worker processes on this machine.

Each worker is an executor of its own from joblib's loky. In a shared pool one death breaks every task in
flight, and nothing says which of them caused it.
"""

import os
import re
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, Generic, TypeVar

from regtr.core.machine import one_thread
from regtr.errors import InputError

Item = TypeVar("Item")
Value = TypeVar("Value")

# Also for libraries that a user's model loads later.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
_QUICK = 0.1  # seconds; tasks this short are queued ahead, so that a worker never waits for the next
_for_life = ExitStack()


@dataclass(frozen=True)
class Lost:
    """Stands for the value of a task whose worker died."""

    cause: str

    def __str__(self) -> str:
        return (
            f"Its worker died ({self.cause}): it was killed, ran out of memory, or the model ended its "
            "process. Resuming the sweep tries it again."
        )


class _Worker(Generic[Item]):
    def __init__(self) -> None:
        self.tasks: deque[tuple[Item, Future[Any]]] = deque()  # in the order that they are done
        self.depth = 1
        self._since = 0.0
        self._executor: Any = None

    def submit(self, function: Callable[[Item], Any], item: Item) -> bool:
        """False where the worker is found dead."""
        try:
            future = self._executor.submit(function, item) if self._executor else self._start(function, item)
        except BrokenExecutor:
            if not self.tasks:
                self.stop()
            return False
        self.tasks.append((item, future))
        return True

    def _start(self, function: Callable[[Item], Any], item: Item) -> Future[Any]:
        from joblib.externals.loky import ProcessPoolExecutor

        # Loky replaces a worker whose memory has grown, which is no news to the user.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        environment = dict.fromkeys(_THREAD_VARIABLES, "1")
        try:
            self._executor = ProcessPoolExecutor(
                1, initializer=_settle_in, initargs=(os.getpid(),), env=environment
            )
            with _interrupts_held():
                return self._executor.submit(function, item)
        except OSError as error:
            raise InputError(f"cannot start a worker ({error.strerror or error}); lower --jobs") from None

    def take(self) -> tuple[Item, Any]:
        item, future = self.tasks.popleft()
        now = time.monotonic()
        self.depth, self._since = 3 if now - self._since < _QUICK else 1, now
        try:
            return item, future.result()
        except BrokenExecutor as error:
            code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
            return item, Lost(code[1] if code else "cause unknown")

    def stop(self) -> list[Item]:
        """Returns the items that it has not finished."""
        executor, self._executor = self._executor, None
        left = [item for item, _ in self.tasks]
        self.tasks.clear()
        if executor:
            executor.shutdown(kill_workers=True)
        return left


class Workers:
    """Up to `count` processes, each started when there is first work for it."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._workers: list[_Worker[Any]] = []

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *details: object) -> None:
        self.stop()

    def stop(self) -> None:
        with ExitStack() as stack:
            for worker in self._workers:
                stack.callback(worker.stop)

    def map(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Value | Lost]]:
        """Each item with its value, as they finish. Items are drawn only as workers are ready for them."""
        self._workers += [_Worker() for _ in range(self.count - len(self._workers))]
        workers, source, returned = self._workers[: self.count], iter(items), deque[Item]()
        while True:
            for worker in workers:
                while len(worker.tasks) < worker.depth:
                    returned.extend(() if returned else islice(source, 1))
                    if not returned or not worker.submit(function, returned[0]):
                        break
                    returned.popleft()
            busy = [worker for worker in workers if worker.tasks]
            if not busy and not returned:
                return
            wait([worker.tasks[0][1] for worker in busy], 1.0, FIRST_COMPLETED)
            for worker in busy:
                while worker.tasks and worker.tasks[0][1].done():
                    item, value = worker.take()
                    if isinstance(value, Lost):
                        returned = deque(chain(worker.stop(), returned))
                    yield item, value


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A new process inherits the mask, so Ctrl-C cannot break its imports with a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # its start would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _settle_in(parent: int) -> None:
    import multiprocessing

    multiprocessing.set_start_method(None, force=True)  # a model's own pool would not know loky's
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interrupt ends
    with suppress(OSError):
        os.dup2(2, 1)  # what a model prints must not mix with --json
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    _for_life.enter_context(one_thread())


def _follow(parent: int) -> None:
    """A parent that is killed cannot stop its workers."""
    if os.name == "nt":  # there an orphan keeps its parent's id
        import _winapi

        api: Any = _winapi
        api.WaitForSingleObject(api.OpenProcess(api.SYNCHRONIZE, False, parent), api.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    os._exit(1)
