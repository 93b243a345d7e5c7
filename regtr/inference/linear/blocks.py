"""A data set's part of the linear problem: its map from ξ, and that map as a matrix where it has few rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from regtr.core.operator import Array, Index, MatrixFree, norm, to_dense
from regtr.inference.linear.layout import Linear, View
from regtr.model.likelihoods.base import Likelihood

_PROBES = 8
_UNSEEN = 0.3  # what a draw from a rough prior may leave outside the range, over one datum's error
BATCH = 2**23  # entries of fields that are held at once


def products(jacobian: Any, rows: Array) -> Array:
    """J times each row."""
    if not isinstance(jacobian, MatrixFree) or rows.ndim == 1:
        return (jacobian @ rows.T).T
    return np.array([jacobian @ row for row in rows]).reshape(len(rows), jacobian.shape[0])


@dataclass(frozen=True)
class Through:
    """J·(a view) + some entries of ξ times their columns."""

    view: View
    jacobian: Any
    entries: Index
    columns: Array

    @property
    def size(self) -> int:
        return self.view.size

    def change(self, xi: Array) -> Array:
        values = products(self.jacobian, self.view.change(xi))
        return values + xi[..., self.entries] @ self.columns if self.entries.size else values

    def pull_back(self, gradient: Array) -> Array:
        found = self.view.pull_back(products(self.jacobian.T, gradient))
        found[..., self.entries] += gradient @ self.columns.T
        return found

    def rows(self, mixing: Any) -> Array:
        found = self.view.rows(mixing @ self.jacobian)
        found[..., self.entries] += mixing @ self.columns.T
        return found

    def of_nodes(self, span: Array | None, then: Callable[[Array], Array]) -> Array:
        """The rows of span·J, or of J, each batch of which is passed through `then`."""
        jacobian, (m, n) = self.jacobian, self.jacobian.shape
        count = m if span is None else len(span)

        def rows(some: Index) -> Array:
            if span is not None:
                return products(jacobian.T, span[some])
            if not isinstance(jacobian, np.ndarray | MatrixFree):
                return jacobian[some].toarray()
            if isinstance(jacobian, np.ndarray) or some.size == count:
                return to_dense(jacobian)[some]
            return jacobian.rows(some) if jacobian.rows else products(jacobian.T, np.eye(count)[some])

        batches = np.array_split(np.arange(count), min(count, 1 + count * n // BATCH))
        return np.vstack([then(rows(some)) for some in batches])

    def matrix(self, span: Array | None) -> Array:
        found = self.of_nodes(span, self.view.pull_back)
        found[:, self.entries] += self.columns.T if span is None else span @ self.columns.T
        return found


@dataclass(frozen=True)
class Block:
    linear: Linear
    target: Array  # what `linear` is to give
    matrix: Array | None = None  # of span·linear
    span: Array | None = None  # orthonormal rows that hold all that the data can show; None for all rows
    groups: Any = None  # without a matrix: a sparse one that sums rows which are nearly alike


class Weighed:
    """A block with errors of size 1. Where it has a matrix, only `len(rows)` of its data are not pure
    noise."""

    def __init__(self, block: Block, likelihood: Likelihood) -> None:
        self.block, self.linear = block, block.linear
        self.weights = 1 / np.sqrt(likelihood.variance)
        self.target = self.weights * (block.target + likelihood.offset)
        self.frame: Array | None = None
        self._mixing: Any = np.reshape(self.weights, (-1, 1))
        if block.span is not None and np.ndim(self.weights):
            self.frame, self._mixing = np.linalg.qr(self._mixing * block.span.T)
        elif block.span is not None:
            self.frame = block.span.T

    def mixed(self, rows: Array) -> Array:
        """From rows like the block's matrix to rows like `rows`."""
        return (
            self._mixing @ rows if self.frame is not None and np.ndim(self.weights) else self._mixing * rows
        )

    def reduced(self, values: Array) -> Array:
        return values if self.frame is None else values @ self.frame

    @cached_property
    def rows(self) -> Array | None:
        return None if self.block.matrix is None else self.mixed(self.block.matrix)

    @cached_property
    def rest(self) -> float:
        """The squared norm of the target's part that no ξ can reach."""
        return 0.0 if self.frame is None else norm(self.target - self.frame @ self.reduced(self.target)) ** 2

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.weights)) if np.ndim(self.weights) else self.target.size

    @property
    def log_scale(self) -> float:
        """Of the errors' density at 0."""
        weights = np.broadcast_to(self.weights, self.target.shape)
        return float(np.log(weights[weights > 0] / math.sqrt(2 * math.pi)).sum())


def range_of(
    linear: Through,
    target: Array,
    envelope: Array,
    likelihood: Likelihood,
    known: Array | None,
    most: int,
    is_exact: bool,
) -> Array | None:
    """A span, from random probes with the standard deviations `envelope` (Halko et al. 2011). None beyond
    `most`."""
    m, sizes = target.size, np.linalg.norm(linear.columns, axis=1, keepdims=True)
    span = _extended(
        np.empty((0, m)) if known is None else known, linear.columns / (sizes + (sizes == 0)), 0.0
    )
    random, count = np.random.default_rng(len(span)), _PROBES if known is None else 2
    finest = math.sqrt(np.min(likelihood.variance))
    while len(span) < min(m, most + 1):
        images, sigma = linear.change(envelope * random.standard_normal((count, envelope.size))), finest
        if likelihood.is_learned:
            left = norm(target - span @ target @ span) / math.sqrt(m - len(span))
            sigma *= max(min(left, likelihood.sigma), likelihood.least) / likelihood.sigma
        # The first few are all kept: where the data show little, the envelope is a poor guess.
        is_whole = is_exact or len(span) < _PROBES // 2
        before, span = len(span), _extended(span, images, 0.0 if is_whole else _UNSEEN * sigma)
        if len(span) == 0:
            return np.eye(1, m)
        if len(span) - before <= count // 2:
            return span
        count = max(_PROBES, len(span) // 3)
    return span if len(span) <= most else None


def _extended(span: Array, vectors: Array, least: float) -> Array:
    if not len(vectors):
        return span
    floor = max(least, 1e-9 * norm(vectors))
    vectors = vectors - vectors @ span.T @ span
    new, sizes, _ = np.linalg.svd(vectors.T, full_matrices=False)
    new = new.T[sizes > floor]
    return np.vstack([span, new - new @ span.T @ span])
