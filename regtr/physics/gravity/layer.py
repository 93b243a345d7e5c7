"""The anomaly of the layer between an interface u and a reference depth, summed cell by cell.

    F(u)_i = −G·Σ_j ∫ ρ(z)·S_ij(z + h_i) dz    from the reference depth to u_j,
    J_ij = −G·ρ(u_j)·S_ij(u_j + h_i)

S is a cell's `sheet`, ρ the density contrast and h the station's height. With a constant ρ the integral is
the cell's `column`. Otherwise it takes Gauss rules on panels that end wherever ρ is not smooth, and that grow
geometrically from station level, starting at the cell's `clearance`: a far cell needs one, a near one a few.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import leggauss

from regtr.core.operator import Apply, Array
from regtr.physics.gravity.cells import Cell, Place
from regtr.sums.blocks import BLOCK, cut
from regtr.sums.chebyshev import smooth_breaks

G = 6.6743e-11 * 1e3 * 1e5  # mGal per km and kg/m³

_POINTS, _WEIGHTS = leggauss(10)
_GROWTH = 3.0  # of successive panels; with ten points each is then good to about 1e-11


@dataclass
class Layer:
    cell: Cell
    place: Callable[[slice], Place]  # of every cell, seen from some of the stations: (stations, cells)
    height: float | Array
    contrast: float | Apply
    reference: float
    _known_breaks: list[float] = field(default_factory=list, init=False)

    def density(self, z: Array) -> Array:
        """−G·ρ(z): the anomaly per km of deepening and unit of `sheet`."""
        with np.errstate(all="ignore"):
            contrast = self.contrast(z) if callable(self.contrast) else self.contrast
        return np.broadcast_to(-G * contrast, z.shape)

    def breaks(self, low: float, high: float) -> list[float] | None:
        """Depths from `low` to `high` between which the contrast is smooth; None if it is not finite."""
        if not callable(self.contrast) or low == high:
            return [low, high]
        known = self._known_breaks
        if not known or low < known[0] or high > known[-1] or high - low < (known[-1] - known[0]) / 16:
            # Locating a jump takes milliseconds, so look ahead to where the next iterates may go.
            spare = (high - low) / 2
            for ends in ((low - spare, high + spare), (low, high + spare), (low, high)):
                if found := smooth_breaks(self.density, *ends):
                    known = self._known_breaks = found
                    break
            else:
                return None
        return [low, *(z for z in known if low < z < high), high]

    def defined(self, u: Array) -> bool:
        if not np.isfinite(u).all():
            return False
        return not self.cell.singular or min(u.min(), self.reference) + np.min(self.height) > 0

    def values(self, u: Array) -> Callable[[slice], Array]:
        """Each cell's share of the anomaly, for blocks of stations."""
        ends = min(u.min(), self.reference), max(u.max(), self.reference)
        breaks = self.breaks(*ends) if self.defined(u) else None

        def block(rows: slice) -> Array:
            if breaks is None:
                return np.array(np.nan)
            place, height = self.place(rows), self._height(rows)
            if callable(self.contrast) or not self.cell.closed_form:
                return self._integrals(place, height, u, breaks)
            column = self.cell.column
            return -G * self.contrast * (column(place, u + height) - column(place, self.reference + height))

        return block

    def slopes(self, u: Array) -> Callable[[slice], Array]:
        density = self.density(u) if self.defined(u) else np.nan
        return lambda rows: density * self.cell.sheet(self.place(rows), u + self._height(rows))

    def _height(self, rows: slice) -> Array:
        height = np.asarray(self.height)
        return height[rows, None] if height.ndim else height

    def _integrals(self, place: Place, height: Array, u: Array, breaks: list[float]) -> Array:
        full = np.broadcast_arrays(height, u, *place)
        height, u, *flat = (part.ravel() for part in full)
        top, bottom = np.minimum(u, self.reference), np.maximum(u, self.reference)
        # A station on a cell's edge has no clearance; a first panel this thin cannot matter.
        clearance = np.maximum(self.cell.clearance(tuple(flat)), 1e-9 * (bottom - top))
        total = np.zeros(len(u))
        for low, high in pairwise(breaks):
            if high - low < 1e-12 * (breaks[-1] - breaks[0]):
                continue
            upper, lower = np.clip(top, low, high) + height, np.clip(bottom, low, high) + height
            # Distances from station level: first of what lies below the station, then of what lies above.
            for side, start, end in ((1, np.maximum(upper, 0), lower), (-1, np.maximum(-lower, 0), -upper)):
                pairs = np.flatnonzero(start < end)
                start = start[pairs]
                while len(pairs):
                    stop = np.minimum(end[pairs], np.maximum(_GROWTH * start, start + clearance[pairs]))
                    for part in cut(len(pairs), len(_POINTS), BLOCK):
                        some, half = pairs[part], (stop[part] - start[part]) / 2
                        d = side * (start[part] + half * (1 + _POINTS[:, None]))
                        sheets = self.cell.sheet(tuple(offset[some] for offset in flat), d)
                        weighted = np.einsum("q,qp,qp->p", _WEIGHTS, sheets, self.density(d - height[some]))
                        total[some] += half * weighted
                    unfinished = stop < end[pairs]
                    pairs, start = pairs[unfinished], stop[unfinished]
        return (total * np.sign(u - self.reference)).reshape(full[0].shape)
