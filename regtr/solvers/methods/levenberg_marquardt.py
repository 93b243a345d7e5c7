"""Hanke's two inexact Newton methods (both 1997), which cut the linearized residual to q‖r‖ and no further.

Levenberg–Marquardt does it with the α that solves ‖r + Jp(α)‖ = q‖r‖, unless α follows a schedule.
Newton–CG does it by stopping conjugate gradients on Jp = −r early. Neither tests its steps, except here
against leaving F's domain, or raising the residual by going farther than all earlier steps together.
"""

import math
from collections.abc import Callable

from regtr.solvers.declaration import Options, refuse, solver
from regtr.solvers.keys import Alpha, Q
from regtr.solvers.model.krylov import KrylovModel
from regtr.solvers.model.local import LocalModel, Step
from regtr.solvers.outcome import Halt, Iterate, Iterates, Point
from regtr.solvers.scales import default_q
from regtr.solvers.task import Task


def _resolve(options: Options) -> Options:
    if options["alpha"] is not None:
        refuse(options, "q", "`alpha` replaces the q-rule")
    return options


@solver("Damped Gauss–Newton, with α from the q-rule or a schedule", has_error_bound=True, resolve=_resolve)
def levenberg_marquardt(task: Task, *, q: Q = None, alpha: Alpha = None) -> Iterates:
    q = q or default_q(task.tau)

    def choose(model: LocalModel, k: int, last_alpha: float) -> Step | None:
        return model.step_for_alpha(alpha(k)) if alpha else model.step_for_q(q, guess=last_alpha)

    return _inexact_newton(task.exactly() if alpha else task, choose, q, is_scheduled=alpha is not None)


@solver("Newton steps from truncated conjugate gradients", subproblems=())
def newton_cg(task: Task, *, q: Q = None) -> Iterates:
    q = q or default_q(task.tau)

    def choose(model: LocalModel, k: int, last_alpha: float) -> Step | None:
        assert isinstance(model, KrylovModel)
        return model.truncated_step(q)

    return _inexact_newton(task, choose, q, is_truncated=True)


def _inexact_newton(
    task: Task,
    choose: Callable[[LocalModel, int, float], Step | None],
    q: float,
    is_scheduled: bool = False,
    is_truncated: bool = False,
) -> Iterates:
    point, k, last_alpha, path = task.first, 0, 0.0, 0.0
    while True:
        model = task.model(point, kind="krylov" if is_truncated else "")
        step = choose(model, k, last_alpha) or _without_q(task, point, model, q)
        is_held_back = False
        while True:
            if is_held_back or not is_scheduled:
                task.require_progress(point, model, step)
            trial = task.attempt(point, model, step)
            is_wild = not is_scheduled and trial.point.norm > point.norm and step.length > path
            if math.isfinite(trial.point.norm) and not is_wild:
                break
            step, is_held_back = model.step_for_radius(step.length / 4), True
        yield Iterate(
            trial.point,
            alpha=None if is_truncated else step.alpha,
            ratio=trial.ratio,
            q=trial.q,
            step=trial.length,
            is_held_back=is_held_back,
            prior=None if is_truncated else point.x,
            is_clipped=trial.is_clipped,
            is_modified=model.free is not None,
        )
        point, k, last_alpha, path = trial.point, k + 1, step.alpha, path + trial.length


def _without_q(task: Task, point: Point, model: LocalModel, q: float) -> Step:
    """No step meets the q-rule. That ends the method, unless a least-squares minimum is what is sought."""
    if task.stop == "stationary" or model.top() == 0:
        return model.step_for_alpha(1e-8 * model.top())
    raise Halt(
        "stalled",
        f"No step cuts the linearized residual to q = {q:.3g} of {point.norm:.4g}: more than that lies "
        "outside the Jacobian's range. Raise q or the noise level, or use regularizing_trust_region.",
    )
