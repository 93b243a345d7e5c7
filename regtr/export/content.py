"""What is exported, whatever the format: grids and layers, in the data's own coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from regtr.core.operator import Array
from regtr.core.units import Unit
from regtr.errors import InputError
from regtr.store.interfaces import Interface, interfaces, regional_on_cells, sensed, station_places
from regtr.store.labelled import band_descriptions
from regtr.store.result import Result, Table

_LEVELS = 12  # about as many contours as a printed map takes
_MOST_LEVELS = 1000
# A layer's column, and the stored array that it comes from.
_OF_STATIONS = {
    "observed": "observed",
    "normal_gravity": "normal_gravity",
    "bouguer_correction": "bouguer_correction",
    "anomaly": "data",
    "fitted": "fitted",
    "regional": "regional",
}
_OF_WELLS = {"held_out": "cv_predicted", "held_out_lower": "cv_lower", "held_out_upper": "cv_upper"}
_WELL_FLAGS = {"ended_above": "constraint_is_minimum", "is_outlier": "constraint_is_outlier"}


@dataclass(frozen=True)
class Grid:
    name: str
    values: Array  # shaped like the solution
    unit: str
    meaning: str


@dataclass(frozen=True)
class Layer:
    name: str
    places: Array  # a row for each point or vertex, in km or degrees
    columns: Table  # a row for each point or line
    line: Any = None  # of lines: the one that each vertex belongs to


class Content:
    def __init__(self, result: Result, unit: Unit, step: float | None) -> None:
        """`unit` is that of depths, and of the contours' `step`."""
        self._result, self._unit, self._step = result, unit, step
        self.is_sensed = sensed(result)
        self._interfaces = [(prefix, each) for each in interfaces(result) for prefix in _prefixes(each)]

    def _length(self, km: Array) -> Array:
        return km / self._unit.factor + 0.0

    def _blanked(self, values: Array) -> Array:
        return np.where(self.is_sensed & np.isfinite(values), values, np.nan)

    def grids(self) -> Iterator[Grid]:
        result, bands = self._result, band_descriptions(self._result.summary)
        for prefix, interface in self._interfaces:
            arrays, depth = interface.result.arrays, interface.result.x
            top = "height 0" if interface.top is None else "the ground, or the interface above,"
            lengths = {
                "depth": (depth, "below height 0, positive down"),
                "elevation": (-depth, "above height 0, positive up"),
                "thickness": (interface.thickness, f"from {top} down to the interface"),
            }
            for name, key in (
                ("std", "band_std"),
                ("lower_depth", "band_lower"),
                ("upper_depth", "band_upper"),
            ):
                if key in arrays:
                    lengths[name] = arrays[key], bands.get(key, "")
            for name, (km, meaning) in lengths.items():
                yield Grid(prefix + name, self._blanked(self._length(km)), self._unit.name, meaning)
        if "regional" in result.arrays:
            field = self._blanked(regional_on_cells(result))
            yield Grid("regional", field, "mGal", "the gravity that has other sources than the interface")

    def layers(self) -> Iterator[Layer]:
        yield self._stations()
        for prefix, interface in self._interfaces:
            yield from self._wells(prefix, interface.result.arrays)
            if self._result.x.ndim == 2:
                yield from self._contours(
                    f"{prefix}contours", interface.result.x, {"depth": 1, "elevation": -1}
                )
                if interface.top is not None:
                    yield from self._contours(
                        f"{prefix}thickness_contours", interface.thickness, {"thickness": 1}
                    )
        if wells := self._result.summary.get("next_wells"):
            places = np.array([[well[axis] for axis in "xy"[: self._result.x.ndim]] for well in wells], float)
            left = np.array([well["variance_left"] for well in wells], float)
            yield Layer("next_wells", places, {"order": np.arange(1, left.size + 1), "variance_left": left})

    def _stations(self) -> Layer:
        arrays, columns = self._result.arrays, {}
        if "station_height" in arrays:
            columns[f"height_{self._unit.name}"] = self._length(arrays["station_height"])
        columns |= {f"{name}_mgal": arrays[key] for name, key in _OF_STATIONS.items() if key in arrays}
        columns["misfit_mgal"] = arrays["data"] - arrays["fitted"]
        if "is_outlier" in arrays:
            columns["is_outlier"] = arrays["is_outlier"] == 1
        rows = np.isfinite(arrays["data"]).ravel()
        columns = {name: values.ravel()[rows] for name, values in columns.items()}
        return Layer("stations", station_places(self._result)[rows], columns)

    def _wells(self, prefix: str, arrays: Table) -> Iterator[Layer]:
        """Those that steered the result, and those that it was only compared with."""
        for group, name in (("constraint", "wells"), ("known", "known_depths")):
            if (depth := arrays.get(f"{group}_depth")) is None:
                continue
            fitted = arrays.get(f"{group}_fitted", np.full(depth.size, np.nan))
            lengths = {"depth": depth, "elevation": -depth, "fitted": fitted, "misfit": fitted - depth}
            columns = {"name": arrays[f"{group}_name"].astype(object)} if f"{group}_name" in arrays else {}
            flags = {}
            if group == "constraint":
                lengths |= {column: arrays[key] for column, key in _OF_WELLS.items() if key in arrays}
                flags = {column: arrays[key] == 1 for column, key in _WELL_FLAGS.items() if key in arrays}
            columns |= {f"{column}_{self._unit.name}": self._length(km) for column, km in lengths.items()}
            places = np.column_stack([arrays[f"{group}_{axis}"] for axis in "xy"[: self._result.x.ndim]])
            yield Layer(prefix + name, places, columns | flags)

    def _contours(self, name: str, km: Array, signs: dict[str, int]) -> Iterator[Layer]:
        from contourpy import contour_generator

        values = self._blanked(self._length(km))
        if not np.isfinite(values).any():
            return
        tracer = contour_generator(
            self._result.arrays["x"], self._result.arrays["y"], np.ma.masked_invalid(values)
        )
        found = [
            (level, line) for level in self._levels(values) for line in tracer.lines(level) if len(line) > 1
        ]
        if found:
            levels, lines = np.array([level for level, _ in found]), [np.asarray(line) for _, line in found]
            columns = {f"{column}_{self._unit.name}": sign * levels + 0.0 for column, sign in signs.items()}
            which = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
            yield Layer(name, np.concatenate(lines), columns, which)

    def _levels(self, values: Array) -> list[float]:
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if high - low <= 1e-9 * max(-low, high):
            return []
        power = 10 ** np.floor(np.log10((high - low) / _LEVELS))
        step = self._step or next(power * k for k in (1, 2, 5, 10) if high - low <= 1.5 * _LEVELS * power * k)
        if (high - low) / step > _MOST_LEVELS:
            raise InputError(
                f"a step of {step:g} {self._unit.name} gives over {_MOST_LEVELS:,} levels from {low:.4g} to "
                f"{high:.4g}. The step is in the unit of --unit",
                key="--contours",
            )
        counts = range(int(np.floor(low / step)) + 1, int(np.ceil(high / step)))
        return [float(f"{count * step:.12g}") for count in counts]


def _prefixes(interface: Interface) -> list[str]:
    return [""] * interface.is_main + [f"{interface.name}."] * bool(interface.name)
