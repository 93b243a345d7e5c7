"""A terrain model's file, and its attraction at the stations.

The stations are taken into the model's own reference system, so that its grid is never resampled.
"""

from dataclasses import dataclass, replace

import numpy as np

from regtr.core.operator import Array, Index
from regtr.core.units import LENGTH
from regtr.errors import InputError
from regtr.formats import as_grid
from regtr.physics.gravity.cells import Cell, Prism, Strip
from regtr.physics.gravity.layer import G
from regtr.physics.gravity.operators import profile_operator
from regtr.physics.gravity.topography import SLAB, terrain_attraction
from regtr.problems.base import Context
from regtr.problems.gravity.cells import Cells, near_longitude
from regtr.problems.gravity.frame import KM_PER_DEGREE, scale_of
from regtr.problems.gravity.readings import Readings, placed
from regtr.problems.gravity.reduction_keys import Reduce, Terrain
from regtr.problems.gravity.units import unit_named
from regtr.problems.measured import Columns, Source, named_columns

_KEY = "problem.reduce.terrain"
_SEA_WATER = 1030.0  # kg/m³
_EXTREME = 12.0  # km: no ground is higher or deeper
_BURIED = 0.1  # km: several times a global model's error
_NOTICED = 0.1  # mGal rms: a few times the error of a good land survey


@dataclass(frozen=True)
class _Model:
    nodes: dict[str, Array]  # along x and, on a map, y: in km or degrees
    ground: Array  # km
    places: Columns  # the stations, in the same coordinates
    is_spherical: bool

    @property
    def cells(self) -> Cells:
        return Cells(self.nodes)

    @property
    def under(self) -> tuple[Index, ...]:
        """The cell of each station."""
        found = [ends[1:-1].searchsorted(self.places[axis]) for axis, ends in self.cells.edges.items()]
        return tuple(found[::-1])

    def attraction(self, ground: Array, heights: Array, base: Array | None) -> Array:
        x, at = self.nodes["x"], self.places
        if "y" in self.nodes:
            return terrain_attraction(
                x, self.nodes["y"], ground, (at["x"], at["y"]), heights, sphere=self.is_spherical, base=base
            )
        edges = self.cells.edges["x"]
        strips = profile_operator(edges, at["x"], height=heights, contrast=1.0, reference_depth=0.0)
        return strips.forward(-ground) - (0.0 if base is None else self.plate(base, heights))

    def plate(self, top: Array, heights: Array) -> Array:
        """The attraction of flat rock from height 0 to each station's `top`, as wide as the model."""
        ends = {axis: edges[[0, -1], None] - self.places[axis] for axis, edges in self.cells.edges.items()}
        if "y" not in ends:
            cell: Cell = Strip()
            place = tuple(ends["x"])
        else:
            scales = np.ones(2)
            if self.is_spherical:
                scales = KM_PER_DEGREE * np.array([np.cos(np.radians(self.places["y"].mean())), 1])
            x, y = (scale * offsets for scale, offsets in zip(scales, ends.values(), strict=True))
            cell, place = Prism(x[1, 0] - x[0, 0], y[1, 0] - y[0, 0]), (x.mean(axis=0), y.mean(axis=0))
        return G * (cell.column(place, heights) - cell.column(place, heights - top))


