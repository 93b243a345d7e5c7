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
from regtr.sums.columns import Factored, Tabled
from regtr.sums.convolution import Convolutions, GridConvolutions, Layout
from regtr.sums.offsets import condensed, even_offsets, half_period, sparse_offsets

_WIDE = 160  # cells on a side, from which interpolating the kernel is quicker than evaluating it everywhere
_SMOOTH_FROM = 8  # cells: from here a cell's width hardly shifts the kernel's singularities


class Plane(Layout):
    symmetric = True

    def __init__(
        self,
        kernel: Callable[[Array, Array, Array], Array],
        grid: tuple[int, int],
        dx: float,
        dy: float,
        depth: float,
        reach: float = 0.0,
    ) -> None:
        """`kernel(x, y, u)` broadcasts, and is a potential field beyond the distance `reach`.

        `grid` is (ny, nx). `depth` sets the memory estimate.
        """
        self._reach = reach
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
        rows, (along, across) = self._grid[0], (2 * half for half in self._halves)
        if mix.ndim == 2 and max(self._grid) < _WIDE:
            spectra = self._quadrants(x, y, u, mix)

            def transform(term: int) -> None:
                spectra[term] = fft.dctn(spectra[term], type=1, overwrite_x=True)

            each(transform, range(len(spectra)))
            return GridConvolutions(Tabled(spectra, rows, along, tolerance, np.float64), self._grid, across)
        (y, left), (x, right) = (
            condensed(offsets, max(_SMOOTH_FROM, self._reach / step), tolerance)
            for offsets, step in ((y, self._dy), (x, self._dx))
        )
        core = self._quadrants(x, y, u, mix.reshape(-1, len(u))).reshape(*mix.shape[:-1], len(y), len(x))
        return GridConvolutions(Factored(left, core, right, rows, tolerance, np.float64), self._grid, across)

    def circulant(self, u: float, factor: float, function: Apply) -> Apply:
        y, x = (np.arange(float(count)) for count in self._grid)
        return sine_filter(self._quadrants(x, y, np.array([u]), np.array([[factor]]))[0], function)

    def memory(self) -> int:
        quadrant = (self._halves[0] + 1) * (self._halves[1] + 1)
        return int(8 * quadrant * (self.terms * (0.3 + 3.5 * self._filled) + 8))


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
