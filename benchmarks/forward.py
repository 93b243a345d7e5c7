"""One forward evaluation of Vasin's surface, against a NumPy direct sum and Harmonica's prism layer."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from benchmarks.harness import Figures, best_time, cost, duration, fresh, peak_memory, table, targets, times
from regtr.operators.base import Array
from regtr.operators.gravity import surface_operator

CONTRAST, REFERENCE = 250.0, 5.0


@dataclass(frozen=True)
class Grid:
    nx: int
    ny: int
    step: float
    cell: Literal["prism", "line"]

    def surface(self) -> tuple[Array, Array, Array]:
        x, y = self.step * np.arange(self.nx), self.step * np.arange(self.ny)
        a, b = x / 10, y[:, None] / 10
        hills = 2 * np.exp(-((a - 3.5) ** 2 + (b - 2.5) ** 2)) + 3 * np.exp(
            -((a - 5.5) ** 2 + (b - 4.5) ** 2)
        )
        return x, y, REFERENCE - hills


def _regtr(grid: Grid, fast: bool | None = None) -> Callable[[], Array]:
    x, y, depth = grid.surface()
    operator = surface_operator(
        x, y, height=0, contrast=CONTRAST, reference_depth=REFERENCE, cell=grid.cell, fast=fast
    )
    return lambda: operator.forward(depth.ravel())


def _regtr_direct(grid: Grid) -> Callable[[], Array]:
    return _regtr(grid, fast=False)


def _numpy(grid: Grid) -> Callable[[], Array]:
    """Blocks that fit the cache, with the reference depth's constant term summed beforehand."""
    x, y, depth = grid.surface()
    x, y = (part.ravel() for part in np.meshgrid(x, y))

    def potential(square: Array | float) -> Array:
        blocks = (slice(i, i + 8) for i in range(0, x.size, 8))
        sums = [(1 / np.sqrt((x[b, None] - x) ** 2 + (y[b, None] - y) ** 2 + square)).sum(1) for b in blocks]
        return 6.6743e-3 * CONTRAST * grid.step**2 * np.concatenate(sums)

    constant = potential(REFERENCE**2)
    return lambda: potential(depth.ravel() ** 2) - constant


def _harmonica(grid: Grid) -> Callable[[], Array]:
    import harmonica

    x, y, depth = (1000 * part for part in grid.surface())
    density = {"density": np.full(depth.shape, CONTRAST)}
    layer = harmonica.prism_layer((x, y), -depth, -1000 * REFERENCE, properties=density)
    stations = (*np.meshgrid(x, y), np.zeros(depth.shape))
    return lambda: layer.prism_layer.gravity(stations, field="g_z").ravel()


def _measure(prepare: Callable[[Grid], Callable[[], Array]], grid: Grid) -> tuple[Figures, Array]:
    evaluate = prepare(grid)
    start = time.perf_counter()
    evaluate()  # builds regtr's expansion, and compiles Harmonica
    first = time.perf_counter() - start
    seconds, anomaly = best_time(evaluate)
    return Figures(seconds, peak_memory(), note=duration(first)), anomaly


def report() -> str:
    rows, goals = [], []
    for grid, peer, prepare, factor, tolerance in (
        (Grid(90, 100, 1.0, "line"), "blocked NumPy", _numpy, 100, 1e-8),
        (Grid(64, 64, 1.5, "prism"), "Harmonica", _harmonica, 500, 1e-6),
    ):
        size = f"{grid.nx}×{grid.ny}"
        codes = {"regtr": _regtr, "regtr, direct sum": _regtr_direct, peer: prepare}
        found = {name: fresh(_measure, code, grid) for name, code in codes.items()}
        rows += [[f"{size} {grid.cell}s", name, *cost(f), f.note] for name, (f, _) in found.items()]
        (ours, anomaly), (theirs, expected) = found["regtr"], found[peer]
        ratio, error = (
            theirs.seconds / ours.seconds,
            np.abs(anomaly - expected).max() / np.abs(expected).max(),
        )
        goals += [
            (f"{factor}× faster than {peer} at {size}", times(ratio), ratio >= factor),
            (f"agrees with {peer} to {tolerance:.0e} of the anomaly", f"{error:.1e}", error <= tolerance),
        ]
    return table(["grid", "code", "time", "peak memory", "first call"], rows) + "\n\n" + targets(*goals)
