"""The solvers by name, and the `method:` block that follows from what they declare."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, create_model, model_validator

from regtr.config.values import Fraction, Index, Positive, Section, Text, number
from regtr.errors import InputError, suggest
from regtr.experiment.bayes import bayes
from regtr.solvers.declaration import FieldKey, Solver
from regtr.solvers.methods.gauss_newton import irgn, two_stage_gauss_newton
from regtr.solvers.methods.gradient import landweber, minimal_error, steepest_descent
from regtr.solvers.methods.lavrentiev import lavrentiev_newton
from regtr.solvers.methods.levenberg_marquardt import levenberg_marquardt, newton_cg
from regtr.solvers.methods.regularizing import elliptical_trust_region, regularizing_trust_region
from regtr.solvers.methods.tikhonov import tikhonov
from regtr.solvers.methods.trust_region import trust_region
from regtr.solvers.user import UNLOADED

SOLVERS: dict[str, Solver] = {
    solver.run.__name__: solver
    for solver in (
        regularizing_trust_region,
        trust_region,
        elliptical_trust_region,
        levenberg_marquardt,
        irgn,
        newton_cg,
        landweber,
        steepest_descent,
        minimal_error,
        two_stage_gauss_newton,
        lavrentiev_newton,
        tikhonov,
        bayes,
    )
}
DEFAULT_SOLVER = next(iter(SOLVERS))
BAYES_KEYS = set(bayes.keys).difference(*(each.keys for each in SOLVERS.values() if each is not bayes))

# With a stand-in for any user's, under the form that its name takes.
EVERY_SOLVER = {**SOLVERS, "file.py:function": UNLOADED}


def is_users(name: object) -> bool:
    return isinstance(name, str) and (":" in name or name.endswith(".py"))


def find_solver(name: str) -> Solver:
    """This runs no code: a user's solver is yet to be loaded."""
    if name not in SOLVERS and not is_users(name):
        advice = suggest(name, EVERY_SOLVER)
        advice = "To run them all: regtr sweep --vary method.solver=all" if name == "all" else advice
        raise InputError(f"unknown solver '{name[:60]}'. {advice}", key="method.solver")
    return SOLVERS.get(name, UNLOADED)


class _Common(Section):
    solver: Text = DEFAULT_SOLVER
    """The method: one that `regtr list` shows, or your own as `file.py:function`, which runs that file."""
    metric: Literal["euclidean", "l2", "h1"] = "l2"
    """The norm of the unknowns: plain, weighted by the quadrature, or with the derivative too.
    Where `h1` suits a problem better it is the default, and a note says why."""
    metric_length: Positive | None = None
    """ℓ in the `h1` norm ‖x‖² + ℓ²‖x′‖², in km where the grid has a unit. Default: the domain's length."""
    stop: (
        Literal["discrepancy", "iterations", "stationary", "quasi_optimality", "l_curve", "error_bound"]
        | None
    ) = None
    """The stopping rule. Default: `discrepancy`, or `stationary` for exact data."""
    tau: Annotated[float, Field(ge=1), BeforeValidator(number)] = 1.5
    """The discrepancy factor τ: stop once the residual is at most τδ."""
    max_iterations: Index | None = None
    """The most iterations, and their number under `stop: iterations`. Default: 300, or more if slow."""
    tolerance: Fraction | None = None
    """The relative size of residual or step at which `stop: stationary` ends.
    Default: 1e-10; 1e-6 where exact data chose that rule."""
    subproblem: Literal["auto", "svd", "cholesky", "krylov"] | None = None
    """How steps are computed. `auto` takes the SVD for small Jacobians and Golub–Kahan otherwise."""

    @model_validator(mode="after")
    def _check_against_others(self) -> Self:
        keys = dict(self)
        for name, key in _KEYS.items():
            if key.check and keys[name] is not None:
                key.check(keys[name], keys)
        return self


_KEYS = {name: key for solver in EVERY_SOLVER.values() for name, key in solver.keys.items()}
FIELD_KEYS = [name for name, key in _KEYS.items() if isinstance(key, FieldKey)]


def _own_fields() -> dict[str, Any]:
    """Each is None unless stated, since its default is the solver's."""
    fields = {}
    for solver in EVERY_SOLVER.values():
        for name, key in solver.keys.items():
            if key is not _KEYS[name] or name in _Common.model_fields:
                raise TypeError(f"the key {name} is declared twice; share one declaration, or rename it")
            fields[name] = solver.types[name], Field(None, description=key.help)
    return fields


if TYPE_CHECKING:

    class Method(_Common): ...

else:
    Method = create_model("Method", __base__=_Common, __module__=__name__, **_own_fields())
