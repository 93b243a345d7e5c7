"""Gradient methods, x₊ = P(x − μS) with S = Jᵀr + α(x − ξ): (5), (6) and (7) of Vasin et al. (2013).

Landweber takes a fixed μ < 1/(‖J‖² + α), steepest descent μ = ‖S‖²/(‖JS‖² + α‖S‖²), and minimal error
μ = ‖r‖²/‖S‖² with α = 0. P projects onto the bounds, and unknowns pressed against one are left out of S.

That last μ is sure to lower the error only while ‖r‖ > 2δ and F is nearly linear. Where it would bounce above
τδ for ever, under the `h1` metric or in a run that goes on too long, it gives way to ‖r‖(‖r‖ − δ)/‖S‖², and
a step is halved until the linearization errs by at most half of the residual.
"""

from collections.abc import Callable
from itertools import count
from typing import Annotated

from regtr.config.values import (
    Positive,
)
from regtr.core.operator import Array, norm
from regtr.solvers.declaration import MANY_ITERATIONS, Key, Options, solver
from regtr.solvers.keys import Alpha, Prior, anchor
from regtr.solvers.model.local import LocalModel
from regtr.solvers.outcome import Halt, Iterate, Iterates, Status
from regtr.solvers.scales import Schedule
from regtr.solvers.task import Task

_BOLD_STEPS = 1000  # where the paper's step meets τδ at all, it seldom takes a third as many
_MOST_HALVINGS = 30
_TRAITS: Options = {"subproblems": (), "max_iterations": lambda options: MANY_ITERATIONS}


@solver("Gradient steps of fixed size", **_TRAITS)
def landweber(
    task: Task,
    *,
    alpha: Alpha = None,
    step_size: Annotated[Positive | None, Key("Landweber's μ. Default: just below 1/(‖J‖² + α).")] = None,
    prior: Prior = None,
) -> Iterates:
    top = 0.0

    def mu(model: LocalModel, direction: Array, a: float, k: int) -> float:
        nonlocal top
        if step_size is None and (k < 20 or k % 10 == 0):  # ‖J‖ changes quickly at first, and then hardly
            top = model.top()
        return step_size or 0.95 / (top + a)

    return _descend(task, mu, alpha, prior)


@solver("Gradient steps that minimize the residual", **_TRAITS)
def steepest_descent(task: Task, *, alpha: Alpha = None, prior: Prior = None) -> Iterates:
    def mu(model: LocalModel, direction: Array, a: float, k: int) -> float:
        return 1 / (norm(model.apply(direction / norm(direction))) ** 2 + a)

    return _descend(task, mu, alpha, prior)


@solver("Gradient steps that minimize the error", **_TRAITS)
def minimal_error(task: Task) -> Iterates:
    def is_cautious(k: int) -> bool:
        return task.stop == "discrepancy" and (k >= _BOLD_STEPS or not task.metric.is_diagonal)

    def mu(model: LocalModel, direction: Array, a: float, k: int) -> float:
        size = norm(model.residual)
        return (size / norm(direction)) ** 2 * (1 - (task.delta or 0.0) / size if is_cautious(k) else 1.0)

    return _descend(task, mu, None, None, is_cautious)


def _descend(
    task: Task,
    mu: Callable[[LocalModel, Array, float, int], float],
    alpha: Schedule | None,
    prior: Array | None,
    is_cautious: Callable[[int], bool] = lambda k: False,
) -> Iterates:
    prior = anchor(task, prior, alpha)
    point = task.first
    for k in count():
        a = alpha(k) if alpha else 0.0
        model = task.model(point, hold=a == 0, kind="krylov")
        direction = model.gradient + a * task.metric.to_unit(point.x - prior) if a else model.gradient
        if norm(direction) == 0:
            status: Status = "converged" if task.stop == "stationary" and k > 0 else "stalled"
            raise Halt(
                status, "The gradient is zero here. If that is no solution, choose another `initial_guess`."
            )
        new, is_clipped, is_halved = task.move(
            point, -mu(model, direction, a, k) * model.to_unknowns(direction)
        )
        for _ in range(_MOST_HALVINGS if is_cautious(k) else 0):
            if norm(new.residual - point.residual - model.jacobian @ (new.x - point.x)) <= 0.5 * point.norm:
                break
            (new, is_clipped, _), is_halved = task.move(point, (new.x - point.x) / 2), True
        step = task.metric.norm(new.x - point.x)
        yield Iterate(
            new, alpha=a if alpha else None, step=step, is_held_back=is_halved, is_clipped=is_clipped
        )
        point = new
