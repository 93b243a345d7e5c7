"""A nonlinear integral operator after quadrature: F(u)_i = Σ_j w_j·k(t_i, s_j, u_j)."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from regtr.core.operator import Array, Operator
from regtr.sums.chebyshev import nodes, resolve
from regtr.sums.direct import DirectSum
from regtr.sums.expansion import expand
from regtr.sums.few_rows import FEWEST_DATA, FewRows, Kernel
from regtr.sums.kernel_sum import KernelSum, Series
from regtr.sums.line import Lattice, Line

_TOLERANCE = 1e-9
_NODES = 33
_PAYS_FROM = 150  # entries of the matrix for each distinct offset


@dataclass(frozen=True)
class Integrand:
    """A real kernel k(t, s, x) and its slope in x. Both broadcast and are thread-safe."""

    value: Kernel
    slope: Kernel
    is_shift_invariant: bool = False  # it depends on t − s and x alone
    is_linear: bool = False  # it is a(t, s) + b(t, s)·x


def integral_operator(
    kernel: Kernel,
    derivative: Kernel,
    t: Array,
    s: Array,
    weights: Array,
    *,
    shift_invariant: bool,
    fast: bool | None = None,
) -> Operator:
    """The operator for `kernel(t, s, u)` and its `derivative` in u, which broadcast and are thread-safe.

    `shift_invariant` promises that the kernel depends on t − s and u alone. If t and s also share an evenly
    spaced lattice, the fast sum applies: `fast` forces or forbids it, and by default it runs where it pays.
    Wherever the kernel is not smooth over the range of u, that evaluation is a direct sum all the same.
    Other large problems are summed over a few rows, where the kernel is smooth in t.
    """
    direct = DirectSum(
        (len(t), len(s)),
        lambda u: lambda rows: kernel(t[rows, None], s, u),
        lambda u: lambda rows: derivative(t[rows, None], s, u),
        weights,
    )
    lattice = Lattice.find(t, s) if shift_invariant and fast is not False else None
    if lattice is not None and (fast or len(t) * len(s) >= _PAYS_FROM * lattice.size):
        return _FastIntegral(kernel, derivative, lattice, direct, weights)
    if fast is None and min(len(t), 2 * len(s)) >= FEWEST_DATA:
        return FewRows(kernel, derivative, t, s, weights, direct)
    return direct


class _FastIntegral(KernelSum):
    def __init__(
        self, kernel: Kernel, derivative: Kernel, lattice: Lattice, direct: DirectSum, weights: Array
    ) -> None:
        origin = np.zeros(1)
        self._slopes = Line(lambda d, u: derivative(d, origin, u), lattice)
        super().__init__(self._slopes, direct, weights)
        self._values = Line(lambda d, u: kernel(d, origin, u), lattice)
        self._sources = weights[None]
        # A search that fails should cost no more than half of the direct sum that follows it.
        self._budget = int(np.clip(self.shape[0] * self.shape[1] / (2 * _NODES * lattice.size), 7, 60))

    def _build(self, low: float, high: float) -> Series | None:
        # Nothing says where the kernel is singular, so margins are tried, widest first, and dropped cheaply.
        margin = _margin(low, high)
        attempts = [(margin, margin, 3), (margin / 8, margin, 3), (margin, margin / 8, 3)]
        for below, above, budget in [*attempts, (1e-6 * margin, 1e-6 * margin, self._budget)]:
            ends = [low - below, high + above]
            if not resolve(
                self._slopes.glance,
                ends,
                count=_NODES,
                degree=_NODES - 4,
                tolerance=_TOLERANCE,
                budget=budget,
            ):
                continue
            expansion = expand(self._layout, ends, count=_NODES, tolerance=_TOLERANCE, budget=budget)
            if expansion is None:
                continue
            anchor = np.array([(low + high) / 2])
            base = self._values.convolutions(anchor, np.ones((1, 1)), 0.0).sum(lambda _: self._sources)
            series = Series(expansion, expansion.basis.antiderivative().joined(anchor[0]), base)
            if np.isfinite(base).all() and self._matches_kernel(series, anchor):
                return series
        return None

    def _matches_kernel(self, series: Series, anchor: Array) -> bool:
        """Whether the series gives the kernel back: its derivative says nothing of jumps."""
        breaks = series.integrals.breaks
        u = np.concatenate([nodes(low, high, _NODES - 8) for low, high in pairwise(breaks)])
        values = self._values.probe(np.concatenate([anchor, u]))
        predicted = values[:, :1] + series.expansion.probes @ series.integrals(u)
        error = np.abs(predicted - values[:, 1:]).sum(axis=0).max()
        return bool(error <= 10 * _TOLERANCE * np.abs(values).sum(axis=0).max())

    def _wasteful(self, series: Series, low: float, high: float) -> bool:
        return series.high - series.low > 4 * (high - low + 2 * _margin(low, high))


def _margin(low: float, high: float) -> float:
    return 0.3 * (high - low) + 0.15 * max(abs(low), abs(high)) or 0.05
