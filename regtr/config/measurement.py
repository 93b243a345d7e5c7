"""The keys that state a whole experiment: unknown parameters, the signal, limits and several data sets."""

import re
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self, TypeAlias

from pydantic import Discriminator, Field, Tag, model_serializer, model_validator

from regtr.config.formula import as_parsed
from regtr.config.problem import AnyProblem, CurveData, Noise, Window
from regtr.config.values import Bounds, Name, Number, Positive, Section, Text
from regtr.errors import InputError

INTEGRAL = "integral"
_VARIABLES = ("t", "s", "x", INTEGRAL)


class Unknown(Section):
    start: Number
    """Where the search begins. Give its order of magnitude if you can: any unit will then do."""
    std: Positive | None = None
    """The standard deviation of a Gaussian prior about `start`. Default: a vague prior."""
    bounds: Bounds = [None, None]
    """Its lowest and highest value; null is no bound."""
    true_value: Number | None = None
    """The value that makes synthetic data."""

    @model_validator(mode="after")
    def _within_bounds(self) -> Self:
        low, high = self.bounds
        for key in ("start", "true_value"):
            value = getattr(self, key)
            if value is not None and (
                (low is not None and value < low) or (high is not None and value > high)
            ):
                ends = ", ".join("null" if end is None else f"{end:g}" for end in self.bounds)
                raise InputError(f"{value:g} lies outside the parameter's bounds [{ends}]", key=key)
        return self


Parameters: TypeAlias = dict[
    Name,
    Annotated[
        Annotated[Number, Tag("[plain]")] | Annotated[Unknown, Tag("[file]")],
        Discriminator(lambda value: "[file]" if isinstance(value, dict | Unknown) else "[plain]"),
    ],
]


def unknowns_in(parameters: Parameters) -> dict[str, Unknown]:
    return {name: each for name, each in parameters.items() if isinstance(each, Unknown)}


