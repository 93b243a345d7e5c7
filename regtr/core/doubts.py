"""What a model leaves open besides its unknowns."""

from dataclasses import dataclass

from regtr.core.operator import Array


@dataclass(frozen=True)
class Doubts:
    has_regional: bool = False  # the data also hold a smooth field of other causes
    factor_std: float = 0.0  # data = (1 + c)·F(x), with c ~ N(0, factor_std²)
    shift_std: float = 0.0  # of the reference depth, in km
    shift: Array | None = None  # what 1 km more of it adds to the weighted F
    # The stated values that factor and shift correct; where they vary, typical ones.
    contrast: float | None = None
    reference_depth: float | None = None
    reference: Array | float = 0.0  # the unknowns where there is no anomaly
    # Where the lower bound is a ground that is known at the stations only: its error at each unknown.
    lower_std: Array | None = None
