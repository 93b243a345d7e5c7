"""The posterior of ζ ~ N(0, I) given Aζ = y + errors of size 1, where ξ = root·ζ. Its precision is H = I +
AᵀA."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from regtr.core.operator import Apply, Array, Index
from regtr.inference.linear.blocks import BATCH, Weighed
from regtr.linalg.conjugate import conjugate_steps

_MOST_STEPS = 400
_WINDOW = 5  # steps whose gain stands for what is still to gain (Strakoš & Tichý 2002)


def divided(factor: Array, values: Array, is_transposed: bool = False) -> Array:
    """By a lower triangle."""
    from scipy.linalg import solve_triangular

    return solve_triangular(factor, values, lower=True, trans=int(is_transposed), check_finite=False)


def cholesky(matrix: Array) -> Array:
    from scipy.linalg import cholesky

    return cholesky(matrix, lower=True, check_finite=False)


def padded(values: Array, size: int) -> Array:
    if values.shape[-1] == size:
        return values
    longer = np.zeros((*values.shape[:-1], size))
    longer[..., : values.shape[-1]] = values
    return longer


@dataclass(frozen=True)
class Sketch:
    """A covariance of ζ that is quick to apply: nearly diagonal, plus and minus the squares of a few rows.

    It is the dense engine's exact one, and the Krylov engine's preconditioner.
    """

    diagonal: Array
    plus: Array
    minus: Array
    shared: dict[tuple[str, str], tuple[slice, slice, Array]] = field(default_factory=dict)
    block: tuple[Index, Array] | None = None  # entries whose precision has this Cholesky factor instead
    log_det: float = 0.0  # of its inverse

    def __call__(self, rows: Array) -> Array:
        found = rows * self.diagonal
        for first, second, values in self.shared.values():
            found[..., first] += values * rows[..., second]
            found[..., second] += values * rows[..., first]
        if self.block:
            some, factor = self.block
            found[..., some] = divided(factor, divided(factor, rows[..., some].T), True).T
        for sign, part in ((1, self.plus), (-1, self.minus)):
            if len(part):
                found += sign * (rows @ part.T) @ part
        return found

    def given(self, rows: Array) -> Sketch:
        """That these rows of ζ were measured."""
        if not len(rows):
            return self
        shared = self(rows)
        matrix = shared @ rows.T
        matrix.flat[:: len(rows) + 1] += 1 + 1e-13 * np.diag(matrix)  # definite, whatever the rounding
        factor = cholesky(matrix)
        log_det = self.log_det + 2 * float(np.log(np.diag(factor)).sum())
        return replace(self, minus=np.vstack([self.minus, divided(factor, shared)]), log_det=log_det)

    def variance(self, linear: Any, root: Array) -> Array:
        """Of a map from ξ. It takes the diagonal for the `block`."""
        shared = {pair: root[a] * root[b] * values for pair, (a, b, values) in self.shared.items()}
        total = linear.variance(root**2 * self.diagonal, shared)
        for sign, part in ((1, self.plus), (-1, self.minus)):
            for some in np.array_split(part, 1 + len(part) * total.size // BATCH):
                total = total + sign * np.sum(linear.change(some * root) ** 2, axis=0)
        return total


class Traces(NamedTuple):
    """Of the resolution matrix F = I − H⁻¹."""

    resolved: Array  # its diagonal
    squared: Array  # that of F²
    leverages: list[Any]  # for each block


class Engine(ABC):
    is_exact: bool

    def __init__(self, blocks: Sequence[Weighed], root: Array) -> None:
        self.blocks, self.root = blocks, root
        self.explicit = [block for block in blocks if block.rows is not None]
        self.implicit = [block for block in blocks if block.rows is None]

    @cached_property
    def rows(self) -> Array:
        """Of A, for the blocks that have a matrix."""
        each = [padded(block.rows, self.root.size) for block in self.explicit]  # type: ignore[arg-type]
        return np.vstack([np.empty((0, self.root.size)), *each]) * self.root

    @property
    @abstractmethod
    def sketch(self) -> Sketch: ...

    @property
    def preconditioner(self) -> Sketch:
        return self.sketch

    @property
    @abstractmethod
    def mean(self) -> Array: ...

    @property
    @abstractmethod
    def freedom(self) -> float:
        """The trace of F."""

    @abstractmethod
    def respond(self, changes: Sequence[Array], name: object = None) -> Array:
        """The change of the mean for these of the blocks' whitened targets. A name lets a later call start
        from it."""

    @abstractmethod
    def covariance(self, rows: Array) -> Array:
        """rows·H⁻¹."""

    @abstractmethod
    def traces(self) -> Traces: ...

    @abstractmethod
    def probes(self) -> tuple[list[Array], Array]:
        """Rows ε for each block and their answers u, such that Σ εᵀBu estimates tr(BH⁻¹Aᵀ)."""

    @abstractmethod
    def error(self, random: np.random.Generator, count: int) -> Array:
        """Draws from N(0, H⁻¹), as rows."""

    @abstractmethod
    def log_det(self) -> float:
        """Of H. An estimate is the better, the more errors have been drawn."""

    def log_evidence(self) -> float:
        xi = self.root * self.mean
        misfit = sum(
            np.sum((b.weights * b.linear.change(xi[: b.linear.size]) - b.target) ** 2) for b in self.blocks
        )
        return float(
            sum(b.log_scale for b in self.blocks) - (misfit + self.mean @ self.mean + self.log_det()) / 2
        )

    def pulled_back(self, blocks: Sequence[Weighed], values: Sequence[Array]) -> Array:
        """Aᵀ·values."""
        total = np.zeros(self.root.size)
        for block, each in zip(blocks, values, strict=True):
            if block.rows is None:
                total[: block.linear.size] += block.linear.pull_back(block.weights * each)
            else:
                total[: block.linear.size] += block.reduced(each) @ block.rows
        return self.root * total

    def images(self, blocks: Sequence[Weighed], zeta: Array) -> list[Array]:
        """Aζ."""
        xi, found = self.root * zeta, []
        for block in blocks:
            if block.rows is None:
                found.append(block.weights * block.linear.change(xi[: block.linear.size]))
            else:
                image = block.rows @ xi[: block.linear.size]
                found.append(image if block.frame is None else block.frame @ image)
        return found

    def precision(self, zeta: Array) -> Array:
        return zeta + self.pulled_back(self.blocks, self.images(self.blocks, zeta))

    def descend(
        self,
        zeta: Array,
        residual: Array,
        allowed: float,
        apply: Apply | None = None,
        precondition: Apply | None = None,
        share: float = 0.0,
        record: list[tuple[float, float]] | None = None,
    ) -> Array:
        """Conjugate gradients, until the squared error in H's norm is `allowed` + `share`·(the gain so
        far)."""
        gains: list[float] = []
        for step in conjugate_steps(
            apply or self.precision, zeta, residual, precondition or self.preconditioner
        ):
            zeta = step.x
            gains.append(step.gain)
            if record is not None:
                record.append((step.length, step.size))
            recent = sum(gains[-max(_WINDOW, len(gains) // 5) :])
            if len(gains) >= _MOST_STEPS or (len(gains) >= 2 and recent <= allowed + share * sum(gains)):
                break
        self.steps += len(gains)
        return zeta

    steps = 0
