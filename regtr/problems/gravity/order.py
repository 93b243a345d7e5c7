"""Several interfaces lie one below the other: the checks of that, and the bounds that known ones set."""

from itertools import combinations

import numpy as np

from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.problems.base import Start
from regtr.problems.gravity.layers import Layer

_SIGMAS = 4.0  # a difference of so many standard deviations is no accident
_SLACK = 0.02  # of the depth: an unstated error of a pick, or of a known interface between its points
_ROOM = 1e-4  # km that bounds must leave


def stack(layers: list[Layer]) -> None:
    for upper, lower in combinations(layers, 2):
        _require_order(upper, lower)
    for upper, lower in combinations(layers, 2):
        _require_apart(upper, lower)
        if upper.is_known and not lower.is_known:
            _bound(lower, np.maximum(lower.start.lower, upper.start.x), lower.start.upper)
        elif lower.is_known and not upper.is_known:
            _bound(upper, upper.start.lower, np.minimum(upper.start.upper, lower.start.x))


def _bound(layer: Layer, lower: Array | float, upper: Array | float) -> None:
    upper = np.maximum(upper, lower + _ROOM)
    layer.start = Start(np.clip(layer.start.x, lower, upper), lower, upper)


def _typical(layer: Layer) -> float | None:
    """Its depth, by the best that the config says of it."""
    if layer.truth is not None:
        return float(layer.truth.mean())
    if layer.config.changed(["reference_depth", "initial_guess"]):
        return float(layer.start.x.mean())
    return None if layer.wells is None else float(np.median(layer.wells.values))


def _require_order(upper: Layer, lower: Layer) -> None:
    above, below = _typical(upper), _typical(lower)
    if above is not None and below is not None and below < above:
        raise InputError(
            f"{lower.name} lies at about {below:.3g} km, above {upper.name} at {above:.3g} km. List the "
            "interfaces from the top down, or correct their depths",
            key=lower.key,
        )
    if upper.truth is None or lower.truth is None:
        return
    if count := np.count_nonzero(upper.truth - lower.truth > _SLACK * np.abs(upper.truth)):
        raise InputError(
            f"{lower.name} crosses {upper.name} in {count:,} cells; interfaces may only meet", key=lower.key
        )


def _require_apart(upper: Layer, lower: Layer) -> None:
    """Each pick against the other interface: its known depth, or its picks within the same cell."""
    for own, other, sign in ((lower, upper, 1), (upper, lower, -1)):
        if (picks := own.wells) is None:
            continue
        assert picks.sigma is not None and picks.labels is not None and picks.is_minimum is not None
        errors, source = np.nan_to_num(picks.sigma), np.full(picks.values.size, "", object)
        if other.is_known:
            depths = picks.sampling @ other.start.x
        elif sign > 0 and (others := other.wells) is not None:
            from scipy.spatial import KDTree

            near = min(float(np.diff(axis).min()) for axis in own.unknowns.space.axes) / 2
            apart, nearest = KDTree(others.places).query(picks.places)
            depths = np.where(apart <= near, others.values[nearest], np.nan)
            errors = np.hypot(errors, np.nan_to_num(others.sigma)[nearest])  # type: ignore[arg-type]
            source = np.array([f" by {label}" for label in others.labels or ()], object)[nearest]
        else:
            continue
        overlap = sign * (depths - picks.values) - np.maximum(_SIGMAS * errors, _SLACK * np.abs(depths))
        # A well that ended above its interface may have ended above the one before too.
        if (rows := np.flatnonzero((overlap > 0) & ~(picks.is_minimum & (sign > 0)))).size:
            row, more = rows[0], f", and {rows.size - 1:,} more cross too" * (rows.size > 1)
            raise InputError(
                f"the picks cross: {picks.labels[row]} puts {own.name} at {picks.values[row]:.4g} km, "
                f"{'above' if sign > 0 else 'below'} {other.name} at {depths[row]:.4g} "
                f"km{source[row]}{more}. Correct the depths, or state a `sigma` that covers the difference",
                key=f"{own.key}.constraints",
            )
