"""regpy and SciPy on a Fredholm problem, given the same data, start and discrepancy stop as regtr.

They get what a careful user would write: NumPy kernels in cache-sized blocks, constant terms summed once, and
an exact dense Jacobian.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import optimize

from regtr.core.operator import Array, norm

H = 0.1
TAU = 1.5
MAX_STEPS = 40


@dataclass
class Problem:
    """P2, whose kernel is log((d² + H²)/(d² + (H − x)²)), with d² = (t − s)²·(1 + skew·t)."""

    skew: float
    s: Array
    t: Array
    data: Array
    start: Array
    truth: Array
    delta: float

    @cached_property
    def _squares(self) -> Array:
        return (self.t[:, None] - self.s) ** 2 * (1 + self.skew * self.t[:, None])

    @cached_property
    def _constant(self) -> Array:
        return self._log_sum(np.full(len(self.s), H * H))

    def _blocks(self) -> list[slice]:
        rows = max(1, 2**15 // len(self.s))
        return [slice(i, i + rows) for i in range(0, len(self.t), rows)]

    def _log_sum(self, square: Array) -> Array:
        sums = [np.log(self._squares[b] + square).sum(axis=1) for b in self._blocks()]
        return np.concatenate(sums) / (len(self.s) - 1)

    def forward(self, x: Array) -> Array:
        return self._constant - self._log_sum((H - x) ** 2)

    def jacobian(self, x: Array) -> Array:
        matrix, top, square = np.empty(self._squares.shape), 2 * (H - x) / (len(x) - 1), (H - x) ** 2
        for b in self._blocks():
            np.divide(top, self._squares[b] + square, out=matrix[b])
        return matrix

    def fits(self, values: Array) -> bool:
        return norm(values - self.data) <= TAU * self.delta


# The solution and the number of steps, or None if the discrepancy was not reached.
Outcome = tuple[Array, int] | None


def _regpy(name: str, problem: Problem, reltol: float, **settings: Any) -> Outcome:
    from regpy.hilbert import L2
    from regpy.operators import Operator
    from regpy.solvers import Setting
    from regpy.solvers.nonlinear import irgnm
    from regpy.vecsps import NumPyVectorSpace

    class Forward(Operator):
        matrix: Array | None

        def _eval(self, x: Array, differentiate: bool = False) -> Array:
            self.point, self.matrix = x.copy(), None
            return problem.forward(x)

        def _jacobian(self) -> Array:
            # Built on first use, so that the last iterate does not pay for one.
            if self.matrix is None:
                self.matrix = problem.jacobian(self.point)
            return self.matrix

        def _derivative(self, h: Array) -> Array:
            return self._jacobian() @ h

        def _adjoint(self, r: Array) -> Array:
            return r @ self._jacobian()

    logging.disable(logging.WARNING)
    operator = Forward(NumPyVectorSpace(len(problem.s)), NumPyVectorSpace(len(problem.t)))
    inner = {"reltolx": reltol, "reltoly": reltol, "all_tol_criteria": False}
    solver = getattr(irgnm, name)(
        Setting(operator, L2, L2), problem.data, init=problem.start.copy(), cg_pars=inner, **settings
    )
    for step, (x, values) in zip(range(1, MAX_STEPS), solver, strict=False):
        if problem.fits(values):
            return x, step
    return None


def irgn(problem: Problem, **settings: Any) -> Outcome:
    return _regpy("IrgnmCG", problem, **settings)


def levenberg_marquardt(problem: Problem, **settings: Any) -> Outcome:
    return _regpy("LevenbergMarquardt", problem, **settings)


class _Fitted(Exception):
    pass


def least_squares(problem: Problem, method: str, maxiter: int | None) -> Outcome:
    """Stopped at the first evaluation that meets the discrepancy, before it builds another Jacobian."""
    points = []

    def residual(x: Array) -> Array:
        points.append(x.copy())
        values = problem.forward(x)
        if problem.fits(values):
            raise _Fitted
        return values - problem.data

    inner = {"tr_solver": "lsmr", "tr_options": {"maxiter": maxiter}} if maxiter else {"tr_solver": "exact"}
    try:
        optimize.least_squares(
            residual, problem.start, problem.jacobian, method=method, max_nfev=MAX_STEPS, **inner
        )
    except _Fitted:
        return points[-1], len(points) - 1
    return None


_SCHEDULES = [
    {"regpar": first, "regpar_step": factor, "reltol": reltol}
    for first, factor, reltol in product((10.0, 1.0, 0.1, 0.01), (2 / 3, 0.3, 0.1, 0.03), (1 / 3, 0.9))
]
# Each peer, and the settings among which its best are sought.
PEERS: dict[str, tuple[Callable[..., Outcome], list[dict[str, Any]]]] = {
    "regpy IRGN": (irgn, _SCHEDULES),
    "regpy LM": (levenberg_marquardt, _SCHEDULES),
    "SciPy": (
        least_squares,
        [{"method": m, "maxiter": k} for m, k in product(("trf", "dogbox"), (3, 5, 10, 20, 100, None))],
    ),
}
