"""The keys of `derived`: single numbers that follow from the solution and the parameters."""

from typing import Annotated, Any, Self, TypeAlias

from pydantic import BeforeValidator, Discriminator, Tag, model_validator

from regtr.config.problem import MapFile
from regtr.config.values import Interval, Name, NumberOrFormula, Section, Text, number, shown
from regtr.errors import InputError

KINDS = ("integral", "at", "volume")
ALL = "all"


def _place(value: Any) -> float | list[float]:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError(f"expected a number, or [x, y] on a map, got {shown(value)}")
    return [number(each) for each in value] if isinstance(value, list) else number(value)


def _form(value: Any) -> str:
    return "[file]" if isinstance(value, dict | Section) else "[plain]"


def _area(value: Any) -> Any:
    return value if value == ALL or _form(value) == "[file]" else {"file": value}


_Area: TypeAlias = Annotated[
    Annotated[str, Tag("[plain]")] | Annotated[MapFile, Tag("[file]")], Discriminator(_form)
]


class Quantity(Section):
    integral: NumberOrFormula | None = None
    """A formula in the solution `x` and in `s`, to integrate over ds. On an image it is summed over the
    pixels, and is in `value`, `x` and `y`."""
    range: Interval | None = None
    """The part of s to integrate over. Default: all."""
    at: Annotated[float | list[float], BeforeValidator(_place)] | None = None
    """The solution at this place: a number, or `[x, y]` on a map, in the results' coordinates."""
    volume: Annotated[_Area, BeforeValidator(_area)] | None = None
    """For gravity: km³ between the reference and the interface, in `all` cells or in a file's polygons."""
    interface: Text | None = None
    """Which of several interfaces is meant. Default: the first unknown one."""

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(given := [kind for kind in KINDS if getattr(self, kind) is not None]) != 1:
            raise ValueError(f"give exactly one of {', '.join(KINDS)}, not {' and '.join(given) or 'none'}")
        if self.range and self.integral is None:
            raise InputError("only an `integral` has a range; remove this key", key="range")
        return self


Entry: TypeAlias = Annotated[
    Annotated[NumberOrFormula, Tag("[plain]")] | Annotated[Quantity, Tag("[file]")], Discriminator(_form)
]
Derived: TypeAlias = dict[Name, Entry]
