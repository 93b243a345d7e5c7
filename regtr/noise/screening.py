"""What the data show before any solve: their scatter, outliers and jumps."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from regtr.core.observations import Block
from regtr.core.operator import Array, norm
from regtr.noise import nugget
from regtr.noise.scatter import Scatter, scattered_white_noise, white_noise
from regtr.noise.source import Series, Source, series
from regtr.noise.spikes import find_jump, find_spikes
from regtr.solvers.task import Task

# Values in no order scatter as widely between neighbours as overall. Noise of this share of their standard
# deviation would leave little to invert, so disorder is the likelier reading.
_DISORDER = 0.3
_SHORT = 30  # values on a line; fewer seldom have the 8 or so a wave that differences need to lose it
_SEARCHED = 3000  # scattered stations up to which spikes are always sought, since one enters many differences
_MENDED = 1000  # values, up to which a few spikes distort their scatter


@dataclass(frozen=True)
class Outliers:
    rows: Any
    excess: Array  # by how much each value is off, without its weight


def scatter_of(source: Source, values: Array) -> Scatter | None:
    """Of flat values without their weights. None where neighbours say nothing."""
    with np.errstate(all="ignore"):
        found = [_scatter(source, part, values) for part in series(source.block)]
    if None in found or len(found) == 1:
        return None if None in found else found[0]
    parts = [part for part in found if part]
    worst = max(parts, key=lambda part: part.sigma)
    sigma = math.sqrt(np.mean([part.sigma**2 for part in parts]))
    return replace(worst, sigma=sigma, has_peak=any(part.has_peak for part in parts))


def plain_scatters(block: Block) -> list[Scatter]:
    """Of the data, or of their real and imaginary parts, without spikes; none where they are too few."""
    values, found = block.values / (1.0 if block.weights is None else block.weights), []
    with np.errstate(all="ignore"):
        for part in series(block):
            first = _by_differences(part, values)
            if first and 0 < first.typical < first.sigma / 2 and values.size <= _MENDED:
                rows, excess = find_spikes(
                    values[part.rows], part.positions, np.full(part.rows.size, first.typical)
                )
                values[part.rows[rows]] -= excess
                first = _by_differences(part, values)
            found.append(first)
    return [each for each in found if each]


def _by_differences(part: Series, values: Array) -> Scatter | None:
    if part.is_scattered:
        return scattered_white_noise(values[part.rows], part.positions[:, 1], part.positions[:, 0])
    return white_noise(part.arrange(values), None if part.places is None else part.places[:, 0])


def _scatter(source: Source, part: Series, values: Array) -> Scatter | None:
    own = values[part.rows]
    if (found := _by_differences(part, values)) is None:
        return None
    if not source.is_ordered:  # a user's function may return its values in any order
        kept = own if found.wild is None else np.clip(own, *np.quantile(own, [0.05, 0.95]))
        if found.sigma > _DISORDER * kept.std():
            return None
    if found.wild is not None:
        found = replace(found, wild=int(part.rows[np.abs(part.slots - found.wild).argmin()]))
    may_be_signal = part.is_scattered or own.size < _SHORT or not found.is_even
    if not (found.is_noise and may_be_signal and own.size <= nugget.MOST):
        return found
    fitted = nugget.nugget(own, part.positions)
    if fitted is None or (fitted.is_shown and fitted.sigma > found.sigma / 2):  # they agree, near enough
        return found
    at_most = 0.0 if fitted.is_shown else fitted.at_most
    return replace(
        found, sigma=fitted.sigma, order=0, is_noise=fitted.is_shown, is_even=False, at_most=at_most
    )


def outliers_of(task: Task, source: Source, scatter: Scatter | None, least: float) -> Outliers | None:
    """Lone values that the model cannot account for. `least` is a δ that the noise is known to reach."""
    if scatter is None or not source.is_measured:
        return None
    values, found = task.data / source.weights, []
    sigma = _sigma(source, scatter, least)
    for part in series(source.block):
        if len(part.form) <= 2 and (scatter.has_peak or (part.is_scattered and values.size <= _SEARCHED)):
            with np.errstate(all="ignore"):
                rows, excess = find_spikes(values[part.rows], part.positions, sigma[part.rows])
            found.append((part.rows[rows], excess))
    if not any(rows.size for rows, _ in found):
        return None
    outliers = Outliers(*map(np.concatenate, zip(*found, strict=True)))
    if part.is_scattered and values.size <= nugget.MOST:
        fitted = nugget.nugget(values[part.rows], part.positions)
        if fitted is None or norm(outliers.excess) > 2 * fitted.at_most * math.sqrt(values.size):
            return None  # a smooth field passes through them: they are the only stations on some feature
    # A potential field has no feature that only one station feels, whatever a pit under it could fit.
    if not task.model_error and _can_spike(task, outliers.rows[np.abs(outliers.excess).argmax()]):
        source.notes.append(
            f"The model can give lone peaks, so {source.where(outliers.rows)} counted as signal, however "
            "unlike the neighbours."
        )
        return None
    return outliers


def _sigma(source: Source, scatter: Scatter, least: float) -> Array:
    """Of each value, as outliers cannot raise it."""
    return np.maximum(
        min(scatter.typical, scatter.sigma), least / math.sqrt(source.weights.size) / source.weights
    )


def _can_spike(task: Task, row: int) -> bool:
    """Whether the unknown that this value feels most acts on it more than on all others together."""
    jacobian, (m, n) = task.operator.jacobian(task.start, 1e-2), task.operator.shape
    column = jacobian @ np.eye(1, n, int(np.abs(jacobian.T @ np.eye(1, m, row)[0]).argmax()))[0]
    return bool(2 * column[row] ** 2 > norm(column) ** 2)


def warn_of_jump(task: Task, source: Source, scatter: Scatter | None, least: float) -> None:
    if not (scatter and scatter.has_peak and source.is_measured):
        return
    for part in series(source.block):
        if len(part.form) == 1 and not part.is_scattered:
            sigma = _sigma(source, scatter, least)[part.rows].max()
            with np.errstate(all="ignore"):
                jump = find_jump((task.data / source.weights)[part.rows], part.positions[:, 0], sigma)
            if jump and (task.model_error or not _can_spike(task, part.rows[jump[0]])):
                source.warnings.append(
                    f"The data jump by {source.amount(jump[1])} after {source.where(part.rows[jump[0]])}, "
                    "and the solution will follow. Unless that is a real edge, two series meet there or the "
                    "instrument slipped; level them first."
                )
