"""What the direct data teach, given the indirect ones: the `Scale`s, and their own likelihoods.

Their covariance is K = B + Σ sᵢGᵢ + noise, where B is what the indirect data leave, and each variance sᵢ
belongs to a ring of cosines or to one function. Newton steps with the average information (Gilmour, Thompson
& Cullis 1995) find the scales' mode. Where the data are few, the scales are then averaged by importance
sampling.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from regtr.core.interpolation import picking
from regtr.core.operator import Array, Index
from regtr.inference.learning.indirect import tolerance
from regtr.inference.linear.blocks import Block, Weighed
from regtr.inference.linear.engine import Engine, cholesky, divided
from regtr.inference.linearized import Linearized
from regtr.model.likelihoods.base import Likelihood, Seen
from regtr.model.parameter import Scale

_MOST = 500  # values of one data set; more would add little to a dozen hyperparameters
_ROUNDS = 24  # of screening and of expectation propagation
_FAR = 5.0  # standard scores
_SAMPLED = 150  # values, up to which the scales' posterior is too wide to be taken at its mode
_SAMPLES = 256


class DirectData:
    """Their part of one linear problem."""

    def __init__(self, linear: Linearized) -> None:
        self.linear, self.datasets = linear, linear.level.layout.model.direct
        self.blocks = [linear.direct_block(data) for data in self.datasets]

    def weighed(self) -> list[Weighed]:
        likelihoods = self.linear.level.beliefs.likelihoods
        return [
            Weighed(b, likelihoods[data.name]) for b, data in zip(self.blocks, self.datasets, strict=True)
        ]


class DirectLearner:
    def __init__(self, direct: DirectData, engine: Engine) -> None:
        """`engine` holds the indirect data."""
        linear, datasets, self.blocks = direct.linear, direct.datasets, direct.blocks
        self._linear, self._beliefs, self._datasets = linear, linear.level.beliefs, datasets
        self._some = [np.sort(np.random.default_rng(0).permutation(d.values.size)[:_MOST]) for d in datasets]
        self._rows = np.vstack([self._rows_of(*each) for each in zip(self.blocks, self._some, strict=True)])
        layout, self._engine = linear.level.layout, engine
        first = self._rows[:, : layout.first] * engine.root
        self._known, self._shared = first @ engine.mean, engine.sketch(first)
        self._base = self._shared @ first.T
        self._fields = [each for each in layout.model.fields if each not in layout.seen]
        self._parameters = [each for each in layout.model.parameters if each not in layout.free]
        grams, places = (
            [np.empty((0, self._base.size))],
            [layout.numbers[each.name] for each in self._parameters],
        )
        for each in self._fields:
            rows, ring = self._rows[:, layout.cosines[each.name]], layout.waves[each.name].ring
            parts = (rows[:, ring == number] for number in range(ring.max() + 1))
            grams.append(np.array([(part @ part.T).ravel() for part in parts]))
            places.append(layout.terms[each.name])
        self._grams = np.vstack(grams)
        self._columns = np.hstack([self._rows[:, :0], *(self._rows[:, place] for place in places)])
        own = [prior.scales for each in self._fields for prior in each.priors]
        own += [[each.std for each in self._parameters], [data.likelihood.belief for data in datasets]]  # type: ignore[misc]
        self._used = list(dict.fromkeys(each for some in own for each in some if isinstance(each, Scale)))
        self._free = [
            each
            for each in dict.fromkeys([*self._used, *(s.family for s in self._used)])
            if each and each.spread
        ]

    @staticmethod
    def _rows_of(block: Block, some: Index) -> Array:
        return (
            block.linear.rows(picking(some, block.target.size))
            if block.matrix is None
            else block.matrix[some]
        )

    def _scales(self, scores: Array) -> dict[Scale, Array]:
        """For standard scores as rows: a column for each scale."""
        logs = {each: each.spread * scores[:, [i]] for i, each in enumerate(self._free)}
        zero = np.zeros((len(scores), 1))
        free = {
            s: s.usual * np.exp(sum((logs[e] for e in (s, s.family) if e in logs), zero)) for s in self._used
        }
        return {scale: value / np.hypot(1, value / scale.most) for scale, value in free.items()}

    def _variances(self, scales: dict[Scale, Array], count: int) -> list[Array]:
        """Of the rings, the columns and the noise: a row for each trial."""
        trial, layout = copy.copy(self._beliefs), self._linear.level.layout
        trial.scales = scales

        def joined(parts: Sequence[Any], widths: Sequence[int]) -> Array:
            each = (np.broadcast_to(part, (count, width)) for part, width in zip(parts, widths, strict=True))
            return np.hstack([np.empty((count, 0)), *each])

        rings = [layout.waves[each.name].ring_wavenumbers for each in self._fields]
        stds = [
            std
            for each in [*map(trial.stds, self._parameters), *map(trial.stds, self._fields)]
            for std in each
        ]
        noise = [(e.with_sigma(trial.value(e.belief)) if e.belief else e).variance for e in self._few]
        return [
            joined(
                [trial.spectrum(*each) for each in zip(self._fields, rings, strict=True)],
                [k.size for k in rings],
            ),
            joined(stds, [1] * len(stds)) ** 2,
            joined(noise, [some.size for some in self._some]),
        ]

    def _covariance(self, rings: Array, columns: Array, noise: Array) -> Array:
        size = len(self._base)
        matrix = self._base + (rings @ self._grams).reshape(-1, size, size)
        matrix += (self._columns * columns[:, None]) @ self._columns.T
        diagonal = np.einsum("kii->ki", matrix)
        diagonal += noise + 1e-12 * diagonal
        return matrix

    def _costs(self, scores: Array) -> Array:
        """Minus the log posterior, of each row."""
        factors = np.linalg.cholesky(self._covariance(*self._variances(self._scales(scores), len(scores))))
        misfits = np.array([np.sum(divided(factor, self._misfit) ** 2) for factor in factors])
        return (misfits + np.sum(scores**2, axis=1)) / 2 + np.log(np.einsum("kii->ki", factors)).sum(axis=1)

    def _mode(self, scores: Array) -> tuple[Array, Array]:
        """And the curvature there."""
        step, count, size = 1e-5, scores.size, len(self._base)
        cost = self._costs(scores[None])[0]
        for _ in range(30):
            trials = self._variances(self._scales(scores + step * np.eye(count + 1, count, -1)), count + 1)
            inverse = _inverted(self._covariance(*(each[:1] for each in trials))[0])
            rings, columns, noise = ((each[1:] - each[:1]) / step for each in trials)
            pull = inverse @ self._misfit
            pulls = rings @ (self._grams.reshape(-1, size) @ pull).reshape(-1, size) + noise * pull
            pulls += columns * (pull @ self._columns) @ self._columns.T
            traces = rings @ (self._grams @ inverse.ravel()) + noise @ np.diag(inverse)
            traces += columns @ np.einsum("ij,ij->j", inverse @ self._columns, self._columns)
            gradient, curvature = (
                (traces - pulls @ pull) / 2 + scores,
                pulls @ inverse @ pulls.T / 2 + np.eye(count),
            )
            move = -np.linalg.solve(curvature, gradient)
            if -gradient @ move < 0.02:
                break
            move /= max(np.abs(move).max(), 1.0)
            for length in (1.0, 0.4, 0.1):
                trial = np.clip(scores + length * move, -_FAR, _FAR)
                if (found := self._costs(trial[None])[0]) < cost:
                    break
            if found > cost - 0.005:
                break
            scores, cost = trial, found
        return scores, curvature

    def _learn_scales(self, is_averaged: bool) -> None:
        beliefs = self._beliefs
        scores, weights = np.array([[beliefs.modes.get(each, 0.0) for each in self._free]]), np.ones(1)
        if self._free:
            mode, curvature = self._mode(scores[0])
            beliefs.modes, scores = dict(zip(self._free, mode, strict=True)), mode[None]
        if self._free and is_averaged and len(self._base) <= _SAMPLED:
            normal = np.random.default_rng(0).standard_normal((_SAMPLES // 2, len(self._free)))
            normal = np.vstack([normal, -normal])
            scores = np.clip(scores + divided(cholesky(curvature), normal.T, True).T, -_FAR, _FAR)
            logs = np.sum(normal**2, axis=1) / 2 - self._costs(scores)
            weights = np.exp(logs - logs.max())
            weights = np.minimum(weights, weights.mean() * math.sqrt(_SAMPLES))  # Ionides (2008)
        weights /= weights.sum()
        beliefs.scales |= {scale: float(weights @ each[:, 0]) for scale, each in self._scales(scores).items()}

    def learn(self) -> None:
        """Each time from the stated likelihoods, so that no value stays an outlier for an earlier misfit."""
        beliefs, is_last, likelihoods = self._beliefs, False, [data.likelihood for data in self._datasets]
        for turn in range(_ROUNDS + 1):
            self._few = [each.only(some) for each, some in zip(likelihoods, self._some, strict=True)]
            targets = zip(self.blocks, self._some, self._few, strict=True)
            self._misfit = (
                np.concatenate([b.target[some] + each.offset for b, some, each in targets]) - self._known
            )
            self._learn_scales(is_last)
            olds = [
                each.with_sigma(beliefs.value(each.belief)) if each.belief else each for each in likelihoods
            ]
            if is_last:
                break
            likelihoods = [old.update(seen) for old, seen in zip(olds, self._seen(olds), strict=True)]
            is_last = turn == _ROUNDS - 1 or all(
                new.is_like(old, tolerance(data.values.size) / 4)
                for new, old, data in zip(likelihoods, olds, self._datasets, strict=True)
            )
        beliefs.likelihoods |= {data.name: each for data, each in zip(self._datasets, olds, strict=True)}

    def _current(self) -> Array:
        scales = {scale: np.full((1, 1), value) for scale, value in self._beliefs.scales.items()}
        return self._covariance(*self._variances(scales, 1))[0]

    def _seen(self, likelihoods: Sequence[Likelihood]) -> list[Seen]:
        """Rows that are not learned from are predicted by those that are, as if they were left out."""
        inverse, found = _inverted(self._current()), []
        pull, cuts = inverse @ self._misfit, np.cumsum([some.size for some in self._some])[:-1]
        parts = zip(np.split(pull, cuts), np.split(np.diag(inverse), cuts), strict=True)
        for data, block, some, each, (own, precision) in zip(
            self._datasets, self.blocks, self._some, likelihoods, parts, strict=True
        ):
            variance, offset = (
                np.broadcast_to(part, data.values.shape) for part in (each.variance, each.offset)
            )
            missed, doubt = np.empty((2, data.values.size))
            if some.size < missed.size:
                missed[:] = block.target + offset - block.linear.change(self._mean(pull))
            missed[some], doubt[some] = own / precision, np.maximum(1 / precision - variance[some], 0.0)
            doubt[np.setdiff1d(np.arange(doubt.size), some)] = np.quantile(doubt[some], 0.9)
            leverage = np.minimum(doubt / (doubt + variance), 1 - 1e-6)
            found.append(
                Seen(data.values, data.values + offset - (1 - leverage) * missed, leverage, offset, variance)
            )
        return found

    def _mean(self, pull: Array) -> Array:
        engine, mean = self._engine, self._beliefs.root() ** 2 * (pull @ self._rows)
        mean[: engine.root.size] = engine.root * (engine.mean + pull @ self._shared)
        return mean


def _inverted(matrix: Array) -> Array:
    from scipy.linalg.lapack import dpotri

    inverse = dpotri(cholesky(matrix), lower=True)[0]
    return inverse + np.tril(inverse, -1).T
