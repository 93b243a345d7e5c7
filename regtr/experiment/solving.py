"""One solve: a solver, its stopping rule and the loop, put together."""

from dataclasses import replace
from typing import Any

from regtr.experiment.method import OWN_RULE, Plan, solver_arguments
from regtr.problems.base import Unknowns
from regtr.solvers import loop
from regtr.solvers.heuristics import LCurve, QuasiOptimality
from regtr.solvers.outcome import Counts, Iterate, Iterates
from regtr.solvers.regularizing import regularizing_trust_region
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
        rule = Stationary(task, plan.common["tolerance"])
    iterates = plan.solver.run(task, **solver_arguments(plan, task, unknowns))
    return loop.run(task, iterates, rule or _PLAIN_RULES[plan.stop](task), most, observe)


def pilot(task: Task, rule: Rule) -> loop.Ending:
    """A side run of the default solver, to learn something of the problem. What breaks it is passed on."""
    ending = loop.run(task, regularizing_trust_region(task), rule, 150, _unobserved)
    if ending.error:
        raise ending.error
    return ending


def abandon(task: Task, error: BaseException, observe: loop.Observer) -> loop.Ending:
    """End at the start, as if the first step had met this error."""

    def iterates() -> Iterates:
        yield from ()
        raise error

    return loop.run(task, iterates(), Rule(task), 1, observe)
