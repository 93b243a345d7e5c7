"""A nonlinear integral operator after quadrature: F(u)_i = Σ_j w_j·k(t_i, s_j, u_j)."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from regtr.operators.base import Array, Operator
from regtr.operators.direct import DirectSum

Kernel: TypeAlias = Callable[[Array, Array, Array], Array]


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
    return DirectSum(
        (len(t), len(s)),
        lambda u: lambda rows: kernel(t[rows, None], s, u),
        lambda u: lambda rows: derivative(t[rows, None], s, u),
        weights,
    )
