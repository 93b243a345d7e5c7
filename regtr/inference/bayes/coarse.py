"""The problem on a coarse grid, whose data are corrected by the residual on the user's.

The coarse data are the coarse model's own values, less the user's residual averaged over each coarse cell. At a
fixed point that residual is what the prior balances, so the coarse model's errors cancel (Stetter 1978).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from regtr.core.interpolation import averaging, grid_interpolation
from regtr.core.observations import Block
from regtr.core.operator import Array, Operator
from regtr.inference.bayes.descent import Level
from regtr.inference.bayes.linear.basis import Basis


class Coarse:
    def __init__(
        self, fine: Level, block: Block, operator: Operator, basis: Basis, wells: Array | None
    ) -> None:
        self._block, self._fine = block, fine
        self._means = [
            averaging(np.linspace(0, size, count + 1), size)
            for count, size in zip(basis.modes, basis.box.shape, strict=True)
        ]
        self._cells = fine.origin.size / np.prod(basis.modes)
        origin, lower, upper = map(self.mean, (fine.origin, fine.lower, fine.upper))
        self.level = Level(
            operator, np.zeros(origin.size), basis, origin, lower, upper, fine.effects, is_gridded=True
        )
        if wells is not None:
            sampling = grid_interpolation(*basis.axes[::-1], *wells.T[::-1], order=3)
            self.level = replace(
                self.level, sampling=sampling, offset=fine.sampling @ fine.origin - sampling @ origin
            )

    def mean(self, values: Array) -> Array:
        """Of a field over each coarse cell."""
        if values.min() == values.max():
            return np.full(np.prod([len(means.indptr) - 1 for means in self._means]), values[0])
        return (self._means[1] @ (self._means[0] @ values.reshape(self._fine.basis.box.shape)).T).T.ravel()

    def _total(self, values: Array) -> Array:
        return self._cells * self.mean(np.nan_to_num(self._block.arrange(values), copy=False).ravel())

    def correct(self, predicted: Array, residual: Array, weights: Array) -> tuple[Level, Array]:
        """The level with new data, and their weights. `predicted` is the coarse model's, without effects."""
        scale = weights if self._block.weights is None else weights * self._block.weights
        total = self._total(scale**2)

        def average(values: Array) -> Array:
            return np.divide(
                self._total(scale * weights * values), total, out=np.zeros_like(total), where=total > 0
            )

        effects = self._fine.effects
        columns = np.array([average(column) for column in effects.columns]).reshape(-1, total.size)
        self.level = replace(self.level, data=predicted - average(residual), effects=effects.on(columns))
        return self.level, np.sqrt(total)
