"""Trust-region steps for the Hessian JᵀJ + S, where the second-order term S can make it indefinite.

With H = QΛQᵀ the minimizer within the radius is z = −Q(Λ + αI)⁻¹Qᵀg for an α ≥ max(0, −λ_min). In the hard
case g has no part along the lowest eigenvector and that z is too short, so the eigenvector fills the gap
(Moré & Sorensen 1983). Large problems are first projected onto a Lanczos space.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from regtr.core.operator import EPS, Apply, Array, norm
from regtr.solvers.model.krylov import NOTABLE, Basis, KrylovModel, max_dimension
from regtr.solvers.model.local import LocalModel, Step, require_finite
from regtr.solvers.model.secular import Probe, make_probe, solve_for_radius

_MOST_LANCZOS = 200  # each step takes an eigendecomposition of this size at most


@dataclass(frozen=True)
class _Shifted:
    """The family of steps, with α counted from the shift that makes H positive semidefinite."""

    values: Array
    gradient: Array
    tolerance: float = 1e-10

    @property
    def top(self) -> float:
        return float(self.values[-1])

    @property
    def least_alpha(self) -> float:
        return EPS * max(self.top, 1e-140)

    def probe(self, alpha: float) -> Probe:
        inverse = 1 / (self.values + alpha)
        return make_probe(alpha, -self.gradient * inverse, inverse, math.nan, math.nan)


def indefinite_step(
    hessian: Array, gradient: Array, radius: float, floor: float = 0.0, enough: float = 0.0
) -> list[Probe]:
    """The probes up to the minimizer of gᵀz + ½zᵀHz in the ball, or to H + αI ⪰ floor if that is first."""
    values, vectors = np.linalg.eigh(hessian)
    shift = max(0.0, -values[0])
    along = vectors.T @ gradient
    probes = solve_for_radius(_Shifted(values + shift, along), radius, floor, enough=enough)
    z = probes[-1].z.copy()
    if floor == 0 and shift > len(values) * EPS * abs(values[-1]) and norm(z) < radius:
        z[0] = math.copysign(math.sqrt(max(radius**2 - norm(z[1:]) ** 2, 0.0)), z[0])
    predicted = -float(z @ (along + 0.5 * values * z))
    probes[-1] = probes[-1]._replace(z=vectors @ z, length=norm(z), predicted=predicted)
    return [probe._replace(alpha=probe.alpha + shift) for probe in probes]


def newton_step(model: LocalModel, second_order: Apply) -> Callable[..., Step]:
    """A function from radius and floor to the step. Its work is kept for the next radius."""

    def term(z: Array) -> Array:
        return require_finite(model.pull_back(second_order(model.to_unknowns(z))))

    def as_step(probe: Probe, z: Array) -> Step:
        return Step(model.to_unknowns(z), probe.alpha, probe.length, math.nan, probe.predicted)

    if not isinstance(model, KrylovModel):
        extra = np.array([term(unit) for unit in np.eye(model.gradient.size)])
        hessian = model.matrix.T @ model.matrix + 0.5 * (extra + extra.T)

        def dense(radius: float, floor: float, enough: float = 0.0) -> Step:
            model.counts.factorizations += 1
            probes = indefinite_step(hessian, model.gradient, radius, floor, enough)
            model.counts.note_inner(probe.alpha for probe in probes)
            return as_step(probes[-1], probes[-1].z)

        return dense

    n = model.gradient.size
    basis = Basis(n)
    size = basis.add(model.gradient)
    diagonal: list[float] = []
    beside: list[float] = []

    def lanczos(radius: float, floor: float, enough: float = 0.0) -> Step:
        while True:
            if k := len(diagonal):
                projected = np.diag(diagonal) + np.diag(beside[:-1], 1) + np.diag(beside[:-1], -1)
                probe = indefinite_step(projected, size * np.eye(k)[0], radius, floor, enough)[-1]
                model.counts.note_inner([probe.alpha])
                error = beside[-1] * abs(probe.z[-1]) / (max(probe.alpha * probe.length, 1e-4 * size) or 1.0)
                if error <= max(model.tolerance, 1e-8) or k >= min(max_dimension(n), _MOST_LANCZOS):
                    model.counts.unsolved += bool(error > max(model.tolerance, NOTABLE))
                    return as_step(probe, probe.z @ basis[:k])
            image = model.adjoint(model.apply(basis[-1])) + term(basis[-1])
            diagonal.append(float(basis[-1] @ image))
            beside.append(basis.add(image))

    return lanczos


class SecantTerm:
    """S from the sized secant update of Dennis, Gay & Welsch (1981), kept as its latest rank-two terms."""

    _MEMORY = 20

    def __init__(self) -> None:
        self._terms: list[tuple[Array, Array]] = []  # S = Σ abᵀ + baᵀ

    def __call__(self, v: Array) -> Array:
        return sum(((b @ v) * a + (a @ v) * b for a, b in self._terms), np.zeros_like(v))

    def update(self, step: Array, before: LocalModel, after: LocalModel) -> None:
        """Make S·step = (J₊ − J)ᵀr₊."""
        gradient = after.jacobian.T @ after.residual
        target = gradient - before.jacobian.T @ after.residual
        change = gradient - before.jacobian.T @ before.residual
        # Sizing shrinks S as the residual falls, since the true term is proportional to it.
        size = min(1.0, float(abs(step @ target) / (abs(step @ self(step)) or math.inf)))
        self._terms = [(size * a, b) for a, b in self._terms[1 - self._MEMORY :]]
        if (bend := float(change @ step)) > 0:
            miss, direction = target - self(step), change / bend
            self._terms.append((miss - 0.5 * (miss @ step) * direction, direction))
