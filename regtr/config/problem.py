"""The `problem:` block. Attribute docstrings become the JSON Schema's and the manual's descriptions."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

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
    Positive,
    Section,
    Size,
    Text,
    Values,
)
from regtr.errors import InputError

NOISE_SIZES = ("delta", "relative", "sigma")


class Noise(Section):
    delta: NonNegative | None = None
    """The noise's Euclidean norm δ. Give exactly one of `delta`, `relative` and `sigma`."""
    relative: NonNegative | None = None
    """δ as a fraction of the data's norm."""
    sigma: NonNegative | None = None
    """The standard deviation of one value: δ = σ√m."""
    model: Literal["gaussian", "uniform", "multiplicative", "three_level"] = "gaussian"
    """The distribution. Synthetic noise is scaled to have norm δ exactly."""
    known: bool = True
    """`false` hides δ from the solver, which then works with an estimate."""
    operator: NonNegative = 0.0
    """Fredholm only: the solver sees F(x) + Ex, with a random E of this norm h."""
    seed: Index = 0
    """The seed of the random numbers."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        given = [size for size in NOISE_SIZES if getattr(self, size) is not None]
        if len(given) != 1:
            raise ValueError(
                f"give exactly one of delta, relative and sigma, not {' and '.join(given) or 'none'}"
            )
        return self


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
    missing: Annotated[
        list[float | str], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
    ] = []
    """More marks of a missing value, such as `[-9999, NaN]`."""
    sha256: Text | None = None
    """The file's hash. A file that no longer has it is refused."""


class Measurements(DataFile):
    value: Column | None = None
    """The column, or a grid file's variable, of measured values. Columns go by name or by number from 1."""
    sigma: Column | None = None
    """A column of standard deviations. They weigh the values and give δ."""


class CurveData(Measurements):
    t: Column | None = None
    """The column of positions."""


class ProfileData(Measurements):
    x: Column | None = None
    """The column of distances along the profile."""
    height: Column | None = None
    """A column of station heights above depth 0, in `unit` unless its name says m or km."""
    unit: Literal["km", "m"] | None = None
    """The unit of the file's coordinates. Default: what the column's name says, as `x_m` does, else km."""


class SurfaceData(Measurements):
    x: Column | None = None
    """The column of eastings or longitudes."""
    y: Column | None = None
    """The column of northings or latitudes."""
    unit: Literal["km", "m", "degree"] | None = None
    """The unit of the file's coordinates; `degree` works on a sphere.
    Default: what the file or its column names say, else km."""


class KnownDepths(DataFile):
    x: Column | None = None
    """The column of positions, in the unit of the data's coordinates."""
    y: Column | None = None
    """The second coordinate's column, for a surface."""
    depth: Column | None = None
    """The column of depths, positive down."""
    depth_unit: Literal["km", "m"] | None = None
    """The depths' unit. Default: what the column's name says, else that of the data's coordinates or km."""


class LineGrid(Section):
    n: Size | None = None
    """The number of unknowns. Default: one for each measured position, else 64."""
    m: Count | None = None
    """The number of synthetic data. Default: n."""
    s: Interval | None = None
    """The first and last unknown's position. Default: the data's range, else [0, 1]."""
    t: Interval | None = None
    """The first and last synthetic datum's position. Default: s."""


class SurfaceGrid(Section):
    nx: Size
    """Cells from west to east."""
    ny: Size | None = None
    """Cells from south to north. Default: nx."""
    dx: Positive | None = None
    """The spacing in km (degrees on a sphere), whatever the file's unit.
    Default: that which spans the data, else 1."""
    dy: Positive | None = None
    """The spacing in y. Default: that which spans the data, else dx."""
    x0: Number | None = None
    """The first node's x. Default: the data's smallest, else 0."""
    y0: Number | None = None
    """The first node's y. Default: the data's smallest, else 0."""


class Mesh(Section):
    nx: Size = 61
    """Mesh nodes in x."""
    ny: Size = 21
    """Mesh nodes in y."""
    n: Size | None = None
    """Values of the coefficient c(y), joined linearly. Default: ny."""
    x: Interval = [-1.5, 1.5]
    """The rectangle's extent in x."""
    y: Interval = [0.0, 1.0]
    """The rectangle's extent in y."""


class Quadrature(Section):
    rule: Literal["rectangle", "trapezoid", "simpson", "gauss"] = "trapezoid"
    """The rule. `quadrature: simpson` is short for `{rule: simpson}`."""
    points: Size | None = None
    """The number of quadrature points. Default: the n nodes; for `gauss`, two in each interval."""


class Window(Section):
    x: Interval | None = None
    """Keep the data within this range of x, in the file's unit."""
    y: Interval | None = None
    """The same for y, on a surface."""


