"""Learning the prior from one solve, where the evidence itself costs too much.

Let F be the resolution matrix and ζ the posterior mean, both for coefficients scaled to variance 1. Over a
ring of like wavenumbers, the evidence's slope in the log variance is ½(Σζ² − tr F), and its expected
curvature is about ½ tr F². A ring of N independent coefficients, each resolved to a share f, has the same two
where Nf = tr F and Nf² = tr F². Such rings stand in for the evidence. Repeating this ends at its true
maximum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from regtr.core.operator import Array, norm
from regtr.inference.bayes.linear.basis import Basis
from regtr.inference.bayes.linear.model import Beliefs
from regtr.inference.bayes.linear.prior import Shapes

_WIDTH = 1.2  # the ratio of a ring's outer to its inner wavenumber
_SETTLED = 0.02  # a squared shift of the solution, over its squared error, which would change that by 1%


class Rings:
    def __init__(self, basis: Basis) -> None:
        k = basis.wavenumbers
        first = k[k > 0].min(initial=np.pi / basis.box.length)
        steps = np.floor(np.log(np.maximum(k, first / 2) / first) / math.log(_WIDTH) + 1e-9)
        self.index = np.unique(steps, return_inverse=True)[1]
        self.counts = np.bincount(self.index)
        self.wavenumbers = self.total(k) / self.counts
        self.last_step = np.zeros(self.counts.size)  # of the log variances

    def total(self, values: Array) -> Array:
        """Entries after the cosines' are passed over."""
        return np.bincount(self.index, values[: self.index.size]).astype(float)


@dataclass(frozen=True)
class Traces:
    """Each is over ξ."""

    power: Array  # ζ²
    resolved: Array  # F's diagonal
    squared: Array  # that of F²
    log_evidence: float


def learn_prior(rings: Rings, traces: Traces, shapes: Shapes, beliefs: Beliefs) -> bool:
    """Returns whether the prior has settled."""
    old = beliefs.prior
    assert old is not None
    power, resolved, squared = map(rings.total, (traces.power, traces.resolved, traces.squared))
    is_seen = squared > 0
    power, resolved, squared = power[is_seen], resolved[is_seen], squared[is_seen]
    wavenumbers, share = rings.wavenumbers[is_seen], np.minimum(squared / resolved, 1 - 1e-12)
    count, before = resolved / share, np.maximum(old.density(wavenumbers), 1e-200)

    def gain(ratios: Array) -> Array:
        spread = 1 - share + share * ratios
        return -0.5 * (np.log(spread) + power / resolved * (1 / spread - 1)) @ count

    def evidence(spectra: Array) -> Callable[[Array], tuple[Array, Array]]:
        return lambda variances: (
            gain(variances[:, :, None] * (spectra / before)[:, None]),
            np.ones_like(variances),
        )

    new = shapes.learn(evidence, wavenumbers, beliefs.reliefs, old)[0]
    # A step that turns back has overshot: the rings are not quite independent.
    step, before_step = np.zeros(is_seen.size), rings.last_step
    step[is_seen] = np.sqrt(squared) * np.log(np.maximum(new.density(wavenumbers), 1e-200) / before)
    if step @ before_step < -0.5 * norm(step) * norm(before_step):
        new = old.towards(new, 0.5)
    beliefs.prior, rings.last_step = replace(new, log_evidence=traces.log_evidence), step
    # Only where the data and the prior are of like weight does a change of variance move the solution.
    spread = 1 - share + share * (ratios := new.density(wavenumbers) / before)
    moved = count @ ((1 - share) * share * (ratios - 1) ** 2 / (spread**2 * np.minimum(ratios + 1e-9, 1)))
    return bool(moved <= _SETTLED * resolved.sum() + 0.5)


def learn_sigma(misfit: float, freedom: float, beliefs: Beliefs) -> bool:
    """`misfit` is the weighted residual's squared norm. Returns whether σ has settled."""
    if beliefs.least_sigma is None:
        return True
    left, before = max(np.count_nonzero(beliefs.weights) - freedom, 1.0), beliefs.sigma
    beliefs.sigma = max(math.sqrt(misfit / left), beliefs.least_sigma)
    return abs(math.log(beliefs.sigma / before)) < 0.02 + 0.3 / math.sqrt(left)  # its own error is 0.7/√left
