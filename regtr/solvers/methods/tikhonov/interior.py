"""The subproblem by a primal–dual interior-point method.

Each |zᵢ|ᵖ/p of the penalty becomes tᵢᵖ/p with (tᵢ, zᵢ) in the cone |z| ≤ t, so nothing is smoothed. The
method is Mehrotra's predictor–corrector with Nesterov and Todd's scaling of the cones. Eliminating t and the
multipliers leaves one n×n matrix an iteration. About a dozen iterations close the duality
gap however ill-conditioned J is, which no first-order method does.
"""

import math

import numpy as np

from regtr.core.operator import EPS, Array
from regtr.solvers.methods.tikhonov.newton import DenseNewton, Entries, IterativeNewton
from regtr.solvers.methods.tikhonov.penalties import Term, lengths
from regtr.solvers.methods.tikhonov.subproblem import Subproblem
from regtr.solvers.outcome import Counts

_MAX_ITERATIONS = 60
_TO_BOUNDARY = 0.99
_MARGIN = 0.1  # how far inside the constraints the method starts, in typical values of v


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ci,ci->i", a, b)


def _reflect(a: Array) -> Array:
    mirrored = -a
    mirrored[0] = a[0]
    return mirrored


def _radius(a: Array) -> Array:
    """√(a₀² − |a₁|²), which is 0 on the cone's boundary."""
    length = lengths(a[1:])
    return np.sqrt((a[0] - length) * (a[0] + length))


def _boost(w: Array, a: Array) -> Array:
    """The cone's hyperbolic rotation that takes its axis to w. That by the reflected w undoes it."""
    head = _dot(w, a)
    result = a + (a[0] + head) / (1 + w[0]) * w
    result[0] = head
    return result


class _Cones:
    """One term of the penalty. Column i of s is (tᵢ, zᵢ), and that of y its multiplier."""

    def __init__(self, term: Term, alpha: float, v: Array, margin: float, gap: float) -> None:
        self._term, self._weights = term, alpha * term.weights
        z = term.apply(v)
        t = 1.5 * lengths(z) + margin
        self.s = np.vstack([t, z])
        self.y = np.zeros_like(self.s)
        self.y[0] = np.maximum(self._weights * t ** (term.power - 1), gap / t)
        rows, columns = np.broadcast_arrays(term.nodes[:, :, None, None], term.nodes)
        self._places = rows.ravel(), columns.ravel()
        self._products = term.factors[:, :, None, None] * term.factors

    def curvature(self) -> Entries:
        """This term's part of Newton's matrix, under the scaling W⁻¹s = Wy = λ with W = η·boost(w)."""
        of_s, of_y = _radius(self.s), _radius(self.y)
        s, y = self.s / of_s, self.y / of_y
        w = self._w = (s + _reflect(y)) / np.sqrt(2 + 2 * _dot(s, y))
        self._back, self._eta, self._size = _reflect(w), np.sqrt(of_s / of_y), np.sqrt(of_s * of_y)
        self._unit = _boost(w, y)  # λ over its radius, which is `_size`
        t, power, squared = self.s[0], self._term.power, of_s / of_y
        self._price = self._weights * t ** (power - 1)
        bend = (power - 1) * self._price / t * squared
        pivot = 2 * w[0] ** 2 - 1 + bend
        self._coupling, self._give = 2 * w[0] * w[1:] / pivot, squared / pivot
        schur = np.eye(len(w) - 1)[..., None] + 2 * (bend - 1) / pivot * w[1:, None] * w[1:]
        entries = self._products * (schur / squared)[:, None, :, None]
        return Entries(*self._places, entries.ravel())

    def force(self, target: float | None) -> Array:
        """This term's part of the right-hand side: the predictor's, or the corrector's for s∘y = target."""
        if target is None:
            self._aim = np.zeros_like(self.y)
        else:
            a, b, unit = self._scaled_ds, self._scaled_dy, self._unit
            wanted = -(a[0] * b + b[0] * a)
            wanted[0] = target - _dot(a, b)
            head = _dot(_reflect(unit), wanted)
            quotient = (wanted - head * unit) / unit[0]
            quotient[0] = head
            self._aim = _boost(self._back, quotient) / (self._eta * self._size)
        self._excess = self._aim[0] - self._price
        return self._term.adjoint(self._aim[1:] + self._coupling * self._excess)

    def follow(self, step: Array) -> float:
        """Complete the direction for this step in v. Returns 1 over the distance to the boundary along it."""
        dz = self._term.apply(step)
        self.ds = np.concatenate([(self._give * self._excess + _dot(self._coupling, dz))[None], dz])
        self._scaled_ds: Array = _boost(self._back, self.ds) / self._eta
        self.dy = self._aim - self.y - _boost(self._back, self._scaled_ds) / self._eta
        self._scaled_dy: Array = self._eta * _boost(self._w, self.dy)
        back = _reflect(self._unit)
        moves = _boost(back, self._scaled_ds), _boost(back, self._scaled_dy)
        return max(float(np.max((lengths(move[1:]) - move[0]) / self._size)) for move in moves)


