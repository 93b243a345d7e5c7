"""`bayes` as a solver: the problem states its model, `inference` fits it, and the problem words the
findings."""

from typing import Annotated, Literal

import numpy as np

from regtr.config.values import NonNegative, Positive
from regtr.core.operator import Array, norm, rms
from regtr.inference.fit import Fit, Options
from regtr.inference.validation import cross_validate, spatial_folds
from regtr.model.likelihoods.registry import LIKELIHOODS
from regtr.model.model import SOLUTION, Dataset
from regtr.model.posterior import Posterior, reach
from regtr.problems.statement.findings import outliers_of
from regtr.problems.statement.plain import Choices, Statement, Stating
from regtr.solvers.declaration import Key, solver
from regtr.solvers.keys import Prior
from regtr.solvers.outcome import Iterate, Iterates, Point
from regtr.solvers.task import Task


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
    likelihood: Annotated[
        Literal[tuple(LIKELIHOODS)] | None,  # type: ignore[valid-type]
        Key("The law of the white noise, alike everywhere. Default: Gaussian, of a size that may vary."),
    ] = None,
) -> Iterates:
    statement: Statement = task.statement or Statement()
    stating = statement.state(
        task, Choices(prior, prior_std, correlation_length, smoothness, model_error, likelihood)
    )
    model, options, last = stating.model, Options(task.subproblem, task.draws, task.seed), task.start

    def iterate(x: Array, fitted: list[Array]) -> Iterate:
        residual = np.concatenate(fitted[: len(stating.errors)]) - task.data
        return Iterate(Point(x, residual, norm(residual)), step=task.metric.norm(x - last))

    fit = Fit(model, options, task.counts, task.stage)
    for progress in fit:
        if not np.array_equal(progress.solution, last):
            yield iterate(*progress)
            last = progress.solution
    posterior = fit.posterior()
    if not np.array_equal(x := posterior.answers[SOLUTION].mode, last) or last is task.start:
        yield iterate(x, [posterior.predictions[name].fitted for name in stating.errors])
    ending = statement.explain(task, stating, posterior)
    for data in model.direct if task.folds else ():
        if data.layout is not None and data.values.size > 1:
            _validate(task, stating, data, posterior, options)
    raise ending


def _validate(task: Task, stating: Stating, data: Dataset, whole: Posterior, options: Options) -> None:
    """The interval is each fold's band, widened by the error of a pick."""
    block, model = data.layout, stating.model
    assert block is not None and block.places is not None and block.sigma is not None
    answer = next(name for name, surface in model.answers.items() if surface is data.sees[0])
    folds = spatial_folds(block.places, min(task.folds, block.values.size))
    predicted, lower, upper = np.empty((3, folds.size))
    for rows, posterior in cross_validate(model, data.name, folds, options, task.stage):
        found, sampling = posterior.answers[answer], block.sampling[rows]
        best, low, high = (sampling @ each for each in (found.mode, *found.interval(task.level)))
        learned = posterior.predictions[data.name].likelihood.sigma
        pick = reach(task.level) * np.where(np.isnan(block.sigma[rows]), learned, block.sigma[rows])
        predicted[rows], lower[rows], upper[rows] = (
            best,
            best - np.hypot(best - low, pick),
            best + np.hypot(high - best, pick),
        )
    arrays = {
        "cv_predicted": predicted,
        "cv_lower": lower,
        "cv_upper": upper,
        "cv_fold": (folds + 1).astype(float),
    }
    is_scored, figures = ~(outliers_of(whole.predictions[data.name]) | block.is_minimum), {}  # type: ignore[operator]
    if is_scored.any():
        is_inside = (lower <= block.values) & (block.values <= upper)
        figures = {
            "cv_rms": rms((predicted - block.values)[is_scored]),
            "cv_coverage": is_inside[is_scored].mean(),
        }
    else:
        task.findings.notes.append("No well reached the interface, so there is no depth to validate against.")
    for prefix in stating.prefixes.get(answer, [""]):
        task.findings.arrays |= {prefix + key: values for key, values in arrays.items()}
        task.findings.figures |= {prefix + key: value for key, value in figures.items()}
