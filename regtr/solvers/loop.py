"""The one loop: it draws iterates from a solver, and owns stopping, failures and interrupts."""

import math
import traceback
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from regtr.errors import InputError
from regtr.physics.function import FunctionOperator
from regtr.solvers.outcome import Halt, Iterate, Iterates, Status
from regtr.solvers.stopping import Rule, Verdict
from regtr.solvers.task import Task
from regtr.solvers.user import UserTask

_BLOW_UP = 1e8  # times the first residual

# Sees k, the iterate, and the α of each inner iteration that led to it.
Observer = Callable[[int, Iterate, list[float]], None]


@dataclass(frozen=True)
class Ending:
    verdict: Verdict
    iterations: int
    error: BaseException | None = None  # what interrupted or broke the run, for callers that pass it on


def require_finite_start(task: Task) -> None:
    with np.errstate(all="ignore"):
        if not math.isfinite(task.first.norm):
            raise InputError(
                "F is not finite at the initial guess; start away from the singularity",
                key="problem.initial_guess",
            )


def unobserved(k: int, iterate: Iterate, inner: list[float]) -> None:
    pass


def run(
    task: Task, iterates: Iterates, rule: Rule, max_iterations: int, observe: Observer = unobserved
) -> Ending:
    """Iterate until the rule or the solver stops. Whatever ends the run, the last iterate is returned."""
    require_finite_start(task)
    k, iterate = 0, Iterate(task.first, accepted=None)

    def ending(status: Status, message: str) -> Verdict:
        return Verdict(status, message, k, iterate.point)

    try:
        with np.errstate(all="ignore"):  # overflow is judged by its results
            while True:
                inner, task.counts.inner = task.counts.inner, []
                observe(k, iterate, inner)
                if verdict := rule.judge(k, iterate):
                    return Ending(verdict, k)
                if iterate.point.norm > _BLOW_UP * task.first.norm > 0:
                    raise Halt(
                        "diverged", "The residual has blown up. Damp the steps more, or use a trust region."
                    )
                if iterate.accepted and not math.isfinite(iterate.step or 0.0):  # F may be bounded
                    raise Halt(
                        "diverged", "The iterates have overflowed. Take shorter steps, or add `bounds`."
                    )
                if k >= max_iterations:
                    raise Halt(
                        "max_iterations",
                        f"The stopping rule was not met in {k} iterations; the residual is "
                        f"{iterate.point.norm:.4g}. Raise `max_iterations`, or check the noise level.",
                    )
                task.stage("", rule.share(k, iterate.point, max_iterations))
                k, iterate = k + 1, next(iterates)
    except Halt as halt:
        return Ending(rule.settle(ending(halt.status, halt.message)), k)
    except KeyboardInterrupt as interrupt:
        return Ending(ending("interrupted", f"Interrupted after {k} iterations."), k, interrupt)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        message = f"The arithmetic broke down ({error}). Rescale the problem, or add `bounds`."
        return Ending(rule.settle(ending("failed", message)), k, error if _is_foreign(error) else None)
    except Exception as error:
        message = (
            str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
        )
        return Ending(ending("failed", message), k, error)


def _is_foreign(error: BaseException) -> bool:
    """Whether it came through a user's function, whose errors are theirs to see."""
    frames = traceback.walk_tb(error.__traceback__)
    callers = FunctionOperator.__module__, UserTask.__module__
    return any(frame.f_globals.get("__name__") in callers for frame, _ in frames)
