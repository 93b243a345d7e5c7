"""Whole gravity inversions: millions of cells, a sphere, the slow corners, and Vasin's methods.

python -m benchmarks.gravity scale --huge              also 4000×4000 cells, which take up to 10 GB
python -m benchmarks.gravity CASE [--solver NAME] [--config]   time one case, or print its config
"""

from __future__ import annotations

import argparse
import json
import tempfile
from collections.abc import Callable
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

Config = dict[str, Any]


def _surface(nx: int, ny: int, step: float, **keys: Any) -> dict[str, Any]:
    grid = {"nx": nx, "ny": ny, "dx": step, "dy": step}
    model = {"density_contrast": 250, "reference_depth": 5, "true_solution": VASIN}
    return {"type": "gravity_surface", "grid": grid, **model, **keys}


def _row(figures: Figures) -> list[object]:
    return [*cost(figures), figures.steps, f"{figures.error:.2g}", figures.note]


def _fft_seconds() -> float:
    values = np.random.default_rng(0).normal(size=(2000, 2000))
    # The mean of a batch, since the inversion it is compared with cannot pick its best moments either.
    return best_time(lambda: [fft.rfft2(values, workers=machine.threads()).size for _ in range(50)])[0] / 50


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


def _moho(folder: Path, nx: int, ny: int, step: float, sigma: float = 5) -> Config:
    """A continent with a mountain root. Spheres take measured data only, so its anomaly goes to a file."""
    x, y = np.linspace(0, step * (nx - 1), nx), np.linspace(0, step * (ny - 1), ny) - 60
    east, north = np.meshgrid(x, y)
    depth = Formula.parse(_MOHO, ["x", "y"])(x=east, y=north)
    operator = surface_operator(x, y, cell="prism", sphere=True, height=50, contrast=400, reference_depth=35)
    anomaly = operator.forward(depth.ravel()) + np.random.default_rng(0).normal(0, 5, depth.size)
    file = folder / "moho.xyz"
    np.savetxt(file, np.column_stack([east.ravel(), north.ravel(), anomaly]), "%.5f")
    model = {"density_contrast": 400, "reference_depth": 35, "height": 50, "true_solution": _MOHO}
    data = {"file": str(file), "unit": "degree"}
    return {"problem": {"type": "gravity_surface", "data": data, "noise": {"sigma": sigma}, **model}}


def _understated(folder: Path, n: int) -> Config:
    """Vasin's surface as measured data with 1% of noise, of which the config admits half."""
    x = np.arange(n) * 100 / n
    east, north = np.meshgrid(x, x)
    operator = surface_operator(x, x, cell="prism", height=0, contrast=250, reference_depth=5)
    anomaly = operator.forward(Formula.parse(VASIN, ["x", "y"])(x=east, y=north).ravel())
    sigma, file = 0.01 * float(np.sqrt(np.mean(anomaly**2))), folder / "vasin.xyz"
    anomaly += np.random.default_rng(0).normal(0, sigma, anomaly.size)
    np.savetxt(file, np.column_stack([east.ravel(), north.ravel(), anomaly]), "%.7f")
    problem = _surface(n, n, 100 / n, data={"file": str(file), "unit": "km"}, noise={"sigma": sigma / 2})
    return {"problem": {key: value for key, value in problem.items() if key != "grid"}}


def _square(n: int, **keys: Any) -> Callable[[Path], Config]:
    return lambda folder: {"problem": _surface(n, n, 100 / n, **keys)}


# Each makes its config, and puts any data in the folder.
CASES: dict[str, Callable[[Path], Config]] = {
    "vasin-316": _square(316, noise=_NOISE),
    "vasin-1000": _square(1000, noise=_NOISE),
    "vasin-4000": _square(4000, noise=_NOISE),
    "lines-1000": _square(1000, noise=_NOISE, cell="line"),
    "basin-316": _square(316, noise=_NOISE, **_BASIN),
    "basin-1000": _square(1000, noise=_NOISE, **_BASIN),
    "sphere-61": lambda folder: _moho(folder, 61, 81, 1.0),
    "sphere-241": lambda folder: _moho(folder, 241, 321, 0.25),
    "exact-316": _square(316),
    "unreachable-100": lambda folder: _understated(folder, 100),
    "unreachable-sphere": lambda folder: _moho(folder, 61, 81, 0.25, sigma=2.5),
}


def _config(case: str, folder: Path, solver: str | None) -> Config:
    return CASES[case](folder) | ({"method": {"solver": solver}} if solver else {})


def _once(config: Config) -> Figures:
    run_config(
        {"problem": _surface(8, 8, 10.0, noise=_NOISE), "method": {"solver": "bayes"}}, 0, 1
    )  # imports
    return run_config(config, 0, 1)


def _measure(case: str, solver: str | None = None, repeats: int = 1) -> Figures:
    """The quickest of some runs, each in a new process."""
    with tempfile.TemporaryDirectory() as folder:
        config = _config(case, Path(folder), solver)
        return min((fresh(_once, config) for _ in range(repeats)), key=lambda run: run.seconds)


