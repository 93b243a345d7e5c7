"""The penalty ψ of u = x − x₀: a quadratic form, plus sums of powers of values or of jumps.

The list is that of Beilina's lecture on Tikhonov regularization. With w the quadrature weights (mean 1; all 1
in the Euclidean metric) and ℓ the length of the `h1` metric:

    l2   ½‖u‖², in the task's metric       l1   Σ wᵢ|uᵢ|         tv   Σ |uᵢ₊₁ − uᵢ|, isotropic on a grid
    h1   ½(‖u‖² + ℓ²‖∇u‖²), in L²          lp   Σ wᵢ|uᵢ|ᵖ/p      bv   tv + l1/(nodes on the longest side)
    h2   ½(‖u‖² + ℓ⁴‖Δu‖²), in L²          elastic_net   l1 + l2
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray

from regtr.core.operator import Array, dot
from regtr.core.space import Space
from regtr.solvers.methods.tikhonov.sobolev import SobolevForm, spacings
from regtr.solvers.task import Task

_SIGNIFICANT = 0.01  # of the largest coefficient or jump


@dataclass(frozen=True)
class Term:
    """Σᵢ weightᵢ·|zᵢ|ᵖ/p, where z = Ku holds a short vector for each node: its value, or its jumps.

    Component c of zᵢ is Σₖ factors[c, k, i]·u[nodes[c, k, i]].
    """

    nodes: NDArray[np.intp]
    factors: Array
    weights: Array
    power: float = 1.0

    @property
    def is_pointwise(self) -> bool:
        return self.nodes.shape[1] == 1

    @cached_property
    def _matrices(self) -> tuple[Any, Any]:
        components, _, n = self.nodes.shape
        rows = np.broadcast_to(np.arange(components * n).reshape(components, 1, n), self.nodes.shape)
        entries = self.factors.ravel(), (rows.ravel(), self.nodes.ravel())
        matrix = sparse.csr_matrix(entries, shape=(components * n, n))
        return matrix, matrix.T.tocsr()

    def apply(self, u: Array) -> Array:
        """Ku, a row for each component."""
        return u[None] if self.is_pointwise else (self._matrices[0] @ u).reshape(-1, u.size)

    def adjoint(self, z: Array) -> Array:
        return z[0] if self.is_pointwise else self._matrices[1] @ z.ravel()

    def cost(self, z: Array) -> float:
        return dot(self.weights, lengths(z) ** self.power) / self.power


def lengths(z: Array) -> Array:
    return np.abs(z[0]) if len(z) == 1 else np.sqrt(np.einsum("ci,ci->i", z, z))


def _values(weights: Array, power: float) -> Term:
    return Term(np.arange(weights.size)[None, None], np.ones((1, 1, weights.size)), weights, power)


def _jumps(space: Space, weight: float) -> Term:
    """Differences to the next node on each axis, 0 at the last. On a grid they are √(dx·dy) times ∇u."""
    index, steps = np.arange(space.weights.size).reshape(space.shape), spacings(space)
    cell = math.prod(steps) ** (1 / len(steps))
    nodes, factors = [], []
    for axis, step in enumerate(steps):
        following = np.take(index, np.arange(1, index.shape[axis] + 1), axis, mode="clip")
        factor = cell / step * (following != index).ravel()
        nodes.append([index.ravel(), following.ravel()])
        factors.append([-factor, factor])
    return Term(np.array(nodes), np.array(factors), np.full(index.size, weight))


class Penalty:
    def __init__(self, task: Task, weights: Mapping[str, float], power: float) -> None:
        space, share = task.space, defaultdict(float, weights)
        masses = (
            task.metric.to_unit(np.ones_like(task.start)) ** 2 if task.metric.is_diagonal else space.weights
        )
        l2 = share["l2"] + share["elastic_net"]
        l1 = share["l1"] + share["elastic_net"] + share["bv"] / max(space.shape)
        tv, lp = share["tv"] + share["bv"], share["lp"]
        if power == 1:
            l1, lp = l1 + lp, 0.0

        self.terms = [
            _values(weight * masses, p) for weight, p in ((l1, 1.0), (lp, power)) if weight and p < 2
        ]
        if tv:
            self.terms.append(_jumps(space, tv))
        diagonal = (l2 + (lp if power == 2 else 0.0)) * masses + (share["h1"] + share["h2"]) * space.weights
        self.has_form = bool(diagonal.any())
        length = task.metric_length or space.length
        slope = share["h1"] + (0.0 if task.metric.is_diagonal else l2)
        # Without a quadratic part the form is no part of ψ, and only measures steps.
        self.form = SobolevForm(
            space, diagonal if self.has_form else masses, slope * length**2, share["h2"] * length**4
        )

    def __call__(self, u: Array) -> float:
        quadratic = self.form.value(u) if self.has_form else 0.0
        return quadratic + sum(term.cost(term.apply(u)) for term in self.terms)

    @property
    def degree(self) -> float:
        """d in ψ(cu) = cᵈψ(u); for a mixed sum, that of its lowest power."""
        return min((term.power for term in self.terms), default=2.0)

    def count(self, u: Array, floor: float) -> int:
        """The number of significant values, or of jumps where ψ has them. Nothing below `floor` counts."""
        z = self.terms[-1].apply(u) if self.terms else u[None]
        sizes = lengths(z)
        is_significant = sizes > max(_SIGNIFICANT * sizes.max(), floor)
        if len(z) == 1 and self.terms and not self.terms[-1].is_pointwise:
            # An edge often takes two nodes to climb, so steps in a row and in one direction are one jump.
            signs = np.sign(z[0]) * is_significant
            is_significant[1:] &= signs[1:] != signs[:-1]
        return int(np.count_nonzero(is_significant))
