"""regtr: regularized solutions of nonlinear ill-posed problems F(x) = y."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from regtr.core.version import __version__ as __version__

if TYPE_CHECKING:
    from regtr.api import run, solve
    from regtr.errors import InputError
    from regtr.store.load import load
    from regtr.store.result import Result

__all__ = ["InputError", "Result", "load", "run", "solve"]

# Loaded on first use, so that the command line starts without NumPy.
_HOMES = {
    "InputError": "errors",
    "Result": "store.result",
    "load": "store.load",
    "run": "api",
    "solve": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'regtr' has no attribute '{name}'")
    return getattr(import_module(f"regtr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
