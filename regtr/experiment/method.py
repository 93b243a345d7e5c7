"""The `method:` block, checked against its solver, with every default filled in."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regtr.config.formula import Formula
from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.experiment.solvers import EVERY_SOLVER, SOLVERS, Method, find_solver, is_users
from regtr.problems.base import Unknowns
from regtr.solvers.declaration import MANY_ITERATIONS, SLOW_ITERATIONS, FieldKey, ScheduleKey, Solver
from regtr.solvers.keys import Moving
from regtr.solvers.scales import Schedule
from regtr.solvers.task import Task

OWN_RULE = "own_rule"  # stands for `stop` where the solver ends by itself
_TUNING = {key for solver in SOLVERS.values() for key in solver.keys}


@dataclass(frozen=True)
class Plan:
    solver: Solver
    common: Mapping[str, Any]  # the keys that the loop and the task use
    options: Mapping[str, Any]  # the solver's own keys
    has_delta_in_formula: bool = False

    @property
    def keys(self) -> dict[str, Any]:
        return {**self.common, **self.options}

    @property
    def stop(self) -> str:
        return self.common.get("stop", OWN_RULE)

    @property
    def is_pulled(self) -> bool:
        """Whether a stated α pulls towards a prior, so that the limit is no least-squares minimum."""
        return "prior" in self.options and self.options.get("alpha") is not None

    @property
    def is_penalized(self) -> bool:
        """Whether a pull towards a prior regularizes the result, rather than early stopping."""
        return self.is_pulled or self.solver.is_penalized

    @property
    def needs_delta(self) -> bool:
        if self.solver.needs_delta(self.options):
            return True
        return self.stop in ("discrepancy", "error_bound") or self.has_delta_in_formula


def known_keys(solver: Solver) -> set[str]:
    takes = {
        "metric": solver.metrics,
        "metric_length": solver.metrics,
        "tau": solver.takes_tau,
        "stop": not solver.ends_by_itself,
        "tolerance": not solver.ends_by_itself,
        "subproblem": solver.subproblems,
    }
    return {"solver", "max_iterations", *solver.keys, *(key for key, is_taken in takes.items() if is_taken)}


def check_keys(method: Method, has_error_bound: bool) -> Solver:
    """Refuse what the solver would ignore, and name solvers that would not."""
    solver = find_solver(method.solver)

    def refuse(key: str, problem: str, others: list[str]) -> None:
        name = "your solver" if is_users(method.solver) else method.solver
        if is_users(method.solver) and key.partition(".")[2] in _TUNING:
            raise InputError(f"{name} {problem}. Its own keywords go under `options`", key=key)
        raise InputError(f"{name} {problem}. Remove it, or use {_either(others)}", key=key)

    for key in sorted(method.model_fields_set - known_keys(solver)):
        refuse(
            f"method.{key}",
            "does not use this key",
            [n for n, s in EVERY_SOLVER.items() if key in known_keys(s)],
        )
    if method.subproblem not in (None, *solver.subproblems):
        others = [name for name, other in SOLVERS.items() if method.subproblem in other.subproblems]
        refuse("method.subproblem", f"takes only {_either(list(solver.subproblems))}", others)
    if has_error_bound and not solver.has_error_bound:
        key = "method.stop" if method.stop == "error_bound" else "error_bound"
        refuse(key, "has no error bound", [name for name, other in SOLVERS.items() if other.has_error_bound])
    if method.metric_length is not None and method.metric != "h1":
        raise InputError("only `metric: h1` uses it; remove this key", key="method.metric_length")
    return solver


def _either(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} or {names[-1]}"


def make_plan(method: Method, solver: Solver, is_exact: bool, parameters: Mapping[str, float]) -> Plan:
    """`is_exact` says that the data are known to be free of noise."""
    given = method.model_dump(exclude_unset=True)
    if method.stop == "stationary":
        given = {**solver.stationary_defaults, **given}
    options = dict(solver.resolve({key: given.get(key, default) for key, default in solver.defaults.items()}))
    for name, key in solver.keys.items():
        if options[name] is None and key.default:
            options[name] = key.default({"tau": method.tau, **options})
    formulas = [_formula(options[key], key, parameters) for key in _stated(ScheduleKey, solver, options)]

    common: dict[str, Any] = {"solver": method.solver, "metric": method.metric}
    if method.metric == "h1":
        common["metric_length"] = method.metric_length
    if not solver.ends_by_itself:
        common |= _stopping(method, is_exact)
    elif is_exact and solver.needs_delta(options):
        raise InputError(
            "this rule needs noise, and δ = 0. Add `noise`, state `alpha`, or use regularizing_trust_region",
            key="method.rule",
        )
    if common.get("stop") == "iterations" and method.max_iterations is None:
        raise InputError("`iterations` needs their number as `max_iterations`", key="method.stop")
    most = max(solver.max_iterations(options), SLOW_ITERATIONS if common.get("stop") == "stationary" else 0)
    if q := options.get("q"):  # each step cuts the residual by q at best
        most = max(most, min(round(40 / (1 - q)), MANY_ITERATIONS))
    common |= {"tau": method.tau, "max_iterations": given.get("max_iterations", most)}
    common["subproblem"] = method.subproblem or "auto"
    common = {key: value for key, value in common.items() if key in known_keys(solver)}
    return Plan(solver, common, options, any("delta" in formula.variables for formula in formulas))


def _stated(kind: type, solver: Solver, options: Mapping[str, Any]) -> list[str]:
    return [name for name, key in solver.keys.items() if isinstance(key, kind) and options[name] is not None]


def _stopping(method: Method, is_exact: bool) -> dict[str, Any]:
    stop = method.stop or ("stationary" if is_exact else "discrepancy")
    if stop == "discrepancy" and is_exact:
        raise InputError(
            "the discrepancy principle needs noise, and δ = 0. Use `stationary` or `iterations`, "
            "or add `noise`",
            key="method.stop",
        )
    if stop == "stationary":
        return {"stop": stop, "tolerance": method.tolerance or (1e-10 if method.stop else 1e-6)}
    if method.tolerance is not None:
        raise InputError("only `stop: stationary` uses it; remove this key", key="method.tolerance")
    return {"stop": stop}


def solver_arguments(plan: Plan, task: Task, unknowns: Unknowns) -> dict[str, Any]:
    """The solver's keys as it takes them: schedules as functions of k, and the prior as a vector."""
    arguments = dict(plan.options)
    for key in _stated(ScheduleKey, plan.solver, plan.options):
        arguments[key] = _schedule(arguments[key], key, task, unknowns)
    for key in _stated(FieldKey, plan.solver, plan.options):
        given = arguments[key]
        names = set(re.findall(r"\w+", given)) if isinstance(given, str) else set()
        if key in plan.solver.moving_keys and (moving := names & {"k", "iterate"} - set(unknowns.parameters)):
            arguments[key] = _moving(given, key, moving, task, unknowns)
        else:
            arguments[key] = unknowns.values(given, f"method.{key}")
    return arguments


def _moving(given: str, key: str, names: set[str], task: Task, unknowns: Unknowns) -> Moving:
    def at(k: int, x: Array) -> Array:
        now = {"k": np.array(float(k)), "iterate": x.reshape(unknowns.space.shape)}
        variables = {**unknowns.variables, **{name: now[name] for name in sorted(names)}}
        return replace(unknowns, variables=variables).values(given, f"method.{key}")

    at(0, task.start)
    return at


def _formula(given: float | str, key: str, parameters: Mapping[str, float]) -> Formula:
    return Formula.parse(given, ("k", "delta", "h"), parameters, f"method.{key}")


def _schedule(given: float | str, key: str, task: Task, unknowns: Unknowns) -> Schedule:
    formula = _formula(given, key, unknowns.parameters)

    def at(k: int) -> float:
        value = float(
            formula(k=np.float64(k), delta=np.float64(task.delta or 0), h=np.float64(task.operator_error))
        )
        if not 0 <= value < math.inf:
            raise InputError(
                f"gives {value:g} at k = {k}; it must be finite and at least 0, and k counts from 0",
                key=f"method.{key}",
            )
        return value

    at(0)
    return at
