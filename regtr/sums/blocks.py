"""Work cut into cache-sized blocks and spread over threads.

NumPy and the FFT release the interpreter lock, so threads suffice. The cuts depend on the problem alone and
results are combined in order, so no number depends on how many threads there are.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TypeVar

import numpy as np

from regtr.core import machine
from regtr.core.operator import Array

Item = TypeVar("Item")
Result = TypeVar("Result")

BLOCK = 2**15  # values in a block: a formula's few temporaries then stay in a core's own cache
_SERIAL_PRODUCT = 2**18  # multiplications, up to which OpenBLAS takes one thread

_state = threading.local()

# glibc hands freed memory back to the system, to fault it in again for the next block, until it has once seen
# a large array freed. This one is never touched, and halves the time of work done in blocks.
np.empty(30 * 2**20, np.uint8)


def cut(count: int, width: int = 1, size: int = BLOCK) -> list[slice]:
    """Slices of `count` rows, each row `width` long, that hold about `size` values apiece."""
    pieces = -(-count // max(1, size // max(1, width)))
    return [slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces)]


def product(small: Array, wide: Array) -> Array:
    """small @ wide, in pieces too small for BLAS to start threads that would compete with ours."""
    result = np.empty((len(small), wide.shape[1]), wide.dtype)
    for some in cut(wide.shape[1], small.size, _SERIAL_PRODUCT):
        np.matmul(small, wide[:, some], out=result[:, some])
    return result


@lru_cache(maxsize=4)
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(workers, thread_name_prefix="regtr")


def each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` on every item, in parallel, with floating-point warnings off: callers look at the values."""
    # A worker that waited for other workers could deadlock.
    serial = len(items) < 2 or getattr(_state, "inside", False)
    helpers = 0 if serial else machine.threads() - 1
    if helpers == 0:
        with np.errstate(all="ignore"):
            return [work(item) for item in items]

    results: dict[int, Result] = {}
    waiting = list(range(len(items)))[::-1]

    def drain() -> None:
        _state.inside = True
        try:
            with np.errstate(all="ignore"):
                while True:
                    try:
                        index = waiting.pop()
                    except IndexError:
                        return
                    results[index] = work(items[index])
        finally:
            _state.inside = False
            waiting.clear()  # after an error or Ctrl-C, the other threads stop too

    pool = _pool(os.getpid(), helpers)
    futures = [pool.submit(drain) for _ in range(min(helpers, len(items) - 1))]
    drain()
    for future in futures:
        if not future.cancel():
            future.result()
    return [results[index] for index in range(len(items))]
