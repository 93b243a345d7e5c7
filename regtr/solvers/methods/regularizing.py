"""Regularizing trust regions: Bellavia, Morini & Riccietti (2016), and the elliptical form.

The radius is kept so small that the step stays on the boundary and leaves most of the linearized residual,
‖r + Jp‖ ≥ q‖r‖ (the q-condition). An iteration shrinks the radius until a step is accepted.

- `proven`: Δ = min(C_max, (1 − q)/‖B‖)·‖g‖, which guarantees the q-condition; B = JᵀJ and g = Jᵀr. That is
  the top of the slides' interval, so its bottom, C_min‖g‖, matters only where the interval is empty.
- `practical`: Δ = μ‖r‖, with μ divided by 6 after a step below q and doubled after one above νq.
- Elliptical, for data that no x can fit: the region is ‖B^(−1/2)p‖ ≤ Δ = μ‖B^(1/2)g‖, and the q-condition
  is ‖Bp + g‖ ≥ q‖g‖. In J's singular vectors p = −s³c/(s⁴ + λ), where c = Uᵀr, so B^(−1/2)p is the damped
  step for the singular values s² and residual c, and Bp + g is the damped residual for s² and sc.

With exact data on a large grid there is no noise to keep out, and α would fall until each step takes dozens
of Krylov steps. Near the solution the practical rule then lets the radius grow, and a step is the first in
the growing Krylov space that leaves q²‖r‖: an inexact Newton step, which needs a quarter of the products.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Literal, TypeAlias

from regtr.config.values import (
    AboveOne,
    Fraction,
    Positive,
)
from regtr.core.operator import Array, norm
from regtr.errors import InputError
from regtr.solvers.declaration import SLOW_ITERATIONS, Key, Options, refuse, solver
from regtr.solvers.keys import MinPredicted, Q
from regtr.solvers.methods.trust_region import check_predicted
from regtr.solvers.model.krylov import NOTABLE
from regtr.solvers.model.local import LocalModel, Step
from regtr.solvers.model.secular import Probe, Spectrum, solve_for_radius, solve_for_residual
from regtr.solvers.outcome import Halt, Iterate, Iterates, Point
from regtr.solvers.scales import cautious_step, default_q
from regtr.solvers.task import Task, Trial

_NEAR = 0.1  # of the first residual; from there on the linearization errs by about 1% of that
_SLIDES_NU = 1.1
_EMPTY_INTERVAL = "`c_min` is above (1 − q)/‖JᵀJ‖ at some iterates, so the q-condition is not proven there."

Mu0: TypeAlias = Annotated[
    Positive | None,
    Key("The first radius over the first residual. Default: from the q-condition, which is free of units."),
]
Nu: TypeAlias = Annotated[
    AboveOne | None,
    Key(
        "μ doubles after a step whose q exceeds ν times the threshold. Default: 1.1, at most (1 + 1/q)/2.",
        default=lambda keys: None if keys.get("radius_rule") == "proven" else _default_nu(keys["q"]),
    ),
]
Eta: TypeAlias = Annotated[
    Fraction, Key("A trial step is accepted when actual over predicted reduction is at least η.")
]
Shrink: TypeAlias = Annotated[Fraction, Key("The factor on the radius after a rejected trial.")]


def _resolve(options: Options) -> Options:
    if options["radius_rule"] == "proven":
        refuse(options, "mu0", "the proven radius rule has no μ")
        if options["nu"] != _SLIDES_NU:  # which the saved configs of release 1.0 hold under either rule
            refuse(options, "nu", "the proven radius rule has no μ to double")
    else:
        refuse(options, "c_min", "only `radius_rule: proven` uses it")
        refuse(options, "c_max", "only `radius_rule: proven` uses it")
    if (options["c_min"] or 0.0) >= (options["c_max"] or math.inf):
        raise InputError("must be below c_max", key="method.c_min")
    return options


@solver(
    "A trust region kept small by the q-condition; needs no tuning (default)",
    has_error_bound=True,
    resolve=_resolve,
    max_iterations=lambda options: SLOW_ITERATIONS if options["radius_rule"] == "proven" else 300,
    may_overshoot=lambda options: options["mu0"] is not None or options["c_min"] is not None,
)
def regularizing_trust_region(
    task: Task,
    *,
    q: Q = None,
    mu0: Mu0 = None,
    radius_rule: Annotated[
        Literal["practical", "proven"],
        Key("Δ = μ‖r‖ with μ adapted, or the largest radius for which the q-condition is proven."),
    ] = "practical",
    c_min: Annotated[
        Positive | None, Key("The proven rule's floor C_min under Δ/‖g‖. Default: none.")
    ] = None,
    c_max: Annotated[Positive | None, Key("The proven rule's cap C_max on Δ/‖g‖. Default: none.")] = None,
    nu: Nu = None,
    eta: Eta = 0.25,
    shrink: Shrink = 1 / 6,
    min_predicted: MinPredicted = None,
) -> Iterates:
    q = q or default_q(task.tau)
    nu = _usable_nu(task, nu, q) if radius_rule == "practical" else _SLIDES_NU
    point, mu, alpha = task.first, mu0, 0.0
    while True:
        model = task.model(point)
        is_free = radius_rule == "practical" and mu0 is None and _has_nothing_to_fear(task, point, model)
        model.forcing = q**2 if is_free else 0.0
        if radius_rule == "proven":
            factor = min(c_max or math.inf, (1 - q) / (model.top() or 1.0))
            if c_min and c_min > factor:
                factor = c_min
                task.findings.warnings[:] = dict.fromkeys([*task.findings.warnings, _EMPTY_INTERVAL])
            radius = factor * norm(model.gradient)
        else:
            radius = mu * point.norm if mu else cautious_step(model, q).length
        step = model.step_for_radius(radius := radius or 1.0, guess=alpha)
        # Two steps' worth at once would fit noise. A radius from a stated constant is left as it is.
        if mu0 is None and c_min is None and not is_free and step.residual < q**2 * point.norm:
            step = cautious_step(model, q)
            radius = step.length
        check_predicted(step, min_predicted)
        step, trial, radius = _shrink_until_accepted(
            task, point, model, step, radius, model.step_for_radius, eta, shrink
        )
        yield _iterate(point, model, step, trial, radius)
        mu = _next_mu(min(radius, 2 * step.length) / point.norm, 1.0 if is_free else trial.q, q, nu)
        point, alpha = trial.point, step.alpha


@solver("A regularizing trust region for data that no solution fits", subproblems=("auto", "svd", "krylov"))
def elliptical_trust_region(
    task: Task,
    *,
    q: Q = None,
    mu0: Mu0 = None,
    gradient_factor: Annotated[
        Positive | None,
        Key("The elliptical method also stops when ‖g‖ is at most this times ‖J‖δ. Default: 1/√m."),
    ] = None,
    nu: Nu = None,
    eta: Eta = 0.25,
    shrink: Shrink = 1 / 6,
) -> Iterates:
    q = q or default_q(task.tau)
    nu = _usable_nu(task, nu, q)
    if gradient_factor and task.stop != "discrepancy":
        task.findings.warnings.append("`gradient_factor` has no effect: it is part of `stop: discrepancy`.")
    factor = gradient_factor or 1 / math.sqrt(task.data.size)
    point, mu = task.first, mu0
    while True:
        model = task.model(point)
        gradient = norm(model.gradient)
        limit = factor * math.sqrt(model.top()) * task.noise_level(point.x)
        if task.stop == "discrepancy" and 0 < limit >= gradient:
            raise Halt(
                "converged",
                f"The gradient {gradient:.3g} is no larger than noise makes it ({limit:.3g}). "
                f"The residual is {point.norm:.4g}.",
            )
        ellipse = _Ellipse(model)
        scale = norm(model.apply(model.gradient))
        step = ellipse.step_for_radius(radius := mu * scale) if mu and scale else None
        if step is None or (mu0 is None and ellipse.q < q**2):
            step = ellipse.step_for_q(q)
            radius = step.length
        step, trial, radius = _shrink_until_accepted(
            task, point, model, step, radius, ellipse.step_for_radius, eta, shrink
        )
        yield replace(
            _iterate(point, model, step, trial, radius), alpha=step.alpha**2, q=ellipse.q, prior=None
        )
        mu = _next_mu(min(radius, 2 * step.length) / scale, ellipse.q, q, nu)
        point = trial.point


def _has_nothing_to_fear(task: Task, point: Point, model: LocalModel) -> bool:
    """Whether the data are exact, the problem so large that steps are inexact anyway, and F nearly linear."""
    is_exact = task.delta == 0 and not task.operator_error and task.stop == "stationary"
    return is_exact and model.tolerance > NOTABLE and point.norm < _NEAR * task.first.norm


def _shrink_until_accepted(
    task: Task,
    point: Point,
    model: LocalModel,
    step: Step,
    radius: float,
    step_for_radius: Callable[[float], Step],
    eta: float,
    shrink: float,
) -> tuple[Step, Trial, float]:
    while True:
        task.require_progress(point, model, step)
        trial = task.attempt(point, model, step)
        if trial.ratio >= eta:
            return step, trial, radius
        radius = shrink * min(radius, step.length)
        step = step_for_radius(radius)


def _next_mu(mu: float, reached: float, q: float, nu: float) -> float:
    if reached < q * (1 - 1e-4):  # the margin keeps a step that aimed at q itself from depending on rounding
        return mu / 6
    return 2 * mu if reached > nu * q else mu


def _default_nu(q: float) -> float:
    """With q near 1, the slides' νq would lie above 1 and the radius could never grow."""
    return min(_SLIDES_NU, (1 + 1 / q) / 2)


