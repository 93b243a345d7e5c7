"""A station above every node of a longitude–latitude grid.

The kernel is shift-invariant in longitude only, so each term and wavenumber has a matrix over pairs of
latitudes. It is kept in tiles. Between distant latitudes the kernel is smooth in longitude and in depth, so
a tile far from the diagonal needs few wavenumbers and few terms, and stores no others.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Protocol

import numpy as np
from scipy import fft

from regtr.core import machine
from regtr.core.operator import Array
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

_TILE = 16  # latitudes on a side
_STRIDE = 4  # between the longitudes at which a distant tile is first sampled


class SphericalCell(Protocol):
    """A kernel of a place (longitude offset, source latitude, station latitude) and a distance down."""

    @property
    def width(self) -> float:
        """In radians of longitude."""

    def sheet(self, place: tuple[Array, ...], d: Array) -> Array: ...

    def sheets(self, place: tuple[Array, ...]) -> Callable[[Array], Array]:
        """`sheet`, with the work that depends on the place alone done once."""


class Sphere(Layout):
    terms = 12

    def __init__(self, cell: SphericalCell, latitudes: Array, columns: int, height: float) -> None:
        self._cell = cell
        self._latitudes = latitudes
        self._columns = columns
        self._height = height
        # A grid around the whole globe is periodic as it stands.
        closed = columns % 2 == 0 and abs(columns * cell.width - 2 * np.pi) < 1e-11
        self._half = columns // 2 if closed else _STRIDE * half_period(columns // _STRIDE + 2, columns // 20)

    def probe(self, u: Array) -> Array:
        count = len(self._latitudes)
        (x, x_count), (y, y_count) = sparse_offsets(min(self._columns, self._half + 1)), sparse_offsets(count)
        # Cells narrow towards the poles, so stand at latitudes of every width.
        widths = np.round(5 * np.log(np.maximum(np.cos(self._latitudes), 1e-6)))
        homes = {0, count // 2, count - 1, *np.unique(widths, return_index=True)[1]}
        probes = []
        for home in sorted(homes):
            rows = home + y.astype(int) * (1 if home < count / 2 else -1)
            inside = (rows >= 0) & (rows < count)
            place = self._cell.width * x, self._latitudes[rows[inside], None], self._latitudes[home]
            with np.errstate(all="ignore"):
                values = self._cell.sheet(place, u[:, None, None] + self._height)
            probes.append((values * np.outer(y_count[inside], x_count)).reshape(len(u), -1).T)
        return np.concatenate(probes) / len(homes)

    def convolutions(self, u: Array, mix: Array, tolerance: float) -> Convolutions:
        longitudes = self._cell.width * even_offsets(self._columns, self._half)
        bands = cut(len(self._latitudes), 1, _TILE)

        def sampled(pair: tuple[slice, slice], stride: int) -> list[_Tile]:
            stations, sources = (self._latitudes[part] for part in pair)
            kernels = np.empty((len(mix), len(stations), len(sources), self._half // stride + 1))
            for some in cut(len(stations), kernels[0, 0].size):
                sheet = self._cell.sheets(
                    (longitudes[::stride], sources[:, None], stations[some, None, None])
                )
                values = np.stack([sheet(depth) for depth in u + self._height])
                np.einsum("kl,lijx->kijx", stride * mix, values, out=kernels[:, some])
            found = []
            for term, kernel in enumerate(kernels):
                spectrum = fft.dct(kernel, type=1, overwrite_x=True)
                peaks = np.abs(spectrum).sum(axis=1).max(axis=0) * len(bands) ** 0.5
                if band := band_above(peaks, tolerance):
                    matrices = np.ascontiguousarray(spectrum[..., :band].transpose(2, 0, 1))
                    found.append(_Tile(term, *pair, matrices, peaks[:band]))
            return found

        def tiles(pair: tuple[slice, slice]) -> list[_Tile]:
            if (
                abs(pair[0].start - pair[1].start) > 2 * _TILE
                and self._half % _STRIDE == 0
                and self._half > 100
            ):
                found = sampled(pair, _STRIDE)
                # A spectrum that has died out before its last wavenumbers has nothing folded back into it.
                if all(len(tile.peaks) < 0.95 * self._half / _STRIDE for tile in found):
                    return found
            return sampled(pair, 1)

        found = [tile for some in each(tiles, list(product(bands, bands))) for tile in some]
        return GridConvolutions(
            _Tiles(found, len(mix)), (len(self._latitudes), self._columns), 2 * self._half
        )

    def memory(self) -> int:
        # Tiles on and beside the diagonal are full, and the others about a twentieth full.
        count = len(self._latitudes)
        pairs = count * (min(count, 3 * _TILE) + count // 20)
        return 8 * self.terms * (self._half + 1) * (2 * pairs + machine.threads() * min(count, _TILE) ** 2)


@dataclass(frozen=True)
class _Tile:
    term: int
    stations: slice
    sources: slice
    matrices: Array  # (wavenumbers, stations, sources)
    peaks: Array  # for each wavenumber, about the most that a row of such tiles can add


class _Tiles(Coupling):
    def __init__(self, tiles: list[_Tile], terms: int) -> None:
        self._tiles = tiles
        self.terms = terms
        self.band = max((len(tile.peaks) for tile in tiles), default=1)

    def gather(self, fields: Spectrum) -> Spectrum:
        sources = _as_pairs(fields)
        total = np.zeros_like(sources[0])

        def add(start: int) -> None:
            for tile in self._tiles:
                if tile.stations.start == start:
                    band = len(tile.peaks)
                    total[:band, tile.stations] += tile.matrices @ sources[tile.term, :band, tile.sources]

        each(add, sorted({tile.stations.start for tile in self._tiles}))
        return total.view(fields.dtype)[..., 0].T

    def spread(self, data: Spectrum) -> Spectrum:
        stations = _as_pairs(data)
        fields = np.zeros((self.terms, *stations.shape), stations.dtype)

        def add(start: int) -> None:
            for tile in self._tiles:
                if tile.sources.start == start:
                    band, transposed = len(tile.peaks), tile.matrices.swapaxes(1, 2)
                    fields[tile.term, :band, tile.sources] += transposed @ stations[:band, tile.stations]

        each(add, sorted({tile.sources.start for tile in self._tiles}))
        return fields.view(data.dtype)[..., 0].swapaxes(1, 2)

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Coupling:
        tiles = [
            replace(tile, matrices=tile.matrices[:band].astype(dtype, copy=False), peaks=tile.peaks[:band])
            for tile in self._tiles
            if tile.term < terms and (band := band_above(tile.peaks, tolerance))
        ]
        return _Tiles(tiles, terms)


def _as_pairs(spectrum: Spectrum) -> Array:
    """From complex (…, latitudes, wavenumbers) to real (…, wavenumbers, latitudes, 2), for real matrices."""
    return np.ascontiguousarray(spectrum.swapaxes(-1, -2))[..., None].view(spectrum.real.dtype)
