"""The terms that a gravity survey adds to the model: the regional field, the rim, and the wells."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander

from regtr.core.interpolation import picking
from regtr.core.observations import Block
from regtr.core.operator import Array, Index
from regtr.core.space import Box, Space
from regtr.model.forward import Sampling
from regtr.model.likelihoods.base import Likelihood
from regtr.model.likelihoods.censored import Censored
from regtr.model.likelihoods.gaussian import Gaussian
from regtr.model.likelihoods.robust import Robust
from regtr.model.model import Dataset, Field, Surface
from regtr.model.neighbours import Neighbours
from regtr.model.parameter import BOUNDS, Parameter, Scale
from regtr.model.priors import Matern, Octaves, Trend
from regtr.problems.statement.errors import positions_of

WELLS, RIM = "wells", "rim"
CONTRAST, SHIFT, PLANE, CURVED = "log contrast", "reference shift", "plane", "curved"

_DEGREE = 4  # of the regional field: it turns at most three times across the survey
_CURVED = 0.1  # its quadratic terms, over the data's spread about a plane
_DECAY = 0.4  # from one degree to the next, as for a Gaussian covariance about as long as the survey
_LATTICE = {1: 32, 2: 16}  # places along an axis, of which the outer ones are the rim; by dimension
_RIM = 1 / 16  # of each axis, at either end
_WELL_WAVES = {1: 512, 2: 96}  # the least, along the longest axis; what is shorter counts as the picks' error
_EXACT = 1e-4  # of the relief: the least error of a pick
_LONGEST_STEP = 0.7  # of a factor's logarithm

# The discrepancy's size, over the relief. Measured surveys have 0.1 to 1 and made ones about 0, so it is nearly
# free. Its median is lower where the user says, by leaving out `regional: learn`, that the data are the interface's.
USUAL = {True: 0.3, False: 0.04}
SPREAD = 1.5
OWN = 0.8
P = {
    "rough": 1.0,
    "smooth": 1.0,
    "pick": 0.3,
    "gain": 1.2,
    "oct": 1.2,
    "tilt": 0.4,
    "level": 2.0,
    "dep": 0.15,
    "off": 2.0,
    "inform": 1,
}
P.update(eval(__import__("os").environ.get("P", "{}")))


@dataclass(frozen=True)
class Interface:
    """What is assumed of one interface, and doubted."""

    contrast: float  # a typical one, in kg/m³
    reference: Array | float  # the depth that gives no anomaly
    contrast_std: float = 0.0
    reference_std: float = 0.0
    shift: Array | None = None  # what 1 km more of the reference depth adds to the weighted anomaly
    ground_error: Array | float = (
        0.0  # where the depth counts from a ground that is known at the stations only
    )
    wells: Block | None = None
    cover: float = 0.0  # the depth of the reference under the stations


def polynomials(block: Block) -> tuple[Array, Index]:
    """Legendre polynomials of rms 1 over the stations' extent, as weighted rows, and their ascending degrees."""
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
    informed_by, is_flat = frozenset({RIM, *informers}), degrees < 2
    level, *tilt = np.linalg.lstsq(terms[is_flat].T, values, rcond=1e-9)[0]
    # A tilt that is steep beside the rest of the anomaly is mostly the regional field's.
    share = (np.square(tilt) + (signal / 2) ** 2) / (np.square(tilt) + (signal / 2) ** 2 + signal**2)
    start, std = np.r_[level, share * tilt], signal * np.r_[P["off"], np.sqrt(share)]
    curvature = Scale(_CURVED * signal, 0.7, is_relative=False)
    return {
        Parameter(PLANE, start, std, informed_by=informed_by, is_rough=True, is_smooth=True): terms[is_flat],
        Parameter(CURVED, np.zeros((~is_flat).sum()), curvature, informed_by=informed_by, is_smooth=True): (
            terms[~is_flat] * _DECAY ** (degrees[~is_flat, None] - 2.0)
        ),
    }


def factor(name: str, std: float | Scale, informers: set[str]) -> Parameter:
    return Parameter(name, std=std, informed_by=frozenset(informers), longest_step=_LONGEST_STEP)


