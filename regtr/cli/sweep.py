"""`regtr sweep`: a grid of runs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from regtr.cli.options import Output

if TYPE_CHECKING:
    from regtr.config.document import Document


def sweep() -> None:
    """Run a grid of variations of one config."""
    raise NotImplementedError


def run_sweep(document: Document, output: Output) -> dict[str, Any]:
    raise NotImplementedError
