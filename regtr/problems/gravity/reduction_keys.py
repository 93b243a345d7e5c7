"""The keys of `reduce`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, create_model, model_validator

from regtr.config.problem import Points, file_alone
from regtr.config.values import Column, LengthUnit, NonNegative, Section
from regtr.errors import InputError

_DENSITIES = (500.0, 6000.0)  # kg/m³: from below ice to above any ore body that makes a hill


class Terrain(Points):
    value: Column | None = None
    """The column, or a grid file's variable, of the ground's heights. They are positive up."""
    value_unit: LengthUnit | None = None
    """The unit of the heights. Default: what the file says, else m."""


_START = "What `data.value` is: observed gravity, or a free-air anomaly, which lacks normal gravity."
# `from` is a word of Python's own, which no class statement can declare.
_FROM: dict[str, Any] = {"from": (Literal["observed", "free_air"], Field("observed", description=_START))}
_From: Any = create_model("_From", __base__=Section, **_FROM)


class Reduce(_From):
    density: NonNegative = 2670.0
    """Of the rock above height 0, in kg/m³. With 0, only normal gravity is removed."""
    terrain: Annotated[
        Terrain | None, BeforeValidator(file_alone, json_schema_input_type=Terrain | str | None)
    ] = None
    """A grid of the ground's heights, whose attraction is removed in place of a slab's.
    `dem.tif` is short for `{file: dem.tif}`."""
    keep_slab: bool = False
    """For stations on the ground: remove the slab, and let `terrain` only correct it. Neither the model's
    edge nor its error at a station then shows."""
    water_density: NonNegative | None = None
    """Of what fills the terrain below height 0. Default: 1030, or 0 if a station stands below height 0."""

    @property
    def is_observed(self) -> bool:
        return bool(getattr(self, "from") == "observed")

    @model_validator(mode="after")
    def _make_sense(self) -> Self:
        if self.density and not _DENSITIES[0] <= self.density <= _DENSITIES[1]:
            raise InputError(f"is in kg/m³, such as 2670; no rock has {self.density:g}", key="density")
        for key in ("keep_slab", "water_density"):
            if getattr(self, key) and self.terrain is None:
                raise InputError("needs `terrain`; add that, or remove this key", key=key)
        return self
