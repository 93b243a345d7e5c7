"""Synthetic surveys with a known answer: ten basins with wells, and a Moho with seismic depths.

Each is seeded. Its tables are made on first use and kept in the temporary folder.
"""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from regtr.core.operator import Array
from regtr.physics.gravity.operators import surface_operator
from regtr.physics.gravity.tesseroid import EARTH_RADIUS

Surface = Callable[[Array, Array], Array]

BASINS = 10
_SIDE = 40.0  # km
_FINE = 100  # prisms along a side for Harmonica: some three to each of the inversion's cells
_STATIONS, _WELLS, _OUTLIERS = 400, 15, 2
_NOISE, _WELL_NOISE = 0.2, 0.02  # mGal and km; the configs state neither
_SEISMIC, _CLUSTERS = 500, 25
_SCATTER, _MISFIT = 3.0, 5.0  # km


@dataclass(frozen=True)
class Case:
    name: str
    problem: dict[str, Any]  # the config's block, with everything that is known of the survey
    depth: Surface  # km: what a well without error would find
    wells: Array  # rows of x, y and depth, in km or degrees
    contrast: float  # the true one
    sites: Array | None = None  # x and y of many places like the wells'
    ground: Surface | None = None  # its depth, where the basement crops out

    def gravity_alone(self, **keys: Any) -> dict[str, Any]:
        """A config for the default solver, which knows neither wells nor doubts."""
        unused = ("constraints", "density_contrast_std", "regional")
        return {"problem": {key: value for key, value in self.problem.items() if key not in unused} | keys}


def table_file(name: str, header: str, make: Callable[[], Array], maker: str = __file__) -> str:
    """The path of a table. A change to the file `maker` makes all of them anew."""
    version = hashlib.sha256(Path(maker).read_bytes()).hexdigest()[:12]
    path = Path(tempfile.gettempdir(), f"regtr-surveys-{version}", name)
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as stream:
            np.savetxt(stream, make(), "%.4f", ",", header=header, comments="")
        Path(stream.name).replace(path)
    return str(path)


def random_field(random: np.random.Generator, length: float, smoothness: float, dimensions: int = 2) -> Any:
    """A random Matérn field of unit variance, as a sum of plane waves."""
    count = 200
    spread = np.sqrt(2 * smoothness / random.chisquare(2 * smoothness, (count, 1))) / length
    waves, phases = spread * random.normal(size=(count, dimensions)), random.uniform(0, 2 * np.pi, count)

    def field(*coordinates: Array) -> Array:
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1)
        return np.sqrt(2 / count) * np.cos(points @ waves.T + phases).sum(axis=-1)

    return field


def _thickness(kind: str, random: np.random.Generator) -> Surface:
    centre, turn = random.uniform(0.42, 0.58, 2) * _SIDE, random.uniform(0, np.pi)
    long, wide, deepest = random.uniform(10, 13), random.uniform(6, 8), random.uniform(2, 3.5)
    roughness = random_field(random, 5.0, 1.5)

    def thickness(x: Array, y: Array) -> Array:
        along = ((x - centre[0]) * np.cos(turn) + (y - centre[1]) * np.sin(turn)) / long
        across = ((y - centre[1]) * np.cos(turn) - (x - centre[0]) * np.sin(turn)) / wide
        bowl = np.exp(-1.5 * (along**2 + across**2))
        shapes = {
            "bowl": bowl,
            "graben": np.exp(-(along**4) - across**6),
            "half-graben": np.exp(-(along**4))
            * np.clip(0.6 + 0.55 * across, 0, None)
            * (1 - np.tanh(8 * (across - 0.9)))
            / 2,
            "twin": np.exp(-6 * (along - 0.55) ** 2 - 2 * across**2)
            + 0.6 * np.exp(-6 * (along + 0.55) ** 2 - 2 * (across - 0.3) ** 2),
            "rough": np.sqrt(bowl)
            * np.exp(-((along**2 + across**2) ** 2) / 4)
            * (0.8 + 0.2 * roughness(x, y)),
        }
        return deepest * np.maximum(shapes[kind] - 0.03, 0)

    return thickness