def terrain_effect(
    block: Reduce, stations: Readings, used: Columns, heights: Array, context: Context
) -> Array:
    """In mGal, at the stations that are `used`."""
    assert block.terrain is not None
    model = _read(block.terrain, stations, used, context)
    own = model.ground[model.under]
    _check_heights(block, own, heights, context)
    water = block.water_density
    if water is None:
        water = _SEA_WATER if heights.min() >= 0 else 0.0
        if model.ground.min() < 0:
            what = f"under water of {water:g} kg/m³" if water else "dry, as a station stands there"
            context.notes.append(f"Terrain below height 0 is taken to be {what}; see `reduce.water_density`.")
    if block.keep_slab:
        # The correction is that of the middle of the cell's top, clear of the steps to its neighbours.
        centres = {axis: s[at] for (axis, s), at in zip(model.nodes.items(), model.under[::-1], strict=True)}
        effect = SLAB * heights + replace(model, places=centres).attraction(model.ground, own, own)
    else:
        effect = model.attraction(model.ground, heights, None)
        _warn_of_shortcomings(block, model, own, heights, context)
    effect = block.density * effect
    if water and model.ground.min() < 0:
        effect -= water * model.attraction(np.minimum(model.ground, 0), heights, None)
    return effect


def _check_heights(block: Reduce, own: Array, heights: Array, context: Context) -> None:
    assert block.terrain is not None
    above = float(np.median(heights - own))
    spans = (
        f"Under the stations it has {1000 * own.min():,.0f} to {1000 * own.max():,.0f} m, and they stand at "
        f"{1000 * heights.min():,.0f} to {1000 * heights.max():,.0f} m. Check "
        "`reduce.terrain.value_unit` and `data.height_unit`"
    )
    if above < -_BURIED:
        raise InputError(f"most stations lie deep inside this terrain. {spans}", key=_KEY)
    if above > _BURIED and block.keep_slab:
        raise InputError(f"`keep_slab` needs stations on the ground, and these are above. {spans}", key=_KEY)
    if above > _BURIED:
        context.notes.append(f"The stations are about {1000 * above:,.0f} m above {block.terrain.file}.")
        if np.ptp(own) < 0.01 * np.ptp(heights) or np.abs(own).max() < 0.01 * above:
            context.warnings.append(
                f"{block.terrain.file} is nearly flat beside the stations' heights. {spans}."
            )


def _warn_of_shortcomings(block: Reduce, model: _Model, own: Array, heights: Array, context: Context) -> None:
    """Of what the model's attraction gets wrong about the real ground's, and passes on to the anomaly."""
    assert block.terrain is not None
    is_on_ground = abs(np.median(heights - own)) < _BURIED
    inside = np.maximum(own - heights, 0)
    # Rock above a station pulls up where it should pull down, hence twice the slab.
    if (error := float(np.std(2 * SLAB * block.density * inside))) > _NOTICED:
        context.warnings.append(
            f"{np.count_nonzero(inside):,} stations lie inside their cells of {block.terrain.file}, by up to "
            f"{1000 * inside.max():.3g} m, which puts errors of {error:.2g} mGal rms into the anomaly. "
            "If they stand on the ground, set `reduce.keep_slab: true`."
        )
    if model.is_spherical and np.ptp(model.nodes["x"]) > 180:
        return
    rim = np.ones(model.ground.shape, bool)
    rim[(slice(1, -1),) * rim.ndim] = False
    level = np.full(heights.size, model.ground[rim].mean())
    over = np.maximum(heights, level)
    beyond = block.density * (SLAB * level - model.plate(level, over))
    if beyond.std() > _NOTICED:
        advice = ", or set `reduce.keep_slab: true`" if is_on_ground else ""
        context.warnings.append(
            f"{block.terrain.file} ends at a height of about {1000 * level[0]:,.0f} m. If the ground goes on "
            f"so, it leaves a false anomaly of {np.ptp(beyond):.2g} mGal across the stations. Give a wider "
            f"model{advice}."
        )


