"""The standard trust region: Algorithm 1.1 of Wang & Yuan, Inverse Problems 21 (2005), 821.

Each iteration minimizes the model within the radius Δ, then accepts or rejects the step and resizes Δ by the
ratio of actual to predicted reduction. What regularizes it in practice is the floor under α, the paper's α₀.
"""

import math
from collections.abc import Callable
from typing import Annotated, Literal

from regtr.config.values import (
    AboveOne,
    AutoOrNumber,
    Fraction,
    NonNegative,
    Positive,
)
from regtr.errors import InputError
from regtr.solvers.declaration import Key, Options, solver
from regtr.solvers.keys import MinPredicted
from regtr.solvers.model.hessian import SecantTerm, newton_step
from regtr.solvers.model.local import LocalModel, Step
from regtr.solvers.outcome import Halt, Iterate, Iterates
from regtr.solvers.scales import cauchy_length, cautious_step, default_q
from regtr.solvers.task import Task


def _resolve(options: Options) -> Options:
    if options["tau0"] > options["tau2"]:
        raise InputError("must be at most tau2, or a rejected step would be repeated", key="method.tau0")
    if options["tau3"] >= options["tau4"]:
        raise InputError("must be below tau4", key="method.tau3")
    return options


@solver(
    "The standard trust region, with a floor under α; also for well-posed least squares",
    has_error_bound=True,
    resolve=_resolve,
    stationary_defaults={"min_alpha": 0.0},
    forms_hessian=lambda options: options["hessian"] != "gauss_newton",
)
def trust_region(
    task: Task,
    *,
    initial_radius: Annotated[Positive | None, Key("Δ₀. Default: from the problem's scale.")] = None,
    min_alpha: Annotated[
        AutoOrNumber,
        Key("A floor under α. `auto` scales it with δ; without a floor (0) the method need not regularize."),
    ] = "auto",
    alpha_tolerance: Annotated[
        Fraction | None,
        Key("Algorithm 4.1 ends once it would change α by at most this. Default: it ends on the boundary."),
    ] = None,
    hessian: Annotated[
        Literal["gauss_newton", "exact", "quasi_newton"],
        Key("The model's Hessian: JᵀJ, with the second-order term, or with a secant update of that term."),
    ] = "gauss_newton",
    tau0: Annotated[NonNegative, Key("τ₀: a step is accepted when its ratio exceeds this.")] = 0.0,
    tau1: Annotated[AboveOne, Key("τ₁: the factor by which the radius grows.")] = 2.0,
    tau2: Annotated[Fraction, Key("τ₂: the radius shrinks when the ratio is below this.")] = 0.25,
    tau3: Annotated[Fraction, Key("τ₃: a shrunken radius is at least this part of the step.")] = 0.25,
    tau4: Annotated[Fraction, Key("τ₄: the factor by which the radius shrinks.")] = 0.5,
    min_predicted: MinPredicted = None,
) -> Iterates:
    point = task.first
    model = task.model(point)
    radius = initial_radius or _first_radius(task, model, min_alpha != 0)
    secant = SecantTerm()
    while True:
        floor = _floor(task, model, point.norm) if isinstance(min_alpha, str) else min_alpha
        step_for: Callable[..., Step] = model.step_for_radius
        if hessian != "gauss_newton":
            term = task.operator.curvature(point.x, point.residual).apply if hessian == "exact" else secant
            step_for = newton_step(model, term)
        accepted = False
        while not accepted:
            step = step_for(radius, floor, enough=alpha_tolerance or 0.0)
            check_predicted(step, min_predicted)
            task.require_progress(point, model, step)
            trial = task.attempt(point, model, step)
            accepted = trial.ratio > tau0
            yield Iterate(
                trial.point if accepted else point,
                accepted,
                alpha=step.alpha,
                radius=radius,
                ratio=trial.ratio,
                q=trial.q,
                step=trial.length,
                is_held_back=step.length > 0.99 * radius,
                prior=point.x,
                is_clipped=trial.is_clipped,
                is_modified=model.free is not None or hessian != "gauss_newton",
            )
            # Within the paper's interval [τ₃‖ξ‖, τ₄Δ]; a radius left above the step would only repeat it.
            if trial.ratio < tau2:
                radius = tau4 * radius if tau4 * radius < step.length else tau3 * step.length
            elif step.length * tau1 > radius:
                radius *= tau1
        previous, model = model, task.model(trial.point)
        if hessian == "quasi_newton":
            secant.update(trial.point.x - point.x, previous, model)
        point = trial.point


def _first_radius(task: Task, model: LocalModel, has_floor: bool) -> float:
    if task.stop == "stationary" and not has_floor:
        # Nothing is to be regularized, and the start's own size is the best guess of the scale.
        return task.metric.norm(task.start) or cauchy_length(model) or 1.0
    return cautious_step(model, default_q(task.tau)).length or 1.0


def _floor(task: Task, model: LocalModel, residual: float) -> float:
    """The α below which a step would fit noise, or go so far that the linearization errs as much."""
    if task.stop != "discrepancy":  # with no δ to aim at, only small steps keep from passing it
        return cautious_step(model, default_q(task.tau)).alpha
    level = task.noise_level(task.start) * math.sqrt(task.tau)
    return cautious_step(model, min(max(level / residual, 0.5), 0.999)).alpha


def check_predicted(step: Step, min_predicted: float | None) -> None:
    if min_predicted is not None and step.predicted <= min_predicted:
        raise Halt(
            "converged", f"The predicted reduction {step.predicted:.3g} is at most {min_predicted:.3g}."
        )
