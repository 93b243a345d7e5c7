"""The density contrast: a number, a value for each cell, a function of depth, or one of cell and depth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from regtr.core.operator import Apply, Array, Index, Mask
from regtr.sums.blocks import cut, each
from regtr.sums.chebyshev import coefficients, nodes

_NODES = 33  # far more than the degree needs, to notice thin layers
_DEGREE = 12  # what a Gauss panel of the layer integrates, beside the cell's own attraction
_TOLERANCE = 1e-9  # of the column's mass
_HALVINGS = 30  # they place a jump as closely as that tolerance asks
_MOST_PIECES = 48  # under one cell; the rest of so rough a contrast is taken as smooth


@dataclass(frozen=True)
class Varying:
    """A contrast that varies sideways and with depth: `function(cells, z)`, for flat indices of cells."""

    function: Callable[[Index, Array], Array]

    def at(self, cells: Index, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.function(cells, z), np.broadcast_shapes(cells.shape, z.shape))

    def under(self, cells: Index) -> Varying:
        """For other cells, each of which takes the contrast of one of these."""
        return Varying(lambda some, z: self.function(cells[some], z))

    def breaks(self, top: Array, bottom: Array) -> list[Array]:
        """Depths from each cell's top to its bottom, between which its own contrast is smooth."""
        blocks = cut(len(top), _NODES)
        parts = each(lambda b: self._breaks(np.arange(b.start, b.stop), top[b], bottom[b]), blocks)
        count = max(map(len, parts))
        return [np.concatenate([part[min(k, len(part) - 1)] for part in parts]) for k in range(count)]

    def _breaks(self, cells: Index, top: Array, bottom: Array) -> list[Array]:
        shares = nodes(1e-12, 1 - 1e-12, _NODES)  # a jump at either end does no harm
        tail = coefficients(np.eye(_NODES))[:, _DEGREE + 1 :]
        whole = self.at(cells[:, None], top[:, None] + (bottom - top)[:, None] * shares)
        allowed = _TOLERANCE * np.abs(whole).max(axis=1) * (bottom - top)

        def is_rough(some: Index, start: Array, end: Array) -> Mask:
            values = self.at(cells[some, None], start[:, None] + (end - start)[:, None] * shares)
            return np.abs(values @ tail).max(axis=1) * (end - start) > allowed[some]

        breaks = [top]
        rough: Index = np.flatnonzero(np.abs(whole @ tail).max(axis=1) * (bottom - top) > allowed)
        while len(rough) and len(breaks) < _MOST_PIECES:
            start = breaks[-1][rough]
            smooth_to, rough_to = start, bottom[rough]
            for _ in range(_HALVINGS):
                middle = (smooth_to + rough_to) / 2
                fails = is_rough(rough, start, middle)
                smooth_to, rough_to = np.where(fails, smooth_to, middle), np.where(fails, middle, rough_to)
            breaks.append(bottom.copy())
            breaks[-1][rough] = rough_to
            rough = rough[is_rough(rough, rough_to, bottom[rough])]
        return [*breaks, bottom]


Contrast: TypeAlias = float | Array | Apply | Varying


def factored(contrast: Contrast) -> tuple[float | Apply | Varying, Array | None]:
    """The contrast as a law, and a factor on it for each cell if it needs one."""
    return (1.0, contrast.ravel()) if isinstance(contrast, np.ndarray) else (contrast, None)
