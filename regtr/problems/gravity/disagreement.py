"""Wells that disagree with the gravity beyond what geology explains, and the likely cause."""

from __future__ import annotations

import math

import numpy as np

from regtr.core.operator import Array, rms

_FOOT = 0.3048
_LIKE_FEET = 1.25  # a factor on 1/0.3048 within which a wrong unit is likelier than a wrong contrast
# On measured surveys wells find from a third of the relief that gravity shows to all of it, with much
# scatter.
_FACTOR, _CLOSE = 1.5, 0.85  # so a factor beyond this counts only at such a correlation
_SURE = 3.0  # standard errors
_SHIFTED = 1.5  # times the rms relief; on those surveys the mean departure is under 1
_UNDECLARED = 0.3  # of the rms relief: a departure that needs other sources


def disagreement(
    found: Array, shown: Array, top: Array, factor: float, relief: float, doubt: float, has_regional: bool
) -> str | None:
    """At the wells: the depths that they `found`, those `shown` by gravity, and the ground's.

    The stated contrast would make gravity's relief `factor` times as large, and `doubt` is the standard
    deviation of that factor's logarithm.
    """
    slope, error, correlation = _regression(shown * factor, found)
    text = "The wells and the gravity disagree: "
    if slope < -_SURE * error and correlation < -0.5:
        return (
            f"{text}the wells are deep where gravity shows a high. Check the sign of `density_contrast`, "
            "which is below minus above, and that `depth` and `elevation` are not mixed up."
        )
    is_close = correlation > _CLOSE
    thickness = float(np.median(found - top) / max(np.median(shown - top) * factor, 1e-9))
    # A regional field leaves the level open, and with it the thickness.
    times = slope if is_close else 1.0 if has_regional else thickness
    if abs(math.log(max(times, 1e-9) * _FOOT)) < math.log(_LIKE_FEET):
        return (
            f"{text}the wells are {times:.1f} times as deep. If their depths are in feet, "
            "set `constraints.depth_unit: ft`; else check `density_contrast`."
        )
    if is_close and abs(math.log(slope)) > max(math.log(_FACTOR), 2 * doubt) + 2 * error / slope:
        return (
            f"{text}the wells find {slope:.2g} times the relief that gravity shows, as they would if the "
            f"contrast were {1 / slope:.2g} times the stated one. Check `density_contrast` and the units."
        )
    apart = found - shown
    if abs(shift := float(apart.mean())) > max(
        _SHIFTED * relief, _SURE * apart.std() / math.sqrt(apart.size)
    ):
        return (
            f"{text}the wells are {abs(shift):.2g} km {'deeper' if shift > 0 else 'shallower'} on average, "
            "and the result follows them. Check their unit and datum (`from_ground`), `reference_depth`, and "
            "that they mark the density interface."
        )
    if not has_regional and rms(apart) > _UNDECLARED * relief:
        return (
            f"{text}by {rms(apart):.2g} km rms, and the result follows the wells. Check their depths; if "
            "other sources add to the anomaly, set `regional: learn`."
        )
    return None


def _regression(x: Array, y: Array) -> tuple[float, float, float]:
    """The slope, its standard error and the correlation."""
    x, y = x - x.mean(), y - y.mean()
    if x.size < 3 or not (x.any() and y.any()):
        return 1.0, math.inf, 0.0
    slope = float(x @ y / (x @ x))
    error = math.sqrt(np.sum((y - slope * x) ** 2) / (x.size - 2) / (x @ x))
    return slope, error, float(x @ y / math.sqrt((x @ x) * (y @ y)))
