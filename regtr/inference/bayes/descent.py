"""Gauss–Newton steps on one grid: linearize, learn the beliefs, and go to the posterior's mode."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from regtr.core.operator import Array, Jacobian, MatrixFree, dot, norm, to_dense
from regtr.inference.bayes.errors import Errors, rms
from regtr.inference.bayes.level import Level
from regtr.inference.bayes.linear.dense import Dense, range_of
from regtr.inference.bayes.linear.features import Candidates
from regtr.inference.bayes.linear.model import Beliefs, Engine, Field, Fit, Linear, Pins
from regtr.inference.bayes.linear.prior import Shapes
from regtr.inference.bayes.linear.spectral import Spectral
from regtr.inference.bayes.tradeoffs import Tradeoffs
from regtr.inference.bayes.wells import Wells
from regtr.solvers.model.local import require_finite
from regtr.solvers.outcome import Counts, Halt

# The most data, or unknowns, that the dense path takes. Data on a grid suit the other path best.
_DENSE_GRID, _DENSE = 700, 1500
_LOW_RANK = 400  # a longer line is dense all the same if J's rank is at most this
_SMALL = 300**2  # entries of a J that is quicker as a matrix
_ROUNDS = 8  # of learning on one linearization
_LEARNING_STEPS = 15  # after which the beliefs stay, so that the steps descend one objective
_HALVINGS = 8
_ACCURACY = 1e-6  # of J
_ROUGH = 0.02  # of the noise's share in the data: an accuracy of J at which the results are the same
_CLEAREST = 2e4  # ‖F‖/σ, up to which conjugate gradients bear a rough J's single precision; at 1e5 they fail
_SMALL_GAIN = 0.5  # in χ², or 1% of the resolved numbers: a tenth of a standard deviation in each


@dataclass(frozen=True)
class State:
    z: Array  # the unknowns, which may cross a bound by a little; F is taken inside
    values: Array  # of F
    xi: Array
    unexplained: float = 0.0  # the share of z that is still the start's, and not ξ's


class Descent:
    fit: Fit  # the latest

    def __init__(
        self,
        level: Level,
        shapes: Shapes,
        beliefs: Beliefs,
        errors: Errors | None,
        wells: Wells | None,
        counts: Counts,
        path: str = "auto",
    ) -> None:
        """Without `errors`, σ and the weights stay as the beliefs have them."""
        self.level, self.beliefs, self.errors, self.wells = level, beliefs, errors, wells
        self.shapes, self._counts, self._path = shapes, counts, path
        self._first = level.basis.size + level.basis.trends
        self.tradeoffs = Tradeoffs(level, wells)
        self._has_engine, self._has_pins = False, bool(wells or level.effects.variances.size)
        self._is_bounded = np.isfinite(level.lower).any() or np.isfinite(level.upper).any()
        self.candidates: Candidates | None = None  # among which the next steps first look for features
        self.features: list[int] = []

    def sizes(self, state: State) -> Array:
        return state.xi[self._first :]

    def residual(self, state: State) -> Array:
        return self.level.effects.predicted(state.values, self.sizes(state)) - self.level.data

    def evaluate(self, z: Array) -> Array:
        self._counts.evaluations += 1
        return self.level.operator.forward(self.level.clip(z))

    def steps(self, state: State) -> Iterator[State]:
        """Ends when a step was as good as linear, or gained nothing that the data could tell."""
        for count in range(10**6):
            self._linearize(state)
            if count == 0 and self.candidates and isinstance(self.engine, Dense):
                self.pins = self._pin(state)
                self.features = self.engine.find_features(self.candidates, self.pins)
            for _ in range(3):
                is_settled = self._learn(state) if count < _LEARNING_STEPS else True
                self.fit = self.engine.fit(self.pins, False) if self._is_stale else self.fit
                xi = (
                    self.engine.confine(self.level.lower, self.level.upper)
                    if self._is_bounded
                    else self.fit.xi
                )
                if count >= _LEARNING_STEPS or not self._is_held_off(xi):
                    break
            new, is_done = self._move(state, xi)
            if new is not state:
                yield (state := new)
            if is_done and is_settled:
                return

    def _linearize(self, state: State) -> None:
        """With a factor 1 + c on F, the prior is of (1 + c)·(x − origin), which is what the data show."""
        level, sizes = self.level, self.sizes(state)
        x, factor = level.clip(state.z), level.effects.factor(sizes)
        self._counts.jacobians += 1
        jacobian = level.operator.jacobian(x, self._accuracy(state))
        if isinstance(jacobian, np.ndarray) or math.prod(jacobian.shape) <= _SMALL:
            jacobian = require_finite(to_dense(jacobian))
        field, columns = (
            Field(level.basis, level.origin, sizes.size, level.scales / factor),
            level.effects.columns,
        )
        if level.effects.has_factor:
            drift = (level.origin - state.z) / factor
            field = replace(field, origin=level.origin - sizes[0] * drift, drift=drift)
            jacobian, columns = _scaled(jacobian, factor), np.vstack([state.values, columns[1:]])
        target = level.data - state.values + require_finite(jacobian @ (x - field.origin))
        self.linear, self._is_stale = Linear(field, jacobian, columns, target), True
        self._measure(state.z)
        if not self._has_engine:
            self.engine, self._has_engine = self._engine(), True
        self.engine.linearize(self.linear)

    def _accuracy(self, state: State) -> float:
        """A rough J has fewer terms, and on a large map its products take half of the time."""
        signal = norm(self.beliefs.weights * state.values) / self.beliefs.sigma
        is_large = len(self.level.basis.counts) == 2 and min(self.level.operator.shape) > _DENSE
        if not (is_large and 0 < signal < _CLEAREST):
            return _ACCURACY
        return min(_ROUGH * math.sqrt(state.values.size) / signal, 1e-3)

    def _engine(self) -> Engine:
        level, linear = self.level, self.linear
        m, n = linear.jacobian.shape
        is_line = len(level.basis.counts) == 1
        fits = min(m, n) <= (_DENSE_GRID if level.is_gridded else _DENSE) or self._path == "svd"
        if self._path == "krylov" or not (fits or is_line):
            return Spectral(self.shapes, self.beliefs)
        if not is_line and m <= n:
            return Dense(self.shapes, self.beliefs, None, True)
        is_exact = self._path == "svd"
        if (span := range_of(linear, self.beliefs, None, m if fits else _LOW_RANK, is_exact)) is None:
            return Spectral(self.shapes, self.beliefs)
        return Dense(self.shapes, self.beliefs, span, is_exact)

    def _measure(self, z: Array) -> None:
        """The scales on which the prior's amplitude is expected, from the unknowns so far."""
        beliefs, level = self.beliefs, self.level
        distance = (level.clip(z) - level.origin) / level.scales
        beliefs.size = max(rms(distance), beliefs.least_size)
        beliefs.relief = (
            max(float(distance.std()), 0.02 * beliefs.size, beliefs.least_size)
            if level.basis.slopes
            else beliefs.size
        )
        # What the data cannot see may be as large as the guess's own features, or a part of the whole.
        whole = level.clip(z) / level.scales
        beliefs.room = max(
            beliefs.relief, float(whole.std()), float(np.std(level.origin / level.scales)), 0.2 * rms(whole)
        )

    def _learn(self, state: State) -> bool:
        beliefs, errors = self.beliefs, self.errors
        self.pins = self._pin(state) if beliefs.prior else None
        for turn in range(_ROUNDS):
            self.fit = fit = self.engine.fit(self.pins, True)
            is_settled, self._is_stale = fit.is_settled, fit.is_stale
            if self._has_pins and self.pins is None and (is_settled or turn >= 2):
                self.pins, is_settled = self._pin(state), False
            is_due = fit.is_settled or turn >= 2
            if errors and is_due and not errors.screen(fit.residual, fit.leverage, beliefs.sigma):
                is_settled, beliefs.weights, self._is_stale = False, errors.weights, True
            if is_settled:
                break
        return is_settled

    def _is_held_off(self, xi: Array) -> bool:
        """Whether bounds leave more misfit than σ allows. As the evidence ignores them, σ gets a floor."""
        beliefs = self.beliefs
        if beliefs.least_sigma is None or self.errors is None or not self._is_bounded:
            return False
        left = rms(beliefs.weights * (self.linear.apply(xi) - self.linear.target))
        is_held = left > 1.1 * rms(beliefs.weights * self.fit.residual)
        beliefs.least_sigma = max(self.errors.least, left * is_held)
        return beliefs.least_sigma > 1.2 * beliefs.sigma

    def _pin(self, state: State) -> Pins | None:
        if not self._has_pins:
            return None
        return self.tradeoffs.pins(self.engine, self.linear.field, state.z)

    def widen(self, state: State) -> None:
        """Learn again, for the band alone, expecting unseen features as large as the solution itself."""
        beliefs, sigma = self.beliefs, self.beliefs.sigma
        beliefs.room = max(beliefs.room, beliefs.size, rms(self.level.clip(state.z) / self.level.scales) / 2)
        self.engine.fit(self.pins, True)
        beliefs.sigma = sigma

    def followers(self) -> Array:
        """Errors of ξ, as rows, whose squares add up to what the doubt about the effects' sizes causes."""
        first, covariance = self._first, self.tradeoffs.covariance
        units = np.eye(len(covariance), first + len(covariance), first)
        for unit in units:
            unit -= self.engine.respond(self.linear.apply(unit))
        values, vectors = np.linalg.eigh(covariance)
        return (vectors * np.sqrt(np.maximum(values, 0.0))).T @ units

    def bend(self, state: State, draws: Array) -> float:
        """By how much F's curvature over these errors of ξ would shift the solution, over their own size."""
        field, level, shifts = self.linear.field, self.level, []
        for error in field.change(draws):
            z = level.clip(state.z + error)
            curved = level.effects.factor(self.sizes(state)) * (
                self.evaluate(z) - state.values
            ) - self.linear.jacobian @ (z - level.clip(state.z))
            if not np.isfinite(curved).all():
                return math.inf
            shifts.append(norm(field.change(self.engine.respond(curved))) / (norm(error) or 1.0))
        return min(shifts)

    def _misfit(self, residual: Array) -> float:
        return (norm(self.beliefs.weights * residual) / self.beliefs.sigma) ** 2

    def _extended(self, state: State) -> Array:
        """The residual, with F continued linearly beyond the bounds."""
        outside = state.z - self.level.clip(state.z)
        return self.residual(state) + (self.linear.jacobian @ outside if outside.any() else 0.0)

    def _move(self, state: State, xi: Array) -> tuple[State, bool]:
        """Towards ξ, as far as the linearization holds. Also whether there is no need of another step."""
        variances, pins = self.beliefs.variances(self.level.basis), self.pins

        def penalty(xi: Array) -> float:
            return dot(xi, xi / variances) + (norm(pins.rows @ xi - pins.target) ** 2 if pins else 0.0)

        z, old = self.linear.field.at(xi), self._extended(state)
        expected = self.linear.apply(xi) - self.linear.target
        before = self._misfit(old) + (penalty(state.xi) if state.unexplained < 0.01 else math.inf)
        small = max(_SMALL_GAIN, 0.01 * self.fit.freedom)
        promised = before - self._misfit(expected) - penalty(xi)
        for length in 0.5 ** np.arange(_HALVINGS):
            new = State(
                state.z + length * (z - state.z),
                state.values,
                state.xi + length * (xi - state.xi),
                (1 - length) * state.unexplained,
            )
            if self.level.effects.factor(self.sizes(new)) < 0.1:
                continue
            new = replace(new, values=self.evaluate(new.z))
            found, linear = self._extended(new), old + length * (expected - old)
            misfit, bend = self._misfit(found), self._misfit(found - linear)
            gained = before - misfit - penalty(new.xi)
            if length == 1 and bend <= small:
                relief = self.beliefs.relief
                self._measure(new.z)
                is_same, self.beliefs.relief = relief / 1.5 < self.beliefs.relief < 1.5 * relief, relief
                return new, is_same
            if gained >= 0 and misfit <= max(self._misfit(old), 2 * self._misfit(linear)):
                return new, gained <= small and promised <= 10 * small
            if promised * length <= small:
                return state, True
        raise Halt(
            "stalled",
            "No step towards the posterior's mode improves on the residual "
            f"{norm(self.residual(state)):.4g}. F may have a kink or a wrong Jacobian; else try another "
            "`initial_guess`, or `bounds`.",
        )


def _scaled(jacobian: Jacobian, factor: float) -> Jacobian:
    if isinstance(jacobian, np.ndarray):
        return factor * jacobian
    return MatrixFree(
        jacobian.shape,
        lambda v: factor * (jacobian @ v),
        lambda r: factor * (jacobian.T @ r),
        dense=lambda: factor * to_dense(jacobian),
        rows=jacobian.rows and (lambda some: factor * jacobian.rows(some)),  # type: ignore[misc]
    )