def _usable_nu(task: Task, nu: float | None, q: float) -> float:
    if nu and nu * q >= 1:
        task.findings.warnings.append(
            f"νq = {nu * q:.3g} is not below 1, so μ can never grow. Lower `nu`, or leave it out."
        )
    return nu or _default_nu(q)


def _iterate(point: Point, model: LocalModel, step: Step, trial: Trial, radius: float) -> Iterate:
    return Iterate(
        trial.point,
        alpha=step.alpha,
        radius=radius,
        ratio=trial.ratio,
        q=trial.q,
        step=trial.length,
        is_held_back=step.length > 0.99 * radius,
        prior=point.x,
        is_clipped=trial.is_clipped,
        is_modified=model.free is not None,
    )


class _Ellipse:
    """The elliptical questions to the local model. A step's `alpha` is √λ, which compares with s²."""

    def __init__(self, model: LocalModel) -> None:
        self._model = model
        self.q = 1.0  # ‖Bp + g‖/‖g‖ of the latest step

    def step_for_radius(self, radius: float) -> Step:
        return self._ask(lambda s, c: solve_for_radius(Spectrum(s**2, c, 0.0), radius))

    def step_for_q(self, q: float) -> Step:
        return self._ask(lambda s, c: solve_for_residual(Spectrum(s**2, s * c, 0.0), q * norm(s * c) or 1.0))

    def _ask(self, find_lambda: Callable[[Array, Array], list[Probe]]) -> Step:
        def question(spectrum: Spectrum) -> list[Probe]:
            s, c = spectrum.s, spectrum.c
            probes = find_lambda(s, c)
            probe = Spectrum(s**2, c, spectrum.rest).probe(probes[-1].alpha)
            self.q = norm(s * (c + s**2 * probe.z)) / (norm(s * c) or 1.0)
            probes[-1] = probe._replace(z=s * probe.z)
            return [each._replace(alpha=math.sqrt(each.alpha)) for each in probes]

        return self._model.answer(question)
