"""regpy on a problem of the accuracy table, with regtr's operator, data and start, and the true δ."""

import logging
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from regtr.core.operator import Array, norm, to_dense
from regtr.solvers.task import Task

_MOST_STEPS = 40
_TAUS = (1.5, 1.2, 1.05)  # one run passes all of them


class Setting(NamedTuple):
    solver: str
    order: int  # of the Sobolev norm; 0 is L²


SETTINGS = [Setting(*each) for each in product(("IrgnmCG", "LevenbergMarquardt"), (0, 1, 2))]


def solutions(task: Task, setting: Setting) -> dict[float, Array]:
    """The first iterate within τδ, for each τ that is reached."""
    assert task.delta is not None
    found: dict[float, Array] = {}
    with np.errstate(all="ignore"):
        for _, x in zip(range(_MOST_STEPS), _iterates(task, setting), strict=False):
            residual = task.evaluate(x).norm
            found |= {tau: x for tau in _TAUS if tau not in found and residual <= tau * task.delta}
            if len(found) == len(_TAUS) or not np.isfinite(residual):
                break
    return found


def _iterates(task: Task, setting: Setting) -> Iterator[Array]:
    from regpy.hilbert import L2
    from regpy.operators import Operator
    from regpy.solvers import Setting as Spaces
    from regpy.solvers.nonlinear import irgnm
    from regpy.vecsps import NumPyVectorSpace

    m, n = task.operator.shape
    # regpy works in the coordinates z of x = x₀ + Bz, in which its Sobolev norm is the Euclidean one. That
    # gives the same iterates as its `Hm` spaces, without their sparse solve in every inner step.
    steps = np.diff(np.eye(n), axis=0) * (n - 1) / (2 * np.pi)
    squares, modes = np.linalg.eigh(np.eye(n) + steps.T @ steps)
    basis = modes * squares ** (-setting.order / 2)

    def point(z: Array) -> Array:
        return task.project(task.start + basis @ z)

    class Forward(Operator):
        def _eval(self, z: Array, differentiate: bool = False) -> Array:
            if differentiate:
                self.matrix = to_dense(task.operator.jacobian(point(z))) @ basis
            return task.operator.forward(point(z))

        def _derivative(self, h: Array) -> Array:
            return self.matrix @ h

        def _adjoint(self, r: Array) -> Array:
            return r @ self.matrix

    logging.disable(logging.WARNING)
    yield task.start
    top = np.linalg.norm(to_dense(task.operator.jacobian(task.start)) @ basis, 2) ** 2
    keys: dict[str, Any] = {"regpar": top, "regpar_step": 0.5, "init": np.zeros(n)}
    keys["cg_pars"] = {"reltolx": 0.1, "reltoly": 0.1, "all_tol_criteria": False}
    spaces = Spaces(Forward(NumPyVectorSpace(n), NumPyVectorSpace(m)), L2, L2)
    for z, _ in getattr(irgnm, setting.solver)(spaces, task.data, **keys):
        if not np.isfinite(norm(z)):
            return
        yield point(z)
