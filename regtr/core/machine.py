"""What the machine offers: cores, memory and signals."""

import os
import signal
import sys
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

_thread_limit: int | None = None
_lock = threading.Lock()
_limits: defaultdict[str, ExitStack] = defaultdict(ExitStack)
_holders: Counter[str] = Counter()


def cores() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def threads() -> int:
    """How many threads FFTs and kernel blocks may use. OMP_NUM_THREADS lowers it, as it does for BLAS."""
    if _thread_limit is not None:
        return _thread_limit
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores(), int(asked)) if asked.isdecimal() and int(asked) > 0 else cores()


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Hold regtr's own threads to `count` inside the block."""
    global _thread_limit
    before, _thread_limit = _thread_limit, count
    try:
        yield
    finally:
        _thread_limit = before


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS and regtr to one thread, which also makes sums round alike on any number of cores."""
    with one_blas_thread(), _held("regtr", lambda: limit_threads(1)):
        yield


def one_blas_thread() -> AbstractContextManager[None]:
    return _held("blas", lambda: _pools().limit(limits=1))


@contextmanager
def _held(name: str, limit: Callable[[], AbstractContextManager[Any]]) -> Iterator[None]:
    """A limit belongs to the process, so it lasts until the last of the blocks that overlap has ended."""
    with _lock:
        if not _holders[name]:
            _limits[name].enter_context(limit())
        _holders[name] += 1
    try:
        yield
    finally:
        with _lock:
            _holders[name] -= 1
            if not _holders[name]:
                _limits[name].close()


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # it brings its own BLAS, and only a loaded one can be limited
    return ThreadpoolController()


@contextmanager
def on_interrupt(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Give Ctrl-C and SIGTERM to this handler inside the block. Only the main thread hears them."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def memory() -> int:
    """Bytes of memory: the machine's, or less where a container or an address-space limit says so."""
    sizes = []
    with suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path(name).read_text()))
    if sys.platform != "win32":
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((size for size in sizes if size > 0), default=16 * 2**30)


def format_bytes(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"
