"""The hyperparameters as they stand, and the variances of ξ that follow from them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from regtr.core.operator import Array
from regtr.core.space import Box
from regtr.inference.linear.layout import Layout
from regtr.model.model import Field, Model
from regtr.model.parameter import Parameter, Scale
from regtr.model.priors import Amplitude, Axes, Prior, Sizes


class Beliefs:
    layout: Layout
    xi: Array  # the latest mode

    def __init__(self, model: Model) -> None:
        self.box, self.is_for_band = Box(model.space.axes), False
        self.likelihoods = {data.name: data.likelihood for data in model.datasets}
        self.priors: dict[Prior, Any] = {}  # what has been learned for each
        self.scales: dict[Scale, Any] = {}  # each over its unit
        self.modes: dict[Scale, float] = {}  # their most probable standard scores
        self.vague: dict[str, Array] = {}  # the stds of parameters that state none
        self.measured = {field.name: Sizes(1.0, 1.0, 1.0) for field in model.fields}
        self.least_size = 0.0  # of a field: the least change that the data could notice
        self.freedom = math.nan  # how many numbers the indirect data decided in the latest solve
        self.is_rough = False  # the roughest Matérn shape is assumed, and not learned
        self.relief = 1.0  # the unit of relative scales

    def value(self, scale: Scale | float) -> Any:
        if not isinstance(scale, Scale):
            return scale
        return self.scales.get(scale, scale.usual) * (self.relief if scale.is_relative else 1.0)

    def sizes(self, field: str) -> Sizes:
        return self.measured[field]

    def found(self, prior: Prior) -> Any:
        return self.priors.get(prior)

    def filtered(self, field: str, axes: Axes, transfer: Callable[[Array], Array] | None = None) -> Array:
        waves, coefficients = self.layout.waves[field], self.xi[self.layout.cosines[field]]
        if transfer:
            return waves.at(axes).field(transfer(waves.wavenumbers) * coefficients)
        priors = [prior for prior in self.layout.fields[field].priors if not isinstance(prior, Amplitude)]
        rows = np.vstack([prior.functions(field, axes, self) for prior in priors])  # it comes last
        return waves.at(axes).field(coefficients) + self.xi[self.layout.terms[field]][: len(rows)] @ rows

    def spectrum(self, field: Field, wavenumbers: Array) -> Any:
        """The variances of cosines of these wavenumbers."""
        density = sum(prior.density(wavenumbers, self) for prior in field.priors)
        return density * np.ones(wavenumbers.size) * self.layout.waves[field.name].volume

    def stds(self, part: Field | Parameter) -> list[Any]:
        """Of a field's functions, or of a parameter's numbers."""
        if isinstance(part, Field):
            return [std for prior in part.priors for std in prior.stds(part.name, self)]
        if isinstance(part.std, Scale):
            return [self.value(part.std)] * np.size(part.start)
        return list(
            np.broadcast_to(self.vague[part.name] if part.std is None else part.std, np.size(part.start))
        )

    def root(self, size: int | None = None) -> Array:
        """The prior standard deviations of ξ, or of its first entries."""
        layout = self.layout
        root = np.empty(layout.size)
        for name, field in layout.fields.items():
            if layout.cosines[name].start < (size or layout.size):
                own = np.r_[np.sqrt(self.spectrum(field, layout.waves[name].wavenumbers)), self.stds(field)]
                # Far below rounding, but a coefficient can still be divided by it.
                root[layout.cosines[name].start : layout.terms[name].stop] = np.maximum(
                    own, 1e-20 * own.max()
                )
        for each in layout.model.parameters:
            root[layout.numbers[each.name]] = self.stds(each)
        return root[:size]
