"""The error bound along a run, with a test of each hypothesis of its proof.

Where x* is known, the proof's inequalities are tested as they stand. So a Lipschitz constant that is too low,
whether stated or found by search, cannot give a false bound, nor can a wrong Jacobian. Where x* is not known,
the user's limits stand in for it, and the run can only refute them.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from regtr.core.operator import EPS, Array, Jacobian, norm
from regtr.diagnostics import spectrum
from regtr.diagnostics.error_bound import LEAST_MARGIN, ErrorBound, Terms
from regtr.diagnostics.lipschitz import lipschitz_constant
from regtr.errors import InputError
from regtr.solvers.outcome import Iterate, Point
from regtr.solvers.side_runs import fresh, pilot
from regtr.solvers.stopping import Discrepancy
from regtr.solvers.task import Task

# An inequality may fail by the error of F or J. The bound is then raised by as much, so these decide only
# whether it is given.
_F_ERROR = 1e-9  # the fast sums' tolerance
_J_ERROR = 1e-7  # that of finite differences
_MOST_RANGES = 4  # of steps, in a note

_MODIFIED = "the step is not the theorem's: it was halved, held at a bound, or used another Hessian"
_CLIPPED = "the bounds clipped the step, which under this metric can lead away from the solution"
_OUTSIDE = "the bounds clipped the step, and the true solution lies outside them"
_KERNEL = "α is 0, and J's kernel is not trivial to working precision (condition 13)"
_BOX = "an iterate lies outside the box over which M was found (condition 2)"
_SOURCE = "`source_norm` and `kernel_norm` are too low for the true solution (condition 8)"
CONTRADICTION = "no solution within the bound can fit the data, so δ, M or one of your limits is too low"


@dataclass(frozen=True)
class Proof:
    """Of one step's bound."""

    terms: Terms
    before: Point
    after: Point
    top: float  # ‖J‖
    flaw: str | None  # the first hypothesis of inequality (9) that fails


