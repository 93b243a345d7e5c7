"""A gravity survey as a model. docs/bayes.md has the same in formulas.

    anomaly  = exp(contrast + sources)·F(apparent; reference + shift) + regional polynomial + errors
    apparent = reference + shift + departure, at the rim
    depth    = apparent + discrepancy, and a well finds that with an error of its own

Gravity fits equally well whatever the contrast, the shift and the polynomial are, and the posterior's mode would
lean to the values that need the least relief. So gravity takes them as known, and the rest decides them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from regtr.core.space import Box
from regtr.model.forward import Scaled
from regtr.model.model import SOLUTION, Dataset, Model, Surface
from regtr.model.parameter import Parameter
from regtr.model.posterior import Posterior
from regtr.problems.gravity import survey_findings, terms
from regtr.problems.gravity.shallow import with_shallow_sources
from regtr.problems.gravity.terms import CONTRAST, SHIFT, WELLS, Discrepancy, Interface
from regtr.problems.statement.errors import errors_of
from regtr.problems.statement.plain import (
    DATA,
    UNKNOWN,
    Choices,
    Statement,
    Stating,
    stated_errors,
    unknown_of,
)
from regtr.solvers.outcome import Halt
from regtr.solvers.task import Task


@dataclass(frozen=True)
class Survey(Statement):
    interface: Interface
    has_regional: bool

    @property
    def learned(self) -> tuple[str, ...]:
        stds = {
            "density_contrast": self.interface.contrast_std,
            "reference_depth": self.interface.reference_std,
        }
        return tuple(name for name, std in stds.items() if std)

    def state(self, task: Task, choices: Choices) -> Stating:
        interface, block, box = self.interface, task.observations.main, Box(task.space.axes)
        space, apparent = unknown_of(task, choices)
        seen = Surface({UNKNOWN: 1.0}, task.lower, task.upper)
        depth = replace(seen, roughness=interface.ground_error)
        polynomials, degrees = terms.polynomials(block) if self.has_regional else (None, None)
        plane = None if polynomials is None else polynomials[degrees < 2]
        stated = replace(stated_errors(task, choices), may_vary=False)
        errors = errors_of(block, task.first.residual + task.data, stated, plane)
        fields, direct, factors, inside, outside, quantities = [apparent], [], [], {}, {}, {}
        if interface.contrast_std:
            factors.append(terms.factor(CONTRAST, interface.contrast_std / abs(interface.contrast), {WELLS}))
            quantities["density_contrast"] = lambda known: interface.contrast * np.exp(known[CONTRAST])
        if interface.reference_std:
            shift = Parameter(
                SHIFT, std=interface.reference_std, informed_by=frozenset({WELLS}), is_smooth=True
            )
            inside[shift] = interface.shift[None]
            quantities["reference_depth"] = lambda known: np.mean(interface.reference) + known[SHIFT]
        if self.has_regional:
            errors = errors._replace(likelihood=with_shallow_sources(errors.likelihood, block, interface.cover))
            outside = terms.regional_terms(
                polynomials, degrees, task.data, errors.signal, {WELLS, *["bounds"] * (interface.cover <= 0)}
            )
            departure, rim = terms.rim(block, task.space, UNKNOWN, interface.reference, SHIFT if inside else None)
            fields.append(departure)
            direct.append(rim)
        discrepancy = None
        if interface.wells:
            discrepancy = Discrepancy.of(
                "discrepancy", UNKNOWN, box, interface.wells.values.size, self.has_regional
            )
            depth = replace(depth, weights={UNKNOWN: 1.0, discrepancy.field.name: 1.0})
            fields.append(discrepancy.field)
            direct.append(terms.wells_of(WELLS, interface, depth, discrepancy.pick))
        columns = ({each.name: rows for each, rows in part.items()} for part in (inside, outside))
        forward = Scaled(task.operator, tuple(each.name for each in factors), *columns)
        gravity = Dataset(DATA, forward, task.data, errors.likelihood, (seen,), block)
        parameters = (*factors, *inside, *outside)
        model = Model(
            space,
            tuple(fields),
            (gravity, *direct),
            {SOLUTION: depth},
            parameters,
            (),
            quantities | self.derived,
        )
        return Stating(model, {DATA: errors}, {"discrepancy": discrepancy})

    def explain(self, task: Task, stating: Stating, posterior: Posterior) -> Halt:
        ending = super().explain(task, stating, posterior)
        return survey_findings.explain(task, self.interface, stating, posterior) or ending
