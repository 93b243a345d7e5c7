"""Timing, fresh processes and Markdown tables."""

from __future__ import annotations

import multiprocessing
import os
import platform
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_info

from regtr.core import machine

Result = TypeVar("Result")


@dataclass(frozen=True)
class Figures:
    seconds: float
    peak: int  # bytes resident in the whole process, interpreter and libraries included
    error: float = float("nan")
    steps: int = 0
    note: str = ""


def fresh(work: Callable[..., Result], *arguments: Any) -> Result:
    """Run in a new process, so that peak memory and caches belong to this case alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def in_turns(cases: Sequence[Callable[[], Result]], seconds: Callable[[Result], float]) -> list[Result]:
    """Each case's quickest of three turns. A shared machine's speed drifts, and this way for all alike."""
    rounds = [[case() for case in cases] for _ in range(3)]
    return [min(turns, key=seconds) for turns in zip(*rounds, strict=True)]


def best_time(work: Callable[[], Result], seconds: float = 2.0, least: int = 2) -> tuple[float, Result]:
    """The shortest wall time of at least `least` runs that go on for `seconds`, and the last result."""
    times: list[float] = []
    while True:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        if len(times) >= least and sum(times) >= seconds:
            return min(times), result


def peak_memory() -> int:
    # Linux carries ru_maxrss over from the parent process, so ask for this process's own figure.
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return 1024 * int(line.split()[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def run_config(config: dict[str, Any], seconds: float = 2.0, least: int = 2) -> Figures:
    """A whole `regtr.run`: checking the config, making the data, setting up and solving."""
    import regtr

    run = regtr.run  # imports happen here, outside the timing
    taken, result = best_time(lambda: run(config), seconds, least)
    return Figures(taken, peak_memory(), result.summary["relative_error"], result.iterations, result.status)


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def cost(figures: Figures) -> list[str]:
    """The cells for time and peak memory."""
    return [duration(figures.seconds), machine.format_bytes(figures.peak)]


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def targets(*rows: tuple[str, str, bool]) -> str:
    cells = [(goal, found, "met" if is_met else "**missed**") for goal, found, is_met in rows]
    return table(["target", "measured", ""], cells)


def environment() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    versions = [f"Python {platform.python_version()}"]
    for package in ("regtr", "numpy", "scipy", "harmonica", "numba", "regpy"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    blas = {
        f"{pool['internal_api']} for {pool.get('architecture')}"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    memory = machine.format_bytes(machine.memory())
    return (
        f"{processor}, {machine.threads()} threads, {memory}, {platform.system()}; "
        f"load average {os.getloadavg()[0]:.1f} at the start.\n{', '.join([*versions, *sorted(blas)])}."
    )
