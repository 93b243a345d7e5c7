"""The terms that each interface adds to the model: its doubts, its wells, and their discrepancy from
gravity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from regtr.core.operator import Array, Operator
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

WELLS, RIM, OUTCROP, APPARENT = "wells", "rim", "outcrop", "apparent depth"
CONTRAST, SHIFT, LEVEL, PLANE, CURVED = "log contrast", "reference shift", "outer level", "plane", "curved"

_WELL_WAVES = {1: 512, 2: 96}  # the least, along the longest axis; what is shorter counts as the picks' error
_EXACT = 1e-4  # of the relief: the least error of a pick
_LONGEST_STEP = 0.7  # of a factor's logarithm

# The discrepancy's size, over the relief. Measured surveys have 0.1 to 1 and made ones about 0, so it is
# nearly free. Its median is lower where the user says, by leaving out `regional: learn`, that the data are
# the
# interface's.
_USUAL = {True: 0.3, False: 0.04}
SPREAD, OWN = 1.5, 0.8  # of the logarithm of that size, and of each term's share in it
# Those shares. A wrong level or gain is the commonest discrepancy, and a pick is better than what it
# corrects.
_LEVEL, _GAIN, _TILT, _PICK = 2.0, 1.2, 0.4, 0.3
_MOST_GAINS = 1.0, 0.7  # of the whole and of an octave: enough to ignore gravity, and no more
_DEPTH_DOUBT = 0.2  # of a deep interface's depth: how far its level and tilt may be off, whatever the anomaly
_DEEP_PICK = 0.02  # of that depth: what the doubt about seismic velocities makes of a pick
_UNPICKED = 0.3  # of a deep interface's relief: the part that gravity may add to what its picks show
_FADE = 0.05  # of the survey's length: how far from an outcrop the discrepancy is back at its size


def answer_names(layers: Sequence[Layer]) -> dict[str, str]:
    """By each unknown interface's own."""
    names = [each.name for each in layers if not each.is_known]
    return {name: f"depth of {name}" if index else SOLUTION for index, name in enumerate(names)}


def of(what: str, layer: Layer) -> str:
    """The name of one of an interface's terms. It has a space, which no name of the user's has."""
    return f"{what} of {layer.name or 'it'}"


def factor(layer: Layer, wells: set[str]) -> Parameter:
    """On the contrast."""
    std = layer.config.density_contrast_std / abs(layer.model.typical_contrast)
    return Parameter(of(CONTRAST, layer), std=std, informed_by=frozenset(wells), longest_step=_LONGEST_STEP)


def shift(layer: Layer, wells: set[str]) -> Parameter:
    """Of the reference depth."""
    std = layer.config.reference_depth_std
    return Parameter(of(SHIFT, layer), std=std, informed_by=frozenset(wells), is_smooth=True)


def lowering(operator: Operator, layer: Layer, by: float) -> Array:
    """What 1 km more of the reference depth adds to the anomaly, as a row: the mean over so many km."""
    resting = np.broadcast_to(np.maximum(layer.model.reference, layer.model.floor), layer.model.size)
    return (operator.forward(resting) - operator.forward(resting + by))[None] / by


def ground_error(layer: Layer) -> Array | float:
    """The error of a ground that is known at the stations only, where the depth counts from it."""
    return layer.model.floor_error if layer.model.crops_out and layer.model.floor_error is not None else 0.0


def delivered(layer: Layer, fields: Sequence[str]) -> Surface:
    return Surface(dict.fromkeys(fields, 1.0), layer.start.lower, layer.start.upper, ground_error(layer))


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
        family, box = Scale(1.0, SPREAD), Box(layer.unknowns.space.axes)
        usual = _USUAL[has_regional and not np.all(layer.wells.is_minimum)]  # limits could never narrow it

        def size(share: float, is_relative: bool = True, spread: float = OWN) -> Scale:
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
        if relief:  # its picks are few, and their error would be lost among the ties
            depth = float(np.mean(layer.start.x - layer.model.floor))
            return cls(field, Scale(math.hypot(_DEEP_PICK * depth, _PICK * usual * relief), 0.5, False))
        return cls(field, size(_PICK, spread=1.2))


def expected_discrepancy(layer: Layer, depth: Array, has_regional: bool) -> tuple[Array, float]:
    """Before any well: its level, tilts and gain as rows of their usual sizes, and the rms of the rest."""
    axes, size = layer.unknowns.space.axes, _USUAL[has_regional] * float(depth.std())
    tilts = np.meshgrid(*(np.linspace(-1, 1, axis.size) for axis in axes), indexing="ij")
    gain = _GAIN * _USUAL[has_regional] * (depth - depth.mean())
    return np.array(
        [np.full(depth.size, _LEVEL * size), *(_TILT * size * t.ravel() for t in tilts), gain]
    ), size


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
    """Isostasy: it may copy or mirror each known interface and each one above, by about their contrasts'
    ratio."""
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

    Nor is its level open to gravity, which would trade it for a shallower first interface that needs less
    relief.
    """
    length = Box(layer.unknowns.space.axes).length
    priors = (
        Matern((_UNPICKED if layer.wells else 1.0) * relief, length * 0.3, 2.5),
        *([] if layer.wells else ties(layer, [each for each in layers if each.is_known])),
    )
    tilt = () if layer.wells else (Trend(0.0, _wide(layer, relief)),)
    return Field(of(APPARENT, layer), (*priors, *tilt), layer.start.x)


def plane_of(layer: Layer, relief: float) -> Field:
    return Field(of("plane", layer), (Trend(_wide(layer, relief), Scale(relief, SPREAD, False)),), waves=1)


def wells_of(layer: Layer, depth: Surface, pick: Scale) -> Dataset:
    block = layer.wells
    assert block is not None and block.sigma is not None
    sampling, is_stated = block.sampling.tocsr(), np.isfinite(block.sigma)
    ground = (sampling @ np.broadcast_to(ground_error(layer), sampling.shape[1])) ** 2
    known = np.nan_to_num(block.sigma) ** 2 + ground + (_EXACT * np.ptp(block.values)) ** 2
    errors: Likelihood = Gaussian(1.0, belief=pick, shape=1.0 * ~is_stated, known=known)
    if block.is_minimum is not None and block.is_minimum.any():
        errors = Binding(errors, block.is_minimum.astype(float))
    errors = Robust.of(errors, Neighbours(block), np.zeros(block.values.size))
    return Dataset(
        of(WELLS, layer), Sampling(sampling), block.values, errors, (depth,), block, is_direct=True
    )
