"""Whole gravity inversions: a million cells, Vasin's methods, and a sphere."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from benchmarks.harness import Figures, best_time, cost, duration, fresh, run_config, table, targets, times
from regtr.config.formula import Formula
from regtr.core import machine
from regtr.physics.gravity.operators import surface_operator
from regtr.physics.gravity.tesseroid import EARTH_RADIUS

VASIN = "5 - 2*exp(-((x/10 - 3.5)^2 + (y/10 - 2.5)^2)) - 3*exp(-((x/10 - 5.5)^2 + (y/10 - 4.5)^2))"
_MOHO = "12 + 26*exp(-((x - 32)/20)^4 - ((y + 20)/25)^4) + 30*exp(-((x - 20)/3)^2 - ((y + 22)/12)^2)"
_BASIN = {"reference_depth": 0, "true_solution": "3*exp(-((x - 50)/20)^4 - ((y - 45)/15)^4)"}
_NOISE = {"relative": 0.01}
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
    rows, goals = [], []
    for cell in ("prism", "line"):
        small, large = (
            fresh(run_config, {"problem": _surface(n, n, 100 / n, cell=cell, noise=_NOISE)}, 0, repeats)
            for n, repeats in ((316, 3), (1000, 1))
        )
        rows += [[f"316×316 {cell}s", *_row(small)], [f"1000×1000 {cell}s", *_row(large)]]
        calls, growth = large.seconds / unit, large.seconds / small.seconds
        is_accurate = large.error < 0.005 and large.note == "converged"
        goals += [
            (f"{cell}s: error under 0.5%", f"{large.error:.2%}", is_accurate),
            (f"{cell}s: peak memory under 2 GB", machine.format_bytes(large.peak), large.peak < 2e9),
            (
                f"{cell}s: the time of 1,000 `rfft2` calls",
                f"{calls:,.0f} calls of {duration(unit)}",
                calls <= 1000,
            ),
            (f"{cell}s: at most 15× the time of 316×316", times(growth), growth <= 15),
        ]
    harder: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "316×316, `metric: h1`": ({}, {"metric": "h1"}),
        "316×316, contrast 80 + 420·exp(−0.522z)": ({"density_contrast": "80 + 420*exp(-0.522*z)"}, {}),
        "316×316, basin from the surface": (_BASIN, {}),
    }
    for name, (keys, method) in harder.items():
        config = {"problem": _surface(316, 316, 100 / 316, noise=_NOISE, **keys), "method": method}
        rows.append([name, *_row(fresh(run_config, config, 0, 1))])
    basin = {"problem": _surface(1000, 1000, 0.1, noise=_NOISE, **_BASIN)}
    rows.append(["1000×1000, basin from the surface", *_row(fresh(run_config, basin, 0, 1))])
    return table(["grid", *HEADER], rows) + "\n\n" + targets(*goals)


def _until(error: float, method: dict[str, Any]) -> Figures:
    """Time the fewest steps that reach the error on the paper's grid, with exact data."""
    for steps in range(1, 13):
        keys = {"solver": "lavrentiev_newton", "stop": "iterations", "max_iterations": steps, **method}
        config = {"problem": _surface(90, 100, 1.0, cell="line"), "method": keys}
        if run_config(config, 0, 1).error <= error:
            return run_config(config, 1.0)
    raise RuntimeError(f"{method} does not reach an error of {error:g}.")


def vasin() -> str:
    error = 1e-4  # at which the paper compares them
    methods = {
        "(14): `frozen: all`, α = 1e-4, β = 1.67": {"frozen": "all", "alpha": 1e-4, "beta": 1.67},
        "(13): `frozen: none`, α = 1e-4, β = 1.67": {"frozen": "none", "alpha": 1e-4, "beta": 1.67},
        "(2): `frozen: none`, β = α = 1.67/10ᵏ": {"frozen": "none", "alpha": "1.67/10^k"},
    }
    found = {name: fresh(_until, error, method) for name, method in methods.items()}
    base = next(iter(found.values())).seconds
    rows = [[name, *_row(figures)[:-1], times(figures.seconds / base)] for name, figures in found.items()]
    return table(["method", *HEADER[:-1], "time ÷ (14)'s"], rows)


def _moho(file: Path, nx: int, ny: int, step: float) -> dict[str, Any]:
    """A continent with a mountain root. Spheres take measured data only, so its anomaly goes to a file."""
    x, y = np.linspace(0, step * (nx - 1), nx), np.linspace(0, step * (ny - 1), ny) - 60
    east, north = np.meshgrid(x, y)
    depth = Formula.parse(_MOHO, ["x", "y"])(x=east, y=north)
    operator = surface_operator(x, y, cell="prism", sphere=True, height=50, contrast=400, reference_depth=35)
    anomaly = operator.forward(depth.ravel()) + np.random.default_rng(0).normal(0, 5, depth.size)
    np.savetxt(file, np.column_stack([east.ravel(), north.ravel(), anomaly]), "%.5f")
    model = {"density_contrast": 400, "reference_depth": 35, "height": 50, "true_solution": _MOHO}
    data = {"file": str(file), "unit": "degree"}
    return {"problem": {"type": "gravity_surface", "data": data, "noise": {"sigma": 5}, **model}}


def _shell_error() -> float:
    """Of the anomaly 50 km above a whole shell from 35 to 50 km deep, which attracts as a point mass."""
    x, y = np.arange(2.0, 360, 4), np.arange(-88.0, 90, 4)
    operator = surface_operator(x, y, cell="prism", sphere=True, height=50, contrast=400, reference_depth=35)
    volume = 4 / 3 * np.pi * ((EARTH_RADIUS - 35) ** 3 - (EARTH_RADIUS - 50) ** 3)
    exact = -6.6743e-3 * 400 * volume / (EARTH_RADIUS + 50) ** 2
    return float(np.abs(operator.forward(np.full(x.size * y.size, 50.0)) / exact - 1).max())


def sphere() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for nx, ny, step in ((61, 81, 1.0), (241, 321, 0.25)):
            config = fresh(_moho, Path(folder, "moho.xyz"), nx, ny, step)
            rows.append([f"{nx}×{ny} at {step:g}°", *_row(fresh(run_config, config, 1.0, 1))])
    error = fresh(_shell_error)
    goal = targets(("a whole shell within 0.1% of its closed form", f"{error:.1e}", error <= 1e-3))
    return table(["grid", *HEADER], rows) + "\n\n" + goal
