"""What the error bound needs to know of a Jacobian, in unknowns whose norm is Euclidean.

T = (JᵀJ + αI)⁻¹Jᵀ has the norm β = max s/(s² + α) over J's singular values s. The SVD gives β, T and the
splits of a vector into Jᵀv + Δ. A large J is projected by Golub–Kahan bidiagonalization instead, and every
figure then errs on the safe side:

- Each cut of the projection's SVD is a split too.
- From a random start, k steps give a polynomial p with the roots θᵢ² and |c·p(s²)| ≤ 1, where c is the
  start's part along the singular vector of s. Wherever |p| is huge, a singular value would need so small a c
  that chance all but rules it out. That limits β from above, as the θᵢ alone could not.
"""

import math
from collections.abc import Iterator

import numpy as np

from regtr.core.metrics import DiagonalMetric, Metric
from regtr.core.operator import EPS, Array, Jacobian, MatrixFree, norm, to_dense
from regtr.solvers.model.krylov import Basis, KrylovModel, max_dimension
from regtr.solvers.outcome import Counts

SVD_SIZE = 1024  # J's smaller side; an SVD of this size takes about half a second
_SVD_ENTRIES = 7_200_000  # of a long matrix, at about the same cost
TOLERANCE = 0.02  # within which a settled projection gives the SVD's β and sharp split
_MOST_STEPS = 200
_CHECKS = (10, 20, 30, 45, 70, 100, 150)  # the steps after which a projection's own SVD is taken
_CHANCE = 1e-6  # that a random start hides the singular value that decides β


class Decomposed:
    def __init__(self, matrix: Array, alpha: float) -> None:
        self._u, self._s, self._vt = _svd(matrix)
        s = self._s
        self._gains = np.divide(s, s**2 + alpha, out=np.zeros_like(s), where=s > EPS * s[0])
        self.beta, self.top = float(self._gains.max()), float(s[0])
        self.has_kernel = _rank(s, max(matrix.shape)) < matrix.shape[1]
        self.is_settled = True

    def damped(self, vector: Array) -> tuple[Array, float]:
        """T·vector, and a limit on its error beyond rounding."""
        return (self._gains * (vector @ self._u)) @ self._vt, 0.0

    def splits(self, target: Array) -> tuple[Array, Array]:
        """‖v‖ and ‖Δ‖ for each cut of the SVD. The last has Δ in the kernel."""
        return _cuts(self._s, self._vt, target, max(len(self._u), target.size))


class Projected:
    """The same answers from products with J. `is_settled` is false where they may be far too cautious."""

    def __init__(self, jacobian: MatrixFree, alpha: float) -> None:
        self._jacobian, self._alpha = jacobian, alpha
        m, n = jacobian.shape
        for matrix, _ in _bidiagonalize(jacobian, np.random.default_rng(0).standard_normal(n)):
            u, ritz, _ = _svd(matrix[:, :-1])
            self.top = float(ritz[0])
            self.beta, below = _upper_beta(matrix, ritz, alpha, n)
            # A singular value lies within its residual of each θ, and one between each two of them.
            reach = abs(matrix[-1, -1]) * np.abs(u[-1])
            ends = np.r_[np.maximum(ritz - reach, 0), ritz[1:]], np.r_[ritz + reach, ritz[:-1]]
            lower = np.minimum(*(_gain(end, alpha) for end in ends)).max()
            self.is_settled = bool(self.beta <= (1 + TOLERANCE) * lower)
            if self.is_settled:
                break
        self._lowest = below if m >= n else 0.0
        self.has_kernel = not self._lowest > max(m, n) * EPS * self.top

    def damped(self, vector: Array) -> tuple[Array, float]:
        jacobian, alpha = self._jacobian, self._alpha
        z = -KrylovModel(jacobian, vector, DiagonalMetric(), Counts()).step_for_alpha(alpha).p
        shift = alpha + self._lowest**2
        return z, norm(jacobian.T @ (jacobian @ z - vector) + alpha * z) / shift if shift else math.inf

    def splits(self, target: Array) -> tuple[Array, Array]:
        if not (size := norm(target)):
            return np.zeros(1), np.zeros(1)
        for matrix, is_whole in _bidiagonalize(self._jacobian, target):
            start = size * np.eye(1, matrix.shape[1])[0]
            sources, rests = _cuts(*_svd(matrix)[1:], start, max(self._jacobian.shape))
            if is_whole or rests[-1] <= math.sqrt(EPS) * size:
                return sources, rests
        self.is_settled = False
        return sources, rests


