"""A station above every node of a longitude–latitude grid.

The kernel is shift-invariant in longitude only, so each term and wavenumber has a matrix over pairs of
latitudes. Between distant latitudes the kernel is smooth in longitude and in depth, so the higher the
wavenumber or the term, the narrower the band of that matrix that matters. It is kept in tiles that follow
the band: each joins a few stations' latitudes to a range of sources', for a range of wavenumbers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy import fft

from regtr.core import machine
from regtr.core.operator import Apply, Array
from regtr.sums.blocks import cut, each, product
from regtr.sums.convolution import Convolutions, Coupling, GridConvolutions, Layout, Spectrum, band_above
from regtr.sums.offsets import condensed, even_offsets, half_period, sparse_offsets

_TILE = 16  # stations' latitudes in a tile
_SHORT = 3 * _TILE  # latitudes, up to which the band is the whole matrix
_SINGLE = 2.0**-24  # the rounding of single precision
_GROWTH = 1.6  # from a tile's first wavenumber to its last


class Sphere(Layout):
    terms = 12

    def __init__(
        self,
        sheets: Callable[[tuple[Array, ...]], Apply],
        latitudes: Array,
        columns: int,
        width: float,
        reach: float,
    ) -> None:
        """`sheets` takes a place (longitude offset, source latitude, station latitude) to a function of u.

        Angles are in radians. The kernel is a potential field beyond `reach` from the station.
        """
        self._sheets, self._latitudes, self._columns = sheets, latitudes, columns
        self._width, self._reach = width, reach
        # A grid around the whole globe is periodic as it stands.
        closed = columns % 2 == 0 and abs(columns * width - 2 * np.pi) < 1e-11
        self._half = columns // 2 if closed else 4 * half_period(columns // 4 + 2, columns // 20)

    def probe(self, u: Array) -> Array:
        return np.concatenate(
            [(sheet(u[:, None, None]) * counts).reshape(len(u), -1).T for sheet, counts in self._probes]
        ) / len(self._probes)

    @cached_property
    def _probes(self) -> list[tuple[Apply, Array]]:
        count = len(self._latitudes)
        (x, x_count), (y, y_count) = sparse_offsets(min(self._columns, self._half + 1)), sparse_offsets(count)
        # Cells narrow towards the poles, so stand at latitudes of every width.
        widths = np.round(5 * np.log(np.maximum(np.cos(self._latitudes), 1e-6)))
        probes = []
        for home in sorted({0, count // 2, count - 1, *np.unique(widths, return_index=True)[1]}):
            rows = home + y.astype(int) * (1 if home < count / 2 else -1)
            inside = (rows >= 0) & (rows < count)
            place = self._width * x, self._latitudes[rows[inside], None], self._latitudes[home]
            probes.append((self._sheets(place), np.outer(y_count[inside], x_count)))
        return probes

    def convolutions(self, u: Array, mix: Array, tolerance: float) -> Convolutions:
        count = len(self._latitudes)
        build = self._squares if mix.ndim == 2 and count <= _SHORT else self._strips
        found = each(lambda stations: build(stations, u, mix, tolerance), cut(count, 1, _TILE))
        coupling = _Tiles([tile for some in found for tile in some], mix.shape[-2], mix.ndim == 3)
        return GridConvolutions(coupling, (count, self._columns), 2 * self._half)

    def _sample(self, stations: slice, sources: slice, longitudes: Array, u: Array) -> Array:
        """Shaped (u, stations, sources, longitudes)."""
        above, below = self._latitudes[stations], self._latitudes[sources]
        values = np.empty((len(u), len(above), len(below), len(longitudes)))
        for some in cut(len(above), values[0, 0].size):
            sheet = self._sheets((longitudes, below[:, None], above[some, None, None]))
            for index, depth in enumerate(u):
                values[index, some] = sheet(depth)
        return values

    def _squares(self, stations: slice, u: Array, mix: Array, tolerance: float) -> list[_Tile]:
        longitudes = self._width * even_offsets(self._columns, self._half)
        bands, found = cut(len(self._latitudes), 1, _TILE), []
        for sources in bands:
            kernels = np.einsum("kl,lijx->kijx", mix, self._sample(stations, sources, longitudes, u))
            for term, spectrum in enumerate(fft.dct(kernels, type=1, overwrite_x=True)):
                peaks = np.abs(spectrum).sum(axis=1).max(axis=0) * len(bands) ** 0.5
                if band := band_above(peaks, tolerance):
                    matrices = np.ascontiguousarray(spectrum[..., :band].transpose(2, 0, 1))
                    found.append(_Tile(0, term, 0, stations, sources, matrices, peaks[:band]))
        return found

    def _strips(self, stations: slice, u: Array, mix: Array, tolerance: float) -> list[_Tile]:
        # The kernel depends on the longitude through sin(λ/2), and is smooth in it outside `reach`.
        sines = np.abs(np.sin(self._width * even_offsets(self._columns, self._half) / 2))
        room, needed = np.cos(self._latitudes[stations]).min(), np.sin(min(1.001 * self._reach, np.pi / 2))
        sines, transform = condensed(
            sines, np.sin(np.arcsin(needed / room) / 2) if room > needed else 1, tolerance
        )
        everywhere = slice(0, len(self._latitudes))
        values = self._sample(stations, everywhere, 2 * np.arcsin(np.minimum(sines, 1)), u)
        kernels = product(mix.reshape(-1, len(u)), values.reshape(len(u), -1)).reshape(-1, *values.shape[1:])
        del values
        found: list[_Tile] = []
        for index, kernel in enumerate(kernels):
            (level, term), sources = divmod(index, mix.shape[-2]), everywhere
            for first, last in _octaves(len(transform)):
                spectra = (transform[first:last] @ kernel[:, sources].swapaxes(1, 2)).swapaxes(0, 1)
                sizes = np.abs(spectra).max(axis=1)
                tile = _Tile(
                    level, term, first, stations, sources, spectra, sizes.sum(axis=1), sizes.max(axis=0)
                )
                # Small entries need few digits. They are still multiplied in double precision.
                if kept := tile.reduced(
                    tolerance, np.float32 if _SINGLE * tile.peaks.max() < tolerance else float
                ):
                    found.append(kept)
                # Shorter waves reach no farther, unless these happened to be small: hence the margin.
                if (wider := tile.span(tolerance / 30)) is None:
                    break
                sources = slice(sources.start + wider.start, sources.start + wider.stop)
        return found

    def memory(self) -> int:
        # Measured: on average the band is about two tiles wide.
        count = len(self._latitudes)
        tiles = (self._half + 1) * count * min(count, 2 * _TILE) * (0.9 if count > _SHORT else 3)
        samples = machine.threads() * 2 * _TILE * count * min(self._half + 1, 50)
        return int(8 * self.terms * (tiles + samples))


@cache
def _octaves(count: int) -> list[tuple[int, int]]:
    """Ranges of wavenumbers, within each of which the band is about equally wide."""
    edges = [count]
    while edges[-1] > 5:
        edges.append(int(edges[-1] / _GROWTH))
    return list(pairwise([0, *edges[::-1]]))


@dataclass(frozen=True)
class _Tile:
    level: int
    term: int
    first: int  # wavenumber
    stations: slice
    sources: slice
    matrices: Array  # (wavenumbers, stations, sources)
    peaks: Array  # for each wavenumber, about the most that a row of such tiles can add
    shares: Array | None = None  # the largest entry for each source, if the sources may be cut

    @property
    def waves(self) -> slice:
        return slice(self.first, self.first + len(self.peaks))

    def span(self, tolerance: float) -> slice | None:
        """The tile's own columns, less those at either end that add up to nothing."""
        start, stop = 0, self.matrices.shape[2]
        if self.shares is not None:
            start = int(np.count_nonzero(np.cumsum(self.shares) <= tolerance / 2))
            stop -= int(np.count_nonzero(np.cumsum(self.shares[::-1]) <= tolerance / 2))
        return slice(start, stop) if start < stop else None

    def reduced(self, tolerance: float, dtype: type) -> _Tile | None:
        band, span = band_above(self.peaks, tolerance), self.span(tolerance)
        if not band or span is None:
            return None
        matrices = self.matrices[:band, :, span]
        return replace(
            self,
            sources=slice(self.sources.start + span.start, self.sources.start + span.stop),
            matrices=np.ascontiguousarray(matrices, min(np.dtype(dtype), matrices.dtype)),
            peaks=self.peaks[:band],
            shares=None if self.shares is None else self.shares[span],
        )


