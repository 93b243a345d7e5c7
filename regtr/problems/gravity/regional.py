"""A regional field that is learned, and what tells it besides the wells: the rim and the outcrop."""

from __future__ import annotations

from contextlib import suppress
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander

from regtr.core.interpolation import picking
from regtr.core.observations import Block
from regtr.core.operator import Array, Index
from regtr.core.space import Box
from regtr.model.forward import Sampling
from regtr.model.likelihoods.gaussian import Gaussian
from regtr.model.model import Dataset, Field, Surface
from regtr.model.parameter import Parameter, Scale
from regtr.model.priors import Matern, Trend
from regtr.problems.gravity.layers import Layer
from regtr.problems.gravity.terms import CURVED, LEVEL, OUTCROP, OWN, PLANE, RIM, SPREAD, ground_error, of
from regtr.problems.statement.errors import positions_of

_DEGREE = 4  # of the regional field: it turns at most three times across the survey
_CURVED = 0.1  # its quadratic terms, over the data's spread about a plane
_DECAY = 0.4  # from one degree to the next, as for a Gaussian covariance about as long as the survey
_LATTICE = {1: 32, 2: 16}  # tiles along an axis, of which each has one place of the rim at most; by dimension
_RIM = 1 / 16  # of each axis, at either end
_PLACES = 20_000  # stations, which outline a survey as well as more would
_OFFSET = 2.0  # of the anomaly's spread: about how far a basin's mean anomaly lies from that at its rim
_DEPARTURE = 0.15  # of the relief, at the rim; it is nearly free too
_UNEVEN = 0.2  # of that departure: its white part
_OUTCROPS = 200  # cells, which outline a basin as well as gravity resolves it
_AT_OUTCROP = 0.04  # of the relief: how far from the ground gravity may put the interface there


def polynomials(block: Block) -> tuple[Array, Index]:
    """Legendre polynomials of rms 1 over the stations' extent, as weighted rows, and their ascending
    degrees."""
    places, norms = positions_of(block).T, np.sqrt(2 * np.arange(_DEGREE + 1) + 1)
    along = [
        legvander((2 * at - at.min() - at.max()) / (np.ptp(at) or 1.0), _DEGREE) * norms for at in places
    ]
    powers = sorted(
        (p for p in product(range(_DEGREE + 1), repeat=len(places)) if sum(p) <= _DEGREE), key=sum
    )
    terms = np.array(
        [np.prod([table[:, p] for table, p in zip(along, each, strict=True)], axis=0) for each in powers]
    )
    return terms if block.weights is None else terms * block.weights, np.array([sum(each) for each in powers])


def regional_terms(
    terms: Array, degrees: Index, values: Array, signal: float, informers: set[str]
) -> dict[Parameter, Array]:
    """Each with its columns. `signal` is the spread of the values about their plane."""
    is_flat = degrees < 2
    level, *tilt = np.linalg.lstsq(terms[is_flat].T, values, rcond=1e-9)[0]
    # A tilt that is steep beside the rest of the anomaly is mostly the regional field's.
    share = (np.square(tilt) + (signal / 2) ** 2) / (np.square(tilt) + (signal / 2) ** 2 + signal**2)
    start, std = np.r_[level, share * tilt], signal * np.r_[_OFFSET, np.sqrt(share)]
    informed_by = frozenset({RIM, *informers})
    curvature = Scale(_CURVED * signal, 0.7, is_relative=False)
    return {
        Parameter(PLANE, start, std, informed_by=informed_by, is_rough=True, is_smooth=True): terms[is_flat],
        Parameter(CURVED, np.zeros((~is_flat).sum()), curvature, informed_by=informed_by, is_smooth=True): (
            terms[~is_flat] * _DECAY ** (degrees[~is_flat, None] - 2.0)
        ),
    }


