"""Whole experiments: against the package of each technique, and how often the intervals hold the truth.

Every program gets the same data and the same grid, and none is told the noise level.
"""

from __future__ import annotations

import contextlib
import io
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import regtr
from benchmarks.experiment_cases import EXPERIMENTS, deer, impedance
from benchmarks.harness import table, targets
from regtr.core.operator import Array, norm, rms
from regtr.store.result import Result

SEEDS = 20
DATA_SETS = 200
Columns = dict[str, Array]


def _timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        return work(*arguments), time.process_time() - start


def by_deerlab(columns: Columns, r: Array) -> tuple[Array, Array]:
    """The distribution, and the width of its 90% band."""
    import deerlab

    fit = deerlab.fit(deerlab.dipolarmodel(columns["t"], r), columns["value"])
    return fit.P, np.ptp(fit.PUncert.ci(90), axis=1)


def by_pyimpspec(columns: Columns) -> tuple[Array, Array]:
    """Time constants, and the distribution there."""
    import pyimpspec

    data = pyimpspec.DataSet(columns["t"][::-1], (columns["value"] + 1j * columns["imaginary"])[::-1])
    return pyimpspec.calculate_drt(data, method="tr-rbf", inductance=True, num_procs=1).get_drt_data()


def against_deerlab() -> str:
    case, found = deer(), list[Any]()
    for seed in range(-1, SEEDS):  # the first run loads the libraries
        columns = case.columns(np.random.default_rng(abs(seed)))
        result, seconds = _timed(case.run, columns)
        r, width = result.arrays["s"], result.arrays["band_upper"] - result.arrays["band_lower"]
        truth, (theirs, their_seconds) = case.solution(r), _timed(by_deerlab, columns, r)
        pairs = ((result.x, width, seconds), (*theirs, their_seconds))
        found.append([[norm(x - truth) / norm(truth), np.mean(band), taken] for x, band, taken in pairs])
    ours, theirs = np.mean(found[1:], axis=0)
    rows = [
        [name, f"{e:.3f}", f"{w:.3f}", f"{s:.2f} s"]
        for name, (e, w, s) in (("`bayes`", ours), ("DeerLab", theirs))
    ]
    ratios = ours / theirs
    return "\n\n".join(
        [
            f"Four-pulse DEER, means over {SEEDS} draws of the noise.",
            table(["", "relative error", "mean width of the 90% band, nm⁻¹", "CPU time"], rows),
            targets(
                ("error at most DeerLab's", f"{ratios[0]:.2f} of it", ratios[0] <= 1),
                ("band at most 1.5 times as wide", f"{ratios[1]:.2f} times", ratios[1] <= 1.5),
                ("no slower", f"{ratios[2]:.2f} of its time", ratios[2] <= 1),
            ),
        ]
    )


def against_pyimpspec() -> str:
    case, found = impedance(), []
    for seed in range(SEEDS):
        columns = case.columns(np.random.default_rng(seed))
        result, (taus, gammas) = case.run(columns), _timed(by_pyimpspec, columns)[0]
        s, order = result.arrays["s"], np.argsort(taus)
        truth, theirs = case.solution(s), np.interp(np.log(s), np.log(taus[order]), gammas[order])
        found.append([norm(x - truth) / norm(truth) for x in (result.x, theirs)])
    ours, theirs = np.mean(found, axis=0)
    return "\n\n".join(
        [
            f"Two ZARCs with R and L, mean relative errors over {SEEDS} draws of the noise.",
            targets(
                (
                    "error at most that of pyimpspec's TR-RBF",
                    f"{ours:.3f} against {theirs:.3f}",
                    ours <= theirs,
                )
            ),
        ]
    )


def battery_config(path: Path) -> dict[str, Any]:
    """It has no bounds, as the Kramers–Kronig fit has none: the leads' losses need a negative density."""
    problem = {
        "kernel": "x/(1 + 2j*pi*t*s)/s",
        "signal": "R + 2j*pi*t*L + 1/(2j*pi*t*C) + integral",
        "parameters": {"R": {"start": 0.01}, "L": {"start": 1e-7}, "C": {"start": 1000, "bounds": [0, None]}},
        "grid": {"s": [1e-5, 100], "spacing": "log"},
        "data": {"file": str(path), "t": 1, "value": 2, "imaginary": 3},
    }
    return {"problem": problem}


def _left(result: Result) -> float:
    return rms(result.arrays["data"] - result.arrays["fitted"])


def against_kramers_kronig() -> str:
    from impedance.validation import linKK

    path = Path(os.environ.get("REGTR_TEST_DATA", ""), "battery_impedance.csv")
    if not path.is_file():
        return (
            "The measured spectrum is skipped: `REGTR_TEST_DATA` names no folder with battery_impedance.csv."
        )
    f, real, imaginary = np.loadtxt(path, delimiter=",").T
    z, config = real + 1j * imaginary, battery_config(path)
    result, bounded = regtr.run(config), regtr.run({"problem": config["problem"] | {"bounds": [0, None]}})
    with np.printoptions(legacy="1.25"):  # it evaluates the text of its numbers
        left = z - _timed(lambda: linKK(f, z, c=0.5, max_M=100, fit_type="complex", add_cap=True))[0][2]
    ours, theirs = _left(result), rms(np.r_[left.real, left.imag])
    outliers = result.summary["outliers"]
    return "\n\n".join(
        [
            "A battery's measured spectrum, with a series R, L and C. The density may be negative, as in the "
            f"Kramers–Kronig fit; with `bounds: [0, null]` the residual is {1e6 * _left(bounded):.0f} µΩ.",
            targets(
                (
                    "rms residual at most 1.5 times that of impedance.py's Kramers–Kronig fit",
                    f"{1e6 * ours:.0f} against {1e6 * theirs:.0f} µΩ",
                    ours <= 1.5 * theirs,
                ),
                ("no outlier", str(outliers), outliers == 0),
            ),
        ]
    )


def peers() -> str:
    return "\n\n".join([against_deerlab(), against_pyimpspec(), against_kramers_kronig()])


def coverage() -> str:
    rows = []
    for name, make in EXPERIMENTS.items():
        case = make()
        runs = [case.run(case.columns(np.random.default_rng(seed))) for seed in range(DATA_SETS)]
        for key, truth in case.estimates.items():
            each = [run.summary["estimates"].get(key) for run in runs]
            share = np.mean([bool(one) and one["lower"] <= truth <= one["upper"] for one in each])
            rows.append((f"{name}: `{key}`", f"{share:.1%}", 0.83 <= share <= 0.96))
    heading = (
        f"How often the 90% interval holds the truth, over {DATA_SETS} data sets each. The target is 83–96%."
    )
    return f"{heading}\n\n{targets(*rows)}"