class _Tiles(Coupling):
    def __init__(self, tiles: list[_Tile], terms: int, has_levels: bool) -> None:
        self._tiles, self.terms = tiles, terms
        self.levels = 1 + max((tile.level for tile in tiles), default=0) if has_levels else 0
        self._band = max((tile.waves.stop for tile in tiles), default=1)

    @property
    def band(self) -> int:
        return self._band

    def _groups(self, key: Callable[[_Tile], int]) -> list[list[_Tile]]:
        groups: dict[int, list[_Tile]] = {}
        for tile in self._tiles:
            groups.setdefault(key(tile), []).append(tile)
        return list(groups.values())

    def gather(self, fields: Spectrum) -> Spectrum:
        sources = _as_pairs(fields)
        total = np.zeros((max(1, self.levels), *sources.shape[1:]), sources.dtype)

        def add(tiles: list[_Tile]) -> None:
            for tile in tiles:
                waves = tile.waves
                total[tile.level, waves, tile.stations] += (
                    tile.matrices @ sources[tile.term, waves, tile.sources]
                )

        each(add, self._groups(lambda tile: tile.stations.start))
        maps = total.view(fields.dtype)[..., 0].swapaxes(1, 2)
        return maps if self.levels else maps[0]

    def spread(self, data: Spectrum) -> Spectrum:
        stations = _as_pairs(data if self.levels else data[None])
        fields = np.zeros((self.terms, *stations.shape[1:]), stations.dtype)

        def add(tiles: list[_Tile]) -> None:
            for tile in tiles:
                waves, transposed = tile.waves, tile.matrices.swapaxes(1, 2)
                fields[tile.term, waves, tile.sources] += (
                    transposed @ stations[tile.level, waves, tile.stations]
                )

        each(add, self._groups(lambda tile: tile.term))
        return fields.view(data.dtype)[..., 0].swapaxes(1, 2)

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Coupling:
        tiles = (tile.reduced(tolerance, dtype) for tile in self._tiles if tile.term < terms)
        return _Tiles([tile for tile in tiles if tile], terms, self.levels > 0)


def _as_pairs(spectrum: Spectrum) -> Array:
    """From complex (…, latitudes, wavenumbers) to real (…, wavenumbers, latitudes, 2), for real matrices."""
    return np.ascontiguousarray(spectrum.swapaxes(-1, -2))[..., None].view(spectrum.real.dtype)
