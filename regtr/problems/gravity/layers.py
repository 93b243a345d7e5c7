"""Each interface on its own: what is assumed of it, its start, its wells and its anomaly."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from regtr.config.problem import FieldFile
from regtr.core.observations import Block
from regtr.core.operator import Array, Operator
from regtr.errors import InputError
from regtr.problems.base import Context, Start, Unknowns, start_and_bounds, truth_of
from regtr.problems.gravity.cells import Cells
from regtr.problems.gravity.fields import depths_on
from regtr.problems.gravity.keys import OWN_KEYS, Boundary, Gravity
from regtr.problems.gravity.model import EARTH_DEPTH, SLAB, Model
from regtr.problems.gravity.outcrop import pinned_to_ground
from regtr.problems.gravity.wells import constraints, known_depths
from regtr.problems.measured import Columns

# What lies farther out than so many depths adds a tenth of a step's anomaly at its edge, where it adds half.
_BEYOND = 3.0
_MOST_BEYOND = 0.25  # of a map's length, since its cells cost time. Those of a profile do not


@dataclass(frozen=True)
class Geometry:
    """All in which a profile and a surface differ. Coordinates are in km or degrees, by the names x and y."""

    operator: Callable[[Model, float], Operator]  # for a padding
    unknowns: Unknowns
    cells: Cells
    model: Callable[[Gravity], Model]
    sizes: Array  # the cells' widths or areas, in the space's shape
    # In km: a profile's widest gap between stations, or half their mean spacing on a surface. It is 0 where
    # each cell has a station of its own, about as good as the others.
    gap: float
    columns: Columns | None  # measured data
    layout: Mapping[str, Any]  # of the data's block
    finer: Callable[[Model, Any], Array]  # exact data under `data_refinement`, for a formula of the depth
    arrays: dict[str, Array]
    quantities: dict[str, tuple[str, str]]


@dataclass
class Layer:
    name: str  # empty for the one that `problem` itself states
    key: str
    config: Gravity  # of this interface alone
    model: Model
    unknowns: Unknowns
    operator: Operator
    stated: Callable[[], Operator]  # without the padding that `regional: learn` adds
    start: Start  # of a known one, its depth
    resting: Array | float  # where it starts by default
    truth: Array | None
    formula: Any  # of the true depth
    slab: Array  # the depths at which an infinite slab would give each value: a first idea of the solution
    is_known: bool
    wells: Block | None = None
    arrays: dict[str, Array] = field(default_factory=dict)
    compare: Callable[[Array], dict[str, Array]] = lambda solution: {}  # with its `known_depths`


def layers_of(config: Gravity, geometry: Geometry, anomaly: Array | None, context: Context) -> list[Layer]:
    if config.interfaces is None:
        return [_layer(config, config, None, "problem", geometry, anomaly, context)]
    layers = []
    for index, entry in enumerate(config.interfaces):
        with _under(key := f"problem.interfaces.{index}", context):
            layers.append(_layer(config, config.alone(entry), entry, key, geometry, anomaly, context))
    return layers


@contextmanager
def _under(key: str, context: Context) -> Iterator[None]:
    """Files, defaults and errors of one interface get the keys that they have in the list."""

    def placed(written: str) -> str:
        rest = written.removeprefix("problem.")
        return f"{key}.{rest}" if rest.partition(".")[0] in (*OWN_KEYS, "depth") else written

    try:
        yield
    except InputError as error:
        error.key = error.key and placed(error.key)
        raise
    context.inputs = {placed(written): path for written, path in context.inputs.items()}
    context.defaults = {placed(own).removeprefix("problem."): v for own, v in context.defaults.items()}


def _layer(
    whole: Gravity,
    config: Gravity,
    entry: Boundary | None,
    key: str,
    geometry: Geometry,
    anomaly: Array | None,
    context: Context,
) -> Layer:
    cells, model, given = geometry.cells, geometry.model(config), entry.depth if entry else None
    unknowns = replace(geometry.unknowns, read=_reader(cells, model.floor, context))
    # A plain profile starts level even under hills, as its saved results did.
    is_level = config.reference_follows_ground and not (cells.is_surface or whole.keys_for_bayes)
    resting = model.typical_reference if is_level else model.reference
    if given is None:
        truth, start = (
            truth_of(config, unknowns),
            start_and_bounds(config, unknowns, context, resting, model.floor),
        )
        if anomaly is None and truth is not None and np.any(truth < model.floor):
            raise InputError(
                f"rises to a depth of {truth.min():g} km, at or above the stations; depth is positive down",
                key="problem.true_solution",
            )
    else:
        truth = _known(unknowns.values(given, "problem.depth"), model, context)
        start = Start(truth, truth, truth)
    if (
        config.density_contrast_std >= (contrast := abs(model.typical_contrast))
        and config.density_contrast_std
    ):
        raise InputError(
            f"must be less than the contrast's size, {contrast:.4g} kg/m³, or its sign is unknown",
            key="problem.density_contrast_std",
        )
    slab = slab_depths(model, np.zeros(1) if anomaly is None else anomaly, config)
    padding, length = config.padding, unknowns.space.length
    if config.regional == "learn" and not padding:
        deepest = max(slab.max(), start.x.max()) - np.min(model.floor)
        padding = min(_BEYOND * deepest, _MOST_BEYOND * length) if cells.is_surface else EARTH_DEPTH
    operator = geometry.operator(model, padding)
    layer = Layer(
        entry.name if entry else "", key, config, model, unknowns, operator,
        lambda: operator if padding == config.padding else geometry.operator(model, config.padding),
        start, resting, truth, config.true_solution if given is None else given, slab, given is not None,
    )  # fmt: skip
    if model.outcrop is not None:
        layer.start = pinned_to_ground(start, model.outcrop, model.floor)
        layer.arrays["outcrop"] = model.outcrop.reshape(unknowns.space.shape)  # type: ignore[assignment]
    if config.constraints:
        layer.wells, arrays = constraints(config.constraints, cells, model, layer.start.upper, context)
        layer.arrays |= arrays
    layer.compare = known_depths(config.known_depths, cells, model, context)
    return layer


def _known(depth: Array, model: Model, context: Context) -> Array:
    if (is_above := depth < model.floor).mean() > 0.5:
        raise InputError(
            "lies mostly above the stations; depth is in km and positive down", key="problem.depth"
        )
    if is_above.any():
        context.notes.append(
            f"A known interface is cut off at the stations' height in {is_above.sum():,} cells."
        )
    return np.maximum(depth, model.floor)


def slab_depths(model: Model, anomaly: Array, config: Gravity) -> Array:
    anomaly = anomaly - np.median(anomaly) if config.regional == "learn" else anomaly
    density = float(model.densities().mean())
    return np.minimum(model.typical_reference - anomaly / (SLAB * density or math.inf), EARTH_DEPTH / 10)


def _reader(cells: Cells, floor: Array | float, context: Context) -> Callable[[FieldFile, str], Array]:
    """Reads each key's file once, though a prior is asked for at every solve."""
    fields: dict[str, Array] = {}

    def read(block: FieldFile, key: str) -> Array:
        if key not in fields:
            fields[key] = depths_on(cells, floor, context, block, key)
        return fields[key].copy()

    return read
