"""From the geometry of a profile or a surface to the problem of finding a density interface."""

from dataclasses import replace
from functools import partial

import numpy as np

from regtr.core.compose import Offset
from regtr.core.operator import Array, Operator
from regtr.core.space import Space
from regtr.problems.assembly import assemble
from regtr.problems.base import Context, Problem
from regtr.problems.gravity.keys import Gravity
from regtr.problems.gravity.layers import Geometry, Layer, layers_of, slab_depths
from regtr.problems.gravity.measures import SurveyMeasures
from regtr.problems.gravity.order import stack
from regtr.problems.gravity.plausibility import implausible, impossible
from regtr.problems.gravity.statement import Survey
from regtr.problems.gravity.stations import regional_field

_MODEL_ERROR = 0.01  # no single interface explains a measured anomaly better
_ADVICE = "Check the units, the contrast, the reference depth, the bounds and the regional field."
_SMOOTHING = ("h1", "l2 would leave false pinnacles between uneven stations")


def interface_problem(config: Gravity, geometry: Geometry, context: Context) -> Problem:
    """Its unknowns are the first unknown interface. The others stay where they start, but for `bayes`."""
    columns, regional = geometry.columns, None
    if columns is not None:
        stations = {axis: columns[axis] for axis in geometry.cells.nodes}
        if (regional := regional_field(config, stations, columns["value"], context)) is not None:
            columns = {**columns, "value": columns["value"] - regional}
    layers = layers_of(config, geometry, columns and columns["value"], context)  # type: ignore[arg-type]
    stack(layers)
    main = next(each for each in layers if not each.is_known)
    model, unknowns, operator = main.model, main.unknowns, main.operator
    others: Array | float = 0.0
    for each in layers:
        if each is not main:
            others = others + each.operator.forward(
                each.start.x if columns or each.truth is None else each.truth
            )
            operator = Offset(main.operator, others)
    problem = assemble(
        main.config,
        operator,
        unknowns,
        main.start,
        columns,
        geometry.layout,
        lambda: np.sum([geometry.finer(each.model, each.formula) for each in layers], axis=0),
        arrays=geometry.arrays,
        quantities={"solution": ("depth", "km"), "data": ("anomaly", "mGal"), **geometry.quantities},
        model_error=_MODEL_ERROR,
        advice=_ADVICE,
    )
    block = problem.observations.main
    if regional is not None:
        problem.arrays["regional"] = block.arrange(regional)
    if model.crops_out:
        problem.arrays["ground_depth"] = np.reshape(model.floor, unknowns.space.shape)
    anomaly = (block.values if columns is None else columns["value"]) - others
    depths = slab_depths(model, anomaly, config)
    _help_bare_cells(problem, main, geometry, depths.max(), context)
    if columns is not None:
        _expect_depths(main.operator, depths, problem.lower, context)
        problem.review = partial(
            implausible,
            reference=model.reference,
            length=unknowns.space.length,
            anomaly=anomaly,
            has_level=bool(config.regional is not None or config.padding),
        )
        problem.refute = partial(impossible, reference=model.reference, length=unknowns.space.length)
    if config.padding:
        weights = _padded_weights(main.operator, np.maximum(problem.start, depths.mean()), geometry.sizes)
        problem.unknowns = replace(unknowns, space=Space.of(*unknowns.space.axes, weights=weights))
    main.start = main.start._replace(x=problem.start)
    problem.observations = replace(problem.observations, direct=main.wells)
    problem.arrays |= main.arrays | _named_arrays(layers)
    problem.derive = partial(_derived_arrays, main)
    problem.statement = Survey(
        tuple(layers), geometry.cells, config.regional == "learn", 0.0 if regional is None else regional
    )
    problem.measures = partial(SurveyMeasures, layers=layers, cells=geometry.cells, context=context)
    return problem


def _named_arrays(layers: list[Layer]) -> dict[str, Array]:
    if not layers[0].name:
        return {}
    arrays = {"interface_names": np.array([each.name for each in layers])}
    for each in layers:
        fields = {"solution": each.start.x}  # of an unknown one, until the run has found it
        if not each.is_known:
            fields |= {"initial_guess": each.start.x} | (
                {} if each.truth is None else {"true_solution": each.truth}
            )
        shaped = {key: values.reshape(each.unknowns.space.shape) for key, values in fields.items()}
        arrays |= {f"{each.name}.{key}": values for key, values in (shaped | each.arrays).items()}
    return arrays


def _derived_arrays(main: Layer, solution: Array) -> dict[str, Array]:
    arrays = main.compare(solution)
    named = arrays | {"solution": solution.reshape(main.unknowns.space.shape)} if main.name else {}
    return arrays | {f"{main.name}.{key}": values for key, values in named.items()}


def _expect_depths(operator: Operator, depths: Array, lower: Array | float, context: Context) -> None:
    """Tell the operator the slab's depths, and warn where they are out of reach."""
    if np.mean(depths < np.min(lower)) > 0.75:
        context.warnings.append(
            "Most of the anomaly needs an interface above the stations or the lower bound. The contrast is "
            "below minus above, so a basin has a positive contrast and a negative anomaly; check both, and "
            "`regional`."
        )
    operator.expect(*(float(max(depth, np.min(lower))) for depth in (depths.min(), depths.max())))


def _help_bare_cells(
    problem: Problem,
    layer: Layer,
    geometry: Geometry,
    deepest: float,
    context: Context,
) -> None:
    """Cells are bare where they lie between stations that are farther apart than the cells are deep.

    A shallow cell is felt almost only by a station on it, so in the l2 metric bare cells lag behind their
    neighbours and are left as false pinnacles. Those near the surface start deep enough to be felt at all.
    """
    config, resting, floor, gap = layer.config, layer.resting, layer.model.floor, geometry.gap
    cover = np.mean(resting - floor) if np.ndim(resting) else resting - np.max(floor)
    if gap == 0 or cover >= (2 * gap if geometry.cells.is_surface else gap):
        return
    problem.metric = _SMOOTHING
    if config.initial_guess is not None or cover >= gap / 4:
        return
    if isinstance(resting, np.ndarray):
        if (lowering := min(gap - cover, deepest - resting.mean())) > 0:
            where = f"{lowering:.3g} km below the reference depth"
            context.notes.append(f"The start is {where}, where the stations feel every cell.")
            problem.start = np.clip(resting + lowering, problem.lower, problem.upper)
    elif (depth := float(f"{min(np.max(floor) + gap, deepest):.3g}")) > resting:
        context.notes.append(f"The start is at a depth of {depth:g} km, where the stations feel every cell.")
        problem.start = np.clip(np.full(problem.start.size, depth), problem.lower, problem.upper)
        context.defaults[f"{layer.key}.initial_guess".removeprefix("problem.")] = depth


def _padded_weights(operator: Operator, start: Array, weights: Array) -> Array:
    """An edge cell stands for its padding too, as far as the stations feel it with the interface at `start`.

    Without this weight the edge would be the cheapest place to change, and would overshoot.
    """
    feel = (
        np.abs(operator.jacobian(start, 1e-2).T @ np.ones(operator.shape[0])).reshape(weights.shape) / weights
    )
    if min(weights.shape) < 3 or not np.all(feel > 0):
        return weights
    inner = np.pad(feel[(slice(1, -1),) * feel.ndim], 1, mode="edge")
    return weights * np.maximum(feel / inner, 1.0)
