"""A test of a result that met its rule: do the data call for it?

A rule sees residuals, and a solution full of amplified noise has a small one too. The default solver moves no
farther than the data demand. If it fits them as well in a fraction of the distance, the rest of the result is
something that the data cannot see. For a sound result it passes that fraction in a step or two.
"""

from regtr.core.operator import norm
from regtr.solvers.outcome import Iterate, Point
from regtr.solvers.side_runs import fresh, pilot
from regtr.solvers.stopping import Discrepancy, Verdict
from regtr.solvers.task import Task

_FARTHER = 3.0  # on the standard problems sound results lie under 2 times as far as the default solver's
_MATERIAL = 0.5  # of the nearer solution's norm; a smaller difference is no absurd answer
_AS_WELL = 1.2  # times the result's residual; fitting noise lowers that by about so much


class _Race(Discrepancy):
    def __init__(self, task: Task, distance: float) -> None:
        super().__init__(task, patience=5)
        self._distance = distance

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        if norm(iterate.point.x - self.task.start) > self._distance:
            return Verdict("stalled", "", k, iterate.point)
        return super().judge(k, iterate)


def excess_warnings(task: Task, point: Point) -> list[str]:
    distance = norm(point.x - task.start)
    if distance <= _MATERIAL / (1 + _MATERIAL) * norm(task.start):
        return []
    level = max(task.noise_level(task.start), _AS_WELL * point.norm / task.tau)
    trial = fresh(
        task, delta=level, operator_error=0.0, stop="discrepancy", subproblem="auto", is_precise=False
    )
    trial.first = task.first
    verdict = pilot(trial, _Race(trial, distance / _FARTHER)).verdict
    nearer = verdict.point
    if verdict.status != "converged" or norm(point.x - nearer.x) <= _MATERIAL * norm(nearer.x):
        return []
    return [
        f"The solution is probably amplified noise: it lies {distance:.3g} from the initial guess, yet a "
        f"point {norm(nearer.x - task.start):.3g} from it fits the data about as well (a residual of "
        f"{nearer.norm:.3g} against {point.norm:.3g}). Regularize more, or use the default solver."
    ]
