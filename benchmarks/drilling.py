"""Volumes and `next_wells` on synthetic basins that have no wells yet."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import regtr
from benchmarks.harness import table, times
from benchmarks.survey_cases import Case, basin
from regtr.core.operator import Array, rms

BASINS, _WELLS = 40, 3
_INSIDE = 0.1  # km of fill, from which a place counts as in the basin


def _error_with_wells(case: Case, problem: dict[str, Any], x: Array, y: Array) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "wells.csv")
        np.savetxt(
            path, np.c_[x, y, case.depth(x, y)], delimiter=",", header="x_km,y_km,depth_km", comments=""
        )
        result = regtr.run({"problem": problem | {"constraints": {"file": str(path), "from_ground": False}}})
    return rms((result.x - case.depth(*np.meshgrid(result.arrays["x"], result.arrays["y"]))).ravel())


def figures(number: int) -> tuple[bool, float]:
    """Whether the volume's interval holds the truth, and the error after `next_wells` over that after random
    ones."""
    case = basin(number)
    problem = {key: value for key, value in case.problem.items() if key != "constraints"}
    result = regtr.run({"problem": problem, "derived": {"fill": {"volume": "all"}}})
    wells = regtr.run({"problem": problem, "next_wells": _WELLS}).summary["next_wells"]
    x, y = (each.ravel() for each in np.meshgrid(*[np.linspace(0.1, 39.9, 200)] * 2))
    thickness = case.depth(x, y) - (case.ground(x, y) if case.ground else problem["reference_depth"])
    fill = result.summary["estimates"]["fill"]
    some = np.random.default_rng(number).choice(np.flatnonzero(thickness > _INSIDE), _WELLS, replace=False)
    chosen = _error_with_wells(case, problem, *np.array([[well["x"], well["y"]] for well in wells]).T)
    return fill["lower"] <= thickness.sum() * 0.2**2 <= fill["upper"], chosen / _error_with_wells(
        case, problem, x[some], y[some]
    )


def report() -> str:
    is_held, ratios = np.array([figures(number) for number in range(BASINS)]).T
    header = [
        "the volume is in its 90% interval",
        "`next_wells` beat random wells",
        "their error over those wells'",
    ]
    counts = [f"{count:.0f} of {BASINS}" for count in (is_held.sum(), np.sum(ratios < 1))]
    return table(header, [[*counts, times(np.exp(np.log(ratios).mean()))]])
