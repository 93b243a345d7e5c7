"""One solve: a solver, its stopping rule and the loop, put together."""

from regtr.experiment.method import OWN_RULE, Plan, solver_arguments
from regtr.problems.base import Unknowns
from regtr.solvers import loop
from regtr.solvers.excess import excess_warnings
from regtr.solvers.heuristics import LCurve, QuasiOptimality
from regtr.solvers.outcome import Iterates
from regtr.solvers.reach import Reach
from regtr.solvers.stopping import Iterations, Rule, Stationary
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
        rule = Reach(task, patience=max(30, most // 10))
    elif rule is None and plan.stop == "stationary":
        rule = Stationary(task, plan.common["tolerance"], plan.is_pulled)
    task.stage("solving")
    iterates = plan.solver.run(task, **solver_arguments(plan, task, unknowns))
    ending = loop.run(task, iterates, rule or _PLAIN_RULES[plan.stop](task), most, observe)
    if count := task.counts.unsolved:
        task.findings.notes.append(
            f"At this size steps are found iteratively, and {count:,} of those solves met their limit, so "
            "the iterates may differ from the method's own. A larger α or β makes them easier"
            f"{', and `subproblem: svd` exact' if plan.solver.subproblems else ''}."
        )
    return ending


def check_result(task: Task, plan: Plan, ending: loop.Ending) -> list[str]:
    """Warnings of a result that met its rule but is absurd."""
    is_regularized = plan.stop != "stationary" and "band_std" not in task.findings.fields
    is_risky = plan.solver.may_overshoot(plan.options) or plan.stop in ("l_curve", "quasi_optimality")
    # A user's solver may do without J because it is too dear.
    if not (ending.verdict.status == "converged" and is_regularized and is_risky and task.counts.jacobians):
        return []
    task.stage("checking the solution")
    return excess_warnings(task, ending.verdict.point)


def abandon(task: Task, error: BaseException, observe: loop.Observer) -> loop.Ending:
    """End at the start, as if the first step had met this error."""

    def iterates() -> Iterates:
        yield from ()
        raise error

    return loop.run(task, iterates(), Rule(task), 1, observe)
