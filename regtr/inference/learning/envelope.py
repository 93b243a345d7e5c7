"""The local size of a field that rests on its lower bound in places, as a spectrum does between its peaks.

A stationary prior would let the empty stretches vary as much as the peaks, and fill them with ripples. So
the prior's standard deviation follows the first solution's height, blurred over what the data resolve. This
is one step of the reweighting of Gorodnitsky & Rao (1997); more steps would sharpen every peak into a spike.
"""

from __future__ import annotations

import numpy as np

from regtr.core.operator import Array

# Of the largest size. The empty stretches keep so much, since a small peak may hide there. On seven trial
# spectra this cut the error by 4 to 45% and kept the band's coverage; at 0.01 the band lost it.
_FLOOR = 0.1
_LOW, _EMPTY = 0.02, 0.1  # a stretch is empty below this share of the highest value; this share must be so
_BLURS = 2.0  # resolved lengths that must be empty, which is the blur's width. Less is a foot, and no gap


def envelope_of(heights: Array, freedom: float) -> Array | None:
    """From the heights above the bound, along a line of which the data decide so many numbers."""
    from scipy.ndimage import gaussian_filter1d

    resolved = 1 / max(freedom, 1.0)  # a length, as a share of the line
    least = max(_EMPTY, _BLURS * resolved)
    if not np.isfinite(heights).all() or np.mean(heights < _LOW * heights.max()) < least:
        return None
    blurred = gaussian_filter1d(heights, heights.size * resolved, mode="nearest")
    return np.hypot(blurred / blurred.max(), _FLOOR)
