"""regtr: regularized solutions of nonlinear ill-posed problems F(x) = y."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from regtr.errors import InputError
    from regtr.experiment.api import run, solve
    from regtr.store.read import load
    from regtr.store.result import Result

__version__ = "1.0.0"
__all__ = ["InputError", "Result", "load", "run", "solve"]

# Loaded on first use, so that the command line starts without NumPy.
_HOMES = {
    "InputError": "errors",
    "Result": "store.result",
    "load": "store.read",
    "run": "experiment.api",
    "solve": "experiment.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'regtr' has no attribute '{name}'")
    return getattr(import_module(f"regtr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
