"""Gauss–Newton steps on one grid: linearize, learn the beliefs, and go towards the posterior's mode."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from regtr.core.operator import Array, dot, norm, rms
from regtr.inference.learning.direct import DirectData, DirectLearner
from regtr.inference.learning.indirect import Learner
from regtr.inference.linear.blocks import Weighed
from regtr.inference.linear.engine import Engine
from regtr.inference.linear.holding import Holder
from regtr.inference.linearized import Level, Linearized, State
from regtr.inference.parameters import volume_slope
from regtr.solvers.outcome import Halt, Stage

_LEARNING_STEPS = 15  # after which the beliefs stay, so that the steps descend one objective
_IDLE_STEPS = 2  # in which the beliefs still move and the mode hardly does: the jitter of random traces
_HALVINGS = 8
_SMALL_GAIN = 0.5  # in χ², or 1% of the resolved numbers: a tenth of a standard deviation in each
_ABSORBED = 0.4  # of a cut parameter's effect: so much may be left for the next step to make up for
# Cut parameters rest once a step has moved none by more than this many of its standard deviations, or after
# so many steps. They can drift on for long between values that predict the same, and each step is dear.
_AT_REST, _CUT_STEPS, _LATER_CUT_STEPS = 0.5, 5, 2
_HELD_OFF = 1.1  # a misfit within bounds that is so many times the free one is no accident


class Descent:
    # All of the latest step.
    linear: Linearized
    learner: Learner
    direct: DirectData | None = None
    engine: Engine
    free: Array  # the mode without bounds, as the engine's ζ

    def __init__(self, level: Level, stage: Stage) -> None:
        self.level, self._stage = level, stage
        self.forces: Array | None = None  # of the bounds
        self._floors: dict[str, float] = {}
        self._first_promise = 0.0
        self._pull = np.zeros(level.layout.size)  # of the direct data, on the first coefficients

    def steps(self, state: State) -> Iterator[State]:
        """Ends when a step was as good as linear, or gained nothing that the data could tell."""
        level, cut = self.level, self.level.layout.cut
        has_moves = bool(level.layout.model.direct) or cut.stop > cut.start
        moves_left = has_moves * (_LATER_CUT_STEPS if level.beliefs.scales else _CUT_STEPS)
        idle = 0
        for count in range(10**6):
            # The start's fields are not yet those of ξ, on which the direct data's terms build.
            self._is_resting = not moves_left or state.unexplained > 0.5
            # A shape that the direct data had bent towards themselves would seem to predict them.
            shaping = level.beliefs.xi if has_moves and not moves_left else state.xi - self._pull
            self.linear = Linearized(level, state, shaping)
            state, self.learner = self.linear.state, Learner(self.linear, self._floors)
            is_learning = count < _LEARNING_STEPS
            for _ in range(3):
                if not is_learning:
                    self.learner.solve()
                is_settled = not is_learning or self.learner.learn()
                z = self._mode()
                if not (is_learning and self._is_held_off(z)):
                    break
            new, is_done = self._move(state, z, 0.7 ** max(count - _LEARNING_STEPS, 0))
            if not self._is_resting:
                is_moving = self._cut_move(z - state.xi) > _AT_REST or not (is_settled and count)
                moves_left = (moves_left - 1) * (is_moving or level.is_carrying)
            if new is not state:
                yield (state := new)
            idle = (idle + 1) * (is_done and not moves_left)
            if idle >= (1 if is_settled else _IDLE_STEPS):
                return

    def _cut_move(self, change: Array) -> float:
        """In standard deviations."""
        engine, cut = self.engine, self.level.layout.cut
        variances = np.diag(engine.sketch(np.eye(cut.stop - cut.start, change.size, cut.start))[:, cut])
        return float(
            np.max(np.abs(change[cut]) / engine.root[cut] / np.sqrt(np.abs(variances) + 1e-12), initial=0)
        )

    def release(self) -> None:
        """Let `engine` have the cut parameters open again, as the band needs them."""
        layout = self.level.layout
        if self._is_resting and (layout.model.direct or layout.size > layout.first):
            self.free[layout.cut] = self.linear.state.xi[layout.cut] / self.engine.root[layout.cut]
            self.linear.follow(self.learner.engine)
            self._join()

    def _join(self, is_learning: bool = False) -> None:
        if self.level.layout.model.direct:
            self.direct = DirectData(self.linear)
            if is_learning:
                DirectLearner(self.direct, self.learner.engine).learn()
        self.engine = self.joint()

    def joint(self) -> Engine:
        """Given all data, for the beliefs as they are."""
        return self.linear.engine(self.direct.weighed() if self.direct else [])

    def _mode(self) -> Array:
        linear, layout = self.linear, self.level.layout
        self.engine = first = self.learner.engine
        if not self._is_resting:
            linear.follow(first)
        if layout.model.direct or layout.size > layout.first:
            self._join(not self._is_resting)
        self._push = np.zeros(layout.size)
        self._push[: layout.first] = volume_slope(linear, first)
        engine = self.engine
        zeta = self.free = engine.mean + (
            engine.covariance(engine.root * self._push) if self._push.any() else 0.0
        )
        if self.direct:
            self._pull[: layout.first] = first.root * (engine.mean[: layout.first] - first.mean)
        if limits := linear.limits():
            holder = Holder(engine, limits)
            zeta, self.forces = holder.hold(
                zeta, self.forces, *((60, 1e-3) if holder.is_direct else (5, 0.01))
            )
        z = engine.root * zeta
        if self._is_resting:
            z[layout.cut] = linear.state.xi[layout.cut]
        for each in layout.model.parameters:
            place = layout.numbers[each.name]
            z[place] = np.clip(z[place], each.lower - each.start, each.upper - each.start)
        return z

    def _is_held_off(self, z: Array) -> bool:
        """Whether bounds leave more misfit than σ allows. As the evidence ignores them, σ gets a floor."""
        if self.forces is None or self.level.grid is not self.level.fine:
            return False
        is_off, fits = (
            False,
            zip(self.learner.seen(), self.learner.seen(z[: self.level.layout.first]), strict=True),
        )
        for data, pair in zip(self.level.datasets, fits, strict=True):
            if (likelihood := self.level.likelihood(data)).is_learned:
                free, held = (rms((e.values + e.offset - e.fitted) / np.sqrt(e.variance)) for e in pair)
                self._floors[data.name] = likelihood.sigma * held * (held > _HELD_OFF * free)
                is_off |= self._floors[data.name] > 1.2 * likelihood.sigma
        return is_off

    def _extended(self, state: State) -> list[Array]:
        """The predictions, with F continued linearly beyond the bounds."""
        parts = zip(state.predicted, self.linear.slopes, self.level.inputs(state.fields), strict=True)
        return [
            values + slopes.jacobian @ outside if outside.any() else values
            for values, slopes, (_, outside) in parts
        ]

    def _move(self, state: State, z: Array, damping: float) -> tuple[State, bool]:
        """Towards z, as far as the linearization holds. Also whether there is no need of another step."""
        level, linear, engine, layout = self.level, self.linear, self.engine, self.level.layout
        blocks: list[Weighed] = list(engine.blocks[: len(level.datasets)])

        def whitened(values: list[Array]) -> Array:
            return np.concatenate([block.weights * each for block, each in zip(blocks, values, strict=True)])

        def misfits(z: Array, some: slice) -> Array:
            pairs = zip(engine.images(engine.blocks[some], z / engine.root), engine.blocks[some], strict=True)
            return np.concatenate([np.empty(0), *(image - block.target for image, block in pairs)])

        xi, old = linear.coefficients(z, self.learner.engine), self._extended(state)
        xi = linear.carrying.carried(xi)
        fields, cut_effects = level.fields(xi), linear.cut_effects(xi - state.xi)
        wanted = [data.values + level.likelihood(data).offset for data in level.datasets]
        start = whitened([a - b for a, b in zip(old, wanted, strict=True)])
        end = planned = misfits(z, slice(len(blocks)))
        if cut := norm(whitened(cut_effects)):  # the followers make up for nearly all of it
            end = misfits(xi, slice(len(blocks))) + whitened(cut_effects)
        rest = [np.r_[each / engine.root, misfits(each, slice(len(blocks), None))] for each in (state.xi, z)]

        def merit(length: float, bend: Array | float = 0.0) -> float:
            parts = start + length * (planned - start) + bend, rest[0] + length * (rest[1] - rest[0])
            return sum(norm(part) ** 2 for part in parts) - 2 * length * dot(self._push, z - state.xi)

        small = max(_SMALL_GAIN, 0.01 * self.learner.engine.freedom)
        before = merit(0.0) if state.unexplained < 0.01 else math.inf
        promised = before - merit(1.0)
        moves = [
            np.abs((xi - state.xi)[layout.numbers[e.name]]).max() / e.longest_step
            for e in layout.model.parameters
        ]
        for length in damping / max(1.0, *moves, 1.0) * 0.5 ** np.arange(_HALVINGS):
            between = {name: own + length * (fields[name] - own) for name, own in state.fields.items()}
            new = level.state(state.xi + length * (xi - state.xi), between, (1 - length) * state.unexplained)
            expected = start + length * (end - start)
            found = start + whitened([a - b for a, b in zip(self._extended(new), old, strict=True)])
            bend = found - expected
            if not math.isfinite(size := norm(bend) ** 2):
                continue
            self._tell(size + norm(end - planned) ** 2, small)
            if length == damping and size + norm(end - planned) ** 2 <= small:
                sizes = level.measure(new)
                return new, all(
                    1 / 1.5 < sizes[n].relief / level.beliefs.sizes(n).relief < 1.5 for n in sizes
                )
            if before == math.inf:
                is_good = norm(found) ** 2 <= max(norm(start) ** 2, 2 * norm(expected) ** 2)
            else:
                is_good = merit(length, bend) - merit(length) <= 0.9 * abs(before - merit(length))
            if is_good or size <= (_ABSORBED * length * cut) ** 2:
                is_done = abs(before - merit(length, bend)) <= small and abs(promised) <= 10 * small
                return new, is_done and is_good and size <= 10 * small
            if abs(promised) * length <= small:
                return state, True
        raise Halt(
            "stalled",
            "No step towards the posterior's mode improves on the fit. F may have a kink or a wrong "
            "Jacobian; else try another `initial_guess`, or `bounds`."
            + " An unknown parameter may need a nearer `start`, or a `std` if the data cannot decide it."
            * any(each.std is None and np.size(each.start) == 1 for each in layout.free),
        )

    def _tell(self, left: float, small: float) -> None:
        """How far the steps have come: in logarithms, since they cut what is left by like factors."""
        self._first_promise = max(self._first_promise, left)
        if self._first_promise > left > small:
            self._stage("", math.log(self._first_promise / left) / math.log(self._first_promise / small))
