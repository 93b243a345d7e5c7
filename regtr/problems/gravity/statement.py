"""A gravity survey as a model. docs/bayes.md has the same in formulas.

    anomaly  = Σ exp(contrast)·F(apparent; reference + shift + level) + regional polynomial + errors
    apparent = reference + shift + level + departure, at the rim
    depth    = apparent + discrepancy, and a well finds that with an error of its own

The sum is over the interfaces. The first unknown one takes up whatever gravity shows, so it alone has a rim.
Gravity fits equally well whatever the contrast, the shift and the polynomial are, and the posterior's
mode would lean to the values that need the least relief. So gravity takes them as known, and the rest decides
them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from regtr.core.compose import weighted
from regtr.core.observations import Block
from regtr.core.operator import Array, Operator
from regtr.model.forward import Scaled, Summed
from regtr.model.model import SOLUTION, Dataset, Field, Formula, Functional, Model, Surface
from regtr.model.parameter import BOUNDS, Parameter
from regtr.model.posterior import Posterior
from regtr.model.priors import SharpFeatures
from regtr.problems.gravity import regional, survey_findings, terms
from regtr.problems.gravity.cells import Cells
from regtr.problems.gravity.layers import Layer
from regtr.problems.gravity.next_wells import Plan
from regtr.problems.gravity.shallow import with_shallow_sources
from regtr.problems.gravity.terms import APPARENT, CONTRAST, OUTCROP, SHIFT, WELLS, Discrepancy, of
from regtr.problems.statement.errors import Errors, errors_of
from regtr.problems.statement.plain import DATA, Choices, Statement, Stating, stated_errors, unknown_of
from regtr.solvers.outcome import Halt
from regtr.solvers.task import Task

_DOUBTED = ("density_contrast", "reference_depth")
_LEARNED_FROM = 500  # wells of one interface, each of which is then a row of a few matrices


@dataclass
class _Parts:
    """Of a model, as its interfaces add them."""

    fields: list[Field] = field(default_factory=list)
    direct: list[Dataset] = field(default_factory=list)
    parameters: list[Parameter] = field(default_factory=list)
    quantities: dict[str, Formula] = field(default_factory=dict)
    forwards: list[Scaled] = field(default_factory=list)
    seen: list[Surface] = field(default_factory=list)
    depths: list[Surface] = field(default_factory=list)


@dataclass(frozen=True)
class Survey(Statement):
    layers: tuple[Layer, ...]
    cells: Cells
    has_regional: bool
    subtracted: Array | float  # the stated regional field
    next_wells: int = 0

    @property
    def unknown(self) -> list[Layer]:
        return [each for each in self.layers if not each.is_known]

    @property
    def has_other_sources(self) -> bool:
        """Each unknown interface is one for the others."""
        return self.has_regional or len(self.unknown) > 1

    def prefixes(self, layer: Layer) -> list[str]:
        """Of its results' names."""
        return [""] * (layer is self.unknown[0]) + [f"{layer.name}."] * bool(layer.name)

    @property
    def learned(self) -> tuple[str, ...]:
        return tuple(name for name in _DOUBTED if getattr(self.unknown[0].config, f"{name}_std"))

    @property
    def estimated(self) -> tuple[str, ...]:
        doubted = [(each, name) for each in self.unknown for name in _DOUBTED]
        return tuple(
            p + n for each, n in doubted if getattr(each.config, f"{n}_std") for p in self.prefixes(each)
        )

    @property
    def memory(self) -> int:
        needed = sum(each.operator.memory() for each in self.unknown[1:])
        if count := sum(each.wells.values.size for each in self.unknown if each.wells):
            rows = sum(min(each.wells.values.size, _LEARNED_FROM) for each in self.unknown if each.wells)
            waves = min(terms.well_waves(self.unknown[0]) ** len(self.cells.nodes), 2 * self.cells.size)
            needed += 8 * (5 * rows * (1 + len(self.unknown)) * waves + 80 * rows**2 + 200 * count)
        return needed

    def state(self, task: Task, choices: Choices) -> Stating:
        main, block, parts = self.unknown[0], task.observations.main, _Parts()
        if choices.mean is None and main.config.initial_guess is None:
            choices = replace(choices, mean=_uncapped(main))
        space, apparent = unknown_of(task, choices, of(APPARENT, main))
        plane = None
        if self.has_regional:
            polynomials, degrees = regional.polynomials(block)
            plane = polynomials[degrees < 2]
        stated, start = replace(stated_errors(task, choices), may_vary=False), task.first.residual + task.data
        errors = errors_of(block, start, stated, plane)
        if self.has_regional:
            errors, apparent = with_shallow_sources(errors, apparent, block, start, main)
        priors = [each for each in apparent.priors if not isinstance(each, SharpFeatures)]
        # A sharp feature could be any interface's, and a lone narrow anomaly is as likely another source's.
        if len(priors) < len(apparent.priors) and not self.unknown[1:]:
            priors.append(SharpFeatures(has_peaks=not self.has_regional))
        apparent = replace(apparent, priors=tuple(priors))
        wells = {of(WELLS, each) for each in self.unknown}
        self._add(main, apparent, None, wells, block, parts)
        for each in self.unknown[1:]:
            relief = terms.relief_for(each, errors.signal)
            self._add(each, terms.deeper(each, self.layers, relief), relief, wells, block, parts)
        if self.has_regional:
            others = start - weighted(main.operator, block.weights).forward(task.start)
            self._add_regional(block, task.data - others, errors.signal, wells, parts)
        return self._stating(replace(task, space=space), errors, parts)

    def _add_regional(
        self, block: Block, values: Array, signal: float, wells: set[str], parts: _Parts
    ) -> None:
        main, first = self.unknown[0], parts.forwards[0]
        # Bounds tell the regional field only within the relief's reach. Else one spike would move all of it.
        is_resting = np.min(main.model.reference - main.start.lower) <= terms.relief_for(main, signal)
        informers = {*wells, of(OUTCROP, main), *[BOUNDS] * bool(is_resting)}
        columns = regional.regional_terms(*regional.polynomials(block), values, signal, informers)
        if self.unknown[1:]:  # a deeper interface holds what is curved, and the two would chase each other
            columns = {each: rows for each, rows in columns.items() if each.name == terms.PLANE}
        shifts, inside = [of(SHIFT, main)] * bool(main.config.reference_depth_std), dict(first.inside)
        departure, level, rim = regional.rim(
            block, main, of(APPARENT, main), shifts, None if self.unknown[1:] else wells
        )
        if level:
            inside[level.name] = terms.lowering(first.operator, main, 2 * terms.relief_for(main, signal))
        parts.forwards[0] = replace(first, inside=inside, outside={p.name: v for p, v in columns.items()})
        parts.parameters += [*columns, *filter(None, [level])]
        parts.fields.append(departure)
        parts.direct.append(rim)

    def _add(
        self,
        layer: Layer,
        apparent: Field,
        relief: float | None,
        wells: set[str],
        block: Block,
        parts: _Parts,
    ) -> None:
        """One unknown interface. The first has no `relief` before gravity has shown it."""
        config, model, operator = layer.config, layer.model, weighted(layer.operator, block.weights)
        contrast, shift, doubted = of(CONTRAST, layer), of(SHIFT, layer), dict[str, Formula]()
        factors, inside, fields = (), {}, [apparent]  # type: ignore[var-annotated]
        if config.density_contrast_std:
            parts.parameters.append(terms.factor(layer, wells))
            factors = (contrast,)  # type: ignore[assignment]
            doubted["density_contrast"] = lambda known: model.typical_contrast * np.exp(known[contrast])
        if std := config.reference_depth_std:
            parts.parameters.append(terms.shift(layer, wells))
            inside[shift] = terms.lowering(operator, layer, 0.1 * std)
            doubted["reference_depth"] = lambda known: model.typical_reference + known[shift]
        depth, carried = terms.delivered(layer, [apparent.name]), tuple[str, ...]()
        if layer.wells:
            discrepancy = Discrepancy.of(layer, apparent.name, self.has_other_sources, relief, self.layers)
            fields.append(discrepancy.field)
            if relief:  # gravity sees it as its picks show it, but for a plane that the regional field holds
                fields.append(terms.plane_of(layer, relief))
                carried = tuple(each.name for each in fields[1 : 2 if self.has_regional else 3])
            depth = terms.delivered(layer, [each.name for each in fields])
            parts.direct.append(terms.wells_of(layer, depth, discrepancy.pick))
        upper = layer.start.upper
        if model.outcrop is not None:  # gravity may see a little more there, as under weathered rock
            parts.direct.append(regional.outcrop(layer, apparent.name))
            upper = np.where(model.outcrop, np.inf, upper)
        parts.fields += fields
        parts.quantities |= {p + name: each for p in self.prefixes(layer) for name, each in doubted.items()}
        parts.forwards.append(Scaled(operator, factors, inside))
        parts.seen.append(Surface({apparent.name: 1.0}, layer.start.lower, upper, carried=carried))
        parts.depths.append(depth)

    def _stating(self, task: Task, errors: Errors, parts: _Parts) -> Stating:
        block, names = task.observations.main, list(terms.answer_names(self.layers).values())
        forward = Summed(tuple(parts.forwards), self._known(block, lambda each: each.operator))
        gravity = Dataset(DATA, forward, task.data, errors.likelihood, tuple(parts.seen), block)
        thicknesses = tuple(
            Surface(dict.fromkeys(upper.weights, -1.0) | dict(lower.weights), 0.0)
            for upper, lower in pairwise(parts.depths)
        )
        model = Model(
            task.space,
            tuple(parts.fields),
            (gravity, *parts.direct),
            dict(zip(names, parts.depths, strict=True)),
            tuple(parts.parameters),
            thicknesses,
            {**parts.quantities, **self.derived},
        )
        return Stating(model, {DATA: errors}, dict(zip(names, map(self.prefixes, self.unknown), strict=True)))

    def _known(self, block: Block, operator: Callable[[Layer], Operator]) -> Array:
        each = (
            weighted(operator(one), block.weights).forward(one.start.x) for one in self.layers if one.is_known
        )
        return sum(each, np.zeros(block.values.size))

    def explain(self, task: Task, stating: Stating, posterior: Posterior) -> Halt:
        posterior = survey_findings.in_order(posterior)
        ending = super().explain(task, stating, posterior)
        for layer, answer in zip(self.unknown, posterior.answers, strict=True):
            survey_findings.record(task, layer, answer, self.prefixes(layer), posterior)
        survey_findings.judge(task, self.unknown, posterior)
        if self.has_regional or any(each.wells or each.config.outcrop for each in self.unknown):
            task.findings.per_datum["regional"] = self._regional(task, posterior)
        if self.next_wells:
            first = next(iter(self.derived.values()), None)
            task.findings.figures["next_wells"] = self._next_wells(task, posterior, first)
        return ending

    def _next_wells(self, task: Task, posterior: Posterior, first: object) -> list[dict[str, float | None]]:
        """For the first quantity if it is read off an interface, and else for the map."""
        goal = first if isinstance(first, Functional) else None
        name = goal.answer if goal else SOLUTION
        layer = self.unknown[list(posterior.answers).index(name)]
        pick = task.findings.figures.get(f"{self.prefixes(layer)[0]}constraint_sigma", 0.0)
        plan = Plan(posterior, name, goal, pick, self.cells.places(self.cells.centres))
        doubts = (
            None if layer.wells else terms.expected_discrepancy(layer, plan.answer.mode, self.has_regional)
        )
        cells, centres = plan.choose(self.next_wells, doubts), self.cells.centres
        return [
            {
                "x": centres["x"][cell],
                "y": centres["y"][cell] if "y" in centres else None,
                "variance_left": left,
            }
            for cell, left in zip(cells, plan.variances_left(cells), strict=True)
        ]

    def _regional(self, task: Task, posterior: Posterior) -> Array:
        """All of the fitted anomaly that the delivered interfaces do not cause, with what was subtracted
        first."""
        block, parameters = task.observations.main, posterior.parameters
        left = posterior.predictions[DATA].fitted - self._known(block, lambda each: each.stated())
        for layer, answer in zip(self.unknown, posterior.answers.values(), strict=True):
            operator, model = weighted(layer.stated(), block.weights), layer.model
            own = operator.forward(answer.mode)
            if (shift := parameters.get(of(SHIFT, layer))) is not None:
                own = own - operator.forward(
                    np.full(model.size, np.maximum(model.reference + shift[0], model.floor))
                )
            left = left - math.exp(parameters.get(of(CONTRAST, layer), [0.0])[0]) * own
        return self.subtracted + (left if block.weights is None else left / block.weights)


def _uncapped(layer: Layer) -> Array:
    """The start without the steps that an outcrop or an upper bound cut into it. No smooth field undoes
    those."""
    (start, _, upper), lowered = layer.start, layer.start.x - layer.resting
    is_free = start < upper
    return (
        start if not is_free.any() else np.where(is_free, start, layer.resting + np.median(lowered[is_free]))
    )
