"""Warnings of an interface that fits the data, but cannot be what the survey was laid out to find."""

import numpy as np

from regtr.core.operator import Array

# A body's anomaly is some three times as wide as the body is deep. So a survey holds no whole anomaly of
# relief beyond a third of its own length.
_DEEPEST = 1 / 3
# Two body depths from its centre, an anomaly has fallen to a fifth of its peak or less. The smallest value is
# then a quarter of the range; this is twice that.
_PEDESTAL = 0.5
_STRAYS = 0.02  # of the values at either end, which may be outliers


def usual_range(anomaly: Array) -> Array:
    return np.nanquantile(anomaly, [_STRAYS, 1 - _STRAYS])


def has_pedestal(anomaly: Array) -> bool:
    """Whether it nowhere nears 0."""
    low, high = usual_range(anomaly)
    return bool(abs(max(low, 0.0) + min(high, 0.0)) > _PEDESTAL * (high - low))


def implausible(
    solution: Array | None, *, reference: Array | float, length: float, anomaly: Array, has_level: bool
) -> list[str]:
    """`length` is the longest side of the cells, in km. With `has_level` the config deals with the regional
    field, or says by its padding that the relief goes on.
    """
    low, high = usual_range(anomaly)
    cause = ""
    if not has_level and has_pedestal(anomaly):
        cause = (
            f"The anomaly runs from {low:.3g} to {high:.3g} mGal and nowhere nears 0, so a regional field "
            "may be left in it. Remove that with `regional: constant` and `regional_from: edges`, or correct "
            "`reference_depth`. If the relief truly goes on beyond the survey, set `padding`."
        )
    relief = 0.0 if solution is None else float(np.abs(solution - reference).max())
    if relief <= _DEEPEST * length:
        return [cause] if cause else []
    cause = cause or (
        "The usual causes are a regional field left in the data (see `regional`), too small a contrast, "
        "wrong units, or too low a noise level."
    )
    return [
        f"The interface lies up to {relief:.3g} km from the reference depth, which a survey of "
        f"{length:.3g} km cannot show. {cause}"
    ]


def impossible(solution: Array, *, reference: Array | float, length: float) -> str | None:
    """Relief as deep as the survey is long gives an anomaly that is all but level across it."""
    if (relief := float(np.abs(solution - reference).max())) <= length:
        return None
    return (
        f"The data are fitted only by a relief of {relief:,.1f} km, which a survey of {length:.3g} km cannot "
        "sense. Set `regional: learn`, and check the contrast and the units."
    )