class _Bounds:
    """The finite bounds of one side, with slacks s = sign·(v − bound)."""

    def __init__(self, bound: Array, sign: float, v: Array, gap: float) -> None:
        self._where, self._sign, self._n = np.flatnonzero(np.isfinite(bound)), sign, v.size
        self.s = sign * (v - bound)[self._where]
        self.y = gap / self.s

    def curvature(self) -> Entries:
        return Entries(self._where, self._where, self.y / self.s)

    def force(self, target: float | None) -> Array:
        self._aim = np.zeros_like(self.y) if target is None else (target - self.ds * self.dy) / self.s
        return np.bincount(self._where, self._sign * self._aim, self._n).astype(float)

    def follow(self, step: Array) -> float:
        self.ds: Array = self._sign * step[self._where]
        self.dy: Array = self._aim - self.y - self.y / self.s * self.ds
        return -float(min(np.min(self.ds / self.s), np.min(self.dy / self.y)))


class InteriorPoint:
    is_solved = True

    def __init__(self, counts: Counts, is_dense: bool) -> None:
        self._counts, self._is_dense = counts, is_dense

    def solve(self, problem: Subproblem, tolerance: float) -> Array:
        """The minimizer, to within this part of the objective."""
        self._newton = (DenseNewton if self._is_dense else IterativeNewton)(problem, self._counts)
        v, parts = _start(problem)
        count = sum(part.s.shape[-1] for part in parts)
        best, least, previous = problem.u, math.inf, math.inf
        for _ in range(_MAX_ITERATIONS):
            misfit = problem.misfit(v)
            value, gap = problem.value(v, misfit), sum(float(np.sum(part.s * part.y)) for part in parts)
            if value < least:
                best, least = v, value
            if max(gap, 0.01 * abs(previous - value)) <= tolerance * value:
                break
            previous = value
            entries = Entries(*map(np.concatenate, zip(*(part.curvature() for part in parts), strict=True)))
            if not np.isfinite(entries.values).all():  # rounding has put a point on its cone's boundary
                break
            self._inverse = self._newton.inverse(entries)
            gradient = problem.gradient(v, misfit)
            _, length = self._direction(gradient, parts, None)
            left = sum(float(np.sum((p.s + length * p.ds) * (p.y + length * p.dy))) for p in parts)
            step, length = self._direction(gradient, parts, max((left / gap) ** 3, 1e-4) * gap / count)
            v = v + length * step
            for part in parts:
                part.s, part.y = part.s + length * part.ds, part.y + length * part.dy
        self.is_solved = gap <= max(tolerance, 1e-6) * max(
            least, EPS * problem.value(problem.u, problem.residual)
        )
        return _snapped(problem, np.clip(best, problem.lower, problem.upper), least * (1 + tolerance))

    def _direction(
        self, gradient: Array, parts: list[_Cones | _Bounds], target: float | None
    ) -> tuple[Array, float]:
        step = self._inverse(sum((part.force(target) for part in parts), -gradient))
        return step, _TO_BOUNDARY / max(_TO_BOUNDARY, *(part.follow(step) for part in parts))

    def degrees_of_freedom(self, problem: Subproblem) -> float:
        """The trace of ∂(Jv)/∂y. Newton's last matrix is all but infinite across what is held fixed."""
        self.solve(problem, 1e-8)
        return self._newton.trace(self._inverse)


def _start(problem: Subproblem) -> tuple[Array, list[_Cones | _Bounds]]:
    margin = _MARGIN * np.minimum(problem.size, problem.upper - problem.lower)
    v = np.clip(problem.u, problem.lower + margin, problem.upper - margin)
    gap = problem.value(v, problem.misfit(v)) / v.size
    parts: list[_Cones | _Bounds] = [
        _Cones(term, problem.alpha, v, _MARGIN * problem.size, gap) for term in problem.penalty.terms
    ]
    sides = ((problem.lower, 1.0), (problem.upper, -1.0))
    return v, parts + [_Bounds(bound, sign, v, gap) for bound, sign in sides if np.isfinite(bound).any()]


def _snapped(problem: Subproblem, v: Array, allowed: float) -> Array:
    """Iterates only approach a bound, or a zero of L¹. Put them there, if the objective stays this low."""
    marks = [problem.lower, problem.upper]
    if any(term.is_pointwise and term.power == 1 for term in problem.penalty.terms):
        marks.append(np.clip(0.0, problem.lower, problem.upper))
    for nearness in (1e-5, 1e-7, 1e-9):
        snapped = v
        for mark in marks:
            snapped = np.where(np.abs(v - mark) <= nearness * problem.size, mark, snapped)
        if np.array_equal(snapped, v) or problem.value(snapped, problem.misfit(snapped)) <= allowed:
            return snapped
    return v
