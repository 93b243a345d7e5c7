"""Quadrature rules on an interval."""

import numpy as np

from regtr.core.operator import Array


def quadrature(rule: str, nodes: Array, count: int | None = None) -> tuple[Array, Array]:
    """Points and weights over the evenly spaced nodes' interval. Without a count they follow the nodes."""
    if rule == "gauss":
        from scipy.special import roots_legendre

        edges = nodes if count is None else nodes[[0, -1]]
        roots, weights = roots_legendre(count or 2)
        half = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + half * (1 + roots)).ravel(), (half * weights).ravel()
    points = nodes if count is None else np.linspace(nodes[0], nodes[-1], count)
    weights = np.ones(points.size)  # the rectangle rule of Bellavia, Morini & Riccietti: h at every point
    if rule == "simpson" and points.size > 2:
        weights = _simpson(points.size)
    elif rule != "rectangle":
        weights[[0, -1]] = 0.5
    return points, weights * (points[-1] - points[0]) / (points.size - 1)


def _simpson(count: int) -> Array:
    """With an odd number of intervals, the last three take the 3/8 rule, which is of the same order."""
    weights = np.zeros(count)
    end = count - 1 if count % 2 else count - 4
    weights[0:end:2] += 1 / 3
    weights[1:end:2] += 4 / 3
    weights[2 : end + 1 : 2] += 1 / 3
    if count % 2 == 0:
        weights[end:] += np.array([1, 3, 3, 1]) * 3 / 8
    return weights
