"""What is assumed of the Earth at each cell: the contrast, the reference depth and the ground."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from regtr.config.formula import Formula
from regtr.config.problem import FieldFile
from regtr.core.operator import Array, Mask
from regtr.errors import InputError
from regtr.physics.gravity.contrast import Contrast, Varying
from regtr.problems.base import Context, evaluate
from regtr.problems.gravity.cells import Cells
from regtr.problems.gravity.fields import densities_on, depths_on, interpolate, interpolation_error
from regtr.problems.gravity.keys import Gravity
from regtr.problems.gravity.outcrop import outcrop_cells
from regtr.problems.measured import Columns

EARTH_DEPTH = 6000.0  # km
SLAB = 2 * math.pi * 6.6743e-11 * 1e8  # mGal for each km and kg/m³
_LEAST_CONTRAST = 5.0  # kg/m³; what is smaller was meant as g/cm³
_AT_THE_GROUND = 0.03  # km: twice the error of a global terrain model, and less than any basin worth a survey


@dataclass(frozen=True)
class Model:
    size: int  # cells
    contrast: Contrast
    reference: Array | float
    floor: Array | float  # the least depth: that of the ground, or of level stations
    floor_error: Array | None = None  # of a ground that is known at the stations only
    crops_out: bool = False  # the reference is the ground
    outcrop: Mask | None = None  # the cells at which the interface is known to be at the ground

    @property
    def typical_reference(self) -> float:
        return float(np.mean(self.reference))

    def densities(self, below: float = 0.0) -> Array:
        """The contrast this far below the reference depth; one value where all cells share it."""
        contrast, depth = self.contrast, np.atleast_1d(self.reference) + below
        with np.errstate(all="ignore"):
            if isinstance(contrast, Varying):
                return contrast.at(np.arange(self.size), depth)
            return contrast(depth.mean(keepdims=True)) if callable(contrast) else np.atleast_1d(contrast)

    @property
    def typical_contrast(self) -> float:
        """At the reference depth, or below it for one that grows from 0."""
        return float(self.densities().mean() or self.densities(1.0).mean())

    def copied(self, cells: Any) -> "Model":
        """For other cells, each of which is like the one of these that it names."""
        contrast, reference = self.contrast, self.reference
        if isinstance(contrast, Varying):
            contrast = contrast.under(cells)
        elif isinstance(contrast, np.ndarray):
            contrast = contrast[cells]
        if isinstance(reference, np.ndarray):
            reference = reference[cells]
        outcrop = None if self.outcrop is None else self.outcrop[cells]
        return replace(self, size=cells.size, contrast=contrast, reference=reference, outcrop=outcrop)


def model_of(
    config: Gravity, cells: Cells, stations: Columns | None, height: float, context: Context
) -> Model:
    """`height` is that of stations which have none of their own."""
    floor: Array | float = 0.0 - height
    error = None
    if stations is not None and "height" in stations:
        floor, error = _ground(cells, stations)
    reference = _reference(config, cells, floor, context)
    crops_out = config.reference_follows_ground
    if stations is not None and error is not None and isinstance(config.reference_depth, FieldFile):
        # Between stations the file knows better where the hills are, and a terrain model the valleys too.
        crops_out = bool(np.median(np.abs(reference - floor) - error) < _AT_THE_GROUND)
        ground = reference if crops_out else np.minimum(floor, reference)
        floor = np.maximum(ground, _lowest_stations(cells, stations))
        reference = floor if crops_out else reference
    contrast = _contrast(config, cells, reference, context)
    outcrop = outcrop_cells(config.outcrop, cells, floor, context) if config.outcrop else None
    model = Model(cells.size, contrast, reference, floor, error, crops_out, outcrop)
    if stations is not None:
        largest = np.nanmax(np.abs([model.densities(below) for below in (0.0, 1.0, 3.0)]))
        if largest < _LEAST_CONTRAST:
            context.warnings.append(
                f"A density contrast of {largest:g} kg/m³ is tiny; 1 g/cm³ is 1000 kg/m³."
            )
    return model


def _ground(cells: Cells, stations: Columns) -> tuple[Array, Array]:
    """The depth of the ground at each cell's centre, or of its lowest station; and its likely error.

    A station within its cell's rock would feel the top of it with the opposite sign.
    """
    points, depths, centres = cells.places(stations), -stations["height"], cells.places(cells.centres)
    between = interpolate(points, depths, centres)
    ground = np.maximum(between, _lowest_stations(cells, stations))
    return ground, np.hypot(interpolation_error(points, depths, centres), ground - between)


def _lowest_stations(cells: Cells, stations: Columns) -> Array:
    lowest = np.full([s.size for s in cells.nodes.values()][::-1], -np.inf)
    inside = cells.contain(stations) if cells.is_surface else slice(None)
    for sides in product(("left", "right"), repeat=lowest.ndim):  # a station on an edge stands on both cells
        index = [
            np.clip(edges.searchsorted(stations[axis][inside], side) - 1, 0, edges.size - 2)  # type: ignore[call-overload]
            for (axis, edges), side in zip(cells.edges.items(), sides, strict=True)
        ]
        np.maximum.at(lowest, tuple(index[::-1]), -stations["height"][inside])
    return lowest.ravel()


def _reference(config: Gravity, cells: Cells, floor: Array | float, context: Context) -> Array | float:
    given, key = config.reference_depth, "problem.reference_depth"
    if config.reference_follows_ground:
        if not isinstance(floor, np.ndarray) or given != 0:
            raise InputError(
                "needs `data.height`, and no `reference_depth`", key="problem.reference_follows_ground"
            )
        return floor
    if isinstance(floor, np.ndarray) and "reference_depth" not in config.model_fields_set:
        context.warnings.append(
            "The reference depth is 0, the level from which the heights count. If the basement crops "
            "out at the stations where there is no anomaly, set `reference_follows_ground: true`."
        )
    reference = depths_on(cells, floor, context, given, key) if isinstance(given, FieldFile) else given
    if np.abs(reference).max() > EARTH_DEPTH:
        raise InputError("is in km, and this is deeper than the Earth", key=key)
    return reference


def _contrast(config: Gravity, cells: Cells, reference: Array | float, context: Context) -> Contrast:
    given, key = config.density_contrast, "problem.density_contrast"
    assert given is not None
    if isinstance(given, FieldFile):
        values = densities_on(cells, context, given, key)
    else:
        axes = [axis for axis in cells.nodes if axis not in config.parameters]
        formula = Formula.parse(given, ["z", *axes], config.parameters, key)
        sideways = {axis: cells.centres[axis] for axis in axes if axis in formula.variables}
        depth = np.atleast_1d(reference if sideways else np.mean(reference))
        values = evaluate(given, {**sideways, "z": depth}, config.parameters, key)
        if "z" in formula.variables and sideways:
            return Varying(lambda some, z: formula(z=z, **{axis: at[some] for axis, at in sideways.items()}))
        if "z" in formula.variables:
            return lambda z: formula(z=z)
    if not values.any():
        raise InputError("a contrast of 0 gives no anomaly; it is in kg/m³, such as 400", key=key)
    return values if np.ptp(values) else float(values[0])
