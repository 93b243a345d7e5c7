"""The keys of the two gravity types."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from regtr.config.problem import (
    AnyProblem,
    BoundsOrFiles,
    FormulaOrFile,
    LineGrid,
    NumberOrFile,
    Points,
    Values,
    ValuesOrFile,
    file_alone,
)
from regtr.config.values import (
    Name,
    NonNegative,
    Number,
    NumberOrFormula,
    Positive,
    Section,
    Size,
    Text,
)
from regtr.errors import InputError
from regtr.problems.gravity.files import ConstraintFiles, KnownDepths, ProfileData, SurfaceData
from regtr.problems.gravity.reduction_keys import Reduce


class SurfaceGrid(Section):
    nx: Size | None = None
    """Cells from west to east. Default: as many as span the data."""
    ny: Size | None = None
    """Cells from south to north. Default: nx if that is given, else as many as span the data."""
    dx: Positive | None = None
    """The spacing in km (degrees on a sphere), whatever the file's unit.
    Default: that which spans the data, else 1."""
    dy: Positive | None = None
    """The spacing in y. Default: that which spans the data, else dx."""
    x0: Number | None = None
    """The first node's x. Default: the data's smallest, else 0."""
    y0: Number | None = None
    """The first node's y. Default: the data's smallest, else 0."""


class _OfOneInterface(Section):
    initial_guess: ValuesOrFile | None = None
    """A number, formula, list or file. Default: the reference depth."""
    bounds: BoundsOrFiles = Field([None, None])
    """The least and greatest depth, each a number or a file; null is no bound. The ground always is one."""
    density_contrast: FormulaOrFile | None = None
    """Required. The density below the interface minus that above, in kg/m³: a number, a file, or a formula in
    depth `z`, `x` and `y`."""
    density_contrast_std: NonNegative = 0.0
    """The contrast's standard deviation. A factor on the contrast is then learned."""
    reference_depth: NumberOrFile = 0.0
    """The depth in km at which the interface gives no anomaly: a number or a file."""
    reference_depth_std: NonNegative = 0.0
    """Its standard deviation in km. A shift of the reference depth is then learned."""
    reference_follows_ground: bool = False
    """With `data.height`: no anomaly means an interface at the ground, as where basement crops out."""
    known_depths: KnownDepths | None = None
    """Wells or seismic depths to compare the result with. They do not steer it."""
    constraints: ConstraintFiles | None = None
    """Wells or seismic depths that steer the result: a file, or a list of files."""
    outcrop: Annotated[
        Points | None, BeforeValidator(file_alone, json_schema_input_type=Points | str | None)
    ] = None
    """Polygons, lines or points at which the interface is at the ground."""

    def changed(self, keys: Iterable[str]) -> list[str]:
        """Those that differ from their defaults. A result's config states them all."""
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]

    def require_contrast(self) -> None:
        if self.density_contrast is None:
            raise InputError(
                "this key is missing; add it. It is the density below the interface minus that above, in "
                "kg/m³",
                key="density_contrast",
            )


OWN_KEYS = (*_OfOneInterface.model_fields, "true_solution")
_OF_A_KNOWN_ONE = ("density_contrast", "reference_depth", "reference_follows_ground")


class Boundary(_OfOneInterface):
    name: Name
    """Its arrays are `NAME.solution` and so on."""
    depth: ValuesOrFile | None = None
    """Its depth in km, if that is known: a number, formula, list or file."""
    true_solution: Values | None = None
    """A formula or list. It makes the synthetic data or, beside `data`, is a reference to compare with."""

    @model_validator(mode="after")
    def _known_or_unknown(self) -> Self:
        self.require_contrast()
        if self.depth is not None and (keys := self.changed(k for k in OWN_KEYS if k not in _OF_A_KNOWN_ONE)):
            raise InputError("an interface with a `depth` is known; remove this key, or `depth`", key=keys[0])
        return self


