"""An integral equation on a grid, and the operator that a quadrature rule makes of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from regtr.core.compose import Interpolated, Stacked
from regtr.core.interpolation import linear_basis, spline_basis
from regtr.core.operator import Array, Operator
from regtr.physics.integral.coarse import NodalSum
from regtr.physics.integral.grid import Grid
from regtr.physics.integral.operator import Integrand, integral_operator
from regtr.physics.integral.product import CELL_POINTS, ProductRule, ProductSum
from regtr.physics.integral.quadrature import quadrature


class Rule(NamedTuple):
    name: str
    points: int | None = None  # None follows the nodes


@dataclass(frozen=True)
class Equation:
    """∫ k(t, s, x(s)) ds at each t. A complex kernel has two parts, whose values follow each other."""

    parts: tuple[Integrand, ...]
    grid: Grid
    t: Array
    is_spline: bool = False
    fast: bool | None = None  # as in `integral_operator`

    def operator(self, rule: Rule) -> Operator:
        if rule.name == "product":
            return self._product_operator(rule)
        nodes = self.grid.nodes
        points, weights = quadrature(rule.name, nodes, rule.points)
        operator = _stacked(
            [NodalSum(partial(self._sum, part), self.t, points, weights) for part in self.parts]
        )
        if np.array_equal(nodes, points):
            return operator
        return Interpolated(operator, (spline_basis if self.is_spline else linear_basis)(nodes, points))

    def integrals(self, rule: Rule, x: Callable[[Array], Array]) -> Array:
        """F for an unknown that is given as a function of the grid's coordinate."""
        if rule.name == "product":
            return np.concatenate([each.integrate(x) for each in self._product_rules(rule)])
        points, weights = quadrature(rule.name, self.grid.nodes, rule.points)
        return np.concatenate(
            [self._sum(part, self.t, points, weights).forward(x(points)) for part in self.parts]
        )

    def shares(self, rule: Rule) -> Array:
        """The part of the grid's coordinate that each node stands for."""
        nodes = self.grid.nodes
        if rule.name != "product":
            points, shares = quadrature(rule.name, nodes, rule.points)
            if not np.array_equal(nodes, points):
                shares = (spline_basis if self.is_spline else linear_basis)(nodes, points).T @ shares
            if shares.min() > 0:  # else there are too few points to reach every node
                return shares
        return quadrature("trapezoid", nodes)[1]

    def splits(self, rule: Rule) -> int:
        """Into how many cells the product rule cuts each interval, to have about the rule's points."""
        return max(1, round((rule.points or 1) / (CELL_POINTS * (self.grid.nodes.size - 1))))

    def product_rule(self, splits: int) -> Rule:
        return Rule("product", None if splits == 1 else splits * CELL_POINTS * (self.grid.nodes.size - 1))

    def _sum(self, part: Integrand, t: Array, points: Array, weights: Array) -> Operator:
        grid = self.grid
        return integral_operator(
            part.value,
            part.slope,
            grid.snapped(t, points),
            grid.position(points),
            weights * grid.stretch(points),
            shift_invariant=part.is_shift_invariant and not grid.is_log,
            fast=self.fast,
        )

    def _product_rules(self, rule: Rule) -> list[ProductRule]:
        cells = self.grid.with_nodes(self.splits(rule) * (self.grid.nodes.size - 1) + 1)
        return [ProductRule(part, self.t, cells, self.fast) for part in self.parts]

    def _product_operator(self, rule: Rule) -> Operator:
        nodes, rules = self.grid.nodes, self._product_rules(rule)
        if not self.is_spline:
            return _stacked([ProductSum(each, partial(linear_basis, nodes)) for each in rules])
        from scipy.interpolate import BSpline, make_interp_spline

        # The rule has far too many points for a dense basis, and that of B-splines is sparse.
        spline = make_interp_spline(nodes, np.eye(nodes.size), min(3, nodes.size - 1))
        basis = partial(BSpline.design_matrix, t=spline.t, k=spline.k, extrapolate=True)
        return Interpolated(_stacked([ProductSum(each, basis) for each in rules]), spline.c)


def _stacked(parts: list[Operator]) -> Operator:
    return parts[0] if len(parts) == 1 else Stacked(*parts)
