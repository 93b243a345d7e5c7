"""One unknown, seen by data sets that may each have a signal, parameters, limits and noise of their own."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.model.forward import Scaled
from regtr.model.likelihoods.base import Likelihood
from regtr.model.likelihoods.censored import Censored
from regtr.model.likelihoods.gaussian import Gaussian
from regtr.model.likelihoods.poisson import Poisson
from regtr.model.likelihoods.robust import Robust
from regtr.model.likelihoods.uneven import Uneven
from regtr.model.model import SOLUTION, Dataset, Model, Surface
from regtr.model.parameter import Parameter
from regtr.model.posterior import Posterior
from regtr.model.priors import Amplitude, Envelope, SharpFeatures
from regtr.physics.matrix import MatrixOperator
from regtr.problems.statement import findings, symptoms
from regtr.problems.statement.channel import Channel
from regtr.problems.statement.errors import Errors, errors_of
from regtr.problems.statement.plain import UNKNOWN, Choices, Statement, Stating, stated_errors, unknown_of
from regtr.solvers.outcome import Halt
from regtr.solvers.task import Task

_TOTAL = ""  # as a data set's name, which no user's can be
_HELD = 1e-5  # of a bound: as near as its force brings a parameter
_TOTAL_ERROR = 1e-5  # of the total: below any data's, and above rounding in the factorizations


@dataclass(frozen=True)
class Measured(Statement):
    channels: tuple[Channel, ...]
    parameters: tuple[Parameter, ...] = ()
    total: tuple[Array, float] | None = None  # weights, and the sum that they give

    @property
    def estimated(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.parameters)

    def _rows(self) -> list[slice]:
        ends = np.cumsum([0, *(each.block.values.size for each in self.channels)])
        return [slice(*pair) for pair in pairwise(ends)]

    def state(self, task: Task, choices: Choices) -> Stating:
        space, unknown = unknown_of(task, choices)
        if choices.mean is None and any(isinstance(prior, SharpFeatures) for prior in unknown.priors):
            unknown = replace(unknown, priors=(*unknown.priors, Envelope()))
        if self.parameters and choices.std is None:
            may_blur = space.is_ordered and any(
                each.signal and each.signal.family.slopes for each in self.channels
            )
            unknown = replace(unknown, priors=(*unknown.priors, Amplitude(2 * may_blur)))
        surface, start = Surface({UNKNOWN: 1.0}, task.lower, task.upper), task.first.residual + task.data
        datasets, errors = [], {}
        for each, rows in zip(self.channels, self._rows(), strict=True):
            block = each.block
            own = replace(task, data=block.values, delta=block.delta) if self.channels[1:] else task
            errors[each.name] = _errors(each, own, start[rows], choices)
            forward = each.signal or Scaled(each.operator)
            datasets.append(
                Dataset(each.name, forward, block.values, errors[each.name].likelihood, (surface,), block)
            )
        if self.total:
            weights, total = self.total
            exact = Gaussian(_TOTAL_ERROR * (abs(total) or float(np.abs(task.start) @ weights) or 1.0))
            datasets.append(
                Dataset(_TOTAL, Scaled(MatrixOperator(weights[None])), np.array([total]), exact, (surface,))
            )
        model = Model(
            space, (unknown,), tuple(datasets), {SOLUTION: surface}, self.parameters, quantities=self.derived
        )
        return Stating(model, errors)

    def explain(self, task: Task, stating: Stating, posterior: Posterior) -> Halt:
        found = task.findings
        found.figures["estimates"] = {
            name: each.summary(task.level) for name, each in posterior.estimates.items()
        }
        ending = findings.conclude(task, stating.errors, posterior)
        is_several = len(self.channels) > 1
        for each in self.channels:
            if each.signal:
                texts = each.review(
                    posterior.answers[SOLUTION].mode, each.signal.numbers(posterior.parameters)
                )
                found.warnings.extend(f"{each.name}: " * is_several + text for text in texts)
            symptoms.tell_of(found, each, posterior, f" of {each.name}" * is_several)
        _tell_of_parameters(task, posterior)
        likelihoods = [posterior.predictions[each.name].likelihood for each in self.channels]
        if is_several:
            levels = (
                f"{each.name} {own.sigma:.3g}" for each, own in zip(self.channels, likelihoods, strict=True)
            )
            found.notes.append(f"The noise σ of each data set: {', '.join(levels)}.")
        sizes = [_sigmas(each, own) for each, own in zip(self.channels, likelihoods, strict=True)]
        if is_several or (self.channels[0].block.weights is None and np.ptp(sizes[0])):
            typical = (found.figures.get("delta") or task.delta or 0.0) / math.sqrt(task.data.size)
            found.per_datum["data_weights"] = typical / np.concatenate(sizes)
        if any(each.side is not None for each in self.channels):
            sides = [np.zeros(e.block.values.size) if e.side is None else e.side for e in self.channels]
            found.per_datum["is_limit"] = np.concatenate(sides) != 0
        return ending


def _errors(channel: Channel, task: Task, start: Array, choices: Choices) -> Errors:
    block = channel.block
    if choices.likelihood and channel.gain is not None:
        raise InputError("counts have their own law; remove this key", key="method.likelihood")
    errors = errors_of(block, start, stated_errors(task, choices))
    robust = errors.likelihood
    assert isinstance(robust, Robust)
    inner = robust.inner if channel.gain is None else Poisson.of(block.values, channel.gain)
    inner = inner if channel.side is None else Censored(inner, channel.side)
    return errors._replace(likelihood=replace(robust, inner=inner))


def _sigmas(channel: Channel, likelihood: Likelihood) -> Array:
    """Of each value's white noise, in the data's own unit."""
    white = likelihood.part(Poisson) or likelihood.part(Uneven) or likelihood
    sigma = likelihood.sigma if white is likelihood else np.sqrt(white.variance)
    return sigma / channel.weights


def _tell_of_parameters(task: Task, posterior: Posterior) -> None:
    warnings, parameters = task.findings.warnings, posterior.model.parameters
    if loose := [
        each.name for each in parameters if not posterior.estimates[each.name].is_decided and not each.std
    ]:
        warnings.append(
            f"The data do not decide {', '.join(loose)}, so the start and the prior do. Where a "
            "parameter only scales the solution, state `total`; else give it a number or a `std`."
        )
    for each in parameters:
        estimate = posterior.estimates[each.name]
        ends = np.array([each.lower, each.upper])
        bound = ends[np.argmin(np.abs(ends - estimate.value))]
        # At 0 a term is simply absent.
        if bound and math.isclose(estimate.value, bound, rel_tol=_HELD):
            warnings.append(
                f"{each.name} is held at its bound, {bound:g}, so its interval says little. Widen `bounds`."
            )
