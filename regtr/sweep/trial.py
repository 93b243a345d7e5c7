"""Setting a config up without solving it, to learn whether it can run and what it reads."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from regtr.config.document import Document
from regtr.errors import InputError
from regtr.experiment.preparation import Experiment, prepare
from regtr.experiment.rehearsal import rehearse
from regtr.experiment.resolved import resolved_config

_SEEDS_TRIED = 4  # a fault that so many meet is the code's, and no accident of the noise


@dataclass(frozen=True)
class Trial:
    config: dict[str, Any]  # resolved
    inputs: dict[str, Path]  # by the key that names each
    modules: dict[str, Path] = field(default_factory=dict)  # what a model imports, by relative path
    bundles: list[set[Path]] = field(default_factory=list)  # each a user's code, with all its files
    memory: int = 0
    fault: InputError | None = None  # of a user's code, which each run would meet at its start


def try_config(document: Document) -> Trial:
    return _trial(prepare(document))


def _trial(experiment: Experiment) -> Trial:
    context = experiment.context
    return Trial(
        resolved_config(experiment), context.inputs, context.modules, context.bundles, experiment.memory
    )


def try_code(document: Document, seeds: Sequence[int | None]) -> Trial:
    """For a user's code, in a worker. The rehearsal also shows which files it reads."""
    experiment = prepare(document)
    fault = _fault(experiment, document)
    others = (document.with_values({"problem.noise.seed": seed}) for seed in seeds[1:_SEEDS_TRIED])
    is_shared = fault and all(_fault(prepare(other), other) for other in others)
    return replace(_trial(experiment), fault=fault if is_shared else None)


def _fault(experiment: Experiment, document: Document) -> InputError | None:
    try:
        with document.locating():
            rehearse(experiment)
    except InputError as error:
        return error
    return None
