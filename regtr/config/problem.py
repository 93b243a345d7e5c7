"""The keys that problem types share. Attribute docstrings become the schema's and the manual's help."""

from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from regtr.config.values import (
    Bounds,
    Column,
    Count,
    Index,
    Interval,
    Name,
    NonNegative,
    Number,
    NumberOrFormula,
    PlaceUnit,
    Positive,
    Section,
    Size,
    Text,
    Values,
    bounds,
    unit_of,
)
from regtr.core import units
from regtr.errors import InputError

NOISE_SIZES = ("delta", "relative", "sigma")


class Noise(Section):
    delta: NonNegative | None = None
    """The noise's Euclidean norm δ. Give exactly one of `delta`, `relative` and `sigma`."""
    relative: NonNegative | None = None
    """δ as a fraction of the data's norm."""
    sigma: NonNegative | None = None
    """The standard deviation of one value: δ = σ√m."""
    model: Literal["gaussian", "uniform", "multiplicative", "three_level", "poisson"] = "gaussian"
    """The distribution. Synthetic noise is scaled to have norm δ exactly. `poisson` says that the data are
    counts, and takes no size."""
    gain: Positive | None = None
    """For `poisson`: the data's units a count. Default: 1."""
    known: bool = True
    """`false` hides δ from the solver, which then works with an estimate."""
    operator: NonNegative = 0.0
    """For `fredholm`: the solver sees F(x) + Ex, with a random E of this norm h."""
    seed: Index = 0
    """The seed of the random numbers."""

    @property
    def is_counts(self) -> bool:
        return self.model == "poisson"

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        given = [size for size in NOISE_SIZES if getattr(self, size) is not None]
        if self.is_counts and given:
            raise InputError(
                "the noise of counts follows from them and `gain`; remove this key", key=given[0]
            )
        if self.gain and not self.is_counts:
            raise InputError("only counts have a gain; add `model: poisson`", key="gain")
        if len(given) != 1 and not self.is_counts:
            raise ValueError(
                f"give exactly one of delta, relative and sigma, not {' and '.join(given) or 'none'}"
            )
        return self


def _in_order(lines: list[int]) -> list[int]:
    if lines[0] > lines[1]:
        raise ValueError(f"expected [first, last], got {lines}")
    return lines


class DataFile(Section):
    file: Text
    """A table or grid, relative to the config file."""
    delimiter: Text | None = None
    """The column separator, where it cannot be detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file is ambiguous."""
    encoding: Text | None = None
    """The text encoding, such as `cp1251`, where it cannot be detected."""
    sheet: Column | None = None
    """A workbook's sheet, by name or number."""
    skip_rows: Index = 0
    """Rows to pass over at the top."""
    rows: Annotated[list[Count], Field(min_length=2, max_length=2), AfterValidator(_in_order)] | None = None
    """The table's first and last line, from 1 and with its header, where a file holds several tables."""
    missing: Annotated[
        list[float | str], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
    ] = []
    """More marks of a missing value, such as `[-9999, NaN]`."""
    sha256: Text | None = None
    """The file's hash. A file that no longer has it is refused."""


def file_alone(value: Any) -> Any:
    """`A.npy` is short for `{file: A.npy}`."""
    return {"file": value} if isinstance(value, str) else value


class Measurements(DataFile):
    value: Column | None = None
    """The column, or a grid file's variable, of measured values. Columns go by name or by number from 1."""
    sigma: Column | None = None
    """A column of standard deviations. They weigh the values and give δ."""


class CurveData(Measurements):
    t: Column | None = None
    """The column of positions."""
    imaginary: Column | None = None
    """For complex data, the column of imaginary parts. `value` is then that of the real parts."""


def _as_lists(where: Any) -> Any:
    if not isinstance(where, dict):
        raise ValueError("expected columns with their values, such as {unit: granite}")
    return {str(key): value if isinstance(value, list) else [value] for key, value in where.items()}


class MapFile(DataFile):
    crs: Text | None = None
    """The file's reference system, such as `EPSG:4326`. Default: what the file says, else the data's."""
    layer: Column | None = None
    """A GeoPackage's layer, by name or number."""
    where: (
        Annotated[dict[str, Annotated[list[Text], Field(min_length=1)]], BeforeValidator(_as_lists)] | None
    ) = None
    """Keep the rows or features whose columns hold these values, such as `{unit: [granite, gneiss]}`."""


class Points(MapFile):
    x: Column | None = None
    """The column of positions."""
    y: Column | None = None
    """The second coordinate's column, on a map."""
    unit: PlaceUnit | None = None
    """The unit of the coordinates. Default: what the file says, else that of the data's."""


