"""Problem types by name: the type `name` is built by `build` in the module of that name."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from regtr.experiment.schema import ProblemConfig
from regtr.problems.base import Context, Problem

_MODULES = {
    "python": "python_model",
    "gravity_profile": "gravity.profile",
    "gravity_surface": "gravity.surface",
}


def find_builder(config: ProblemConfig) -> Callable[[Any, Context], Problem]:
    """Imports only what this problem needs, and does so now, so that a run's time holds no imports."""
    if getattr(config, "basis", None) == "cubic_spline":
        import_module("scipy.interpolate")
    if config.type == "elliptic_coefficient":
        import_module("skfem.helpers")
    return import_module(f"regtr.problems.{_MODULES.get(config.type, config.type)}").build
