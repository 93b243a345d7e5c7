"""The local model without a matrix: Golub–Kahan bidiagonalization, started from the residual.

After k steps J̃V = UB, with B lower bidiagonal of shape (k + 1, k) and r = ‖r‖·U[:, 0]. The small SVD of B
answers each question as the full one would, and the space grows until the answer stands: the damped normal
equations' residual is a·b·|y_k|, with a and b the next entries of B, and over α it bounds the step's error.
The space does not depend on α, so rejected steps reuse it. V is reorthogonalized; U is not kept.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from regtr.core.operator import EPS, SERIAL_BLAS, Apply, Array, MatrixFree, norm
from regtr.linalg.conjugate import conjugate_steps
from regtr.solvers.model.local import LocalModel, Question, Step
from regtr.solvers.model.secular import Spectrum

_BASIS_BYTES = 2**29
NOTABLE = 1e-3  # the relative error of a step that is worth telling the user, unless more was allowed


def max_dimension(n: int) -> int:
    """The most basis vectors of length n that are kept."""
    return min(n, 600, max(40, _BASIS_BYTES // (8 * n)))


class Basis:
    """Orthonormal vectors, as rows. The pages of rows never written cost no memory."""

    def __init__(self, n: int) -> None:
        self._rows = np.empty((max_dimension(n) + 1, n))
        self.size = 0

    def __getitem__(self, index: Any) -> Array:
        return self._rows[: self.size][index]

    def combine(self, weights: Array) -> Array:
        """The sum of the first vectors, with these weights."""
        rows = self._rows[: len(weights)]
        return weights @ rows if rows.shape[1] <= SERIAL_BLAS else np.einsum("k,kj->j", weights, rows)

    def _coordinates(self, vector: Array) -> Array:
        return self[:] @ vector if len(vector) <= SERIAL_BLAS else np.einsum("kj,j->k", self[:], vector)

    def add(self, vector: Array) -> float:
        """Append the vector's part outside the span, and return that part's norm."""
        length = norm(vector)
        for _ in range(2 if self.size else 0):  # a second pass is needed only after cancellation
            before, vector = length, vector - self.combine(self._coordinates(vector))
            length = norm(vector)
            if length > 0.7 * before:
                break
        np.divide(vector, length or 1.0, out=self._rows[self.size])
        self.size += 1
        return length


class KrylovModel(LocalModel):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._basis: Basis | None = None
        self._diagonal: list[float] = []  # one entry ahead of the other
        self._below: list[float] = []
        self._u = self.residual / (norm(self.residual) or 1.0)

    def _space(self) -> Basis:
        if self._basis is None:
            self._basis = Basis(self.jacobian.shape[1])
            self._diagonal.append(self._basis.add(self.gradient) / (norm(self.residual) or 1.0))
            self._extend()
        return self._basis

    def _extend(self) -> None:
        basis = self._space()
        u = self.apply(basis[-1]) - self._diagonal[-1] * self._u
        self._below.append(norm(u))
        self._u = u / (self._below[-1] or 1.0)
        self._diagonal.append(basis.add(self.adjoint(self._u) - self._below[-1] * basis[-1]))

    def _is_exhausted(self) -> bool:
        m, n = self.jacobian.shape
        is_invariant = min(self._diagonal[-1], self._below[-1]) <= 10 * EPS * max(
            *self._diagonal, *self._below
        )
        return is_invariant or len(self._below) >= min(m, max_dimension(n))

    def _project(self) -> tuple[Spectrum, Array]:
        self._space()
        k = len(self._below)
        bidiagonal = np.zeros((k + 1, k))
        bidiagonal.flat[:: k + 1] = self._diagonal[:k]
        bidiagonal.flat[k :: k + 1] = self._below
        u, s, vt = np.linalg.svd(bidiagonal)
        c = norm(self.residual) * u[0]
        return Spectrum(s, c[:k], abs(c[k]), max(1e-10, 1e-4 * self.tolerance)), vt

    def _grow(self, is_enough: Callable[[Spectrum, Array], bool], stride: int = 8) -> tuple[Spectrum, Array]:
        """Extend the space until `is_enough`; it is asked less often as its own SVD grows costly."""
        while True:
            spectrum, vt = self._project()
            if is_enough(spectrum, vt) or self._is_exhausted():
                return spectrum, vt
            for _ in range(1 + len(self._below) // stride if len(self._below) >= 2 * stride else 1):
                if not self._is_exhausted():
                    self._extend()

    def _leak(self, y: Array) -> float:
        """The norm of what J̃ᵀJ̃Vy has outside the space."""
        return self._diagonal[-1] * self._below[-1] * abs(y[-1])

    def top(self) -> float:
        return self._grow(lambda spectrum, vt: self._leak(vt[0]) <= self.tolerance * spectrum.top)[0].top

    def ritz_spectrum(self, count: int) -> Spectrum:
        """The spectrum of the projection onto about this many directions."""
        return self._grow(lambda spectrum, _: spectrum.s.size >= count)[0]

    def answer(self, question: Question) -> Step:
        probes = []
        known = len(self._below)

        def is_enough(spectrum: Spectrum, vt: Array) -> bool:
            probes.append(question(spectrum)[-1])
            y = probes[-1].z @ vt
            self.counts.note_inner([probes[-1].alpha] * (len(self._below) - known - noted[0]))
            noted[0] = len(self._below) - known
            return is_within(self.tolerance, spectrum, y)

        def is_within(tolerance: float, spectrum: Spectrum, y: Array) -> bool:
            if probes[-1].residual <= self.forcing * norm(self.residual):
                return True
            return self._leak(y) <= tolerance * (probes[-1].alpha or spectrum.s[-1] ** 2) * norm(y)

        noted = [0]
        spectrum, vt = self._grow(is_enough)
        if len(self._below) == max_dimension(self.gradient.size) < min(self.jacobian.shape):
            self.counts.unsolved += not is_within(max(self.tolerance, NOTABLE), spectrum, probes[-1].z @ vt)
        return self._step(probes[-1], self._space().combine(probes[-1].z @ vt))

    def truncated_step(self, q: float) -> Step | None:
        """The first conjugate-gradient (CGNE) iterate with ‖r + Jp‖ ≤ q‖r‖, if there is one."""
        target = q * norm(self.residual)
        spectrum, vt = self._grow(lambda spectrum, _: spectrum.rest <= target, stride=64)
        self.counts.note_inner([np.nan] * len(self._below))
        probe = spectrum.probe(0.0)
        is_reached = spectrum.rest <= target and spectrum.s[-1] ** 2 > EPS * spectrum.top
        return self._step(probe, self._space().combine(probe.z @ vt)) if is_reached else None

    def solve(self, vector: Array, beta: float) -> Array:
        """Conjugate gradients, since this right-hand side lies outside the residual's Krylov space."""

        def damped(direction: Array) -> Array:
            self.counts.note_inner([beta])
            return self.adjoint(self.apply(direction)) + beta * direction

        solution, most = np.zeros_like(vector), max(50, min(20 * vector.size, 3000))
        for count, step in enumerate(
            conjugate_steps(damped, solution, vector, self._preconditioner(beta)), 1
        ):
            # The error is at most the residual over β; rounding limits how small that can be made.
            solution, left, scale = step.x, norm(step.residual), beta * norm(step.x)
            if left <= self.tolerance * max(scale, 1e-4 * norm(vector)):
                break
            if count == most:
                self.counts.unsolved += left > max(self.tolerance, NOTABLE) * scale
                break
        return solution

    def _preconditioner(self, beta: float) -> Apply:
        jacobian = self.jacobian
        if isinstance(jacobian, MatrixFree) and jacobian.circulant and self.metric.is_diagonal and beta > 0:
            return jacobian.circulant(lambda eigenvalues: 1 / (eigenvalues**2 + beta))
        return lambda vector: vector
