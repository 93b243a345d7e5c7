"""The nodes of an unknown function, evenly spaced in a coordinate u that is s itself or ln s."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from regtr.core.operator import EPS, Array

_SAME = 1e-9  # of the spacing: nearer positions differ by rounding alone, as the fast sum also takes it


@dataclass(frozen=True)
class Grid:
    nodes: Array  # in u
    is_log: bool = False

    @property
    def step(self) -> float:
        return float(self.nodes[-1] - self.nodes[0]) / (self.nodes.size - 1)

    def position(self, u: Array) -> Array:
        """s."""
        return np.exp(u) if self.is_log else u

    def stretch(self, u: Array) -> Array | float:
        """ds/du."""
        return np.exp(u) if self.is_log else 1.0

    def coordinate(self, s: Array) -> Array:
        """u. On a log grid, s ≤ 0 lies far below every node."""
        return np.log(np.maximum(s, np.finfo(float).tiny)) if self.is_log else s

    def with_nodes(self, count: int) -> Grid:
        return replace(self, nodes=np.linspace(self.nodes[0], self.nodes[-1], count))

    def snapped(self, t: Array, points: Array) -> Array:
        """t, made equal to those of the ascending points in u with which it agrees to rounding.

        A kernel that tests s > t, or divides by s − t, would otherwise depend on the last bit of each.
        """
        u = self.coordinate(t)
        nearest = points[np.searchsorted((points[1:] + points[:-1]) / 2, u)]
        slack = _SAME * self.step + 8 * EPS * np.abs(points).max()
        return np.where(np.abs(u - nearest) <= slack, self.position(nearest), t)

    def cubic(self, values: Array, u: Array) -> Array:
        """The nodal values at u, by the cubic through the four nearest."""
        order = min(4, values.size)
        place = (u - self.nodes[0]) / self.step
        first = np.clip(place.astype(int) - 1, 0, values.size - order)
        place, result = place - first, np.zeros(u.shape)
        for k in reversed(range(order)):  # Newton's form, by Horner's scheme
            result = np.diff(values, k)[first] + result * (place - k) / (k + 1)
        return result
