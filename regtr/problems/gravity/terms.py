"""The terms that a gravity survey adds to the model: the regional field, the rim, and the wells."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander

from regtr.core.interpolation import picking
from regtr.core.observations import Block
from regtr.core.operator import Array, Index, Operator
from regtr.core.space import Box
from regtr.model.forward import Sampling
from regtr.model.likelihoods.base import Likelihood
from regtr.model.likelihoods.censored import Binding
from regtr.model.likelihoods.gaussian import Gaussian
from regtr.model.likelihoods.robust import Robust
from regtr.model.model import SOLUTION, Dataset, Field, Surface
from regtr.model.neighbours import Neighbours
from regtr.model.parameter import Parameter, Scale
from regtr.model.priors import Matern, Octaves, Prior, Resembling, Trend
from regtr.problems.gravity.layers import Layer
from regtr.problems.gravity.model import SLAB
from regtr.problems.statement.errors import positions_of

WELLS, RIM, OUTCROP, APPARENT = "wells", "rim", "outcrop", "apparent depth"
CONTRAST, SHIFT, LEVEL, PLANE, CURVED = "log contrast", "reference shift", "outer level", "plane", "curved"

_DEGREE = 4  # of the regional field: it turns at most three times across the survey
_CURVED = 0.1  # its quadratic terms, over the data's spread about a plane
_DECAY = 0.4  # from one degree to the next, as for a Gaussian covariance about as long as the survey
_LATTICE = {1: 32, 2: 16}  # tiles along an axis, of which each has one place of the rim at most; by dimension
_RIM = 1 / 16  # of each axis, at either end
_PLACES = 20_000  # stations, which outline a survey as well as more would
_WELL_WAVES = {1: 512, 2: 96}  # the least, along the longest axis; what is shorter counts as the picks' error
_EXACT = 1e-4  # of the relief: the least error of a pick
_LONGEST_STEP = 0.7  # of a factor's logarithm

# The discrepancy's size, over the relief. Measured surveys have 0.1 to 1 and made ones about 0, so it is nearly
# free. Its median is lower where the user says, by leaving out `regional: learn`, that the data are the interface's.
_USUAL = {True: 0.3, False: 0.04}
_SPREAD, _OWN = 1.5, 0.8  # of the logarithm of that size, and of each term's share in it
# Those shares. A wrong level or gain is the commonest discrepancy, and a pick is better than what it corrects.
_LEVEL, _GAIN, _TILT, _PICK = 2.0, 1.2, 0.4, 0.3
_MOST_GAINS = 1.0, 0.7  # of the whole and of an octave: enough to ignore gravity, and no more
_OFFSET = 2.0  # of the anomaly's spread: about how far a basin's mean anomaly lies from that at its rim
_DEPARTURE = 0.15  # of the relief, at the rim; it is nearly free too
_UNEVEN = 0.2  # of that departure: its white part
_DEPTH_DOUBT = 0.2  # of a deep interface's depth: how far its level and tilt may be off, whatever the anomaly
_UNPICKED = 0.3  # of a deep interface's relief: the part that gravity may add to what its picks show
_OUTCROPS = 100  # cells, which fix a regional field as well as all would
_FADE = 0.05  # of the survey's length: how far from an outcrop the discrepancy is back at its size


def answer_names(layers: Sequence[Layer]) -> dict[str, str]:
    """By each unknown interface's own."""
    names = [each.name for each in layers if not each.is_known]
    return {name: f"depth of {name}" if index else SOLUTION for index, name in enumerate(names)}


def of(what: str, layer: Layer) -> str:
    """The name of one of an interface's terms. It has a space, which no name of the user's has."""
    return f"{what} of {layer.name or 'it'}"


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
    is_flat = degrees < 2
    level, *tilt = np.linalg.lstsq(terms[is_flat].T, values, rcond=1e-9)[0]
    # A tilt that is steep beside the rest of the anomaly is mostly the regional field's.
    share = (np.square(tilt) + (signal / 2) ** 2) / (np.square(tilt) + (signal / 2) ** 2 + signal**2)
    start, std = np.r_[level, share * tilt], signal * np.r_[_OFFSET, np.sqrt(share)]
    informed_by = frozenset({RIM, OUTCROP, *informers})
    curvature = Scale(_CURVED * signal, 0.7, is_relative=False)
    return {
        Parameter(PLANE, start, std, informed_by=informed_by, is_rough=True, is_smooth=True): terms[is_flat],
        Parameter(CURVED, np.zeros((~is_flat).sum()), curvature, informed_by=informed_by, is_smooth=True): (
            terms[~is_flat] * _DECAY ** (degrees[~is_flat, None] - 2.0)
        ),
    }


