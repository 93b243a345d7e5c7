"""How near each method comes to the truth, and whether the posterior band holds it.

`bayes` and Tikhonov with GCV are not told δ; the default solver and regpy are. regpy also gets, for each
problem and noise level, whichever of its settings comes nearest to the truth, which no user could know.
"""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import regtr
from benchmarks import accuracy_regpy
from benchmarks.accuracy_cases import CASES, SHAPES, Case
from benchmarks.harness import table, targets
from regtr.config.document import Document
from regtr.core.operator import Array, norm
from regtr.experiment.preparation import prepare

LEVELS = (1e-2, 1e-3)
_OUTLIER_SHARE = 0.03
_OUTLIER_SIZES = (20, 100)  # in σ
_BAYES = {"solver": "bayes"}
_GCV = {"solver": "tikhonov", "rule": "gcv"}


@dataclass(frozen=True)
class Row:
    """One problem at one noise level. Errors are relative, and geometric means over the seeds."""

    case: Case
    level: float
    bayes: float
    default: float
    sigma: float  # learned over true
    coverage: float
    width: float  # the band's rms standard deviation over the rms error
    misses: int  # runs of `bayes` that did not converge
    gcv: float = math.nan
    regpy: float = math.nan


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def _config(case: Case, level: float, seed: int, is_known: bool, method: dict[str, str]) -> dict[str, Any]:
    noise = {"relative": level, "seed": seed, "known": is_known}
    return {"problem": case.problem | {"noise": noise}, "method": method}


def _run(config: dict[str, Any]) -> regtr.Result:
    with warnings.catch_warnings(action="ignore"):
        return regtr.run(config)


def _truth(arrays: dict[str, Array], x: Array) -> Array:
    """The true solution, or its mirror image where that gives the same data and is nearer."""
    truths = [arrays[key] for key in ("true_solution", "mirror_solution") if key in arrays]
    return min(truths, key=lambda truth: norm(x - truth))


def _error(arrays: dict[str, Array], x: Array) -> float:
    truth = _truth(arrays, x)
    return norm(x - truth) / norm(truth)


def _mean_error(runs: Sequence[regtr.Result]) -> float:
    return geometric_mean(_error(run.arrays, run.x) for run in runs)


def _coverage(run: regtr.Result) -> float:
    if "band_lower" not in run.arrays:
        return 0.0
    truth = _truth(run.arrays, run.x)
    return float(np.mean((run.arrays["band_lower"] <= truth) & (truth <= run.arrays["band_upper"])))


def _regpy(case: Case, level: float, seeds: range, arrays: dict[str, Array]) -> float:
    """The solver and norm are chosen on the first seed, and τ on all."""
    tasks = [prepare(Document.from_values(_config(case, level, seed, True, {}))).task for seed in seeds]

    def errors(index: int, setting: accuracy_regpy.Setting) -> dict[float, float]:
        return {tau: _error(arrays, x) for tau, x in accuracy_regpy.solutions(tasks[index], setting).items()}

    first = {setting: errors(0, setting) for setting in accuracy_regpy.SETTINGS}
    best = min(first, key=lambda setting: min(first[setting].values(), default=math.inf))
    runs = [first[best], *(errors(index, best) for index in range(1, len(tasks)))]
    reached = [tau for tau in runs[0] if all(tau in run for run in runs)]
    return min((geometric_mean(run[tau] for run in runs) for tau in reached), default=math.nan)


def _seeds(case: Case, level: float, count: int) -> range:
    """Each row has its own, so that one unlucky draw cannot run through the whole table."""
    first = 1000 * (len(LEVELS) * CASES.index(case) + LEVELS.index(level) + 1)
    return range(first, first + count)


