"""`--n`: the same problem, discretized with another number of unknowns."""

from collections.abc import Iterable

from regtr.config.document import Document
from regtr.errors import InputError
from regtr.experiment.schema import Config
from regtr.experiment.solvers import FIELD_KEYS
from regtr.problems.base import Context, ProblemType
from regtr.problems.registry import PROBLEM_TYPES, find_type, type_name


def size_key(documents: Iterable[Document]) -> str:
    """The column of a sweep that holds n."""
    names = {type_name(document.values.get("problem")) for document in documents}
    keys = {find_type(name).size_key for name in PROBLEM_TYPES if name in names}
    return f"problem.{keys.pop() if len(keys) == 1 else ProblemType.size_key}"


def resized(document: Document, config: Config, n: int) -> Document:
    problem = config.problem
    given = {
        "problem.true_solution": problem.true_solution,
        "problem.initial_guess": problem.initial_guess,
        **{f"method.{key}": getattr(config.method, key) for key in FIELD_KEYS},
    }
    for key, values in given.items():
        if isinstance(values, list):
            raise InputError(
                f"lists {len(values)} values, so --n cannot change their number; give a number or a formula",
                key=key,
            )
    resize = find_type(problem.type).resize
    if resize is None:
        raise InputError(
            f"--n cannot change the size of a problem of type {problem.type}", key="problem.type"
        )
    changes = resize(problem, n, Context(document.folder))
    return document.with_values({f"problem.{key}": value for key, value in changes.items()})