def factor(layer: Layer, wells: set[str]) -> Parameter:
    """On the contrast."""
    std = layer.config.density_contrast_std / abs(layer.model.typical_contrast)
    return Parameter(of(CONTRAST, layer), std=std, informed_by=frozenset(wells), longest_step=_LONGEST_STEP)


def shift(layer: Layer, wells: set[str]) -> Parameter:
    """Of the reference depth."""
    std = layer.config.reference_depth_std
    return Parameter(of(SHIFT, layer), std=std, informed_by=frozenset(wells), is_smooth=True)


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
    return np.ravel_multi_index(nodes[np.unique(tiles, axis=0, return_index=True)[1]].T, box.shape)


def rim(
    block: Block, layer: Layer, apparent: str, shifts: list[str], wells: set[str] | None
) -> tuple[Field, Parameter | None, Dataset]:
    """A survey is laid out to hold its target, so at its rim the interface departs little from the reference.

    How little is learned, so a rim that cuts through the relief has next to no say. The departure is a field, and
    a level at which the interface goes on beyond the survey.
    """
    box = Box(layer.unknowns.space.axes)
    count, nodes = _LATTICE[len(box.shape)], _rim_cells(block, layer.unknowns.space.axes, box)
    size = Scale(_DEPARTURE, _SPREAD)
    whole = Scale(1.0, _OWN, family=size)
    priors = Matern(Scale(1.0, family=size), box.length / 4, 0.5), Trend(0.0 if wells else whole, whole)
    departure = Field("departure at the rim", priors, waves=2 * count)
    level = Parameter(LEVEL, std=whole, informed_by=frozenset(wells), is_smooth=True) if wells else None
    columns = dict.fromkeys([LEVEL] * bool(wells) + shifts, -np.ones((1, nodes.size)))
    forward = Sampling(picking(nodes, layer.model.size), columns)
    errors = Gaussian(1.0, belief=Scale(_UNEVEN, family=size))
    surface = Surface({apparent: 1.0, departure.name: -1.0})
    values = np.broadcast_to(np.clip(layer.model.reference, *layer.start[1:]), layer.model.size)[nodes]
    return departure, level, Dataset(RIM, forward, values, errors, (surface,), is_direct=True)


def lowering(operator: Operator, layer: Layer, by: float) -> Array:
    """What 1 km more of the reference depth adds to the anomaly, as a row: the mean over so many km."""
    resting = np.broadcast_to(np.maximum(layer.model.reference, layer.model.floor), layer.model.size)
    return (operator.forward(resting) - operator.forward(resting + by))[None] / by


def outcrop(layer: Layer, apparent: str) -> Dataset:
    """The bounds hold the interface there. As data, the outcrop also tells the regional field."""
    assert layer.model.outcrop is not None
    cells = np.flatnonzero(layer.model.outcrop)
    cells = np.sort(np.random.default_rng(0).permutation(cells)[:_OUTCROPS])
    ground, error = (
        np.broadcast_to(each, layer.model.size)[cells] for each in (layer.model.floor, _rough(layer))
    )
    errors = Gaussian(1.0, belief=Scale(_USUAL[False], _SPREAD), known=error**2)
    forward = Sampling(picking(cells, layer.model.size))
    return Dataset(OUTCROP, forward, ground, errors, (Surface({apparent: 1.0}),), is_direct=True)


def _rough(layer: Layer) -> Array | float:
    """The error of a ground that is known at the stations only, where the depth counts from it."""
    return layer.model.floor_error if layer.model.crops_out and layer.model.floor_error is not None else 0.0


def delivered(layer: Layer, fields: Sequence[str]) -> Surface:
    return Surface(dict.fromkeys(fields, 1.0), layer.start.lower, layer.start.upper, _rough(layer))