def _read(block: Terrain, stations: Readings, used: Columns, context: Context) -> _Model:
    axes = [axis for axis in "xy" if axis in used]
    source = Source(block, context, _KEY)
    dataset = source.read(named_columns(block, [*axes, "value"]))
    converter, readings = placed(source, dataset, stations)
    converter.convert("value", (LENGTH,), "value_unit", block.value_unit, unit_named("m"))
    columns, is_spherical = dataset.columns, readings.own.is_geographic
    if dataset.positive.get("value") == "down":
        columns["value"] = 0.0 - columns["value"]
    if not (extreme := np.fmax.reduce(np.abs(columns["value"]))) <= _EXTREME:
        raise InputError(
            f"its heights reach {1000 * extreme:,.0f} m. Check `value_unit`, and list a mark of blanks under "
            "`missing`",
            key=_KEY,
        )
    places = {axis: used[axis] for axis in axes}
    if readings.link:
        places = dict(zip(axes, readings.link.back(used["x"], used["y"]), strict=True))
    if "y" not in columns:
        is_known = ~np.isnan(columns["value"])
        x, first = np.unique(columns["x"][is_known], return_index=True)
        nodes, ground = {"x": x}, columns["value"][is_known][first]
        if x.size < 2:
            raise InputError("it holds fewer than two heights", key=_KEY)
    elif lattice := as_grid(columns["x"], columns["y"]):
        nodes, ground = {"x": lattice.x, "y": lattice.y}, np.full((lattice.y.size, lattice.x.size), np.nan)
        ground.flat[lattice.index] = columns["value"]
    else:
        raise InputError("its points are scattered, and a terrain model must be a regular grid", key=_KEY)
    model = _Model(nodes, ground, places, is_spherical)
    model = _around_stations(model) if is_spherical else model
    _require_cover(model, used, block.file)
    if not is_spherical and "y" in places:
        stretch = scale_of(readings.link.source, places)[0] if readings.link else stations.frame.stretch
        nodes, places = (
            {axis: at[axis] * stretch[i] for i, axis in enumerate("xy")} for at in (nodes, places)
        )
        model = replace(model, nodes=nodes, places=places)
    return _filled(model, block.file, context)


def _around_stations(model: _Model) -> _Model:
    """With longitudes that agree. A model of the whole globe is turned so that its seam is far away."""
    x, ground, east = model.nodes["x"], model.ground, model.places["x"]
    count = round(360 / (x[1] - x[0]))
    if x.size >= count:
        x = near_longitude(x[:count], float(east.min() + east.max()) / 2)
        x, ground = np.sort(x), ground[:, np.argsort(x)]
    places = model.places | {"x": near_longitude(east, float(x[0] + x[-1]) / 2)}
    return _Model(model.nodes | {"x": x}, ground, places, True)


def _require_cover(model: _Model, used: Columns, file: str) -> None:
    cells, places = model.cells, model.places
    is_outside = ~cells.contain(places)
    if not (is_bare := is_outside | np.isnan(model.ground[model.under])).any():
        return
    first = f", first on line {used['line'][is_bare].min():.0f}" if "line" in used else ""
    model_span, span = (
        " and ".join(f"{axis} {at.min():.7g} to {at.max():.7g}" for axis, at in each.items())
        for each in (cells.edges, places)
    )
    raise InputError(
        f"{file} does not cover the stations: {is_bare.sum():,} of {is_bare.size:,} lie "
        f"{'beyond it' if is_outside.any() else 'on its blank cells'}{first}. In "
        f"{'degrees' if model.is_spherical else 'km'} it spans {model_span}, and they {span}. Give a "
        "model that reaches well past them, or check its `unit` and `crs`",
        key=_KEY,
    )


def _filled(model: _Model, file: str, context: Context) -> _Model:
    if not (is_blank := np.isnan(model.ground)).any():
        return model
    from scipy.ndimage import distance_transform_edt

    context.notes.append(f"{is_blank.sum():,} blank cells of {file} take the nearest height.")
    nearest = distance_transform_edt(is_blank, return_distances=False, return_indices=True)
    return replace(model, ground=model.ground[tuple(nearest)])


def latitudes(stations: Readings, used: Columns, context: Context) -> Array | None:
    degrees = stations.frame.degrees(used["x"], used["y"]) if "y" in used else None
    return None if degrees is None else degrees[1]
