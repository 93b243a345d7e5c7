"""A sum over nodes that can also be had on fewer, for solvers that work from coarse to fine."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from regtr.core.compose import Wrapper
from regtr.core.interpolation import averaging
from regtr.core.operator import Array, Jacobian, Margins, MatrixFree, Operator


class NodalSum(Wrapper):
    def __init__(self, make: Callable[[Array, Array, Array], Operator], t: Array, u: Array, weights: Array):
        """`make` gives the sum for the data's positions t, and the nodes u with their weights."""
        inner = make(t, u, weights)
        super().__init__(inner, inner.shape)
        self._make, self._t, self._u, self._weights = make, t, u, weights
        self.is_separable = inner.is_separable

    def forward(self, x: Array) -> Array:
        return self.inner.forward(x)

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        return self.inner.jacobian(x, accuracy)

    def curvature(self, x: Array, residual: Array) -> MatrixFree:
        return self.inner.curvature(x, residual)

    def coarsened(self, shape: tuple[int, ...], margins: Margins | None = None) -> Operator | None:
        (count,), (m, n) = shape, self.shape
        data, nodes = (averaging(np.linspace(0, size, count + 1), size) for size in (m, n))
        return self._make(data @ self._t, nodes @ self._u, nodes @ self._weights * (n / count))
