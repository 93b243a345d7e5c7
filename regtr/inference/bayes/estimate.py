"""The whole estimate: a start, then Gauss–Newton steps with more cosines until the data resolve no more."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regtr.core.operator import Array, Mask, norm
from regtr.inference.bayes.coarse import Coarse
from regtr.inference.bayes.descent import Descent, State
from regtr.inference.bayes.effects import Effects
from regtr.inference.bayes.errors import Errors, rms
from regtr.inference.bayes.level import Level
from regtr.inference.bayes.linear.basis import Basis, Box
from regtr.inference.bayes.linear.dense import Dense
from regtr.inference.bayes.linear.features import Candidates
from regtr.inference.bayes.linear.model import Beliefs
from regtr.inference.bayes.linear.prior import ROUGHEST, Prior, Shapes, Stated
from regtr.inference.bayes.neighbours import Neighbours
from regtr.inference.bayes.start import approach
from regtr.inference.bayes.wells import Wells
from regtr.solvers.outcome import Point
from regtr.solvers.task import Task

_FIRST_MODES = {1: 128, 2: 64}  # along the longest axis, by dimension
_FEWEST_MODES = 12  # along any axis
_MARGIN = 0.5  # of a line, on each side; on a grid it would cost four times as much, and ends matter less
_LONGEST_MARGINED = 512  # modes; a line that resolves more is many correlation lengths long
_FINEST, _UNRESOLVED = 0.25, 0.02  # there are enough cosines when the last quarter is resolved by this share
_COARSER = 3  # times fewer data and unknowns, from which a coarse line repays its corrections
_PASSES = 8
_CORRECTED = 0.1  # a squared change of the coarse data, for each resolved number, that needs no more passes


class Estimate:
    def __init__(self, task: Task, origin: Array, stated: Stated, model_error: float | None) -> None:
        self.task, self._stated, block = task, stated, task.observations.main
        left = Neighbours(block).mended(raw := -task.first.residual)
        wild, self.box, self.effects = raw - left, Box(task.space.axes), Effects.of(task, left)
        if (plane := self.effects.plane).size:
            left = left - np.linalg.lstsq(plane.T, left, rcond=None)[0] @ plane
        whole = rms(task.data - wild)
        self.errors = Errors(task, wild, min(rms(left), whole or math.inf) or whole or 1.0, model_error)
        sizes = np.abs(np.where(origin != 0, origin, task.start))
        scales = 1.0 if task.space.is_ordered else np.where(sizes > 0, sizes, sizes.max() or 1.0)
        lower, upper = (np.broadcast_to(end, origin.shape) for end in (task.lower, task.upper))
        longest = self.box.length / _FIRST_MODES[len(self.box.shape)]
        modes = np.maximum(np.round(self.box.lengths / longest), _FEWEST_MODES)
        self.fine = Level(
            task.operator,
            task.data,
            self._basis(modes),
            origin,
            lower,
            upper,
            self.effects,
            scales,
            reference=task.doubts.reference,
            is_gridded=len(self.box.shape) == 2 and block.form == self.box.shape,
        )
        self.wells = None
        if (direct := task.observations.direct) is not None:
            sampling = direct.sampling.tocsr()
            places = np.column_stack(
                [sampling @ grid.ravel() for grid in np.meshgrid(*task.space.axes, indexing="ij")]
            )
            unsure = task.doubts.lower_std
            self.wells = Wells(
                direct, places, self.box.length, 0.0 if unsure is None else (sampling @ unsure) ** 2
            )
            self.fine = replace(self.fine, sampling=sampling)
        self.beliefs = Beliefs(self.errors.sigma, None, self.errors.weights, self.effects.variances)
        self.point, self.is_rough = task.first, False
        self.features: list[tuple[str, float]] = []  # each one's kind, and its place as a share of the line
        self.doubted: Prior | None = None  # the band's prior, where it is wider than the solution's
        self._coarse: Coarse | None = None
        self._lighter: tuple[float, Task] | None = None  # and the accuracy of its F

    def _basis(self, wanted: Array) -> Basis:
        # A coarse grid that is nearly the user's saves nothing.
        modes = tuple(
            size if count > 0.7 * size else int(count)
            for count, size in zip(wanted, self.box.shape, strict=True)
        )
        is_margined = len(modes) == 1 and modes[0] <= _LONGEST_MARGINED and self.task.subproblem != "krylov"
        has_trend = self._stated.std is None and self.task.space.is_ordered
        return Basis(self.task.space.axes, self.box, modes, _MARGIN * is_margined, has_trend)

    def points(self) -> Iterator[Point]:
        """Each lies on the user's grid, and has its residual from there."""
        self._enter()
        yield from self._start()
        yield from self._refine()
        if self._may_have_features():
            yield from self._seek_features()

    def _seek_features(self) -> Iterator[Point]:
        plain = self.beliefs.prior
        candidates, before = Candidates.along(self.task.space.axes[0]), self.fine.basis
        self.fine = replace(self.fine, basis=before.with_features(candidates.rows))
        self.beliefs.features = np.zeros(len(candidates.rows))
        self._enter(self.state, before)
        for _ in range(3):  # the features move with the linearization, and with the errors
            self.descent.candidates, known = candidates, self.descent.features
            yield from self._settle()
            self.descent.candidates = None
            if self.errors.review(self.point.residual) and len(self.descent.features) == len(known):
                break
        self.features = [(candidates.kinds[each], candidates.places[each]) for each in self.descent.features]
        if self.features and plain and (prior := self.beliefs.prior):
            # No real shape is exactly a candidate's, so the band keeps some of the plain prior: less, the
            # more evidence the features have gained for each resolved number.
            gain = max(prior.log_evidence - plain.log_evidence, 0.0) / self.descent.fit.freedom
            self.doubted = plain.towards(prior, 1 - math.exp(-gain / 2))

    def hold_out(self, is_out: Mask) -> None:
        """Estimate again without these wells."""
        assert self.wells is not None
        self.wells.is_used, self.wells.is_outlier = ~is_out, np.zeros_like(is_out)
        deque(self._settle(), maxlen=0)

    def _may_have_features(self) -> bool:
        if len(self.box.shape) > 1 or self._stated != Stated() or not self.task.space.is_ordered:
            return False
        assert self.beliefs.prior is not None
        _, length, smoothness = self.beliefs.prior.typical()
        is_plain = smoothness > 2.5 and length > self.box.length / 3
        return isinstance(self.descent.engine, Dense) and 16 <= self.box.shape[0] <= 20_000 and not is_plain

    def _refine(self) -> Iterator[Point]:
        for reviews in range(_PASSES, 0, -1):
            yield from self._settle()
            while self._is_too_coarse():
                self.fine = replace(self.fine, basis=self._basis(2 * np.array(self.fine.basis.modes)))
                self._enter(self.state, self.descent.level.basis)
                yield from self._settle()
            if reviews == 1:
                return
            is_settled = self.errors.review(self.point.residual)
            if self.errors.is_gross and self._stated.smoothness is None:
                self._roughen()
            elif is_settled:
                return

    def _roughen(self) -> None:
        """Under a wrong model the evidence cannot be trusted to rule out rough solutions, and a smooth prior
        would answer the misfit with a bold shape and a narrow band. The roughest assumes least."""
        assert self.beliefs.prior is not None
        self._stated, self.is_rough = replace(self._stated, smoothness=ROUGHEST), True
        self.beliefs.prior = replace(self.beliefs.prior, sites=())
        self.descent.engine.shapes = self.descent.shapes = self._shapes(self.fine.basis)

    def _enter(self, state: State | None = None, before: Basis | None = None) -> None:
        """Go on with the fine level's basis, on a coarse grid if the operator has one."""
        fine, task, basis = self.fine, self.task, self.fine.basis
        self._coarse = self._coarsened()
        level = self._coarse.level if self._coarse else fine
        task.stage(f"learning: {' × '.join(map(str, basis.modes[::-1]))} waves")
        self.descent = Descent(
            level,
            self._shapes(basis),
            self.beliefs,
            None if self._coarse else self.errors,
            self.wells,
            task.counts,
            task.subproblem,
        )
        if state is None or before is None:
            z, xi = (
                self._coarse.mean(task.start) if self._coarse else task.start,
                np.zeros(basis.size + basis.trends + self.effects.variances.size),
            )
            values = self.descent.evaluate(z) if self._coarse else task.first.residual + task.data
            self.state = State(z, values, xi, 1.0)
        else:
            if level.origin.size != state.z.size:
                z = self._unknowns(replace(level, basis=before.at(level.basis.axes)), state.xi)
                state = State(z, self.descent.evaluate(z), state.xi)
            if basis.counts[0] / basis.modes[0] == before.counts[0] / before.modes[0]:
                self.state = replace(state, xi=basis.embed(state.xi, before))
            else:  # the margin has gone
                self.state = replace(
                    state, xi=np.r_[np.zeros(basis.size), state.xi[before.size :]], unexplained=1.0
                )
        self._checked = self.state  # the one that `point` stands for
        self._believe()

    def _coarsened(self) -> Coarse | None:
        fine, basis = self.fine, self.fine.basis
        is_long = len(basis.modes) == 1 and min(fine.operator.shape) >= _COARSER * basis.modes[0]
        if basis.modes == self.box.shape or basis.features is not None or not (fine.is_gridded or is_long):
            return None
        if (operator := fine.operator.coarsened(basis.modes)) is None:
            return None
        places, basis = self.wells.places if self.wells else None, basis.at(self.box.nodes(basis.modes))
        coarse = Coarse(fine, self.task.observations.main, operator, basis, places)
        return coarse if coarse.is_faithful(coarse.mean(self.point.x)) else None

    def _shapes(self, basis: Basis) -> Shapes:
        if self.task.space.is_ordered:
            return Shapes(basis, self._stated)
        return Shapes(basis, replace(self._stated, length=1e-3 * self.box.cell, smoothness=16.0))  # white

    def _unknowns(self, level: Level, xi: Array) -> Array:
        factor = self.effects.factor(xi[level.basis.size + level.basis.trends :])
        return level.origin + level.scales / factor * level.basis.field(xi)

    def _believe(self) -> None:
        """Hand the errors, and on a coarse grid the corrected data, to the descent."""
        beliefs, errors, descent = self.beliefs, self.errors, self.descent
        beliefs.sigma, beliefs.weights = errors.sigma, errors.weights
        beliefs.least_sigma = errors.least if errors.is_learned and not self._coarse else None
        if self._coarse:
            sizes = descent.sizes(self._checked)
            predicted = self.effects.factor(sizes) * self._checked.values
            residual = (
                self.point.residual - sizes @ self.effects.columns if sizes.size else self.point.residual
            )
            descent.level, beliefs.weights = self._coarse.correct(predicted, residual, errors.weights)
            beliefs.sigma = max(errors.sigma, self._coarse.ripple())

    def _start(self) -> Iterator[Point]:
        level, beliefs, state = self.descent.level, self.beliefs, self.state
        noise = beliefs.sigma * math.sqrt(np.count_nonzero(beliefs.weights))
        # Unordered data have no neighbours to show their noise, and their scatter is signal.
        is_shown = not self.errors.is_learned or beliefs.sigma < 0.3 * self.errors.signal
        z = state.z
        for point in approach(self.task, level, state.z, beliefs.weights, noise * is_shown):
            z = point.x
            if not self._coarse and not level.effects.plane.size:
                self.point = point
                yield point
        if z is not state.z:
            self.state = replace(state, z=z, values=self.descent.evaluate(z))
        # The least change of the unknowns that the data could notice, along a smooth field.
        jacobian = level.operator.jacobian(self.state.z, 1e-2)
        probe = level.scales * np.cos(np.linspace(0, 2, z.size))
        beliefs.least_size = beliefs.sigma / (norm(beliefs.weights * (jacobian @ probe)) or beliefs.sigma)
        if z is state.z:
            beliefs.least_size *= math.sqrt(level.data.size)

    def _settle(self) -> Iterator[Point]:
        errors, descent = self.errors, self.descent
        for _ in range(_PASSES):
            self._believe()
            for state in descent.steps(self.state):
                self.state = state
                if not self._coarse:
                    self.point = self._point(self.state.z, descent.residual(self.state))
                    yield self.point
            if not self._coarse:
                errors.white = self.beliefs.sigma if errors.is_learned else errors.white
                return
            self.task.stage("learning: checking the fit on the whole grid")
            z, sizes = self._unknowns(self.fine, self.state.xi), descent.sizes(self.state)
            values = self._checking().evaluate(self.fine.clip(z)).residual + self.task.data
            self.point = self._point(z, self.effects.predicted(values, sizes) - self.task.data)
            self._checked = self.state
            yield self.point
            data, weights, sigma = descent.level.data, self.beliefs.weights, errors.sigma
            freedom, residual = descent.fit.freedom, self.point.residual
            is_same = errors.screen(residual, freedom / residual.size, sigma)
            if errors.is_learned:
                errors.white = max(
                    norm(errors.weights * residual) / math.sqrt(residual.size - freedom), errors.least
                )
            self._believe()
            moved = (norm(weights * (descent.level.data - data)) / sigma) ** 2
            if self._is_too_coarse() or (
                is_same and abs(math.log(errors.sigma / sigma)) < 0.1 and moved < _CORRECTED * freedom
            ):
                return

    def _checking(self) -> Task:
        """With an F whose errors, over the whole grid together, stay under the noise of one datum."""
        needed = min(self.errors.sigma / (norm(self.task.data) or math.inf), 1e-4)
        if self._lighter is None or self._lighter[0] > 3 * needed:
            self._lighter = needed, replace(self.task, operator=self.task.operator.within(needed))
        return self._lighter[1]

    def _is_too_coarse(self) -> bool:
        if self._coarse and not self._coarse.is_faithful(self.state.z):
            return True
        basis = self.fine.basis
        is_finest = basis.is_finest(_FINEST)
        return bool(
            is_finest.any() and self.descent.fit.resolved[: basis.size][is_finest].mean() > _UNRESOLVED
        )

    def _point(self, z: Array, residual: Array) -> Point:
        return Point(self.fine.clip(z), residual, norm(residual))
