"""`bayes` against invert4geom on two measured surveys, by the depths that neither has seen.

invert4geom takes the steps of its tutorial "Combining it all": a starting surface splined through the known
depths, a regional field splined through the misfit at those depths, the damping by cross-validation of the
gravity, and a last inversion that a weighting grid holds to the known depths. It is given the config's
density contrast and reference depth, and does not search for better ones.

The surveys are in the folder `surveys` beside REGTR_TEST_DATA. Each has `survey.yaml`, `stations.csv` and
`depths.csv`, whose last column gives the spatial fold. REGTR_FOLDS may list the folds to hold out, as `0,1`.
"""

from __future__ import annotations

import logging
import os
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.interpolate import RegularGridInterpolator

import regtr
from benchmarks import prisms
from benchmarks.harness import duration, table, targets, times
from regtr.core.operator import Array, Mask

SURVEYS = ("thwaites", "bonin_north")
_TRIALS = 8  # four to start its search, and four that its Gaussian process chooses
_DAMPINGS = (0.001, 1.0)  # mGal/m; a slab gives 0.07
_SPLINE_DAMPINGS = [None, *np.logspace(-40, 0, 41)]
# It stops at an rms misfit of 1 mGal, about the accuracy of flown and altimetric gravity, or on stalling.
_STOP = {"max_iterations": 30, "l2_norm_tolerance": 1.0, "delta_l2_norm_tolerance": 1.008}
_MARGIN = 3  # cells of prisms around the stations, against edge effects
_EARTH = 6371e3  # m


@dataclass(frozen=True)
class Survey:
    folder: Path
    problem: dict[str, Any]
    stations: Array  # x, y, height in m, anomaly
    depths: Array  # x, y, depth in km, fold

    @classmethod
    def read(cls, folder: Path) -> Survey:
        tables = (
            np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1) for name in ("stations", "depths")
        )
        return cls(folder, yaml.safe_load((folder / "survey.yaml").read_text())["problem"], *tables)

    def metres(self, rows: Array) -> Array:
        """Degrees go by Mercator's projection, true at the mean latitude, in which altimetry is gridded."""
        if self.problem["data"]["x"] != "lon":
            return 1e3 * rows[:, :2]
        lon, lat = np.radians(rows[:, :2]).T
        return _EARTH * np.cos(np.radians(self.stations[:, 1].mean())) * np.c_[lon, np.arcsinh(np.tan(lat))]


@dataclass(frozen=True)
class Prediction:
    method: str
    seconds: float  # of CPU, from the start
    depths: Array  # km, at the held-out places
    setting: str = ""


def _sample(x: Array, y: Array, values: Array, places: Array) -> Array:
    return RegularGridInterpolator((x, y), values.T)(np.clip(places, [x[0], y[0]], [x[-1], y[-1]]))


def ours(survey: Survey, out: Mask) -> Prediction:
    with tempfile.TemporaryDirectory() as folder:
        path, wells = Path(folder, "depths.csv"), survey.problem["constraints"]
        header = ",".join(wells[key] for key in ("x", "y", "depth"))
        np.savetxt(path, survey.depths[~out, :3], delimiter=",", header=header, comments="")
        data = survey.problem["data"] | {"file": str(survey.folder / "stations.csv")}
        run, start = regtr.run, time.process_time()
        result = run({"problem": survey.problem | {"data": data, "constraints": wells | {"file": str(path)}}})
        seconds = time.process_time() - start
    depths = _sample(result.arrays["x"], result.arrays["y"], result.x, survey.depths[out, :2])
    return Prediction("`bayes`, with its band", seconds, depths, result.status)


def _gridded(survey: Survey) -> tuple[Any, Array]:
    """The stations, which lie on a square grid with gaps, and the places of the depths on that grid."""
    import verde

    places = survey.metres(survey.stations)
    corner = places.min(axis=0)
    spacing = float(np.round(np.diff(np.unique(places[:, 0])).mean()))
    column, row = np.rint((places - corner) / spacing).astype(int).T
    anomaly = np.full((row.max() + 1, column.max() + 1), np.nan)
    anomaly[row, column] = survey.stations[:, 3]
    (height,) = np.unique(survey.stations[:, 2])
    axes = tuple(spacing * np.arange(count) for count in anomaly.shape[::-1])
    grid = verde.make_xarray_grid(
        axes, (anomaly, np.full_like(anomaly, height)), ["gravity_anomaly", "upward"]
    )
    return grid, survey.metres(survey.depths) - corner