class Gravity(_OfOneInterface, AnyProblem):  # type: ignore[misc]
    interfaces: Annotated[list[Boundary], Field(min_length=1)] | None = None
    """Several interfaces, from the top down. Each takes the keys of a single one, and a `name`."""
    crs: Text | None = None
    """The reference system of the cells and the results, such as `EPSG:26911`. Default: the stations'."""
    height: Number | None = None
    """The stations' height in km above depth 0. Default: what the data file states, else 0."""
    reduce: Reduce | None = None
    """Turns observed gravity, or a free-air anomaly, into the Bouguer anomaly that is inverted."""
    regional: NumberOrFormula | None = None
    """A field to subtract first: `constant` or `plane`, fitted to the data, or a formula in `x`, `y`.
    `learn` finds a smooth one together with the interface."""
    regional_from: Literal["all", "edges"] = "all"
    """Fit the regional field to all data, or to the outer tenth on each side, as suits a basin."""
    padding: NonNegative = 0.0
    """Continue the interface level for this many km beyond the grid, against edge effects. With `regional:
    learn` it is continued in any case."""

    def alone(self, entry: Boundary) -> Self:
        """The config of this interface only."""
        own = {key: getattr(entry, key) for key in OWN_KEYS if key in entry.model_fields_set}
        return self.model_copy(update=own | {"interfaces": None})

    @property
    def _each(self) -> "list[Boundary] | list[Self]":
        return [self] if self.interfaces is None else self.interfaces

    @property
    def main(self) -> Self:
        """That of the first unknown interface."""
        return next((self.alone(each) for each in self.interfaces or () if each.depth is None), self)

    @property
    def has_truth(self) -> bool:
        return all(
            each.true_solution is not None or getattr(each, "depth", None) is not None for each in self._each
        )

    @property
    def keys_for_bayes(self) -> dict[str, str]:
        if self.interfaces and self.interfaces[1:]:
            return {"interfaces": "state one interface"}
        main, place = self.main, "interfaces.0." if self.interfaces else ""
        stated = {
            "constraints": "give these depths as `known_depths`, which only compares",
            "outcrop": "give the ground's depth there as a file in `bounds`",
            "density_contrast_std": "remove this key",
            "reference_depth_std": "remove this key",
        }
        keys = {place + key: instead for key, instead in stated.items() if getattr(main, key)}
        if self.regional == "learn":
            keys["regional"] = "subtract a `constant`, a `plane` or a formula"
        return keys

    @property
    def obstacle_to_validation(self) -> str | None:
        if any(each.constraints for each in self._each):
            return None
        return (
            "this holds out `problem.constraints` in turn, and there are none. Give your wells there "
            "(`known_depths` only compares), or remove this block"
        )

    @model_validator(mode="after")
    def _one_or_several(self) -> Self:
        if self.interfaces is None:
            self.require_contrast()
            return self
        if keys := self.changed(OWN_KEYS):
            raise InputError("with `interfaces`, each states its own; move this key there", key=keys[0])
        names = [each.name for each in self.interfaces]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise InputError(
                    f"the name '{name}' is used twice; choose another", key=f"interfaces.{index}.name"
                )
        if all(each.depth is not None for each in self.interfaces):
            raise InputError("all have a `depth`, which leaves nothing to find", key="interfaces")
        if self.data_refinement > 1 and any(
            not isinstance(each.true_solution if each.depth is None else each.depth, str | float)
            for each in self.interfaces
        ):
            raise InputError("needs a formula for every interface", key="data_refinement")
        return self

    @model_validator(mode="after")
    def _fit_the_data(self) -> Self:
        data = getattr(self, "data", None)
        for key in ("regional", "reduce", "crs"):
            if data is None and getattr(self, key) is not None:
                raise InputError("applies to measured `data` only; remove this key", key=key)
        if data and data.height is not None and self.height is not None:
            raise InputError("`data.height` already gives the stations' heights; remove one", key="height")
        if self.regional == "learn" and self.regional_from != "all":
            raise InputError("a learned regional field uses all data; remove this key", key="regional_from")
        return self


class GravityProfile(Gravity):
    """2-D gravity: one interface under a line of stations."""

    type: Literal["gravity_profile"]
    grid: LineGrid = Field(default_factory=LineGrid)
    """Cell centres (s) and stations (t) in km. Formulas for the depth use `x`."""
    data: ProfileData | None = None
    """The measured anomaly in mGal."""


class GravitySurface(Gravity):
    """3-D gravity: one interface under a grid or scattered stations, flat or on a sphere."""

    type: Literal["gravity_surface"]
    grid: SurfaceGrid | None = None
    """The cells. Default: the data's grid, or one that suits the stations. Formulas use `x` and `y`."""
    cell: Literal["prism", "line"] = "prism"
    """Exact prisms (tesseroids on a sphere), or vertical lines: the rectangle rule."""
    data: SurfaceData | None = None
    """The measured anomaly in mGal."""
