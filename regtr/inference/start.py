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
_MOST, _ROUNDS = 60, 3
_GROSS = 3.0  # a factor, on the misfit or on J, by which parameters' starts are too far off to seek the field
_BENT = 0.5  # of a step's effect: one that departs further from the linear may lead to another minimum
_WORTH = 0.8  # of the misfit: a step of the parameters that leaves more is the last
# ℓ of the H¹ metric, over the domain's length. On a grid a long one would take many more Krylov steps.
_LINE_LENGTH, _GRID_LENGTH = 1.0, 0.03


class _Rough(Operator):
    """The data over their errors, by the first field, less what vague parameters explain."""

    def __init__(self, level: Level, state: State) -> None:
        self._level, self._state, self._field = level, state, level.layout.seen[0]
        self.mean = level.grid.take(self._field.mean)
        self._parameters = level.layout.parameters(state.xi)
        datasets = level.datasets
        weights = [np.broadcast_to(level.likelihood(e).variance ** -0.5, e.values.shape) for e in datasets]
        # What is known exactly, such as a total, weighs no more here than the first data set as a whole.
        most = norm(weights[0] * datasets[0].values)
        self._weights = np.concatenate(
            [
                own if data.layout else own / max(norm(own * data.values) / (most or 1.0), 1.0)
                for own, data in zip(weights, datasets, strict=True)
            ]
        )
        self.values = self._weights * np.concatenate([data.values for data in datasets])
        self.shape = (self.values.size, level.grid.size)
        self.vague = [each for each in level.layout.model.parameters if each.std is None or each.is_rough]
        self.may_bend = any(each.std is None and np.size(each.start) == 1 for each in self.vague)
        self._frame = np.empty((self.shape[0], 0))
        if self.vague:
            columns = self.columns(state)
            sizes = np.linalg.norm(columns, axis=0)
            frame, kept, _ = np.linalg.svd(columns / (sizes + (sizes == 0)), full_matrices=False)
            self._frame = frame[:, kept > 1e-8]

    def fields(self, x: Array) -> dict[str, Array]:
        return {**self._state.fields, self._field.name: x - self.mean}

    def whitened(self, predicted: list[Array]) -> Array:
        return self._weights * np.concatenate(predicted)

    def misfit(self, state: State) -> float:
        size = norm(self.values - self.whitened(state.predicted))
        return size if math.isfinite(size) else math.inf

    def response(self, x: Array, change: Array) -> float:
        """Of the measured data."""
        is_measured = np.concatenate([np.full(e.values.size, bool(e.layout)) for e in self._level.datasets])
        return norm((self.jacobian(x, 1e-2) @ change)[is_measured])

    def projected(self, values: Array) -> Array:
        return values - self._frame @ (self._frame.T @ values) if self._frame.size else values

    def _slopes(self, fields: dict[str, Array], accuracy: float, xi: Array | None = None) -> list[Slopes]:
        parameters = self._parameters if xi is None else self._level.layout.parameters(xi)
        each = zip(self._level.datasets, self._level.inputs(fields), self._state.predicted, strict=True)
        return [
            data.forward.linearize(x, parameters, predicted, accuracy) for data, (x, _), predicted in each
        ]

    def columns(self, state: State) -> Array:
        each = [
            np.vstack(
                [
                    slopes.columns.get(p.name, np.zeros((np.size(p.start), slopes.jacobian.shape[0])))
                    for p in self.vague
                ]
            )
            for slopes in self._slopes(dict(state.fields), 1e-2, state.xi)
        ]
        return np.nan_to_num(np.hstack(each) * self._weights, posinf=0.0, neginf=0.0).T

    def forward(self, x: Array) -> Array:
        pairs = zip(self._level.datasets, self._level.inputs(self.fields(x)), strict=True)
        return self.projected(
            self.whitened([e.forward.predict(own, self._parameters) for e, (own, _) in pairs])
        )

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        each, n = [slopes.jacobian for slopes in self._slopes(self.fields(x), accuracy)], x.size
        shares = [
            np.array([s.weights.get(self._field.name, 0.0) for s in data.sees])
            for data in self._level.datasets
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


def approach(level: Level, state: State, rounds: int = _ROUNDS) -> Iterator[State]:
    """Ends near the solution, or before the steps would fit noise. It sets the beliefs' least size."""
    rough, field, model = _Rough(level, state), level.layout.seen[0], level.layout.model
    probe = field.units * np.cos(np.linspace(0, 2, level.grid.size))  # a smooth change of the field
    if rough.may_bend:
        near, x = _with_parameters(level, rough, state), rough.mean + state.fields[field.name]
        other = _Rough(level, near)
        is_larger = other.response(x, probe) > _GROSS * rough.response(x, probe)
        if is_larger or _GROSS * rough.misfit(near) < rough.misfit(state):
            rough, state = other, near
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
    # The least change of the field that the data could notice.
    noticed = rough.response(x, probe)
    level.beliefs.least_size = (noise if x is start else 1.0) / noticed if noticed > 0 else rms(probe)
    yield (state := _with_parameters(level, rough, state) if rough.vague else state)
    if rough.may_bend and rounds > 1:
        gain = _Rough(level, state).response(x, probe)
        if not gain / _GROSS <= noticed <= gain * _GROSS:  # the field was sought at a wrong scale
            yield from approach(level, state, rounds - 1)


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
    """Least-squares steps of the vague parameters, as far as they help.

    Each is also tried alone, since a scale that is far off misleads the steps of all others.
    """
    places = [level.layout.numbers[each.name] for each in rough.vague]
    entries = np.concatenate([np.arange(place.start, place.stop) for place in places])
    lower, upper = (
        np.concatenate([np.ravel(getattr(each, side) - each.start) for each in rough.vague])
        for side in ("lower", "upper")
    )
    for _ in range(_MOST if rough.may_bend else 1):
        columns, left = rough.columns(state), rough.values - rough.whitened(state.predicted)
        sizes = np.linalg.norm(columns, axis=0)
        sizes += sizes == 0
        joint = np.linalg.lstsq(columns / sizes, left, rcond=1e-8)[0] / sizes
        alone = list(np.diag(left @ columns / sizes**2)) if rough.may_bend and entries.size > 1 else []
        best, before = state, norm(left)
        for step in [*alone, joint]:
            for length in (1.0, 0.3, 0.1):
                if not norm(left - length * columns @ step) < rough.misfit(best):
                    break
                xi = state.xi.copy()
                xi[entries] = np.clip(xi[entries] + length * step, lower, upper)
                new, planned = level.state(xi, state.fields, 1.0), columns @ (xi - state.xi)[entries]
                bend = left - planned - rough.values + rough.whitened(new.predicted)
                if not rough.may_bend or norm(bend) <= _BENT * norm(planned):
                    best = min(best, new, key=rough.misfit)
        state = best
        if not rough.misfit(state) < _WORTH * before:
            break
    return state
