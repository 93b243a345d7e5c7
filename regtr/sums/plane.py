"""A station above every node of an evenly spaced grid, with a kernel that is even in x and in y.

An even kernel has a real, even spectrum: the cosine transform of one quadrant, and a quadrant in size.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import fft

from regtr.core import machine
from regtr.core.operator import Apply, Array
from regtr.sums.blocks import cut, each
from regtr.sums.convolution import (
    Convolutions,
    Coupling,
    GridConvolutions,
    Layout,
    Spectrum,
    band_above,
    even_offsets,
    half_period,
    sparse_offsets,
)

_COLUMN_BLOCK = 2**16  # values of all terms in a block of wavenumbers


class Plane(Layout):
    symmetric = True

    def __init__(
        self,
        kernel: Callable[[Array, Array, Array], Array],
        grid: tuple[int, int],
        dx: float,
        dy: float,
        depth: float,
    ) -> None:
        """`kernel(x, y, u)` broadcasts, and `grid` is (ny, nx). `depth` sets the memory estimate."""
        self._kernel = kernel
        self._grid = grid
        self._dx, self._dy = dx, dy
        # The share of wavenumbers that are kept, if the interface rises to a quarter of this depth.
        self._filled = float(np.prod([26 * step / max(depth, 26 * step) for step in (dx, dy)]))
        if depth > 4 * max(dx, dy):
            self.terms = 12
        # Only on a large grid does a faster-decaying spectrum repay a longer transform.
        self._halves = [half_period(count, count // 48 if count > 200 else 0) for count in grid]

    def probe(self, u: Array) -> Array:
        (y, y_count), (x, x_count) = map(sparse_offsets, self._grid)
        with np.errstate(all="ignore"):
            values = self._kernel(self._dx * x[:, None], self._dy * y[:, None, None], u)
        return np.outer(y_count, x_count).reshape(-1, 1) * values.reshape(-1, len(u))

    def _quadrants(self, x: Array, y: Array, u: Array, mix: Array) -> Array:
        kernels = np.empty((len(mix), len(y), len(x)))

        def fill(rows: slice) -> None:
            values = self._kernel(self._dx * x, self._dy * y[rows, None], u[:, None, None])
            np.einsum("kl,lij->kij", mix, values, out=kernels[:, rows])

        each(fill, cut(len(y), len(x) * len(u)))
        return kernels

    def convolutions(self, u: Array, mix: Array, tolerance: float) -> Convolutions:
        y, x = map(even_offsets, self._grid, self._halves)
        spectra = self._quadrants(x, y, u, mix)

        def transform(term: int) -> None:
            spectra[term] = fft.dctn(spectra[term], type=1, overwrite_x=True)

        each(transform, range(len(spectra)))
        coupling = _Columns(spectra, self._grid[0], 2 * self._halves[0], tolerance, np.float64)
        return GridConvolutions(coupling, self._grid, 2 * self._halves[1])

    def circulant(self, u: float, factor: float, function: Apply) -> Apply:
        y, x = (np.arange(float(count)) for count in self._grid)
        return sine_filter(self._quadrants(x, y, np.array([u]), np.array([[factor]]))[0], function)

    def memory(self) -> int:
        quadrant = (self._halves[0] + 1) * (self._halves[1] + 1)
        return int(8 * quadrant * (self.terms * (1 + 5 * self._filled) + 8))


def sine_filter(kernel: Array, function: Apply) -> Apply:
    """Applies function(C), for C close to the convolution on a grid with an even kernel, given as a quadrant.

    C is the convolution of the grid's odd extension, which the sine transform diagonalizes. Like the true
    matrix, and unlike a periodic extension, it has no sources just past the edge.
    """
    symbol = fft.dctn(np.pad(kernel, (0, 1)), type=1)[(slice(1, None),) * kernel.ndim]
    # Cutting the kernel off leaves ripples, which must not change the sign of the smallest eigenvalues.
    sign = np.sign(kernel.flat[0])
    response = function(sign * np.abs(symbol).ravel()).reshape(kernel.shape)

    def apply(vector: Array) -> Array:
        workers = machine.threads() if vector.size > 2**16 else 1
        spectrum = fft.dstn(vector.reshape(kernel.shape), workers=workers)
        return fft.idstn(response * spectrum, workers=workers, overwrite_x=True).ravel()

    return apply


class _Columns(Coupling):
    """Convolution along y, for each wavenumber along x."""

    def __init__(self, spectra: Array, rows: int, period: int, tolerance: float, dtype: type) -> None:
        """`spectra` is shaped (terms, wavenumbers along y, wavenumbers along x)."""
        peaks = np.abs(spectra[0])
        for spectrum in spectra[1:]:
            np.maximum(peaks, np.abs(spectrum), out=peaks)
        kept, self.band = (max(1, band_above(peaks.max(axis=axis), tolerance)) for axis in (1, 0))
        self.terms = len(spectra)
        self._rows, self._period = rows, period
        # Each value twice, to scale real and imaginary parts as one real array: NumPy would otherwise
        # convert the spectra to complex at every product.
        self._doubled: Array = np.empty((self.terms, kept, 2 * self.band), dtype)
        self._doubled[..., ::2] = self._doubled[..., 1::2] = spectra[:, :kept, : self.band]
        # Negative wavenumbers mirror the positive ones; zero and the highest have no twin.
        twins = min(kept, period // 2) - 1
        self._parts = [(slice(kept), slice(None)), (slice(period - twins, period), slice(twins, 0, -1))]
        self._blocks = cut(self.band, 1, max(16, _COLUMN_BLOCK // (period * self.terms)))

    def gather(self, fields: Spectrum) -> Spectrum:
        total = np.empty(fields.shape[1:], fields.dtype)

        def convolve(columns: slice) -> None:
            kernels = self._doubled[..., 2 * columns.start : 2 * columns.stop]
            spectra = fft.fft(fields[..., columns], self._period, axis=1).view(kernels.dtype)
            combined = np.zeros(spectra.shape[1:], spectra.dtype)
            for rows, mirror in self._parts:
                np.einsum("kij,kij->ij", spectra[:, rows], kernels[:, mirror], out=combined[rows])
            total[:, columns] = fft.ifft(combined.view(fields.dtype), axis=0, overwrite_x=True)[: self._rows]

        each(convolve, self._blocks)
        return total

    def spread(self, data: Spectrum) -> Spectrum:
        fields = np.empty((self.terms, *data.shape), data.dtype)

        def convolve(columns: slice) -> None:
            kernels = self._doubled[..., 2 * columns.start : 2 * columns.stop]
            spectrum = fft.fft(data[:, columns], self._period, axis=0).view(kernels.dtype)
            spectra = np.zeros((self.terms, *spectrum.shape), spectrum.dtype)
            for rows, mirror in self._parts:
                np.multiply(kernels[:, mirror], spectrum[rows], out=spectra[:, rows])
            fields[..., columns] = fft.ifft(spectra.view(data.dtype), axis=1, overwrite_x=True)[
                :, : self._rows
            ]

        each(convolve, self._blocks)
        return fields

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Coupling:
        return _Columns(self._doubled[:terms, :, ::2], self._rows, self._period, tolerance, dtype)
