"""The gravity anomaly of one density interface, under a profile or a map."""

from __future__ import annotations

from typing import Literal

import numpy as np

from regtr.operators.base import Apply, Array, Operator
from regtr.operators.cells import Cell, Place, Prism, Strip, VerticalLine
from regtr.operators.direct import DirectSum
from regtr.operators.layer import Layer
from regtr.operators.tesseroid import EARTH_RADIUS, RadialLine, Tesseroid


def profile_operator(
    edges: Array,
    stations: Array,
    *,
    height: float | Array,
    contrast: float | Apply,
    reference_depth: float,
    fast: bool | None = None,
) -> Operator:
    def place(rows: slice) -> Place:
        offsets = edges - stations[rows, None]
        return offsets[:, :-1], offsets[:, 1:]

    layer = Layer(Strip(), place, height, contrast, reference_depth)
    return DirectSum((len(stations), len(edges) - 1), layer.values, layer.slopes)


def surface_operator(
    x: Array,
    y: Array,
    *,
    stations: tuple[Array, Array] | None = None,
    height: float,
    contrast: float | Apply,
    reference_depth: float,
    cell: Literal["prism", "line"],
    sphere: bool = False,
    fast: bool | None = None,
) -> Operator:
    unit = np.pi / 180 if sphere else 1.0
    x, y = x * unit, y * unit
    dx, dy = (x[-1] - x[0]) / (len(x) - 1), (y[-1] - y[0]) / (len(y) - 1)
    body: Cell
    if sphere:
        body = (Tesseroid if cell == "prism" else RadialLine)(dx, dy, EARTH_RADIUS + height)
    else:
        body = Prism(dx, dy) if cell == "prism" else VerticalLine(dx * dy)

    def place(rows: slice) -> Place:
        if stations is None:
            row, column = np.divmod(np.arange(rows.start, rows.stop), len(x))
            east, north = x[column, None], y[row, None]
        else:
            east, north = unit * stations[0][rows, None], unit * stations[1][rows, None]
        across, along = np.tile(x, len(y)) - east, np.repeat(y, len(x))
        return (across, along, north) if sphere else (across, along - north)

    n = len(x) * len(y)
    layer = Layer(body, place, height, contrast, reference_depth)
    return DirectSum((n if stations is None else len(stations[0]), n), layer.values, layer.slopes)
