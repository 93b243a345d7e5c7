"""The keys of the blocks that name a gravity problem's files."""

from typing import Annotated, Any, Self, TypeAlias

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from regtr.config.problem import MapFile, Measurements, Points
from regtr.config.values import Column, LengthUnit, PlaceUnit, shown, unit_of
from regtr.core import units


def _number_or_column(value: Any) -> float | str:
    if isinstance(value, str) or (type(value) in (int, float) and 0 < value < 1e100):
        return value if isinstance(value, str) else float(value)
    raise ValueError(f"expected a number of km above 0, or a column's name, got {shown(value)}")


class StationData(MapFile, Measurements):
    height: Column | None = None
    """A column of station heights above depth 0."""
    unit: PlaceUnit | None = None
    """The unit of the file's coordinates, such as `km`, `m`, `ft` or `degree`.
    Default: what the file says, else km."""
    value_unit: Annotated[str, unit_of(units.ACCELERATION)] | None = None
    """The unit of the values, such as `mGal`, `uGal`, `gu` or `m/s2`.
    Default: what the file says, else mGal."""
    height_unit: LengthUnit | None = None
    """The unit of the heights.
    Default: what the file says, else that of the coordinates; m beside degrees."""


class ProfileData(StationData):
    x: Column | None = None
    """The column of distances along the profile or, with `y`, of eastings or longitudes."""
    y: Column | None = None
    """The column of northings or latitudes. The stations are then projected on the best line through them."""


class SurfaceData(StationData):
    x: Column | None = None
    """The column of eastings or longitudes."""
    y: Column | None = None
    """The column of northings or latitudes."""


class KnownDepths(Points):
    name: Column | None = None
    """The column of the wells' names, which messages, plots and tables then use."""
    depth: Column | None = None
    """The column of depths, positive down."""
    elevation: Column | None = None
    """In place of `depth`: the column of the interface's elevations, positive up."""
    from_ground: bool | None = None
    """`true` if the depths count from the ground at each well, as drilled. Default: from height 0."""
    depth_unit: LengthUnit | None = None
    """The unit of the depths or elevations, such as `km`, `m` or `ft`.
    Default: what the file says, else that of the data's coordinates or km."""

    @model_validator(mode="after")
    def _up_or_down(self) -> Self:
        if self.depth is not None and self.elevation is not None:
            raise ValueError("give `depth` or `elevation`, not both")
        return self


class Constraints(KnownDepths):
    sigma: Annotated[float | str, BeforeValidator(_number_or_column)] | None = None
    """The depths' standard deviation: a number in km, or a column's name. Default: learned."""
    minimum: Column | None = None
    """A column that is true where a well ended above the interface."""


ConstraintFiles: TypeAlias = Annotated[
    Annotated[Constraints, Tag("[file]")] | Annotated[list[Constraints], Field(min_length=1), Tag("[list]")],
    Discriminator(lambda value: "[list]" if isinstance(value, list) else "[file]"),
]
