"""The rate at which an error falls with the noise."""

from collections.abc import Sequence

import numpy as np


def power_law(x: Sequence[float | None], y: Sequence[float | None]) -> tuple[float, float] | None:
    """The least-squares (p, C) of y = C·xᵖ on log axes. None without two distinct positive points."""
    points = np.array([x, y], dtype=float)
    u, v = np.log(points[:, np.all(np.isfinite(points) & (points > 0), axis=0)])
    if u.size < 2 or np.ptp(u) < 1e-9:
        return None
    rate = (u - u.mean()) @ v / np.sum((u - u.mean()) ** 2)
    with np.errstate(over="ignore"):
        return float(rate), float(np.exp(v.mean() - rate * u.mean()))
