"""From the coefficient c(y) to the boundary values of u, where Δu = cu + f and ∂u/∂n = −qu + g.

Linear triangles give A(c)u = b, with A = stiffness + mass(c) + boundary mass(q). Changing c by h changes u
by −A⁻¹·mass(h)·u, so the factorization that gave u gives the whole Jacobian (Bakushinsky & Leonov 2014, 3.3).
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import splu

from regtr.core.interpolation import linear_basis
from regtr.core.operator import Array, Jacobian, MatrixFree, Operator

Field = Callable[[Array, Array], Array]  # of x and y
Flux = Callable[[Array, Array, Array, Array], Array]  # of x, y and the outward normal

_DENSE_COLUMNS = 128


class EllipticOperator(Operator):
    """Nodes are x × y; c is linear between the `levels`. Data run anticlockwise from the lower left."""

    def __init__(self, x: Array, y: Array, levels: Array, f: Field, q: Field, g: Flux) -> None:
        self.x, self.y, self._levels = x, y, levels
        self._fields = f, q, g
        self.shape = (2 * (x.size + y.size) - 4, levels.size)
        self._latest: tuple[Array, Any, Array] | None = None

    def describe(self) -> str:
        return f"linear triangles on {self.x.size} × {self.y.size} nodes"

    def memory(self) -> int:
        return self.x.size * self.y.size * (4000 + 32 * min(self.shape[1], _DENSE_COLUMNS))

    @cached_property
    def boundary(self) -> Any:
        """The boundary's nodes in order. Nodes are numbered row by row, so u has the shape (ny, nx)."""
        index = np.arange(self.x.size * self.y.size).reshape(self.y.size, -1)
        return np.concatenate([index[0, :-1], index[:-1, -1], index[-1, :0:-1], index[:0:-1, 0]])

    @cached_property
    def points(self) -> Array:
        return np.array([grid.ravel() for grid in np.meshgrid(self.x, self.y)])

    @cached_property
    def arc_length(self) -> Array:
        return np.r_[0.0, np.cumsum(np.hypot(*np.diff(self.points[:, self.boundary])))]

    @cached_property
    def triangles(self) -> Any:
        nx = self.x.size
        corner = (np.arange(self.y.size - 1)[:, None] * nx + np.arange(nx - 1)).ravel()
        return np.hstack([[corner, corner + 1, corner + nx + 1], [corner, corner + nx + 1, corner + nx]])

    @cached_property
    def _system(self) -> tuple[Any, Array, Any, Array, Any]:
        """A without c; b; and, at the quadrature points, the shape functions, the weights and c's basis."""
        import skfem
        from scipy.sparse import csr_matrix
        from skfem.helpers import dot, grad

        f, q, g = self._fields
        mesh = skfem.MeshTri(self.points, np.ascontiguousarray(self.triangles))
        inside = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=3)
        edge = skfem.FacetBasis(mesh, skfem.ElementTriP1(), intorder=3)
        fixed = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v))).assemble(inside)
        fixed += skfem.BilinearForm(lambda u, v, w: q(*np.asarray(w.x)) * u * v).assemble(edge)
        load = skfem.LinearForm(lambda v, w: g(*np.asarray(w.x), *np.asarray(w.n)) * v).assemble(edge)
        load -= skfem.LinearForm(lambda v, w: f(*np.asarray(w.x)) * v).assemble(inside)
        values = np.array([np.asarray(function[0]) for function in inside.basis])  # (corner, triangle, point)
        rows = np.broadcast_to(np.arange(inside.dx.size).reshape(inside.dx.shape), values.shape)
        columns = np.broadcast_to(inside.element_dofs[:, :, None], values.shape)
        shapes = csr_matrix((values.ravel(), (rows.ravel(), columns.ravel())))
        return fixed, load, shapes, inside.dx.ravel(), linear_basis(self._levels, shapes @ self.points[1])

    def _solve(self, c: Array) -> tuple[Any, Array]:
        if self._latest is None or not np.array_equal(c, self._latest[0]):
            fixed, load, shapes, weights, basis = self._system
            try:
                factor = splu(
                    (fixed + shapes.T @ diags(weights * (basis @ c)) @ shapes).tocsc(), "MMD_AT_PLUS_A"
                )
                self._latest = c.copy(), factor, factor.solve(load)
            except RuntimeError:  # singular: c has met an eigenvalue
                self._latest = c.copy(), None, load * np.nan
        return self._latest[1:]

    def state(self, c: Array) -> Array:
        return self._solve(c)[1].reshape(self.y.size, -1)

    def forward(self, x: Array) -> Array:
        return self._solve(x)[1][self.boundary]

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        factor, u = self._solve(x)
        if factor is None:
            return np.full(self.shape, np.nan)
        _, _, shapes, weights, basis = self._system
        sources = -(shapes.T @ (diags(weights * (shapes @ u)) @ basis))
        if x.size <= _DENSE_COLUMNS:
            return factor.solve(sources.toarray())[self.boundary]
        return MatrixFree(
            self.shape,
            lambda h: factor.solve(sources @ h)[self.boundary],
            lambda r: sources.T @ factor.solve(np.bincount(self.boundary, r, u.size)),  # A is symmetric
        )
