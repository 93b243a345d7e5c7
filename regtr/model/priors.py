"""The terms of a field's prior. They are independent and of mean zero, so their covariances add.

A term is stationary and has a spectral `density`, or is a few `functions` with Gaussian coefficients.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from regtr.core.interpolation import linear_basis
from regtr.core.operator import Array, norm
from regtr.core.space import Box
from regtr.model.parameter import Scale

Axes = tuple[Array, ...]
VAGUE = 10.0  # times a number's own size: a prior that any data which see the number outweigh


class Sizes(NamedTuple):
    """Of a field as it is so far, about its prior mean. None of them depends on its origin."""

    distance: float  # the rms
    relief: float  # the rms variation
    room: float  # the most variation that would be no surprise


class Known(Protocol):
    """What has been learned so far. Values may be columns, one row for each trial of the hyperparameters."""

    box: Box
    is_for_band: bool

    def value(self, scale: Scale | float) -> Any: ...

    def sizes(self, field: str) -> Sizes: ...

    def found(self, prior: Prior) -> Any: ...

    def filtered(self, field: str, axes: Axes, transfer: Callable[[Array], Array] | None = None) -> Array:
        """The field's waves, each times its transfer; without one, the whole field."""


class Prior:
    def density(self, wavenumbers: Array, known: Known) -> Any:
        return 0.0

    def functions(self, field: str, axes: Axes, known: Known) -> Array:
        """As rows."""
        return np.empty((0, int(np.prod([axis.size for axis in axes]))))

    def stds(self, field: str, known: Known) -> list[Any]:
        return []

    @property
    def scales(self) -> list[Scale]:
        return [value for value in vars(self).values() if isinstance(value, Scale)]


def matern_density(wavenumbers: Array, smoothness: Any, length: Any, dimension: int) -> Array:
    """For a variance of 1. With κ = √(2ν)/ℓ it is ∝ (κ² + k²)^(−ν − d/2) (Rasmussen & Williams 2006,
    4.15)."""
    from scipy.special import gammaln

    square, power = 2 * smoothness / length**2, smoothness + dimension / 2
    scale = gammaln(power) - gammaln(smoothness) - dimension / 2 * np.log(np.pi * square)
    return np.exp(scale - power * np.log1p(wavenumbers**2 / square))


@dataclass(frozen=True, eq=False)
class Matern(Prior):
    """One of a known smoothness."""

    std: float | Scale
    length: float | Scale
    smoothness: float

    def density(self, wavenumbers: Array, known: Known) -> Array:
        length, dimension = known.value(self.length), len(known.box.shape)
        return known.value(self.std) ** 2 * matern_density(wavenumbers, self.smoothness, length, dimension)


@dataclass(frozen=True, eq=False)
class AnyMatern(Prior):
    """Averaged over all that is not stated here, by the evidence of the indirect data."""

    std: float | None = None
    length: float | None = None
    smoothness: float | None = None

    def density(self, wavenumbers: Array, known: Known) -> Array:
        return known.found(self).density(wavenumbers, known.is_for_band)


@dataclass(frozen=True, eq=False)
class Trend(Prior):
    """A constant, and a slope from −1 to 1 along each axis. By default they are as large as the field."""

    level: float | Scale | None = None
    slope: float | Scale | None = None

    def functions(self, field: str, axes: Axes, known: Known) -> Array:
        box = known.box
        slopes = [
            2 * (at - a) / length - 1 for at, a, length in zip(axes, box.firsts, box.lengths, strict=True)
        ]
        grids = np.meshgrid(*slopes, indexing="ij")
        return np.array([np.ones(grids[0].size), *(grid.ravel() for grid in grids)])

    def stds(self, field: str, known: Known) -> list[Any]:
        if self.level is None or self.slope is None:
            distance, _, room = known.sizes(field)
            return [2 * max(distance, room), *[room] * len(known.box.shape)]
        return [known.value(self.level), *[known.value(self.slope)] * len(known.box.shape)]


@dataclass(frozen=True, eq=False)
class SharpFeatures(Prior):
    """On a line: jumps, kinks and peaks, as many as the evidence pays for."""

    has_peaks: bool = True

    def functions(self, field: str, axes: Axes, known: Known) -> Array:
        found = known.found(self)
        return super().functions(field, axes, known) if found is None else found.rows

    def stds(self, field: str, known: Known) -> list[Any]:
        return [] if (found := known.found(self)) is None else list(found.stds)


@dataclass(frozen=True, eq=False)
class Envelope(Prior):
    """No term, but a factor on all: on a line, the field varies less where it is near its lower bound."""


@dataclass(frozen=True, eq=False)
class Octaves(Prior):
    """A share of another field, which may differ from one octave of wavelengths to the next."""

    of: str
    whole: Scale  # the share of all of it
    each: Scale  # and that of an octave besides
    widths = 2.0 ** np.arange(-5, -2)  # of the Gaussians that part the octaves, over the box's length

    def functions(self, field: str, axes: Axes, known: Known) -> Array:
        widths = known.box.length * np.r_[0.0, self.widths]
        blurred = known.filtered(self.of, axes, lambda k: np.exp(-0.5 * np.outer(widths, k) ** 2))
        whole = known.filtered(self.of, axes)
        return np.vstack([whole - whole.mean(), -np.diff(blurred, axis=0), blurred[-1] - blurred[-1].mean()])

    def stds(self, field: str, known: Known) -> list[Any]:
        return [known.value(self.whole), *[known.value(self.each)] * (self.widths.size + 1)]


@dataclass(frozen=True, eq=False)
class Resembling(Prior):
    """Shares of a known shape or of another field, blurred a little and much."""

    of: str | Array  # a field's name, or values at the nodes of `axes`
    axes: Axes
    std: float
    widths = (1 / 48, 1 / 12)  # of the Gaussians that blur it, over the box's length

    def functions(self, field: str, axes: Axes, known: Known) -> Array:
        from scipy.ndimage import gaussian_filter

        if isinstance(self.of, str):
            whole = known.filtered(self.of, axes)
        else:
            whole = self.of
            for old, new in zip(self.axes, axes, strict=True):
                whole = (linear_basis(old, np.clip(new, old[0], old[-1])) @ whole).T
        shape = [axis.size for axis in axes]
        cells = known.box.length * np.divide(shape, known.box.lengths)
        each = [gaussian_filter(whole.reshape(shape), width * cells, mode="nearest") for width in self.widths]
        return np.reshape(each, (len(each), -1)) - whole.mean()

    def stds(self, field: str, known: Known) -> list[Any]:
        return [self.std, self.std]


@dataclass(frozen=True, eq=False)
class Amplitude(Prior):
    """The field's own size is learned, so its prior cannot decide a parameter that only scales it.

    Its place and its sharpness are learned too, and with `order` 2 the same holds for a shift and a blur:
    they add the field's first and second derivatives.
    """

    order: int = 0

    def functions(self, field: str, axes: Axes, known: Known) -> Array:
        rows = [whole := known.filtered(field, axes)]
        for along, axis in enumerate(axes):
            values = whole.reshape([each.size for each in axes])
            for _ in range(self.order):
                values = np.gradient(values, axis=along) if axis.size > 1 else 0 * values
                rows.append(values.ravel() * norm(whole) / (norm(values) or 1.0))
        return np.array(rows)

    def stds(self, field: str, known: Known) -> list[Any]:
        return [VAGUE * known.is_for_band] * (1 + self.order * len(known.box.shape))
