"""The error of a quadrature rule, from a finer product rule on a sample of the data's positions."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from regtr.core.operator import Array, norm, to_dense
from regtr.physics.integral.equation import Equation, Rule
from regtr.physics.integral.quadrature import quadrature

_ENTRIES = 2**14  # rows times nodes in a sample: all rows of a small problem
_FEWEST_ROWS = 16  # of a large one
_GLANCE = 5  # rows, where an order of magnitude is enough
_MOST_SPLITS = 32  # enough to bring the error of a jump away from s = t down a hundredfold
_MOST_CELLS = 2**14
_JUMP = 1e-3  # of the kernel's size, within 1e-5 of a cell: steeper than anything that the grid resolves
_DAMPINGS = 10.0 ** -np.arange(7)  # of the sum of J's squared singular values


class Gauge:
    """Estimates norms over all data, with the data's `weights`, from evenly spread rows."""

    def __init__(self, equation: Equation, weights: Array | None = None, is_glance: bool = False) -> None:
        m, parts = equation.t.size, len(equation.parts)
        count = min(m, _GLANCE if is_glance else max(_FEWEST_ROWS, _ENTRIES // equation.grid.nodes.size))
        rows = np.linspace(0, m - 1, count).round().astype(int)
        # The ends are often unlike the rest, so they stand only for themselves.
        scale = np.full(count, math.sqrt((m - 2) / (count - 2)) if count < m else 1.0)
        scale[[0, -1]] = 1
        self._rows = (rows + m * np.arange(parts)[:, None]).ravel()
        self._scale = np.tile(scale, parts) * (1.0 if weights is None else weights[self._rows])
        self._equation = replace(equation, t=equation.t[rows], fast=False)

    def error(self, rule: Rule, x: Array, enough: float) -> float:
        """The norm of the rule's error in F(x); infinite where a sum is not finite.

        A rule that uses only the nodes says nothing of x between them, so it is held against both lines
        and cubics through them. The search ends at an error below `enough`.
        """
        equation, grid = self._equation, self._equation.grid
        curves = [self._curve(x)]
        if rule.name != "product" and np.array_equal(
            quadrature(rule.name, grid.nodes, rule.points)[0], grid.nodes
        ):
            curves = [partial(grid.cubic, x), lambda u: np.interp(u, grid.nodes, x)]
        splits = equation.splits(rule) * (2 if rule.points or rule.name == "product" else 1)
        found, least = equation.integrals(rule, curves[0]), math.inf
        for curve in curves:
            with np.errstate(all="ignore"):
                error = norm(self._scale * (found - equation.integrals(equation.product_rule(splits), curve)))
            if (least := min(least, error)) <= enough:  # min passes over NaN
                break
        return least

    def is_finite(self, rule: Rule, x: Array) -> bool:
        return bool(np.isfinite(self._equation.integrals(rule, self._curve(x))).all())

    def breaks_at_t(self, x: Array) -> bool:
        """Whether the kernel jumps or is infinite at s = t."""
        grid, t = self._equation.grid, self._equation.t[:, None]
        # A kink through zero changes by as much as it is large, so the size is also taken half a cell away.
        u = grid.coordinate(t) + grid.step * np.array([-1e-6, 1e-6, 1e-5, -0.5, 0.5])
        inside = np.all((grid.nodes[0] < u) & (u < grid.nodes[-1]), axis=1)
        at = t[inside], grid.position(u[inside]), self._curve(x)(u[inside])
        with np.errstate(all="ignore"):
            values = np.concatenate([part.value(*at) for part in self._equation.parts])
            return bool(np.ptp(values[:, :3], axis=1).max(initial=0) > _JUMP * np.abs(values).max(initial=0))

    def misses_an_end(self, x: Array) -> bool:
        """Whether no datum depends on the kernel at the first node, or none on that at the last."""
        grid = self._equation.grid
        t, ends = grid.snapped(self._equation.t, grid.nodes)[:, None], grid.position(grid.nodes[[0, -1]])
        slopes = np.concatenate([part.slope(t, ends, x[[0, -1]]) for part in self._equation.parts])
        return not slopes.any(axis=0).all()

    def finest_needed(self, x: Array, enough: float) -> tuple[Rule, float]:
        """The first product rule with an error below `enough`, or else the finest; and its error."""
        equation, splits = self._equation, 1
        while True:
            error = self.error(rule := equation.product_rule(splits), x, enough)
            splits *= 2
            is_last = splits > _MOST_SPLITS or splits * x.size > _MOST_CELLS
            if is_last or not enough < error < math.inf:
                return rule, error

    def rough_fit(
        self, rule: Rule, data: Array, start: Array, bounds: tuple[Array | float, Array | float], delta: float
    ) -> Array:
        """An x of the solution's size and outline: a few damped Gauss–Newton steps on the sample.

        `data` are unweighted. The start is returned where the rule's sum is not finite.
        """
        equation = self._equation
        operator, root = equation.operator(rule), np.sqrt(equation.shares(rule))

        def misfit(x: Array) -> Array:
            return self._scale * (data[self._rows] - operator.forward(x))

        x = start
        with np.errstate(all="ignore"):
            left = misfit(x)
            for damping in _DAMPINGS:
                jacobian = self._scale[:, None] * to_dense(operator.jacobian(x)) / root
                is_tall = jacobian.shape[0] > jacobian.shape[1]
                gram = jacobian.T @ jacobian if is_tall else jacobian @ jacobian.T
                if not (norm(left) > delta and np.isfinite(gram).all() and gram.any()):
                    break
                gram[np.diag_indices_from(gram)] += damping * np.trace(gram)
                step = np.linalg.solve(gram, jacobian.T @ left if is_tall else left)
                step = (step if is_tall else jacobian.T @ step) / root
                for length in (1, 1 / 4, 1 / 16):
                    trial = np.clip(x + length * step, *bounds)
                    if norm(after := misfit(trial)) < norm(left):
                        x, left = trial, after
                        break
        return x

    def _curve(self, x: Array) -> Callable[[Array], Array]:
        nodes = self._equation.grid.nodes
        if not self._equation.is_spline:
            return lambda u: np.interp(u, nodes, x)
        from scipy.interpolate import CubicSpline

        return CubicSpline(nodes, x)
