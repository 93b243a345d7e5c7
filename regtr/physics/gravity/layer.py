"""The anomaly of the layer between an interface u and a reference depth, summed cell by cell.

    F(u)_i = −G·Σ_j ∫ ρ_j(z)·S_ij(z + h_i) dz    from the cell's reference depth to u_j,
    J_ij = −G·ρ_j(u_j)·S_ij(u_j + h_i)

S is a cell's `sheet`, ρ the density contrast and h the station's height. With a constant ρ the integral is
the cell's `column`. Otherwise it takes Gauss rules on panels that end wherever ρ is not smooth, and that grow
geometrically from station level, starting at the cell's `clearance`: a far cell needs one, a near one a few.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from regtr.core.operator import Apply, Array, Index
from regtr.physics.gravity.cells import Cell, Place, gauss
from regtr.physics.gravity.contrast import Varying
from regtr.sums.blocks import BLOCK, cut
from regtr.sums.chebyshev import smooth_breaks
from regtr.sums.direct import DirectSum

G = 6.6743e-11 * 1e3 * 1e5  # mGal per km and kg/m³

_GROWTH = 3.0  # of successive panels; with ten points each is then good to about 1e-11


@dataclass(frozen=True)
class Pairs:
    """Stations and cells, as arrays that broadcast together. In a flat list, a place may have more axes."""

    cell: Cell
    place: Place
    height: float | Array  # of the station
    cells: Index
    points: int = 10  # on each panel in depth

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cells.shape if self._is_flat else np.broadcast(self.cells, *self.place).shape

    @property
    def _is_flat(self) -> bool:
        return np.shape(self.height) == self.cells.shape

    def column(self, z: float | Array) -> Array:
        return self.cell.column(self.place, np.asarray(_of(z, self.cells) + self.height))

    def flat(self) -> Pairs:
        if self._is_flat:
            return self
        height, cells, *place = np.broadcast_arrays(self.height, self.cells, *self.place)
        flat = tuple(part.ravel() for part in place)
        return Pairs(self.cell, flat, height.ravel(), cells.ravel(), self.points)


@dataclass
class Layer:
    contrast: float | Apply | Varying
    reference: float | Array
    ceiling: float | Array = -np.inf  # the depth at which a cell would touch a station, if it must not
    _known_breaks: list[float] = field(default_factory=list, init=False)

    @property
    def is_uniform(self) -> bool:
        return not (callable(self.contrast) or isinstance(self.contrast, Varying))

    def under(self, cells: Index) -> Layer:
        """The layer under some of the cells."""
        contrast = self.contrast.under(cells) if isinstance(self.contrast, Varying) else self.contrast
        return Layer(contrast, _of(self.reference, cells), _of(self.ceiling, cells))

    def direct_sum(
        self, shape: tuple[int, int], pairs: Callable[[slice], Pairs], weights: Array | None
    ) -> DirectSum:
        """`pairs` joins some of the stations with every cell."""

        def by_rows(block: Callable[[Pairs], Array]) -> Callable[[slice], Array]:
            return lambda rows: block(pairs(rows)).reshape(rows.stop - rows.start, -1)

        factors = 1.0 if weights is None else weights
        return DirectSum(shape, lambda u: by_rows(self.values(u)), lambda u: by_rows(self.slopes(u)), factors)

    def density(self, z: Array, cells: Index | None = None) -> Array:
        """−G·ρ(z): the anomaly per km of deepening and unit of `sheet`. By default z has every cell's."""
        if isinstance(self.contrast, Varying):
            return -G * self.contrast.at(np.arange(len(z)) if cells is None else cells, z)
        with np.errstate(all="ignore"):
            contrast = self.contrast(z) if callable(self.contrast) else self.contrast
        return np.broadcast_to(-G * contrast, z.shape)

    def span(self, low: float, high: float) -> tuple[float, float]:
        """The depths that the layer fills while the interface lies in this range."""
        return min(low, float(np.min(self.reference))), max(high, float(np.max(self.reference)))

    def breaks(self, low: float, high: float) -> list[float] | None:
        """Depths from `low` to `high` between which a law of depth is smooth; None if it is not finite."""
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

    def pieces(self, u: Array) -> Sequence[float | Array] | None:
        """As `breaks`, for the layer down to u and for any contrast: a depth may be each cell's own."""
        if isinstance(self.contrast, Varying):
            return self.contrast.breaks(np.minimum(u, self.reference), np.maximum(u, self.reference))
        return self.breaks(*self.span(u.min(), u.max()))

    def defined(self, u: Array) -> bool:
        return bool(
            np.isfinite(u).all() and np.all(u > self.ceiling) and np.all(self.reference > self.ceiling)
        )

    def values(self, u: Array) -> Callable[[Pairs], Array]:
        """Each cell's share of the anomaly at a station."""
        breaks = self.pieces(u) if self.defined(u) else None

        def block(pairs: Pairs) -> Array:
            if breaks is None:
                return np.full(pairs.shape, np.nan)
            if self.is_uniform and pairs.cell.closed_form:
                return self.density(np.zeros(())) * (pairs.column(u) - pairs.column(self.reference))
            return self._integrals(pairs.flat(), u, breaks).reshape(pairs.shape)

        return block

    def slopes(self, u: Array) -> Callable[[Pairs], Array]:
        density = self.density(u) if self.defined(u) else np.nan

        def block(pairs: Pairs) -> Array:
            d = pairs.cell.seen(u[pairs.cells] + pairs.height, pairs.height)
            return _of(density, pairs.cells) * pairs.cell.sheet(pairs.place, d)

        return block

    def _integrals(self, flat: Pairs, u: Array, breaks: Sequence[float | Array]) -> Array:
        cell, cells, height = flat.cell, flat.cells, np.asarray(flat.height)
        points, weights = gauss(flat.points)
        u, reference = u[cells], _of(self.reference, cells)
        top, bottom = np.minimum(u, reference), np.maximum(u, reference)
        # A station on a cell's edge has no clearance; a first panel this thin cannot matter.
        clearance = np.maximum(cell.clearance(flat.place), 10.0 ** (1 - flat.points) * (bottom - top))
        width = len(points) * flat.place[0].size // max(1, len(u))
        total = np.zeros(len(u))
        for low, high in pairwise(breaks):
            if np.ndim(low) == 0 and high - low < 1e-12 * (breaks[-1] - breaks[0]):
                continue
            upper, lower = (np.clip(z, _of(low, cells), _of(high, cells)) + height for z in (top, bottom))
            # Distances from station level: first of what lies below the station, then of what lies above.
            for side, start, end in ((1, np.maximum(upper, 0), lower), (-1, np.maximum(-lower, 0), -upper)):
                pairs = np.flatnonzero(start < end)
                start = start[pairs]
                while len(pairs):
                    stop = np.minimum(end[pairs], np.maximum(_GROWTH * start, start + clearance[pairs]))
                    for part in cut(len(pairs), width, BLOCK):
                        some, half = pairs[part], (stop[part] - start[part]) / 2
                        d, above = side * (start[part] + half * (1 + points[:, None])), height[some]
                        place = tuple(offset.take(some, axis=-1) for offset in flat.place)
                        sheets = cell.sheet(place, cell.seen(d, above))
                        density = self.density(d - above, cells[some])
                        total[some] += half * np.einsum("q,qp,qp->p", weights, sheets, density)
                    unfinished = stop < end[pairs]
                    pairs, start = pairs[unfinished], stop[unfinished]
        return total * np.sign(u - reference)


def _of(values: float | Array, cells: Index) -> float | Array:
    return values[cells] if isinstance(values, np.ndarray) else values
