"""A start from which Gauss–Newton steps are safe: a few bold steps of the regularizing trust region."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from regtr.core.compose import Sampled
from regtr.core.metrics import DiagonalMetric, make_metric
from regtr.core.operator import Array, norm
from regtr.core.space import Space
from regtr.inference.bayes.level import Level
from regtr.solvers.methods.regularizing import regularizing_trust_region
from regtr.solvers.outcome import Halt, Point
from regtr.solvers.task import Task

_Q = 0.3  # of the residual, that each step leaves; at half of this, far starts fell into wrong minima
_NEAR = 0.03  # of the data's variation: a residual at which F is as good as linear up to the solution
_MOST = 60
# ℓ of the H¹ metric, over the domain's length. On a grid a long one would take many more Krylov steps.
_LINE_LENGTH, _GRID_LENGTH = 1.0, 0.03


def approach(task: Task, level: Level, start: Array, weights: Array, noise: float) -> Iterator[Point]:
    """Ends near the solution, or before the steps would fit noise, whose norm is about `noise`."""
    axes, operator, data = level.basis.axes, level.operator, level.data
    space = task.space if start.size == task.start.size else Space.of(*axes)
    plane = level.effects.plane * weights
    if plane.size or np.any(weights != 1):  # a regional plane is no business of the unknowns'
        frame = np.linalg.qr(plane.T)[0]
        without = _Projection(weights, frame)
        operator, data = Sampled(operator, without), without @ data
    if space.is_ordered and np.ndim(level.scales) == 0:
        metric = make_metric("h1", space, space.length * (_LINE_LENGTH if len(axes) == 1 else _GRID_LENGTH))
    else:
        metric = DiagonalMetric(np.broadcast_to(level.scales, start.shape) ** -2.0)
    side = replace(
        task,
        operator=operator,
        data=data,
        start=start,
        space=space,
        metric=metric,
        lower=level.lower,
        upper=level.upper,
        delta=noise,
        stop="discrepancy",
        subproblem="auto",
        is_precise=False,
        is_rough=space.is_ordered,
    )
    enough = max(
        1.5 * noise, _NEAR * min(side.first.norm, float(data.std()) * math.sqrt(data.size) or math.inf)
    )
    point, least, has_fallen = side.first, 0.0, False
    with suppress(Halt):
        steps = regularizing_trust_region(side, q=_Q)
        for _ in range(_MOST):
            if point.norm <= enough:
                return
            last, point = point, next(steps).point
            # The L-curve's corner, where ‖x − x₀‖·‖r‖ is least, shows noise that `noise` did not.
            product = point.norm * norm(point.x - start)
            if (
                has_fallen and product > least and point.norm < side.first.norm / 2
            ) or point.norm > 0.999 * last.norm:
                return
            has_fallen, least = has_fallen or product < least, product
            yield point


class _Projection:
    """Weighs the data, and removes their part along the frame's orthonormal columns."""

    def __init__(self, weights: Array, frame: Array, is_transposed: bool = False) -> None:
        self._weights, self._frame, self._is_transposed = weights, frame, is_transposed
        self.shape = (weights.size, weights.size)

    @property
    def T(self) -> _Projection:
        return _Projection(self._weights, self._frame, not self._is_transposed)

    def __matmul__(self, values: Array) -> Array:
        weights = self._weights.reshape(-1, *[1] * (values.ndim - 1))
        values = values if self._is_transposed else weights * values
        values = values - self._frame @ (self._frame.T @ values)
        return weights * values if self._is_transposed else values
