"""The attraction of a terrain model, beside Harmonica's prisms."""

import time
from collections.abc import Callable

import numpy as np

from benchmarks.harness import duration, table, targets, times
from regtr.core.operator import Array
from regtr.physics.gravity.topography import terrain_attraction

_CELLS, _STATIONS, _DENSITY = 1000, 10_000, 2670.0
_COMPARED = 50  # stations. Harmonica takes every prism at every station, so its time scales with them


def hills(cells: int) -> Array:
    """Fractal ground from 1 to 2 km high, whose amplitude falls as the wavenumber squared."""
    waves = np.hypot(*np.meshgrid(np.fft.rfftfreq(cells), np.fft.fftfreq(cells)))
    noise = np.fft.rfft2(np.random.default_rng(0).normal(size=(cells, cells)))
    ground = np.fft.irfft2(noise / (waves**2 + 1e-4), (cells, cells))
    return 1 + (ground - ground.min()) / np.ptp(ground)


def _cpu_time(work: Callable[[], Array]) -> tuple[float, Array]:
    start = time.process_time()
    values = work()
    return time.process_time() - start, values


def _compare(step: float) -> tuple[float, float, float]:
    """Our seconds, Harmonica's, and the largest difference in mGal."""
    import harmonica

    x, ground = step * np.arange(_CELLS, dtype=float), hills(_CELLS)
    east, north = np.random.default_rng(1).uniform(0, x[-1], (2, _STATIONS))
    heights = ground[np.rint(north / step).astype(int), np.rint(east / step).astype(int)] + 0.001
    ours, values = _cpu_time(lambda: _DENSITY * terrain_attraction(x, x, ground, (east, north), heights))
    across, along = (centres.ravel() for centres in np.meshgrid(x, x))
    sides = [centres + half for centres in (across, along) for half in (-step / 2, step / 2)]
    prisms = 1000 * np.column_stack([*sides, np.zeros(ground.size), ground.ravel()])

    def peer(count: int) -> Array:
        places = tuple(1000 * part[:count] for part in (east, north, heights))
        densities = np.full(ground.size, _DENSITY)
        return harmonica.prism_gravity(places, prisms, densities, "g_z", parallel=False, disable_checks=True)

    peer(1)  # compiles
    theirs, expected = _cpu_time(lambda: peer(_COMPARED))
    return ours, theirs * _STATIONS / _COMPARED, float(np.abs(values[:_COMPARED] - expected).max())


def report() -> str:
    found = {step: _compare(step / 1000) for step in (30, 100)}
    rows = [
        [f"{step} m", duration(ours), f"{theirs:,.0f} s", times(theirs / ours), f"{error:.2g} mGal"]
        for step, (ours, theirs, error) in found.items()
    ]
    ratio, error = (
        min(theirs / ours for ours, theirs, _ in found.values()),
        max(row[2] for row in found.values()),
    )
    header = [
        "cells",
        "regtr, CPU time",
        f"Harmonica, scaled from {_COMPARED} stations",
        "ratio",
        "largest difference",
    ]
    goals = targets(
        ("20 times as fast as Harmonica", times(ratio), ratio >= 20),
        ("Within 0.05 mGal of its prisms", f"{error:.2g} mGal", error <= 0.05),
    )
    return f"{table(header, rows)}\n\n{goals}"
