"""A start from which Gauss–Newton steps are safe: a few bold steps of the regularizing trust region."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from regtr.core.metrics import DiagonalMetric, make_metric
from regtr.core.observations import Block, Observations
from regtr.core.operator import Array, Jacobian, MatrixFree, Operator, norm, rms, to_dense
from regtr.core.space import Space
from regtr.inference.linearized import Level, State
from regtr.model.forward import Slopes
from regtr.solvers.methods.regularizing import regularizing_trust_region
from regtr.solvers.outcome import Halt
from regtr.solvers.task import Task

_Q = 0.3  # of the residual, that each step leaves; at half of this, far starts fell into wrong minima
_NEAR = 0.03  # of the data's variation: a residual at which F is as good as linear up to the solution
_SHOWN = 0.3  # of that variation: a scatter beyond it is the signal of data that have no order
_MOST = 60
# ℓ of the H¹ metric, over the domain's length. On a grid a long one would take many more Krylov steps.
_LINE_LENGTH, _GRID_LENGTH = 1.0, 0.03


class _Rough(Operator):
    """The measured data over their errors, by the first field, less what vague parameters explain."""

    def __init__(self, level: Level, state: State) -> None:
        self._level, self._state, self._field = level, state, level.layout.seen[0]
        self.mean = level.grid.take(self._field.mean)
        self._used = [index for index, data in enumerate(level.datasets) if data.layout is not None]
        self._parameters = level.layout.parameters(state.xi)
        self._weights = np.concatenate(
            [
                np.broadcast_to(level.likelihood(data).variance ** -0.5, data.values.shape)
                for data in (level.datasets[index] for index in self._used)
            ]
        )
        self.values = self._weights * np.concatenate([level.datasets[index].values for index in self._used])
        self.shape = (self.values.size, level.grid.size)
        self.vague = [each for each in level.layout.model.parameters if each.std is None or each.is_rough]
        self._frame = np.empty((self.shape[0], 0))
        if self.vague:
            columns = self.columns(state)
            sizes = np.linalg.norm(columns, axis=0)
            frame, kept, _ = np.linalg.svd(columns / (sizes + (sizes == 0)), full_matrices=False)
            self._frame = frame[:, kept > 1e-8]

    def fields(self, x: Array) -> dict[str, Array]:
        return {**self._state.fields, self._field.name: x - self.mean}

    def whitened(self, predicted: list[Array]) -> Array:
        return self._weights * np.concatenate([predicted[index] for index in self._used])

    def projected(self, values: Array) -> Array:
        return values - self._frame @ (self._frame.T @ values) if self._frame.size else values

    def _slopes(self, fields: dict[str, Array], accuracy: float) -> list[Slopes]:
        inputs, level = self._level.inputs(fields), self._level
        return [
            level.datasets[i].forward.linearize(
                inputs[i][0], self._parameters, self._state.predicted[i], accuracy
            )
            for i in self._used
        ]

    def columns(self, state: State) -> Array:
        each = [
            np.vstack(
                [
                    slopes.columns.get(p.name, np.zeros((np.size(p.start), slopes.jacobian.shape[0])))
                    for p in self.vague
                ]
            )
            for slopes in self._slopes(dict(state.fields), 1e-2)
        ]
        return np.nan_to_num(np.hstack(each) * self._weights, posinf=0.0, neginf=0.0).T

    def forward(self, x: Array) -> Array:
        inputs, datasets = self._level.inputs(self.fields(x)), self._level.datasets
        each = [datasets[i].forward.predict(inputs[i][0], self._parameters) for i in self._used]
        return self.projected(self._weights * np.concatenate(each))

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        each, n = [slopes.jacobian for slopes in self._slopes(self.fields(x), accuracy)], x.size
        shares = [
            np.array([s.weights.get(self._field.name, 0.0) for s in self._level.datasets[i].sees])
            for i in self._used
        ]
        pairs, cuts = list(zip(each, shares, strict=True)), np.cumsum([j.shape[0] for j in each])[:-1]

        def dense() -> Array:
            rows = np.vstack([share @ to_dense(j).reshape(j.shape[0], -1, n) for j, share in pairs])
            return self.projected(self._weights[:, None] * rows)

        def adjoint(r: Array) -> Array:
            parts = zip(pairs, np.split(self._weights * self.projected(r), cuts), strict=True)
            return sum(share @ (j.T @ part).reshape(-1, n) for (j, share), part in parts)  # type: ignore[return-value]

        def apply(v: Array) -> Array:
            return self.projected(
                self._weights * np.concatenate([j @ np.outer(share, v).ravel() for j, share in pairs])
            )

        return (
            dense()
            if all(isinstance(j, np.ndarray) for j in each)
            else MatrixFree(self.shape, apply, adjoint, dense)
        )


def approach(level: Level, state: State) -> Iterator[State]:
    """Ends near the solution, or before the steps would fit noise. It sets the beliefs' least size."""
    rough, field, model = _Rough(level, state), level.layout.seen[0], level.layout.model
    space = model.space if level.grid is level.fine else Space.of(*level.grid.axes)
    if space.is_ordered and np.ndim(field.units) == 0:
        metric = make_metric(
            "h1", space, space.length * (_LINE_LENGTH if len(space.axes) == 1 else _GRID_LENGTH)
        )
    else:
        metric = DiagonalMetric(np.broadcast_to(field.units, level.grid.size) ** -2.0)
    data, start = rough.projected(rough.values), rough.mean + state.fields[field.name]
    own = [s for s in level.datasets[0].sees if s.weights == {field.name: 1.0}]
    lower, upper = (
        (level.grid.take(own[0].lower), level.grid.take(own[0].upper)) if own else (-math.inf, math.inf)
    )
    task = Task(
        rough, data, start, space, metric, lower, upper,
        observations=Observations(Block(data, None)), is_rough=space.is_ordered, counts=level.counts,
    )  # fmt: skip
    variation = min(task.first.norm, float(data.std()) * math.sqrt(data.size) or math.inf)
    noise = math.sqrt(np.count_nonzero(rough.values) or 1)
    is_learned = any(level.beliefs.likelihoods[each.name].is_learned for each in level.datasets)
    task.delta = 0.0 if is_learned and level.grid is level.fine and noise > _SHOWN * variation else noise
    x = start
    for x in _steps(task, max(1.5 * task.delta, _NEAR * variation)):
        if not rough.vague and level.grid is level.fine:
            yield (state := level.state(state.xi, rough.fields(x), 1.0))
    if x is not start and (rough.vague or level.grid is not level.fine):
        state = level.state(state.xi, rough.fields(x), 1.0)
    # The least change of the field that the data could notice, along a smooth one.
    probe = field.units * np.cos(np.linspace(0, 2, x.size))
    noticed = norm(rough.jacobian(x, 1e-2) @ probe)
    level.beliefs.least_size = (noise if x is start else 1.0) / noticed if noticed > 0 else rms(probe)
    yield _with_parameters(level, rough, state) if rough.vague else state


