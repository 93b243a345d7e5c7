"""The keys of the two gravity types."""

from typing import Literal

from pydantic import Field

from regtr.config.problem import AnyProblem, LineGrid
from regtr.config.values import (
    NonNegative,
    Number,
    NumberOrFormula,
    Positive,
    Section,
    Size,
)
from regtr.problems.gravity.files import KnownDepths, ProfileData, SurfaceData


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


class Gravity(AnyProblem):
    density_contrast: NumberOrFormula
    """The density below the interface minus that above, in kg/m³: a number or a formula in depth `z`."""
    reference_depth: Number = 0.0
    """The depth in km at which the interface gives no anomaly."""
    height: Number | None = None
    """The stations' height in km above depth 0. Default: what the data file states, else 0."""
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
