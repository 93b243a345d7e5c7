"""Gauss–Newton methods that pull towards a prior ξ, with S = Jᵀr + α(x − ξ).

Two-stage (Vasin, Akimova & Miniakhmetova 2013): x₊ = P(x − γ(JᵀJ + βI)⁻¹S), where P projects onto the
bounds. `frozen` keeps J at the start: nowhere (their 8), in the matrix (10), or in S too (11).

IRGN (Bakushinsky & Leonov 2014, 3 and 7) is the case γ = 1, β = α_k, with α_k falling to 0. Their ξ may
change from step to step.

The papers take every step whole, and so does a stated schedule here. A default one is guarded against far
starts and tight bounds: unknowns that S presses against a bound are held, and a step that would raise
‖r‖² + α‖x − ξ‖² is halved while the schedule waits.
"""

from regtr.core.operator import Array, norm
from regtr.solvers.declaration import solver
from regtr.solvers.keys import Alpha, Beta, Frozen, Gamma, Moving, MovingPrior, Prior
from regtr.solvers.outcome import Halt, Iterate, Iterates, Point
from regtr.solvers.scales import Schedule, cautious_step, default_q, geometric, relative_noise
from regtr.solvers.task import Task


@solver(
    "Iteratively regularized Gauss–Newton, pulled towards a prior",
    is_penalized=True,
    has_error_bound=True,
    moving_keys=("prior",),
)
def irgn(task: Task, *, alpha: Alpha = None, prior: MovingPrior = None) -> Iterates:
    schedule = alpha or geometric(_first_alpha(task))
    yield from _iterate(
        task.exactly() if alpha else task, schedule, schedule, 1.0, "none", prior, is_guarded=alpha is None
    )


@solver("Damped Gauss–Newton on Tikhonov's equation; J may be frozen")
def two_stage_gauss_newton(
    task: Task,
    *,
    alpha: Alpha = None,
    beta: Beta = None,
    gamma: Gamma = 1.0,
    frozen: Frozen = "none",
    prior: Prior = None,
) -> Iterates:
    is_guarded = alpha is None and beta is None and frozen != "all"
    task = task.exactly() if alpha or beta else task
    if alpha is None:
        first = _first_alpha(task)
        # So small that the regularized equation's own residual lies below δ; β's descent does the rest.
        fixed = 1e-3 * first * relative_noise(task) ** 2
        damping = beta or (lambda k: max(geometric(first)(k), fixed))
        alpha, beta = (lambda k: min(fixed, damping(k))), damping
    yield from _iterate(task, alpha, beta or alpha, gamma, frozen, prior, is_guarded)


def _iterate(
    task: Task,
    alpha: Schedule,
    beta: Schedule,
    gamma: float,
    frozen: str,
    given: Array | Moving | None,
    is_guarded: bool,
) -> Iterates:
    point, model, k = task.first, None, 0
    while True:
        a, b = alpha(k), beta(k)
        prior = task.start if given is None else given(k, point.x) if callable(given) else given
        pull = a * (point.x - prior)
        if is_fresh := model is None or frozen == "none":
            model = task.model(point, hold=False, precise=True)
        assert model is not None
        if is_fresh and not (is_guarded and task.is_bounded):
            p = model.pulled_step(b, pull)
        else:
            jacobian = model.jacobian if is_fresh or frozen == "all" else task.jacobian(point, precise=True)
            gradient = jacobian.T @ point.residual + task.metric.gram(pull)
            model = model.holding(task.free(point, gradient)) if is_guarded else model
            p = -model.to_unknowns(model.solve(model.pull_back(gradient), b))
        new, is_clipped, is_halved = task.move(point, gamma * p)
        halvings = 0
        while is_guarded and _is_worse(task, new, point, a, prior):
            if (halvings := halvings + 1) > 20:
                raise Halt(
                    "stalled",
                    f"No step improves on the residual {point.norm:.4g}. The prior may be too far from the "
                    "solution: state a nearer `prior`, use `metric: h1`, or use regularizing_trust_region.",
                )
            (new, is_clipped, _), is_halved = task.move(point, gamma * p / 2**halvings), True
        yield Iterate(
            new,
            alpha=a,
            q=norm(point.residual + model.jacobian @ (new.x - point.x)) / point.norm if point.norm else None,
            step=task.metric.norm(new.x - point.x),
            is_held_back=is_halved,
            prior=prior,
            is_clipped=is_clipped,
            is_modified=is_halved
            or model.free is not None
            or a != b
            or gamma != 1
            or (frozen != "none" and k > 0),
        )
        point, k = new, k + (halvings == 0)


def _is_worse(task: Task, new: Point, old: Point, alpha: float, prior: Array) -> bool:
    """Whether ‖r‖² + α‖x − ξ‖² has risen by more than rounding."""
    after, before = (point.norm**2 + alpha * task.metric.norm(point.x - prior) ** 2 for point in (new, old))
    return after > (1 + 1e-9) * before


def _first_alpha(task: Task) -> float:
    model = task.model(task.first)
    step = cautious_step(model, default_q(task.tau))
    task.require_progress(task.first, model, step)
    return step.alpha
