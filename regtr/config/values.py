"""The kinds of value that config keys take. Nothing is converted silently: `true` is no number."""

import keyword
import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from regtr.config.yaml_text import scalar
from regtr.core import units


class Section(BaseModel):
    """A block of keys. A key set to null is a key left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}


def shown(value: Any) -> str:
    text = "a block of keys" if isinstance(value, dict) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def number(value: Any) -> float:
    value = scalar(value.strip()) if isinstance(value, str) else value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number, got {shown(value)}")
    if not abs(value) <= 1e150:  # its square must be finite too
        raise ValueError(f"expected a finite number of size below 1e150, got {shown(value)}")
    return value


def _whole(value: Any) -> int:
    value = number(value)
    if value != int(value) or abs(value) >= 2**63:
        raise ValueError(f"expected a whole number below 2^63, got {shown(value)}")
    return int(value)


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError(f"expected text, got {shown(value)}; put it in quotes")
    return str(value).encode(errors="replace").decode()


def _formula(value: Any) -> float | str:
    if isinstance(value, dict | list | bool):
        raise ValueError(f"expected a number or a formula, got {shown(value)}")
    return value if isinstance(value, str) else number(value)


def _values(value: Any) -> float | str | list[float]:
    if value == []:
        raise ValueError("the list is empty")
    return [number(item) for item in value] if isinstance(value, list) else _formula(value)


def _pair(value: Any, read: Callable[[Any], Any]) -> list[Any]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f"expected two values as [low, high], got {shown(value)}")
    low, high = map(read, value)
    if low is not None and high is not None and low >= high:
        raise ValueError(f"the first value must be below the second, got [{low:g}, {high:g}]")
    return [low, high]


def bounds(value: Any) -> list[float | None]:
    pair = _pair(value, lambda end: end if end in (None, math.inf, -math.inf) else number(end))
    if pair[0] == math.inf or pair[1] == -math.inf:
        raise ValueError("no number lies within these bounds")
    return [None if end in (math.inf, -math.inf) else end for end in pair]


def _column(value: Any) -> str | int:
    if isinstance(value, str) or (isinstance(value, int) and not isinstance(value, bool) and value >= 1):
        return value
    raise ValueError(f"expected a column's name, or its number from 1, got {shown(value)}")


def _level(value: Any) -> float | str:
    if value == "auto" or number(value) >= 0:
        return value if value == "auto" else number(value)
    raise ValueError(f"expected auto or a number of at least 0, got {shown(value)}")


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value.isidentifier() or keyword.iskeyword(value):
        raise ValueError(f"{shown(value)} cannot be a name in formulas; choose another, such as H or rho0")
    return value


def unit_of(*dimensions: str) -> BeforeValidator:
    def read(value: Any) -> str:
        unit = units.parse(value) if isinstance(value, str) else None
        if unit is None or unit.dimension not in dimensions:
            raise ValueError(f"expected a unit such as {units.examples(*dimensions)}, got {shown(value)}")
        return unit.name

    return BeforeValidator(read)


Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(number)]
Fraction = Annotated[float, Field(gt=0, lt=1), BeforeValidator(number)]
AboveOne = Annotated[float, Field(gt=1), BeforeValidator(number)]
AutoOrNumber = Annotated[float | Literal["auto"], BeforeValidator(_level)]
Index = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Size = Annotated[int, Field(ge=2), BeforeValidator(_whole)]
Text = Annotated[str, BeforeValidator(_text)]
Name = Annotated[str, BeforeValidator(_name)]
PlaceUnit = Annotated[str, unit_of(units.LENGTH, units.ANGLE)]
LengthUnit = Annotated[str, unit_of(units.LENGTH)]
Column = Annotated[int | str, BeforeValidator(_column)]
NumberOrFormula = Annotated[float | str, BeforeValidator(_formula)]
Values = Annotated[float | str | list[float], BeforeValidator(_values)]
Interval = Annotated[
    list[float], Field(min_length=2, max_length=2), BeforeValidator(lambda value: _pair(value, number))
]
Bounds = Annotated[list[float | None], Field(min_length=2, max_length=2), BeforeValidator(bounds)]