class AnyProblem(Section):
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
    data_refinement: Count = 1
    """Make synthetic data on a grid this many times finer, to avoid the inverse crime."""

    @model_validator(mode="after")
    def _one_source_of_data(self) -> Self:
        is_measured = getattr(self, "data", None) is not None
        if not is_measured and self.true_solution is None:
            raise ValueError("there are no data: give `true_solution` to make them, or `data` to read them")
        if self.data_refinement > 1 and (is_measured or isinstance(self.true_solution, list)):
            raise InputError("needs synthetic data from a `true_solution` formula", key="data_refinement")
        if self.noise and self.noise.operator and not isinstance(self, Fredholm):
            raise InputError(
                "only a Fredholm operator can be perturbed; remove this key", key="noise.operator"
            )
        return self


def _rule_alone(value: Any) -> Any:
    return {"rule": value} if isinstance(value, str) else value


class Fredholm(AnyProblem):
    """The integral equation ∫ k(t, s, x(s)) ds = y(t), with any kernel."""

    type: Literal["fredholm"] = "fredholm"
    kernel: Text
    """A built-in name (see `regtr list`) or a formula in `t`, `s` and `x`."""
    grid: LineGrid = Field(default_factory=LineGrid)
    """The nodes of the unknown and the positions of the data. Formulas for the unknown use `s`."""
    basis: Literal["linear", "cubic_spline"] = "linear"
    """How the unknown is interpolated between its nodes."""
    quadrature: Annotated[
        Quadrature, BeforeValidator(_rule_alone, json_schema_input_type=Quadrature | str)
    ] = Field(default_factory=Quadrature)
    """How the integral is summed."""
    data: CurveData | None = None
    """Measured data."""


class Gravity(AnyProblem):
    density_contrast: NumberOrFormula
    """The density below the interface minus that above, in kg/m³: a number or a formula in depth `z`."""
    reference_depth: Number = 0.0
    """The depth in km at which the interface gives no anomaly."""
    height: Number | None = None
    """The stations' height in km above depth 0. Default: what the data file states, else 0."""
    window: Window | None = None
    """The part of the data to use."""
    regional: NumberOrFormula | None = None
    """A field to subtract first: `constant` or `plane`, fitted to the data, or a formula in `x`, `y`."""
    regional_from: Literal["all", "edges"] = "all"
    """Fit the regional field to all data, or to the outer tenth on each side, as suits a basin."""
    padding: NonNegative = 0.0
    """Continue the interface level for this many km beyond the grid, against edge effects."""
    known_depths: KnownDepths | None = None
    """Wells or seismic depths to compare the result with. They do not steer it."""


class GravityProfile(Gravity):
    """2-D gravity: one interface under a line of stations."""

    type: Literal["gravity_profile"]
    grid: LineGrid = Field(default_factory=LineGrid)
    """Cell centres (s) and stations (t) in km. Formulas for the depth use `x`."""
    reference_follows_ground: bool = False
    """With `data.height`: no anomaly means an interface at the ground, as where basement crops out."""
    data: ProfileData | None = None
    """The measured anomaly in mGal."""


class GravitySurface(Gravity):
    """3-D gravity: one interface under a grid or scattered stations, flat or on a sphere."""

    type: Literal["gravity_surface"]
    grid: SurfaceGrid | None = None
    """The cells. Default: the data's grid. Formulas for the depth use `x` and `y`."""
    cell: Literal["prism", "line"] = "prism"
    """Exact prisms (tesseroids on a sphere), or vertical lines: the rectangle rule."""
    data: SurfaceData | None = None
    """The measured anomaly in mGal."""


class EllipticCoefficient(AnyProblem):
    """The coefficient c(y) of Δu = cu + f with ∂u/∂n = −qu + g, from u on the boundary."""

    type: Literal["elliptic_coefficient"]
    grid: Mesh = Field(default_factory=Mesh)
    """The mesh of triangles. Formulas for c (`true_solution`, `initial_guess`) use `y`."""
    f: NumberOrFormula = "40*exp(-x^2 - 8*(y - 0.5)^2)"
    """The source, in `x` and `y`."""
    q: NumberOrFormula = 0.1
    """The boundary's transfer coefficient, in `x` and `y`."""
    g: NumberOrFormula = 0.0
    """The boundary's flux, in `x`, `y` and the outward normal `nx`, `ny`."""
    data: CurveData | None = None
    """Measured u, with t the arc length anticlockwise from the lower left corner."""


class PythonModel(AnyProblem):
    """Your own forward function: the one type that runs code."""

    type: Literal["python"]
    forward: Text
    """`file.py:function`, which maps the unknowns to the data."""
    jacobian: Text | None = None
    """`file.py:function`, which returns a matrix or a LinearOperator. Default: finite differences."""
    grid: LineGrid = Field(default_factory=LineGrid)
    """`n` and `s` place the unknowns, for formulas in `s`. Default: as many as `initial_guess` lists."""
    data: CurveData | None = None
    """Measured data, in the order that the function returns them."""


PROBLEM_TYPES: dict[str, type[AnyProblem]] = {
    "fredholm": Fredholm,
    "gravity_profile": GravityProfile,
    "gravity_surface": GravitySurface,
    "elliptic_coefficient": EllipticCoefficient,
    "python": PythonModel,
}
