"""The linearization at an iterate, min ‖r + Jp‖² + α‖p‖², which answers every method's question.

The metric is a change of variables, z = Rp, and unknowns held at a bound are masked out, so subclasses see
only the Euclidean problem in J̃ = J·mask·R⁻¹. They differ in how they factor it. Whatever one question has
computed serves the next, so a rejected step costs no more than an evaluation of F.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from regtr.core.metrics import Metric
from regtr.core.operator import EPS, Array, Jacobian, Mask, norm, to_dense
from regtr.solvers.model.secular import Probe, Spectrum, solve_for_radius, solve_for_residual
from regtr.solvers.outcome import Counts, Halt

# A question takes a Family (a Spectrum, except under Cholesky) and returns the probes that answer it.
Question = Callable[[Any], list[Probe]]


@dataclass(frozen=True)
class Step:
    p: Array
    alpha: float
    length: float  # in the norm that the radius limits
    residual: float  # ‖r + Jp‖
    predicted: float  # the model's reduction of ½‖r‖²


class LocalModel(ABC):
    tolerance = 1e-10  # the relative error allowed in a step
    forcing = 0.0  # or else the share of the residual that an iteratively found step may leave

    def __init__(
        self, jacobian: Jacobian, residual: Array, metric: Metric, counts: Counts, free: Mask | None = None
    ) -> None:
        self.jacobian, self.residual, self.metric, self.counts = jacobian, residual, metric, counts
        self.free = free  # None where no unknown is held

    def holding(self, free: Mask | None) -> "LocalModel":
        """The same linearization, with other unknowns held."""
        if free is self.free or np.array_equal(free, self.free):  # type: ignore[arg-type]
            return self
        model = type(self)(self.jacobian, self.residual, self.metric, self.counts, free)
        model.tolerance = self.tolerance
        return model

    def to_unknowns(self, z: Array) -> Array:
        p = self.metric.from_unit(z)
        return p if self.free is None else p * self.free

    def pull_back(self, gradient: Array) -> Array:
        return self.metric.pull_back(gradient if self.free is None else gradient * self.free)

    def apply(self, z: Array) -> Array:
        """J̃z."""
        return self.jacobian @ self.to_unknowns(z)

    def adjoint(self, r: Array) -> Array:
        """J̃ᵀr."""
        return require_finite(self.pull_back(self.jacobian.T @ r))

    @cached_property
    def matrix(self) -> Array:
        """J̃."""
        return require_finite(self.pull_back(to_dense(self.jacobian)))

    @cached_property
    def gradient(self) -> Array:
        """J̃ᵀr at this iterate."""
        return self.adjoint(self.residual)

    @abstractmethod
    def top(self) -> float:
        """‖J̃‖²."""

    @abstractmethod
    def answer(self, question: Question) -> Step: ...

    @abstractmethod
    def solve(self, vector: Array, beta: float) -> Array:
        """(J̃ᵀJ̃ + βI)⁻¹ vector."""

    def step_for_alpha(self, alpha: float) -> Step:
        return self.answer(lambda family: [family.probe(max(alpha, family.least_alpha))])

    def step_for_radius(
        self, radius: float, min_alpha: float = 0.0, guess: float = 0.0, enough: float = 0.0
    ) -> Step:
        """The minimizer of ‖r + Jp‖ within the radius; a shorter step where that needs α < min_alpha."""
        return self.answer(lambda family: solve_for_radius(family, radius, min_alpha, guess, enough))

    def step_for_q(self, q: float, guess: float = 0.0) -> Step | None:
        """The step with ‖r + Jp‖ = q‖r‖, if there is one."""
        target = q * norm(self.residual)
        step = self.answer(lambda family: solve_for_residual(family, target, guess))
        return step if step.residual <= target * (1 + 1e-5) else None

    def pulled_step(self, beta: float, pull: Array) -> Array:
        """−(JᵀJ + βM)⁻¹(Jᵀr + M·pull), where M = RᵀR. With pull = α(x − ξ) and β = α it is IRGN's step."""
        return -self.to_unknowns(self.solve(self.gradient + self.metric.to_unit(pull), beta))

    def _step(self, probe: Probe, z: Array) -> Step:
        return Step(self.to_unknowns(z), probe.alpha, probe.length, probe.residual, probe.predicted)


