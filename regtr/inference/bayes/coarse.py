"""The problem on a coarse grid, whose data are corrected by the residual on the user's.

The coarse data are the coarse model's own values, less the user's residual averaged over each coarse cell. At
a fixed point that residual is what the prior balances, so the coarse model's errors cancel (Stetter 1978).
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from regtr.core.interpolation import averaging, grid_interpolation, linear_basis
from regtr.core.observations import Block
from regtr.core.operator import Array, Operator, norm, to_dense
from regtr.inference.bayes.level import Level
from regtr.inference.bayes.linear.basis import Basis

_BEND = 0.1  # J's second differences over J; the midpoint rule errs by 1/24 of them


class _Means:
    """Takes a flat field of one shape to its means over the cells of a smaller one."""

    def __init__(self, shape: tuple[int, ...], counts: tuple[int, ...]) -> None:
        self._shape, self._size = shape, math.prod(counts)
        self.cells = math.prod(shape) / self._size
        # Where a coarse cell cuts a fine one, its mean stands for a place off centre by up to this share.
        self.shifts = [
            (count / size) ** 2 / 8 * bool(size % count) for count, size in zip(counts, shape, strict=True)
        ]
        self._along = [
            averaging(np.linspace(0, size, count + 1), size)
            for count, size in zip(counts, shape, strict=True)
        ]

    def __call__(self, values: Array) -> Array:
        if values.min() == values.max():
            return np.full(self._size, values[0])
        values = values.reshape(self._shape)
        for means in self._along:
            values = (means @ values).T
        return values.ravel()


def _interpolation(axes: tuple[Array, ...], places: Array) -> Any:
    if len(axes) == 1:
        return linear_basis(axes[0], places[:, 0]).tocsr()
    return grid_interpolation(axes[1], axes[0], places[:, 1], places[:, 0], 3)


class Coarse:
    def __init__(
        self, fine: Level, block: Block, operator: Operator, basis: Basis, wells: Array | None
    ) -> None:
        self._block, self._fine = block, fine
        self._means = _Means(basis.box.shape, basis.modes)
        self._data_means = self._means if fine.is_gridded else _Means((fine.data.size,), basis.modes)
        origin, lower, upper = map(self.mean, (fine.origin, fine.lower, fine.upper))
        self.level = Level(
            operator,
            np.zeros(origin.size),
            basis,
            origin,
            lower,
            upper,
            fine.effects,
            reference=self.mean(np.broadcast_to(fine.reference, fine.origin.shape)),
            is_gridded=fine.is_gridded,
        )
        if wells is not None:
            sampling = _interpolation(basis.axes, wells)
            self.level = replace(
                self.level, sampling=sampling, offset=fine.sampling @ fine.origin - sampling @ origin
            )

    def mean(self, values: Array) -> Array:
        """Of a field over each coarse cell."""
        return self._means(values)

    def is_faithful(self, z: Array) -> bool:
        """Whether a line's kernel is smooth from one coarse cell to the next, so that they sum it well."""
        if self._fine.is_gridded:
            return True
        matrix = to_dense(self.level.operator.jacobian(self.level.clip(z), 1e-3))
        return all(norm(np.diff(matrix, 2, axis)) <= _BEND * norm(matrix) for axis in (0, 1))

    def _total(self, values: Array) -> Array:
        laid_out = (
            values if self._block.slots is None else np.nan_to_num(self._block.arrange(values), copy=False)
        )
        return self._data_means.cells * self._data_means(laid_out.ravel())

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
        self._left, self._weights = average(residual), np.sqrt(total)
        self.level = replace(self.level, data=predicted - self._left, effects=effects.on(columns))
        return self.level, self._weights

    def ripple(self) -> float:
        """The weighted rms of what averaging added to the latest data, which must not pass for detail."""
        left, weights = (a.reshape(self.level.basis.modes) for a in (self._left, self._weights))
        squares = 0.0
        for axis, shift in enumerate(self._data_means.shifts):
            values, along = left.swapaxes(0, axis), weights.swapaxes(0, axis)
            squares += shift**2 * np.mean((np.diff(values, axis=0) * np.minimum(along[1:], along[:-1])) ** 2)
        return math.sqrt(squares)