def _outermost(at: Array) -> Array:
    """Those of these places that lie near their convex hull, the outermost first."""
    from scipy.spatial import ConvexHull, QhullError

    shares = (at - at.min(axis=0)) / np.maximum(np.ptp(at, axis=0), 1e-300)
    inside = np.minimum(shares, 1 - shares).max(axis=1)  # of places along a line
    with suppress(QhullError, ValueError):
        faces = ConvexHull(shares).equations
        inside = -np.max(shares @ faces[:, :-1].T + faces[:, -1], axis=1)
    order = np.argsort(inside, kind="stable")
    return at[order[inside[order] <= _RIM]]


def _rim_cells(block: Block, axes: tuple[Array, ...], box: Box) -> Index:
    """Those under the outermost stations, and those at the grid's edge that no station may hold in place."""
    some = [np.linspace(0, size - 1, min(size, 4 * _LATTICE[len(axes)])) for size in box.shape]
    cells = np.reshape(np.meshgrid(*some, indexing="ij"), (len(axes), -1)).T
    found = [_outermost(cells)]
    if block.places is not None:
        along = zip(_outermost(block.places[:: 1 + block.values.size // _PLACES]).T, axes, strict=True)
        found.insert(0, np.column_stack([np.interp(own, axis, np.arange(axis.size)) for own, axis in along]))
    elif block.slots is not None:
        found.insert(0, _outermost(positions_of(block)[:: 1 + block.values.size // _PLACES]))
    nodes = np.round(np.vstack(found)).astype(np.intp)
    tiles = nodes * _LATTICE[len(axes)] // box.shape
    return np.ravel(np.ravel_multi_index(nodes[np.unique(tiles, axis=0, return_index=True)[1]].T, box.shape))


def rim(
    block: Block, layer: Layer, apparent: str, shifts: list[str], wells: set[str] | None
) -> tuple[Field, Parameter | None, Dataset]:
    """A survey is laid out to hold its target, so at its rim the interface departs little from the reference.

    How little is learned, so a rim that cuts through the relief has next to no say. The departure is a field,
    and a level at which the interface goes on beyond the survey.
    """
    box = Box(layer.unknowns.space.axes)
    count, nodes = _LATTICE[len(box.shape)], _rim_cells(block, layer.unknowns.space.axes, box)
    size = Scale(_DEPARTURE, SPREAD)
    whole = Scale(1.0, OWN, family=size)
    priors = Matern(Scale(1.0, family=size), box.length / 4, 0.5), Trend(0.0 if wells else whole, whole)
    departure = Field("departure at the rim", priors, waves=2 * count)
    level = Parameter(LEVEL, std=whole, informed_by=frozenset(wells), is_smooth=True) if wells else None
    columns = dict.fromkeys([LEVEL] * bool(wells) + shifts, -np.ones((1, nodes.size)))
    forward = Sampling(picking(nodes, layer.model.size), columns)
    errors = Gaussian(1.0, belief=Scale(_UNEVEN, family=size))
    surface = Surface({apparent: 1.0, departure.name: -1.0})
    values = np.broadcast_to(np.clip(layer.model.reference, *layer.start[1:]), layer.model.size)[nodes]
    return departure, level, Dataset(RIM, forward, values, errors, (surface,), is_direct=True)


def outcrop(layer: Layer, apparent: str) -> Dataset:
    """As data on what gravity sees. Bounds hold the delivered interface there exactly."""
    assert layer.model.outcrop is not None
    cells = np.flatnonzero(layer.model.outcrop)
    cells = np.sort(np.random.default_rng(0).permutation(cells)[:_OUTCROPS])
    ground, error = (
        np.broadcast_to(each, layer.model.size)[cells] for each in (layer.model.floor, ground_error(layer))
    )
    errors = Gaussian(1.0, belief=Scale(_AT_OUTCROP, SPREAD), known=error**2)
    forward = Sampling(picking(cells, layer.model.size))
    return Dataset(of(OUTCROP, layer), forward, ground, errors, (Surface({apparent: 1.0}),), is_direct=True)
