"""What unknown parameters of the forward map need besides their columns of J.

They go to the mode of their own posterior, over all fields that fit, which takes the slope of −½ log det H.
The joint mode would favour the kernel that needs the smallest field (Levin et al. 2009).

A field's prior is learned, so its size follows the field's. A parameter that scales the field's effect could
then explain all data by itself in one linear step, and the prior would collapse. So each parameter carries
along the change of the field's size that makes up for it, and only what is left of its effect counts.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from regtr.core.operator import Array
from regtr.inference.linear.blocks import Through, products
from regtr.inference.linear.engine import Engine
from regtr.model.forward import Slopes
from regtr.model.priors import Amplitude

_STEP = 1e-4  # of a parameter's prior std, or at most a tenth of its posterior one


class Linearized(Protocol):
    """What is needed here of `linearized.Linearized`, which holds a `Carrying`."""

    level: Any
    state: Any
    parameters: dict[str, Array]
    inputs: list[tuple[Array, Array]]
    slopes: list[Slopes]
    maps: list[Through]
    carrying: Carrying

    def jacobian_of(self, at: int, x: Array, parameters: Mapping[str, Array]) -> Any: ...


class Carrying:
    """`rates` holds, for each parameter, the slope of the logarithm of the field's effect."""

    def __init__(self, linear: Linearized) -> None:
        level, layout = linear.level, linear.level.layout
        self._linear, self.rates = linear, dict[str, float]()
        self._effects: list[Array] = []
        self._field = next(
            (f.name for f in layout.seen if any(isinstance(prior, Amplitude) for prior in f.priors)), None
        )
        self.is_needed = self._field is not None
        is_held = any(data.layout is None for data in level.datasets)  # a known total gives the field's size
        if self._field is None or is_held or level.beliefs.is_for_band:  # there, `Amplitude` frees it
            return
        size, shares = 0.0, dict[str, float]()
        for data, slopes, (x, _), (bare, _) in zip(
            level.datasets, linear.slopes, linear.inputs, self.inputs(0.0), strict=True
        ):
            self._effects.append(effect := slopes.jacobian @ (x - bare))
            weighed = effect / level.likelihood(data).variance
            size += float(weighed @ effect)
            for name, rows in data.forward.by_parameters(bare, linear.parameters).items():
                own = np.nan_to_num(slopes.columns[name][0] - rows[0], posinf=0.0, neginf=0.0)
                shares[name] = shares.get(name, 0.0) + float(weighed @ own)
        self.rates = {name: share / size for name, share in shares.items() if share}

    def inputs(self, factor: float) -> list[tuple[Array, Array]]:
        """As `Level.inputs`, with the field times this."""
        fields = self._linear.state.fields
        return self._linear.level.inputs(
            {name: values * (factor if name == self._field else 1.0) for name, values in fields.items()}
        )

    def left_of(self, slopes: list[Slopes]) -> list[Slopes]:
        if not self.rates:
            return slopes
        return [
            Slopes(
                jacobian,
                {**columns, **{n: columns.get(n, 0.0) - r * effect[None] for n, r in self.rates.items()}},
            )
            for (jacobian, columns), effect in zip(slopes, self._effects, strict=True)
        ]

    def carried(self, xi: Array) -> Array:
        """With the field's size changed as far as the parameters have moved from the state."""
        if self._field is None:
            return xi
        layout, change = self._linear.level.layout, xi - self._linear.state.xi
        growth = sum(rate * change[layout.numbers[name].start] for name, rate in self.rates.items())
        xi = xi.copy()
        xi[layout.cosines[self._field].start : layout.terms[self._field].stop] *= _inverse(growth)
        return xi


def _inverse(growth: float) -> float:
    """1/(1 + growth) to first order, and never negative."""
    return 1 / (1 + growth) if growth > 0 else 1 - growth


def volume_slope(linear: Linearized, engine: Engine) -> Array:
    """Of −½ log det H, by ξ."""
    layout, slope = linear.level.layout, np.zeros(engine.root.size)
    if not (free := [each for each in layout.free if np.size(each.start) == 1]):
        return slope
    probes, answers = engine.probes()
    changes = [each.view.change(engine.root * answers) for each in linear.maps]

    def volume(moved: Mapping[str, Array], factor: float, some: list[int]) -> float:
        """Its linear part, for other parameters and the field times a factor."""
        total, inputs = 0.0, linear.carrying.inputs(factor)
        for at in some:
            jacobian = linear.jacobian_of(at, inputs[at][0], moved)
            images = factor * products(jacobian, changes[at]) - images_now[at]
            total -= float(np.sum(probes[at] * engine.blocks[at].weights * images))
        return total

    images_now = [products(each.jacobian, own) for each, own in zip(linear.maps, changes, strict=True)]
    for each in free:
        index, value = layout.numbers[each.name].start, float(linear.parameters[each.name][0])
        share = math.sqrt(max(engine.sketch(np.eye(1, slope.size, index)[0])[index], 1e-12))
        step = engine.root[index] * min(0.1 * share, _STEP)
        step *= 1 if each.upper - value >= value - each.lower else -1
        rate = linear.carrying.rates.get(each.name, 0.0)
        some = [at for at, slopes in enumerate(linear.slopes) if each.name in slopes.columns]
        # What the field's size makes up for must cancel to second order, or a parameter that the data
        # leave open would drift.
        for length, weight in ((1, 2.0), (2, -0.5)) if rate else ((1, 1.0),):
            moved = linear.parameters | {each.name: np.array([value + length * step])}
            slope[index] += weight * volume(moved, math.exp(-rate * length * step), some) / step
    return slope
