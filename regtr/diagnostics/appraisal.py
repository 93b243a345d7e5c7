"""What the data can and cannot decide, from the linearization at the solution.

There the data are b = y − F(x) + J(x − x₀). The method is taken to keep the part 1 − (α/(s² + α))ᵖ of each
singular direction, with the α that leaves the run's residual of b. That is Tikhonov's filter for p = 1, and
p = 4 stands for iterations that build on their last step. The filter's sum is the degrees of freedom, and its
effect on a few spikes shows how the solution is blurred.
"""

import math
from typing import Any

import numpy as np

from regtr.core.operator import Array, norm
from regtr.solvers.model.krylov import KrylovModel
from regtr.solvers.model.local import SvdModel
from regtr.solvers.model.secular import Probe, Spectrum
from regtr.solvers.outcome import Counts, Halt, Point
from regtr.solvers.task import Task

LARGEST = 200_000  # unknowns; beyond this the appraisal would cost as much as the solve
_DENSE_ENTRIES = 600**2
_RITZ_VALUES = 40


def appraise(task: Task, point: Point, is_penalized: bool) -> tuple[dict[str, Any], dict[str, Array]]:
    """Figures and arrays; none where J is not finite."""
    try:
        with np.errstate(all="ignore"):
            return _appraise(task, point, 1 if is_penalized else 4)
    except (Halt, ArithmeticError, np.linalg.LinAlgError):
        return {}, {}


def _appraise(task: Task, point: Point, order: int) -> tuple[dict[str, Any], dict[str, Array]]:
    is_dense = task.data.size * point.x.size <= _DENSE_ENTRIES
    jacobian = task.operator.jacobian(point.x, 0.0 if is_dense else 1e-4)

    def model_of(data: Array) -> SvdModel | KrylovModel:
        if is_dense:
            return SvdModel(jacobian, -data, task.metric, Counts())
        model = KrylovModel(jacobian, -data, task.metric, Counts())
        model.tolerance = 0.1
        return model

    linear_data = jacobian @ (point.x - task.start) - point.residual
    model = model_of(linear_data)
    spectrum = model.factors[0] if isinstance(model, SvdModel) else model.ritz_spectrum(_RITZ_VALUES)
    kept = spectrum.s > 0
    arrays = {"singular_values" if is_dense else "ritz_values": spectrum.s[kept]}
    arrays["picard"] = np.abs(spectrum.c[kept])
    if not (kept.any() and point.norm < norm(linear_data)):
        return {}, arrays
    alpha = _matching_alpha(spectrum, order, point.norm, (1e-16 if is_dense else 1e-4) * spectrum.top)

    def filtered(found: Spectrum) -> list[Probe]:
        z = -np.divide(_kept(found.s, alpha, order) * found.c, found.s, out=0 * found.s, where=found.s > 0)
        return [found.probe(alpha / order)._replace(z=z)]

    def blurred(x: Array) -> Array:
        return model_of(jacobian @ x).answer(filtered).p

    if is_dense:
        freedom = float(_kept(spectrum.s, alpha, order).sum())
    else:  # Hutchinson's estimate, whose error is about the root of twice the trace
        signs = np.random.default_rng(0).choice([-1.0, 1.0], point.x.size)
        freedom = float(signs @ blurred(signs))
    spikes = np.zeros(task.space.shape)
    spikes[np.ix_(*(np.array([1, 3, 5]) * size // 6 for size in spikes.shape))] = 1.0
    arrays |= {"spikes": spikes, "spike_response": blurred(spikes.ravel()).reshape(spikes.shape)}
    return {"degrees_of_freedom": freedom}, arrays


def _kept(s: Array, alpha: float, order: int) -> Array:
    return -np.expm1(-order * np.log1p(s**2 / alpha))


def _matching_alpha(spectrum: Spectrum, order: int, residual: float, least: float) -> float:
    low, high = least, 1e8 * spectrum.top
    for _ in range(40):
        middle = math.sqrt(low) * math.sqrt(high)
        left = math.hypot(norm((1 - _kept(spectrum.s, middle, order)) * spectrum.c), spectrum.rest)
        low, high = (low, middle) if left > residual else (middle, high)
    return low
