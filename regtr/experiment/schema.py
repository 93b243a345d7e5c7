"""A whole config, assembled from the keys of the registered problem types and solvers."""

from contextlib import suppress
from functools import cache
from typing import Annotated, Any, Self, Union

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    create_model,
    field_validator,
    model_validator,
)

from regtr.config.derived import Derived
from regtr.config.document import CLAIMS, Document, flat_claims
from regtr.config.messages import explain
from regtr.config.problem import AnyProblem
from regtr.config.values import (
    Count,
    Fraction,
    Index,
    Section,
    Size,
    Text,
    number,
    shown,
)
from regtr.diagnostics.error_bound import ErrorBound
from regtr.experiment.solvers import BAYES_KEYS, Method, is_users
from regtr.problems.registry import PROBLEM_TYPES, find_type, type_name

_MOST_WELLS = 50  # each costs a few solves, and a campaign is planned anew long before


class Uncertainty(Section):
    samples: Size = 50
    """How often to solve again under resampled noise; for `bayes` on a large grid, the posterior's draws."""
    level: Fraction = 0.9
    """The band's probability."""
    seed: Index = 0
    """The seed of the resampling."""


class Validation(Section):
    folds: Size = 5
    """The `constraints` are cut into compact blocks, and these dealt into so many folds. Each fold is then
    predicted from the others."""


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


class Config(Section):
    """A regtr experiment."""

    name: Text | None = None
    """The run's name. Default: the file's stem."""
    description: Text | None = None
    """A line for the report."""
    problem: AnyProblem
    """What to solve. Its `type` decides the other keys."""
    method: Method = Field(default_factory=Method)
    """How to solve it."""
    derived: Derived = {}
    """Numbers to report with their intervals, by name: an `integral`, the solution `at` a place, a `volume`,
    or a formula in the parameters and earlier names."""
    next_wells: Annotated[Count, Field(le=_MOST_WELLS)] | None = None
    """For gravity: so many places to drill that together most narrow the first `derived` quantity, or else
    the map."""
    error_bound: ErrorBound | None = None
    """Write the a posteriori error bound and its terms R1..R4."""
    uncertainty: Uncertainty | None = None
    """Add a band for the effect of noise alone. `bayes` always gives its own, and takes its settings here."""
    validation: Validation | None = None
    """Test the result on `constraints` that it has not seen."""
    published: dict[str, Annotated[int | float | str | bool, BeforeValidator(_figure)]] = {}
    """A paper's figures, by summary key. They are shown beside the run's own and never used."""
    expect: dict[str, Annotated[Any, BeforeValidator(_expectation)]] = {}
    """A value, or `{min: a, max: b}`, for any summary key or `estimates.NAME`. A miss gives exit code 1."""
    sweep: Sweep | None = None
    """A grid of runs: the product of `cases`, `vary`, `n` and `seeds`."""

    @property
    def runs_code(self) -> bool:
        return self.problem.runs_code or is_users(self.method.solver)

    @property
    def keys_for_bayes(self) -> dict[str, str]:
        """As the problem's, by their whole dotted keys."""
        own = {key: "remove this key" for key in ("derived", "next_wells") if getattr(self, key)}
        return {f"problem.{key}": instead for key, instead in self.problem.keys_for_bayes.items()} | own

    _flat = field_validator(*CLAIMS, mode="before")(lambda block: flat_claims(block))

    @model_validator(mode="after")
    def _bound_for_its_rule(self) -> Self:
        if self.method.stop == "error_bound" and self.error_bound is None:
            return self.model_copy(update={"error_bound": ErrorBound()})
        return self

    @model_validator(mode="after")
    def _solver_for_its_keys(self) -> Self:
        stated = self.method.model_fields_set
        if "solver" not in stated and (self.keys_for_bayes or stated & BAYES_KEYS):
            return self.model_copy(update={"method": self.method.model_copy(update={"solver": "bayes"})})
        return self


def whole_config() -> type[Config]:
    """With every problem type: for the JSON Schema, the manual and messages."""
    return _config_of(tuple(PROBLEM_TYPES))


@cache
def _config_of(names: tuple[str, ...]) -> type[Config]:
    kinds = tuple(Annotated[find_type(name).keys, Tag(name)] for name in names)
    problem: Any = Annotated[Union[kinds], Discriminator(type_name)] if names[1:] else kinds[0]  # noqa: UP007
    field = Field(description=Config.model_fields["problem"].description)
    return create_model("Config", __base__=Config, __doc__=Config.__doc__, problem=(problem, field))


def read_config(document: Document) -> Config:
    """A sound config costs the import of its own problem type only."""
    if (name := type_name(document.values.get("problem"))) in PROBLEM_TYPES:
        with suppress(ValidationError):
            return _config_of((name,)).model_validate(document.values)
    with document.locating():
        try:
            return whole_config().model_validate(document.values)
        except ValidationError as failure:
            raise explain(failure, whole_config()) from None
