"""Convolution along y, for each wavenumber along x: what joins the rows of a flat grid.

The kernels are even, so their spectra are real and a quadrant holds them. On a wide grid they come in
factors, and are multiplied out a block of wavenumbers at a time. Short waves from deep sources are
negligible, so most blocks need only a few mixtures of the terms, and only those are transformed and kept.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from regtr.core.operator import Array
from regtr.sums.blocks import cut, each, product
from regtr.sums.convolution import Coupling, Spectrum, band_above
from regtr.sums.expansion import pivoted_qr

_BLOCK = 2**16  # values of all terms in a block of wavenumbers
_FEWEST = 16  # wavenumbers in a block, for the FFT to work on several at once


@dataclass(frozen=True)
class _Block:
    columns: slice
    # (levels, terms, wavenumbers along y, columns). Each column is there twice, to scale real and imaginary
    # parts as one real array: NumPy would otherwise convert the spectra to complex at every product.
    kernels: Array
    terms: Array | None = None  # the block's own, as mixtures of all
    levels: Array | None = None

    @classmethod
    def of(cls, columns: slice, spectra: Array, dtype: type, *mixtures: Array | None) -> _Block:
        doubled: Array = np.empty((*spectra.shape[:-1], 2 * spectra.shape[-1]), dtype)
        doubled[..., ::2] = doubled[..., 1::2] = spectra
        return cls(columns, doubled, *(mix if mix is None else mix.astype(dtype) for mix in mixtures))

    def parts(self, period: int) -> list[tuple[slice, slice]]:
        """Rows of a whole spectrum, and the kernels' rows for them."""
        # Negative wavenumbers mirror the positive ones; zero and the highest have no twin.
        kept = self.kernels.shape[2]
        twins = min(kept, period // 2) - 1
        return [(slice(kept), slice(None)), (slice(period - twins, period), slice(twins, 0, -1))]


def _mixed(mix: Array | None, spectra: Spectrum, back: bool = False) -> Spectrum:
    if mix is None:
        return spectra
    flat = np.ascontiguousarray(spectra).view(mix.dtype).reshape(len(spectra), -1)
    return product(mix.T if back else mix, flat).view(spectra.dtype).reshape(-1, *spectra.shape[1:])


class _Columns(Coupling):
    def __init__(self, rows: int, period: int, tolerance: float, dtype: type) -> None:
        self._rows, self._period, self._tolerance, self._dtype = rows, period, tolerance, dtype

    @abstractmethod
    def _build(self) -> list[_Block]:
        """In order, and without a gap."""

    @cached_property
    def _blocks(self) -> list[_Block]:
        return self._build()

    @property
    def band(self) -> int:
        return self._blocks[-1].columns.stop

    def gather(self, fields: Spectrum) -> Spectrum:
        total = np.empty((max(1, self.levels), *fields.shape[1:]), fields.dtype)

        def convolve(block: _Block) -> None:
            kernels = block.kernels
            spectra = fft.fft(_mixed(block.terms, fields[..., block.columns]), self._period, axis=1)
            combined = np.zeros((len(kernels), *spectra.shape[1:]), spectra.dtype)
            values, sums = spectra.view(kernels.dtype), combined.view(kernels.dtype)
            for rows, mirror in block.parts(self._period):
                np.einsum("kij,lkij->lij", values[:, rows], kernels[:, :, mirror], out=sums[:, rows])
            maps = fft.ifft(combined, axis=1, overwrite_x=True)[:, : self._rows]
            total[..., block.columns] = _mixed(block.levels, maps, back=True)

        each(convolve, self._blocks)
        return total if self.levels else total[0]

    def spread(self, data: Spectrum) -> Spectrum:
        data = data if self.levels else data[None]
        fields = np.empty((self.terms, *data.shape[1:]), data.dtype)

        def convolve(block: _Block) -> None:
            kernels = block.kernels
            maps = fft.fft(_mixed(block.levels, data[..., block.columns]), self._period, axis=1)
            spectra = np.zeros((kernels.shape[1], *maps.shape[1:]), maps.dtype)
            values, sums = maps.view(kernels.dtype), spectra.view(kernels.dtype)
            for rows, mirror in block.parts(self._period):
                if len(values) == 1:
                    np.multiply(kernels[0, :, mirror], values[0, rows], out=sums[:, rows])
                else:
                    np.einsum("lij,lkij->kij", values[:, rows], kernels[:, :, mirror], out=sums[:, rows])
            terms = fft.ifft(spectra, axis=1, overwrite_x=True)[:, : self._rows]
            fields[..., block.columns] = _mixed(block.terms, terms, back=True)

        each(convolve, self._blocks)
        return fields

    def _cut(self, band: int) -> list[slice]:
        return cut(band, 1, max(_FEWEST, _BLOCK // (self._period * self.terms)))


class Tabled(_Columns):
    def __init__(self, spectra: Array, rows: int, period: int, tolerance: float, dtype: type) -> None:
        """`spectra` is shaped (terms, wavenumbers along y, wavenumbers along x)."""
        super().__init__(rows, period, tolerance, dtype)
        peaks = np.abs(spectra).max(axis=0)
        kept, band = (max(1, band_above(peaks.max(axis=axis), tolerance)) for axis in (1, 0))
        self._spectra, self.terms = spectra[:, :kept, :band], len(spectra)

    def _build(self) -> list[_Block]:
        spectra = self._spectra[None]
        return [
            _Block.of(columns, spectra[..., columns], self._dtype) for columns in self._cut(spectra.shape[-1])
        ]

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Coupling:
        return Tabled(self._spectra[:terms], self._rows, self._period, tolerance, dtype)


class Factored(_Columns):
    def __init__(
        self, left: Array, core: Array, right: Array, rows: int, tolerance: float, dtype: type
    ) -> None:
        """A term's spectrum is left @ core[term] @ rightᵀ. With one more axis, `core` has a level first."""
        super().__init__(rows, 2 * len(left) - 2, max(tolerance, 1e-13), dtype)
        self._left, self._core, self._right = left, core if core.ndim == 4 else core[None], right
        self.terms = core.shape[-3]
        # The spectra vary with the logarithm of the wavenumber, so these rows show all that they do.
        self._trials = left[np.unique(np.round(np.geomspace(1, len(left), 48)).astype(int)) - 1]
        if core.ndim == 4:
            peaks = np.abs(
                self._trials @ core @ right[np.r_[0, 2 ** np.arange(len(right).bit_length() - 1) - 1]].T
            )
            self.levels = max(1, band_above(peaks.max(axis=(1, 2, 3)), self._tolerance))
            self._core = core[: self.levels]

    def _build(self) -> list[_Block]:
        tolerance = self._tolerance

        def mixtures(samples: Array) -> Array:
            """Orthonormal rows that span the columns."""
            basis = pivoted_qr(samples.reshape(len(samples), -1), tolerance / 2, len(samples))[1]
            return np.linalg.qr(basis.T)[0].T

        def samples(columns: slice) -> Array:
            some = (
                np.unique(
                    np.round(
                        np.geomspace(columns.start + 1, columns.stop, 12 if columns.start == 0 else 4)
                    ).astype(int)
                )
                - 1
            )
            return self._trials @ (self._core @ self._right[some].T)

        def block(item: tuple[slice, Array]) -> _Block:
            columns, trials = item
            terms, levels = mixtures(trials.swapaxes(0, 1)), mixtures(trials) if self.levels else None
            core = np.einsum("rk,lkyx->lryx", terms, self._core @ self._right[columns].T)
            core = core if levels is None else np.einsum("sl,lryx->sryx", levels, core)
            spectra = np.concatenate(
                [self._left[some] @ core for some in cut(len(self._left), 1, 128)], axis=2
            )
            kept = max(1, band_above(np.abs(spectra).max(axis=(0, 1)).max(axis=1), tolerance))
            return _Block.of(columns, spectra[:, :, :kept], self._dtype, terms, levels)

        blocks = self._cut(len(self._right))
        trials = each(samples, blocks)
        count = max(1, band_above(np.array([np.abs(part).max() for part in trials]), tolerance))
        return each(block, list(zip(blocks[:count], trials, strict=False)))

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Coupling:
        core = self._core[:, :terms] if self.levels else self._core[0, :terms]
        return Factored(self._left, core, self._right, self._rows, tolerance, dtype)
