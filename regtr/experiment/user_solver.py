"""A user's solver as a config names it: `file.py:function`."""

import ast
from pathlib import Path, PurePosixPath

from regtr.problems.base import Context
from regtr.problems.user_code import UserCode
from regtr.solvers.declaration import Solver
from regtr.solvers.user import user_solver


def load_solver(reference: str, context: Context) -> Solver:
    """This runs the file."""
    code = UserCode(context)
    return user_solver(code.function(reference, "method.solver"), code.call)


def shown_name(reference: str) -> str:
    """Without the folder, which differs between a config and a result's copy of it."""
    return PurePosixPath(reference.replace("\\", "/")).name


def written_options(reference: str, folder: Path) -> set[str] | None:
    """The function's arguments, read without running the file. None where its text does not settle them."""
    file, _, name = reference.rpartition(":")
    try:
        statements = ast.parse((folder / file).read_bytes()).body
    except (OSError, ValueError, SyntaxError, RecursionError, MemoryError):
        return None  # loading it will say what is wrong
    for each in reversed(statements):
        if isinstance(each, ast.FunctionDef) and each.name == name:
            is_open = each.args.kwarg or each.decorator_list
            return None if is_open else {argument.arg for argument in each.args.args + each.args.kwonlyargs}
    return None
