"""Terms G_k that join each station to a few sources only, and so are sparse matrices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from regtr.core.operator import Array, Index
from regtr.sums.blocks import BLOCK, cut, each
from regtr.sums.convolution import Convolutions, Fields


@dataclass
class SparseTerms(Convolutions):
    matrices: list[sparse.csr_matrix]
    dtype: type = np.float64

    def __post_init__(self) -> None:
        self.terms = len(self.matrices)

    @classmethod
    def of(cls, parts: list[tuple[Index, Index, list[Array]]], shape: tuple[int, int]) -> SparseTerms:
        """From lists of pairs: their stations, their sources, and for each term their values or none."""

        def matrix(term: int) -> sparse.csr_matrix:
            held = [(i, j, values[term]) for i, j, values in parts if len(values[term])]
            if not held:
                return sparse.csr_matrix(shape)
            stations, sources, entries = map(np.concatenate, zip(*held, strict=True))
            order = np.argsort(stations, kind="stable")
            starts = np.r_[0, np.cumsum(np.bincount(stations, minlength=shape[0]))]
            for *_, values in parts:
                values[term] = np.empty(0)  # so that the terms are never held twice
            return sparse.csr_matrix((entries[order], sources[order], starts), shape=shape)

        return cls(each(matrix, range(len(parts[0][2]))))

    def _values(self, fields: Fields) -> Array:
        blocks = cut(self.matrices[0].shape[1], self.terms, 4 * BLOCK)
        return np.concatenate(each(fields, blocks), axis=1, dtype=float)

    def sum(self, fields: Fields) -> Array:
        values = self._values(fields)
        return np.sum(each(lambda k: self.matrices[k] @ values[k], range(self.terms)), axis=0)

    def adjoint(self, data: Array, fields: Fields) -> Array:
        values, data = self._values(fields), data.astype(float)
        return np.sum(each(lambda k: values[k] * (self.matrices[k].T @ data), range(self.terms)), axis=0)

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Convolutions:
        # Single precision would save little of the time, and take more memory beside these.
        return SparseTerms(self.matrices[:terms])
