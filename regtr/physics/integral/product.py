"""The product rule: the kernel is integrated cell by cell against the interpolated unknown.

Cells far from s = t take three Gauss points, which are the same for every t and so suit the fast sums. The
few cells around s = t are cut there, and each side is integrated in the logarithm of the distance d, in
which d^(−α) and log d are smooth. Rounding hides the kernel at the smallest distances, so that last piece
follows the power law that the kernel shows just outside it. A jump, a kink or an integrable singularity at
s = t thus costs no accuracy, and the error is that of the interpolation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from regtr.core.compose import Interpolated
from regtr.core.operator import EPS, Array, Jacobian, MatrixFree, Operator, to_dense
from regtr.physics.integral.grid import Grid
from regtr.physics.integral.operator import Integrand, integral_operator
from regtr.sums.few_rows import Kernel

CELL_POINTS = 3
# Cells whose middles lie within so many steps of t are near. Beyond, three points miss d^(−1/2) by under
# 1e-6 of a cell's part. The number is no simple fraction, so that no lattice of t falls on the border.
_REACH = 2.3183
_PANEL_POINTS = 5
_CUTS = 2.0 ** -np.array([1, 2, 3, 5, 7, 10, 14, 19])  # in steps; close where a narrow kernel has its weight
_NEAR_POINTS = 2 * _PANEL_POINTS * (_CUTS.size + 4)  # for each t, at most
_STEEPEST = 0.999  # d^(−α) beyond this α is taken to have no integral
_STORED = 2**22  # entries up to which a linear kernel's matrix, made once, is quicker than the fast sums


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    """Points and weights on [0, 1]."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    return (1 + roots) / 2, weights / 2


@dataclass(frozen=True)
class _Near:
    """The points around s = t of every row, flat. Each side of t that has cells ends in one tail point."""

    grid: Grid
    t: Array
    rows: Any
    points: Array
    weights: Array  # 0 at the tail points, which come last
    outer: Array  # for each tail point, the point four times as far from t
    span: Array  # (2, tails): the distances that a tail covers, over its point's
    distance: Array

    @classmethod
    def around(cls, t: Array, grid: Grid) -> _Near:
        edges, step = grid.nodes, grid.step
        centre = grid.coordinate(t)
        place = np.clip((centre - edges[0]) / step - 0.5, -9, edges.size + 9)
        first, last = np.ceil(place - _REACH)[:, None], np.floor(place + _REACH)[:, None] + 1
        near = np.clip(np.minimum(first + np.arange(int(2 * _REACH) + 2), last), 0, edges.size - 1)
        # From here on a row is one side of one t, and holds distances from it.
        sides, rows = np.repeat([-1.0, 1.0], t.size), np.tile(np.arange(t.size), 2)
        ends = np.maximum(sides[:, None] * (edges[near.astype(int)] - centre[:, None])[rows], 0)
        ends[ends < 8 * EPS * np.abs(edges).max()] = 0
        low, high = ends.min(axis=1), ends.max(axis=1)
        # Nearer than this, rounding in s − t would cost more than the power law does.
        least = np.sqrt(EPS * step * np.maximum(np.abs(centre[rows]) + grid.is_log, step))
        least = 2 ** np.ceil(np.log2(least))  # a power of 2 is added to t without rounding
        cuts = np.hstack([ends, np.broadcast_to(step * _CUTS, (rows.size, _CUTS.size))])
        cuts = np.log(np.maximum(np.sort(np.clip(cuts, low[:, None], high[:, None])), least[:, None]))
        side, panel = np.nonzero(np.diff(cuts) > 0)
        roots, shares = _gauss(_PANEL_POINTS)
        width = np.diff(cuts)[side, panel, None]
        distances = np.exp(cuts[side, panel, None] + width * roots)

        tail = np.flatnonzero((low < least) & (low < high))
        side = np.r_[np.repeat(side, _PANEL_POINTS), tail]
        points = centre[rows[side]] + sides[side] * np.r_[distances.ravel(), least[tail]]
        weights = np.r_[(width * shares * distances).ravel(), np.zeros(tail.size)]
        outer = centre[rows[tail]] + 4 * sides[tail] * least[tail]
        span = np.minimum(np.array([low[tail], high[tail]]) / least[tail], 1)
        return cls(grid, t, rows[side], points, weights, outer, span, least[tail])

    def terms(self, kernel: Kernel, x: Array) -> Array:
        """What each point adds to its row's integral, with the unknown's values x there."""
        grid, t, tail = self.grid, self.t[self.rows], slice(self.points.size - self.outer.size, None)
        with np.errstate(all="ignore"):
            values = kernel(t, grid.position(self.points), x) * grid.stretch(self.points)
            outer = kernel(t[tail], grid.position(self.outer), x[tail]) * grid.stretch(self.outer)
            terms, size = values * self.weights, values[tail] * self.distance
            power = np.log(values[tail] / outer) / np.log(4)
            # A kernel that vanishes at s = t shows only rounding there, which may look like any power.
            counts = np.abs(size) > 1e-3 * self.total(np.abs(terms))[self.rows[tail]]
            diverges = counts & (power >= _STEEPEST)
            rise = 1 - np.where((power > 0) & (power < _STEEPEST), power, 0)
            terms[tail] = np.where(diverges, np.nan, size * np.diff(self.span**rise, axis=0)[0] / rise)
        return terms

    def total(self, terms: Array) -> Array:
        return np.bincount(self.rows, terms, self.t.size).astype(float)


