"""The exact posterior, where every block has a matrix.

With I + AAᵀ = LLᵀ and G = L⁻¹A, its covariance is I − GᵀG and its mean GᵀL⁻¹y.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from regtr.core.operator import Array
from regtr.inference.linear.blocks import Weighed
from regtr.inference.linear.engine import Engine, Sketch, Traces, cholesky, divided

_CLEAREST = 1e10  # of tr AAᵀ; beyond this, forming that matrix would lose the I beside it
_PROBES = 32  # give F², which only sets the length of a step in the hyperparameters, to 25%


class Dense(Engine):
    is_exact = True

    def __init__(self, blocks: Sequence[Weighed], root: Array) -> None:
        super().__init__(blocks, root)
        rows = self.rows
        if np.einsum("ij,ij->", rows, rows) < _CLEAREST:
            self._factor = cholesky(rows @ rows.T + np.eye(len(rows)))
            self.gains = divided(self._factor, rows)
        else:
            from scipy.linalg import qr

            q, r = qr(np.vstack([rows.T, np.eye(len(rows))]), mode="economic", check_finite=False)
            self._factor, self.gains = r.T, q[: root.size].T
        self._cuts = np.cumsum([len(block.rows) for block in self.explicit])[:-1]  # type: ignore[arg-type]

    @cached_property
    def sketch(self) -> Sketch:
        return Sketch(np.ones(self.root.size), self.gains[:0], self.gains)

    @cached_property
    def mean(self) -> Array:
        return self.respond([block.target for block in self.blocks])

    @cached_property
    def resolved(self) -> Array:
        return np.einsum("ij,ij->j", self.gains, self.gains)

    @property
    def freedom(self) -> float:
        return float(self.resolved.sum())

    def respond(self, changes: Sequence[Array], name: object = None) -> Array:
        reduced = np.concatenate(
            [block.reduced(each) for block, each in zip(self.blocks, changes, strict=True)]
        )
        return divided(self._factor, reduced) @ self.gains

    def covariance(self, rows: Array) -> Array:
        return self.sketch(rows)

    @cached_property
    def _inverse(self) -> Array:
        return divided(self._factor, np.eye(len(self._factor)))

    def traces(self) -> Traces:
        leverages = []
        for block, part in zip(self.blocks, np.split(self._inverse, self._cuts, axis=1), strict=True):
            # A block's part of (I + AAᵀ)⁻¹ is what is left of its errors.
            if (frame := block.frame) is None:
                leverages.append(np.maximum(1 - np.einsum("ij,ij->j", part, part), 0.0))
            else:
                followed = frame @ (np.eye(frame.shape[1]) - part.T @ part)
                leverages.append(np.maximum(np.einsum("ij,ij->i", followed, frame), 0.0))
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, self.root.size))
        squared = np.mean((signs @ self.gains.T @ self.gains) ** 2, axis=0)
        return Traces(self.resolved, np.clip(squared, self.resolved**2, self.resolved), leverages)

    def probes(self) -> tuple[list[Array], Array]:
        parts = zip(self.blocks, np.split(self._inverse, self._cuts, axis=1), strict=True)
        return [part if block.frame is None else part @ block.frame.T for block, part in parts], self.gains

    def error(self, random: np.random.Generator, count: int) -> Array:
        draws = random.standard_normal((count, self.root.size))
        noise = random.standard_normal((len(self.gains), count))
        return draws - (draws @ self.gains.T + divided(self._factor, noise).T) @ self.gains

    def log_det(self) -> float:
        return 2 * float(np.log(np.abs(np.diag(self._factor))).sum())
