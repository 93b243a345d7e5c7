"""From a config to a problem and a method that fit each other. Whatever can be refused is refused here."""

import re
import time
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from regtr.config.document import Document
from regtr.config.formula import as_parsed
from regtr.core.compose import Wrapper
from regtr.core.metrics import make_metric
from regtr.core.operator import Operator
from regtr.diagnostics.error_bound import ErrorBound
from regtr.errors import InputError, suggest
from regtr.experiment.method import Plan, check_keys, make_plan, solver_arguments
from regtr.experiment.schema import Config, Uncertainty, read_config
from regtr.experiment.solvers import Method, is_users
from regtr.experiment.user_solver import load_solver
from regtr.experiment.weights import without_pits
from regtr.physics.function import FunctionOperator
from regtr.problems.base import Context, Problem
from regtr.problems.capacity import require_memory, vector_bytes
from regtr.problems.data_sets import build_problem
from regtr.problems.derived import quantities_of
from regtr.problems.registry import find_type
from regtr.solvers.declaration import Solver
from regtr.solvers.loop import require_finite_start
from regtr.solvers.scales import column_metric
from regtr.solvers.task import Task
from regtr.store.result import ESTIMATE, FIGURES

_EXPECTABLE = (*FIGURES, "name", "message", "format_version")


@dataclass(frozen=True)
class Experiment:
    problem: Problem
    plan: Plan
    task: Task  # with the stated δ; each solve takes a copy
    context: Context
    memory: int  # bytes, estimated
    config: Config | None = None  # None for a problem made of functions
    seconds: float = 0.0  # of set-up

    @property
    def error_bound(self) -> ErrorBound | None:
        return self.config.error_bound if self.config else None

    @property
    def uncertainty(self) -> Uncertainty | None:
        return self.config.uncertainty if self.config else None

    @property
    def runs_user_code(self) -> bool:
        return self.config is None or self.config.runs_code

    @property
    def is_measured(self) -> bool:
        return self.config is None or self.config.problem.is_measured


def validate(document: Document) -> tuple[Config, Solver]:
    """The checks that need no problem to be built."""
    config = read_config(document)
    with document.locating():
        for key in config.expect:
            if key not in _EXPECTABLE and not key.startswith(ESTIMATE):
                raise InputError(
                    f"the summary has no such key. {suggest(key, _EXPECTABLE)}", key=f"expect.{key}"
                )
        if (keys := config.keys_for_bayes) and config.method.solver != "bayes":
            key, instead = next(iter(keys.items()))
            raise InputError(
                f"only the bayes solver can use this, and not {config.method.solver[:60]}. Remove "
                f"`method.solver`, or {instead}",
                key=key,
            )
        if config.validation and (reason := config.problem.obstacle_to_validation):
            raise InputError(reason, key="validation")
        return config, check_keys(config.method, config.error_bound is not None)


def prepare(document: Document) -> Experiment:
    config, solver = validate(document)
    kind = find_type(config.problem.type)
    for library in kind.libraries(config.problem):
        import_module(library)
    began = time.perf_counter()
    with document.locating():
        context = Context(document.folder)
        if is_users(config.method.solver):
            solver = load_solver(config.method.solver, context)
        problem = build_problem(kind, config.problem, context)
        if config.derived:
            problem.statement = replace(problem.statement, derived=quantities_of(config.derived, problem))
        if config.next_wells:
            if not hasattr(problem.statement, "next_wells"):
                raise InputError("only a gravity interface can be drilled; remove this key", key="next_wells")
            problem.statement = replace(problem.statement, next_wells=config.next_wells)  # type: ignore[call-arg]
        _warn_of_unused(config, context)
        noise = None if problem.parts else config.problem.noise
        delta = problem.observations.main.delta if noise is None or noise.known else None
        _check_error_bound(config.error_bound, config.method, problem)
        experiment = pair(
            problem,
            config.method,
            solver,
            context,
            delta=delta,
            operator_error=noise.operator if noise else 0.0,
            is_precise=config.error_bound is not None,
        )
        _check_validation(config, problem)
        if config.uncertainty:
            m, n = problem.operator.shape
            if delta == 0 and not solver.learns_noise:
                raise InputError("exact data have no noise to resample; add `noise`", key="uncertainty")
            needed = experiment.memory + 16 * config.uncertainty.samples * n
            require_memory(
                needed, m, n, "uncertainty.samples", culprit=(config.uncertainty.samples, "samples")
            )
    return replace(experiment, config=config, seconds=time.perf_counter() - began)


