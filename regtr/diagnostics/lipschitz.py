"""M = sup ‖J(u) − J(v)‖/‖u − v‖ over a box, by maximization.

On a convex set M is the largest ‖F″(u)[d, d]‖ over unit d, because F″ is symmetric. At each u a power
iteration finds d; u runs over levels from the box's floor to its ceiling, which is enough where each
unknown acts alone, and otherwise over corners too. Like any search it gives a lower estimate, so
the bound's tracker tests what the proof needs of M.
"""

import numpy as np

from regtr.core.metrics import Metric
from regtr.core.operator import Array, Operator, norm

_LEVELS = 13
_CORNERS = 12
_MOST_FLIPS = 32  # nodes, those that the steepest direction moves most; it is local for any usual basis


def lipschitz_constant(operator: Operator, metric: Metric, low: Array, high: Array) -> float:
    """Infinite where J is not finite somewhere in the box."""
    random = np.random.default_rng(0)
    width = high - low
    h = 1e-6 * float(width.max())

    def bend(u: Array, d: Array, steps: int) -> tuple[float, Array]:
        u = np.clip(u, low + 2e-6 * width, high - 2e-6 * width)
        here, size = operator.jacobian(u), 0.0
        for _ in range(steps):
            d = d / metric.norm(d)
            shift = h / np.abs(d).max()
            there = operator.jacobian(u + shift * d)
            image = there @ d - here @ d
            before, size = size, norm(image) / shift
            if not np.isfinite(size):
                return np.inf, d
            pulled = metric.from_unit(metric.pull_back(there.T @ image - here.T @ image))
            if size <= before * 1.001 or not pulled.any():
                break
            d = pulled / np.abs(pulled).max()
        return size, d

    def at_level(level: float) -> tuple[float, Array, float]:
        return *bend(low + level * width, 1 + 0.1 * random.standard_normal(low.size), 12), level

    with np.errstate(all="ignore"):
        best = max(map(at_level, np.linspace(0, 1, _LEVELS)), key=lambda found: found[0])
        for spread in 0.5 ** np.arange(1, 5) / (_LEVELS - 1):
            near = np.clip([best[2] - spread, best[2] + spread], 0, 1)
            best = max(best, *map(at_level, near), key=lambda found: found[0])
        size, d, u = best[0], best[1], low + best[2] * width
        if operator.is_separable:
            return float(size)
        # An interpolated unknown overshoots between nodes that sit at opposite faces of the box.
        for _ in range(_CORNERS):
            corner = np.where(random.random(u.size) < 0.5, low, high)
            found, direction = bend(corner, random.standard_normal(u.size), 8)
            size, d, u = (found, direction, corner) if found > size else (size, d, u)
        for node in sorted(np.argsort(-np.abs(d))[:_MOST_FLIPS].tolist()) * 2:
            moved = u.copy()
            moved[node] = low[node] if u[node] > (low[node] + high[node]) / 2 else high[node]
            found, direction = bend(moved, d, 3)
            size, d, u = (found, direction, moved) if found > size else (size, d, u)
    return float(size)
