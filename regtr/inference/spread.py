"""The posterior about its mode: bands, draws and estimates, all from the last linearization.

A draw is the mode of the same problem with its data and prior mean perturbed (randomize-then-optimize:
Bardsley et al. 2014), so it keeps the bounds and still fits. A variance is the sketch's, times a smooth ratio
that the draws show: of what the sketch misses, and of what the bounds take away.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from regtr.core.operator import Array, norm, rms
from regtr.inference.beliefs import Beliefs
from regtr.inference.descent import Descent
from regtr.inference.estimates import estimates_of
from regtr.inference.learning.indirect import prior_of
from regtr.inference.linear.engine import Engine
from regtr.inference.linear.holding import Holder
from regtr.inference.linear.layout import Grid, View
from regtr.inference.linearized import Linearized, State
from regtr.model.model import Field, Surface
from regtr.model.posterior import Answer, Posterior, Prediction, Texture
from regtr.model.priors import AnyMatern, SharpFeatures
from regtr.solvers.outcome import Stage

DRAWS = 50  # as many as `uncertainty.samples` asks for by default
_FEWEST_DRAWS = 8  # which give a variance to ±10% after smoothing
_DRAWN = (
    2**13
)  # unknowns in all draws that need steps or a large factorization: they then cost as the fit does
_FOR_ESTIMATES, _SMALL = (
    400,
    512,
)  # draws that give a 90% interval's width to 5%, and the unknowns that allow them
_KEPT = 2**24  # values in all the draws that are kept, unless more are asked for
_FEWEST_NODES = 200  # along an axis, where the band is computed and from where it is interpolated
_ROUNDING = 1e-13  # of the prior's variance, from which the data's part is subtracted
_INDEPENDENT = 100  # values behind each smoothed ratio, which is then right to 7% in the standard deviation


def posterior_of(
    descent: Descent, state: State, whole: State, asked: int | None, seed: int, stage: Stage
) -> Posterior:
    descent.release()
    level, linear, layout, beliefs = (
        descent.level,
        descent.linear,
        descent.level.layout,
        descent.level.beliefs,
    )
    model, random, mode_engine = layout.model, np.random.default_rng(seed), descent.engine
    textures = {
        each.name: _texture(each, beliefs, state.xi) for each in layout.seen if prior_of(each, AnyMatern)
    }
    log_evidence, bend_engine = None, descent.learner.engine
    _widen(beliefs, bend_engine.freedom)
    beliefs.xi = linear.shaping
    if linear.carrying.is_needed:
        linear = descent.linear = Linearized(level, state)
    engine = descent.joint()
    limits = linear.limits()
    holder = Holder(engine, limits) if limits else None
    is_cheap = engine.is_exact and (holder is None or level.grid.size <= _SMALL)
    kept = asked or (DRAWS if is_cheap else int(np.clip(_DRAWN // level.grid.size, _FEWEST_DRAWS, DRAWS)))
    has_estimates = bool(model.quantities or layout.free)
    count, drawn = max(kept, _FEWEST_DRAWS), None
    free = mode_engine.root * descent.free / engine.root
    errors, held = np.empty((2, count, layout.size))
    for start in range(0, count, batch := count if engine.is_exact else 1):
        stage("", start / count / (2 if holder else 1))
        errors[start : start + batch] = engine.error(random, batch)
    held[:] = errors
    if holder and is_cheap:
        pilot = np.vstack([0 * free, errors[:_FEWEST_DRAWS], -errors[:_FEWEST_DRAWS]])
        mode, *pushed = holder.hold_each(free + pilot, descent.forces)
        if has_estimates:
            many = engine.error(random, _FOR_ESTIMATES // 2)
            drawn = engine.root * (holder.hold_each(free + np.vstack([many, -many]), descent.forces) - mode)
        # Bounds push all draws one way, as they did the mode. What the data see of that is taken back.
        bias = np.mean(pushed, axis=0) - mode
        held[:] = holder.hold_each(free - (bias - engine.covariance(bias)) + errors, descent.forces) - mode
    elif holder:
        centre = holder.hold(free, descent.forces, 5, 0.01)
        for done, (row, error) in enumerate(zip(held, errors, strict=True)):
            stage("", (1 + done / count) / 2)
            row[:] = holder.hold(free + error, centre[1], 3, 0.1)[0] - centre[0]
    log_evidence = mode_engine.log_evidence()
    if not engine.is_exact:  # the draws have shown by how much the sketch's determinant is off
        log_evidence -= (engine.log_det() - engine.preconditioner.log_det) / 2

    spread = _Spread(descent, engine, errors, held if holder else None, random)
    kept = min(kept, asked or max(_KEPT // level.fine.size, 4))
    answers = {name: spread.answer(surface, whole, kept) for name, surface in model.answers.items()}
    views = {name: View(layout, beliefs, level.fine, [surface]) for name, surface in model.answers.items()}
    followed = {name: linear.followed(view) for name, view in views.items()}

    def covariance(name: str, rows: Array) -> Array:
        return followed[name].change(
            engine.root * engine.covariance(engine.root * followed[name].pull_back(rows))
        )

    predictions = {
        data.name: Prediction(fitted, beliefs.likelihoods[data.name])
        for data, fitted in zip(model.indirect, whole.predicted, strict=True)
    }
    parameters = layout.parameters(state.xi)
    for data in model.direct:
        x = np.concatenate([spread.mode(surface, whole) for surface in data.sees])
        fitted = data.forward.predict(x, parameters)
        predictions[data.name] = Prediction(fitted, beliefs.likelihoods[data.name])
    return Posterior(
        model,
        answers,
        parameters,
        estimates_of(
            layout, engine, followed, answers, parameters, drawn, np.mean(held - errors, axis=0), random
        ),
        predictions,
        {name: layout.fields[name].mean + values for name, values in whole.fields.items()},
        textures,
        beliefs.value,
        covariance,
        log_evidence,
        bend_engine.freedom,
        _bend(descent, state, engine.root * held[:2]),
    )


def _widen(beliefs: Beliefs, freedom: float) -> None:
    """The band averages over the priors, where the mode takes a typical one."""
    beliefs.is_for_band = True
    for field in beliefs.layout.seen:
        if features := beliefs.found(prior_of(field, SharpFeatures)):
            # No real shape is exactly a candidate's, so their evidence is tempered by the numbers resolved.
            share, prior = (
                1 - math.exp(-max(features.gain, 0.0) / max(freedom, 1.0) / 2),
                prior_of(field, AnyMatern),
            )
            beliefs.priors[prior] = features.plain.towards(beliefs.priors[prior], share)


def _texture(field: Field, beliefs: Beliefs, xi: Array) -> Texture:
    layout, features = beliefs.layout, beliefs.found(prior_of(field, SharpFeatures))
    some, waves = layout.cosines[field.name], layout.waves[field.name]
    shocks = np.abs(waves.at(waves.box.nodes(waves.modes)).field(xi[some] / beliefs.root(layout.first)[some]))
    std, length, smoothness = beliefs.found(prior_of(field, AnyMatern)).typical()
    peakedness = float(shocks.max()) / (rms(shocks) or 1.0)
    return Texture(std, length, smoothness, features.named if features else [], peakedness, beliefs.is_rough)


def _bend(descent: Descent, state: State, errors: Array) -> float:
    level, linear, engine = descent.level, descent.linear, descent.learner.engine
    first, shifts = level.layout.first, []

    def size(fields: Any) -> float:
        return norm(np.concatenate(list(fields.values())))

    for error in errors:
        changes = level.fields(error)
        moved = level.state(state.xi, {name: state.fields[name] + change for name, change in changes.items()})
        steps = [
            new - old
            for (new, _), (old, _) in zip(*map(level.inputs, (moved.fields, state.fields)), strict=True)
        ]
        curved = [
            block.weights * (new - old - slopes.jacobian @ step)
            for block, new, old, slopes, step in zip(
                engine.blocks, moved.predicted, state.predicted, linear.slopes, steps, strict=True
            )
        ]
        if not all(np.isfinite(each).all() for each in curved):
            return math.inf
        shifts.append(
            size(level.fields((engine.root * engine.respond(curved))[:first])) / (size(changes) or 1.0)
        )
        if shifts[-1] <= 1:  # no other draw can show F to bend too much
            break
    return min(shifts)


class _Spread:
    def __init__(
        self, descent: Descent, engine: Engine, errors: Array, held: Array | None, random: np.random.Generator
    ) -> None:
        self._descent, self._engine, self._random = descent, engine, random
        self._errors, self._held = engine.root * errors, None if held is None else engine.root * held
        level = self._level = descent.level
        fine, shape = level.fine, level.beliefs.box.shape
        modes = np.max([waves.modes for waves in level.layout.waves.values()], axis=0)
        counts = np.minimum(shape, np.maximum(4 // len(shape) * modes, _FEWEST_NODES))
        if any(level.beliefs.found(prior_of(each, SharpFeatures)) for each in level.layout.seen):
            counts = shape
        picked = [
            np.linspace(0, size - 1, count).round().astype(int)
            for size, count in zip(shape, counts, strict=True)
        ]
        nodes = np.ravel_multi_index(np.ix_(*picked), shape).ravel()
        axes = tuple(axis[some] for axis, some in zip(fine.axes, picked, strict=True))
        self._grid = fine if nodes.size == fine.size else Grid(axes, lambda values: values[nodes])

    def _view(self, surface: Surface, grid: Grid) -> View:
        return View(self._level.layout, self._level.beliefs, grid, [surface])

    def mode(self, surface: Surface, whole: State) -> Array:
        view = self._view(surface, self._level.fine)
        fields = (
            whole.fields
            if surface.weights.keys() <= whole.fields.keys()
            else view.fields(whole.xi) | dict(whole.fields)
        )
        return np.clip(view.mean + view.total(fields), surface.lower, surface.upper)

    def answer(self, surface: Surface, whole: State, kept: int) -> Answer:
        fine, linear = self._level.fine, self._descent.linear
        mode, unseen = self.mode(surface, whole), self._unseen(surface)
        variance = self._variance(surface, self._grid.take(mode))
        if self._grid is not fine:
            variance = self._grid.interpolate(variance, fine)
        errors, view = (
            self._errors if self._held is None else self._held,
            linear.followed(self._view(surface, fine)),
        )
        draws, is_rough = np.empty((kept, fine.size)), np.any(unseen > 0.01 * variance)
        for some in np.array_split(np.arange(kept), min(kept, 1 + draws.size // 2**20)):
            np.add(mode, view.change(errors[some]), out=draws[some[0] : some[-1] + 1])
            if is_rough:
                draws[some] += np.sqrt(unseen) * self._random.standard_normal((some.size, fine.size))
        return Answer(
            surface, mode, np.sqrt(variance + unseen), np.clip(draws, surface.lower, surface.upper, out=draws)
        )

    def _unseen(self, surface: Surface) -> Any:
        """The variance of what no coefficient holds, such as waves too short for the data."""
        layout, beliefs, total = self._level.layout, self._level.beliefs, np.square(surface.roughness)
        for name, weight in surface.weights.items():
            waves, prior = layout.waves[name], prior_of(layout.fields[name], AnyMatern)
            if prior and waves.modes != waves.box.shape:
                beyond = beliefs.found(prior).variance_beyond
                finest = np.pi * np.min(np.array(waves.modes) / waves.box.lengths)
                total = total + (weight * layout.fields[name].units) ** 2 * max(
                    beyond(finest) - beyond(np.pi / waves.box.cell), 0.0
                )
        return total

    def _variance(self, surface: Surface, mode: Array) -> Array:
        engine, layout = self._engine, self._level.layout
        view = self._descent.linear.followed(self._view(surface, self._grid))
        variance, errors = engine.sketch.variance(view, engine.root), view.change(self._errors)
        if (is_lost := variance < _ROUNDING * view.variance(engine.root**2, {})).any():
            variance[is_lost] = np.mean(errors**2, axis=0)[is_lost]  # the draws lose only half as many digits
        if not engine.is_exact:
            # Only the waves that the indirect data see are sketched roughly, and without their pairs.
            sketch, is_wave = engine.sketch, np.zeros(layout.size, bool)
            for each in layout.seen:
                is_wave[layout.cosines[each.name]] = True
            is_paired, root = ~is_wave & (np.arange(layout.size) < layout.first), engine.root * is_wave

            def unpaired(rows: Array) -> Array:
                if not (len(sketch.plus) and len(rows)):
                    return rows
                return (
                    rows - np.linalg.solve(sketch.plus[:, is_paired].T, rows[:, is_paired].T).T @ sketch.plus
                )

            own = replace(sketch, plus=sketch.plus[:0], minus=unpaired(sketch.minus))
            expected = np.maximum(own.variance(view, root), _ROUNDING * variance)
            waves = view.change(root * unpaired(self._errors / engine.root))
            ratio = self._smoothed(np.mean(waves**2, axis=0) / expected)
            variance = variance * (1 + (ratio - 1) * np.minimum(expected / variance, 1.0))
        if self._held is not None and not np.array_equal(self._held, self._errors):
            lower, upper = (self._grid.take(end) - mode for end in (surface.lower, surface.upper))
            squares = (
                np.mean(each**2, axis=0) / variance
                for each in (np.clip(view.change(self._held), lower, upper), errors)
            )
            held, free = (self._smoothed(each, 0.25) for each in squares)
            variance = variance * np.clip(held / free, 0.01, 1.0)
        return variance

    def _smoothed(self, values: Array, need: float = 1.0) -> Array:
        """Over so many patches that each rests on enough independent values. Paired draws `need` fewer."""
        from scipy.ndimage import gaussian_filter

        shape = [axis.size for axis in self._grid.axes]
        if not self._level.layout.model.space.is_ordered:
            return values
        # Errors change sign within half a resolved cell.
        patch = max(values.size / max(self._descent.learner.engine.freedom, 1.0) / 2 ** len(shape), 1.0)
        width = (need * _INDEPENDENT / len(self._errors) * patch) ** (1 / len(shape)) / math.sqrt(4 * math.pi)
        return gaussian_filter(values.reshape(shape), width, mode="reflect").ravel()
