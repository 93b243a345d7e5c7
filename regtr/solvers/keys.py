"""The keys that solvers in several files share."""

from collections.abc import Callable
from typing import Annotated, Literal, TypeAlias

from regtr.config.values import Fraction, NonNegative, Positive
from regtr.core.operator import Array
from regtr.solvers.declaration import FieldKey, Key, ScheduleKey
from regtr.solvers.scales import Schedule, default_q
from regtr.solvers.task import Task

Q: TypeAlias = Annotated[
    Fraction | None,
    Key(
        "The q-condition ‖r + Jp‖ ≥ q‖r‖. Default: 1.1/τ, at most (1 + 1/τ)/2.",
        default=lambda keys: default_q(keys["tau"]) if keys.get("alpha") is None else None,
    ),
]
MinPredicted: TypeAlias = Annotated[
    NonNegative | None, Key("Also stop when the predicted reduction of ½‖r‖² is at most this.")
]
Alpha: TypeAlias = Annotated[
    Schedule | None,
    ScheduleKey(
        "α: a number or a formula in `k` (from 0), `delta` and the operator error `h`. "
        "Default: from the problem's scale."
    ),
]
Beta: TypeAlias = Annotated[
    Schedule | None, ScheduleKey("β of the two-stage methods, written like `alpha`. Default: from α.")
]
GAMMA = Key("The two-stage step's damping factor, or Tikhonov's γ in the balancing rule φ = γαψ. Default: 1.")
Gamma: TypeAlias = Annotated[Positive, GAMMA]
Frozen: TypeAlias = Annotated[
    Literal["none", "matrix", "all"],
    Key("Where the two-stage methods keep J at the start: nowhere, in the matrix, or in the gradient too."),
]
_PRIOR = FieldKey(
    "The point that α pulls towards: a number, formula or list. Default: the initial guess. "
    "For `irgn` a formula may also use the step `k` and the current `iterate`."
)
Prior: TypeAlias = Annotated[Array | None, _PRIOR]
Moving: TypeAlias = Callable[[int, Array], Array]  # a field, from k and the iterate
MovingPrior: TypeAlias = Annotated[Array | Moving | None, _PRIOR]


def anchor(task: Task, prior: Array | None, alpha: Schedule | None) -> Array:
    """ξ, for a method whose α is 0 unless stated."""
    if prior is not None and alpha is None:
        task.findings.warnings.append(
            "`prior` has no effect: this method pulls towards it only with `alpha`."
        )
    return task.start if prior is None else prior
