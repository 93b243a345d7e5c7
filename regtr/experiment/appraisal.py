"""What the data can and cannot decide, from the linearization at the solution.

There the data are b = y − F(x) + J(x − x₀). Whatever the method was, the α at which Tikhonov's solution for b
leaves the run's residual stands for its regularization, and R = (JᵀJ + αM)⁻¹JᵀJ for how it blurs.
"""

from typing import Any

import numpy as np

from regtr.operators.base import Array, norm
from regtr.solvers.krylov import KrylovModel
from regtr.solvers.local_model import LocalModel, SvdModel
from regtr.solvers.outcome import Counts, Halt, Point
from regtr.solvers.task import Task
from regtr.store.result import Table

LARGEST = 200_000  # unknowns; beyond this the appraisal would cost as much as the solve
_DENSE_ENTRIES = 600**2
_RITZ_VALUES = 40


def appraise(task: Task, point: Point) -> tuple[dict[str, Any], Table]:
    """Figures and arrays; none where J is not finite."""
    try:
        with np.errstate(all="ignore"):
            return _appraise(task, point)
    except (Halt, ArithmeticError, np.linalg.LinAlgError):
        return {}, {}


def _appraise(task: Task, point: Point) -> tuple[dict[str, Any], Table]:
    is_dense = task.data.size * point.x.size <= _DENSE_ENTRIES
    jacobian = task.operator.jacobian(point.x, 0.0 if is_dense else 1e-4)
    linear_data = jacobian @ (point.x - task.start) - point.residual
    model: LocalModel
    if is_dense:
        model = SvdModel(jacobian, -linear_data, task.metric, Counts())
        spectrum = model.factors[0]
    else:
        model = KrylovModel(jacobian, -linear_data, task.metric, Counts())
        model.tolerance = 0.03
        spectrum = model.ritz_spectrum(_RITZ_VALUES)
    kept = spectrum.s > 0
    arrays = {
        "singular_values" if is_dense else "ritz_values": spectrum.s[kept],
        "picard": np.abs(spectrum.c[kept]),
    }
    if not (kept.any() and point.norm < norm(linear_data)):
        return {}, arrays
    # An exact fit has no such α, and is as sharp as rounding allows.
    step = model.step_for_q(point.norm / norm(linear_data)) if point.norm else None
    alpha = max(step.alpha if step else 0.0, (1e-14 if is_dense else 1e-5) * spectrum.top)

    def blurred(z: Array) -> Array:
        return model.solve(model.adjoint(model.apply(z)), alpha)

    if is_dense:
        freedom = float(np.sum(spectrum.s**2 / (spectrum.s**2 + alpha)))
    else:  # Hutchinson's estimate, whose error is about the root of twice the trace
        signs = np.random.default_rng(0).choice([-1.0, 1.0], point.x.size)
        freedom = float(signs @ blurred(signs))
    spikes = np.zeros(task.space.shape)
    spikes[np.ix_(*(np.array([1, 3, 5]) * size // 6 for size in spikes.shape))] = 1.0
    response = task.metric.from_unit(blurred(task.metric.to_unit(spikes.ravel())))
    return {"degrees_of_freedom": freedom}, arrays | {
        "spikes": spikes,
        "spike_response": response.reshape(spikes.shape),
    }
