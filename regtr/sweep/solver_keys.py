"""Sharing one `method:` block among several solvers."""

from contextlib import suppress

from regtr.config.document import Document
from regtr.errors import InputError
from regtr.experiment.method import known_keys
from regtr.experiment.schema import Config, read_config
from regtr.experiment.solvers import Method, find_solver
from regtr.solvers.declaration import Solver


def stated_keys(config: Config) -> set[str]:
    keys = {f"method.{key}" for key in config.method.model_fields_set}
    return keys if config.error_bound is None else keys | {"error_bound"}


def foreign_keys(config: Config) -> set[str]:
    """The stated keys that the config's solver cannot take."""
    method = config.method
    solver = find_solver(method.solver)
    names = method.model_fields_set - known_keys(solver)
    if method.subproblem not in (None, *solver.subproblems):
        names.add("subproblem")
    if method.stop == "error_bound" and not solver.has_error_bound:
        names.add("stop")
    while name := _conflict(method, solver, names):
        names.add(name)
    keys = {f"method.{name}" for name in names}
    return keys if solver.has_error_bound or config.error_bound is None else keys | {"error_bound"}


def _conflict(method: Method, solver: Solver, without: set[str]) -> str | None:
    """A key that the solver knows, but refuses beside the others: `q` beside `alpha`, say."""
    given = method.model_dump(exclude_unset=True, exclude=without)
    try:
        solver.resolve({key: given.get(key, default) for key, default in solver.defaults.items()})
    except InputError as error:
        name = (error.key or "").removeprefix("method.")
        if name in given and "remove" in error.message.lower():
            return name
    return None


def own_keys(document: Document, config: Config) -> set[str]:
    """The keys that the file gives to the solver that it names: no mistakes, though the sweep replace it."""
    block = document.values.get("method")
    if isinstance(block, dict) and block.get("solver") is not None:
        with suppress(InputError):
            written = document.with_values({"problem": config.problem.model_dump(), "sweep": None})
            config = read_config(written.without_claims())
            return stated_keys(config) - foreign_keys(config) - set(document.origins)
    return set()
