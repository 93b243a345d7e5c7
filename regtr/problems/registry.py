"""The problem types. A module is imported only when its type is used."""

from importlib import import_module
from typing import Any

from regtr.problems.base import ProblemType

PROBLEM_TYPES = {
    "fredholm": "regtr.problems.fredholm.build",
    "gravity_profile": "regtr.problems.gravity.profile",
    "gravity_surface": "regtr.problems.gravity.surface",
    "elliptic_coefficient": "regtr.problems.elliptic_coefficient",
    "matrix": "regtr.problems.matrix",
    "python": "regtr.problems.python_model",
}
_DEFAULT = "fredholm"


def find_type(name: str) -> ProblemType:
    return import_module(PROBLEM_TYPES[name]).TYPE


def type_name(block: Any) -> str | None:
    """The type that a `problem:` block asks for, as written or as validated."""
    return str(block.get("type") or _DEFAULT) if isinstance(block, dict) else getattr(block, "type", None)
