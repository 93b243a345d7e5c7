"""`bayes` with no settings against invert4geom at its best damping, on 40 × 40 prisms.

The data come from Harmonica's prisms, three times finer than those solved for. invert4geom is told the noise
level, and stops on reaching it or by its own tests. Its damping is the one of least error, chosen with the
true interface in hand, and only that one run counts for its time. Its quickest run is shown too.
"""

from __future__ import annotations

import logging
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

import regtr
from benchmarks.harness import best_time, duration, table, targets, times
from regtr.core.operator import Array, norm

N = 40
CONTRAST, REFERENCE = 400.0, 3.0  # kg/m³ and km; the cells are 1 km wide
_NOISE = 0.01  # of the anomaly's rms
_NODES = np.arange(N, dtype=float)
_DAMPINGS = 0.000125 * 2.0 ** np.arange(8)  # mGal/m; a slab gives 0.017
_STEPS = 25  # a damping that needs more is too strong to be anyone's choice

Surface: TypeAlias = Callable[[Array, Array], Array]


def _smooth(x: Array, y: Array) -> Array:
    low, high = ((x - 15) ** 2 + (y - 22) ** 2) / 50, ((x - 27) ** 2 + (y - 14) ** 2) / 25
    return REFERENCE + 1.5 * np.exp(-low) - np.exp(-high)


def _rough(x: Array, y: Array) -> Array:
    """Waves from 40 km down to 2 km, with amplitudes in proportion to their lengths."""
    random, lengths = np.random.default_rng(0), np.geomspace(40, 2, 60)
    waves = sum(
        length * np.cos(2 * np.pi * (x * np.cos(angle) + y * np.sin(angle)) / length + phase)
        for length, (angle, phase) in zip(lengths, random.uniform(0, 2 * np.pi, (60, 2)), strict=True)
    )
    return REFERENCE + 0.5 * waves / norm(lengths) * np.sqrt(2)


def anomaly(surface: Surface) -> Array:
    import harmonica

    fine = (np.arange(3 * N) - 1) / 3
    depth = surface(fine, fine[:, None])
    layer = harmonica.prism_layer(
        (1e3 * fine, 1e3 * fine),
        -1e3 * depth,
        -1e3 * REFERENCE,
        {"density": CONTRAST * np.sign(REFERENCE - depth)},
    )
    return layer.prism_layer.gravity((*np.meshgrid(1e3 * _NODES, 1e3 * _NODES), np.zeros((N, N))), "g_z")


def ours(data: Array) -> tuple[float, Array]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "anomaly.csv")
        columns = [part.ravel() for part in (*np.meshgrid(_NODES, _NODES), data)]
        np.savetxt(path, np.transpose(columns), delimiter=",", header="x_km,y_km,anomaly_mgal", comments="")
        problem = {
            "type": "gravity_surface",
            "data": {"file": str(path)},
            "density_contrast": CONTRAST,
            "reference_depth": REFERENCE,
        }
        return best_time(lambda: regtr.run({"problem": problem, "method": {"solver": "bayes"}}).x)


@dataclass(frozen=True)
class Run:
    seconds: float
    error: float  # rms, in km
    setting: str = ""

    def cells(self) -> list[str]:
        return [self.setting, duration(self.seconds), f"{1e3 * self.error:.1f} m"]


def theirs(data: Array, sigma: float, damping: float, steps: int = _STEPS) -> tuple[Array, int]:
    """The depths, and the number of iterations."""
    import invert4geom
    import verde

    def grid(**values: Array) -> object:
        return verde.make_xarray_grid((1e3 * _NODES, 1e3 * _NODES), tuple(values.values()), list(values))

    level = -1e3 * REFERENCE
    model = invert4geom.create_model(level, CONTRAST, grid(upward=np.full((N, N), level)))
    observed = invert4geom.create_data(grid(gravity_anomaly=data, upward=np.zeros((N, N))), buffer_width=0)
    observed.inv.forward_gravity(model)
    observed.inv.regional_constant(constant=0)
    # Its "L2 norm" is the root of the rms misfit.
    inversion = invert4geom.Inversion(
        observed, model, solver_damping=damping, max_iterations=steps, l2_norm_tolerance=sigma**0.5
    )
    inversion.invert(progressbar=False)
    return -inversion.model.topography.transpose("northing", "easting").to_numpy() / 1e3, inversion.iteration


def warm_up() -> None:
    """Have Numba compile invert4geom's kernels, outside any timing."""
    theirs(np.ones((N, N)), 1.0, _DAMPINGS[-1], 1)


def compare(surface: Surface) -> tuple[Run, Run, Run]:
    """`bayes`, and invert4geom's most accurate and its quickest run."""
    truth, clean = surface(_NODES, _NODES[:, None]), anomaly(surface)
    sigma = _NOISE * norm(clean.ravel()) / N
    data = clean + sigma * np.random.default_rng(0).standard_normal((N, N))

    def error(depth: Array) -> float:
        return float(np.sqrt(np.mean((depth - truth) ** 2)))

    warm_up()
    runs = []
    for damping in _DAMPINGS:
        seconds, (depth, steps) = best_time(partial(theirs, data, sigma, damping), 0, 1)
        runs.append(Run(seconds, error(depth), f"damping {damping:g}, {steps} steps"))
    seconds, depth = ours(data)
    best, quickest = min(runs, key=lambda run: run.error), min(runs, key=lambda run: run.seconds)
    return Run(seconds, error(depth)), best, quickest


def report() -> str:
    with warnings.catch_warnings(action="ignore"):
        import invert4geom

        invert4geom.logger.setLevel(logging.ERROR)
        found = {"smooth": compare(_smooth), "rough": compare(_rough)}
    names = ("`bayes`, with its band", "invert4geom, most accurate", "invert4geom, quickest")
    rows, goals = [], []
    for surface, runs in found.items():
        rows += [[surface, name, *run.cells()] for name, run in zip(names, runs, strict=True)]
        speed, error = runs[1].seconds / runs[0].seconds, runs[0].error / runs[1].error
        goals.append((f"{surface}: 10× faster than its most accurate", times(speed), speed >= 10))
        goals.append((f"{surface}: no larger an error", times(error), error <= 1))
    return "\n\n".join(
        [
            f"{N} × {N} prisms at {_NOISE:.0%} noise, against invert4geom {invert4geom.__version__}.",
            table(["interface", "solver", "setting", "time", "rms error"], rows),
            targets(*goals),
        ]
    )
