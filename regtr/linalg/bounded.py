"""The minimum of a convex quadratic within a box, by semismooth Newton steps on an augmented Lagrangian.

The quadratic is known only by how its minimizer x answers springs: `pull(some, gaps)` is the change of x
where each of these entries is pulled, with its stiffness, towards a place that lies `gaps` from its free
value. A force f moves x by Pf and costs ½fᵀPf, so the line search needs no more (Li, Sun & Toh 2018).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from regtr.core.operator import Array, Index, norm

# Also returns anything else that is linear in the forces, for the caller.
Pull = Callable[[Index, Array], tuple[Array, Array]]

_NEGLIGIBLE = 1e-10  # of the largest variance: directions in which the values cannot move
_FEASIBLE = 1e-3  # the inverse of the longest z, over the widest gap, that rounding leaves right


class Held(NamedTuple):
    forces: Array  # of the bounds
    carried: Array | float


def hold_within(
    free: Array,
    lower: Array,
    upper: Array,
    stiffness: Array,
    pull: Pull,
    guess: Array,
    most: int,
    slack: float,
) -> Held:
    """`guess` is of the forces. It ends after `most` pulls, or when they change by the share `slack`."""

    def wanted(x: Array) -> Array:
        shifted = x - multipliers / stiffness
        return stiffness * (np.clip(shifted, lower, upper) - shifted)

    x, forces, multipliers = free, np.zeros(free.size), guess
    carried: Array | float = 0.0
    if not np.any((free < lower) | (free > upper)):
        return Held(forces, carried)
    signs, root = np.sign(guess if guess.any() else wanted(free)), np.sqrt(stiffness)
    for count in range(most):
        some = np.flatnonzero(signs)
        aim = np.where(signs[some] > 0, lower[some], upper[some]) + multipliers[some] / stiffness[some]
        change, more = pull(some, aim - free[some])
        new = np.zeros(free.size)
        new[some] = stiffness[some] * (aim - free[some] - change[some])
        move, push = free + change - x, new - forces
        length = _least_along(x, move, forces, push, wanted) if count else 1.0
        x, forces = x + length * move, forces + length * push
        carried = carried + length * (more - carried)
        found = wanted(x)
        if norm((found - forces) / root) <= 0.3 * norm((found - multipliers) / root) + slack * norm(
            found / root
        ):
            if norm((found - multipliers) / root) <= slack * norm(found / root):
                break
            multipliers = found
            found = wanted(x)
        signs = np.sign(found)
    return Held(np.where(np.isfinite(np.where(forces > 0, lower, upper)), forces, 0.0), carried)


def forces_of_each(covariance: Array, free: Array, lower: Array, upper: Array) -> Array:
    """The exact forces for each row of free values, where P is a small matrix. NaN where none are found.

    With P = GGᵀ each is the shortest z that has Gz within the gaps to the bounds, which is one nonnegative
    least-squares problem (Lawson & Hanson 1974, chapter 23).
    """
    from scipy.optimize import nnls

    stds = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    sizes, directions = np.linalg.eigh(covariance / np.outer(stds, stds))
    is_kept = sizes > _NEGLIGIBLE * sizes[-1]
    ends = np.r_[lower, upper]
    sides = np.flatnonzero(np.isfinite(ends))
    entries, signs = sides % stds.size, np.where(sides < stds.size, 1.0, -1.0)
    system = np.vstack([(directions[entries][:, is_kept] * np.sqrt(sizes[is_kept])).T * signs, signs])
    aim, forces = np.eye(1, len(system), len(system) - 1)[0], np.zeros(free.shape)
    for own, gaps in zip(forces, signs * (ends[sides] - free[:, entries]) / stds[entries], strict=True):
        if (farthest := gaps.max()) <= 0:
            continue
        system[-1] = gaps / farthest
        try:
            shares, left = nnls(system, aim)
        except RuntimeError:
            left = 0.0
        if left > _FEASIBLE:
            np.add.at(own, entries, signs * shares * farthest / left**2)
        else:
            own[:] = np.nan
    return forces / stds


def _least_along(
    x: Array, move: Array, forces: Array, push: Array, wanted: Callable[[Array], Array]
) -> float:
    """The slope along a step is piecewise linear and ascends. Its root within the step, by false position."""

    def slope(length: float) -> float:
        return float(move @ (forces + length * push - wanted(x + length * move)))

    low, high, at_low, at_high = 0.0, 1.0, slope(0.0), slope(1.0)
    if at_high <= 0 or at_low >= 0:
        return 1.0
    first = at_low
    for _ in range(12):
        length = max(low - at_low * (high - low) / (at_high - at_low), low + (high - low) / 8)
        if abs(found := slope(length)) < -0.1 * first:
            break
        low, at_low, high, at_high = (
            (length, found, high, at_high) if found < 0 else (low, at_low, length, found)
        )
    return length
