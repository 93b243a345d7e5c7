"""The posterior without a matrix: conjugate gradients with the exact A, and traces from random data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from regtr.core.operator import Array, dot
from regtr.inference.linear.blocks import Weighed
from regtr.inference.linear.engine import Engine, Sketch, Traces, padded
from regtr.inference.linear.preconditioner import Memory
from regtr.linalg.logdet import log_determinant_sample

# Squared errors that a solve may leave, for each resolved number: in the mean, a trace and a draw.
# The draw's own is 1.
MEAN, _TRACE, _DRAW = 1e-3, 1e-2, 1e-2
_RESPONSE = 1e-3  # of its own squared size


class Krylov(Engine):
    is_exact = False

    def __init__(self, blocks: Sequence[Weighed], root: Array, memory: Memory) -> None:
        super().__init__(blocks, root)
        self._memory, self._log_dets = memory, list[float]()
        self._bases = memory.sketches(self)

    @cached_property
    def _sketched_rows(self) -> Array:
        """Those that are known, and sums of the direct data that are too many for that."""
        from scipy.sparse import diags

        rows = [self.rows]
        for block in self.implicit:
            if (groups := block.block.groups) is not None:
                squares = np.broadcast_to(block.weights**2, block.target.shape)
                mixing = diags((groups @ squares) ** -0.5) @ groups @ diags(squares)
                rows.append(padded(block.linear.rows(mixing), self.root.size) * self.root)
        return np.vstack(rows)

    @cached_property
    def sketch(self) -> Sketch:
        return self._bases[0].given(self._sketched_rows)

    @cached_property
    def preconditioner(self) -> Sketch:
        return self.sketch if self._bases[1] is self._bases[0] else self._bases[1].given(self._sketched_rows)

    @property
    def freedom(self) -> float:
        return self._memory.freedom

    def _solve(
        self, name: object, tolerance: float, prior: Array | float, data: Sequence[Array], share: float = 0.0
    ) -> Array:
        """The ζ that best fits a prior mean and these data."""
        zeta = self._memory.recall(name, self.root)
        # From the residual, since the right-hand side itself may be 1e10 times what is left of it.
        images = self.images(self.blocks, zeta) if zeta.any() else [np.zeros(1)] * len(data)
        residual = (
            prior - zeta + self.pulled_back(self.blocks, [a - b for a, b in zip(data, images, strict=True)])
        )
        size = sum(np.sum(np.square(image)) for image in images) if share else 0.0
        before, allowed = self.steps, 0.1 + tolerance * self.freedom + share * size
        zeta = self.descend(zeta, residual, allowed, share=share)
        self._memory.keep(name, self.root * zeta, self.steps - before)
        return zeta

    @cached_property
    def mean(self) -> Array:
        return self._solve(("mean", len(self.blocks)), MEAN, 0.0, [block.target for block in self.blocks])

    def respond(self, changes: Sequence[Array], name: object = None) -> Array:
        # At a size where the absolute tolerance does not matter.
        scale = 1e3 / (np.sqrt(sum(dot(each, each) for each in changes)) or 1.0)
        return self._solve(name, 0.0, 0.0, [scale * each for each in changes], _RESPONSE) / scale

    def covariance(self, rows: Array) -> Array:
        each = [self.descend(0 * row, row, 0.0, share=_RESPONSE) for row in rows.reshape(-1, self.root.size)]
        return np.reshape(each, rows.shape)

    def _noise(self, random: np.random.Generator) -> list[Array]:
        return [random.choice([-1.0, 1.0], block.target.size) for block in self.blocks]

    @cached_property
    def _answer_to_noise(self) -> tuple[list[Array], Array]:
        noise = self._noise(np.random.default_rng(2))
        return noise, self._solve(("noise", len(self.blocks)), _TRACE, 0.0, noise)

    def traces(self) -> Traces:
        signs = np.random.default_rng(1).choice([-1.0, 1.0], self.root.size)
        silence = [0 * block.target for block in self.blocks]
        # F·signs and the answer to noise alone have the mean squares F² and F − F² on the diagonal.
        squared = (signs - self._solve(("signs", len(self.blocks)), _TRACE, signs, silence)) ** 2
        noise, answer = self._answer_to_noise
        resolved = squared + answer**2
        self._memory.freedom = freedom = min(float(resolved.sum()), resolved.size)
        shares = np.ones(1)
        if len(self.blocks) > 1:
            shares = np.maximum(
                [dot(*pair) for pair in zip(noise, self.images(self.blocks, answer), strict=True)], 1
            )
        leverages = []
        for block, share in zip(self.blocks, shares / shares.sum(), strict=True):
            weights = block.weights
            if np.ndim(weights):
                weights = weights / np.median(weights[weights > 0])
            typical = min(share * freedom / block.count, 0.95)
            odds = typical / (1 - typical) * (weights**2 if np.ndim(weights) else 1.0)
            leverages.append(np.minimum(odds / (1 + odds), 0.99))
        return Traces(resolved, squared, leverages)

    def probes(self) -> tuple[list[Array], Array]:
        noise, answer = self._answer_to_noise
        return [each[None] for each in noise], answer[None]

    def error(self, random: np.random.Generator, count: int) -> Array:
        errors = np.zeros((count, self.root.size))
        for error in errors:
            right = random.choice([-1.0, 1.0], error.size) + self.pulled_back(
                self.blocks, self._noise(random)
            )
            steps: list[tuple[float, float]] = []
            error[:] = self.descend(error, right, 0.1 + _DRAW * self.freedom, record=steps)
            self._log_dets.append(log_determinant_sample([a for a, _ in steps], [b for _, b in steps]))
        return errors

    def log_det(self) -> float:
        return self.preconditioner.log_det + (float(np.mean(self._log_dets)) if self._log_dets else 0.0)
