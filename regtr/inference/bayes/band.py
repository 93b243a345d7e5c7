"""The result and its band: the posterior's mode and spread, with the wells' discrepancy added."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regtr.core.interpolation import linear_basis
from regtr.core.operator import Array
from regtr.inference.bayes.estimate import Estimate
from regtr.inference.bayes.linear.model import Field
from regtr.inference.bayes.linear.prior import Prior

SHOWN = 4  # posterior samples that are kept
_FEWEST_NODES = 200  # along an axis, where the band is computed and from where it is interpolated


@dataclass(frozen=True)
class Band:
    std: Array
    samples: Array  # of the error, as rows
    draws: Array  # those of ξ, for effects of known size


class Posterior:
    def __init__(self, estimate: Estimate) -> None:
        self._estimate, fine = estimate, estimate.fine
        shape = estimate.box.shape
        counts = [
            min(size, max(2 * modes, _FEWEST_NODES))
            for size, modes in zip(shape, fine.basis.modes, strict=True)
        ]
        picked = [
            np.linspace(0, size - 1, count).round().astype(int)
            for size, count in zip(shape, counts, strict=True)
        ]
        self._nodes = np.ravel_multi_index(np.ix_(*picked), shape).ravel()
        self._axes = tuple(axis[some] for axis, some in zip(fine.basis.axes, picked, strict=True))
        self._distance = (estimate.point.x - fine.origin)[self._nodes]

    def _spread_out(self, values: Array) -> Array:
        """From the picked nodes to all."""
        fine = self._estimate.fine.basis.axes
        if self._nodes.size == self._estimate.point.x.size:
            return values
        if len(fine) == 1:
            return np.interp(fine[0], self._axes[0], values)
        rows, columns = map(linear_basis, self._axes, fine)
        return (rows @ (columns @ values.reshape([axis.size for axis in self._axes]).T).T).ravel()

    @cached_property
    def _kriging(self) -> tuple[Array, Array]:
        assert self._estimate.wells is not None
        places = np.column_stack([grid.ravel() for grid in np.meshgrid(*self._axes, indexing="ij")])
        return self._estimate.wells.kriging(places, np.abs(self._distance))

    def solution(self) -> Array:
        estimate, wells = self._estimate, self._estimate.wells
        x = estimate.point.x
        if wells is None:
            return x
        misfit = wells.whiten(wells.values - estimate.fine.sampling @ x)
        return estimate.fine.clip(x + self._spread_out(self._kriging[0] @ misfit))

    def _evened(self, variance: Array) -> Array:
        """A stretch on a bound is held at a few nodes only, which are no better known than the rest."""
        fine, x = self._estimate.fine, self._estimate.point.x[self._nodes]
        room = np.minimum(x - fine.lower[self._nodes], fine.upper[self._nodes] - x)
        if not (is_held := room**2 < 0.01 * variance).any() or not self._estimate.task.space.is_ordered:
            return variance
        from scipy.ndimage import gaussian_filter

        shape = [axis.size for axis in self._axes]
        total, count = (
            gaussian_filter(each.reshape(shape), 2).ravel() for each in (variance * is_held, 1.0 * is_held)
        )
        return np.divide(total, count, out=variance.copy(), where=is_held)

    def band(self, count: int, random: np.random.Generator) -> Band:
        estimate, descent = self._estimate, self._estimate.descent
        fine, wells = estimate.fine, estimate.wells
        prior = estimate.beliefs.prior = estimate.doubted or estimate.beliefs.prior
        assert prior is not None
        own, factor = descent.linear.field, estimate.effects.factor(descent.sizes(estimate.state))
        basis = fine.basis if self._nodes.size == fine.origin.size else fine.basis.at(self._axes)
        gain = np.broadcast_to(fine.scales, fine.origin.shape)[self._nodes] / factor
        field = Field(
            basis, self._distance, own.effects, gain, None if own.drift is None else -self._distance / factor
        )
        pull = (descent.pins.rows[: wells.values.size], self._kriging[0]) if wells and descent.pins else None
        variance, draws = descent.engine.spread(field, count, random, pull, estimate.task.stage)
        variance = self._evened(variance)
        own_draws = draws = draws[:SHOWN]
        if (followers := descent.followers()).size:
            moves = field.change(followers) - (followers @ pull[0].T @ pull[1].T if pull else 0.0)
            variance += np.sum(moves**2, axis=0)
            draws = draws + random.standard_normal((len(draws), len(followers))) @ followers
        samples = field.change(draws)
        if fine.basis.modes != estimate.box.shape:  # waves too short for the basis, and so for the data
            finest = np.pi * np.min(np.array(fine.basis.modes) / estimate.box.lengths)
            variance += (
                max(prior.variance_beyond(finest) - prior.variance_beyond(np.pi / estimate.box.cell), 0.0)
                * gain**2
            )
        if wells and pull:
            gains, kept = self._kriging
            found = wells.discrepancy
            spectrum = (
                Prior.single(1.5, found.length, 1.0, len(self._axes)).density(basis.wavenumbers)
                * basis.volume
            )
            unit = basis.field(
                np.pad(
                    np.sqrt(spectrum) * random.standard_normal((len(draws), basis.size)),
                    ((0, 0), (0, basis.trends)),
                )
            )
            samples += unit * np.sqrt(kept) - draws @ pull[0].T @ gains.T
            variance += kept
        return Band(
            self._spread_out(np.sqrt(variance)),
            np.array([self._spread_out(sample) for sample in samples]),
            own_draws,
        )
