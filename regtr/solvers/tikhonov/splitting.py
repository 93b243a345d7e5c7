"""The subproblem without a matrix, by the alternating direction method of multipliers (ADMM).

Copies z = Kv carry what is not smooth: one holds the jumps for TV, and one the values for Lᵖ and the bounds.
An iteration lowers the smooth part plus Σ ½ρ‖Kv − z + y/ρ‖² in v, sets each z by its proximal map, and moves
the multiplier y by ρ(Kv − z). A fixed point is the true minimizer, whatever ρ is and however roughly v is
updated. So v gets a few conjugate-gradient steps only, preconditioned in the cosine basis, where KᵀK is
diagonal and JᵀJ nearly so. Copies and multipliers carry over to the next subproblem.
"""

import copy
import math
from dataclasses import replace

import numpy as np
from scipy.fft import dctn, idctn

from regtr.operators.base import Array, Jacobian, norm
from regtr.operators.space import Space
from regtr.solvers.outcome import Counts
from regtr.solvers.tikhonov.penalties import Term, lengths
from regtr.solvers.tikhonov.sobolev import difference_symbols, spacings
from regtr.solvers.tikhonov.subproblem import Subproblem

_MAX_ITERATIONS = 2000
_CHECK_EVERY = 10
_CG_STEPS = 4
_RELAXATION = 1.6


class _Copy:
    """z = Kv with its multiplier y. Arrays are replaced, never changed, so shallow copies are safe."""

    symbol: Array | float = 1.0  # of KᵀK

    def __init__(self, terms: list[Term], problem: Subproblem, stiffness: float) -> None:
        self.terms, self.rho = terms, stiffness
        self.z = self.apply(problem.u)
        self.y = np.zeros_like(self.z)

    def apply(self, v: Array) -> Array:
        return v[None]

    def adjoint(self, z: Array) -> Array:
        return z[0]

    def nearest(self, target: Array, problem: Subproblem) -> Array:
        """The proximal map. For one value at a time, those of L¹, Lᵖ and a box compose in this order."""
        size = np.abs(target)
        for term in self.terms:
            size = shrink(size, problem.alpha / self.rho * term.weights, term.power)
        return np.clip(np.copysign(size, target), problem.lower, problem.upper)

    def update(self, v: Array, problem: Subproblem) -> None:
        target = _RELAXATION * self.apply(v) + (1 - _RELAXATION) * self.z + self.y / self.rho
        self.before, self.z = self.z, self.nearest(target, problem)
        self.y = self.rho * (target - self.z)


class _Jumps(_Copy):
    def __init__(self, term: Term, space: Space, problem: Subproblem, stiffness: float) -> None:
        self._term = term
        super().__init__([term], problem, stiffness)
        steps = spacings(space)
        cell = math.prod(steps) ** (1 / len(steps))
        pairs = zip(difference_symbols(space.shape), steps, strict=True)
        self.symbol = np.sum([symbol * (cell / step) ** 2 for symbol, step in pairs], axis=0)

    def apply(self, v: Array) -> Array:
        return self._term.apply(v)

    def adjoint(self, z: Array) -> Array:
        return self._term.adjoint(z)

    def nearest(self, target: Array, problem: Subproblem) -> Array:
        threshold = problem.alpha / self.rho * self._term.weights
        return target * (1 - threshold / np.maximum(lengths(target), threshold))


def shrink(size: Array, weight: Array, power: float) -> Array:
    """The t ≥ 0 that minimizes ½(t − size)² + weight·tᵖ/p."""
    if power == 1:
        return np.maximum(size - weight, 0.0)
    # In s = tᵖ⁻¹ the equation t + weight·s = size is convex, so Newton's method descends to its root.
    exponent = 1 / (power - 1)
    s = np.minimum(size ** (power - 1), size / weight)
    for _ in range(50):
        ratio = s ** (exponent - 1)
        step = (s * (ratio + weight) - size) / (exponent * ratio + weight)
        s = s - step
        if np.all(exponent * step <= 1e-6 * s):
            break
    return s**exponent


