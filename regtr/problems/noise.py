"""Synthetic noise, and the level δ that a `noise:` block states."""

import math
from typing import Any

import numpy as np

from regtr.config.problem import Noise
from regtr.core.observations import Block
from regtr.core.operator import Array, norm
from regtr.errors import InputError

_MOST_COUNTS = 1e18  # which a 64-bit integer holds


def stated_level(noise: Noise, data: Array) -> float:
    if noise.sigma is not None:
        return noise.sigma * math.sqrt(data.size)
    return noise.delta if noise.delta is not None else (noise.relative or 0.0) * norm(data)


def draw(model: str, clean: Array, delta: float, random: np.random.Generator) -> Array:
    """Noise of norm δ exactly. The multiplicative models are (34) of Beilina's lecture and its ±1, 0 form."""
    if delta == 0:
        return np.zeros_like(clean)
    if model in ("multiplicative", "three_level") and norm(clean) == 0:
        raise InputError("noise in proportion to data that are all zero is zero", key="problem.noise.model")
    noise = np.zeros_like(clean)
    while norm(noise) == 0:  # a few three-level values can all be 0
        if model == "gaussian":
            noise = random.standard_normal(clean.size)
        elif model == "three_level":
            noise = clean / norm(clean) * random.integers(-1, 2, clean.size)
        else:
            noise = random.uniform(-1, 1, clean.size) * (
                clean / norm(clean) if model == "multiplicative" else 1
            )
    return noise * (delta / norm(noise))


def synthesize(clean: Array, noise: Noise | None, **layout: Any) -> Block:
    if not np.all(np.abs(clean) < 1e150):
        raise InputError(
            "the data that it gives are not finite; keep it away from the kernel's singularity. If the "
            "kernel itself is infinite at t = s, use `quadrature: product`",
            key="problem.true_solution",
        )
    if noise is None:
        return Block(clean, 0.0, **layout)
    if noise.is_counts:
        return Block(_counted(clean, noise), None, **layout)
    delta = stated_level(noise, clean)
    return Block(clean + draw(noise.model, clean, delta, np.random.default_rng(noise.seed)), delta, **layout)


def _counted(clean: Array, noise: Noise) -> Array:
    gain = noise.gain or 1.0
    if clean.min() < -1e-9 * clean.max() or clean.max() / gain > _MOST_COUNTS:
        raise InputError(
            f"the expected counts run from {clean.min() / gain:g} to {clean.max() / gain:g}, but must be "
            f"neither negative nor above {_MOST_COUNTS:g}",
            key="problem.noise.model",
        )
    return gain * np.random.default_rng(noise.seed).poisson(np.maximum(clean, 0.0) / gain).astype(float)