def analyse(jacobian: Jacobian, metric: Metric, alpha: float) -> Decomposed | Projected:
    m, n = jacobian.shape
    if min(m, n) <= SVD_SIZE and m * n <= _SVD_ENTRIES:
        return Decomposed(metric.pull_back(to_dense(jacobian)), alpha)
    unit = MatrixFree(
        (m, n), lambda z: jacobian @ metric.from_unit(z), lambda r: metric.pull_back(jacobian.T @ r)
    )
    return Projected(unit, alpha)


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    return np.linalg.svd(matrix, full_matrices=False)


def _rank(s: Array, size: int) -> int:
    return int(np.count_nonzero(s > size * EPS * s[0]))


def _gain(s: Array, alpha: float) -> Array:
    return np.divide(s, s**2 + alpha, out=np.zeros_like(s), where=s > 0)


def _cuts(s: Array, vt: Array, target: Array, size: int) -> tuple[Array, Array]:
    rank = _rank(s, size)
    c = vt[:rank] @ target
    tails = np.r_[np.cumsum(c[::-1] ** 2)[::-1], 0.0] + norm(target - c @ vt[:rank]) ** 2
    return np.sqrt(np.r_[0.0, np.cumsum((c / s[:rank]) ** 2)]), np.sqrt(tails)


def _bidiagonalize(jacobian: MatrixFree, start: Array) -> Iterator[tuple[Array, bool]]:
    """Ever larger B of shape (k, k + 1) with JᵀU = VBᵀ and V[:, 0] along `start`; and whether B is whole."""
    m, n = jacobian.shape
    left, right = Basis(m), Basis(n)
    right.add(start)
    diagonal, beside = list[float](), list[float]()
    most = min(_MOST_STEPS, max_dimension(m), max_dimension(n))
    for k in range(1, most + 1):
        diagonal.append(left.add(jacobian @ right[-1]))
        rounding = EPS * math.sqrt(max(m, n)) * max(diagonal + beside)
        beside.append(right.add(jacobian.T @ left[-1]) if diagonal[-1] > rounding else 0.0)
        if (is_whole := beside[-1] <= rounding) or k in _CHECKS or k == most:
            yield np.eye(k, k + 1) * np.c_[diagonal] + np.eye(k, k + 1, 1) * np.c_[beside], is_whole
        if is_whole:
            return


def _upper_beta(matrix: Array, ritz: Array, alpha: float, n: int) -> tuple[float, float]:
    """The least β that p shows no singular value to pass, and a limit below which p shows that none lies."""
    with np.errstate(divide="ignore"):
        needed = np.log(np.diag(matrix)).sum() + np.log(np.diag(matrix, 1)).sum() + math.log(n**0.5 / _CHANCE)

    def ends(beta: float) -> Array:
        """Of the interval in which s/(s² + α) is above β."""
        high = (1 + math.sqrt(max(1 - 4 * alpha * beta**2, 0.0))) / (2 * beta)
        return np.array([alpha / high, high])

    def is_shown(beta: float) -> bool:
        # Away from its roots log|p| is concave, so on the interval it is least at one of the ends.
        with np.errstate(divide="ignore"):
            return bool(np.log(np.abs(ends(beta)[:, None] ** 2 - ritz**2)).sum(axis=1).min() >= needed)

    if not ritz[0] > 0:
        return 0.0, 0.0
    low = float(_gain(ritz, alpha).max())
    high = 0.5 / math.sqrt(alpha) if alpha else 1 / (EPS * ritz[0])
    if low >= high or not is_shown(high):
        return (high if alpha else math.inf), 0.0
    for _ in range(40):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if is_shown(middle) else (middle, high)
    edge = float(ends(high)[1])
    return high, edge if edge <= ritz[-1] else 0.0