class DataSet(CurveData):
    # The problem's keys that a data set may have for itself.
    own_keys: ClassVar[tuple[str, ...]] = ("signal", "noise", "window", "parameters")

    ceiling: Number | None = None
    """Values at or above this say only that the signal reached it, as where a detector saturates."""
    floor: Number | None = None
    """The same for values at or below this, such as a detection limit."""
    name: Annotated[Text, Field(min_length=1)] | None = None
    """What plots and estimates call one of several data sets. Default: `data1`, `data2` and so on."""
    signal: Text | None = None
    """This data set's own, in place of the problem's."""
    noise: Noise | None = None
    """Likewise."""
    window: Window | None = None
    """Likewise."""
    parameters: Parameters = {}
    """Besides the problem's. An unknown one is reported as `NAME.PARAMETER`."""

    @model_serializer(mode="wrap")
    def _without_empty_parameters(self, handler: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """A stored config's keys make a sweep's run ids, which must stay those of earlier releases."""
        return {key: value for key, value in handler(self).items() if value != {}}

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.floor is not None and self.ceiling is not None and self.floor >= self.ceiling:
            raise InputError(f"must be below the ceiling, {self.ceiling:g}", key="floor")
        return self


def one_or_several(kind: type[DataSet]) -> Any:
    several = Annotated[list[kind], Field(min_length=1), Tag("[list]")]  # type: ignore[valid-type]
    return Annotated[
        Annotated[kind, Tag("[file]")] | several,
        Discriminator(lambda value: "[list]" if isinstance(value, list) else "[file]"),
    ]


class Measurement(AnyProblem):
    can_be_counted: ClassVar[bool] = True
    model_key: ClassVar[str | None] = None  # which the problem must have, or else each data set

    parameters: Parameters = {}  # type: ignore[assignment]
    """A mapping such as `{start: 5}` is an unknown. It may stand in `kernel` and `signal`, and a Python
    model gets it as a keyword argument."""
    signal: Text | None = None
    """What is measured: a formula in `integral`, `t` and the parameters. On `matrix` and `python`,
    `integral` is the model's output. Default: `integral`."""
    total: Number | None = None
    """The known ∫ x ds, as 1 for a distribution. For an image or a list, the sum of its values."""

    @property
    def constants(self) -> dict[str, float]:
        return {name: each for name, each in self.parameters.items() if not isinstance(each, Unknown)}

    @property
    def data_sets(self) -> dict[str, DataSet]:
        """By their keys."""
        data = getattr(self, "data", None)
        if isinstance(data, list):
            return {f"data.{at}": each for at, each in enumerate(data)}
        return {} if data is None else {"data": data}

    @property
    def names_of_sets(self) -> list[str]:
        return [each.name or f"data{at + 1}" for at, each in enumerate(self.data_sets.values())]

    def _blocks(self) -> list[tuple[str, Any]]:
        """The problem and its data sets, each after the prefix of its keys."""
        return [("", self), *((f"{key}.", each) for key, each in self.data_sets.items())]

    @property
    def keys_for_bayes(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for at, block in self._blocks():
            found |= {f"{at}parameters.{name}": "give it a number" for name in unknowns_in(block.parameters)}
            if block.noise and block.noise.is_counts:
                found[f"{at}noise.model"] = "give each value's standard deviation in a `sigma` column"
            for key in ("signal", "total", "ceiling", "floor"):
                if getattr(block, key, None) is not None:
                    found[at + key] = "remove this key"
        return found | ({"data": "give one data set"} if len(self.data_sets) > 1 else {})

    @model_validator(mode="after")
    def _one_source_of_data(self) -> Self:
        """A missing model comes first."""
        key, sets = self.model_key, self.data_sets
        if key and getattr(self, key) is None:
            lacking = [at for at, each in sets.items() if getattr(each, key) is None]
            if lacking or not sets:
                raise InputError(
                    f"this key is missing; add it. {type(self).model_fields[key].description}",
                    key=f"{lacking[0]}.{key}" if len(lacking) < len(sets) else key,
                )
        return super()._one_source_of_data()  # type: ignore[operator]

    @model_validator(mode="after")
    def _names_are_clear(self) -> Self:
        names, shared = self.names_of_sets, set(map(as_parsed, unknowns_in(self.parameters)))
        for at, key in enumerate(self.data_sets):
            if names[at] in names[:at]:
                raise InputError(f"the name '{names[at]}' is used twice; choose another", key=f"{key}.name")
        for prefix, block in self._blocks():
            written = [as_parsed(name) for name in block.parameters]
            for name, each in block.parameters.items():
                key, is_unknown = f"{prefix}parameters.{name}", isinstance(each, Unknown)
                if is_unknown and name in _VARIABLES:
                    raise InputError(
                        f"the name '{name}' is used twice: it is a variable of formulas", key=key
                    )
                if (prefix and as_parsed(name) in shared) or written.count(as_parsed(name)) > 1:
                    raise InputError(
                        f"the name '{name}' is used twice; state it once, for all data sets or for each",
                        key=key,
                    )
        for key in ("true_solution", "initial_guess"):
            text = getattr(self, key)
            if isinstance(text, str) and (used := shared & set(re.findall(r"\b[^\W\d]\w*", as_parsed(text)))):
                raise InputError(
                    f"'{min(used)}' is unknown, so only `kernel` and `signal` may use it", key=key
                )
        return self

    @model_validator(mode="after")
    def _fits_its_data(self) -> Self:
        for name, each in unknowns_in(self.parameters).items():
            if each.true_value is None and not self.is_measured:
                raise InputError("synthetic data need its `true_value`; add it", key=f"parameters.{name}")
        for key, data in self.data_sets.items():
            if (noise := data.noise or self.noise) and noise.is_counts and data.sigma is not None:
                raise InputError("counts have their own errors; remove this key", key=f"{key}.sigma")
        for prefix, block in self._blocks():
            if block.noise and block.noise.operator and (prefix or self.keys_for_bayes):
                raise InputError(
                    f"cannot be combined with `{next(iter(self.keys_for_bayes), 'data.noise')}`; remove it",
                    key=f"{prefix}noise.operator",
                )
        return self
