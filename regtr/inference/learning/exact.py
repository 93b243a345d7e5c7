"""The exact evidence of a small linear problem.

One eigendecomposition for each shape of the prior gives it for every amplitude and every σ.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from regtr.core.operator import Array, Index

_FEW_ROWS = 32  # up to here one product for all shapes is quicker than one for each


class Exact:
    def __init__(
        self, rows: Array, others: Array, target: Array, rest: float, count: int, least: float | None
    ) -> None:
        """For `count` data of unit error, reduced to `target` and the squared norm `rest`.

        `rows` map cosines of unit density, and `others` further terms of unit variance, which count as noise.
        `least` is the least factor on the errors' variance, or None where that is 1.
        """
        directions, sizes, _ = np.linalg.svd(others, full_matrices=False)
        self._whitening = np.eye(len(rows)) - directions * (1 - 1 / np.hypot(1, sizes)) @ directions.T
        self._rows, self._target, self._rest, self._least = (
            self._whitening @ rows,
            self._whitening @ target,
            rest,
            least,
        )
        self._count = max(count - np.sum(sizes**2 / (1 + sizes**2)), 1.0)
        self._volume = np.log1p(sizes**2).sum()
        self._known: dict[bytes, tuple[Array, Array]] = {}

    @cached_property
    def _pairs(self) -> tuple[Index, Index, Array]:
        first, second = np.tril_indices(len(self._rows))
        return first, second, self._rows[first] * self._rows[second]

    def _grams(self, spectra: Array) -> Array:
        """rows·diag(spectrum)·rowsᵀ for each, of which `eigh` reads the lower triangle."""
        if (k := len(self._rows)) > _FEW_ROWS:
            return np.array([(scaled := self._rows * np.sqrt(each)) @ scaled.T for each in spectra])
        (first, second, products), grams = self._pairs, np.zeros((len(spectra), k, k))
        grams[:, first, second] = spectra @ products.T
        return grams

    def __call__(self, spectra: Array, more: Array | None = None) -> Callable[[Array], tuple[Array, Array]]:
        """An `Evidence`. `more` holds a few more terms like `others`, which cost no new decomposition."""
        keys = [spectrum.tobytes() for spectrum in spectra]
        if new := {
            key: spectrum for key, spectrum in zip(keys, spectra, strict=True) if key not in self._known
        }:
            grams = self._grams(np.array(list(new.values())))
            self._known.update(zip(new, zip(*np.linalg.eigh(grams), strict=True), strict=True))
        values, vectors = (np.array(part) for part in zip(*map(self._known.__getitem__, keys), strict=True))
        columns = (
            self._target[:, None] if more is None else np.column_stack([self._whitening @ more, self._target])
        )
        turned, terms = vectors.transpose(0, 2, 1) @ columns, columns.shape[1] - 1
        products = (turned[..., None] * turned[:, :, None]).reshape(*turned.shape[:2], -1)
        values = np.maximum(values, 0.0)[:, None]

        def score(variances: Array) -> tuple[Array, Array]:
            spread = 1 + variances[:, :, None] * values
            gram, volume = 1 / spread @ products, np.log(spread).sum(axis=2) + self._volume
            if terms:  # Woodbury's identity: the last pivot is what the terms leave of the target
                gram = gram.reshape(*variances.shape, terms + 1, terms + 1)
                gram = gram * (1 + 1e-13 * np.eye(terms + 1)) + np.eye(terms + 1)
                pivots = np.diagonal(np.linalg.cholesky(gram), axis1=2, axis2=3) ** 2
                gram, volume = pivots[..., -1:] - 1, volume + np.log(pivots[..., :-1]).sum(axis=2)
            misfit, count = gram[:, :, 0] + self._rest, max(self._count - terms, 1.0)
            factor = np.ones_like(misfit) if self._least is None else np.maximum(misfit / count, self._least)
            return -0.5 * (volume + misfit / factor + count * np.log(factor)), factor

        return score