@dataclass(frozen=True)
class Discrepancy:
    """How the depths that wells find differ from those that gravity sees."""

    field: Field
    pick: Scale

    @classmethod
    def of(
        cls, layer: Layer, apparent: str, has_regional: bool, relief: float | None, layers: Sequence[Layer]
    ) -> Discrepancy:
        """Its unit is this relief, or else the one that gravity shows."""
        assert layer.wells is not None
        family, box = Scale(1.0, _SPREAD), Box(layer.unknowns.space.axes)
        usual = _USUAL[has_regional and not np.all(layer.wells.is_minimum)]  # limits could never narrow it

        def size(share: float, is_relative: bool = True, spread: float = _OWN) -> Scale:
            unit = relief if is_relative and relief else 1.0
            return Scale(share * usual * unit, spread, is_relative and not relief, family)

        def length(share: float, spread: float) -> Scale:
            return Scale(share * box.length, spread, is_relative=False)

        priors = (
            Matern(size(1.0), length(0.1, 1.0), 0.5),
            Matern(size(1.0), length(0.4, 0.7), 1.5),
            Trend(size(_LEVEL), size(_TILT)),
            Octaves(
                apparent,
                *(replace(size(_GAIN, False, 0.5), most=most) for most in _MOST_GAINS),
            ),
        )
        field = Field(
            of("discrepancy", layer),
            (*priors, *ties(layer, layers)),
            units=_off_outcrop(layer, box),
            waves=well_waves(layer),
        )
        return cls(field, size(_PICK, spread=1.2))


def well_waves(layer: Layer) -> int:
    dimension, count = len(layer.unknowns.space.axes), layer.wells.values.size if layer.wells else 0
    return max(_WELL_WAVES[dimension], round(2 * count ** (1 / dimension)))


def _off_outcrop(layer: Layer, box: Box) -> Array | float:
    if layer.model.outcrop is None:
        return 1.0
    from scipy.ndimage import distance_transform_edt

    apart = distance_transform_edt(~layer.model.outcrop.reshape(box.shape), box.lengths / box.shape)
    return -np.expm1(-apart.ravel() / (_FADE * box.length))


def ties(layer: Layer, layers: Sequence[Layer]) -> list[Prior]:
    """Isostasy: it may copy or mirror each known interface and each one above, by about their contrasts' ratio."""
    found: list[Prior] = []
    axes, contrast = layer.unknowns.space.axes, abs(layer.model.typical_contrast)
    for index, other in enumerate(layers):
        ratio = max(abs(other.model.typical_contrast) / contrast, 1.0)
        if other.is_known and np.ptp(other.start.x):
            found.append(Resembling(other.start.x.reshape([axis.size for axis in axes]), axes, ratio))
        elif not other.is_known and any(each is layer for each in layers[index + 1 :]):
            found.append(Resembling(of(APPARENT, other), axes, ratio))
    return found


def relief_for(layer: Layer, signal: float) -> float:
    """The relief that would give the whole anomaly."""
    return signal / (SLAB * abs(layer.model.typical_contrast))


def _wide(layer: Layer, relief: float) -> float:
    """How far the level or the tilt of a deep interface may be off."""
    return math.hypot(relief, _DEPTH_DOUBT * float(np.mean(layer.start.x - layer.model.floor)))


def deeper(layer: Layer, layers: Sequence[Layer], relief: float) -> Field:
    """An interface below the first unknown one. Gravity cannot show its relief apart, so that is not learned.

    Nor is its level open to gravity, which would trade it for a shallower first interface that needs less relief.
    """
    length = Box(layer.unknowns.space.axes).length
    priors = (
        Matern((_UNPICKED if layer.wells else 1.0) * relief, length * 0.3, 2.5),
        *([] if layer.wells else ties(layer, [each for each in layers if each.is_known])),
    )
    tilt = () if layer.wells else (Trend(0.0, _wide(layer, relief)),)
    return Field(of(APPARENT, layer), (*priors, *tilt), layer.start.x)


def plane_of(layer: Layer, relief: float) -> Field:
    return Field(of("plane", layer), (Trend(*[_wide(layer, relief)] * 2),), waves=1)


def wells_of(layer: Layer, depth: Surface, pick: Scale) -> Dataset:
    block = layer.wells
    assert block is not None and block.sigma is not None
    sampling, is_stated = block.sampling.tocsr(), np.isfinite(block.sigma)
    ground = (sampling @ np.broadcast_to(_rough(layer), sampling.shape[1])) ** 2
    known = np.nan_to_num(block.sigma) ** 2 + ground + (_EXACT * np.ptp(block.values)) ** 2
    errors: Likelihood = Gaussian(1.0, belief=pick, shape=1.0 * ~is_stated, known=known)
    if block.is_minimum is not None and block.is_minimum.any():
        errors = Binding(errors, 1.0 * block.is_minimum)
    errors = Robust.of(errors, Neighbours(block), np.zeros(block.values.size))
    return Dataset(
        of(WELLS, layer), Sampling(sampling), block.values, errors, (depth,), block, is_direct=True
    )
