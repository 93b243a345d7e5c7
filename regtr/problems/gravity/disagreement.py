"""Wells that disagree with the gravity beyond what geology explains, and the likely cause."""

from __future__ import annotations

from regtr.model.posterior import Posterior
from regtr.problems.gravity.terms import Interface


def disagreement(interface: Interface, posterior: Posterior, name: str) -> str | None:
    return None
