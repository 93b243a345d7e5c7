"""One forward evaluation, against a NumPy direct sum and Harmonica's prism layer."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from benchmarks.harness import (
    Figures,
    best_time,
    cost,
    duration,
    fresh,
    in_turns,
    peak_memory,
    table,
    targets,
    times,
)
from regtr.core.operator import Array
from regtr.physics.gravity.operators import surface_operator

CONTRAST = 250.0
_DIRECT = "regtr's direct sum"


@dataclass(frozen=True)
class Grid:
    nx: int
    ny: int
    step: float
    cell: Literal["prism", "line"]
    is_basin: bool = False  # sediments from the surface down, in place of Vasin's hills

    @property
    def reference(self) -> float:
        return 0.0 if self.is_basin else 5.0

    def surface(self) -> tuple[Array, Array, Array]:
        x, y = (np.linspace(0, self.step * (count - 1), count) for count in (self.nx, self.ny))
        a, b = x / 10, y[:, None] / 10
        hills = 2 * np.exp(-((a - 3.5) ** 2 + (b - 2.5) ** 2))
        hills += 3 * np.exp(-((a - 5.5) ** 2 + (b - 4.5) ** 2))
        return x, y, np.maximum(2 * hills - 0.2, 0) if self.is_basin else self.reference - hills


def _regtr(grid: Grid, fast: bool | None = None) -> Callable[[], Array]:
    x, y, depth = grid.surface()
    operator = surface_operator(
        x, y, height=0, contrast=CONTRAST, reference_depth=grid.reference, cell=grid.cell, fast=fast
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

    constant = potential(grid.reference**2)
    return lambda: potential(depth.ravel() ** 2) - constant


def _harmonica(grid: Grid) -> Callable[[], Array]:
    import harmonica

    x, y, depth = (1000 * part for part in grid.surface())
    density = {"density": np.full(depth.shape, -CONTRAST if grid.is_basin else CONTRAST)}
    layer = harmonica.prism_layer((x, y), -depth, -1000 * grid.reference, properties=density)
    stations = (*np.meshgrid(x, y), np.zeros(depth.shape))
    return lambda: layer.prism_layer.gravity(stations, field="g_z").ravel()


def _measure(prepare: Callable[[Grid], Callable[[], Array]], grid: Grid) -> tuple[Figures, Array]:
    evaluate = prepare(grid)
    start = time.perf_counter()
    evaluate()  # builds regtr's expansion, and compiles Harmonica
    first = time.perf_counter() - start
    seconds, anomaly = best_time(evaluate, 1.0)
    return Figures(seconds, peak_memory(), note=duration(first)), anomaly


def report() -> str:
    rows, goals = [], []
    for grid, peer, prepare, factor, tolerance in (
        (Grid(90, 100, 1.0, "line"), "blocked NumPy", _numpy, 100, 1e-8),
        (Grid(64, 64, 1.5, "prism"), "Harmonica", _harmonica, 500, 1e-6),
        (Grid(72, 56, 1.25, "prism", is_basin=True), "Harmonica", _harmonica, 0, 1e-6),
    ):
        size = f"{grid.nx}×{grid.ny} {'basin' if grid.is_basin else grid.cell + 's'}"
        cases = [partial(fresh, _measure, code, grid) for code in (_regtr, prepare)]
        ours, theirs = in_turns(cases, lambda found: found[0].seconds)
        measured = {"regtr": ours, _DIRECT: fresh(_measure, _regtr_direct, grid), peer: theirs}
        for name, (figures, _) in measured.items():
            rows.append([size, name, *cost(figures), figures.note, times(figures.seconds / ours[0].seconds)])
        if factor:
            ratio = theirs[0].seconds / ours[0].seconds
            goals.append((f"{size}: {factor}× faster than {peer}", times(ratio), ratio >= factor))
        for name, limit in ((_DIRECT, 1e-8), (peer, tolerance)):
            anomaly = measured[name][1]
            error = np.abs(ours[1] - anomaly).max() / np.abs(anomaly).max()
            goals.append((f"{size}: within {limit:.0e} of {name}", f"{error:.1e}", error <= limit))
    header = ["grid", "code", "time", "peak memory", "first call", "time ÷ regtr's"]
    return table(header, rows) + "\n\n" + targets(*goals)