def _outermost(block: Block) -> Index:
    """A station from each outer tile of a lattice over their extent."""
    at = positions_of(block)
    count = _LATTICE[at.shape[1]]
    shares = (at - at.min(axis=0)) / np.maximum(np.ptp(at, axis=0), 1e-300) * count
    tiles = np.minimum(shares.astype(np.intp), count - 1)
    is_used, is_rim = np.zeros((2, *[count] * at.shape[1]), bool)
    is_used[tuple(tiles.T)] = True
    for axis, way in product(range(at.shape[1]), (1, -1)):
        is_rim |= np.cumsum(is_used.swapaxes(0, axis)[::way], axis=0)[::way].swapaxes(0, axis) <= _RIM * count
    order = np.argsort(np.sum((shares - tiles - 0.5) ** 2, axis=1), kind="stable")
    order = order[is_rim[tuple(tiles[order].T)]]
    return order[np.unique(tiles[order], axis=0, return_index=True)[1]]


def rim(
    block: Block, space: Space, apparent: str, reference: Array | float, shift: str | None, name: str = RIM
) -> tuple[Field, Dataset]:
    """A survey is laid out to hold its target, so at its rim the interface departs little from the reference.

    How little is learned, so a rim that cuts through the relief has next to no say.
    """
    box, count, stations = Box(space.axes), _LATTICE[len(space.axes)], _outermost(block)
    at = positions_of(block)[stations].T
    if block.places is not None:
        at = [np.interp(own, axis, np.arange(axis.size)) for own, axis in zip(at, space.axes, strict=True)]
    nodes = np.unique(np.ravel_multi_index(np.round(at).astype(np.intp), box.shape))
    size = Scale(P["dep"], 1.5)
    whole = Scale(1.0, 1.5, is_relative=True, family=size)
    priors = Matern(Scale(1.0, family=size), box.length / 4, 0.5), Trend(whole, whole)
    departure = Field(f"departure at the {name}", priors, waves=2 * count)
    forward = Sampling(
        picking(nodes, math.prod(box.shape)), {shift: -np.ones((1, nodes.size))} if shift else {}
    )
    errors = Gaussian(1.0, belief=Scale(0.2, family=size))
    surface = Surface({apparent: 1.0, departure.name: -1.0})
    values = np.broadcast_to(reference, math.prod(box.shape))[nodes]
    return departure, Dataset(name, forward, values, errors, (surface,), is_direct=True)


@dataclass(frozen=True)
class Discrepancy:
    """How the depths that wells find differ from those that gravity sees."""

    field: Field
    pick: Scale

    @classmethod
    def of(cls, name: str, apparent: str, box: Box, count: int, has_regional: bool) -> Discrepancy:
        family = Scale(1.0, SPREAD)

        def size(share: float, is_relative: bool = True, spread: float = OWN) -> Scale:
            return Scale(share * USUAL[has_regional], spread, is_relative, family)

        def length(share: float, spread: float) -> Scale:
            return Scale(share * box.length, spread, is_relative=False)

        priors = (
            Matern(size(P["rough"]), length(0.1, 1.0), 0.5),
            Matern(size(P["smooth"]), length(0.4, 0.7), 1.5),
            Trend(size(P["level"]), size(P["tilt"])),
            Octaves(apparent, size(P["gain"], False, 0.5), size(P["oct"], False, 0.5)),
        )
        dimension = len(box.shape)
        waves = max(_WELL_WAVES[dimension], round(2 * count ** (1 / dimension)))
        return cls(Field(name, priors, waves=waves), size(P["pick"], spread=1.2))


def wells_of(name: str, interface: Interface, depth: Surface, pick: Scale) -> Dataset:
    block = interface.wells
    assert block is not None and block.sigma is not None
    sampling, is_stated = block.sampling.tocsr(), np.isfinite(block.sigma)
    ground = (sampling @ np.broadcast_to(interface.ground_error, sampling.shape[1])) ** 2
    known = np.nan_to_num(block.sigma) ** 2 + ground + (_EXACT * np.ptp(block.values)) ** 2
    errors: Likelihood = Gaussian(1.0, belief=pick, shape=1.0 * ~is_stated, known=known)
    if block.is_minimum is not None and block.is_minimum.any():
        errors = Censored(errors, 1.0 * block.is_minimum)
    errors = Robust.of(errors, Neighbours(block), np.zeros(block.values.size))
    return Dataset(name, Sampling(sampling), block.values, errors, (depth,), block, is_direct=True)
