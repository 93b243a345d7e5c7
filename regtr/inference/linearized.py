"""The model on one grid, and its linearization about a state."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from regtr.core.interpolation import picking
from regtr.core.operator import Array, Index, MatrixFree, norm, rms, to_dense
from regtr.inference.beliefs import Beliefs
from regtr.inference.linear.blocks import Block, Through, Weighed, range_of
from regtr.inference.linear.dense import Dense
from regtr.inference.linear.engine import Engine
from regtr.inference.linear.holding import Limits
from regtr.inference.linear.krylov import Krylov
from regtr.inference.linear.layout import Followed, Grid, Layout, View
from regtr.inference.linear.preconditioner import Memory
from regtr.inference.parameters import Carrying
from regtr.model.forward import Slopes
from regtr.model.likelihoods.base import Likelihood
from regtr.model.model import Dataset, Surface
from regtr.model.parameter import BOUNDS
from regtr.model.priors import VAGUE, Sizes, Trend
from regtr.solvers.model.local import require_finite
from regtr.solvers.outcome import Counts

# The most data, or unknowns, that get a matrix, by where the two engines take equally long: for a grid of
# data, for scattered data, and on a line. A longer line gets one all the same if J's rank is at most the
# last.
_GRID, _SCATTERED, _LINE, _LOW_RANK = 700, 900, 1500, 400
_DIRECT_ROWS, _DIRECT_ENTRIES = 700, 2**24  # of the matrix for a direct data set
_SMALL = 300**2  # entries of a J that is quicker as a matrix
_LONG = 5  # turns along an axis, which follow a polynomial of degree 4 closely
_ROOM = 0.5  # of a field's distance from its mean; 0.3 or 1 change the trial problems' error by under 3%
_ACCURACY = 1e-6  # of J
_ROUGH = 0.02  # of the noise's share in the data: an accuracy of J at which the results are the same
_CLEAREST = 2e4  # ‖F‖/σ, up to which conjugate gradients bear a rough J's single precision; at 1e5 they fail


@dataclass(frozen=True)
class State:
    xi: Array
    fields: Mapping[str, Array]  # those that the indirect data see, without their means; at first not ξ's
    predicted: list[Array]  # for each indirect data set, with the fields taken inside their bounds
    unexplained: float = 0.0  # the share of the fields that is still the start's


@dataclass
class Level:
    """The indirect data, as they are or averaged, and the grid on which they see the fields."""

    layout: Layout
    beliefs: Beliefs
    fine: Grid
    grid: Grid
    datasets: Sequence[Dataset]
    path: str  # `svd` and `krylov` force an engine
    counts: Counts
    is_gridded: bool
    spans: dict[str, Array | None] = field(default_factory=dict)
    is_explicit: dict[str, bool] = field(default_factory=dict)

    @cached_property
    def memory(self) -> Memory:
        return Memory(self.layout)

    def view(self, surfaces: Sequence[Surface]) -> View:
        return View(self.layout, self.beliefs, self.grid, surfaces, self.layout.first)

    @cached_property
    def _frames(self) -> list[tuple[View, Array, Array]]:
        views = [self.view(data.sees) for data in self.datasets]
        return [(view, view.bound("lower"), view.bound("upper")) for view in views]

    def likelihood(self, data: Dataset) -> Likelihood:
        """Averaged data bring theirs."""
        return self.beliefs.likelihoods[data.name] if self.grid is self.fine else data.likelihood

    @property
    def is_carrying(self) -> bool:
        return any(surface.carried for data in self.datasets for surface in data.sees)

    def carried(self, data: Dataset) -> Array | float:
        if not any(surface.carried for surface in data.sees):
            return 0.0
        axes, zero = self.grid.axes, np.zeros(self.grid.size)
        return np.concatenate(
            [sum((self.beliefs.filtered(name, axes) for name in s.carried), zero) for s in data.sees]
        )

    def inputs(self, fields: Mapping[str, Array]) -> list[tuple[Array, Array]]:
        """What each data set sees, and by how much the fields lie outside that."""
        frames = zip(self._frames, self.datasets, strict=True)
        wholes = [view.mean + self.carried(data) + view.total(fields) for (view, _, _), data in frames]
        insides = [
            np.clip(x, lower, upper) for x, (_, lower, upper) in zip(wholes, self._frames, strict=True)
        ]
        return [(inside, x - inside) for x, inside in zip(wholes, insides, strict=True)]

    def fields(self, xi: Array) -> dict[str, Array]:
        return self.view([Surface({each.name: 1.0}) for each in self.layout.seen]).fields(xi)

    def state(self, xi: Array, fields: Mapping[str, Array], unexplained: float = 0.0) -> State:
        self.counts.evaluations += 1
        pairs, parameters = zip(self.datasets, self.inputs(fields), strict=True), self.layout.parameters(xi)
        return State(xi, fields, [data.forward.predict(x, parameters) for data, (x, _) in pairs], unexplained)

    def measure(self, state: State) -> dict[str, Sizes]:
        """The scales on which each prior's amplitude is expected, from the fields so far."""
        least, found = self.beliefs.least_size, {}
        for each in self.layout.seen:
            units = self.grid.take(each.units)
            values, mean = state.fields[each.name] / units, self.grid.take(each.mean) / units
            distance = relief = max(rms(values), least)
            if any(isinstance(prior, Trend) for prior in each.priors):
                relief = max(float(values.std()), 0.02 * distance, least)
            # What the data cannot see may be as large as the mean's own features, or a part of the whole
            # change.
            found[each.name] = Sizes(distance, relief, max(relief, float(np.std(mean)), _ROOM * distance))
        return found


