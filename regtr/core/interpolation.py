"""Matrices that carry values from nodes to other points."""

from typing import Any

import numpy as np

from regtr.core.operator import Array


def picking(rows: Any, size: int) -> Any:
    """The sparse matrix that picks these entries of a vector."""
    from scipy.sparse import csr_matrix

    return csr_matrix((np.ones(rows.size), rows, np.arange(rows.size + 1)), shape=(rows.size, size))


def averaging(edges: Array, size: int) -> Any:
    """The sparse matrix from `size` cells of unit width to their means between ascending edges in 0..size."""
    from scipy.sparse import csr_matrix

    cuts = np.union1d(edges, np.arange(np.ceil(edges[0]), edges[-1]))
    rows, columns = np.searchsorted(edges, cuts[:-1], side="right") - 1, cuts[:-1].astype(int)
    return csr_matrix((np.diff(cuts) / np.diff(edges)[rows], (rows, columns)), shape=(edges.size - 1, size))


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
