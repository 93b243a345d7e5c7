"""The solvers by name. A solver's keyword-only arguments are its config keys, with their defaults."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from regtr.errors import InputError, suggest
from regtr.solvers.methods import tikhonov
from regtr.solvers.methods.gauss_newton import irgn, two_stage_gauss_newton
from regtr.solvers.methods.gradient import landweber, minimal_error, steepest_descent
from regtr.solvers.methods.lavrentiev import lavrentiev_newton, sign_and_size
from regtr.solvers.methods.levenberg_marquardt import levenberg_marquardt, newton_cg
from regtr.solvers.methods.regularizing import elliptical_trust_region, regularizing_trust_region
from regtr.solvers.methods.trust_region import trust_region
from regtr.solvers.outcome import Iterates
from regtr.solvers.task import Task

Options = Mapping[str, Any]
MANY_ITERATIONS = 20_000


@dataclass(frozen=True)
class Solver:
    run: Callable[..., Iterates]
    summary: str
    subproblems: tuple[str, ...] = ("auto", "svd", "cholesky", "krylov")  # empty where it solves none
    max_iterations: int = 300
    has_error_bound: bool = False
    # Its keys as a config would state them → the same with dependent defaults filled in; refuses a conflict.
    resolve: Callable[[Options], Options] = dict
    # The defaults that change where a config asks for `stop: stationary`, and so for no regularization.
    stationary_defaults: Options = field(default_factory=dict)
    # Refuses, before the first step, a task that the method cannot serve.
    check: Callable[[Task], object] | None = None
    # For a method that ends by itself and takes no `stop`: whether, with these keys, it needs δ.
    own_rule_needs_delta: Callable[[Options], bool] | None = None

    @cached_property
    def defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(self.run).parameters.values()
        return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def _refuse(options: Options, keys: tuple[str, ...], reason: str) -> None:
    for key in keys:
        if options[key] is not None:
            raise InputError(f"{reason}; remove this key", key=f"method.{key}")


def _resolve_regularizing(options: Options) -> Options:
    if options["radius_rule"] == "proven":
        _refuse(options, ("mu0",), "the proven radius rule has no μ")
    else:
        _refuse(options, ("c_max",), "only `radius_rule: proven` uses it")
    return options


def _resolve_standard(options: Options) -> Options:
    if options["tau0"] > options["tau2"]:
        raise InputError("must be at most tau2, or a rejected step would be repeated", key="method.tau0")
    if options["tau3"] >= options["tau4"]:
        raise InputError("must be below tau4", key="method.tau3")
    return options


def _resolve_levenberg_marquardt(options: Options) -> Options:
    if options["alpha"] is not None:
        _refuse(options, ("q",), "`alpha` replaces the q-rule")
    return options


def _resolve_lavrentiev(options: Options) -> Options:
    is_as_in_paper = options["alpha"] is not None or options["beta"] is not None
    return (
        {**options, "smooth_residual": not is_as_in_paper} if options["smooth_residual"] is None else options
    )


SOLVERS: dict[str, Solver] = {
    "regularizing_trust_region": Solver(
        regularizing_trust_region,
        "A trust region kept small by the q-condition; needs no tuning (default)",
        has_error_bound=True,
        resolve=_resolve_regularizing,
    ),
    "trust_region": Solver(
        trust_region,
        "The standard trust region, with a floor under α; also for well-posed least squares",
        has_error_bound=True,
        resolve=_resolve_standard,
        stationary_defaults={"min_alpha": 0.0},
    ),
    "elliptical_trust_region": Solver(
        elliptical_trust_region,
        "A regularizing trust region for data that no solution fits",
        subproblems=("auto", "svd", "krylov"),
    ),
    "levenberg_marquardt": Solver(
        levenberg_marquardt,
        "Damped Gauss–Newton, with α from the q-rule or a schedule",
        has_error_bound=True,
        resolve=_resolve_levenberg_marquardt,
    ),
    "irgn": Solver(
        irgn, "Iteratively regularized Gauss–Newton, pulled towards a prior", has_error_bound=True
    ),
    "newton_cg": Solver(newton_cg, "Newton steps from truncated conjugate gradients", subproblems=()),
    "landweber": Solver(landweber, "Gradient steps of fixed size", (), MANY_ITERATIONS),
    "steepest_descent": Solver(
        steepest_descent, "Gradient steps that minimize the residual", (), MANY_ITERATIONS
    ),
    "minimal_error": Solver(minimal_error, "Gradient steps that minimize the error", (), MANY_ITERATIONS),
    "two_stage_gauss_newton": Solver(
        two_stage_gauss_newton, "Damped Gauss–Newton on Tikhonov's equation; J may be frozen"
    ),
    "lavrentiev_newton": Solver(
        lavrentiev_newton,
        "Newton on Lavrentiev's equation, for a square J of one sign; J may be frozen",
        subproblems=(),
        resolve=_resolve_lavrentiev,
        check=sign_and_size,
    ),
    "tikhonov": Solver(
        tikhonov.tikhonov,
        "Minimizes misfit plus α times a penalty (L², H¹, L¹, TV, ...), with a rule for α",
        resolve=tikhonov.resolve,
        own_rule_needs_delta=tikhonov.needs_delta,
    ),
}


def find_solver(name: str) -> Solver:
    if name not in SOLVERS:
        raise InputError(f"unknown solver '{name[:60]}'. {suggest(name, SOLVERS)}", key="method.solver")
    return SOLVERS[name]