def pair(problem: Problem, method: Method, solver: Solver, context: Context, **given: Any) -> Experiment:
    """`given` holds the task's δ, and what else of it comes from neither problem nor method."""
    # A method's own keys mean something in one metric only, so whoever sets any gets the usual one.
    is_open = not method.model_fields_set & {"metric", *solver.defaults}
    problem = without_pits(problem, method, solver, context, is_open)
    if problem.metric and is_open and "h1" in solver.metrics:
        metric, reason = problem.metric
        method = method.model_copy(update={"metric": metric})
        context.notes.append(f"The metric is {metric}, since {reason}.")
    is_exact = given["delta"] == 0 and not given.get("operator_error")
    plan = make_plan(method, solver, is_exact, problem.unknowns.parameters)
    space = problem.unknowns.space
    if method.metric == "h1":
        plan = replace(plan, common={**plan.common, "metric_length": method.metric_length or space.length})
    if isinstance(function := _innermost(problem.operator), FunctionOperator):
        function.is_central = plan.stop == "stationary"
    memory = _memory(problem.operator, plan) + problem.statement.memory
    if wells := problem.observations.direct:
        culprit = wells.values.size, "wells"
        require_memory(memory, *problem.operator.shape, "problem.constraints", culprit=culprit)
    task = Task(
        problem.operator,
        problem.observations.main.values,
        problem.start,
        space,
        make_metric(method.metric, space, method.metric_length),
        problem.lower,
        problem.upper,
        tau=method.tau,
        stop=plan.stop,
        subproblem=plan.common.get("subproblem", "auto"),
        metric_length=method.metric_length,
        observations=problem.observations,
        model_error=problem.model_error,
        statement=problem.statement,
        **given,
    )
    require_finite_start(task)
    is_plain_fit = plan.stop == "stationary" and task.metric.is_diagonal and not plan.is_pulled
    if is_plain_fit and isinstance(function, FunctionOperator) and (scaled := column_metric(task)):
        task.metric = scaled
        context.notes.append(
            "The unknowns differ greatly in scale, so the metric weighs each by its column of J."
        )
    for key in solver.announced:
        if key not in method.model_fields_set:
            context.notes.append(f"The {key} is {plan.options[key]}.".replace("'", ""))
    # A formula in δ can be tried only once δ is there.
    solver_arguments(plan, replace(task, delta=1.0) if task.delta is None else task, problem.unknowns)
    if solver.check:
        solver.check(task)
    return Experiment(problem, plan, task, context, memory)


def _warn_of_unused(config: Config, context: Context) -> None:
    """A parameter that no formula uses is most likely a misspelt one."""
    blocks: list[Any] = [config.problem, *getattr(config.problem, "data_sets", {}).values()]
    texts = [value for block in (*blocks, config.method) for _, value in block if isinstance(value, str)]
    texts += [str(getattr(entry, "integral", entry)) for entry in config.derived.values()]
    used = context.constants.union(re.findall(r"\w+", as_parsed(" ".join(texts))))
    for name in dict.fromkeys(name for block in blocks for name in block.parameters):
        if as_parsed(name) not in used:
            context.warnings.append(f"No formula uses the parameter '{name}'.")


def _innermost(operator: Operator) -> Operator:
    return _innermost(operator.inner) if isinstance(operator, Wrapper) else operator


def _memory(operator: Operator, plan: Plan) -> int:
    m, n = operator.shape
    needed = operator.memory() + vector_bytes(m, n)
    if (kind := plan.common.get("subproblem")) in ("svd", "cholesky"):
        is_square = kind == "cholesky" or plan.solver.forms_hessian(plan.options)
        needed += 8 * (4 * m * n + 4 * (n if is_square else min(m, n)) ** 2)
        require_memory(needed, m, n, "method.subproblem", power=2, advice="use `subproblem: auto`")
    require_memory(needed, m, n, "problem")
    return needed


def _check_validation(config: Config, problem: Problem) -> None:
    direct = problem.observations.direct
    if config.validation and direct and (count := direct.values.size) < config.validation.folds:
        advice = f"use at most {count}" if count > 1 else "remove `validation`"
        raise InputError(
            f"{config.validation.folds} folds need as many constraints, and the grid holds {count}; {advice}",
            key="validation.folds",
        )


def _check_error_bound(bound: ErrorBound | None, method: Method, problem: Problem) -> None:
    if bound is None:
        return
    is_rule = method.stop == "error_bound"
    if bound.distance is not None and not is_rule:
        raise InputError("only `stop: error_bound` uses it; remove this key", key="error_bound.distance")
    limits = [bound.source_norm, bound.kernel_norm, bound.q]
    has_none = all(limit is None for limit in limits)
    if None in limits and not (has_none and problem.truth is not None):
        raise InputError(
            "give all of source_norm, kernel_norm and q: your a priori limits, "
            "which stand in for a true solution",
            key="error_bound",
        )
    if is_rule and bound.distance is None and problem.truth is None:
        raise InputError("give `distance`, your limit on the error of the start", key="error_bound")
