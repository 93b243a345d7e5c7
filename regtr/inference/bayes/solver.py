"""`bayes`: the posterior of a Gaussian prior whose own parameters, and the noise, are learned from the data.

    x = prior + trend + Matérn field,    y = F(x) + effects + errors

At each Gauss–Newton iterate the linearized problem has a closed-form evidence (MacKay 1992). The prior is
averaged over its parameters by that evidence, and the step goes to the posterior's mode within the bounds.
The band is that of the last linearization.

`estimate` runs the whole, from `start` through `descent` on ever finer grids (`coarse`). The linear problem
(`model`, on a `basis`) is solved by `dense` or `spectral`, which learn the `prior` exactly or by `rings`.
"""

from dataclasses import replace
from typing import Annotated

from regtr.config.values import NonNegative, Positive
from regtr.inference.bayes.band import Posterior
from regtr.inference.bayes.estimate import Estimate
from regtr.inference.bayes.findings import conclude
from regtr.inference.bayes.linear.prior import Stated
from regtr.inference.bayes.validation import validate
from regtr.solvers.declaration import Key, solver
from regtr.solvers.keys import Prior
from regtr.solvers.outcome import Iterate, Iterates, Point
from regtr.solvers.task import Task

_PARAMETERS = 8  # so few unknowns of a user's function are taken for parameters in unlike units


@solver(
    "Learns its own regularization and the noise, and gives a band that holds the truth",
    subproblems=("auto", "svd", "krylov"),
    metrics=(),
    takes_tau=False,
    ends_by_itself=True,
    is_penalized=True,
    learns_noise=True,
    wants_serial_blas=True,
)
def bayes(
    task: Task,
    *,
    prior: Prior = None,
    prior_std: Annotated[
        Positive | None,
        Key("The prior's standard deviation. Stating it drops the prior's trend. Default: learned."),
    ] = None,
    correlation_length: Annotated[
        Positive | None,
        Key("The prior's Matérn length, in the unit of the unknowns' coordinates. Default: learned."),
    ] = None,
    smoothness: Annotated[
        Positive | None,
        Key("The prior's Matérn ν: 0.5 is rough, and 4 or more very smooth. Default: learned."),
    ] = None,
    model_error: Annotated[
        NonNegative | None,
        Key("The rms of errors that are not white, as a share of the data's. Default: learned."),
    ] = None,
) -> Iterates:
    is_shaped = correlation_length is not None or smoothness is not None
    if is_shaped and not task.space.is_ordered:
        task.findings.warnings.append(
            "`correlation_length` and `smoothness` are not used: without a `grid` the unknowns have no "
            "neighbours."
        )
    elif not is_shaped and task.start.size <= _PARAMETERS and task.observations.main.places is None:
        task = replace(task, space=replace(task.space, is_ordered=False))
    estimate = Estimate(
        task,
        task.start if prior is None else prior,
        Stated(prior_std, correlation_length, smoothness),
        model_error,
    )
    last = task.start
    for point in estimate.points():
        yield Iterate(point, step=task.metric.norm(point.x - last))
        last = point.x
    posterior = Posterior(estimate)
    if (x := posterior.solution()) is not last:
        yield Iterate(Point(x, estimate.point.residual, estimate.point.norm), step=task.metric.norm(x - last))
    ending = conclude(estimate, posterior, x)
    if task.folds:
        validate(estimate, task.folds)
    raise ending
