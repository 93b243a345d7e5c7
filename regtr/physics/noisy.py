"""Finite differences of a function whose values are rounded or noisy, as an external simulator's are.

Along a line, the k-th differences of a smooth function vanish with the spacing, while those of noise of
size ε keep the variance C(2k, k)·ε² (Moré and Wild, Estimating computational noise, SIAM J. Sci. Comput. 33,
2011). A central difference of step h then errs by ε/(√2·h) from noise and by h²F‴/6 from curvature. Each
unknown's step balances the two.
"""

import copy
import math
from collections.abc import Callable

import numpy as np

from regtr.core.operator import Array, norm

_POINTS, _ORDER = 8, 4
_ASIDE = 1000  # steps from x, since a start such as 0 often lies on a kink
_SPACINGS = (1e-6, 2e-5, 4e-4, 8e-3)  # of the unknowns' sizes; the last line spans 6%
_ROUNDING = 1000  # times the machine's precision: what ordinary arithmetic may lose
_HARMFUL = 0.01  # the error of a usual column of J, beyond which solvers stall early
_RESOLVED = 10  # times the noise: a step's change at which rounding errors are independent
_FIRST_STEP, _WIDEST_STEP = 0.01, 0.25  # of an unknown's size
_TRIES = 4


class NoisyDifferences:
    """`values` is F. `typical` has a size for each unknown, and `eps` is the precision of F's numbers."""

    def __init__(
        self, values: Callable[[Array], Array], typical: Array, lower: Array, upper: Array, eps: float
    ) -> None:
        self._values, self._typical, self._lower, self._upper, self._eps = values, typical, lower, upper, eps
        self._steps = np.full(typical.size, _FIRST_STEP)  # relative, and kept from one Jacobian to the next
        self._probed_at: Array | None = None
        self._noise: Array | None = None
        self.level = 0.0  # the root mean square of the latest noise that was found

    def of(self, values: Callable[[Array], Array]) -> "NoisyDifferences":
        """For a function that is much like this one, whose noise need not be measured again."""
        twin = copy.copy(self)
        twin._values = values
        return twin

    def are_needed(self, x: Array, base: Array, usual_steps: Array) -> bool:
        """Whether noise spoils the usual steps. It is measured anew once x or F has changed tenfold."""
        scales = np.array([norm(x), norm(base)])
        if (old := self._probed_at) is None or np.any((scales > 10 * old) | (old > 10 * scales)):
            self._probed_at, self._noise = scales, self._harmful_noise(x, base, usual_steps)
            if self._noise is not None:
                self.level = norm(self._noise) / math.sqrt(base.size)
        return self._noise is not None

    def _harmful_noise(self, x: Array, base: Array, usual_steps: Array) -> Array | None:
        # All unknowns move at once, which changes F by about √n times as much as one of them does.
        bearable = _HARMFUL / math.sqrt(x.size)
        if (usual := self._probe(x, usual_steps, _ASIDE)) is None:
            return None
        noise, change, size = usual
        if change and norm(noise) <= max(bearable * change, _ROUNDING * self._eps * size):
            return None
        sizes = np.maximum(np.abs(x), self._typical)
        if (widest := self._probe(x, _SPACINGS[-1] * sizes, 1)) is None:
            return None
        for spacing in _SPACINGS:
            found = widest if spacing == _SPACINGS[-1] else self._probe(x, spacing * sizes, 1)
            if found is None:
                return None
            noise, change, _ = found
            if change > _RESOLVED * norm(noise):
                break
        # Where F is flat at x, its slope and size nearby are the fairer measure.
        usual_change = widest[1] * norm(usual_steps / sizes) / math.sqrt(x.size) / _SPACINGS[-1]
        least = max(bearable * usual_change, _ROUNDING * self._eps * widest[2])
        if not least < norm(noise) < widest[2] / _RESOLVED:  # beyond that it is a jump or a kink
            return None
        # One value's few differences may all vanish by chance.
        return np.maximum(noise, np.abs(base) * norm(noise) / widest[2])

    def _probe(self, x: Array, steps: Array, aside: int) -> tuple[Array, float, float] | None:
        """Along a line within the bounds: each value's noise, a step's change of F, and the size of F."""
        steps = steps * np.random.default_rng(0).choice([-1, 1], x.size) * np.linspace(0.7, 1, x.size)
        reach, below, above = aside + _POINTS, self._lower - x, self._upper - x
        steps = np.where((reach * steps < below) | (reach * steps > above), -steps, steps)
        steps = np.clip(steps, below / reach, above / reach)
        try:
            table = np.array([self._values(x + k * steps) for k in range(aside, reach)])
        except Exception:  # outside the function's domain, where the solver need never go
            return None
        if not np.all(np.abs(table) < 1e150):
            return None
        noise = np.sqrt(np.mean(np.diff(table, _ORDER, axis=0) ** 2, axis=0) / math.comb(2 * _ORDER, _ORDER))
        return noise, norm(table[-1] - table[0]) / (_POINTS - 1), max(map(norm, table))

    def column(self, x: Array, base: Array, j: int) -> Array:
        """∂F/∂x[j], from the parabola through three points."""
        assert self._noise is not None
        size = max(abs(x[j]), self._typical[j])
        best, least = np.full(base.size, np.nan), math.inf
        for _ in range(_TRIES):
            step = self._steps[j]
            if (points := self._neighbours(x, j, step * size)) is None:
                self._steps[j] /= 10
                continue
            (a, first), (b, second) = points
            bend = ((second - base) / b - (first - base) / a) / (b - a)  # F″/2
            slope = (first - base) / a - a * bend
            error, factor = 1.0, 10.0
            if change := norm(slope) * abs(a):
                # Both errors are relative. F‴ is taken as F″²/F′, and at least as F′/size².
                noise = norm(self._noise[(first != base) | (second != base)])
                from_noise = noise / change * (0.7 if a * b < 0 else 2.5)
                curved = max(2 * norm(bend) * a**2 - 3 * noise, 0) / change
                from_curve = max(curved, abs(a) / size) ** 2 / (6 if a * b < 0 else 3)
                error, factor = from_noise + from_curve, (from_noise / (2 * from_curve)) ** (1 / 3)
            if error < least or not best.any():
                best, least = slope, error
            self._steps[j] = min(step * min(max(factor, 0.1), 10), _WIDEST_STEP)
            if 0.5 < self._steps[j] / step < 2:
                break
        return best

    def _neighbours(self, x: Array, j: int, h: float) -> list[tuple[float, Array]] | None:
        """Two offsets of x[j] with F's values there: to both sides, or to one at the edge of F's domain."""
        h = min(h, max(self._upper[j] - x[j], x[j] - self._lower[j]) / 2)
        found = []
        for offset in (h, -h, 2 * h, -2 * h):
            moved = x.copy()
            moved[j] += offset
            is_allowed = self._lower[j] <= moved[j] <= self._upper[j] and moved[j] != x[j]
            if is_allowed and np.isfinite(values := self._values(moved)).all():
                found.append((moved[j] - x[j], values))
            if len(found) == 2:
                return found
        return None
