"""Sweeps: what a second worker gains, and how cost and memory grow with the number of runs."""

import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness import Figures, cost, duration, fresh, in_turns, peak_memory, table, targets, times
from regtr.core import machine

_LONG_RUNS = 36
_PROBLEM = {"kernel": "gravimetry", "true_solution": "1.3*s*(1 - s) + 0.2"}
LONG = {
    "problem": _PROBLEM | {"grid": {"n": 400}, "initial_guess": 0.5, "noise": {"delta": 1e-2}},
    "method": {"subproblem": "svd"},
}
TINY = {"problem": _PROBLEM | {"grid": {"n": 8}, "initial_guess": 0.4, "noise": {"delta": 0.2}}}


def _sweep(config: dict[str, Any], runs: int, jobs: int) -> tuple[Figures, float]:
    """A whole sweep without plots: checks, starting workers and all files. Also a run's mean time."""
    from regtr.config.document import Document
    from regtr.sweep.driver import Listener, Options, start

    document = Document.from_values(config | {"sweep": {"seeds": runs}})
    done, workers_peak = 0, 0

    def advance(count: int, is_success: bool) -> None:
        nonlocal done, workers_peak
        done += count
        if done == runs:  # just before they are stopped
            workers_peak = _children_peak()

    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        summary = start(document, Path(out), Options(jobs), Listener(advance=advance)).summary
        # Before the folder is removed, which lists every run in memory.
        figures = Figures(time.perf_counter() - began, max(peak_memory(), workers_peak))
    assert summary["counts"]["succeeded"] == runs, summary["message"]
    return figures, summary["run_seconds"] / runs


def _children_peak() -> int:
    """The largest peak memory among this process's living children; 0 off Linux."""
    lists = Path("/proc/self/task").glob("*/children")
    files = [Path("/proc", child, "status") for file in lists for child in file.read_text().split()]
    lines = (line for file in files for line in file.read_text().splitlines())
    return max((1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM:")), default=0)


def report() -> str:
    cases: list[tuple[dict[str, Any], int, int]]
    cases = [(LONG, _LONG_RUNS, 1), (LONG, _LONG_RUNS, 2), (TINY, 1000, 2), (TINY, 10_000, 2)]
    found = in_turns([partial(fresh, _sweep, *case) for case in cases[:2]], lambda turn: turn[0].seconds)
    found += [fresh(_sweep, *case) for case in cases[2:]]
    rows = [
        [f"{runs:,}", config["problem"]["grid"]["n"], duration(each), jobs, *cost(figures)]
        for (config, runs, jobs), (figures, each) in zip(cases, found, strict=True)
    ]
    one, two, few, many = (figures for figures, _ in found)
    gain, growth = one.seconds / two.seconds, many.seconds / few.seconds
    memory = f"{machine.format_bytes(few.peak)}, then {machine.format_bytes(many.peak)}"
    return "\n\n".join(
        [
            table(["runs", "n", "one solve", "workers", "sweep", "peak memory of any process"], rows),
            targets(
                ("2 workers at least 1.7× faster than 1", times(gain), gain >= 1.7),
                ("10,000 runs cost at most 12× 1,000", times(growth), growth <= 12),
                ("memory within 5% for 1,000 and 10,000 runs", memory, many.peak <= 1.05 * few.peak),
            ),
        ]
    )
