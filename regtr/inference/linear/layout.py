"""The model's coefficients ξ, which are independent a priori, and the linear maps from them to surfaces."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from regtr.core.interpolation import linear_basis
from regtr.core.operator import Array, Index, Mask
from regtr.inference.linear.waves import Waves
from regtr.model.model import Model, Surface
from regtr.model.priors import Axes, Known

Shared = Mapping[tuple[str, str], Array]  # covariances between the like cosines of two fields


@dataclass(frozen=True)
class Grid:
    axes: Axes
    restrict: Callable[[Array], Array] = lambda values: values  # from the model's own grid

    @cached_property
    def size(self) -> int:
        return int(np.prod([axis.size for axis in self.axes]))

    def take(self, values: Any) -> Any:
        return self.restrict(values) if np.ndim(values) else values

    def interpolate(self, values: Array, onto: Grid) -> Array:
        values = values.reshape([axis.size for axis in self.axes])
        for own, other in zip(self.axes[::-1], onto.axes[::-1], strict=True):
            values = linear_basis(own, other) @ values.T
        return values.ravel()


class Layout:
    """First come the fields and parameters that the indirect data decide, then the cut parameters, then the
    rest.

    A field has its cosines, and then the functions of its priors. A parameter's ξ is its distance from its
    start.
    """

    def __init__(self, model: Model, waves: Mapping[str, Waves], known: Known) -> None:
        self.model, self.waves, self.size = model, waves, 0
        self.fields = {field.name: field for field in model.fields}
        seen = {name for data in model.indirect for surface in data.sees for name in surface.weights}
        self.seen = [field for field in model.fields if field.name in seen]
        is_cut = {each: all(each.ignores(data.name) for data in model.indirect) for each in model.parameters}
        self.cosines: dict[str, slice] = {}
        self.terms: dict[str, slice] = {}
        self.numbers: dict[str, slice] = {}

        def add(fields: Sequence[Any]) -> None:
            for field in fields:
                self.cosines[field.name] = self._next(waves[field.name].size)
                self.terms[field.name] = self._next(sum(len(p.stds(field.name, known)) for p in field.priors))

        add(self.seen)
        self.free = [each for each in model.parameters if not is_cut[each]]
        self.numbers |= {each.name: self._next(np.size(each.start)) for each in self.free}
        self.first = self.size
        self.numbers |= {each.name: self._next(np.size(each.start)) for each in is_cut if is_cut[each]}
        self.cut = slice(self.first, self.size)
        add([field for field in model.fields if field.name not in seen])

    def _next(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def parameters(self, xi: Array) -> dict[str, Array]:
        return {each.name: each.start + xi[self.numbers[each.name]] for each in self.model.parameters}

    def ignored_by(self, name: str) -> Mask:
        is_ignored = np.zeros(self.size, bool)
        for each in self.model.parameters:
            is_ignored[self.numbers[each.name]] = each.ignores(name)
        return is_ignored

    def embed(self, xi: Array, old: Layout) -> Array:
        """What can be carried over from another layout of the same model."""
        new = np.zeros(self.size)
        for name, waves in self.waves.items():
            if waves.margin == old.waves[name].margin:
                new[self.cosines[name]] = waves.embed(xi[old.cosines[name]], old.waves[name])
            if (terms := xi[old.terms[name]]).size == new[self.terms[name]].size:
                new[self.terms[name]] = terms
        for name, place in self.numbers.items():
            new[place] = xi[old.numbers[name]]
        return new


class Linear(Protocol):
    """A linear map from the first `size` entries of ξ. It acts along the last axis."""

    @property
    def size(self) -> int: ...

    def change(self, xi: Array) -> Array: ...

    def pull_back(self, gradient: Array) -> Array: ...

    def rows(self, mixing: Any) -> Array:
        """`pull_back` of the rows of a sparse matrix."""


class View:
    """To some surfaces on a grid, one after the other, and then to some entries of ξ itself."""

    def __init__(
        self,
        layout: Layout,
        known: Known,
        grid: Grid,
        surfaces: Sequence[Surface],
        size: int | None = None,
        entries: Index | None = None,
    ) -> None:
        self._layout, self._grid, self._surfaces = layout, grid, surfaces
        self.size = size or layout.size
        self._entries = np.empty(0, np.intp) if entries is None else entries
        names = dict.fromkeys(name for surface in surfaces for name in surface.weights)
        self._fields = [layout.fields[name] for name in names]
        self._cosines = {name: layout.waves[name].at(grid.axes) for name in names}
        self._functions = {
            field.name: np.vstack([prior.functions(field.name, grid.axes, known) for prior in field.priors])
            for field in self._fields
        }

    def _joined(self, parts: Callable[[Surface], Any], last: Array) -> Array:
        each = [
            np.broadcast_to(parts(surface), (*last.shape[:-1], self._grid.size)) for surface in self._surfaces
        ]
        return np.concatenate([*each, last], axis=-1)

    def total(self, fields: Mapping[str, Any], last: Array | None = None) -> Array:
        """Of these values of the fields; 0 for those that are missing."""
        return self._joined(
            lambda surface: sum(weight * fields.get(name, 0.0) for name, weight in surface.weights.items()),
            np.zeros(self._entries.size) if last is None else last,
        )

    @cached_property
    def mean(self) -> Array:
        return self.total({field.name: self._grid.take(field.mean) for field in self._fields})

    def bound(self, side: str) -> Array:
        """Of the surfaces alone."""
        return self._joined(lambda surface: self._grid.take(getattr(surface, side)), np.empty(0))

    def fields(self, xi: Array) -> dict[str, Array]:
        """Each without its mean."""
        layout, found = self._layout, {}
        for field in self._fields:
            values = self._cosines[name := field.name].field(xi[..., layout.cosines[name]])
            values += xi[..., layout.terms[name]] @ self._functions[name]
            found[name] = values * self._grid.take(field.units) if np.ndim(field.units) else values
        return found

    def change(self, xi: Array) -> Array:
        return self.total(self.fields(xi), xi[..., self._entries])

    def pull_back(self, gradient: Array) -> Array:
        return self._back(gradient, "pull_back")

    def rows(self, mixing: Any) -> Array:
        return self._back(mixing.tocsr(), "rows")

    def _back(self, gradient: Any, action: str) -> Array:
        layout, n, is_sparse = self._layout, self._grid.size, action == "rows"
        found = np.zeros((*gradient.shape[:-1], self.size))

        def part(start: int, stop: int | None) -> Any:
            return gradient[:, start:stop] if is_sparse else gradient[..., start:stop]

        for field in self._fields:
            weights = [(i, surface.weights.get(field.name)) for i, surface in enumerate(self._surfaces)]
            first, *more = (weight * part(i * n, (i + 1) * n) for i, weight in weights if weight is not None)
            own = sum(more, first)
            if np.ndim(units := self._grid.take(field.units)):
                own = own.multiply(units).tocsr() if is_sparse else own * units
            found[..., layout.cosines[field.name]] = getattr(self._cosines[field.name], action)(own)
            found[..., layout.terms[field.name]] = own @ self._functions[field.name].T
        if self._entries.size:
            last = part(len(self._surfaces) * n, None)
            found[..., self._entries] += last.toarray() if is_sparse else last
        return found

    def variance(self, variances: Array, shared: Shared) -> Array:
        """For coefficients that are independent, but for what is `shared`."""
        layout, each = self._layout, {}
        for field in self._fields:
            own = self._cosines[name := field.name].variance(variances[layout.cosines[name]])
            each[name, name] = (
                own + variances[layout.terms[name]] @ self._functions[name] ** 2
            ) * self._grid.take(field.units) ** 2
        each |= {
            (a, b): 2 * self._cosines[a].variance(v) for (a, b), v in shared.items() if a in self._cosines
        }

        def of(surface: Surface) -> Any:
            return sum(
                surface.weights.get(a, 0) * surface.weights.get(b, 0) * v for (a, b), v in each.items()
            )

        return self._joined(of, variances[self._entries])


@dataclass(frozen=True)
class Followed:
    """A map for variables in which the indirect data do not see the cut parameters.

    Each of those carries along the change of the first coefficients that makes up for it: its follower.
    """

    inner: Any
    cut: slice
    followers: Array  # a row for each cut number
    is_ignored: Mask

    @property
    def size(self) -> int:
        return self.inner.size

    def coefficients(self, z: Array) -> Array:
        xi = np.where(self.is_ignored, 0.0, z)
        xi[..., : self.cut.start] += xi[..., self.cut] @ self.followers
        return xi

    def _back(self, gradient: Array) -> Array:
        gradient[..., self.cut] += gradient[..., : self.cut.start] @ self.followers.T
        gradient[..., self.is_ignored] = 0.0
        return gradient

    def change(self, z: Array) -> Array:
        return self.inner.change(self.coefficients(z))

    def pull_back(self, gradient: Array) -> Array:
        return self._back(self.inner.pull_back(gradient))

    def rows(self, mixing: Any) -> Array:
        return self._back(self.inner.rows(mixing))

    def variance(self, variances: Array, shared: Shared) -> Array:
        rest, count = variances.copy(), len(self.followers)
        rest[self.cut] = 0.0
        moves = self.change(np.eye(count, self.size, self.cut.start))
        return self.inner.variance(rest, shared) + variances[self.cut] @ moves**2
