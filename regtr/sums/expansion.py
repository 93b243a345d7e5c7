"""The separation g(offset, u) ≈ Σ_k G_k(offset)·φ_k(u), for u in an interval.

Chebyshev interpolation in u gives such a sum, but each term costs an FFT, and half as many will do. The SVD
of g, probed at the Chebyshev nodes, gives the best functions φ_k, as combinations of those polynomials and in
order of importance, so a looser tolerance just stops sooner. The G_k then follow from matching g at as many
well-chosen nodes as there are terms, which are the only values of u at which all offsets are evaluated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from regtr.core.operator import Apply, Array
from regtr.sums.chebyshev import Piecewise, coefficients, nodes, resolve
from regtr.sums.convolution import Convolutions, Layout

MAX_TERMS = 72
_SINGLE_PRECISION = 5e-6  # the finest accuracy that float32 transforms keep


@dataclass(frozen=True)
class Separation:
    """g(·, u) ≈ Σ_k G_k·φ_k(u), with G_k = Σ_l mix[k, l]·g(·, skeleton[l])."""

    basis: Piecewise  # φ_k
    sizes: Array  # each term's largest share of the kernel, per unit of φ_k
    errors: Array  # the relative error left by 1, 2, ... terms
    probes: Array  # the layout's measurements of each G_k: (measurements, terms)
    skeleton: Array
    mix: Array


@dataclass(frozen=True)
class Expansion(Separation):
    convolutions: Convolutions  # with the G_k, whose spectra are at most about 1
    _reductions: dict[int, tuple[Piecewise, Convolutions]] = field(default_factory=dict, init=False)

    def within(self, accuracy: float) -> tuple[Piecewise, Convolutions]:
        """The cheapest basis and convolutions that are this accurate."""
        if accuracy <= 10 * self.errors[-1]:
            return self.basis, self.convolutions
        level = int(np.floor(2 * np.log10(min(accuracy, 0.1)) + 1e-9))
        if level not in self._reductions:
            accuracy = 10 ** (level / 2)
            terms = int(np.argmax(self.errors <= accuracy)) + 1
            self._reductions.clear()
            self._reductions[level] = (
                self.basis.trimmed(self.sizes[:terms], accuracy / 10),
                self.convolutions.reduced(terms, accuracy / 10, precision(accuracy)),
            )
        return self._reductions[level]


def precision(accuracy: float) -> type:
    return np.float32 if accuracy >= _SINGLE_PRECISION else np.float64


def expand(
    layout: Layout, breaks: Sequence[float], *, count: int, tolerance: float, budget: int
) -> Expansion | None:
    """The expansion from breaks[0] to breaks[-1], or None if `budget` probes of `count` nodes find none."""
    found = separate(
        layout.probe, breaks, count=count, tolerance=tolerance, budget=budget, safety=layout.safety
    )
    if found is None:
        return None
    return Expansion(
        **vars(found), convolutions=layout.convolutions(found.skeleton, found.mix, tolerance / 10)
    )


def separate(
    probe: Apply,
    breaks: Sequence[float],
    *,
    count: int,
    tolerance: float,
    budget: int,
    safety: float = 1.0,
    floor: float = 1e-2,
) -> Separation | None:
    """As `expand`, from the probes alone. Where g is under `floor` times its peak, it counts as so large."""
    pieces = resolve(probe, breaks, count=count, degree=count - 4, tolerance=tolerance / 4, budget=budget)
    if pieces is None:
        return None
    u = np.concatenate([nodes(low, high, count) for low, high, _ in pieces])
    # Judge the error at each u against the kernel there, unless the kernel just passes through zero.
    norms = np.array([np.abs(values).sum(axis=0) for *_, values in pieces])
    scale = np.maximum(norms, floor * norms.max(axis=1, keepdims=True)).ravel()
    scale[scale == 0] = scale.max() or 1.0
    residual = np.concatenate([values for *_, values in pieces], axis=1) / scale

    # Orthogonalizing first leaves only a small matrix for the SVD.
    _, columns, rows = pivoted_qr(residual, tolerance / 100, MAX_TERMS + 16)
    rotation, singular, right = np.linalg.svd(rows, full_matrices=False)
    left = np.einsum("kp,kl->pl", columns, rotation)
    errors: list[float] = []
    while not errors or errors[-1] > tolerance / safety:
        k = len(errors)
        if k == min(MAX_TERMS, len(singular)):
            return None
        residual -= np.outer(singular[k] * left[:, k], right[k])
        errors.append(np.abs(residual).sum(axis=0).max())

    terms = len(errors)
    peaks = np.abs(right[:terms]).max(axis=1)
    skeleton = pivoted_qr(right[:terms], 0.0, terms)[0]
    functions = right[:terms] / peaks[:, None]
    mix = np.linalg.inv(functions[:, skeleton]).T / scale[skeleton]
    series = [coefficients(part) for part in np.split(functions * scale, len(pieces), axis=1)]
    basis = Piecewise(np.array([breaks[0], *(high for _, high, _ in pieces)]), series)
    probes = left[:, :terms] * singular[:terms] * peaks
    sizes = np.abs(probes).sum(axis=0)
    basis = basis.trimmed(sizes, tolerance / 100)
    return Separation(basis, sizes, safety * np.array(errors), probes, u[skeleton], mix)


def pivoted_qr(matrix: Array, tolerance: float, limit: int) -> tuple[list[int], Array, Array]:
    """The columns chosen, Qᵀ and R, stopping once no column is left with more than `tolerance`.

    LAPACK would not stop early, and on matrices this small its threads can take a hundred times longer than
    the arithmetic when the machine is busy.
    """
    rest = matrix.T.copy()
    pivots: list[int] = []
    basis, rows = [], []
    for _ in range(limit):
        squares = np.einsum("jp,jp->j", rest, rest)
        pivot = int(np.argmax(squares))
        if pivots and squares[pivot] <= tolerance**2:
            break
        pivots.append(pivot)
        basis.append(rest[pivot] / (np.sqrt(squares[pivot]) or 1.0))
        rows.append(np.einsum("jp,p->j", rest, basis[-1]))
        rest -= np.outer(rows[-1], basis[-1])
    return pivots, np.array(basis), np.array(rows)