class SvdModel(LocalModel):
    @cached_property
    def factors(self) -> tuple[Spectrum, Array]:
        """The spectrum, and Vᵀ."""
        self.counts.factorizations += 1
        try:
            u, s, vt = np.linalg.svd(self.matrix, full_matrices=False)
        except np.linalg.LinAlgError:  # the quick driver can fail to converge where the plain one does not
            u, s, vt = scipy.linalg.svd(self.matrix, full_matrices=False, lapack_driver="gesvd")
        c = u.T @ self.residual
        return Spectrum(s, c, norm(self.residual - u @ c)), vt

    def top(self) -> float:
        return self.factors[0].top

    def answer(self, question: Question) -> Step:
        spectrum, vt = self.factors
        probes = question(spectrum)
        self.counts.note_inner(probe.alpha for probe in probes)
        return self._step(probes[-1], probes[-1].z @ vt)

    def solve(self, vector: Array, beta: float) -> Array:
        spectrum, vt = self.factors
        inside = vt @ vector
        shifted = spectrum.s**2 + beta
        solution = np.divide(inside, shifted, out=np.zeros_like(inside), where=shifted > 0) @ vt
        return solution + (vector - inside @ vt) / beta if beta > 0 and len(vt) < vector.size else solution

    def pulled_step(self, beta: float, pull: Array) -> Array:
        # Through Uᵀr rather than Jᵀr, whose rounding error a small β would magnify.
        return self.step_for_alpha(beta).p - self.to_unknowns(self.solve(self.metric.to_unit(pull), beta))


class CholeskyModel(LocalModel):
    """The papers' way: one factorization of JᵀJ + αI for each α that is tried."""

    tolerance = 1e-6
    _latest: tuple[float, Array] | None = None

    @cached_property
    def _normal(self) -> Array:
        return self.matrix.T @ self.matrix

    @cached_property
    def _top(self) -> float:
        last = len(self._normal) - 1
        return float(scipy.linalg.eigvalsh(self._normal, subset_by_index=(last, last))[0])

    def top(self) -> float:
        return self._top

    def _factor(self, alpha: float) -> Array:
        if self._latest is None or self._latest[0] != alpha:
            self.counts.factorizations += 1
            self._latest = alpha, scipy.linalg.cholesky(self._normal + alpha * np.eye(len(self._normal)))
        return self._latest[1]

    @property
    def _least_alpha(self) -> float:
        """Below this, rounding can make JᵀJ + αI indefinite."""
        return max(4 * len(self._normal) * EPS * self._top, 1e-300)

    def solve(self, vector: Array, beta: float) -> Array:
        return scipy.linalg.cho_solve((self._factor(max(beta, self._least_alpha)), False), vector)

    def _probe(self, alpha: float) -> Probe:
        z = -self.solve(self.gradient, alpha)
        length, image = norm(z), self.matrix @ z
        w = scipy.linalg.solve_triangular(self._factor(alpha), z / (length or 1.0), trans="T")
        predicted = 0.5 * norm(image) ** 2 + alpha * length**2
        return Probe(alpha, z, length, norm(w) ** 2, norm(self.residual + image), predicted)

    def answer(self, question: Question) -> Step:
        probes = question(_Factorizations(self._probe, self._top, self._least_alpha, self.tolerance))
        self.counts.note_inner(probe.alpha for probe in probes)
        return self._step(probes[-1], probes[-1].z)


@dataclass(frozen=True)
class _Factorizations:
    probe: Callable[[float], Probe]
    top: float
    least_alpha: float
    tolerance: float


def require_finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise Halt(
            "failed",
            "The Jacobian is not finite at this iterate. Keep the unknowns from the singularity with "
            "`bounds`, or start elsewhere.",
        )
    return values
