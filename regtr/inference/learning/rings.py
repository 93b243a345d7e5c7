"""Learning a Matérn prior from one solve, where the evidence itself costs too much.

Let F be the resolution matrix and ζ the posterior mean, both for coefficients scaled to variance 1. Over a
ring of like wavenumbers, the evidence's slope in the log variance is ½(Σζ² − tr F), and its expected
curvature is about ½ tr F². A ring of N independent coefficients, each resolved to a share f, has the same two
where Nf = tr F and Nf² = tr F². Such rings stand in for the evidence. Repeated, this ends at its maximum.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from regtr.core.operator import Array, norm
from regtr.inference.learning.matern import Mixture, Shapes
from regtr.inference.linear.waves import Waves

_SETTLED = 0.02  # a squared shift of the solution, over its squared error, which would change that by 1%


class Rings:
    def __init__(self, waves: Waves) -> None:
        self._waves, self._last_step = waves, np.zeros(waves.ring_wavenumbers.size)  # of the log variances

    def learn(
        self, zeta: Array, resolved: Array, squared: Array, shapes: Shapes, old: Mixture
    ) -> tuple[Mixture, bool]:
        """From the diagonals of F and F². Also whether the prior has settled."""
        power, resolved, squared = map(self._waves.by_ring, (zeta**2, resolved, squared))
        is_seen = squared > 0
        power, resolved, squared = power[is_seen], resolved[is_seen], squared[is_seen]
        wavenumbers, share = self._waves.ring_wavenumbers[is_seen], np.minimum(squared / resolved, 1 - 1e-12)
        count, before = resolved / share, np.maximum(old.density(wavenumbers), 1e-200)

        def gain(ratios: Array) -> Array:
            spread = 1 - share + share * ratios
            return -0.5 * (np.log(spread) + power / resolved * (1 / spread - 1)) @ count

        def evidence(spectra: Array) -> Callable[[Array], tuple[Array, Array]]:
            ratios = (spectra / before)[:, None]
            return lambda variances: (gain(variances[:, :, None] * ratios), np.ones_like(variances))

        new = shapes.learn(evidence, wavenumbers, old)[0]
        # A step that turns back has overshot: the rings are not quite independent.
        step = np.zeros(is_seen.size)
        step[is_seen] = np.sqrt(squared) * np.log(np.maximum(new.density(wavenumbers), 1e-200) / before)
        if step @ self._last_step < -0.5 * norm(step) * norm(self._last_step):
            new = old.towards(new, 0.5)
        self._last_step = step
        # Only where the data and the prior are of like weight does a change of variance move the solution.
        spread = 1 - share + share * (ratios := new.density(wavenumbers) / before)
        moved = count @ ((1 - share) * share * (ratios - 1) ** 2 / (spread**2 * np.minimum(ratios + 1e-9, 1)))
        return new, bool(moved <= _SETTLED * resolved.sum() + 0.5)
