"""The keys of `type: fredholm`."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, model_validator

from regtr.config.measurement import DataSet, Measurement, one_or_several
from regtr.config.problem import LineGrid
from regtr.config.values import Section, Size, Text
from regtr.problems.fredholm.kernels import STANDARD, find_kernel

# A standard problem's data are those of the continuous equation: thirds put wing's jumps on cells' edges.
_STANDARD_REFINEMENT = 3


class Quadrature(Section):
    rule: Literal["rectangle", "trapezoid", "simpson", "gauss", "product"] | None = None
    """The rule; `product` is right across a jump or a singularity at s = t. `quadrature: simpson` is short
    for `{rule: simpson}`. Default: `trapezoid`, or `product` where that is too coarse for measured data."""
    points: Size | None = None
    """The number of quadrature points. Default: the n nodes; for `gauss`, two in each interval; for
    `product`, three in each, or more if the noise level calls for them."""


class SpacedGrid(LineGrid):
    spacing: Literal["linear", "log"] = "linear"
    """`log` spaces the nodes evenly in ln s, in which metrics, priors and plots then work. The integral
    is still over ds, and the default n is at most 100."""


def _rule_alone(value: Any) -> Any:
    return {"rule": value} if isinstance(value, str) else value


def _with_defaults(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return given | {key: value for key, value in defaults.items() if given.get(key) is None}


class FredholmData(DataSet):
    own_keys: ClassVar[tuple[str, ...]] = (*DataSet.own_keys, "kernel")

    kernel: Text | None = None
    """This data set's own, in place of the problem's."""


class Fredholm(Measurement):
    """The integral equation ∫ k(t, s, x(s)) ds = y(t), with any kernel."""

    can_be_perturbed: ClassVar[bool] = True
    model_key: ClassVar[str | None] = "kernel"

    type: Literal["fredholm"] = "fredholm"
    kernel: Text | None = None
    """A formula in `t`, `s` and `x`, which may be complex (`1j`); or the name of a built-in kernel or of
    a standard test problem (see `regtr list`). Required, unless each data set has its own."""
    grid: SpacedGrid = Field(default_factory=SpacedGrid)
    """The nodes of the unknown and the positions of the data. Formulas for the unknown use `s`."""
    basis: Literal["linear", "cubic_spline"] = "linear"
    """How the unknown is interpolated between its nodes."""
    quadrature: Annotated[
        Quadrature, BeforeValidator(_rule_alone, json_schema_input_type=Quadrature | str)
    ] = Field(default_factory=Quadrature)
    """How the integral is summed."""
    data: one_or_several(FredholmData) | None = None  # type: ignore[valid-type]
    """Measured data, or a list of data sets of the same unknown."""

    @model_validator(mode="before")
    @classmethod
    def _whole_standard_problem(cls, given: Any) -> Any:
        """A standard problem's name stands for the keys that are left out."""
        if not (isinstance(given, dict) and isinstance(name := given.get("kernel"), str)):
            return given
        if (standard := STANDARD.get(name.strip())) is None:
            if given.get("true_solution") is None:
                find_kernel(name, "kernel")  # a misspelt name is the cause, and the lack of data its effect
            return given
        grid = {"s": list(standard.s)}
        if given.get("data") is None:
            grid |= {"t": list(standard.t)} if standard.t else {}
            refinement = 1 if isinstance(given.get("true_solution"), list) else _STANDARD_REFINEMENT
            defaults = {"quadrature": standard.rule, "data_refinement": refinement}
            given = _with_defaults(given, {"true_solution": standard.solution, **defaults})
        stated = {} if given.get("grid") is None else given["grid"]
        return given | {"grid": _with_defaults(stated, grid) if isinstance(stated, dict) else stated}
