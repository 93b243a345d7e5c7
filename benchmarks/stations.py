"""What it costs that stations have their own heights, are scattered over a sphere, or are many."""

from __future__ import annotations

import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Figures, best_time, cost, duration, fresh, peak_memory, table, targets, times
from regtr.core.operator import Array, Operator
from regtr.physics.gravity.operators import surface_operator

_CONTRAST = 400.0
_COMPARED = 60  # stations, with Harmonica


@dataclass(frozen=True)
class Survey:
    cells: int  # on a side
    stations: int  # scattered; 0 for one on each node
    relief: float  # km
    reference: float  # 0 for a basin that crops out
    side: float = 50.0  # km, or degrees on a sphere
    is_spherical: bool = False

    @property
    def axes(self) -> tuple[Array, Array]:
        x = np.linspace(0, self.side, self.cells)
        return x, x - (40 if self.is_spherical else 0)

    @property
    def nodes(self) -> tuple[Array, Array]:
        east, north = np.meshgrid(*self.axes)
        return east.ravel(), north.ravel()

    @property
    def places(self) -> tuple[Array, Array]:
        if not self.stations:
            return self.nodes
        east, north = np.random.default_rng(0).uniform(0, self.side, (2, self.stations))
        return east, north + self.axes[1][0]

    def ground(self, x: Array, y: Array) -> Array:
        return self.relief * (1 + np.sin(19 * x / self.side) * np.cos(14 * y / self.side)) / 2

    def layer(self) -> tuple[Array, Array]:
        """The reference depths and the interface."""
        x, y = self.nodes
        top = np.full(x.size, self.reference) if self.reference else -self.ground(x, y)
        bowl = np.exp(-14 * ((x / self.side - 0.5) ** 2 + ((y - y[0]) / self.side - 0.45) ** 2))
        return top, top + (20 if self.is_spherical else 3) * np.maximum(0, 1.1 * bowl - 0.1)

    def operator(self) -> Operator:
        return surface_operator(
            *self.axes,
            stations=self.places if self.stations else None,
            height=self.ground(*self.places),
            contrast=_CONTRAST,
            reference_depth=self.layer()[0],
            cell="prism",
            sphere=self.is_spherical,
        )

    def config(self, file: Path) -> dict[str, Any]:
        """With its anomaly and 1% of noise in the file."""
        anomaly = self.operator().forward(self.layer()[1])
        sigma = 0.01 * float(np.sqrt(np.mean(anomaly**2)))
        anomaly += np.random.default_rng(1).normal(0, sigma, anomaly.size)
        columns = np.column_stack([*self.places, self.ground(*self.places), anomaly])
        np.savetxt(file, columns, "%.7f", ",", header="x,y,height_km,anomaly", comments="")
        data = {"file": str(file), "x": "x", "y": "y", "value": "anomaly"}
        data |= {"unit": "degree" if self.is_spherical else "km"} | (
            {"height": "height_km"} if self.relief else {}
        )
        (x, y), step = self.axes, self.side / (self.cells - 1)
        grid = {
            "nx": self.cells,
            "ny": self.cells,
            "dx": step,
            "dy": step,
            "x0": float(x[0]),
            "y0": float(y[0]),
        }
        follows = self.relief and not self.reference
        reference = {"reference_follows_ground": True} if follows else {"reference_depth": self.reference}
        model = {"density_contrast": _CONTRAST, "noise": {"sigma": sigma}, **reference}
        return {"problem": {"type": "gravity_surface", "data": data, "grid": grid, **model}}


def _measure(survey: Survey) -> tuple[Figures, float]:
    """A whole inversion by the default solver, and the seconds of one F."""
    import regtr

    run, operator, depths = regtr.run, survey.operator(), survey.layer()[1]
    forward = best_time(lambda: operator.forward(depths), 0.2, 3)[0]
    with tempfile.TemporaryDirectory() as folder:
        config = survey.config(Path(folder, "stations.csv"))
        start = time.perf_counter()
        result = run(config)
        seconds = time.perf_counter() - start
    error = float(np.sqrt(np.mean((result.x.ravel() - depths) ** 2)))
    return Figures(seconds, peak_memory(), error, result.iterations, result.status), forward


def _against_harmonica(survey: Survey) -> float:
    import harmonica

    (x, y), (top, bottom), half = survey.nodes, survey.layer(), survey.side / (survey.cells - 1) / 2
    prisms = np.column_stack([x - half, x + half, y - half, y + half, -bottom, -top])
    east, north = (axis[:_COMPARED] for axis in survey.places)
    places = 1e3 * np.array([east, north, survey.ground(east, north)])
    expected = harmonica.prism_gravity(places, 1e3 * prisms, np.full(x.size, -_CONTRAST), "g_z")
    return float(
        np.abs(survey.operator().forward(bottom)[:_COMPARED] - expected).max() / np.abs(expected).max()
    )


