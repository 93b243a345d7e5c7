"""What is known of the data besides their values, and how to speak of them to the user."""

import math
from dataclasses import dataclass

from regtr.core.observations import Block
from regtr.core.operator import Array, norm


@dataclass(frozen=True)
class Source:
    block: Block
    notes: list[str]
    warnings: list[str]
    label: str = "data"
    unit: str = ""
    advice: str = ""  # what to check where the model cannot fit the data
    is_measured: bool = True
    is_ordered: bool = True  # neighbouring values are known to be measured at neighbouring places
    may_be_fit: bool = False  # the unknowns may be a few parameters in unlike units

    @property
    def plain_values(self) -> Array:
        """Flat, and without their weights."""
        return self.block.values / (1.0 if self.block.weights is None else self.block.weights)

    @property
    def size(self) -> float:
        return norm(self.plain_values)

    def amount(self, value: float) -> str:
        return f"{value:.3g} {self.unit}".strip()

    def level(self, delta: float) -> str:
        sigma = self.amount(delta / math.sqrt(self.block.values.size))
        share = f", {float(f'{100 * delta / self.size:.2g}'):g}% of the data" if self.size else ""
        return f"δ = {delta:.3g} (σ = {sigma}{share})"