def measure(case: Case, level: float, count: int, has_peers: bool) -> Row:
    seeds = _seeds(case, level, count)
    bayes = [_run(_config(case, level, seed, False, _BAYES)) for seed in seeds]
    default = [_run(_config(case, level, seed, True, {})) for seed in seeds]
    peers = {}
    if has_peers:
        peers["gcv"] = _mean_error([_run(_config(case, level, seed, False, _GCV)) for seed in seeds])
        peers["regpy"] = _regpy(case, level, seeds, default[0].arrays)
    sigma = default[0].summary["true_delta"] / math.sqrt(default[0].summary["m"])
    spread = norm(np.concatenate([run.arrays.get("band_std", run.x * np.nan) for run in bayes]))
    return Row(
        case,
        level,
        bayes=_mean_error(bayes),
        default=_mean_error(default),
        sigma=geometric_mean((run.summary["sigma"] or math.nan) / sigma for run in bayes),
        coverage=float(np.mean([_coverage(run) for run in bayes])),
        width=spread / norm(np.concatenate([run.x - _truth(run.arrays, run.x) for run in bayes])),
        misses=sum(run.status != "converged" for run in bayes),
        **peers,
    )


def with_outliers(case: Case, level: float) -> tuple[float, int, int, int]:
    """The error over that of clean data; how many outliers there are, are named, and are named falsely."""
    seed = _seeds(case, level, 1)[0]
    config = _config(case, level, seed, False, _BAYES)
    clean, random = _run(config), np.random.default_rng([seed, 1])
    data = clean.arrays["data"].copy()
    rows = random.choice(data.size, round(_OUTLIER_SHARE * data.size), replace=False)
    sigma = clean.summary["true_delta"] / math.sqrt(data.size)
    data[rows] += sigma * random.choice([-1, 1], rows.size) * random.uniform(*_OUTLIER_SIZES, rows.size)
    clean, spoilt = (_from_file(case, clean.arrays["t"], values) for values in (clean.arrays["data"], data))
    named = spoilt.arrays.get("is_outlier", np.zeros(data.size)) > 0
    found = int(named[rows].sum())
    return _mean_error([spoilt]) / _mean_error([clean]), rows.size, found, int(named.sum()) - found


def _from_file(case: Case, places: Array, values: Array) -> regtr.Result:
    with TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        np.savetxt(path, np.column_stack([places, values]), delimiter=",")
        is_profile = case.problem.get("type") == "gravity_profile"
        data = {"file": str(path), "value": 2} | ({"x": 1, "unit": "km"} if is_profile else {"t": 1})
        grid = {key: value for key, value in case.problem["grid"].items() if key != "t"}
        problem = case.problem | {"data": data, "grid": {"s": [0, 1]} | grid}
        if not is_profile:  # measured data may otherwise get another rule than the one that made them
            problem["quadrature"] = "trapezoid"
        return _run({"problem": problem, "method": _BAYES})


def _errors_table(rows: Sequence[Row], has_peers: bool) -> str:
    peers = ["Tikhonov, GCV", "regpy's best"] if has_peers else []
    header = ["problem", "truth", "noise", "`bayes`", "default", *peers]
    header += ["`bayes` ÷ default", "σ ÷ true", "band holds", "std ÷ error"]
    lines = [
        [
            row.case.name + (", linear" if row.case.is_linear else ""),
            row.case.shape,
            f"{100 * row.level:g}%",
            *(f"{error:.2g}" for error in (row.bayes, row.default, row.gcv, row.regpy)[: 2 + len(peers)]),
            f"{row.bayes / row.default:.2f}" + (" (not converged)" if row.misses else ""),
            f"{row.sigma:.2f}",
            f"{row.coverage:.0%}",
            f"{row.width:.2f}",
        ]
        for row in rows
    ]
    return table(header, lines).replace("| nan ", "| failed ")


