"""A data set averaged over the cells of a coarse grid, and corrected by its residual on the user's.

The coarse data are the coarse model's own values, less the user's residual averaged over each coarse cell. At
a fixed point that residual is what the prior balances, so the coarse model's errors cancel (Stetter 1978).
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from regtr.core.interpolation import averaging
from regtr.core.operator import Array, norm, to_dense
from regtr.core.space import Box
from regtr.inference.linear.layout import Grid
from regtr.model.forward import Forward, Values
from regtr.model.likelihoods.base import Likelihood
from regtr.model.likelihoods.gaussian import Gaussian
from regtr.model.model import Dataset

_BEND = 0.1  # J's second differences over J; the midpoint rule errs by 1/24 of them


class _Means:
    """Takes a flat field of one shape to its means over the cells of a smaller one."""

    def __init__(self, shape: tuple[int, ...], counts: tuple[int, ...]) -> None:
        self._shape, self._size = shape, math.prod(counts)
        self.cells = math.prod(shape) / self._size
        pairs = list(zip(counts, shape, strict=True))
        # Where a coarse cell cuts a fine one, its mean stands for a place off centre by up to this share.
        self.shifts = [(count / size) ** 2 / 8 * bool(size % count) for count, size in pairs]
        self._along = [averaging(np.linspace(0, size, count + 1), size) for count, size in pairs]

    def __call__(self, values: Array) -> Array:
        if values.min() == values.max():
            return np.full(self._size, values[0])
        values = values.reshape(self._shape)
        for means in self._along:
            values = (means @ values).T
        return values.ravel()


class Coarse:
    def __init__(self, data: Dataset, box: Box, shape: tuple[int, ...]) -> None:
        assert data.layout is not None
        self._data, self._block, self._shape = data, data.layout, shape
        self.grid = Grid(box.nodes(shape), _Means(box.shape, shape))
        self._means, self._cells = None, None
        if len(shape) == 1 or self._block.places is None:
            self._means = _Means(box.shape if len(shape) == 2 else (data.values.size,), shape)
        else:
            at = np.floor((self._block.places - box.firsts) / box.lengths * shape).astype(np.intp)
            self._cells = np.ravel_multi_index(tuple(at.T), shape, mode="clip")
        self._forward: Forward | None = None

    def _total(self, values: Array) -> Array:
        if self._means is None:
            return np.bincount(self._cells, values, self.grid.size).astype(float)  # type: ignore[arg-type]
        laid_out = (
            values if self._block.slots is None else np.nan_to_num(self._block.arrange(values), copy=False)
        )
        return self._means.cells * self._means(laid_out.ravel())

    def weigh(self, likelihood: Likelihood) -> Dataset | None:
        """The coarse data set for these errors, without values. None if F has no coarse form."""
        scale = np.broadcast_to(
            1.0 if self._block.weights is None else self._block.weights, self._data.values.shape
        )
        self._factors = scale / likelihood.variance
        self._precision = self._total(self._factors * scale)
        self._forward = self._forward or self._data.forward.coarsened(self._shape, self._average)
        if self._forward is None:
            return None
        return replace(self._data, forward=self._forward, values=np.zeros(self.grid.size))

    def _average(self, values: Array) -> Array:
        total = self._total(self._factors * values)
        return np.divide(total, self._precision, out=np.zeros_like(total), where=self._precision > 0)

    def is_faithful(self, x: Array, parameters: Values, predicted: Array) -> bool:
        """Whether a line's kernel is smooth from one coarse cell to the next, so that they sum it well."""
        if len(self._shape) == 2:
            return True
        assert self._forward is not None
        matrix = to_dense(self._forward.linearize(x, parameters, predicted, 1e-3).jacobian)
        return all(norm(np.diff(matrix, 2, axis)) <= _BEND * norm(matrix) for axis in (0, 1))

    def corrected(self, likelihood: Likelihood, predicted: Array, fine: Array) -> Dataset:
        """From the predictions of one state on both grids."""
        data = self.weigh(likelihood)
        assert data is not None
        left = self._average(fine - self._data.values - likelihood.offset)
        with np.errstate(divide="ignore"):
            errors = Gaussian(max(self._ripple(left), 1.0), shape=1 / self._precision)
        return replace(data, values=predicted - left, likelihood=errors)

    def _ripple(self, left: Array) -> float:
        """The rms, in errors, of what averaging added to the data, which must not pass for detail."""
        left, weights = left.reshape(self._shape), np.sqrt(self._precision).reshape(self._shape)
        squares = 0.0
        for axis, shift in enumerate(self._means.shifts if self._means else ()):
            values, along = left.swapaxes(0, axis), weights.swapaxes(0, axis)
            squares += shift**2 * np.mean((np.diff(values, axis=0) * np.minimum(along[1:], along[:-1])) ** 2)
        return math.sqrt(squares)
