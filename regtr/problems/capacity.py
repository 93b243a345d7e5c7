"""Refusing a problem that cannot fit in memory, before anything large is allocated."""

from regtr.core import machine
from regtr.errors import InputError

_VECTORS = 40  # iterates, residuals and a Krylov basis of the usual size


def vector_bytes(m: int, n: int) -> int:
    return 8 * (_VECTORS * n + 8 * m)


def require_memory(needed: float, m: int, n: int, key: str, power: float = 1, advice: str = "") -> None:
    """`power` is how the need grows with the number of unknowns, from which follows what would fit."""
    available = machine.memory()
    if needed <= 0.9 * available:
        return
    fits = float(f"{n * (0.8 * available / needed) ** (1 / power):.2g}")
    side = int(fits**0.5)
    raise InputError(
        f"{n:,} unknowns and {m:,} data need about {machine.format_bytes(needed)} of memory, "
        "and this machine has "
        f"{machine.format_bytes(available)}. About {fits:,.0f} unknowns (a grid of {side:,} × {side:,}) "
        "would fit" + (f", or {advice}" if advice else ""),
        key=key,
    )


def require_vectors(m: int, n: int, key: str = "problem.grid") -> None:
    require_memory(vector_bytes(m, n), m, n, key)