class ProductRule:
    """The rule on the cells of a grid, among whose edges are the unknown's nodes."""

    def __init__(self, integrand: Integrand, t: Array, cells: Grid, fast: bool | None = None) -> None:
        self.integrand, self._t, self._cells = integrand, cells.snapped(t, cells.nodes), cells
        if integrand.is_linear and t.size * cells.nodes.size <= _STORED:
            fast = False
        self.far = [self._far(root, share, fast) for root, share in zip(*_gauss(CELL_POINTS), strict=True)]

    @cached_property
    def near(self) -> _Near:
        return _Near.around(self._t, self._cells)

    def _far(self, root: float, share: float, fast: bool | None) -> tuple[Array, Operator]:
        """One Gauss point of every cell, and the sum over them that leaves out the cells near t."""
        cells, step = self._cells, self._cells.step
        points = cells.nodes[:-1] + root * step

        def masked(kernel: Kernel) -> Kernel:
            def far(t: Array, s: Array, x: Array) -> Array:
                offset = cells.coordinate(t) - (cells.coordinate(s) + (0.5 - root) * step)
                return np.where(np.abs(offset) < _REACH * step, 0.0, kernel(t, s, x))

            return far

        return points, integral_operator(
            masked(self.integrand.value),
            masked(self.integrand.slope),
            self._t,
            cells.position(points),
            np.full(points.size, share * step) * cells.stretch(points),
            shift_invariant=self.integrand.is_shift_invariant and not cells.is_log,
            fast=fast,
        )

    def integrate(self, x: Callable[[Array], Array]) -> Array:
        """The integrals for an unknown that is given as a function of the grid's coordinate."""
        near = self.near.total(self.near.terms(self.integrand.value, x(self.near.points)))
        with np.errstate(all="ignore"):
            return near + sum(operator.forward(x(points)) for points, operator in self.far)


class ProductSum(Operator):
    """The rule as an operator. `basis(points)` is the sparse matrix from the unknowns to values there."""

    def __init__(self, rule: ProductRule, basis: Callable[[Array], Any]) -> None:
        self._rule, self._basis = rule, basis
        self._far = [Interpolated(operator, basis(points)) for points, operator in rule.far]
        self.shape = self._far[0].shape
        self._affine: tuple[Array, Array] | None = None  # F(0) and J of a linear kernel

    @cached_property
    def _near_basis(self) -> Any:
        return self._basis(self._rule.near.points)

    def forward(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            if self._affine:
                return self._affine[0] + self._affine[1] @ x
            near = self._rule.near
            values = near.total(near.terms(self._rule.integrand.value, self._near_basis @ x))
            return values + sum(part.forward(x) for part in self._far)

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        from scipy.sparse import csr_matrix

        if self._affine:
            return self._affine[1]
        near = self._rule.near
        slopes = near.terms(self._rule.integrand.slope, self._near_basis @ x)
        entries = (slopes, (near.rows, np.arange(slopes.size)))
        band = csr_matrix(entries, shape=(self.shape[0], slopes.size)) @ self._near_basis
        parts = [part.jacobian(x, accuracy) for part in self._far]

        def dense() -> Array:
            total = band.toarray()
            with np.errstate(all="ignore"):
                for part in parts:
                    total += to_dense(part)
            return total

        if any(isinstance(part, MatrixFree) for part in parts):
            return MatrixFree(
                self.shape,
                lambda v: band @ v + sum(part @ v for part in parts),
                lambda r: band.T @ r + sum(part.T @ r for part in parts),
                dense,
            )
        matrix = dense()
        if self._rule.integrand.is_linear:
            self._affine = self.forward(np.zeros_like(x)), matrix
        return matrix

    def memory(self) -> int:
        return sum(part.memory() for part in self._far) + 160 * _NEAR_POINTS * self.shape[0]

    def describe(self) -> str:
        return f"product rule, {self._far[0].describe()}"
