"""Surveys with wells, against what one would do without a joint inversion."""

from __future__ import annotations

import numpy as np

import regtr
from benchmarks.harness import best_time, duration, table, targets, times
from benchmarks.kriging import krige
from benchmarks.survey_cases import BASINS, Case, basin, in_space, moho
from regtr.core.interpolation import grid_interpolation
from regtr.core.operator import Array
from regtr.store.result import Result

_VALIDATION = {"folds": 5}


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _nodes(result: Result) -> list[Array]:
    return list(np.meshgrid(result.arrays["x"], result.arrays["y"]))


def kriging_error(case: Case, x: Array, y: Array) -> float:
    """Of the wells alone. Where the basement crops out, the better of kriging its depth and its cover."""
    places, depths, truth = case.wells[:, :2], case.wells[:, 2], case.depth(x, y).ravel()
    nodes = np.column_stack([x.ravel(), y.ravel()])
    if case.ground is None:
        return _rms(krige(places, depths, nodes) - truth)
    ground = case.ground(*nodes.T)
    maps = krige(places, depths, nodes), ground + krige(places, depths - case.ground(*places.T), nodes)
    return min(_rms(np.maximum(each, ground) - truth) for each in maps)


def gravity_error(case: Case) -> float:
    """Of the default solver with `regional: plane`, fitted to all data or to the edges: the better one."""
    runs = [regtr.run(case.gravity_alone(regional="plane", regional_from=part)) for part in ("all", "edges")]
    return min(_rms(run.x - case.depth(*_nodes(run))) for run in runs)


def basin_figures(case: Case) -> dict[str, float]:
    result = regtr.run({"problem": case.problem, "validation": _VALIDATION})
    (x, y), arrays, summary = _nodes(result), result.arrays, result.summary
    truth = case.depth(x, y)
    assert case.sites is not None
    at_sites = (
        grid_interpolation(arrays["x"], arrays["y"], case.sites[0], case.sites[1], 1) @ result.x.ravel()
    )
    return {
        "error": _rms(result.x - truth),
        "gravity": gravity_error(case),
        "kriging": kriging_error(case, x, y),
        "coverage": float(np.mean((arrays["band_lower"] <= truth) & (truth <= arrays["band_upper"]))),
        "cv_rms": summary["cv_rms"],
        "like_wells": _rms(at_sites - case.depth(*case.sites)),
        "contrast": summary["density_contrast"] / case.contrast - 1,
        "seconds": summary["seconds"],
    }


def basins() -> str:
    cases = [basin(number) for number in range(BASINS)]
    found = [basin_figures(case) for case in cases]
    rows = [
        [
            case.name,
            *(f"{1000 * each[key]:.0f} m" for key in ("error", "gravity", "kriging", "cv_rms")),
            *(f"{each['coverage']:.0%}", f"{each['contrast']:+.0%}", duration(each["seconds"])),
        ]
        for case, each in zip(cases, found, strict=True)
    ]
    gain = float(np.median([each["error"] / min(each["gravity"], each["kriging"]) for each in found]))
    coverage = float(np.median([each["coverage"] for each in found]))
    honesty = float(np.median([each["cv_rms"] / each["like_wells"] for each in found]))
    goals = targets(
        ("median error at most half the better rival's", times(gain), gain <= 0.5),
        ("the 90% band holds 80–97% of the truth, in the median", f"{coverage:.0%}", 0.8 <= coverage <= 0.97),
        ("median `cv_rms` within 1.5× of the error at like places", times(honesty), 2 / 3 <= honesty <= 1.5),
    )
    header = ["basin", "rms error", "gravity alone", "wells alone", "`cv_rms`", "in the band"]
    return table([*header, "contrast's error", "time"], rows) + "\n\n" + goals


def gravity_then_kriging(alone: Result, wells: Array, folds: Array) -> Array:
    """Each fold's depths, from gravity's Moho and the kriged misfit of the other folds."""
    x, y, depths = wells.T
    there = grid_interpolation(alone.arrays["x"], alone.arrays["y"], x, y, 1) @ alone.x.ravel()
    places, predicted = in_space(x, y).T, there.copy()
    for fold in np.unique(folds):
        out = folds == fold
        predicted[out] += krige(places[~out], (depths - there)[~out], places[out])
    return predicted


def seismic_moho() -> str:
    case = moho()
    base, alone = best_time(lambda: regtr.run(case.gravity_alone()), 0)
    seconds, joint = best_time(lambda: regtr.run({"problem": case.problem}), 0, 1)
    checked = regtr.run({"problem": case.problem, "validation": _VALIDATION})
    wells = np.column_stack([checked.arrays[f"constraint_{part}"] for part in ("x", "y", "depth")])
    rival = _rms(gravity_then_kriging(alone, wells, checked.arrays["cv_fold"]) - wells[:, 2])
    x, y = _nodes(alone)
    there = grid_interpolation(x[0], y[:, 0], wells[:, 0], wells[:, 1], 1) @ alone.x.ravel()
    kriged = krige(in_space(*wells.T[:2]).T, wells[:, 2] - there, in_space(x.ravel(), y.ravel()).T)
    ours, truth = checked.summary["cv_rms"], case.depth(x, y)
    errors = {
        "gravity alone": (_rms(there - wells[:, 2]), _rms(alone.x - truth)),
        "gravity, then kriging of its misfit": (rival, _rms(alone.x + kriged.reshape(x.shape) - truth)),
        "`constraints`": (ours, _rms(joint.x - truth)),
    }
    rows = [[name, *(f"{error:.2f} km" for error in pair)] for name, pair in errors.items()]
    goals = targets(
        ("held-out depths at least as good as by kriging", times(ours / rival), ours <= rival),
        (
            "at most 10× the time of gravity alone",
            f"{duration(seconds)}, {times(seconds / base)}",
            seconds <= 10 * base,
        ),
    )
    return table(["method", "rms at held-out depths", "rms over the map"], rows) + "\n\n" + goals