def basin(number: int) -> Case:
    """Five shapes in turn. An even number's basement crops out in the hills; an odd one's lies under them."""
    random = np.random.default_rng([13, number])
    kind, crops_out = ("bowl", "graben", "half-graben", "twin", "rough")[number % 5], number % 2 == 0
    thickness, relief = _thickness(kind, random), random_field(random, 9.0, 4.0)
    contrast, reference = random.uniform(300, 450), 0.0 if number % 4 == 1 else 0.5
    centres = (np.arange(_FINE) + 0.5) * _SIDE / _FINE
    east, north = np.meshgrid(centres, centres)
    low, high = np.percentile(relief(east, north), [0, 100])

    def ground(x: Array, y: Array) -> Array:
        return -(relief(x, y) - low) / (high - low)

    def depth(x: Array, y: Array) -> Array:
        return thickness(x, y) + (ground(x, y) if crops_out else reference)

    # Each station stands on the middle of a small prism, so that it is exactly on the ground.
    x, y = (
        part.flat[np.random.default_rng(number).permutation(east.size)[:_STATIONS]] for part in (east, north)
    )
    sites = random.uniform(0.1 * _SIDE, 0.9 * _SIDE, (2, 4000))
    sites = sites[:, (thickness(*sites) > 0.1) | (random.random(4000) < 0.25)]  # drillers favour the basin
    at = sites[:, :_WELLS]
    found = depth(*at) + np.minimum(thickness(*at) / 4, _WELL_NOISE) * random.normal(size=_WELLS)
    wells = np.column_stack([*at, found])

    def stations() -> Array:
        import harmonica

        half, bottom, thick = _SIDE / _FINE / 2, -depth(east, north), thickness(east, north)
        sides = east - half, east + half, north - half, north + half, bottom, bottom + thick
        prisms = 1000 * np.stack(sides, axis=-1)[thick > 0]
        places = 1000 * np.array([x, y, -ground(x, y)])
        anomaly = harmonica.prism_gravity(tuple(places), prisms, np.full(len(prisms), -contrast), "g_z")
        a, b = 2 * x / _SIDE - 1, 2 * y / _SIDE - 1
        turn = random.uniform(0, 2 * np.pi)
        bend = np.sin(1.3 * (a * np.cos(turn) + b * np.sin(turn)) + random.uniform(0, 2 * np.pi))
        regional = bend + random.normal(0, 0.5, 5) @ np.array([a, b, a * a, a * b, b * b])
        values = anomaly - 90 + (regional - regional.mean()) / np.ptp(regional) * np.ptp(anomaly) / 3
        values += random.normal(0, _NOISE, _STATIONS)
        values[:_OUTLIERS] += random.choice([-1, 1], _OUTLIERS) * random.uniform(5, 15, _OUTLIERS)
        return np.column_stack([*places, values])

    data = table_file(f"basin_{number}.csv", "easting_m,northing_m,height_m,bouguer_mgal", stations)
    drilled = table_file(f"basin_{number}_wells.csv", "easting_m,northing_m,depth_m", lambda: 1000 * wells)
    place = {"x": "easting_m", "y": "northing_m"}
    stated = round(contrast * (1.2 if number % 4 < 2 else 0.8))
    problem = {
        "type": "gravity_surface",
        "data": {"file": data, **place, "height": "height_m", "value": "bouguer_mgal"},
        "density_contrast": stated,
        "density_contrast_std": round(0.2 * stated),
        **({"reference_follows_ground": True} if crops_out else {"reference_depth": reference}),
        "regional": "learn",
        "constraints": {"file": drilled, **place, "depth": "depth_m"},
    }
    name = f"{kind}, {'in the hills' if crops_out else 'buried'}"
    return Case(name, problem, depth, wells, contrast, sites, ground if crops_out else None)


def in_space(longitude: Array, latitude: Array) -> Array:
    """Cartesian coordinates in km, on the first axis."""
    east, north = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    return EARTH_RADIUS * np.array(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def moho(seed: int = 0) -> Case:
    """A continent with a mountain root under 61×81 nodes. Its seismic Moho is not quite gravity's."""
    random = np.random.default_rng([14, seed])
    relief, misfit = random_field(random, 500.0, 2.5, 3), random_field(random, 500.0, 1.5, 3)

    def interface(x: Array, y: Array) -> Array:
        continent = np.exp(-(((x - 32) / 20) ** 4) - ((y + 20) / 25) ** 4)
        root = 28 * np.exp(-(((x - 20) / 3) ** 2) - ((y + 22) / 12) ** 2)
        return 14 + continent * (24 + 3 * relief(*in_space(x, y))) + root

    def depth(x: Array, y: Array) -> Array:
        # No Moho lies 5 km from that of an ocean.
        return interface(x, y) + _MISFIT * np.minimum(interface(x, y) / 30, 1) * misfit(*in_space(x, y))

    centres = random.uniform([15, -42], [49, 2], (_CLUSTERS, 2))
    sizes = random.dirichlet(np.ones(_CLUSTERS))
    at = (centres[random.choice(_CLUSTERS, _SEISMIC, p=sizes)] + random.normal(0, 1.5, (_SEISMIC, 2))).T
    wells = np.column_stack([*at, depth(*at) + random.normal(0, _SCATTER, _SEISMIC)])

    def grid() -> Array:
        x, y = (np.arange(183) - 1) / 3, (np.arange(243) - 1) / 3 - 60
        operator = surface_operator(
            x, y, cell="prism", sphere=True, height=50, contrast=400, reference_depth=35
        )
        east, north = np.meshgrid(x, y)
        anomaly = operator.forward(interface(east, north).ravel()).reshape(east.shape)
        rows = np.stack([east, north, anomaly], axis=-1)[1::3, 1::3].reshape(-1, 3)
        rows[:, 2] += random.normal(0, 5, len(rows))
        return rows

    place = {"x": "lon", "y": "lat"}
    data = table_file(f"moho_{seed}.csv", "lon,lat,bouguer_mgal", grid)
    seismic = table_file(f"moho_{seed}_seismic.csv", "lon,lat,depth_km", lambda: wells)
    problem = {
        "type": "gravity_surface",
        "data": {"file": data, **place, "value": "bouguer_mgal", "unit": "degree"},
        "density_contrast": 400,
        "reference_depth": 35,
        "height": 50,
        "noise": {"sigma": 5},
        "constraints": {"file": seismic, **place, "depth": "depth_km"},
    }
    return Case("Moho", problem, depth, wells, 400.0)
