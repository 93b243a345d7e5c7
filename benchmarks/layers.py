"""A basin over a raised Moho: both interfaces together, against the basement alone."""

from __future__ import annotations

import os
import tempfile
import time
from pathlib import Path

import numpy as np

import regtr
from benchmarks.harness import table, times
from benchmarks.layered_cases import MARGINS, margin
from regtr.core.operator import Array, Mask, rms
from regtr.store.result import Result

_PICKS = ((7, 27), (0, 27), (14, 27), (20, 27), (5, 15))  # the first point's index, and the step


def _scored(result: Result, name: str, truth: Array, some: Mask | slice = slice(None)) -> tuple[float, float]:
    found, lower, upper = (result.arrays[f"{name}.{key}"] for key in ("solution", "band_lower", "band_upper"))
    return rms((found - truth)[some].ravel()), float(np.mean(((lower <= truth) & (truth <= upper))[some]))


def report() -> str:
    rows = []
    for case in map(margin, range(MARGINS)):
        began = time.process_time()
        one = regtr.run({"problem": case.single})
        between = time.process_time()
        both = regtr.run({"problem": case.joint})
        cost = (time.process_time() - between) / (between - began)
        nodes = np.meshgrid(one.arrays["x"], one.arrays["y"])
        upper, lower = (
            _scored(both, "basement", case.basement(*nodes)),
            _scored(both, "moho", case.moho(*nodes)),
        )
        rows.append([upper[0] / rms((one.x - case.basement(*nodes)).ravel()), upper[1], lower[1], cost])
    error, upper_band, lower_band, cost = np.array(rows).T
    header = [
        "basement's error over that of one interface",
        "in its band",
        "in the Moho's",
        "time over that of one",
    ]
    mean = [
        times(np.exp(np.log(error).mean())),
        f"{upper_band.mean():.0%}",
        f"{lower_band.mean():.0%}",
        times(np.median(cost)),
    ]
    ranges = [
        f"{each.min():{form}} to {each.max():{form}}"
        for each, form in zip(
            (error, upper_band, lower_band, cost), (".2f", ".0%", ".0%", ".1f"), strict=True
        )
    ]
    return table(header, [[f"{a} ({b})" for a, b in zip(mean, ranges, strict=True)]])


def pelotas() -> str:
    """A measured profile, whose seismic interpretation gives a few picks and scores the rest."""
    if not (folder := os.environ.get("REGTR_TEST_DATA")):
        return "Skipped: REGTR_TEST_DATA does not name the folder of public data."
    file = str(Path(folder, "pelotas.csv").resolve())
    line, rows = np.genfromtxt(file, delimiter=",", names=True), []
    x, place = line["distance_km"], {"file": file, "x": "distance_km"}
    for first, step in _PICKS:
        is_pick = np.arange(x.size) % step == first
        interfaces = [
            {"name": "sea_floor", "density_contrast": 1320, "depth": place | {"value": "sea_floor_km"}},
            {"name": "basement", "density_contrast": 400, "density_contrast_std": 150, "reference_depth": 10},
            {"name": "moho", "density_contrast": 370, "reference_depth": 28},
        ]
        with tempfile.TemporaryDirectory() as scratch:
            for each in interfaces[1:]:
                picks, path = (
                    np.c_[x, line[f"{each['name']}_km"]][is_pick],
                    Path(scratch, f"{each['name']}.csv"),
                )
                np.savetxt(path, picks, delimiter=",", header="distance_km,depth_km", comments="")
                each["constraints"] = {"file": str(path)}
            problem = {
                "type": "gravity_profile",
                "data": place | {"value": "anomaly_mgal"},
                "regional": "learn",
            }
            result = regtr.run({"problem": problem | {"interfaces": interfaces}})
        rows.append([f"every {step}th from point {first + 1}"])
        for name in ("basement", "moho"):
            truth = line[f"{name}_km"]
            error, held = _scored(result, name, truth, ~is_pick)
            lines = rms((np.interp(x, x[is_pick], truth[is_pick]) - truth)[~is_pick])
            rows[-1] += [f"{error:.2f}", f"{lines:.2f}", f"{held:.0%}"]
    return table(
        ["picks", "basement, km", "by lines", "in the band", "Moho, km", "by lines", "in the band"], rows
    )
