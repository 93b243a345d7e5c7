"""Synthetic maps of a basin over a raised Moho, from Harmonica's prisms. Each is seeded."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.survey_cases import Surface, random_field, table_file
from regtr.core.operator import Array

MARGINS = 10
_SIDE, _FINE = 200.0, 64  # km, and prisms along a side
_STATIONS, _WELLS, _PICKS = 400, 15, 6
_NOISE, _WELL_NOISE, _PICK_NOISE = 0.3, 0.03, 0.5  # mGal, km and km; the configs state none
_LAYERS = {"basement": (350.0, 1.0), "moho": (450.0, 30.0)}  # contrast and reference depth


@dataclass(frozen=True)
class Margin:
    joint: dict[str, Any]  # the config's block with both interfaces
    single: dict[str, Any]  # and with the basement alone
    basement: Surface
    moho: Surface


def margin(number: int) -> Margin:
    """The Moho makes up for 50–100% of the basin's lack of mass, more widely, to one side, and with its own
    relief."""
    random = np.random.default_rng([15, number])
    centre, turn = random.uniform(0.42, 0.58, 2) * _SIDE, random.uniform(0, np.pi)
    long, wide, deepest = random.uniform(40, 55), random.uniform(22, 32), random.uniform(3, 6)
    rough, own = random_field(random, 25.0, 1.5), random_field(random, 70.0, 2.5)
    wider, aside, share = random.uniform(1.0, 1.5), random.normal(0, 6, 2), random.uniform(0.5, 1.0)

    def bowl(x: Array, y: Array, spread: float = 1.0) -> Array:
        along = ((x - centre[0]) * np.cos(turn) + (y - centre[1]) * np.sin(turn)) / long
        across = ((y - centre[1]) * np.cos(turn) - (x - centre[0]) * np.sin(turn)) / wide
        return deepest * np.exp(-(along**2 + across**2) / spread**2)

    def basement(x: Array, y: Array) -> Array:
        return _LAYERS["basement"][1] + bowl(x, y) * (1 + 0.2 * rough(x, y)) + 0.08 * rough(y, x)

    def moho(x: Array, y: Array) -> Array:
        ratio = share * _LAYERS["basement"][0] / _LAYERS["moho"][0]
        return _LAYERS["moho"][1] - ratio * bowl(x - aside[0], y - aside[1], wider) + 0.5 * own(x, y)

    surfaces, (x, y) = {"basement": basement, "moho": moho}, random.uniform(0, _SIDE, (2, _STATIONS))
    noise = random.normal(0, _NOISE, _STATIONS)

    def stations() -> Array:
        import harmonica

        centres = (
            (np.arange(_FINE) + 0.5) / _FINE * 1.3 - 0.15
        ) * _SIDE  # the interfaces go on beyond the survey
        (east, north), half, anomaly = (
            np.meshgrid(centres, centres),
            (centres[1] - centres[0]) / 2,
            noise - 40,
        )
        for name, (contrast, reference) in _LAYERS.items():
            depth = surfaces[name](east, north)
            sides = east - half, east + half, north - half, north + half
            prisms = np.stack([*sides, -np.maximum(depth, reference), -np.minimum(depth, reference)], axis=-1)
            densities = (contrast * np.sign(reference - depth)).ravel()
            places = 1000 * x, 1000 * y, 0 * x
            anomaly = anomaly + harmonica.prism_gravity(
                places, 1000 * prisms.reshape(-1, 6), densities, "g_z"
            )
        return np.column_stack([x, y, anomaly + 0.03 * x])

    def entry(name: str, count: int, error: float) -> dict[str, Any]:
        at = random.uniform(0.15 * _SIDE, 0.85 * _SIDE, (2, count))
        picks = np.column_stack([*at, surfaces[name](*at) + random.normal(0, error, count)])
        file = table_file(f"margin_{number}_{name}.csv", "x_km,y_km,depth_km", lambda: picks, __file__)
        contrast, reference = _LAYERS[name]
        return {"density_contrast": contrast, "reference_depth": reference, "constraints": {"file": file}}

    data = table_file(f"margin_{number}.csv", "x_km,y_km,anomaly_mgal", stations, __file__)
    common = {"type": "gravity_surface", "data": {"file": data}, "regional": "learn", "grid": {"dx": 6}}
    upper, lower = entry("basement", _WELLS, _WELL_NOISE), entry("moho", _PICKS, _PICK_NOISE)
    interfaces = [{"name": "basement", **upper}, {"name": "moho", **lower}]
    return Margin(common | {"interfaces": interfaces}, common | upper, basement, moho)
