"""Which unit each column of a gravity file is in: the config's word, else the file's, else the usual one."""

from dataclasses import dataclass

import numpy as np

from regtr.core import units
from regtr.core.operator import Array
from regtr.core.units import ANGLE, LENGTH, Unit
from regtr.errors import InputError
from regtr.formats import Dataset
from regtr.formats.columns import LATITUDE, LONGITUDE, stem
from regtr.problems.base import Context

_EQUATOR = 40_075.0  # km
_LARGEST_COORDINATE = 100_000.0  # km; an easting that starts with its zone's number reaches 61,000
_WIDEST_PLANE = 5000.0  # km; a survey of that size would come in degrees


def unit_named(name: str) -> Unit:
    unit = units.parse(name)
    assert unit is not None
    return unit


@dataclass(frozen=True)
class Converter:
    """Converts the columns of one file in place, and says what it has done. `block` is its config key."""

    dataset: Dataset
    file: str
    block: str
    context: Context

    def convert(
        self,
        role: str,
        dimensions: tuple[str, ...],
        key: str,
        given: str | None,
        usual: Unit,
        why: str = "assumed",
    ) -> Unit:
        """`given` is the config's unit at `key`. Where it and the file are silent, `usual` holds."""
        stated, key = self.dataset.units.get(role), self.key(key)
        own = stated and units.parse(stated.text)
        if given:
            unit, source = unit_named(given), f"from `{key}`"
            if stated and not (own and own.equals(unit)):
                self.context.warnings.append(
                    f"{self.file}: {role} looks to be in {own.name if own else repr(stated.text[:40])}, by "
                    f"{stated.source}, but `{key}` is {unit.name} and is used."
                )
        elif stated is None:
            unit, source = usual, why
            self._mind_hints(role, usual, key)
        elif own and own.dimension in dimensions:
            unit, source = own, f"from {stated.source}"
        else:
            what = f"is {own.dimension}, not {' or '.join(dimensions)}" if own else "is no known unit"
            raise InputError(
                f"{stated.source} gives {role} in '{stated.text[:40]}', which {what}. If this is the right "
                f"column, set `{key}` to its unit, such as {units.examples(*dimensions)}",
                file=self.file,
            )
        self.dataset.columns[role] = self.dataset.columns[role] * unit.factor
        notes, lead = self.context.notes, f"Units of {self.file}:"
        so_far = notes.pop().removesuffix(".") + ";" if notes and notes[-1].startswith(lead) else lead
        notes.append(f"{so_far} {role} in {unit.name}, {source}.")
        return unit

    def _mind_hints(self, role: str, usual: Unit, key: str) -> None:
        mentioned = [(unit_named(hint.text), hint.source) for hint in self.dataset.hints]
        others = [(unit, source) for unit, source in mentioned if unit.dimension == usual.dimension]
        if role in ("x", "value") and others and not any(unit.equals(usual) for unit, _ in others):
            self.context.warnings.append(
                f"{self.file}: {others[0][1]} mentions {others[0][0].name}, but not for which column, "
                f"so {role} was taken to be in {usual.name}. Set `{key}`."
            )

    def key(self, name: str) -> str:
        return f"{self.block.removeprefix('problem.')}.{name}"

    def record(self, name: str, value: str) -> None:
        """Fill in a key of the result's config."""
        if self.block.startswith("problem."):
            self.context.defaults[self.key(name)] = value

    def errors_like(self, role: str, unit: Unit, key: str, given: str | None) -> None:
        """σ is in the unit of `role`, unless the file gives it another one that makes sense."""
        own, main = (self.dataset.units.get(each) for each in ("sigma", role))
        parsed = own and units.parse(own.text)
        is_apart = (
            parsed and parsed.dimension == unit.dimension and not (main and parsed == units.parse(main.text))
        )
        self.convert("sigma", (unit.dimension,), key, None if is_apart else given, unit, f"as {role} is")

    def places(self, given: str | None, usual: Unit | None = None) -> dict[str, Unit]:
        """x and y. An axis of which nothing is said is like the other, else like `usual`, the data's."""
        axes = sorted(
            self.dataset.columns.keys() & {"x", "y"}, key=lambda a: (a not in self.dataset.units, a)
        )
        is_assumed = not given and usual is None and axes[0] not in self.dataset.units
        fallback, why = (usual, "as the data's is") if usual else (unit_named("km"), "assumed")
        if is_assumed and self._cannot_be_km(axes):
            fallback = unit_named("m")
        found: dict[str, Unit] = {}
        for axis in axes:
            found[axis] = self.convert(axis, (LENGTH, ANGLE), "unit", given, fallback, why)
            if axis in self.dataset.units and found[axis].factor > 0:
                fallback, why = found[axis], f"as {axis} is"
        if len({unit.dimension for unit in found.values()}) > 1:
            raise InputError(
                f"x is in {found['x'].name} and y in {found['y'].name}. Check `{self.key('x')}` and "
                f"`{self.key('y')}`, or set `{self.key('unit')}`",
                file=self.file,
            )
        if found["x"].name == "km" and usual is None:
            self._doubt_km(axes)
        if is_assumed and found["x"].name == "km" and len(axes) == 2:
            self._doubt_degrees()
        if len(set(found.values())) == 1 and usual is None:
            self.record("unit", found["x"].name)
        return found

    def _extent(self, axes: list[str]) -> tuple[float, float]:
        columns = [self.dataset.columns[axis] for axis in axes]
        return max(float(np.ptp(c)) for c in columns), max(float(np.abs(c).max()) for c in columns)

    def _cannot_be_km(self, axes: list[str]) -> bool:
        span, reach = self._extent(axes)
        if is_too_large := span > _EQUATOR or reach > _LARGEST_COORDINATE:
            self.context.warnings.append(
                f"{self.file} states no unit, and its coordinates reach {reach:,.0f}, which cannot be km. "
                f"They were taken to be in metres: confirm with `{self.key('unit')}: m`, or set it to ft."
            )
        return is_too_large

    def _doubt_degrees(self) -> None:
        if look_like_degrees(*(self.dataset.columns[axis] for axis in "xy")):
            self.context.warnings.append(
                f"{self.file} states no unit, so its coordinates were taken as km, but they look like "
                f"longitudes and latitudes. Set `{self.key('unit')}` to degree, or to km to confirm them."
            )

    def _doubt_km(self, axes: list[str]) -> None:
        span, reach = self._extent(axes)
        if span > _WIDEST_PLANE or reach > _LARGEST_COORDINATE:
            size = f"span {span:,.0f}" if span > _WIDEST_PLANE else f"reach {reach:,.0f}"
            self.context.warnings.append(
                f"The data {size} km. If the file is in metres, set `{self.key('unit')}: m`."
            )


def look_like_degrees(x: Array, y: Array) -> bool:
    """A local grid in km starts near 0, or else is numbered far beyond the range of degrees."""
    span, reach = max(np.ptp(x), np.ptp(y)), max(np.abs(x).max(), np.abs(y).max())
    return bool(np.abs(x).max() <= 360 and np.abs(y).max() <= 90 and span < reach / 10)


def is_angle(name: object) -> bool:
    return isinstance(name, str) and stem(name) in LONGITUDE | LATITUDE
