"""The forces with which bounds hold a Gaussian's mode."""

import numpy as np
import scipy.linalg

from regtr.core.operator import Array

_GIVE = 1e-8  # of each variance, by which the bounds yield: neighbours' forces are otherwise not unique
_TOLERANCE = 1e-9


def multipliers(covariance: Array, gaps: Array) -> Array:
    """The λ ≥ 0 that minimizes ½λᵀPλ − λᵀgaps, so that Pλ ≥ gaps, by interior points (Mehrotra 1992)."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    size = max(float(np.max(gaps / scale)), 1e-300)
    matrix, gaps = covariance / np.outer(scale, scale), gaps / scale / size
    force, room, give = np.ones(gaps.size) / np.sqrt(gaps.size), np.maximum(-gaps, 1.0), _GIVE
    for _ in range(50):
        miss, gap = matrix @ force + give * force - gaps - room, force @ room / gaps.size
        if gap < _TOLERANCE and np.abs(miss).max() < 1e-6:
            break
        try:
            factor = scipy.linalg.cho_factor(matrix + np.diag(give + room / force), check_finite=False)
        except np.linalg.LinAlgError:  # the covariance is a difference, and as indefinite as its rounding
            give *= 100
            continue
        aim = np.zeros(gaps.size)
        for _ in range(2):  # predictor and corrector
            more = scipy.linalg.cho_solve(factor, aim / force - room - miss, check_finite=False)
            wider = (aim - room * more) / force - room
            length = 1 / max(1.0, -1.005 * np.min(more / force), -1.005 * np.min(wider / room))
            after = (force + length * more) @ (room + length * wider) / gaps.size
            aim = gap * (after / gap) ** 3 - more * wider
        force, room = force + length * more, room + length * wider
    return np.where(force > 1e-2 * room, force, 0.0) * size / scale
