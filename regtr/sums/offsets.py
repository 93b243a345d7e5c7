"""The offsets between station and source at which to sample an even kernel."""

from __future__ import annotations

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import fft
from scipy.special import erf

from regtr.core.operator import Array
from regtr.sums.chebyshev import coefficients, nodes


def half_period(count: int, gap: int) -> int:
    """Half of a fast length that holds an even kernel for `count` points, and `gap` offsets more."""
    return int(fft.next_fast_len(max(1, count - 1 + gap), real=True))


def even_offsets(count: int, half: int) -> Array:
    """The offsets 0..half, in cells, at which to sample an even kernel.

    Those past count − 1 join no two points, so they are free. They slow smoothly to a halt, because otherwise
    the kernel would have a corner where it meets its mirror image, and its spectrum would hardly decay.
    """
    offsets = np.arange(half + 1.0)
    if half >= count:
        scale = (half - count + 1) / 3.5
        x = (half - offsets[count - 1 :]) / scale
        integral = scale * (x * erf(x) + np.exp(-x * x) / np.sqrt(np.pi))
        offsets[count - 1 :] = count - 1 + integral[0] - integral
    return offsets


def sparse_offsets(count: int) -> tuple[Array, Array]:
    """Offsets below `count` in a roughly geometric series, and how many of either sign each stands for."""
    offsets = np.unique(np.round(np.geomspace(1, count, 2 + int(3.5 * np.log(count))))) - 1
    return offsets, np.diff(np.concatenate([[0], offsets[1:] + offsets[:-1], [2 * count - 1]]))


def condensed(offsets: Array, smooth_from: float, tolerance: float) -> tuple[Array, Array]:
    """A few dozen offsets, and the matrix from a kernel's values there to the cosine transform of them all.

    Past `smooth_from` the kernel must be analytic but for singularities near the imaginary axis, as a
    potential is. In the logarithm of the offset those lie π/2 away, which sets the degree of interpolation.
    """
    is_far = offsets > smooth_from
    logs = np.log(offsets[is_far])
    count = len(logs)
    if count > 1 and np.ptp(logs) > 0:
        count = 4 + int(max(0.0, -np.log(tolerance + 1e-14)) / np.arcsinh(np.pi / np.ptp(logs)))
    if count >= len(logs):
        return offsets, fft.dct(np.eye(len(offsets)), type=1, axis=0)
    near, low, high = np.flatnonzero(~is_far), logs.min(), logs.max()
    interpolation = np.zeros((len(offsets), len(near) + count))
    interpolation[near, np.arange(len(near))] = 1
    polynomials = chebvander((2 * logs - low - high) / (high - low), count - 1)
    interpolation[is_far, len(near) :] = np.einsum("ok,nk->on", polynomials, coefficients(np.eye(count)))
    return np.r_[offsets[near], np.exp(nodes(low, high, count))], fft.dct(interpolation, type=1, axis=0)