class FieldFile(Points):
    value: Column | None = None
    """The column, or a grid file's variable, of values."""
    value_unit: Annotated[str, unit_of(units.LENGTH, units.DENSITY)] | None = None
    """The unit of the values. Default: what the file says, else km for a depth and kg/m³ for a contrast."""
    positive: Literal["down", "up"] | None = None
    """`up` for elevations, as in a terrain model. Default: `down`, unless their name says elevation."""


def _kind(value: Any) -> str:
    return "[file]" if isinstance(value, dict | FieldFile) else "[plain]"


def _bounds_or_files(value: Any) -> Any:
    if not isinstance(value, list):
        return bounds(value)
    is_file = [_kind(end) == "[file]" for end in value]
    plain = bounds([None if file else end for end, file in zip(value, is_file, strict=True)])
    return [end if file else other for end, file, other in zip(value, is_file, plain, strict=True)]


_File: TypeAlias = Annotated[FieldFile, Tag("[file]")]
NumberOrFile: TypeAlias = Annotated[Annotated[Number, Tag("[plain]")] | _File, Discriminator(_kind)]
FormulaOrFile: TypeAlias = Annotated[Annotated[NumberOrFormula, Tag("[plain]")] | _File, Discriminator(_kind)]
ValuesOrFile: TypeAlias = Annotated[Annotated[Values, Tag("[plain]")] | _File, Discriminator(_kind)]
BoundsOrFiles: TypeAlias = Annotated[
    list[NumberOrFile | None], Field(min_length=2, max_length=2), BeforeValidator(_bounds_or_files)
]


class LineGrid(Section):
    n: Size | None = None
    """The number of unknowns. Default: one for each measured position, else 64."""
    m: Count | None = None
    """The number of synthetic data. Default: n."""
    s: Interval | None = None
    """The first and last unknown's position. Default: the data's range, else [0, 1]."""
    t: Interval | None = None
    """The first and last synthetic datum's position. Default: s."""


class Window(Section):
    t: Interval | None = None
    """Keep the data of a curve within this range, in the file's unit."""
    x: Interval | None = None
    """The same for x, on a gravity profile, a surface or an image."""
    y: Interval | None = None
    """The same for y, on a surface or an image."""


class AnyProblem(Section):
    runs_code: ClassVar[bool] = False  # the user's
    can_be_perturbed: ClassVar[bool] = False  # by `noise.operator`
    can_be_counted: ClassVar[bool] = False

    type: str
    parameters: dict[Name, Number] = {}
    """Constants that every formula may use."""
    true_solution: Values | None = None
    """A formula or list. It makes the synthetic data or, beside `data`, is a reference to compare with."""
    initial_guess: Values | None = None
    """A number, formula or list. Default: 0 (Fredholm), the reference depth (gravity), 1 (PDE)."""
    bounds: Bounds = [None, None]
    """The lowest and highest value of the unknowns; null is no bound."""
    noise: Noise | None = None
    """Noise to add to synthetic data, or the noise in measured data. Without it that is estimated."""
    window: Window | None = None
    """The part of the measured data to use."""
    data_refinement: Count = 1
    """Make synthetic data on a grid this many times finer, to avoid the inverse crime."""

    @property
    def constants(self) -> dict[str, float]:
        return self.parameters

    @property
    def is_measured(self) -> bool:
        return getattr(self, "data", None) is not None

    @property
    def has_truth(self) -> bool:
        return self.true_solution is not None

    @property
    def keys_for_bayes(self) -> dict[str, str]:
        """The stated keys that no other solver can use, each with what to do in its place."""
        return {}

    @property
    def obstacle_to_validation(self) -> str | None:
        """Why nothing can be held out, and what to do about it."""
        return "this holds out known values of the unknowns, which this problem type lacks; remove this block"

    @model_validator(mode="after")
    def _one_source_of_data(self) -> Self:
        if not (self.is_measured or self.has_truth):
            raise ValueError("there are no data: give `true_solution` to make them, or `data` to read them")
        if self.data_refinement > 1 and (self.is_measured or isinstance(self.true_solution, list)):
            raise InputError("needs synthetic data from a `true_solution` formula", key="data_refinement")
        if self.window and not self.is_measured:
            raise InputError("applies to measured `data` only; remove this key", key="window")
        if self.noise and self.noise.is_counts and not self.can_be_counted:
            raise InputError("this type's data are no counts; state the noise's size", key="noise.model")
        if self.noise and self.noise.operator and not self.can_be_perturbed:
            raise InputError(
                "this type's operator cannot be perturbed; remove this key", key="noise.operator"
            )
        return self
