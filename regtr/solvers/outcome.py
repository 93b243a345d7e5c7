"""What solvers and the loop tell each other."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, TypeAlias

from regtr.core.operator import Array

Status: TypeAlias = Literal[
    "converged", "completed", "max_iterations", "stalled", "diverged", "interrupted", "failed"
]


@dataclass(frozen=True)
class Point:
    x: Array
    residual: Array  # F(x) − y
    norm: float  # of the residual; infinite where F is not finite


@dataclass(frozen=True)
class Iterate:
    """An iterate and the step that led to it. None stands for what a method does not have."""

    point: Point
    accepted: bool | None = True
    alpha: float | None = None
    radius: float | None = None
    ratio: float | None = None  # actual over predicted reduction
    q: float | None = None
    step: float | None = None  # its length in the metric
    equation_residual: float | None = (
        None  # of a regularized equation that the method solves in place of F = y
    )
    is_held_back: bool = False  # by a radius or a back-off, so that its shortness says nothing of convergence
    prior: Array | None = None  # ξ, where the step is ξ − (JᵀJ + αI)⁻¹Jᵀ(r − J(x − ξ)), perhaps projected
    is_clipped: bool = False  # by the bounds
    is_modified: bool = False  # in another way that the error bound's proof does not cover
    columns: Mapping[str, float] = field(default_factory=dict)  # more for its row of the history


Iterates: TypeAlias = Iterator[Iterate]


class Stage(Protocol):
    def __call__(self, text: str, share: float | None = None, /) -> None:
        """Hear what is being done, as "phase" or "phase: detail", and what share of that phase is behind.

        With an empty text the phase goes on.
        """


def unheard(text: str, share: float | None = None, /) -> None:
    pass


class Halt(Exception):
    """Raised by a solver that ends by itself. The message says what happened and what to try."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status, self.message = status, message


@dataclass
class Counts:
    evaluations: int = 0  # of F
    undefined: int = 0  # of those evaluations, the ones that were not finite
    jacobians: int = 0
    factorizations: int = 0
    unsolved: int = 0  # linear problems whose iterative solver met its limit well short of its tolerance
    inner: list[float] = field(default_factory=list)  # the α of each inner iteration since the last iterate

    def note_inner(self, alphas: Iterable[float]) -> None:
        self.inner.extend(alphas)


@dataclass
class Findings:
    """What a solver learns besides its iterates. It becomes part of the result."""

    figures: dict[str, Any] = field(default_factory=dict)  # for the summary
    fields: dict[str, Array] = field(default_factory=dict)  # flat over the unknowns, along the last axis
    per_datum: dict[str, Any] = field(default_factory=dict)  # flat over the data that F predicts
    arrays: dict[str, Array] = field(default_factory=dict)  # stored as they are
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
