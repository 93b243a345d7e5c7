"""Tikhonov's method as a solver: a rule tries values of α, each an iterate, and its choice comes last."""

from typing import Annotated

from regtr.config.values import (
    Positive,
)
from regtr.solvers.declaration import solver
from regtr.solvers.keys import GAMMA, Alpha, Prior
from regtr.solvers.methods.tikhonov import equations, keys, scans
from regtr.solvers.methods.tikhonov.minimize import Minimizer
from regtr.solvers.methods.tikhonov.path import Choice, Path, Trying
from regtr.solvers.methods.tikhonov.penalties import Penalty
from regtr.solvers.outcome import Halt, Iterates
from regtr.solvers.task import Task


@solver(
    "Minimizes misfit plus α times a penalty (L², H¹, L¹, TV, ...), with a rule for α",
    ends_by_itself=True,
    is_penalized=True,
    resolve=keys.resolve,
    needs_delta=keys.needs_delta,
    may_overshoot=lambda options: not keys.is_sparse(options),  # spikes are far from the start, and meant
    announced=("penalty",),
)
def tikhonov(
    task: Task,
    *,
    penalty: keys.Penalties = None,
    p: keys.Power = None,
    prior: Prior = None,
    rule: keys.RuleName = None,
    alpha: Alpha = None,
    gamma: Annotated[Positive | None, GAMMA] = None,
    root_finder: keys.RootFinder = None,
    tau_max: keys.TauMax = None,
    theta: keys.Theta = None,
    expected_count: keys.ExpectedCount = None,
    alpha_range: keys.AlphaRange = None,
) -> Iterates:
    """Takes its keys as `resolve` leaves them."""
    psi = Penalty(task, keys.weights_of(penalty or "l2"), p or 2.0)
    path = Path(Minimizer(task, psi, task.start if prior is None else prior), alpha_range)
    if not path.minimizer.is_dense and rule not in ("a_priori", "morozov", "balancing"):
        trace = " GCV's degrees of freedom are a random estimate." if rule == "gcv" else ""
        task.findings.notes.append(
            "Without dense algebra the rule tries two values of α a decade, not four, so its choice is "
            f"coarser.{trace}"
        )
    rules = {
        "a_priori": lambda: equations.a_priori(path, alpha),
        "morozov": lambda: equations.morozov(path, root_finder or "quasi_newton", tau_max, theta),
        "balancing": lambda: scans.balancing(path, gamma or 1.0, theta),
        "quasi_optimality": lambda: scans.quasi_optimality(path),
        "l_curve": lambda: scans.l_curve(path),
        "gcv": lambda: scans.gcv(path),
        "s_curve": lambda: scans.s_curve(path, expected_count or 1),
    }
    path.seeks_noise = rule == "morozov"
    return _conclude(path, rules[rule or "morozov"]())


def _conclude(path: Path, rule: Trying[Choice]) -> Iterates:
    choice = yield from rule
    solution = choice.solution
    yield from path.present(solution)
    if choice.status == "converged" and not solution.is_minimum:
        raise Halt(
            "stalled",
            f"{choice.message} But the minimization there did not converge. Try a larger α, `bounds`, or "
            "test the Jacobian with `regtr check`.",
        )
    raise Halt(choice.status, choice.message)
