"""Whole gravity inversions: a million cells, Vasin's methods, and a sphere."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import fft

from benchmarks.harness import Figures, best_time, cost, duration, fresh, run_config, table, targets, times
from regtr import machine

VASIN = "5 - 2*exp(-((x/10 - 3.5)^2 + (y/10 - 2.5)^2)) - 3*exp(-((x/10 - 5.5)^2 + (y/10 - 4.5)^2))"
HEADER = ["time", "peak memory", "steps", "relative error", "status"]


def _surface(nx: int, ny: int, step: float, **keys: Any) -> dict[str, Any]:
    grid = {"nx": nx, "ny": ny, "dx": step, "dy": step}
    model = {"density_contrast": 250, "reference_depth": 5, "true_solution": VASIN}
    return {"type": "gravity_surface", "grid": grid, **model, **keys}


def _row(figures: Figures) -> list[object]:
    return [*cost(figures), figures.steps, f"{figures.error:.2g}", figures.note]


def _fft_seconds() -> float:
    values = np.random.default_rng(0).normal(size=(2000, 2000))
    # The mean of a batch, since the inversion it is compared with cannot pick its best moments either.
    return best_time(lambda: [fft.rfft2(values, workers=2).size for _ in range(50)])[0] / 50


def scale() -> str:
    unit = fresh(_fft_seconds)
    small, large = (
        fresh(run_config, {"problem": _surface(n, n, 100 / n, noise={"relative": 0.01})}, 0, repeats)
        for n, repeats in ((316, 2), (1000, 1))
    )
    calls, growth = large.seconds / unit, large.seconds / small.seconds
    rows = [["316×316", *_row(small)], ["1000×1000", *_row(large)]]
    goals = targets(
        ("error under 0.5%", f"{large.error:.2%}", large.error < 0.005 and large.note == "converged"),
        ("peak memory under 2 GB", machine.format_bytes(large.peak), large.peak < 2e9),
        ("the time of 1,000 `rfft2` calls", f"{calls:,.0f} calls of {duration(unit)}", calls <= 1000),
        ("at most 15× the time of 316×316", times(growth), growth <= 15),
    )
    return table(["grid", *HEADER], rows) + "\n\n" + goals


def _until(error: float, method: dict[str, Any]) -> Figures:
    """Time the fewest steps that reach the error on the paper's grid, with exact data."""
    import regtr

    def config(steps: int) -> dict[str, Any]:
        keys = {"solver": "lavrentiev_newton", "stop": "iterations", "max_iterations": steps, **method}
        return {"problem": _surface(90, 100, 1.0, cell="line"), "method": keys}

    reached = np.flatnonzero(regtr.run(config(20)).history["relative_error"] <= error)
    return run_config(config(int(reached[0]) if len(reached) else 20))


def vasin() -> str:
    error = 0.00037  # the paper's, after its six steps
    methods = {
        "(14), `frozen: all`": {"frozen": "all", "alpha": 1e-4, "beta": 1.67},
        "(13), `frozen: none`": {"frozen": "none", "alpha": 1e-4, "beta": 1.67},
        "(2), `frozen: none`, β = α = 1.67/10ᵏ": {"frozen": "none", "alpha": "1.67/10^k"},
    }
    found = {name: fresh(_until, error, method) for name, method in methods.items()}
    base = next(iter(found.values())).seconds
    rows = [[name, *_row(figures)[:-1], times(figures.seconds / base)] for name, figures in found.items()]
    return table(["method", *HEADER[:-1], "cost"], rows)


def sphere() -> str:
    rows = []
    for nx, ny, step in ((61, 81, 1.0), (400, 300, 0.2)):
        problem = _surface(
            nx,
            ny,
            step,
            density_contrast=400,
            reference_depth=35,
            height=50,
            true_solution="12 + 26*exp(-((x - 32)/20)^4 - ((y - 25)/25)^4) + 30*exp(-((x - 20)/3)^2 - ((y - 22)/12)^2)",
            noise={"sigma": 5},
        )
        problem["grid"]["unit"] = "degree"
        rows.append([f"{nx}×{ny} at {step:g}°", *_row(fresh(run_config, {"problem": problem}, 0, 1))])
    return table(["grid", *HEADER], rows)
