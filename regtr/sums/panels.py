"""Convolutions on a line with kernels that are smooth over hundreds of cells, without any FFT.

The line is cut into equal panels. Between two panels such a kernel is a polynomial in the station and in the
source, so its values at a few Chebyshev nodes of each stand for all. Those depend on how many panels apart
the two are, and on nothing else. What is left is small matrix products, at a third of the FFT's cost.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from regtr.core.operator import Array
from regtr.sums.blocks import cut
from regtr.sums.convolution import Convolutions, Fields

FEWEST_SOURCES = 1500  # below it a panel has too few lattice points near its ends, and the FFT is as quick
_PANELS = 12
_NODES = 20
_POINTS = 1000  # of each panel in one matrix product: too few for BLAS to start threads


@dataclass
class Panels(Convolutions):
    interpolation: Array  # from a panel's nodes to its points: (nodes, points)
    kernels: Array  # (terms, panels by which the station is ahead, the station's node, the source's node)
    sources: int
    stations: NDArray[np.intp]  # lattice points, as the sources are the points 0, 1, 2, ...

    @classmethod
    def fit(
        cls, kernels: Callable[[NDArray[np.intp]], Array], sources: int, stations: NDArray[np.intp]
    ) -> Panels:
        """`kernels` gives every G_k at offsets in lattice steps. The caller must check the result."""
        length = -(-max(sources, int(stations.max()) + 1) // _PANELS)
        nodes = np.round((length - 1) * np.sin(np.linspace(0, np.pi / 2, _NODES)) ** 2).astype(np.intp)
        polynomials = chebvander(np.linspace(-1, 1, length), _NODES - 1)
        interpolation = np.einsum("pk,kn->np", polynomials, np.linalg.inv(polynomials[nodes]))
        ahead = length * np.arange(-((sources - 1) // length), stations.max() // length + 1)
        offsets = ahead[:, None, None] + nodes[:, None] - nodes
        return cls(np.ascontiguousarray(interpolation), kernels(offsets), sources, stations)

    def __post_init__(self) -> None:
        self.terms, self.dtype = len(self.kernels), self.kernels.dtype.type
        self._length = self.interpolation.shape[1]
        self._source_panels = -(-self.sources // self._length)
        self._station_panels = self.kernels.shape[1] - self._source_panels + 1
        self._transposed = np.ascontiguousarray(self.interpolation.T)
        self._parts = cut(self._length, 1, _POINTS)
        self._to_stations = self.kernels[:, ::-1].swapaxes(2, 3).reshape(self.terms, -1, _NODES)
        self._to_sources = self.kernels.reshape(self.terms, -1, _NODES)

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Convolutions:
        kernels: Array = self.kernels[:terms].astype(dtype)
        return replace(self, interpolation=self.interpolation.astype(dtype), kernels=kernels)

    def sum(self, fields: Fields) -> Array:
        padded: Array = np.empty((self.terms, self._source_panels * self._length), self.dtype)
        padded[:, : self.sources], padded[:, self.sources :] = fields(slice(0, self.sources)), 0
        total = (_windows(self._to_nodes(padded), self._station_panels) @ self._to_stations).sum(axis=0)
        return self._to_points(total[None])[0].take(self.stations).astype(float, copy=False)

    def adjoint(self, data: Array, fields: Fields) -> Array:
        padded = np.bincount(self.stations, data, self._station_panels * self._length)
        at_nodes = self._to_nodes(padded[None].astype(self.dtype))
        at_nodes = _windows(at_nodes, self._source_panels) @ self._to_sources
        values = self._to_points(at_nodes)[:, : self.sources]
        return np.einsum("kj,kj->j", values, fields(slice(0, self.sources))).astype(float, copy=False)

    def _to_nodes(self, values: Array) -> Array:
        """From (terms, points) to (terms, panels, nodes): the adjoint of interpolation."""
        values = values.reshape(len(values), -1, self._length)
        return reduce(np.add, (values[..., part] @ self._transposed[part] for part in self._parts))

    def _to_points(self, at_nodes: Array) -> Array:
        values: Array = np.empty((*at_nodes.shape[:2], self._length), self.dtype)
        for part in self._parts:
            np.matmul(at_nodes, self.interpolation[:, part], out=values[..., part])
        return values.reshape(len(values), -1)


def _windows(values: Array, count: int) -> Array:
    """From (terms, panels, nodes) to `count` rows that hold them all, each a panel further left."""
    terms, panels, _ = values.shape
    padded = np.zeros((terms, (panels + 2 * count - 2) * _NODES), values.dtype)
    padded[:, (count - 1) * _NODES :][:, : panels * _NODES] = values.reshape(terms, -1)
    shape, (row, step) = (terms, count, (panels + count - 1) * _NODES), padded.strides
    # A copy, because BLAS takes no overlapping rows.
    return np.ndarray(shape, padded.dtype, padded, strides=(row, _NODES * step, step)).copy()
