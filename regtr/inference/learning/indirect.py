"""What the indirect data teach: the priors of the fields that they see, and their own likelihoods."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from regtr.core.operator import Array
from regtr.inference.learning.exact import Exact
from regtr.inference.learning.features import Candidates, search
from regtr.inference.learning.matern import ROUGHEST, Mixture, Shapes
from regtr.inference.learning.rings import Rings
from regtr.inference.linear.blocks import Weighed
from regtr.inference.linear.engine import Engine, Traces, divided
from regtr.inference.linearized import Linearized
from regtr.model.likelihoods.base import Likelihood, Seen
from regtr.model.model import Field
from regtr.model.priors import AnyMatern

_EXACT_RANK = 160  # up to here an eigendecomposition for each shape takes under 0.1 s in all
_ROUNDS = 8  # on one linearization


class Features(NamedTuple):
    rows: Array
    stds: Array
    named: list[tuple[str, float]]
    plain: Mixture  # the prior without them
    gain: float  # in log evidence


def prior_of(field: Field, kind: type) -> Any:
    return next((prior for prior in field.priors if isinstance(prior, kind)), None)


def tolerance(left: float) -> float:
    """A change of σ that is not worth another round. With so many values left, its error is 0.7/√left."""
    return 0.02 + 0.3 / math.sqrt(max(left, 1.0))


class Learner:
    engine: Engine  # the latest, for the beliefs as they are
    traces: Traces

    def __init__(self, linear: Linearized, floors: dict[str, float]) -> None:
        """`floors` are the least σ of data sets, where that is above their own."""
        self._linear, self._level, self._beliefs, self._floors = (
            linear,
            linear.level,
            linear.level.beliefs,
            floors,
        )
        self._fields = [each for each in linear.level.layout.seen if prior_of(each, AnyMatern)]
        self._rings = {each.name: Rings(linear.level.layout.waves[each.name]) for each in self._fields}
        for each in self._fields:
            if (prior := prior_of(each, AnyMatern)) not in self._beliefs.priors:
                self._beliefs.priors[prior] = self._shapes(each).first()
        matrices = [block.matrix for block in linear.blocks]
        self.rank = (
            math.inf if any(m is None for m in matrices) else sum(len(m) for m in matrices if m is not None)
        )
        is_fine = self._level.grid is self._level.fine
        self._learned = [
            data for data in self._level.datasets if is_fine and self._level.likelihood(data).is_learned
        ]
        self._measured = [data for data in self._level.datasets if data.layout is not None]

    def _shapes(self, field: Field) -> Shapes:
        beliefs, stated = self._beliefs, prior_of(field, AnyMatern)
        if beliefs.is_rough:
            stated = replace(stated, smoothness=ROUGHEST)
        return Shapes(beliefs.box, stated, beliefs.sizes(field.name), beliefs.freedom)

    def solve(self) -> None:
        self.engine = self._linear.engine()
        self.traces = self.engine.traces()
        self._beliefs.freedom = self.engine.freedom

    def learn(self) -> bool:
        """Returns whether the beliefs have settled."""
        is_exact, beliefs = self.rank <= _EXACT_RANK, self._beliefs
        if is_exact and math.isnan(beliefs.freedom):
            beliefs.freedom = self._linear.engine().freedom
        for turn in range(_ROUNDS):
            is_settled = all(list(map(self._learn_exactly, self._fields))) if is_exact else True
            self.solve()
            if not is_exact:
                is_settled = all(list(map(self._learn_by_rings, self._fields)))
            is_stale = not is_exact
            if self._level.grid is self._level.fine:
                has_sigma = is_exact and len(self._measured) == 1
                for data, seen in zip(self._level.datasets, self.seen(), strict=True):
                    old = beliefs.likelihoods[data.name]
                    new = old.update(replace(seen, is_ripe=is_settled or turn >= 2, has_sigma=has_sigma))
                    if new.is_learned and new.sigma < self._floors.get(data.name, 0.0):
                        new = new.with_sigma(self._floors[data.name])
                    is_settled &= new.is_like(old, tolerance(data.values.size - self.engine.freedom))
                    is_stale |= not new.is_like(old, 1e-9)
                    beliefs.likelihoods[data.name] = new
            if is_settled:
                break
        if is_stale:
            self.engine = self._linear.engine()
        return is_settled

    def seen(self, zeta: Array | None = None) -> list[Seen]:
        """Each data set's fit by the latest mean, or by this ζ."""
        engine, found = self.engine, []
        xi = engine.root * engine.mean if zeta is None else zeta
        for data, block, leverage in zip(
            self._level.datasets, self._linear.blocks, self.traces.leverages, strict=True
        ):
            image = block.linear.change(xi) if block.matrix is None else block.matrix @ xi
            fitted = data.values - block.target + (image if block.span is None else image @ block.span)
            likelihood: Likelihood = self._level.likelihood(data)
            found.append(Seen(data.values, fitted, leverage, likelihood.offset, likelihood.variance))
        return found

    def _learn_by_rings(self, field: Field) -> bool:
        prior, some = prior_of(field, AnyMatern), self._level.layout.cosines[field.name]
        zeta, resolved, squared = (
            each[some] for each in (self.engine.mean, self.traces.resolved, self.traces.squared)
        )
        self._beliefs.priors[prior], is_settled = self._rings[field.name].learn(
            zeta, resolved, squared, self._shapes(field), self._beliefs.priors[prior]
        )
        return is_settled

    def _system(self, blocks: list[Weighed]) -> tuple[Array, Array]:
        rows = np.vstack([block.rows for block in blocks])  # type: ignore[misc]
        return rows, np.concatenate([block.reduced(block.target) for block in blocks])

    def _evidence(self, field: Field, blocks: list[Weighed], rows: Array, target: Array) -> Exact:
        layout, stds = self._level.layout, self._beliefs.root(self._level.layout.first)
        some = layout.cosines[field.name]
        stds[some] = 0.0
        least = None  # one factor on all errors is free only where none of them is stated
        if self._learned == self._measured:
            each = (
                (self._level.likelihood(data), self._floors.get(data.name, 0.0)) for data in self._learned
            )
            least = max(max(likelihood.least, floor) / likelihood.sigma for likelihood, floor in each) ** 2
        count = sum(b.count - len(b.rows) for b in blocks if b.rows is not None) + len(rows)
        cosines = rows[:, some] * math.sqrt(layout.waves[field.name].volume)
        return Exact(cosines, (rows * stds)[:, stds > 0], target, sum(b.rest for b in blocks), count, least)

    def _relearn(self, field: Field, evidence: Any) -> float:
        """Returns the factor on the errors' variance."""
        prior, beliefs = prior_of(field, AnyMatern), self._beliefs
        wavenumbers = self._level.layout.waves[field.name].wavenumbers
        beliefs.priors[prior], factor = self._shapes(field).learn(
            evidence, wavenumbers, beliefs.priors[prior]
        )
        return factor

    def _learn_exactly(self, field: Field) -> bool:
        blocks = self._linear.weighed()
        factor = self._relearn(field, self._evidence(field, blocks, *self._system(blocks)))
        for data in self._learned:
            likelihood = self._beliefs.likelihoods[data.name]
            self._beliefs.likelihoods[data.name] = likelihood.with_sigma(likelihood.sigma * math.sqrt(factor))
        return 0.25 < factor < 4  # the other terms' variances were scaled with σ², which they stand if vague

    def find_features(self, field: Field, candidates: Candidates) -> Features | None:
        """The field's prior is left as it is with them. The layout must hold none."""
        from scipy.linalg import qr

        beliefs, blocks, prior = self._beliefs, self._linear.weighed(), prior_of(field, AnyMatern)
        rows, target = self._system(blocks)
        height, shapes = 2 * beliefs.sizes(field.name).room, candidates.rows
        images = np.vstack(
            [
                block.mixed(linear.of_nodes(block.block.span, lambda some: height * some @ shapes.T))
                for block, linear in zip(blocks, self._linear.maps, strict=True)
            ]
        )
        if len(rows) > _EXACT_RANK:  # the clearest directions of the data
            scaled = rows * beliefs.root(rows.shape[1])
            kept = np.linalg.eigh(scaled @ scaled.T)[1][:, -_EXACT_RANK:].T
            rows, target, images = kept @ rows, kept @ target, kept @ images
        evidence, plain = self._evidence(field, blocks, rows, target), beliefs.priors[prior]

        def relearn(chosen: Sequence[int]) -> tuple[float, Array, Array]:
            factor = self._relearn(field, partial(evidence, more=images[:, list(chosen)] if chosen else None))
            stacked = np.vstack(
                [(rows * beliefs.root(rows.shape[1])).T, math.sqrt(factor) * np.eye(len(rows))]
            )
            root = qr(stacked, mode="r", check_finite=False)[0][: len(rows)].T
            return beliefs.priors[prior].log_evidence, divided(root, target), divided(root, images)

        variances, found = search(candidates, relearn)
        if (finer := candidates.refined(found)) or not found:
            beliefs.priors[prior] = plain
            return self.find_features(field, finer) if finer else None
        before, plain = relearn([])[0], beliefs.priors[prior]
        named = [(candidates.kinds[each], float(candidates.places[each])) for each in found]
        own, variances = candidates.spread(variances, found)
        return Features(
            own / field.units,
            height * np.sqrt(variances),
            named,
            plain,
            relearn(found)[0] - before,
        )
