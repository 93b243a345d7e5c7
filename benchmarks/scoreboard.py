"""Depths that were measured, predicted from gravity and the other folds' depths, beside two kinds of
kriging."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import regtr
from benchmarks.harness import table
from benchmarks.kriging import krige_with_drift
from benchmarks.survey_cases import in_space
from regtr.config.document import Document
from regtr.core.operator import Array, Index, rms
from regtr.model.posterior import reach
from regtr.problems.gravity.fields import interpolate

_FEW = 10  # wells


class Survey:
    """`stations.csv` ends with height and anomaly, and `depths.csv` with depth and fold."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.problem = folder, Document.read(folder / "survey.yaml").values["problem"]
        self.stations, self.depths = (
            np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1) for name in ("stations", "depths")
        )
        self.unit = 1e-3 if self.problem["data"]["x"].endswith("_m") else 1.0

    def splits(self, most: int | None) -> list[tuple[Index, Index]]:
        random, folds = np.random.default_rng(0), self.depths[:, -1]
        return [
            (np.sort(random.permutation(np.flatnonzero(folds != fold))[:most]), np.flatnonzero(folds == fold))
            for fold in np.unique(folds)
        ]

    def kriged(self, most: int | None) -> float:
        """The rms error of the better: of the depths alone, or with the anomaly as a drift."""
        places, depths = self.depths[:, :-2], self.depths[:, -2]
        anomaly = interpolate(self.stations[:, : places.shape[1]], self.stations[:, -1], places)
        places = in_space(*places.T).T if self.problem["data"]["x"] == "lon" else places
        drifts, errors = np.c_[np.ones(depths.size), anomaly], []
        for drift in (drifts[:, :1], drifts):
            each = [
                krige_with_drift(places, depths, drift, *pair) - depths[pair[1]] for pair in self.splits(most)
            ]
            errors.append(rms(np.concatenate(each)))
        return min(errors)

    def inverted(self, known: Index, out: Index) -> Array:
        """Rows of misses, and of whether the band, widened by a pick's error, holds the depth."""
        wells = self.problem["constraints"]
        with tempfile.TemporaryDirectory() as scratch:
            header = ",".join(wells[key] for key in ("x", "y", "depth") if key in wells)
            np.savetxt(
                path := Path(scratch, "depths.csv"),
                self.depths[known, :-1],
                delimiter=",",
                header=header,
                comments="",
            )
            data = self.problem["data"] | {"file": str(self.folder / "stations.csv")}
            result = regtr.run(
                {"problem": self.problem | {"data": data, "constraints": wells | {"file": str(path)}}}
            )
        axes = [result.arrays[name] for name in ("yx" if result.x.ndim == 2 else "s")]
        at = np.clip(self.unit * self.depths[out, -3::-1], [a[0] for a in axes], [a[-1] for a in axes])
        best, lower, upper = (
            RegularGridInterpolator(axes, result.arrays[key])(at)
            for key in ("solution", "band_lower", "band_upper")
        )
        miss, pick = self.depths[out, -2] - best, reach(0.9) * result.summary["constraint_sigma"]
        return np.array(
            [miss, np.abs(miss) <= np.hypot(np.where(miss > 0, upper - best, best - lower), pick)]
        )


def surveys() -> list[Survey]:
    folder = Path(os.environ.get("REGTR_TEST_DATA", "data")).resolve().parent / "surveys"
    return [Survey(path.parent) for path in sorted(folder.glob("*/survey.yaml"))]


def report() -> str:
    rows = []
    for survey in surveys():
        rows.append([survey.folder.name])
        for most in (None, _FEW):
            misses, is_held = np.hstack([survey.inverted(*pair) for pair in survey.splits(most)])
            rows[-1] += [
                f"{rms(misses):.3f}",
                f"{rms(misses) / survey.kriged(most):.2f}",
                f"{is_held.mean():.0%}",
            ]
    if not rows:
        return "Skipped: there is no folder `surveys` beside the one that REGTR_TEST_DATA names."
    columns = ["rms, km", "over kriging's", "in the band"]
    return table(["survey", *columns, *(f"{_FEW} wells: {each}" for each in columns)], rows)
