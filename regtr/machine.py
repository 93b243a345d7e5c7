"""What the machine offers: cores and memory."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_thread_limit: int | None = None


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
