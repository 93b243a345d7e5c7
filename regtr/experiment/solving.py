"""One solve: a solver, its stopping rule and the loop, put together."""

from dataclasses import replace
from typing import Any

from regtr.core.operator import Array
from regtr.experiment.method import OWN_RULE, Plan, solver_arguments
from regtr.problems.base import Unknowns
from regtr.solvers import loop
from regtr.solvers.heuristics import LCurve, QuasiOptimality
from regtr.solvers.methods.regularizing import regularizing_trust_region
from regtr.solvers.methods.trust_region import trust_region
from regtr.solvers.outcome import Counts, Iterate, Iterates, Point
from regtr.solvers.scales import column_metric, default_q
from regtr.solvers.stopping import Discrepancy, Iterations, Rule, Stationary
from regtr.solvers.task import Task

_PLAIN_RULES = {
    "iterations": Iterations,
    "l_curve": LCurve,
    "quasi_optimality": QuasiOptimality,
    OWN_RULE: Rule,
}


def fresh(task: Task, **changes: Any) -> Task:
    """A copy that has counted nothing yet."""
    return replace(task, counts=Counts(), curve={}, **changes)


def _unobserved(k: int, iterate: Iterate, inner: list[float]) -> None:
    pass


def solve(
    task: Task, plan: Plan, unknowns: Unknowns, observe: loop.Observer = _unobserved, rule: Rule | None = None
) -> loop.Ending:
    most = plan.common["max_iterations"]
    if rule is None and plan.stop == "discrepancy":
        rule = Discrepancy(task, patience=max(30, most // 10))
    elif rule is None and plan.stop == "stationary":
        rule = Stationary(task, plan.common["tolerance"], plan.is_pulled)
    iterates = plan.solver.run(task, **solver_arguments(plan, task, unknowns))
    return loop.run(task, iterates, rule or _PLAIN_RULES[plan.stop](task), most, observe)


def pilot(task: Task, rule: Rule) -> loop.Ending:
    """A side run of the default solver, to learn something of the problem. What breaks it is passed on."""
    # Its own q: the one that goes with a τ near 1 would need thousands of steps.
    return _aside(task, regularizing_trust_region(task, q=default_q(1.5)), rule)


def least_squares(task: Task, start: Array) -> Point:
    """A side run to the nearest unregularized minimum."""
    task = fresh(task, start=start, stop="stationary")
    task.metric = column_metric(task) or task.metric
    return _aside(task, trust_region(task, min_alpha=0.0), Stationary(task, 1e-6)).verdict.point


def _aside(task: Task, iterates: Iterates, rule: Rule) -> loop.Ending:
    ending = loop.run(task, iterates, rule, 300, _unobserved)
    if ending.error:
        raise ending.error
    return ending


def abandon(task: Task, error: BaseException, observe: loop.Observer) -> loop.Ending:
    """End at the start, as if the first step had met this error."""

    def iterates() -> Iterates:
        yield from ()
        raise error

    return loop.run(task, iterates(), Rule(task), 1, observe)
