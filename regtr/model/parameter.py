"""Single numbers: those that the forward map takes, and those that set the size of a prior or an error."""

from __future__ import annotations

import math
from dataclasses import dataclass

from regtr.core.operator import Array

BOUNDS = "bounds"  # in `informed_by`, beside the names of data sets


@dataclass(frozen=True, eq=False)
class Scale:
    """A log-normal hyperparameter, which the evidence of the direct data sets updates."""

    median: float
    spread: float = 0.0  # of its natural logarithm
    is_relative: bool = True  # its unit is the relief that the indirect data show
    family: Scale | None = None  # a factor that it shares with others
    most: float = math.inf  # which it nears, however large that factor is

    @property
    def usual(self) -> float:
        return self.median * (self.family.median if self.family else 1.0)


@dataclass(frozen=True, eq=False)
class Parameter:
    """One number, or a few that belong together, with a Gaussian prior about `start`."""

    name: str
    start: float | Array = 0.0
    std: float | Array | Scale | None = None  # None is vague
    lower: float = -math.inf
    upper: float = math.inf
    # The data sets that may move it; None for all. The others take it as known: a "cut" (Plummer 2015).
    informed_by: frozenset[str] | None = None
    longest_step: float = math.inf  # over which the forward map is about linear in it
    is_rough: bool = False  # its start may be so far off that the first steps must allow for any value
    is_smooth: bool = False  # so is its effect on the data that ignore it, and only long waves make up for it

    def ignores(self, name: str) -> bool:
        return self.informed_by is not None and name not in self.informed_by