class Splitting:
    def __init__(self, space: Space, counts: Counts) -> None:
        self._space, self._counts = space, counts
        self._copies: list[_Copy] = []
        self._alpha = math.nan
        self.is_solved = True  # whether the latest subproblem met its tolerance

    def _transform(self, v: Array, inverse: bool = False) -> Array:
        return (idctn if inverse else dctn)(v.reshape(self._space.shape), norm="ortho").ravel()

    def _normal_symbol(self, jacobian: Jacobian) -> Array:
        """The diagonal of JᵀJ in the cosine basis: the power of Jᵀ·(white noise), averaged in bands."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (4, jacobian.shape[0]))
        power = np.mean([self._transform(jacobian.T @ row) ** 2 for row in signs], axis=0)
        pairs = zip(difference_symbols(self._space.shape), spacings(self._space), strict=True)
        waves = np.sqrt(np.sum([symbol / step**2 for symbol, step in pairs], axis=0))
        band = np.rint(8 * np.log1p(waves * self._space.length / (4 * np.pi))).astype(int)
        return (np.bincount(band, power) / np.maximum(np.bincount(band), 1))[band]

    def _prepare(self, problem: Subproblem) -> None:
        if problem.alpha != self._alpha:
            self._normal = self._normal_symbol(problem.jacobian)
        for each in self._copies:
            each.y = each.y * (problem.alpha / self._alpha)
            each.rho *= problem.alpha / self._alpha
        self._alpha = problem.alpha
        if self._copies:
            return
        stiffness, terms = 0.1 * float(self._normal.max()) or 1.0, problem.penalty.terms
        self._copies = [_Jumps(t, self._space, problem, stiffness) for t in terms if not t.is_pointwise]
        pointwise = [term for term in terms if term.is_pointwise]
        if pointwise or np.isfinite(problem.lower).any() or np.isfinite(problem.upper).any():
            self._copies.append(_Copy(pointwise, problem, stiffness))

    def solve(self, problem: Subproblem, tolerance: float) -> Array:
        """The minimizer, to within about this part of the objective, or of what it gains if that is large."""
        self._prepare(problem)
        v, misfit = problem.u, problem.residual
        gradient, first = problem.gradient(v, misfit), problem.value(v, misfit)
        smooth = self._normal + problem.form_weight * problem.penalty.form.symbol
        for iteration in range(1, _MAX_ITERATIONS + 1):
            v, misfit, gradient = self._descend(problem, v, misfit, gradient, smooth)
            for each in self._copies:
                each.update(v, problem)
            if iteration % _CHECK_EVERY:
                continue
            answer, value = self._answer(problem, v, misfit)
            primal, dual = self._errors(problem, v, misfit, gradient, value, smooth)
            self.is_solved = primal + dual <= tolerance * value + 0.03 * max(min(first - value, value), 0)
            if self.is_solved:
                break
            self._balance(problem, v, gradient)
        return answer

    def _descend(
        self, problem: Subproblem, v: Array, misfit: Array, gradient: Array, smooth: Array
    ) -> tuple[Array, Array, Array]:
        """Conjugate gradients on the augmented Lagrangian. The misfit and the smooth gradient move along."""
        copies = self._copies
        residual = -sum((c.adjoint(c.y + c.rho * (c.apply(v) - c.z)) for c in copies), gradient)
        symbol = sum((c.rho * c.symbol for c in copies), smooth + 1e-12 * self._normal.max())
        direction, size, enough = np.zeros_like(v), math.inf, 0.0
        for _ in range(_CG_STEPS):
            smoothed = self._transform(self._transform(residual) / symbol, inverse=True)
            previous, size = size, float(residual @ smoothed)
            if not size > enough:
                break
            enough = enough or 0.1 * size
            direction = smoothed + size / previous * direction
            image = problem.jacobian @ direction
            bent = problem.jacobian.T @ image + problem.form_weight * problem.penalty.form.apply(direction)
            total = sum((c.rho * c.adjoint(c.apply(direction)) for c in copies), bent)
            self._counts.note_inner([problem.alpha])
            length = size / (float(direction @ total) or math.inf)
            v, misfit, gradient = v + length * direction, misfit + length * image, gradient + length * bent
            residual = residual - length * total
        return v, misfit, gradient

    def _answer(self, problem: Subproblem, v: Array, misfit: Array) -> tuple[Array, float]:
        """The better of v within its bounds, and the copy of its values, which has exact zeros."""
        clipped = np.clip(v, problem.lower, problem.upper)
        found = [
            (
                clipped,
                problem.value(clipped, misfit if np.array_equal(clipped, v) else problem.misfit(clipped)),
            )
        ]
        if not isinstance(last := self._copies[-1], _Jumps):
            found.append((last.z[0], problem.value(last.z[0], problem.misfit(last.z[0]))))
        return min(found, key=lambda pair: pair[1])

    def _errors(
        self, problem: Subproblem, v: Array, misfit: Array, gradient: Array, value: float, smooth: Array
    ) -> tuple[float, float]:
        """How far `value` lies above the Lagrangian, and how far the Lagrangian might still fall."""
        smooth_value = problem.value(v, misfit) - problem.alpha * sum(
            term.cost(term.apply(v)) for term in problem.penalty.terms
        )
        lagrangian = smooth_value + sum(
            problem.alpha * sum(term.cost(c.z) for term in c.terms) + float(np.vdot(c.y, c.apply(v) - c.z))
            for c in self._copies
        )
        imbalance = sum((c.adjoint(c.y) for c in self._copies), gradient)
        return abs(value - lagrangian), float(np.abs(imbalance) @ np.abs(v))

    def _balance(self, problem: Subproblem, v: Array, gradient: Array) -> None:
        """Move each ρ so that Kv − z and the change of z shrink alike, each relative to its own scale."""
        for each in self._copies:
            image = each.apply(v)
            primal = norm(image - each.z) / (max(norm(image), norm(each.z)) or 1.0)
            dual = each.rho * norm(each.adjoint(each.z - each.before)) / (norm(gradient) or 1.0)
            if primal or dual:
                each.rho *= min(max(math.sqrt(primal / dual) if dual else math.inf, 0.5), 2.0)

    def degrees_of_freedom(self, problem: Subproblem) -> float:
        """The trace of ∂(Jv)/∂y, estimated from the response to one random change of the data."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], problem.residual.size)
        change = 0.3 * norm(problem.residual) / math.sqrt(signs.size)
        twin = copy.copy(self)
        twin._copies = [copy.copy(each) for each in self._copies]
        v = twin.solve(replace(problem, residual=problem.residual - change * signs), 1e-5)
        return float(signs @ (problem.jacobian @ (v - problem.u))) / (change or 1.0)
