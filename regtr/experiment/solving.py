"""One solve: a solver, its stopping rule and the loop, put together."""

from regtr.experiment.method import OWN_RULE, Plan, solver_arguments
from regtr.problems.base import Unknowns
from regtr.solvers import loop
from regtr.solvers.heuristics import LCurve, QuasiOptimality
from regtr.solvers.outcome import Iterates
from regtr.solvers.stopping import Discrepancy, Iterations, Rule, Stationary
from regtr.solvers.task import Task

_PLAIN_RULES = {
    "iterations": Iterations,
    "l_curve": LCurve,
    "quasi_optimality": QuasiOptimality,
    OWN_RULE: Rule,
}


def solve(
    task: Task,
    plan: Plan,
    unknowns: Unknowns,
    observe: loop.Observer = loop.unobserved,
    rule: Rule | None = None,
) -> loop.Ending:
    most = plan.common["max_iterations"]
    if rule is None and plan.stop == "discrepancy":
        rule = Discrepancy(task, patience=max(30, most // 10))
    elif rule is None and plan.stop == "stationary":
        rule = Stationary(task, plan.common["tolerance"], plan.is_pulled)
    iterates = plan.solver.run(task, **solver_arguments(plan, task, unknowns))
    ending = loop.run(task, iterates, rule or _PLAIN_RULES[plan.stop](task), most, observe)
    if count := task.counts.unsolved:
        task.findings.notes.append(
            f"At this size steps are found iteratively, and {count:,} of those solves met their limit, so "
            "the iterates may differ from the method's own. A larger α or β makes them easier"
            f"{', and `subproblem: svd` exact' if plan.solver.subproblems else ''}."
        )
    return ending


def abandon(task: Task, error: BaseException, observe: loop.Observer) -> loop.Ending:
    """End at the start, as if the first step had met this error."""

    def iterates() -> Iterates:
        yield from ()
        raise error

    return loop.run(task, iterates(), Rule(task), 1, observe)
