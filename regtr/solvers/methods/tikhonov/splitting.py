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
from itertools import islice

import numpy as np

from regtr.core.operator import Array, dot, norm
from regtr.core.space import Space
from regtr.linalg.conjugate import conjugate_steps, until_small
from regtr.solvers.methods.tikhonov.cosine import divide, normal_symbol
from regtr.solvers.methods.tikhonov.penalties import Term, lengths
from regtr.solvers.methods.tikhonov.sobolev import laplacian_symbol, spacings
from regtr.solvers.methods.tikhonov.subproblem import Subproblem, random_signs
from regtr.solvers.outcome import Counts

_MAX_ITERATIONS = 2000
_CHECK_EVERY = 10
_CG_STEPS = 4
_RELAXATION = 1.6
_REMAINING = 0.05  # the distance left to the minimizer, as a part of v, that error estimates assume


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

    def gap(self, v: Array, problem: Subproblem) -> float:
        """What the terms cost at Kv beyond their tangent at z."""
        image = self.apply(v)
        excess = sum(term.cost(image) - term.cost(self.z) for term in self.terms)
        return problem.alpha * excess - float(np.sum(self.y * (image - self.z)))

    def unrest(self) -> Array:
        """What the last change of z leaves of the Lagrangian's gradient."""
        return self.rho * self.adjoint(self.z - self.before)

    def residuals(self, v: Array, gradient: Array, problem: Subproblem) -> tuple[float, float]:
        """In like terms: the primal one, which a larger ρ lowers, and the dual one, which it raises."""
        primal = norm(v - self.z[0]) / (max(norm(v), norm(self.z)) or 1.0)
        return primal, norm(self.unrest()) / (norm(gradient) or 1.0)


class _Jumps(_Copy):
    def __init__(self, term: Term, space: Space, problem: Subproblem, stiffness: float) -> None:
        self._term = term
        super().__init__([term], problem, stiffness)
        self.symbol = math.prod(spacings(space)) ** (2 / len(space.axes)) * laplacian_symbol(space)

    def apply(self, v: Array) -> Array:
        return self._term.apply(v)

    def adjoint(self, z: Array) -> Array:
        return self._term.adjoint(z)

    def nearest(self, target: Array, problem: Subproblem) -> Array:
        threshold = problem.alpha / self.rho * self._term.weights
        return target * (1 - threshold / np.maximum(lengths(target), threshold))

    def residuals(self, v: Array, gradient: Array, problem: Subproblem) -> tuple[float, float]:
        # Relative norms would ask for far too small a ρ: TV charges in full for each ripple on a plateau.
        return abs(self.gap(v, problem)), _REMAINING * dot(np.abs(self.unrest()), np.abs(v))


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

    def _prepare(self, problem: Subproblem) -> None:
        if problem.alpha != self._alpha:
            self._normal = normal_symbol(problem.jacobian, self._space)
        for each in self._copies:
            each.y = each.y * (problem.alpha / self._alpha)
            each.rho *= problem.alpha / self._alpha
        self._alpha = problem.alpha
        if self._copies:
            return
        stiffness, terms = 0.1 * float(self._normal.max()), problem.penalty.terms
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
            error = self._error(problem, v, misfit, gradient, value)
            self.is_solved = error <= tolerance * value + 0.03 * max(min(first - value, value), 0)
            self._balance(problem, v, gradient)
            if self.is_solved:
                break
        return answer

    def _descend(
        self, problem: Subproblem, v: Array, misfit: Array, gradient: Array, smooth: Array
    ) -> tuple[Array, Array, Array]:
        """Conjugate gradients on the augmented Lagrangian. The misfit and the smooth gradient move along."""
        copies = self._copies
        residual = -sum((c.adjoint(c.y + c.rho * (c.apply(v) - c.z)) for c in copies), gradient)
        symbol = smooth + sum(c.rho * c.symbol for c in copies)
        image, bent, enough = misfit, gradient, 0.0

        def apply(direction: Array) -> Array:
            nonlocal image, bent
            self._counts.note_inner([problem.alpha])
            image = problem.jacobian @ direction
            bent = problem.jacobian.T @ image + problem.form_weight * problem.penalty.form.apply(direction)
            return sum((c.rho * c.adjoint(c.apply(direction)) for c in copies), bent)

        precondition = until_small(lambda left: divide(left, symbol, self._space), lambda: enough)
        for step in islice(conjugate_steps(apply, v, residual, precondition), _CG_STEPS):
            v, misfit, gradient = step.x, misfit + step.length * image, gradient + step.length * bent
            enough = enough or 0.1 * step.size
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

    def _error(self, problem: Subproblem, v: Array, misfit: Array, gradient: Array, value: float) -> float:
        """How far `value` lies above the Lagrangian, plus how far the Lagrangian might still fall."""
        lagrangian = problem.value(v, misfit) - sum(each.gap(v, problem) for each in self._copies)
        slope = sum((each.adjoint(each.y) for each in self._copies), gradient)
        return abs(value - lagrangian) + _REMAINING * dot(np.abs(slope), np.abs(v))

    def _balance(self, problem: Subproblem, v: Array, gradient: Array) -> None:
        top = float(self._normal.max())
        for each in self._copies:
            primal, dual = each.residuals(v, gradient, problem)
            factor = min(max(math.sqrt(primal / dual) if dual else math.inf, 0.5), 2.0) if primal else 0.5
            each.rho = min(max(factor * each.rho, 1e-9 * top), 1e6 * top)

    def degrees_of_freedom(self, problem: Subproblem) -> float:
        """The trace of ∂(Jv)/∂y, estimated from the response to one random change of the data."""
        signs = random_signs(problem.residual.size)[0]
        change = 0.3 * norm(problem.residual) / math.sqrt(signs.size)
        twin = copy.copy(self)
        twin._copies = [copy.copy(each) for each in self._copies]
        v = twin.solve(replace(problem, residual=problem.residual - change * signs), 1e-4)
        return dot(signs, problem.jacobian @ (v - problem.u)) / (change or 1.0)
