"""A problem's quadrature rule, held against its noise level: replaced where it is open, else warned of."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from regtr.config.measurement import unknowns_in
from regtr.core.operator import Array, norm
from regtr.errors import InputError
from regtr.model.signal import Numbers
from regtr.physics.integral.accuracy import Gauge
from regtr.physics.integral.equation import Equation, Rule
from regtr.problems.base import Context, Problem
from regtr.problems.fredholm.keys import Fredholm
from regtr.problems.signals import numbers_of
from regtr.problems.statement.channel import Channel
from regtr.problems.statement.measurement import Measured

_MARGIN = 3  # an error of δ/3 adds 5% to the residual of the true solution
_FLOOR = 1e-6  # of the data: the product rule itself vouches for no more
# Data that the rule itself made are fitted consistently, however coarse it is. With an error past this share
# of them, not even their first digit is that of the stated equation.
_GROSS = 0.1
_UNREMARKABLE = 0.3719  # a value of x at which no kernel is likely to be singular
_ROUGHLY = 3  # times δ: a closer fit would follow the noise where δ is guessed too low
_ORDER = 4  # of the differences that show the noise


def with_sound_rule(
    config: Fredholm,
    equation_at: Callable[[Numbers], Equation],
    start: Array,
    make: Callable[[Rule], Problem],
    context: Context,
) -> Problem:
    """The problem that `make` builds with the stated rule, or with a finer one where none is stated."""
    numbers = numbers_of(unknowns_in(config.parameters), "start" if config.is_measured else "true_value")
    equation = equation_at(numbers)
    name, points = config.quadrature.rule, config.quadrature.points
    rule, is_unstated = Rule(name or "trapezoid", points), name is None and points is None
    # A fixed rule that makes its own data is tested only to inform, which should cost next to nothing.
    is_glance = not config.is_measured and config.data_refinement == 1 and rule != Rule("product")
    if _meets_singularity(equation, rule, start, is_glance):
        if not is_unstated:
            raise InputError(
                f"the kernel is not finite at a point of the {rule.name} rule. Use `quadrature: product`, "
                "which integrates across a singularity at s = t",
                key="problem.quadrature",
            )
        rule = Rule("product")
        context.notes.append("The quadrature is `product`, since the kernel is not finite at every node.")
    problem = make(rule)
    test = _Test(equation, rule, problem, numbers, is_glance)
    if rule == Rule("product") or (is_unstated and config.is_measured):
        finer, reason = test.finer(rule)
        try:
            if finer != rule:
                problem, rule = make(finer), finer
                context.notes.append(f"The quadrature is `{_written(rule)}`, since {reason}.")
        except InputError:  # it does not fit in memory, so a warning has to do
            pass
    context.defaults |= {"quadrature.rule": rule.name} | (
        {"quadrature.points": rule.points} if rule.points else {}
    )
    if test.leaves_ends_open(rule):
        problem.metric = "h1", "the data of a kernel that breaks at s = t say little of the solution's ends"
    if config.is_measured and (channel := _channel(problem)).signal:
        first = replace(problem)  # as it is now, before its parameters get their data set's name

        def review(solution: Array, found: Numbers) -> list[str]:
            return _Test(equation_at(found), rule, first, found, False, solution).warnings(rule)

        problem.statement = Measured((replace(channel, review=review),))
    elif config.is_measured:
        problem.review = lambda solution: test.warnings(rule, solution)
    elif config.data_refinement > 1:
        context.warnings.extend(test.warnings(rule))
    else:
        test.own_data(rule, context)
    return problem


def _meets_singularity(equation: Equation, rule: Rule, start: Array, is_glance: bool) -> bool:
    """Whether the rule's sum is not finite whatever x is, while the integral is."""
    if rule.points:  # their number has yet to be held against the memory
        return False
    gauge, probes = Gauge(equation, None, is_glance), (start, 1.01 * start + _UNREMARKABLE)
    if any(gauge.is_finite(rule, x) for x in probes):
        return False
    is_integrable = gauge.is_finite(Rule("product"), probes[1])  # at x = 0 a linear kernel hides its growth
    if not is_integrable and equation.parts[0].is_linear:
        raise InputError(
            "it has no finite integral over the grid's interval. It must be defined there, and near s = t "
            "may grow only like |s − t|^(−α) with α < 1",
            key="problem.kernel",
        )
    return is_integrable


def _channel(problem: Problem) -> Channel:
    assert isinstance(problem.statement, Measured)
    return problem.statement.channels[0]


