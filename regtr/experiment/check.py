"""What can be known of a config without solving it."""

from dataclasses import dataclass

from regtr.config.document import Document
from regtr.diagnostics.derivatives import adjoint_error, derivative_error
from regtr.experiment.noise import inspect_noise
from regtr.experiment.preparation import Experiment, prepare
from regtr.experiment.rehearsal import rehearse_solver

DERIVATIVE_LIMIT = 1e-4
ADJOINT_LIMIT = 1e-5  # a user's operator may work in single precision


@dataclass(frozen=True)
class Findings:
    experiment: Experiment
    derivative_error: float
    adjoint_error: float

    @property
    def is_sound(self) -> bool:
        return self.derivative_error <= DERIVATIVE_LIMIT and self.adjoint_error <= ADJOINT_LIMIT


def check(document: Document) -> Findings:
    experiment = prepare(document)
    task = experiment.task
    with document.locating():
        inspect_noise(experiment)
        rehearse_solver(experiment)
        derivative = derivative_error(task.operator, task.start, task.lower, task.upper)
        return Findings(experiment, derivative, adjoint_error(task.operator, task.start))
