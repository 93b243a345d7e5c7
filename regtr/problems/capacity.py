"""Refusing a problem that cannot fit in memory, before anything large is allocated."""

from regtr.core import machine
from regtr.errors import InputError

_VECTORS = 40  # iterates, residuals and a Krylov basis of the usual size
# What n counts under the keys that set something other than the number of unknowns.
_COUNTED = {
    "problem.quadrature": "quadrature points",
    "problem.data_refinement": "points of the refined grid",
    "problem.padding": "cells with the padding",
}


def vector_bytes(m: int, n: int) -> int:
    return 8 * (_VECTORS * n + 8 * m)


def require_memory(
    needed: float,
    m: int,
    n: int,
    key: str,
    power: float = 1,
    advice: str = "",
    culprit: tuple[int, str] | None = None,
) -> None:
    """`culprit` is the number that is too large, and what it counts; by default that of the data or of n.

    `power` is how the need grows with it, from which follows what would fit.
    """
    available = machine.memory()
    if needed <= 0.9 * available:
        return
    if culprit is None:
        is_data = power == 1 and vector_bytes(m, 0) > vector_bytes(0, n)
        culprit = (m, "data") if is_data else (n, _COUNTED.get(key, "unknowns"))
    number, noun = culprit
    fits = float(f"{number * (0.8 * available / needed) ** (1 / power):.2g}")
    cures = [f"about {fits:,.0f} {noun} would fit" if fits >= 2 else "", advice]
    cure = ", or ".join(filter(None, cures)) or "make the problem smaller"
    raise InputError(
        f"{number:,} {noun} need about {machine.format_bytes(needed)} of memory, and this machine has "
        f"{machine.format_bytes(available)}. {cure[0].upper()}{cure[1:]}",
        key=key,
    )


def require_vectors(m: int, n: int, key: str = "problem.grid") -> None:
    require_memory(vector_bytes(m, n), m, n, key)