def _groups_table(rows: Sequence[Row], has_peers: bool) -> str:
    groups = {shape: [row for row in rows if row.case.shape == shape] for shape in SHAPES}
    groups |= {"linear": [row for row in rows if row.case.is_linear]}
    groups |= {"nonlinear": [row for row in rows if not row.case.is_linear]}
    groups |= {f"{100 * level:g}% noise": [row for row in rows if row.level == level] for level in LEVELS}
    methods = {"`bayes`": "bayes"} | ({"Tikhonov, GCV": "gcv", "regpy's best": "regpy"} if has_peers else {})
    lines = []
    for name, group in (groups | {"all": list(rows)}).items():
        ratios = [[getattr(row, key) / row.default for row in group] for key in methods.values()]
        means = [geometric_mean(ratio for ratio in each if math.isfinite(ratio)) for each in ratios]
        band = np.mean([row.coverage for row in group]), geometric_mean(row.width for row in group)
        lines.append([name, *(f"{mean:.2f}" for mean in means), f"{band[0]:.0%}", f"{band[1]:.2f}"])
    return table(["", *(f"{name} ÷ default" for name in methods), "band holds", "std ÷ error"], lines)


def _goals(rows: Sequence[Row]) -> list[tuple[str, str, bool]]:
    def named(row: Row) -> str:
        return f"{row.case.name}, {100 * row.level:g}%"

    ratio = geometric_mean(row.bayes / row.default for row in rows)
    worst = max(rows, key=lambda row: row.bayes / row.default)
    off = max(rows, key=lambda row: abs(row.sigma - 1))
    held, least = np.mean([row.coverage for row in rows]), min(rows, key=lambda row: row.coverage)
    width, misses = geometric_mean(row.width for row in rows), sum(row.misses for row in rows)
    smooth = [row for row in rows if row.case.shape == "smooth"]
    smooth_width, smooth_held = geometric_mean(r.width for r in smooth), np.mean([r.coverage for r in smooth])
    most = worst.bayes / worst.default
    return [
        ("every run converges", f"{misses} did not", misses == 0),
        ("error at most 0.55× the default's", f"{ratio:.2f}×", ratio <= 0.55),
        ("no problem above 1.5×", f"{most:.2f}× ({named(worst)})", most <= 1.5),
        ("σ within 10% on each", f"{off.sigma - 1:+.0%} ({named(off)})", abs(off.sigma - 1) <= 0.1),
        ("the 90% band holds 85–97%", f"{held:.0%}", bool(0.85 <= held <= 0.97)),
        ("and at least 70% on each", f"{least.coverage:.0%} ({named(least)})", least.coverage >= 0.7),
        ("its std within 2× of the error", f"{width:.2f}×", 0.5 <= width <= 2),
        (
            "also on smooth truths, where it holds 85%",
            f"{smooth_width:.2f}×, {smooth_held:.0%}",
            bool(smooth_width <= 2 and smooth_held >= 0.85),
        ),
    ]


def _outlier_goals() -> list[tuple[str, str, bool]]:
    runs = [with_outliers(case, LEVELS[index % 2]) for index, case in enumerate(CASES)]
    ratios, *counts = zip(*runs, strict=True)
    planted, found, false = map(sum, counts)
    ratio, worst = geometric_mean(ratios), int(np.argmax(ratios))
    return [
        (
            "with 3% outliers, error within 1.3× of clean data's",
            f"{ratio:.2f}×; at worst {ratios[worst]:.2f}× ({CASES[worst].name})",
            ratio <= 1.3,
        ),
        ("those rows are named", f"{found} of {planted}, and {false} good ones", found == planted),
    ]


def report(is_quick: bool = False, seeds: int = 3, has_rows: bool = True) -> str:
    rows = [measure(case, level, seeds, not is_quick) for case in CASES for level in LEVELS]
    parts = [_errors_table(rows, not is_quick)] if has_rows else []
    goals = _goals(rows) + ([] if is_quick else _outlier_goals())
    return "\n\n".join([*parts, _groups_table(rows, not is_quick), targets(*goals)])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only `bayes` and the default solver")
    parser.add_argument("--seeds", type=int, default=3, help="noise draws for each problem and level")
    parser.add_argument("--totals", action="store_true", help="leave out the row of each problem")
    options = parser.parse_args()
    print(report(options.quick, options.seeds, not options.totals))


if __name__ == "__main__":
    main()
