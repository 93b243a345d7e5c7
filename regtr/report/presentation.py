"""An interface as its reader expects it: a basin in metres, as elevations, and without unsensed cells."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from regtr.report.plots.reading import is_measured
from regtr.report.plots.style import finite, has_values
from regtr.report.wording import LENGTH_FIGURES
from regtr.store.interfaces import has_interface, interfaces, sensed
from regtr.store.result import Result

_BASIN = 10.0  # km: an interface that stays above this depth is quoted in metres
# The arrays that hold depths, under their plain names or an interface's.
_OF_CELLS = re.compile(r"(.*\.)?(solution|band_(lower|upper|std)|posterior_samples)")
_OTHERS = re.compile(
    r"(.*\.)?(initial_guess|true_solution|ground_depth|(constraint|known)_(depth|fitted)|cv_(predicted|lower|upper))"
)
_OTHER_END = {"lower": "upper", "upper": "lower"}


def presented(result: Result) -> Result:
    """For the page's first sections. Synthetic data keep the config's own terms."""
    if not (has_interface(result) and is_measured(result) and has_values(finite(result.x))):
        return result
    layers, is_sensed = interfaces(result), sensed(result)
    arrays = result.arrays | ({} if layers[0].top is None else {"ground_depth": layers[0].top})
    is_basin = all(np.all(np.abs(np.nan_to_num(each.result.x[is_sensed])) < _BASIN) for each in layers)
    # Under high ground, depths below height 0 would mostly be negative.
    is_up = bool(np.any(arrays.get("ground_depth", 0.0) < 0))
    scale, sign = 1000.0 if is_basin else 1.0, -1.0 if is_up else 1.0

    shown = {}
    for key, values in arrays.items():
        if _OF_CELLS.fullmatch(key):
            values = np.where(is_sensed, values, np.nan)
        if _OF_CELLS.fullmatch(key) or _OTHERS.fullmatch(key):
            values = finite(values) * scale * (1.0 if key.endswith("_std") else sign) + 0.0
            start, _, end = key.rpartition("_")
            key = f"{start}_{_OTHER_END.get(end, end)}" if is_up and start else key
        # A station's height is positive up already.
        shown[key] = values * scale if key == "station_height" else values

    unit = "m" if is_basin else "km"
    solution = {"label": "elevation" if is_up else "depth", "unit": unit, "is_up": is_up}
    summary = result.summary | {"quantities": result.summary["quantities"] | {"solution": solution}}
    summary |= {
        key: scale * summary[key]
        for key in {*LENGTH_FIGURES, "constraint_sigma"}
        if summary.get(key) is not None
    }
    summary["estimates"] = {
        name: _scaled(each, scale) | {"unit": unit} if each.get("unit") == "km" else each
        for name, each in (summary.get("estimates") or {}).items()
    }
    return replace(result, summary=summary, arrays=shown)


def _scaled(estimate: dict[str, Any], scale: float) -> dict[str, Any]:
    lengths = (key for key in ("value", "std", "lower", "upper") if estimate.get(key) is not None)
    return estimate | {key: scale * estimate[key] for key in lengths}
