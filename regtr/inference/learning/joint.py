"""The size of a field that the indirect data see, but cannot tell from another: it is learned from all data."""

from __future__ import annotations

import math

from regtr.inference.beliefs import Beliefs
from regtr.inference.linear.engine import Engine
from regtr.model.model import Field
from regtr.model.parameter import Scale
from regtr.model.priors import Matern


def open_terms(beliefs: Beliefs) -> list[tuple[Field, Matern, Scale]]:
    terms = [
        (each, prior) for each in beliefs.layout.seen for prior in each.priors if isinstance(prior, Matern)
    ]
    return [(each, prior, prior.std) for each, prior in terms if isinstance(prior.std, Scale)]


def learn_jointly(beliefs: Beliefs, engine: Engine) -> float:
    """One step of MacKay's (1992) fixed point. Returns the largest change of a logarithm.

    A hyperprior counts as so many resolved numbers of its median's size as would give its spread.
    """
    resolved, found = engine.traces().resolved, {}
    for field, prior, scale in open_terms(beliefs):
        some, wavenumbers = beliefs.layout.cosines[field.name], beliefs.layout.waves[field.name].wavenumbers
        shares = (
            prior.density(wavenumbers, beliefs)
            * beliefs.layout.waves[field.name].volume
            / engine.root[some] ** 2
        )
        old, weight = beliefs.scales.get(scale, scale.usual), 1 / (2 * scale.spread**2)
        squares = old**2 * (shares @ engine.mean[some] ** 2) + weight * scale.usual**2
        found[scale] = math.sqrt(squares / (shares @ resolved[some] + weight))
    change = max(abs(math.log(new / beliefs.scales.get(scale, scale.usual))) for scale, new in found.items())
    beliefs.scales |= found
    return change
