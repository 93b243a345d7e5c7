"""`stop: error_bound`, the adaptive rule (16) of Bakushinsky & Leonov (2014)."""

from decimal import ROUND_CEILING, Context

from regtr.diagnostics.tracker import CONTRADICTION, BoundTracker
from regtr.solvers.outcome import Iterate
from regtr.solvers.stopping import Rule, Verdict


class ErrorBoundRule(Rule):
    """Keep a step only while it lowers d, the guaranteed error: d₊ = Mβd² + δβ + ½√α‖v‖ + ‖Δ‖.

    That is inequality (9), which needs every hypothesis of the bound but the one on q.
    """

    def __init__(self, tracker: BoundTracker) -> None:
        super().__init__(task := tracker.task)
        truth = tracker.truth(task.start)
        self._distance = tracker.settings.distance or (
            0.0 if truth is None else task.metric.norm(task.start - truth)
        )
        self._tracker, self._kept, self._has_truth = tracker, (0, task.first), truth is not None

    def judge(self, k: int, iterate: Iterate) -> Verdict | None:
        tracker, proof = self._tracker, self._tracker.proof
        if not iterate.accepted or proof is None:
            return None
        distance, flaw = proof.terms.next_distance(self._distance), proof.flaw
        if (truth := tracker.truth(iterate.point.x)) is None:
            if not (flaw or tracker.can_hold(distance)):
                tracker.refutation = CONTRADICTION
        elif not flaw and (error := self.task.metric.norm(proof.before.x - truth)) > self._distance:
            flaw = f"the error before it is {error:.4g}, which is more than the assumed {self._distance:.4g}"
        is_lower = distance < self._distance
        if is_lower and not (flaw or tracker.refutation):
            self._distance, self._kept = distance, (k, iterate.point)
            return None
        if tracker.refutation or (flaw and self._kept[0] == 0):
            message = (
                f"Step {k} has no guarantee, since {tracker.refutation or flaw}. Use `stop: discrepancy`."
            )
        elif self._kept[0] == 0:
            message = (
                f"The first step would raise the guaranteed error from {self._distance:.4g} to "
                f"{distance:.4g}. This rule needs a start near the solution; use `stop: discrepancy`."
            )
        elif flaw and is_lower:
            message = f"{self._claim()}, but step {k} has no guarantee, since {flaw}."
        else:
            return self._done()
        return Verdict("stalled", message, *self._kept)

    def _claim(self) -> str:
        limit = float(Context(4, ROUND_CEILING).create_decimal(repr(float(self._distance))))
        return f"The error is at most {limit:.4g}{'' if self._has_truth else ' if your limits, δ and M hold'}"

    def _done(self) -> Verdict:
        return Verdict("converged", f"{self._claim()}, and no further step is sure to lower it.", *self._kept)

    def settle(self, ending: Verdict) -> Verdict:
        return self._done() if ending.status == "stalled" and self._kept[0] else ending
