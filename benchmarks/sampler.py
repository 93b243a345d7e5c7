"""The band of `bayes` against CUQIpy's NUTS, which samples the same nonlinear posterior without linearizing.

The problem is a buried interface under a gravity profile. Both get the noise level and one Matérn prior. The
sampler's prior is the textbook covariance matrix, so it shares no code with regtr.
"""

from __future__ import annotations

import contextlib
import io
import time
import warnings
from typing import Any

import numpy as np
from scipy.optimize import least_squares

import regtr
from benchmarks.harness import best_time, duration, targets
from regtr.core.operator import Array, norm

N = 40
BURN_IN, SAMPLES = 200, 4000
_STEP = 0.4  # of the leapfrog, in posterior σ; CUQIpy's own tuning left the chain stuck
_S = np.linspace(0, 1, N)
_SQUARES = (_S[:, None] - _S) ** 2
_MEAN, _STD, _LENGTH = 0.2, 0.04, 0.25  # of the prior, whose ν is 3/2
_TRUTH = _MEAN + 0.08 * np.exp(-(((_S - 0.35) / 0.15) ** 2)) - 0.05 * np.exp(-(((_S - 0.75) / 0.1) ** 2))
_NOISE = 0.01  # of the data's rms
# A band this much too narrow holds 86% where it claims 90%; a centre this many σ off holds 89%.
_WIDTH, _SHIFT = 0.1, 0.25


def forward(depth: Array) -> Array:
    return np.log((_SQUARES + _MEAN**2) / (_SQUARES + depth**2)).mean(axis=1)


def jacobian(depth: Array) -> Array:
    return -2 * depth / (_SQUARES + depth**2) / N


def nuts(data: Array, sigma: float) -> tuple[Array, float]:
    """Samples as rows, and their least effective number.

    The chain runs in x = mode + Tu, with T from the curvature at the mode. That changes only its speed.
    """
    with warnings.catch_warnings(action="ignore"):
        import cuqi

    apart = np.sqrt(3 * _SQUARES) / _LENGTH
    whitening = np.linalg.inv(np.linalg.cholesky(_STD**2 * (1 + apart) * np.exp(-apart)))
    fit = least_squares(
        lambda x: np.r_[(forward(x) - data) / sigma, whitening @ (x - _MEAN)], np.full(N, _MEAN)
    )
    mode, change = fit.x, np.linalg.cholesky(np.linalg.inv(fit.jac.T @ fit.jac))
    model = cuqi.model.Model(
        lambda u: forward(mode + change @ u), N, N, jacobian=lambda u: jacobian(mode + change @ u) @ change
    )
    root = whitening @ change
    u = cuqi.distribution.Gaussian(
        np.linalg.solve(change, _MEAN - mode), np.linalg.inv(root.T @ root), name="u"
    )
    y = cuqi.distribution.Gaussian(model(u), sigma**2, name="y")
    posterior = cuqi.distribution.JointDistribution(u, y)(y=data)
    sampler = cuqi.sampler.NUTS(posterior, initial_point=np.zeros(N), step_size=_STEP)
    np.random.seed(0)  # noqa: NPY002  CUQIpy draws from the global generator
    with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
        chain = sampler.sample(BURN_IN + SAMPLES).get_samples().burnthin(BURN_IN)
    return mode + chain.samples.T @ change.T, float(chain.compute_ess().min())


def report() -> str:
    clean = forward(_TRUTH)
    sigma = _NOISE * norm(clean) / np.sqrt(N)
    data = clean + sigma * np.random.default_rng(0).standard_normal(N)
    start = time.perf_counter()
    samples, effective = nuts(data, sigma)
    taken, mean, std = time.perf_counter() - start, samples.mean(axis=0), samples.std(axis=0)
    known: dict[str, Any] = {
        "sigma": sigma,
        "model_error": 0,
        "prior_std": _STD,
        "correlation_length": _LENGTH,
    }
    seconds, result = best_time(
        lambda: regtr.solve(
            forward, data, np.full(N, _MEAN), jacobian=jacobian, solver="bayes", smoothness=1.5, **known
        )
    )
    held = float(np.mean((result.arrays["band_lower"] <= samples) & (samples <= result.arrays["band_upper"])))
    off, shift = np.abs(result.arrays["band_std"] / std - 1).max(), np.abs((result.x - mean) / std).max()
    return "\n\n".join(
        [
            f"{N} unknowns at {_NOISE:.0%} noise. `bayes` took {duration(seconds)}. NUTS took "
            f"{duration(taken)} for {SAMPLES:,} samples, which count as {effective:,.0f} independent ones.",
            targets(
                ("the 90% band holds 87–93% of the samples", f"{held:.1%}", 0.87 <= held <= 0.93),
                (f"σ within {_WIDTH:.0%} of theirs at every node", f"{off:.1%}", off <= _WIDTH),
                (f"the solution within {_SHIFT}σ of their mean", f"{shift:.2f}σ", shift <= _SHIFT),
            ),
        ]
    )
