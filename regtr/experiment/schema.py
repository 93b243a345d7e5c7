"""A whole config."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from regtr.config.method import Method
from regtr.config.problem import EllipticCoefficient, Fredholm, GravityProfile, GravitySurface, PythonModel
from regtr.config.values import (
    AutoOrNumber,
    Count,
    Fraction,
    Index,
    NonNegative,
    Positive,
    Section,
    Size,
    Text,
    number,
    shown,
)


class ErrorBound(Section):
    lipschitz: AutoOrNumber = "auto"
    """M, the Lipschitz constant of J. `auto` maximizes over the bounds, or around start and solution."""
    source_norm: NonNegative | None = None
    """Without a true solution: your limit on ‖v‖ in x* − ξ = Jᵀv + Δ."""
    kernel_norm: NonNegative | None = None
    """Without a true solution: your limit on ‖Δ‖."""
    q: Fraction | None = None
    """Without a true solution: your lower limit on 1 − 2Mβ‖x − x*‖."""
    distance: Positive | None = None
    """For `stop: error_bound`: your limit on the start's error. Default: its true error."""


class Uncertainty(Section):
    samples: Size = 50
    """How often to solve again under resampled noise."""
    level: Fraction = 0.9
    """The band's probability."""
    seed: Index = 0
    """The seed of the resampling."""


class Sweep(Section):
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    """Dotted keys, each with the list of its values."""
    cases: list[dict[str, Any]] = []
    """Sets of dotted keys that change together. A case may carry `name`, `published.*` and `expect.*`."""
    n: list[Size] = []
    """Sizes, as `--n` takes them: the rest of the grid follows in proportion."""
    seeds: Count = 1
    """The number of noise seeds, counted on from `problem.noise.seed`."""


def _figure(value: Any) -> Any:
    return value if isinstance(value, str | bool) else number(value)


def _expectation(value: Any) -> Any:
    if not isinstance(value, dict):
        return _figure(value)
    if not value or not set(value) <= {"min", "max"}:
        raise ValueError(
            f"expected a value, or limits as {{min: a, max: b}}, got the keys {shown(list(value))}"
        )
    return {side: number(limit) for side, limit in value.items()}


def _problem_type(problem: Any) -> str | None:
    if isinstance(problem, dict):
        return str(problem.get("type") or "fredholm")
    return getattr(problem, "type", None)


ProblemConfig = Fredholm | GravityProfile | GravitySurface | EllipticCoefficient | PythonModel


class Config(Section):
    """A regtr experiment."""

    name: Text | None = None
    """The run's name. Default: the file's stem."""
    description: Text | None = None
    """A line for the report."""
    problem: Annotated[
        Annotated[Fredholm, Tag("fredholm")]
        | Annotated[GravityProfile, Tag("gravity_profile")]
        | Annotated[GravitySurface, Tag("gravity_surface")]
        | Annotated[EllipticCoefficient, Tag("elliptic_coefficient")]
        | Annotated[PythonModel, Tag("python")],
        Discriminator(_problem_type),
    ]
    """What to solve. Its `type` decides the other keys."""
    method: Method = Field(default_factory=Method)
    """How to solve it."""
    error_bound: ErrorBound | None = None
    """Write the a posteriori error bound and its terms R1..R4."""
    uncertainty: Uncertainty | None = None
    """Add a band or map of the spread that noise causes."""
    published: dict[str, Annotated[int | float | str | bool, BeforeValidator(_figure)]] = {}
    """A paper's figures, by summary key. They are shown beside the run's own and never used."""
    expect: dict[str, Annotated[Any, BeforeValidator(_expectation)]] = {}
    """A value, or `{min: a, max: b}`, for any summary key. A miss gives exit code 1."""
    sweep: Sweep | None = None
    """A grid of runs: the product of `cases`, `vary`, `n` and `seeds`."""

    @model_validator(mode="after")
    def _bound_for_its_rule(self) -> Self:
        if self.method.stop == "error_bound" and self.error_bound is None:
            return self.model_copy(update={"error_bound": ErrorBound()})
        return self