class Linearized:
    def __init__(self, level: Level, state: State, shaping: Array | None = None) -> None:
        """Priors that take their shapes from a field take them from the ξ of `shaping`, or else of the
        state."""
        self.level, self.state, layout, beliefs = level, state, level.layout, level.beliefs
        self.shaping = beliefs.xi = state.xi if shaping is None else shaping
        if level.is_carrying:
            self.state = state = level.state(state.xi, state.fields, state.unexplained)
        self.parameters = layout.parameters(state.xi)
        beliefs.measured |= level.measure(state)
        if not beliefs.scales:  # as the indirect data alone show it
            beliefs.relief = beliefs.sizes(layout.seen[0].name).relief
        level.counts.jacobians += 1
        level.memory.relinearized()
        self.inputs = level.inputs(state.fields)
        self.slopes = [
            self.slopes_of(data, x, self.parameters, predicted)
            for data, (x, _), predicted in zip(level.datasets, self.inputs, state.predicted, strict=True)
        ]
        self._set_vague()
        self.carrying = Carrying(self)
        self.slopes = self.carrying.left_of(self.slopes)
        self.maps = [
            self._through(level.view(data.sees), slopes)
            for data, slopes in zip(level.datasets, self.slopes, strict=True)
        ]
        self.blocks = [self._block(index) for index in range(len(self.maps))]
        self.followers = np.zeros((layout.cut.stop - layout.first, layout.first))
        self._is_followed = False  # until then the cut parameters are taken as known

    def slopes_of(self, data: Dataset, x: Array, parameters: Mapping[str, Array], predicted: Array) -> Slopes:
        jacobian, columns = data.forward.linearize(x, parameters, predicted, self._accuracy(data, predicted))
        return Slopes(_handy(jacobian), {name: require_finite(rows) for name, rows in columns.items()})

    def jacobian_of(self, at: int, x: Array, parameters: Mapping[str, Array]) -> Any:
        """Of the data set of this number, near the state."""
        data = self.level.datasets[at]
        return _handy(data.forward.jacobian(x, parameters, self._accuracy(data, self.state.predicted[at])))

    def _accuracy(self, data: Dataset, predicted: Array) -> float:
        """A rough J has fewer terms, and on a large map its products take half of the time."""
        signal = norm((predicted - predicted.mean()) / np.sqrt(self.level.likelihood(data).variance))
        is_large = len(self.level.grid.axes) == 2 and min(predicted.size, self.level.grid.size) > _SCATTERED
        if not (is_large and 0 < signal < _CLEAREST):
            return _ACCURACY
        return min(_ROUGH * math.sqrt(predicted.size) / signal, 1e-3)

    def _set_vague(self) -> None:
        """A start shows a parameter's size. One of 0 does not, and then its effect on the data does."""
        for each in self.level.layout.model.parameters:
            if each.std is None:
                size = np.maximum(np.abs(each.start), np.abs(self.parameters[each.name] - each.start))
                for data, slopes in zip(self.level.datasets, self.slopes, strict=True):
                    if not np.any(each.start) and each.name in slopes.columns:
                        effect = np.sqrt(np.mean(slopes.columns[each.name] ** 2, axis=1))
                        spread = float(data.values.std()) or rms(data.values)
                        size = np.maximum(size, spread / np.where(effect > 0, effect, np.inf))
                self.level.beliefs.vague[each.name] = np.minimum(
                    VAGUE * (size + (size == 0)), each.upper - each.lower
                )

    def columns(self, slopes: Slopes, within: slice) -> tuple[Index, Array]:
        """The entries of ξ in this range that have a column, and those columns as rows."""
        places = self.level.layout.numbers
        names = [name for name in slopes.columns if within.start <= places[name].start < within.stop]
        entries = [np.arange(places[name].start, places[name].stop) for name in names]
        rows = [np.empty((0, slopes.jacobian.shape[0])), *(slopes.columns[name] for name in names)]
        return np.concatenate([np.empty(0, np.intp), *entries]), np.vstack(rows)

    def _through(self, view: View, slopes: Slopes) -> Through:
        return Through(view, slopes.jacobian, *self.columns(slopes, slice(0, view.size)))

    def _block(self, index: int) -> Block:
        level, state, linear = self.level, self.state, self.maps[index]
        data, (m, n) = level.datasets[index], linear.jacobian.shape
        known = (
            linear.jacobian @ (self.inputs[index][0] - linear.view.mean - level.carried(data))
            + state.xi[linear.entries] @ linear.columns
        )
        target = data.values - state.predicted[index] + require_finite(known)
        is_line, is_forced = len(level.grid.axes) == 1, level.path == "svd"
        fits = is_forced or min(m, n) <= (_LINE if is_line else _GRID if level.is_gridded else _SCATTERED)
        if m == 1 or (fits and not is_line and m <= n and level.path != "krylov"):
            return Block(linear, target, linear.matrix(None))
        if level.path != "krylov" and level.is_explicit.get(data.name, fits or is_line):
            most = m if fits or data.name in level.spans else _LOW_RANK
            known_span, likelihood = level.spans.get(data.name), level.likelihood(data)
            span = range_of(linear, target, self._envelope(), likelihood, known_span, most, is_forced)
            level.spans[data.name], level.is_explicit[data.name] = span, span is not None
            if span is not None:
                return Block(linear, target, linear.matrix(span), span)
        return Block(linear, target)

    def _envelope(self) -> Array:
        """Standard deviations of ξ that no learned prior is likely to exceed."""
        layout, envelope = self.level.layout, np.zeros(self.level.layout.first)
        for each in layout.seen:
            waves, sizes = layout.waves[each.name], self.level.beliefs.sizes(each.name)
            envelope[layout.cosines[each.name]] = sizes.room / (
                1 + waves.wavenumbers * waves.box.length / np.pi
            )
            envelope[layout.terms[each.name]] = sizes.distance
        return envelope

    def weighed(self) -> list[Weighed]:
        pairs = zip(self.blocks, self.level.datasets, strict=True)
        return [Weighed(block, self.level.likelihood(data)) for block, data in pairs]

    def engine(self, direct: Sequence[Weighed] | None = None) -> Engine:
        """Of the first coefficients given the indirect data; with `direct`, of all given all."""
        blocks = [*self.weighed(), *(direct or ())]
        root = self.level.beliefs.root(self.level.layout.first if direct is None else None)
        if all(block.block.matrix is not None for block in blocks):
            return Dense(blocks, root)
        return Krylov(blocks, root, self.level.memory)

    def cut_effects(self, change: Array) -> list[Array]:
        """Of a change of ξ's cut parameters, on each indirect data set."""
        each = (self.columns(slopes, self.level.layout.cut) for slopes in self.slopes)
        return [change[entries] @ rows for entries, rows in each]

    def _against(self, engine: Engine, change: Array) -> list[Array]:
        return [-b.weights * each for b, each in zip(engine.blocks, self.cut_effects(change), strict=True)]

    def follow(self, engine: Engine) -> None:
        """Find how the first coefficients make up for each cut parameter, as far as simple changes can.

        Those are long waves for a smooth effect, and else a field's size and trend. The full response also
        sharpens or blurs the field, and direct data would use that to iron it out, at any cost in the
        parameter.
        """
        layout, self._is_followed = self.level.layout, True
        is_smooth, is_long, is_level = np.zeros((3, layout.cut.stop), bool)
        sizes = np.zeros((len(layout.seen), layout.first))
        for each in layout.model.parameters:
            is_smooth[layout.numbers[each.name]] = each.is_smooth
        for size, seen in zip(sizes, layout.seen, strict=True):
            is_long[own := slice(layout.cosines[seen.name].start, layout.terms[seen.name].stop)] = True
            size[own] = VAGUE * self.shaping[own] / engine.root[own]
            is_level[layout.terms[seen.name]] = True
            is_long[layout.cosines[seen.name]] = layout.waves[seen.name].is_longest(_LONG)
        for each in layout.free:
            is_long[layout.numbers[each.name]] = is_level[layout.numbers[each.name]] = True
        long, level = (picking(np.flatnonzero(some), layout.first).toarray() for some in (is_long, is_level))
        units, is_smooth = np.eye(len(self.followers), layout.cut.stop, layout.first), is_smooth[layout.cut]
        for some, ways in ((is_smooth, long), (~is_smooth, np.vstack([sizes, level]))):
            if some.any():
                images = np.array([np.concatenate(engine.images(engine.blocks, way)) for way in ways])
                wanted = np.array([np.concatenate(self._against(engine, unit)) for unit in units[some]])
                system, padded = (
                    np.vstack([images.T, np.eye(len(ways))]),
                    np.pad(wanted.T, ((0, len(ways)), (0, 0))),
                )
                self.followers[some] = engine.root * (np.linalg.lstsq(system, padded, rcond=None)[0].T @ ways)

    def followed(self, linear: Any, name: str | None = None) -> Followed:
        """For the data set of this name, which may ignore some parameters."""
        layout = self.level.layout
        is_ignored = np.zeros(layout.size, bool) if name is None else layout.ignored_by(name)
        is_ignored[layout.cut] |= not self._is_followed
        return Followed(linear, layout.cut, self.followers, is_ignored)

    def coefficients(self, z: Array, engine: Engine) -> Array:
        """ξ for the variables of the joint engine, which equal ξ at the state. `engine` holds the indirect
        data."""
        xi, cut = z.copy(), self.level.layout.cut
        if not np.array_equal(z[cut], self.state.xi[cut]):
            xi[: cut.start] += engine.root * engine.respond(self._against(engine, z - self.state.xi))
        return xi

    def direct_block(self, data: Dataset) -> Block:
        level, xi, m = self.level, self.state.xi, data.values.size
        view = View(level.layout, level.beliefs, level.fine, data.sees)
        predicted = data.forward.predict(x := view.mean + view.change(xi), self.parameters)
        slopes = data.forward.linearize(x, self.parameters, predicted, 0.0)
        linear = self.followed(self._through(view, slopes), data.name)
        target, most = (
            data.values - predicted + linear.change(xi),
            min(_DIRECT_ROWS, _DIRECT_ENTRIES // xi.size),
        )
        if m <= most:
            return Block(linear, target, linear.rows(picking(np.arange(m), m)))
        return Block(linear, target, groups=_groups(slopes.jacobian, level.fine, most))

    def limits(self) -> Limits | None:
        level, layout, xi = self.level, self.level.layout, self.state.xi
        seen = dict.fromkeys(surface for data in level.datasets for surface in data.sees)
        surfaces = [surface for surface in (*seen, *layout.model.limits) if surface.is_bounded]
        bounded = [
            each for each in layout.model.parameters if math.isfinite(each.lower) or math.isfinite(each.upper)
        ]
        if not (surfaces or bounded):
            return None
        entries = np.array([layout.numbers[each.name].start for each in bounded], dtype=np.intp)
        view = View(layout, level.beliefs, level.grid, surfaces, entries=entries)
        linear = self.followed(view, BOUNDS)
        lower, upper = (
            np.r_[view.bound(side), [getattr(each, side) - each.start for each in bounded]]
            for side in ("lower", "upper")
        )
        return Limits(linear, view.mean + view.change(xi) - linear.change(xi), lower, upper)


def _handy(jacobian: Any) -> Any:
    is_small = isinstance(jacobian, MatrixFree) and math.prod(jacobian.shape) <= _SMALL
    return require_finite(to_dense(jacobian)) if is_small or isinstance(jacobian, np.ndarray) else jacobian


def _groups(sampling: Any, grid: Grid, most: int) -> Any:
    """The sparse matrix that sums the rows in each tile of the grid, for at most so many tiles that hold
    any."""
    shape = [axis.size for axis in grid.axes]
    nodes = np.array(np.unravel_index(sampling.indices[sampling.indptr[:-1]] % grid.size, shape))
    side = 1.0
    while (
        len(
            tiles := np.unique(
                np.ravel_multi_index(tuple((nodes / side).astype(int)), shape), return_inverse=True
            )
        )
        and tiles[0].size > most
    ):
        side *= 1.2
    return picking(tiles[1], tiles[0].size).T.tocsr()
