"""The one outer loop: a start, then Gauss–Newton steps with more cosines until the data resolve no more.

for each number of cosines:
    until the likelihoods have nothing to amend:
        linearize → learn from the indirect data → learn from the direct data → step to the bounded mode
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from regtr.core.operator import Array, norm
from regtr.inference.beliefs import Beliefs
from regtr.inference.coarse import Coarse
from regtr.inference.descent import Descent
from regtr.inference.learning.envelope import envelope_of
from regtr.inference.learning.features import Candidates
from regtr.inference.learning.indirect import Learner, prior_of
from regtr.inference.linear.layout import Grid, Layout, View
from regtr.inference.linear.waves import Waves
from regtr.inference.linearized import Level, Linearized, State
from regtr.inference.spread import posterior_of
from regtr.inference.start import approach
from regtr.model.likelihoods.base import Seen
from regtr.model.model import Model
from regtr.model.posterior import Posterior
from regtr.model.priors import AnyMatern, Envelope, SharpFeatures
from regtr.solvers.outcome import Counts, Stage, unheard

_FIRST_MODES = {1: 128, 2: 64}  # along the longest axis, by dimension
_FEWEST_MODES = 12  # along any axis
_MARGIN = 0.5  # of a line, on each side; on a grid it would cost four times as much, and ends matter less
_LONGEST_MARGINED = 512  # modes; a line that resolves more is many correlation lengths long
_FINEST, _UNRESOLVED = 0.25, 0.02  # there are enough cosines when the last quarter is resolved by this share
_FADING = 0.25  # where they are resolved by less, half as many more will do
_COARSER = 3  # times fewer data and unknowns, from which a line or scattered data repay the corrections
_PASSES = 8
_CORRECTED = 0.1  # a squared change of the coarse data, for each resolved number, that needs no more passes
_SAME_NOISE = 0.1  # a change of the errors, in the rms of their logarithms, that needs no more passes


@dataclass(frozen=True)
class Options:
    path: str = "auto"  # `svd` and `krylov` force an engine
    draws: int | None = None  # by default as many as are cheap
    seed: int = 0


class Progress(NamedTuple):
    solution: Array  # the first answer
    fitted: list[Array]  # of the indirect data


def fit(model: Model, options: Options | None = None, stage: Stage = unheard) -> Posterior:
    steps = Fit(model, options or Options(), Counts(), stage)
    deque(steps, maxlen=0)
    return steps.posterior()


class Fit:
    """Iterate over it for the solutions so far, each on the model's own grid; then ask for the posterior."""

    _level: Level  # on which the steps are taken
    _state: State
    _descent: Descent

    def __init__(self, model: Model, options: Options, counts: Counts, stage: Stage) -> None:
        self._model, self._options, self._counts, self._stage = model, options, counts, stage
        self._beliefs, self._grid = Beliefs(model), Grid(model.space.axes)
        self._box, self._accuracy = self._beliefs.box, math.inf
        layout = model.indirect[0].layout
        self._is_gridded = len(self._box.shape) == 2 and layout is not None and layout.form == self._box.shape
        self._datasets = model.indirect

    def __iter__(self) -> Iterator[Progress]:
        self._enter(
            self._modes(self._model.fields[0].waves or _FIRST_MODES[len(self._box.shape)]), is_first=True
        )
        try:
            for state in approach(self._level, self._state):
                self._state = state
                if not self._coarse:
                    yield self._checked()
            yield from self._refine()
            freedom = self._descent.learner.engine.freedom
            yield from self._seek_features()
            yield from self._fit_envelope(freedom)
        except KeyboardInterrupt:  # what the coarse grid has found since the last check is not to be lost
            if self._coarse:
                yield self._checked(is_last=True)
            raise

    def posterior(self) -> Posterior:
        self._stage("computing the band")
        return posterior_of(
            self._descent, self._state, self._whole, self._options.draws, self._options.seed, self._stage
        )

    def _modes(self, longest: float) -> tuple[int, ...]:
        """So many along the longest axis, or the user's grid where that is not much finer."""
        wanted = np.maximum(np.round(longest * self._box.lengths / self._box.length), _FEWEST_MODES)
        return tuple(
            size if n > 0.7 * size else int(n) for n, size in zip(wanted, self._box.shape, strict=True)
        )

    def _waves(self, modes: tuple[int, ...]) -> Waves:
        is_margined = len(modes) == 1 and modes[0] <= _LONGEST_MARGINED and self._options.path != "krylov"
        return Waves(self._box, modes, _MARGIN * is_margined)

    def _enter(self, modes: tuple[int, ...], is_first: bool = False) -> None:
        """Go on with these cosines, on a coarse grid if the data have one."""
        self._coarse: Coarse | None = None  # so that an interrupt never finds it with another grid's state
        model, beliefs, own = self._model, self._beliefs, self._waves(modes)
        waves = {
            each.name: self._waves(self._modes(each.waves)) if each.waves else own for each in model.fields
        }
        layout = Layout(model, waves, beliefs)
        beliefs.xi = xi = np.zeros(layout.size) if is_first else layout.embed(self._state.xi, beliefs.layout)
        beliefs.layout, self._modes_now = layout, modes
        self._fine = Level(
            layout,
            beliefs,
            self._grid,
            self._grid,
            self._datasets,
            self._options.path,
            self._counts,
            self._is_gridded,
        )
        if is_first:
            starts = {
                f.name: np.zeros(self._grid.size) if f.start is None else f.start - f.mean
                for f in layout.seen
            }
            self._whole = self._fine.state(xi, starts, 1.0)
        is_kept = not is_first and all(
            np.array_equal(*pair) or np.allclose(*pair, 0, 1e-6 * beliefs.relief)
            for pair in zip(self._fine.fields(xi).values(), self._whole.fields.values(), strict=True)
        )
        self._whole = self._state = replace(
            self._whole, xi=xi, unexplained=self._whole.unexplained if is_kept else 1.0
        )
        self._level = self._fine
        self._coarse = self._coarsened(modes)
        self._descent = Descent(self._level, self._stage)
        self._stage(f"learning: {' × '.join(map(str, modes[::-1]))} waves")

    def _coarsened(self, modes: tuple[int, ...]) -> Coarse | None:
        fine, whole, (data, *others) = self._fine, self._whole, self._datasets
        block, has_features = (
            data.layout,
            any(isinstance(prior, SharpFeatures) for prior in self._beliefs.priors),
        )
        if others or block is None or modes == self._box.shape or has_features or fine.layout.free:
            return None
        is_many = min(data.values.size, self._grid.size) >= _COARSER * math.prod(modes) / len(modes) ** 2
        if not (self._is_gridded or (is_many and (len(modes) == 1 or block.places is not None))):
            return None
        coarse = Coarse(data, self._box, modes)
        if (averaged := coarse.weigh(self._beliefs.likelihoods[data.name])) is None:
            return None
        level = replace(
            fine, grid=coarse.grid, datasets=[averaged], is_gridded=True, spans={}, is_explicit={}
        )
        fields = (
            {name: coarse.grid.take(v) for name, v in whole.fields.items()}
            if whole.unexplained
            else level.fields(whole.xi)
        )
        state = level.state(whole.xi, fields, whole.unexplained)
        if not self._is_faithful(coarse, level, state):
            return None
        self._level, self._state = level, state
        level.datasets = [
            coarse.corrected(self._beliefs.likelihoods[data.name], state.predicted[0], whole.predicted[0])
        ]
        return coarse

    @staticmethod
    def _is_faithful(coarse: Coarse, level: Level, state: State) -> bool:
        return coarse.is_faithful(
            level.inputs(state.fields)[0][0], level.layout.parameters(state.xi), state.predicted[0]
        )

    def _checked(self, is_last: bool = False) -> Progress:
        """Take the state to the user's grid."""
        fine, state = self._fine, self._state
        if self._coarse:
            self._lighten()
            fields = fine.fields(state.xi)
            if is_last and state.unexplained:  # ξ does not yet hold what the start has found
                fields = {
                    name: self._coarse.grid.interpolate(v, self._grid) for name, v in state.fields.items()
                }
            state = fine.state(state.xi, fields)
        self._whole = state
        view = View(fine.layout, self._beliefs, self._grid, [next(iter(self._model.answers.values()))])
        values = (
            state.fields
            if len(fine.layout.seen) == len(self._model.fields)
            else view.fields(state.xi) | dict(state.fields)
        )
        return Progress(
            np.clip(view.mean + view.total(values), view.bound("lower"), view.bound("upper")), state.predicted
        )

    def _lighten(self) -> None:
        """Take an F whose errors, over the whole grid together, stay under the noise of one datum."""
        data = self._model.indirect[0]
        needed = min(
            float(self._beliefs.likelihoods[data.name].sigma) / (norm(data.values) or math.inf), 1e-4
        )
        if self._accuracy > 3 * needed:
            self._accuracy, self._datasets = needed, (replace(data, forward=data.forward.within(needed)),)
        self._fine.datasets = self._datasets

    def _seen(self) -> list[Seen]:
        """The indirect data's fit on the user's grid."""
        learner, found = self._descent.learner, []
        for data, fitted, leverage in zip(
            self._datasets, self._whole.predicted, learner.traces.leverages, strict=True
        ):
            likelihood = self._beliefs.likelihoods[data.name]
            leverage = min(learner.engine.freedom / fitted.size, 0.95) if self._coarse else leverage
            found.append(Seen(data.values, fitted, leverage, likelihood.offset, likelihood.variance))
        return found

    def _amend(self, how: str) -> bool:
        """Let each likelihood `update` or `review` itself. Returns whether all have stayed."""
        likelihoods, is_same = self._beliefs.likelihoods, True
        for data, seen in zip(self._datasets, self._seen(), strict=True):
            old = likelihoods[data.name]
            likelihoods[data.name] = getattr(old, how)(seen)
            is_same &= likelihoods[data.name].is_like(old, _SAME_NOISE)
        return is_same

    def _correct(self) -> float:
        """Returns the squared change of the coarse data, in their errors."""
        assert self._coarse is not None
        (old,), likelihood = self._level.datasets, self._beliefs.likelihoods[self._datasets[0].name]
        self._level.datasets = [
            new := self._coarse.corrected(likelihood, self._state.predicted[0], self._whole.predicted[0])
        ]
        return norm((new.values - old.values) / np.sqrt(old.likelihood.variance)) ** 2

    def _settle(self) -> Iterator[Progress]:
        for _ in range(_PASSES):
            for state in self._descent.steps(self._state):
                self._state = state
                if not self._coarse:
                    yield self._checked()
            if not self._coarse:
                return
            self._stage("learning: checking the fit on the whole grid")
            yield self._checked()
            is_same = self._amend("update")
            is_same &= self._correct() < _CORRECTED * self._descent.learner.engine.freedom
            if is_same or self._is_too_coarse():
                return

    def _refine(self) -> Iterator[Progress]:
        for reviews in range(_PASSES, 0, -1):
            yield from self._settle()
            while self._is_too_coarse():
                longest = self._modes_now[int(np.argmax(self._box.lengths))]
                longest = (
                    max(longest, *(np.array(self._modes_now) * self._box.length / self._box.lengths).round())
                    if longest == max(self._box.shape)
                    else longest
                )
                self._enter(self._modes((1.5 if self._finest_resolved() < _FADING else 2) * longest))
                yield from self._settle()
            if reviews == 1 or self._amend("review"):
                return
            if self._coarse:
                self._correct()

    def _is_too_coarse(self) -> bool:
        if self._model.fields[0].waves:
            return False
        if self._coarse and not self._is_faithful(self._coarse, self._level, self._state):
            return True
        return self._finest_resolved() > _UNRESOLVED

    def _finest_resolved(self) -> float:
        layout, resolved = self._fine.layout, self._descent.learner.traces.resolved
        if not (is_finest := layout.waves[layout.seen[0].name].is_finest(_FINEST)).any():
            return 0.0
        return sum(float(resolved[layout.cosines[each.name]][is_finest].mean()) for each in layout.seen)

    def _seek_features(self) -> Iterator[Progress]:
        """They move with the linearization and the errors, so they are sought until their number stays."""
        field, beliefs = self._fine.layout.seen[0], self._beliefs
        if (prior := prior_of(field, SharpFeatures)) is None or self._descent.learner.rank == math.inf:
            return
        if any(beliefs.likelihoods[data.name].is_gross for data in self._datasets):
            # A wrong model's misfit would pass for features, or call for a bold, smooth shape with a
            # narrow band. The roughest prior assumes least.
            beliefs.is_rough = True
            yield from self._refine()
            return
        _, length, smoothness = beliefs.found(prior_of(field, AnyMatern)).typical()
        if (
            smoothness > 2.5 and length > self._box.length / 3
        ):  # no roughness is left for a feature to explain
            return
        candidates, count = Candidates.along(self._model.space.axes[0], prior.has_peaks), 0
        for _ in range(3):
            beliefs.priors[prior] = None
            if count or self._coarse:
                self._enter(self._modes_now)
            learner = Learner(Linearized(self._level, self._state), {})
            found = learner.find_features(field, candidates) if learner.rank < math.inf else None
            if (
                found is None
                and not count
                and self._descent.level is self._level
                and hasattr(self._descent, "linear")
            ):
                return
            beliefs.priors[prior] = found
            self._enter(self._modes_now)
            yield from self._settle()
            count, before = len(found.named) if found else 0, count
            if self._amend("review") and count == before:
                return

    def _fit_envelope(self, freedom: float) -> Iterator[Progress]:
        """It would bend a plateau, so jumps and kinks rule it out. Peaks must earn their place anew."""
        field, beliefs = self._fine.layout.seen[0], self._beliefs
        features = beliefs.found(sharp := prior_of(field, SharpFeatures))
        has_edges = features is not None and any(kind != "peak" for kind, _ in features.named)
        if prior_of(field, Envelope) is None or has_edges or beliefs.is_rough:
            return
        lower = self._datasets[0].sees[0].lower
        heights = field.mean + self._whole.fields[field.name] - lower
        if (units := envelope_of(heights, freedom)) is None:
            return
        shaped = replace(field, mean=lower, units=units)
        self._model = replace(
            self._model, fields=tuple(shaped if e is field else e for e in self._model.fields)
        )
        self._whole = replace(self._whole, fields={**self._whole.fields, field.name: heights})
        beliefs.priors[sharp] = None
        self._enter(self._modes_now)
        yield from self._refine()
        if features:
            yield from self._seek_features()