def _steps(task: Task, enough: float) -> Iterator[Array]:
    point, least, has_fallen = task.first, 0.0, False
    with suppress(Halt):
        steps = regularizing_trust_region(task, q=_Q)
        for _ in range(_MOST):
            if point.norm <= enough:
                return
            last, point = point, next(steps).point
            # The L-curve's corner, where ‖x − x₀‖·‖r‖ is least, shows noise that the likelihood did not.
            product = point.norm * norm(point.x - task.start)
            is_past = has_fallen and product > least and point.norm < task.first.norm / 2
            if is_past or point.norm > 0.999 * last.norm:
                return
            has_fallen, least = has_fallen or product < least, product
            yield point.x


def _with_parameters(level: Level, rough: _Rough, state: State) -> State:
    """One least-squares step of the vague parameters, as far as it helps."""
    columns, left = rough.columns(state), rough.values - rough.whitened(state.predicted)
    sizes = np.linalg.norm(columns, axis=0)
    sizes += sizes == 0
    step = np.linalg.lstsq(columns / sizes, left, rcond=1e-8)[0] / sizes
    parts = np.split(step, np.cumsum([np.size(each.start) for each in rough.vague])[:-1])
    for length in (1.0, 0.3):
        xi = state.xi.copy()
        for each, part in zip(rough.vague, parts, strict=True):
            xi[level.layout.numbers[each.name]] = np.clip(
                length * part, each.lower - each.start, each.upper - each.start
            )
        new = level.state(xi, state.fields, 1.0)
        if norm(rough.values - rough.whitened(new.predicted)) < norm(left):
            return new
    return state
