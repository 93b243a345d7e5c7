"""Stations and sources on one evenly spaced lattice, in one dimension. The kernel need not be even."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from regtr.core.operator import EPS, Apply, Array
from regtr.sums.blocks import cut, each
from regtr.sums.convolution import Convolutions, Coupling, GridConvolutions, Layout, Spectrum
from regtr.sums.panels import FEWEST_SOURCES, Panels
from regtr.sums.plane import sine_filter

_PROBES = 128
_FINEST = 8  # lattice points to a step between sources


@dataclass(frozen=True)
class Lattice:
    """Station i lies at first + step·stations[i] from the first source, and source j at step·stride·j."""

    first: float
    step: float
    stations: NDArray[np.intp]
    stride: int
    sources: int

    @classmethod
    def find(cls, t: Array, s: Array) -> Lattice | None:
        """The coarsest lattice that holds the stations t, in any order, and the evenly spaced sources s."""
        if len(s) < 2 or not s[-1] > s[0]:
            return None
        spacing = (s[-1] - s[0]) / (len(s) - 1)
        slack = 1e-10 * spacing + 8 * EPS * max(np.abs(t).max(), np.abs(s).max())
        if not np.abs(s - s[0] - spacing * np.arange(len(s))).max() <= slack:
            return None
        for stride in range(1, _FINEST + 1):
            step = spacing / stride
            index = np.round((t - t.min()) / step)
            if index.max() > 2 * _FINEST * (len(t) + len(s)):
                return None
            if np.abs(t - t.min() - step * index).max() <= slack:
                return cls(t.min() - s[0], step, index.astype(np.intp), stride, len(s))
        return None

    @property
    def behind(self) -> int:
        return (self.sources - 1) * self.stride

    @property
    def size(self) -> int:
        """How many different offsets there are."""
        return self.behind + int(self.stations.max()) + 1

    def offsets(self, steps: NDArray[np.intp]) -> Array:
        """t − s, for stations so many lattice points ahead of their sources."""
        offsets = self.first + self.step * steps
        # A kernel may test t ≥ s, so a station on a source must see exactly zero.
        return np.where(np.abs(offsets) < 1e-9 * self.step, 0.0, offsets)


class Line(Layout):
    def __init__(
        self, kernel: Callable[[Array, Array], Array], lattice: Lattice, *, even: bool = False
    ) -> None:
        """`kernel(t − s, u)` broadcasts."""
        self._kernel = kernel
        self._lattice = lattice
        self._period = int(fft.next_fast_len(lattice.size, real=True))
        aligned = lattice.stride == 1 and abs(lattice.first) < 1e-9 * lattice.step
        self.symmetric = even and aligned and np.array_equal(lattice.stations, np.arange(lattice.sources))

    @cached_property
    def _offsets(self) -> Array:
        return self._lattice.offsets(np.arange(self._lattice.size) - self._lattice.behind)

    @cached_property
    def _signs(self) -> Array:
        return np.random.default_rng(0).choice([-1.0, 1.0], self._lattice.size)

    def _sample(self, u: Array) -> Array:
        values = np.empty((len(u), len(self._offsets)))

        def fill(some: slice) -> None:
            values[some] = self._kernel(self._offsets, u[some, None])

        each(fill, cut(*values.shape))
        return values

    def probe(self, u: Array) -> Array:
        # A user's kernel may have a narrow feature anywhere, so sum every offset, with random signs.
        values = self._sample(u)
        size = values.shape[1]
        whole = size - size % _PROBES
        signs = self._signs[:whole].reshape(-1, _PROBES)
        with np.errstate(all="ignore"):
            sums = np.einsum("ubp,bp->pu", values[:, :whole].reshape(len(u), -1, _PROBES), signs)
            sums[: size - whole] += (values[:, whole:] * self._signs[whole:]).T
        return sums * np.sqrt(max(1, size / _PROBES))

    def glance(self, u: Array) -> Array:
        """g at a hundred offsets, the smallest included: a cheap way to rule out a range of u."""
        stride = max(1, self._lattice.size // _PROBES)
        offsets = self._offsets[np.abs(self._offsets).argmin() % stride :: stride]
        return np.broadcast_to(self._kernel(offsets[:, None], u), (len(offsets), len(u)))

    def convolutions(self, u: Array, mix: Array, tolerance: float) -> Convolutions:
        lattice = self._lattice
        kernels = np.einsum("kl,ld->kd", mix, self._sample(u))
        stations = lattice.stations + lattice.behind
        coupling = _Product(fft.rfft(kernels, self._period))
        exact = GridConvolutions(coupling, (1, lattice.sources), self._period, lattice.stride, stations)
        is_worth_trying = len(mix) > 1 and lattice.stride == 1 and lattice.sources >= FEWEST_SOURCES
        return (is_worth_trying and self._panels(u, mix, kernels, exact, tolerance)) or exact

    def _panels(
        self, u: Array, mix: Array, kernels: Array, exact: Convolutions, tolerance: float
    ) -> Panels | None:
        """The quicker form of `exact`, if the kernels are smooth enough for it."""
        lattice = self._lattice

        def at(steps: NDArray[np.intp]) -> Array:
            # The last panels reach a little past the ends of the line.
            before, after = (
                np.arange(steps.min(), -lattice.behind),
                np.arange(lattice.stations.max(), steps.max()) + 1,
            )
            offsets = lattice.offsets(np.concatenate([before, after]))
            values = np.broadcast_to(self._kernel(offsets, u[:, None]), (len(u), len(offsets)))
            more = np.einsum("kl,ld->kd", mix, values)
            whole = np.concatenate([more[:, : len(before)], kernels, more[:, len(before) :]], axis=1)
            return whole.take(steps - steps.min(), axis=1)

        panels = Panels.fit(at, lattice.sources, lattice.stations)
        # Random signs meet every offset, and show an error √n times smaller than the worst field would.
        signs = np.random.default_rng(0).integers(2, size=(len(mix), lattice.sources)) * 2.0 - 1
        error = np.abs(panels.sum(lambda some: signs[:, some]) - exact.sum(lambda some: signs[:, some])).max()
        return panels if error * lattice.sources**0.5 <= tolerance else None

    def circulant(self, u: float, factor: float, function: Apply) -> Apply:
        kernel = factor * self._sample(np.array([u]))[0, self._lattice.behind :]
        return sine_filter(kernel, function)

    def memory(self) -> int:
        return 8 * self._period * (4 * self.terms + 32)


class _Product(Coupling):
    def __init__(self, spectra: Spectrum) -> None:
        self._spectra = spectra
        self.terms = len(spectra)

    @property
    def band(self) -> int:
        return self._spectra.shape[1]

    def gather(self, fields: Spectrum) -> Spectrum:
        fields *= self._spectra[:, None]
        return fields.sum(axis=0)

    def spread(self, data: Spectrum) -> Spectrum:
        return self._conjugates[:, None] * data

    @cached_property
    def _conjugates(self) -> Spectrum:
        return self._spectra.conj()

    def reduced(self, terms: int, tolerance: float, dtype: type) -> Coupling:
        return _Product(self._spectra[:terms].astype(np.result_type(dtype, np.complex64), copy=False))