def scale(is_huge: bool = False) -> str:
    unit = fresh(_fft_seconds)
    cases = {
        "316×316 prisms": "vasin-316",
        "1000×1000 prisms": "vasin-1000",
        "1000×1000 lines": "lines-1000",
    }
    found = {
        (name, solver): _measure(case, solver, repeats=2)
        for name, case in cases.items()
        for solver in (None, "bayes")
    }
    small, default, bayes = (
        found[f"{n}×{n} prisms", solver] for n, solver in ((316, None), (1000, None), (1000, "bayes"))
    )
    goals = [
        _at_most("`bayes`, a million cells: 120 `rfft2` calls", bayes, bayes.seconds / unit, 120, "{:,.0f}"),
        _at_most("`bayes`, a million cells: 1 GB", bayes, bayes.peak / 1e9, 1, "{:.2f} GB"),
        _at_most("`bayes`: a quarter of the default's error", bayes, bayes.error / default.error, 0.25),
        _at_most("default: 1,000 `rfft2` calls", default, default.seconds / unit, 1000, "{:,.0f}"),
        _at_most("default: 2 GB", default, default.peak / 1e9, 2, "{:.2f} GB"),
        _at_most("default: an error of 0.5%", default, default.error, 0.005, "{:.2%}"),
        _at_most("default: 15× the time of 316×316", default, default.seconds / small.seconds, 15),
    ]
    if is_huge:
        huge = found["4000×4000 prisms", "bayes"] = _measure("vasin-4000", "bayes")
        goals += [
            _at_most("`bayes`, 4000×4000: 20× a million cells' time", huge, huge.seconds / bayes.seconds, 20),
            _at_most("`bayes`, 4000×4000: 10 GB", huge, huge.peak / 1e9, 10, "{:.2f} GB"),
        ]
    rows = [
        [name, f"`{solver}`" if solver else "default", f"{figures.seconds / unit:,.0f}", *_row(figures)]
        for (name, solver), figures in found.items()
    ]
    note = f"One `rfft2` call on 2000×2000 values took {duration(unit)}."
    return "\n\n".join([table(["grid", "solver", "`rfft2` calls", *HEADER], rows), note, targets(*goals)])


def _at_most(
    goal: str, run: Figures, value: float, limit: float, form: str = "{:.3g}×"
) -> tuple[str, str, bool]:
    return goal, form.format(value), value <= limit and run.note == "converged"


def corners() -> str:
    """The slowest kinds of map."""
    cases = {
        "1000×1000 basin from the surface": ("basin-1000", (None, "bayes")),
        "100×100 plane, δ out of reach": ("unreachable-100", (None,)),
        "61×81 sphere, δ out of reach": ("unreachable-sphere", (None,)),
        "316×316 plane, exact data": ("exact-316", (None,)),
    }
    rows = [
        [name, f"`{solver}`" if solver else "default", *_row(_measure(case, solver))]
        for name, (case, solvers) in cases.items()
        for solver in solvers
    ]
    return table(["case", "solver", *HEADER], rows)


def _shell_error() -> float:
    """Of the anomaly 50 km above a whole shell from 35 to 50 km deep, which attracts as a point mass."""
    x, y = np.arange(2.0, 360, 4), np.arange(-88.0, 90, 4)
    operator = surface_operator(x, y, cell="prism", sphere=True, height=50, contrast=400, reference_depth=35)
    volume = 4 / 3 * np.pi * ((EARTH_RADIUS - 35) ** 3 - (EARTH_RADIUS - 50) ** 3)
    exact = -6.6743e-3 * 400 * volume / (EARTH_RADIUS + 50) ** 2
    return float(np.abs(operator.forward(np.full(x.size * y.size, 50.0)) / exact - 1).max())


def sphere() -> str:
    rows = [
        [name, f"`{solver}`" if solver else "default", *_row(_measure(case, solver))]
        for name, case in (("61×81 at 1°", "sphere-61"), ("241×321 at 0.25°", "sphere-241"))
        for solver in (None, "bayes")
    ]
    error = fresh(_shell_error)
    goal = targets(("a whole shell within 0.1% of its closed form", f"{error:.1e}", error <= 1e-3))
    return table(["grid", "solver", *HEADER], rows) + "\n\n" + goal


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["scale", "corners", *CASES])
    parser.add_argument("--huge", action="store_true")
    parser.add_argument("--solver")
    parser.add_argument("--config", action="store_true")
    options = parser.parse_args()
    if options.what not in CASES:
        print(scale(options.huge) if options.what == "scale" else corners())
    elif options.config:
        print(json.dumps(_config(options.what, Path(tempfile.mkdtemp()), options.solver)))
    else:
        print(table(HEADER, [_row(_measure(options.what, options.solver))]))


if __name__ == "__main__":
    main()
