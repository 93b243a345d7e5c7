"""Quadrature rules on an interval, and the interpolation that carries nodal values to their points."""

from typing import Any

import numpy as np

from regtr.operators.base import Array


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


def linear_basis(nodes: Array, points: Array) -> Any:
    """The sparse matrix of linear interpolation."""
    from scipy.sparse import csr_matrix

    left = np.clip(np.searchsorted(nodes, points, side="right") - 1, 0, nodes.size - 2)
    part = (points - nodes[left]) / (nodes[left + 1] - nodes[left])
    rows = np.tile(np.arange(points.size), 2)
    return csr_matrix((np.r_[1 - part, part], (rows, np.r_[left, left + 1])), shape=(points.size, nodes.size))


def spline_basis(nodes: Array, points: Array) -> Array:
    """The dense matrix of not-a-knot cubic spline interpolation."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(nodes, np.eye(nodes.size))(points)


def grid_interpolation(x: Array, y: Array, at_x: Array, at_y: Array, order: int) -> Any:
    """The sparse matrix that interpolates a flat (ny, nx) grid at points, by polynomials of this order."""
    from scipy.sparse import csr_matrix

    def stencil(nodes: Array, at: Array) -> tuple[Any, Array]:
        size = min(order + 1, nodes.size)
        position = (at - nodes[0]) / (nodes[1] - nodes[0])
        first = np.clip(np.floor(position).astype(int) - (size - 1) // 2, 0, nodes.size - size)
        lagrange = [
            np.prod([(position - first - j) / (i - j) for j in range(size) if j != i], axis=0)
            for i in range(size)
        ]
        return first[:, None] + np.arange(size), np.transpose(lagrange)

    (columns, across), (rows, along) = stencil(x, at_x), stencil(y, at_y)
    index, values = rows[:, :, None] * x.size + columns[:, None], along[:, :, None] * across[:, None]
    starts = np.arange(at_x.size + 1) * index[0].size
    return csr_matrix((values.ravel(), index.ravel(), starts), shape=(at_x.size, x.size * y.size))
