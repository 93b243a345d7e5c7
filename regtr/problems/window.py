"""The part of the measured data that a `window:` block keeps."""

from collections.abc import Mapping

import numpy as np

from regtr.config.problem import Window
from regtr.core.operator import Array, Mask
from regtr.errors import InputError
from regtr.problems.base import Context


def window_rows(window: Window | None, columns: Mapping[str, Array], context: Context) -> Mask:
    """On a line, `t` and `x` mean the same."""
    inside = np.ones(columns["value"].size, dtype=bool)
    if window is None:
        return inside
    axes = [axis for axis in ("t", "x", "y") if axis in columns]
    for name, ends in window:
        if ends is None:
            continue
        axis, key = axes[0] if len(axes) == 1 and name != "y" else name, f"problem.window.{name}"
        if axis not in axes:
            raise InputError(
                f"these data have no {name}, only {' and '.join(axes)}; remove this key", key=key
            )
        at = columns[axis]
        # Rounding is relative to each end, since a window in time or frequency may span many decades.
        low, high = (min(1e-9 * (ends[1] - ends[0]), 1e-6 * abs(end) or np.inf) for end in ends)
        inside &= (ends[0] - low <= at) & (at <= ends[1] + high)
        if inside.sum() < 2:
            raise InputError(f"leaves no data; their {axis} runs from {at.min():g} to {at.max():g}", key=key)
    context.notes.append(f"The window keeps {inside.sum():,} of {inside.size:,} values.")
    return inside
