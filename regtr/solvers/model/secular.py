"""The damped steps z(α) = −(B + αI)⁻¹g, and the α at which one has a given length or leaves a given residual.

Both equations need only a `Probe` of the family at trial values of α. A spectrum gives one in O(n), and a
Cholesky factorization in O(n³). Newton's method on 1/‖z(α)‖ = 1/Δ is Algorithm 4.1 of Wang & Yuan (2005).
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from regtr.core.operator import EPS, Array, norm

_MAX_PROBES = 200


class Probe(NamedTuple):
    alpha: float
    z: Array  # the step, in the family's own orthonormal basis
    length: float  # ‖z‖
    softness: float  # zᵀ(B + αI)⁻¹z / ‖z‖², which is −d log‖z‖/dα
    residual: float  # ‖r + Jz‖
    predicted: float  # the model's reduction of ½‖r‖²


class Family(Protocol):
    @property
    def tolerance(self) -> float:
        """To which its equations are worth solving."""

    @property
    def top(self) -> float:
        """‖B‖."""

    @property
    def least_alpha(self) -> float:
        """The smallest α that can be probed."""

    def probe(self, alpha: float) -> Probe: ...


@dataclass
class Spectrum:
    """J's singular values s, descending; the residual's coefficients c = Uᵀr; and the norm of its rest."""

    s: Array
    c: Array
    rest: float
    tolerance: float = 1e-10
    least_alpha: float = 0.0
    _squares: Array = field(init=False)

    def __post_init__(self) -> None:
        # Singular values at rounding level are zero: dividing by them would turn rounding into a step.
        self.s = np.where(self.s > EPS * self.s[0], self.s, 0.0)
        self._squares = self.s**2

    @property
    def top(self) -> float:
        return float(self._squares[0])

    def probe(self, alpha: float) -> Probe:
        shifted = self._squares + alpha
        inverse = np.divide(1.0, shifted, out=np.zeros_like(shifted), where=shifted > 0)
        z = -self.s * self.c * inverse
        fitted = self._squares * inverse  # the part of each coefficient that the step removes
        left = np.where(shifted > 0, alpha * inverse, 1.0)
        residual = math.hypot(norm(left * self.c), self.rest)
        return make_probe(alpha, z, inverse, residual, 0.5 * float(self.c**2 @ (fitted * (1 + left))))


def make_probe(alpha: float, z: Array, inverse: Array, residual: float, predicted: float) -> Probe:
    """A probe in an eigenbasis, where `inverse` holds the eigenvalues of (B + αI)⁻¹."""
    length = norm(z)
    return Probe(alpha, z, length, float((z / length) ** 2 @ inverse) if length else 0.0, residual, predicted)


def solve_for_radius(
    family: Family, radius: float, floor: float = 0.0, guess: float = 0.0, enough: float = 0.0
) -> list[Probe]:
    """The probes that lead to the smallest α ≥ floor with ‖z‖ ≤ radius; the last one has it.

    1/‖z(α)‖ is concave and rising, so Newton's method lands below the root from anywhere, then climbs to it.
    It ends early where it would change α by at most `enough`, which leaves the step a little too long.
    """
    floor = max(floor, family.least_alpha)
    probes = [family.probe(max(guess, floor))]
    while len(probes) < _MAX_PROBES:
        last = probes[-1]
        excess = last.length / radius - 1
        if abs(excess) <= family.tolerance or (excess < 0 and last.alpha <= floor) or not last.softness > 0:
            break
        alpha = max(floor, last.alpha + excess / last.softness)
        if abs(alpha - last.alpha) <= enough or not math.isfinite(alpha):
            break
        probes.append(family.probe(alpha))
    return probes


def solve_for_residual(family: Family, target: float, guess: float = 0.0) -> list[Probe]:
    """The probes that lead to ‖r + Jz‖ = target, which must be below ‖r‖.

    Where no α above rounding level gets that low, the last probe's residual exceeds the target. Newton's
    method runs on log-log axes, inside a bracket that it bisects when a step would leave it.
    """
    least = max(EPS * family.top, family.least_alpha)
    low, high = 0.0, math.inf
    probes = [family.probe(max(guess or family.top, least))]
    while len(probes) < _MAX_PROBES and least > 0:
        last = probes[-1]
        excess = math.log(last.residual / target) if last.residual > 0 else -math.inf
        if abs(excess) <= family.tolerance or (excess > 0 and last.alpha <= least):
            break
        low, high = (low, last.alpha) if excess > 0 else (last.alpha, high)
        if low >= high * (1 - 4 * EPS):
            break
        slope = (last.alpha * last.length / last.residual) ** 2 * last.softness if last.residual else 0.0
        move = -excess / slope if abs(excess) < 7 * slope else -math.copysign(7, excess)
        alpha = max(last.alpha * math.exp(move), least)
        probes.append(family.probe(alpha if low < alpha < high else math.sqrt(low) * math.sqrt(high)))
    return probes