class BoundTracker:
    """Gives each step's columns. `truth` is the true solution nearest to a point, or None."""

    def __init__(self, settings: ErrorBound, task: Task, truth: Callable[[Array], Array | None]) -> None:
        self.settings, self.task, self.truth = settings, task, truth
        self._box: tuple[Array, Array] | None = None
        self.lipschitz = self._find_lipschitz() if isinstance(settings.lipschitz, str) else settings.lipschitz
        self.proof: Proof | None = None  # of the latest step that was accepted
        self.refutation: str | None = None  # of an assumption on which every step's bound rests
        self._columns, self._flaws = dict[str, Any](), list[str | None]()
        self._misfits: dict[int, Array] = {}
        self._is_settled = True

    def _find_lipschitz(self) -> float:
        task, solution = self.task, self.truth(self.task.start)
        lower, upper = (np.broadcast_to(end, task.start.shape) for end in (task.lower, task.upper))
        boxes = [(lower, upper)]
        if not np.isfinite(upper - lower).all():
            if solution is None:
                trial = fresh(task, is_precise=False)
                solution = pilot(trial, Discrepancy(trial, patience=30)).verdict.point.x
            low, high = min(task.start.min(), solution.min()), max(task.start.max(), solution.max())
            room = 0.1 * ((high - low) or abs(high) or 1.0)
            boxes = [
                (np.maximum(lower, low - pad), np.minimum(upper, high + pad)) for pad in (room, room / 100)
            ]
        for self._box in boxes:
            if math.isfinite(found := lipschitz_constant(task.operator, task.metric, *self._box)):
                return found
        raise InputError(
            "J is not finite everywhere in the box; narrow `problem.bounds`, or give M as a number",
            key="error_bound.lipschitz",
        )

    def columns(self, iterate: Iterate) -> dict[str, Any]:
        if not iterate.accepted:  # the iterate stays, and so does its bound
            self._flaws.append(self._flaws[-1] if self._flaws else None)
            return self._columns
        x, stated = iterate.point.x, self.settings.q
        truth = self.truth(x)
        proof = self.proof = self._prove(self.proof.after if self.proof else self.task.first, iterate, truth)
        flaw, least = proof.flaw, stated or LEAST_MARGIN
        if truth is None:
            columns = proof.terms.columns(least)
            flaw = flaw or (None if self.can_hold(columns["bound"]) else CONTRADICTION)
        else:
            margin = proof.terms.margin(self.task.metric.norm(x - truth))
            columns = proof.terms.columns(margin if margin > least and not stated else least)
            if not (flaw or margin >= least):
                flaw = f"1 − 2Mβ‖x − x*‖ is below {'your `q` of ' if stated else ''}{least:g} (condition 11)"
        self._flaws.append(flaw)
        self._columns = {**columns, "bound_valid": flaw is None}
        return self._columns

    def _prove(self, before: Point, iterate: Iterate, truth: Array | None) -> Proof:
        task, metric, limits = self.task, self.task.metric, self.settings
        after, prior, alpha = iterate.point, iterate.prior, iterate.alpha
        assert prior is not None and alpha is not None
        jacobian = task.operator.jacobian(before.x)
        linear = spectrum.analyse(jacobian, metric, alpha)
        flaws = self._flaws_of_form(iterate, truth) + [_KERNEL] * (alpha == 0 and linear.has_kernel)

        # The solver's step is the theorem's only as far as its own arithmetic goes, so it is taken again.
        pull, doubt = linear.damped(before.residual - jacobian @ (before.x - prior))
        exact = prior - metric.from_unit(pull)
        defect = doubt + metric.norm(after.x - (task.project(exact) if iterate.is_clipped else exact))
        size = sum(metric.norm(x) for x in (before.x, after.x, prior, truth) if x is not None)
        rounding = 4 * EPS * math.sqrt(sum(jacobian.shape))
        defect += rounding * (size + linear.beta * (linear.top * size + norm(task.data)))

        delta = task.noise_level(after.x if truth is None else truth)
        if truth is None:
            if self._bend(before, jacobian, linear.top, after.x, after.residual) is None:
                flaws.append(self._too_low("along a step"))
                self.refutation = flaws[-1] if self._is_in_box(before.x, after.x) else self.refutation
            flaws += [] if self._is_in_box(before.x, after.x) else [_BOX]
        else:
            misfit = self._misfit(truth)
            if norm(misfit) > delta * (1 + _F_ERROR) + rounding * norm(task.data):
                flaws.append(
                    f"the true solution misfits the data by {norm(misfit):.4g}, which is more than "
                    f"δ = {delta:.4g} (condition 6)"
                )
            elif (excess := self._bend(before, jacobian, linear.top, truth, misfit)) is None:
                flaws.append(self._too_low("between an iterate and the true solution"))
            else:
                delta = max(delta, norm(misfit)) + excess

        if truth is None or limits.q is not None:
            source, kernel = 0.5 * math.sqrt(alpha) * (limits.source_norm or 0), limits.kernel_norm or 0.0
            least = source + kernel
            if truth is not None:
                seen, doubt = linear.damped(jacobian @ (truth - prior))
                excess = max(norm(metric.to_unit(truth - prior) - seen) - least, 0.0)
                flaws += [_SOURCE] * (excess > defect + doubt)
                defect += min(excess, defect + doubt) + doubt
        else:
            v_norms, rests = linear.splits(metric.to_unit(truth - prior))
            sources = 0.5 * math.sqrt(alpha) * v_norms
            source, kernel, least = float(sources[-1]), float(rests[-1]), float(np.min(sources + rests))
        self._is_settled &= linear.is_settled
        step, noise = metric.norm(after.x - before.x), delta * linear.beta + defect
        terms = Terms(self.lipschitz, linear.beta, step, noise, source, kernel, least)
        return Proof(terms, before, after, linear.top, flaws[0] if flaws else None)

    def _flaws_of_form(self, iterate: Iterate, truth: Array | None) -> list[str]:
        if iterate.is_modified:
            return [_MODIFIED]
        # A projection brings x nearer to a truth inside the box, if the metric weighs each unknown alone.
        if iterate.is_clipped and not self.task.metric.is_diagonal:
            return [_CLIPPED]
        is_outside = truth is not None and not np.array_equal(self.task.project(truth), truth)
        return [_OUTSIDE] if iterate.is_clipped and is_outside else []

    def _misfit(self, truth: Array) -> Array:
        """F(x*) − y, for the true solution or its mirror image."""
        if id(truth) not in self._misfits:
            self._misfits[id(truth)] = self.task.operator.forward(truth) - self.task.data
        return self._misfits[id(truth)]

    def _bend(self, point: Point, jacobian: Jacobian, top: float, x: Array, residual: Array) -> float | None:
        """How far the linearization's error at x exceeds M·distance²; None if beyond F's and J's own."""
        distance = self.task.metric.norm(x - point.x)
        excess = norm(residual - point.residual - jacobian @ (x - point.x)) - self.lipschitz * distance**2
        allowed = _F_ERROR * norm(self.task.data) + _J_ERROR * top * distance
        return max(excess, 0.0) if excess <= allowed else None

    def _too_low(self, where: str) -> str:
        return f"F bends more {where} than M = {self.lipschitz:.4g} allows (condition 2)"

    def _is_in_box(self, *points: Array) -> bool:
        box = self._box
        return box is None or all(np.all((box[0] <= x) & (x <= box[1])) for x in points)

    def can_hold(self, bound: float) -> bool:
        """Whether any x within this distance of the latest iterate could fit the data to δ."""
        assert self.proof is not None
        point, terms = self.proof.after, self.proof.terms
        slope = self.proof.top + self.lipschitz * (terms.step + bound)
        return point.norm <= self.task.noise_level(point.x) + slope * bound + _F_ERROR * norm(self.task.data)

    def conclude(self, rows: list[dict[str, Any]]) -> None:
        """Withdraw the bounds that a later step refuted, and note what the others rest on."""
        notes, flaws = self.task.findings.notes, self._flaws
        if self.refutation:
            flaws = [None, *[self.refutation] * (len(flaws) - 1)]
            for row in rows[1:]:
                row["bound_valid"] = False
        for flaw in dict.fromkeys(filter(None, flaws)):
            notes.append(
                f"The error bound is not proven at {_steps(each == flaw for each in flaws)}: {flaw}."
            )
        if self.truth(self.task.start) is None and any(row.get("bound_valid") for row in rows):
            search = " M comes from a search, which can fall short." if self._box else ""
            notes.append(
                "The error bound holds if your a priori limits and M do, and the noise's norm is at most δ. "
                f"Without a true solution none of that can be verified.{search}"
            )
        if not self._is_settled:
            notes.append(
                "J is too large for an SVD, and its projection did not settle. The error bound still holds, "
                "but β and `sharp_bound` may be larger than an SVD would give, and `bound` takes a Δ that "
                "reaches outside J's kernel."
            )


def _steps(is_meant: Iterable[bool]) -> str:
    """As `steps 2, 5–9`."""
    runs = [[k for k, _ in run] for key, run in groupby(enumerate(is_meant), lambda pair: pair[1]) if key]
    names = [f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    more = " and later ones" if len(names) > _MOST_RANGES else ""
    return f"step{'s' * (sum(map(len, runs)) > 1)} {', '.join(names[:_MOST_RANGES])}{more}"
