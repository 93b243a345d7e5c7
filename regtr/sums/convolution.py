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

from regtr.core.operator import Apply, Array
from regtr.sums.blocks import cut, each

Spectrum: TypeAlias = NDArray[Any]  # complex, in either precision
Fields: TypeAlias = Callable[[slice], Array]  # some sources → their values in every field: (terms, sources)

_ROW_BLOCK = 2**16  # values of all fields in a block of rows


class Coupling(ABC):
    """The kernels G_k after a transform along x."""

    terms: int
    levels = 0  # where there are any, the data are that many maps, along a first axis

    @property
    @abstractmethod
    def band(self) -> int:
        """Wavenumbers kept along x."""

    @abstractmethod
    def gather(self, fields: Spectrum) -> Spectrum:
        """From (terms, rows, band) to (rows, band), or to (levels, rows, band)."""

    @abstractmethod
    def spread(self, data: Spectrum) -> Spectrum:
        """The adjoint of `gather`."""

    @abstractmethod
    def reduced(self, terms: int, tolerance: float, dtype: type) -> Coupling:
        """As `Convolutions.reduced`."""


class Convolutions(ABC):
    """The kernels G_k, ready to apply."""

    terms: int
    levels = 0  # as for a `Coupling`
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
        self.terms, self.levels = self.coupling.terms, self.coupling.levels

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
        data = np.empty((*total.shape[:-2], ny, nx))

        def invert(rows: slice) -> None:
            data[..., rows, :] = fft.irfft(total[..., rows, :], self.period)[..., :nx]

        each(invert, cut(ny, max(1, self.levels) * nx, _ROW_BLOCK))
        return data.reshape(*data.shape[:-2], -1)

    def adjoint(self, data: Array, fields: Fields) -> Array:
        (ny, nx), terms, band = self.grid, self.terms, self.coupling.band
        if self.stations is not None:
            data = np.asarray(np.bincount(self.stations, data, self.period), float)
        data = data.reshape(*data.shape[:-1], ny, -1)
        spectrum = np.empty((*data.shape[:-1], band), np.result_type(self.dtype, np.complex64))

        def transform(rows: slice) -> None:
            values: Array = data[..., rows, :].astype(self.dtype, copy=False)
            spectrum[..., rows, :] = fft.rfft(values, self.period)[..., :band]

        each(transform, cut(ny, max(1, self.levels) * nx, _ROW_BLOCK))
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

    is_convolution = True  # whether g(·, u) is a single one, for a constant u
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
        """With G_k = Σ_l mix[k, l]·g(·, u[l]), less the parts of their spectra below `tolerance`.

        On a plane or a sphere, a `mix` with one more axis in front gives a set of kernels for each level.
        """

    @abstractmethod
    def memory(self) -> int:
        """Bytes for two sets of `terms` kernels, and for the work of applying one."""

    def circulant(self, u: float, factor: float, function: Apply) -> Apply:
        """Applies function(C), where C is diagonal in a fast basis and close to factor·g(·, u) ∗."""
        raise NotImplementedError


def band_above(peaks: Array, tolerance: float) -> int:
    """How many leading wavenumbers hold every peak above the tolerance."""
    above = np.flatnonzero(~(peaks <= tolerance))
    return int(above[-1]) + 1 if len(above) else 0