def report() -> str:
    deep, basin = (Survey(200, 10_000, 1.0, reference) for reference in (5.0, 0.0))
    moho = Survey(70, 4900, 0.0, 35.0, side=69.0, is_spherical=True)
    surveys = {
        "5 km deep, level": replace(deep, relief=0),
        "5 km deep, on hills": deep,
        "basin, level": replace(basin, relief=0),
        "basin, on hills": basin,
        "basin, on hills, a tenth of the stations": replace(basin, stations=1000),
        "sphere, a grid": replace(moho, stations=0),
        "sphere, scattered": moho,
        "sphere, scattered on hills": replace(moho, relief=3.0),
    }
    found = {name: fresh(_measure, survey) for name, survey in surveys.items()}
    rows = [
        [
            name,
            f"{survey.places[0].size:,}",
            f"{survey.cells}×{survey.cells}",
            *cost(run),
            run.steps,
            f"{1000 * run.error:.0f} m",
            run.note,
            duration(forward),
        ]
        for (name, survey), (run, forward) in zip(surveys.items(), found.values(), strict=True)
    ]
    goals = []
    for name, base, limit in (
        ("5 km deep, on hills", "5 km deep, level", 5),
        ("basin, on hills", "basin, level", 5),
        ("basin, on hills", "basin, on hills, a tenth of the stations", 15),
        ("sphere, scattered", "sphere, a grid", 5),
        ("sphere, scattered on hills", "sphere, a grid", 5),
    ):
        ratio, forward = found[name][0].seconds / found[base][0].seconds, found[name][1] / found[base][1]
        measured = f"{times(ratio)}; one F {times(forward)}"
        goals.append((f"{name}: at most {limit}× “{base}”", measured, max(ratio, forward) <= limit))
    for name in ("5 km deep, on hills", "basin, on hills"):
        error = _against_harmonica(surveys[name])
        goals.append((f"{name}: within 1e-4 of Harmonica", f"{error:.1e}", error <= 1e-4))
    header = [
        "survey",
        "stations",
        "cells",
        "inversion",
        "peak memory",
        "steps",
        "rms error",
        "status",
        "one F",
    ]
    return table(header, rows) + "\n\n" + targets(*goals)


def _with_wells(survey: Survey, count: int) -> Figures:
    """A whole inversion by `bayes`, with wells at random nodes that scatter by 30 m."""
    import regtr

    random, depths = np.random.default_rng(2), survey.layer()[1]
    nodes = random.choice(np.flatnonzero(depths - survey.layer()[0] > 0.2), count, replace=False)
    wells = np.column_stack([*survey.nodes, depths + random.normal(0, 0.03, depths.size)])[nodes]
    with tempfile.TemporaryDirectory() as folder:
        config, file = survey.config(Path(folder, "stations.csv")), Path(folder, "wells.csv")
        np.savetxt(file, wells, "%.7f", ",", header="x_km,y_km,depth_km", comments="")
        config["problem"]["constraints"] = {"file": str(file)}
        seconds, result = best_time(lambda: regtr.run(config), 0, 1)
    error = float(np.sqrt(np.mean((result.x.ravel() - depths) ** 2)))
    return Figures(seconds, peak_memory(), error, result.iterations, result.status)


def crowds() -> str:
    """How the time of `bayes` grows with stations and with wells, on 100×100 cells."""
    sizes = (1000, 20), (10_000, 20), (1000, 200), (1000, 2000)
    found = {size: fresh(_with_wells, Survey(100, size[0], 1.0, 0.0), size[1]) for size in sizes}
    rows = [
        [f"{stations:,}", f"{wells:,}", *cost(run), f"{1000 * run.error:.0f} m", run.note]
        for (stations, wells), run in found.items()
    ]
    steps = {"1,000 to 10,000 stations": (0, 1), "20 to 200 wells": (0, 2), "200 to 2,000 wells": (2, 3)}
    ratios = {name: found[sizes[b]].seconds / found[sizes[a]].seconds for name, (a, b) in steps.items()}
    goals = [(f"{name}: at most 15× the time", times(ratio), ratio <= 15) for name, ratio in ratios.items()]
    header = ["stations", "wells", "time", "peak memory", "rms error", "status"]
    return table(header, rows) + "\n\n" + targets(*goals)
