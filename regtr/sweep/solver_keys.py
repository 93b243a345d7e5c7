"""Sharing one `method:` block among several solvers."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from regtr.config.document import Document
from regtr.errors import InputError
from regtr.experiment.method import known_keys
from regtr.experiment.schema import Config, read_config
from regtr.experiment.solvers import SOLVERS, Method, find_solver, is_users
from regtr.experiment.user_solver import written_options
from regtr.solvers.declaration import Solver


def with_all(document: Document) -> tuple[Document, set[str]]:
    """With `all` among the varied solvers spelled out; and the solvers that only it has brought in."""
    try:
        given = document.values["sweep"]["vary"]["method.solver"]
    except (KeyError, TypeError):
        return document, set()
    given = [given] if given == "all" else given
    if not isinstance(given, list) or "all" not in given:
        return document, set()
    method = document.values.get("method")
    own = [method["solver"]] if isinstance(method, dict) and is_users(method.get("solver")) else []
    added: list[Any] = [name for name in (*own, *SOLVERS) if name not in given]
    at, block = given.index("all"), document.values["sweep"]
    names = [name for name in (*given[:at], *added, *given[at:]) if name != "all"]
    changed = {**block, "vary": {**block["vary"], "method.solver": names}}
    return document.with_values({"sweep": changed}), set(added) - set(own)


def stated_keys(config: Config) -> set[str]:
    keys = {f"method.{key}" for key in config.method.model_fields_set} | _options(config)
    return keys if config.error_bound is None else keys | {"error_bound"}


def _options(config: Config) -> set[str]:
    return {
        f"method.options.{name}"
        for name, value in (dict(config.method)["options"] or {}).items()
        if value is not None
    }


def foreign_keys(config: Config, folder: Path) -> set[str]:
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
    if "options" in names:
        keys |= _options(config)
    elif is_users(method.solver) and (taken := written_options(method.solver, folder)) is not None:
        keys |= _options(config) - {f"method.options.{name}" for name in taken}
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
            return stated_keys(config) - foreign_keys(config, document.folder) - set(document.origins)
    return set()