class _Test:
    def __init__(
        self,
        equation: Equation,
        rule: Rule,
        problem: Problem,
        numbers: Numbers,
        is_glance: bool,
        x: Array | None = None,
    ) -> None:
        """At x; by default at a rough fit to measured data, or at the truth."""
        channel = _channel(problem)
        x = x if channel.is_measured else problem.truth
        block, weights = channel.block, channel.block.weights
        data, self._size = block.unweighted(block.values), norm(block.values)
        assert block.places is not None
        self._is_stated = block.delta is not None
        self._delta = (
            _scatter(block.places[: equation.t.size, 0], data) if block.delta is None else block.delta
        )
        self._level = max(self._delta, _FLOOR * self._size)
        if channel.signal:
            at = {name: np.array([numbers[own]]) for own, name in channel.signal.names.items()}
            data, weights = channel.signal.as_integral(block.values, problem.start if x is None else x, at)
        self._gauge = Gauge(equation, weights, is_glance)
        self._x = (
            self._gauge.rough_fit(
                rule, data, problem.start, (problem.lower, problem.upper), _ROUGHLY * self._level
            )
            if x is None
            else x
        )

    def leaves_ends_open(self, rule: Rule) -> bool:
        """As Abel's and Volterra's equations do. A rule that uses only the nodes may lose an end wholly."""
        gauge, x, is_nodal = self._gauge, self._x, rule.name != "gauss" and rule.points is None
        return gauge.breaks_at_t(x) and (rule.name == "product" or (is_nodal and gauge.misses_an_end(x)))

    def finer(self, rule: Rule) -> tuple[Rule, str]:
        """The rule to use in place of this one, which may be itself, and why."""
        enough = self._level / _MARGIN
        if not enough < (error := self._gauge.error(rule, self._x, enough)) < math.inf:
            return rule, ""
        finer, left = self._gauge.finest_needed(self._x, enough)
        return (finer if left < error else rule), self._finding(rule, error)

    def warnings(self, rule: Rule, solution: Array | None = None) -> list[str]:
        x = self._x if solution is None else solution
        if (error := self._gauge.error(rule, x, self._level)) <= self._level:
            return []
        return [
            f"The quadrature is too coarse: {self._finding(rule, error)}. The solution may be far off. "
            f"{self._advice(rule, x)}"
        ]

    def own_data(self, rule: Rule, context: Context) -> None:
        """Data that the rule itself made carry its error, which then cancels."""
        if (error := self._gauge.error(rule, self._x, self._level)) <= self._level:
            return
        finding = self._finding(rule, error)
        if error > _GROSS * self._size or (rule.name != "product" and self._gauge.breaks_at_t(self._x)):
            context.warnings.append(
                f"The quadrature is too coarse: {finding}. The same rule made the data, so the run does not "
                f"show what measured ones would give. {self._advice(rule, self._x)}"
            )
        elif self._delta:
            context.notes.append(
                f"The same rule made the data, so it does not matter here that {finding}. Measured data "
                "would need `quadrature: product`."
            )

    def _finding(self, rule: Rule, error: float) -> str:
        name = f"the {rule.name} rule" + (" with three points an interval" if rule == Rule("product") else "")
        if not math.isfinite(error):
            return f"{name} gives no finite value for the integral, or the integral has none"
        noise = f"δ {'=' if self._is_stated else '≈'} {self._delta:.3g}"
        return f"{name} errs by {error:.2g}, against {noise} and data of norm {self._size:.3g}"

    def _advice(self, rule: Rule, x: Array) -> str:
        finer, left = self._gauge.finest_needed(x, self._level / _MARGIN)
        if left <= self._level and finer != rule:
            return f"Use `quadrature: {_written(finer)}`."
        if not math.isfinite(left):
            return "Even `quadrature: product` finds no integral: is the kernel's singularity integrable?"
        return (
            f"Even `quadrature: {_written(finer)}` errs by {left:.2g}, so the kernel is rough elsewhere than "
            "at s = t. Give that rule more points, or remove the singularity by a change of variables."
        )


def _written(rule: Rule) -> str:
    return f"{{rule: {rule.name}, points: {rule.points}}}" if rule.points else rule.name


def _scatter(t: Array, data: Array) -> float:
    """A rough δ from divided differences, each of unit variance. The run's own estimate comes too late."""
    if t.size <= _ORDER:
        return 0.0
    places = sliding_window_view(t, _ORDER + 1)
    gaps = (places[:, :, None] - places[:, None]) / np.ptp(places, axis=1)[:, None, None]
    weights = 1 / np.prod(gaps + np.eye(_ORDER + 1), axis=2)
    values = sliding_window_view(data.reshape(-1, t.size), _ORDER + 1, axis=1)
    differences = (values * weights).sum(axis=2) / np.linalg.norm(weights, axis=1)
    return float(np.median(np.abs(differences))) / 0.6745 * math.sqrt(data.size)  # the median of |N(0, 1)|