def theirs(survey: Survey, out: Mask) -> Iterator[Prediction]:
    """Its surface after each stage."""
    import invert4geom
    import pandas
    import verde

    grid, places = _gridded(survey)
    known = pandas.DataFrame(
        np.c_[places, -1e3 * survey.depths[:, 2]][~out], columns=["easting", "northing", "upward"]
    )
    start = time.process_time()

    def predict(stage: str, model: Any, setting: str = "") -> Prediction:
        surface = model.topography.transpose("northing", "easting")
        heights = _sample(surface.easting.values, surface.northing.values, surface.values, places[out])
        return Prediction(f"invert4geom, {stage}", time.process_time() - start, -heights / 1e3, setting)

    data = invert4geom.create_data(grid)
    region = verde.pad_region(data.region, _MARGIN * data.spacing)
    surface = invert4geom.create_topography(
        "splines", region, data.spacing, dampings=_SPLINE_DAMPINGS, constraints_df=known
    )
    level, contrast = -1e3 * survey.problem["reference_depth"], survey.problem["density_contrast"]
    model = invert4geom.create_model(level, contrast, surface)
    yield predict("starting surface", model)

    data.inv.forward_gravity(model)
    data.inv.regional_constraints(known, grid_method="verde", spline_dampings=_SPLINE_DAMPINGS)
    tuned = invert4geom.Inversion(invert4geom.add_test_points(data), model, **_STOP)
    with tempfile.TemporaryDirectory() as folder:
        tuned.optimize_inversion_damping(
            _TRIALS, _DAMPINGS, fname=str(Path(folder, "damping")), plot_scores=False, progressbar=False
        )
    damping = tuned.solver_damping
    yield predict("damping tuned", tuned.model, f"damping {damping:.2g}, {tuned.iteration} steps")

    weights = invert4geom.normalized_mindist(known, surface.upward, low=0, high=1)
    last = invert4geom.Inversion(
        data, model, solver_damping=damping, apply_weighting_grid=True, weighting_grid=weights, **_STOP
    )
    last.invert(progressbar=False)
    yield predict("then weighted", last.model, f"{last.iteration} steps")


def compare(survey: Survey, folds: list[int]) -> list[tuple[str, str, float, float]]:
    """For each method its settings, its CPU seconds a fold and its held-out rms in km. `bayes` is first."""
    found: dict[str, list[tuple[Prediction, Array]]] = {}
    for fold in folds:
        out = survey.depths[:, 3] == fold
        for each in (ours(survey, out), *theirs(survey, out)):
            found.setdefault(each.method, []).append((each, each.depths - survey.depths[out, 2]))
    return [
        (
            method,
            "; ".join(dict.fromkeys(each.setting for each, _ in runs)),
            float(np.mean([each.seconds for each, _ in runs])),
            float(np.sqrt(np.mean(np.concatenate([misses for _, misses in runs]) ** 2))),
        )
        for method, runs in found.items()
    ]


def report() -> str:
    root = Path(os.environ.get("REGTR_TEST_DATA", "")).resolve().parent / "surveys"
    if not all((root / name).is_dir() for name in SURVEYS):
        return f"Skipped: no folder `surveys` with {' and '.join(SURVEYS)} lies beside REGTR_TEST_DATA."
    folds = [int(fold) for fold in os.environ.get("REGTR_FOLDS", "0,1,2").split(",")]
    with warnings.catch_warnings(action="ignore"):
        import invert4geom

        invert4geom.logger.setLevel(logging.ERROR)
        prisms.warm_up()
        found = {name: compare(Survey.read(root / name), folds) for name in SURVEYS}
    rows, goals = [], []
    for name, runs in found.items():
        rows += [[name, *words, duration(seconds), f"{1e3 * error:.0f} m"] for *words, seconds, error in runs]
        # The peer's best inversion, though a user could not know which that is, and the time to reach it.
        (*_, seconds, error), best = runs[0], min(runs[2:], key=lambda run: run[3])
        goals.append((f"{name}: a smaller held-out error", times(error / best[3]), error < best[3]))
        goals.append(
            (f"{name}: 20× faster than its tuning", times(best[2] / seconds), best[2] >= 20 * seconds)
        )
    return "\n\n".join(
        [
            f"Folds {folds} held out, against invert4geom {invert4geom.__version__} with {_TRIALS} trials.",
            table(["survey", "solver", "setting", "CPU time a fold", "held-out rms"], rows),
            targets(*goals),
        ]
    )
