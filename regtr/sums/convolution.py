"""Sums of convolutions, Σ_k G_k ∗ f_k, and their adjoints, by zero-padded FFTs in one dimension or two.

The transform runs along x first, a block of rows at a time, so the fields f_k never exist in full and rows
of padding are never transformed. What happens across rows is a `Coupling`: nothing on a line, a second FFT on
a plane, a matrix over latitudes on a sphere. Wavenumbers at which every G_k is negligible are dropped between
the two stages, which makes the second nearly free where sources lie many cells deep.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import erf

from regtr.core.operator import Apply, Array
from regtr.sums.blocks import cut, each

Spectrum: TypeAlias = NDArray[Any]  # complex, in either precision
Fields: TypeAlias = Callable[[slice], Array]  # some sources → their values in every field: (terms, sources)

_ROW_BLOCK = 2**16  # values of all fields in a block of rows


class Coupling(ABC):
    """The kernels G_k after a transform along x."""

    terms: int
    band: int  # wavenumbers kept along x

    @abstractmethod
    def gather(self, fields: Spectrum) -> Spectrum:
        """From (terms, rows, band) to (rows, band)."""

    @abstractmethod
    def spread(self, data: Spectrum) -> Spectrum:
        """The adjoint of `gather`."""

    @abstractmethod
    def reduced(self, terms: int, tolerance: float, dtype: type) -> Coupling:
        """As `Convolutions.reduced`."""


class Convolutions(ABC):
    """The kernels G_k, ready to apply."""

    terms: int
    dtype: type  # the precision of the work; results are always double

    @abstractmethod
    def sum(self, fields: Fields) -> Array:
        """Σ_k G_k ∗ f_k at the stations."""

    @abstractmethod
    def adjoint(self, data: Array, fields: Fields) -> Array:
        """Σ_k f_k·(G_k ⋆ data) at the sources."""

    @abstractmethod
    def reduced(self, terms: int, tolerance: float, dtype: type) -> Convolutions:
        """The first terms alone, less the parts of their spectra below `tolerance`, in that precision."""


@dataclass
class GridConvolutions(Convolutions):
    coupling: Coupling
    grid: tuple[int, int]  # rows and columns of sources
    period: int  # the padded length of a row
    stride: int = 1  # sources lie at every so many points of a row
    stations: NDArray[np.intp] | None = None  # the points of a single row that are data; default: all sources
    dtype: type = np.float64

    def __post_init__(self) -> None:
        self.terms = self.coupling.terms

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Convolutions:
        return replace(self, coupling=self.coupling.reduced(terms, tolerance, dtype), dtype=dtype)

    def sum(self, fields: Fields) -> Array:
        (ny, nx), terms, band = self.grid, self.terms, self.coupling.band
        spectra = np.empty((terms, ny, band), np.result_type(self.dtype, np.complex64))

        def transform(rows: slice) -> None:
            padded: Array = np.zeros((terms, rows.stop - rows.start, self.period), self.dtype)
            padded[..., self._sources] = fields(slice(rows.start * nx, rows.stop * nx)).reshape(terms, -1, nx)
            spectra[:, rows] = fft.rfft(padded)[..., :band]

        each(transform, cut(ny, terms * nx, _ROW_BLOCK))
        total = self.coupling.gather(spectra)
        if self.stations is not None:
            return fft.irfft(total[0], self.period)[self.stations].astype(float)
        data = np.empty((ny, nx))

        def invert(rows: slice) -> None:
            data[rows] = fft.irfft(total[rows], self.period)[:, :nx]

        each(invert, cut(ny, nx, _ROW_BLOCK))
        return data.ravel()

    def adjoint(self, data: Array, fields: Fields) -> Array:
        (ny, nx), terms, band = self.grid, self.terms, self.coupling.band
        if self.stations is not None:
            data = np.asarray(np.bincount(self.stations, data, self.period), float)
        data = data.reshape(ny, -1)
        spectrum = np.empty((ny, band), np.result_type(self.dtype, np.complex64))

        def transform(rows: slice) -> None:
            spectrum[rows] = fft.rfft(data[rows].astype(self.dtype, copy=False), self.period)[:, :band]

        each(transform, cut(ny, nx, _ROW_BLOCK))
        spectra = self.coupling.spread(spectrum)
        total = np.empty((ny, nx))

        def invert(rows: slice) -> None:
            values = fft.irfft(spectra[:, rows], self.period)[..., self._sources]
            factors = fields(slice(rows.start * nx, rows.stop * nx)).reshape(terms, -1, nx)
            total[rows] = np.einsum("kij,kij->ij", values, factors)

        each(invert, cut(ny, terms * nx, _ROW_BLOCK))
        return total.ravel()

    @property
    def _sources(self) -> slice:
        return slice(0, (self.grid[1] - 1) * self.stride + 1, self.stride)


class Layout(ABC):
    """Where stations lie relative to sources, with the kernel g(offset, u) that links them."""

    symmetric = False  # whether g(·, u) is a symmetric convolution, so that `circulant` applies
    safety = 1.0  # how many times larger than in the probes an error may be
    terms = 20  # for estimates of memory: what a basin that reaches the surface takes

    @abstractmethod
    def probe(self, u: Array) -> Array:
        """A few hundred linear measurements of g(·, u) that stand for all of it: (measurements, len(u)).

        Their absolute values add up to about Σ|g|, so that an error in them is an error in the operator.
        """

    @abstractmethod
    def convolutions(self, u: Array, mix: Array, tolerance: float) -> Convolutions:
        """With G_k = Σ_l mix[k, l]·g(·, u[l]), less the parts of their spectra below `tolerance`."""

    @abstractmethod
    def memory(self) -> int:
        """Bytes for two sets of `terms` kernels, and for the work of applying one."""

    def circulant(self, u: float, factor: float, function: Apply) -> Apply:
        """Applies function(C), where C is diagonal in a fast basis and close to factor·g(·, u) ∗."""
        raise NotImplementedError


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


def band_above(peaks: Array, tolerance: float) -> int:
    """How many leading wavenumbers hold every peak above the tolerance."""
    above = np.flatnonzero(~(peaks <= tolerance))
    return int(above[-1]) + 1 if len(above) else 0
