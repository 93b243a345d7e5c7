"""Three simulated experiments with known answers. Their data are made here, with none of regtr's code."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr

import regtr
from regtr.core.operator import Array
from regtr.store.result import Result


@dataclass(frozen=True)
class Experiment:
    config: dict[str, Any]  # without the data's file
    columns: Callable[[np.random.Generator], dict[str, Array]]
    solution: Callable[[Array], Array]
    estimates: dict[str, float]

    def run(self, columns: dict[str, Array], **changes: Any) -> Result:
        """`changes` are keys of the problem."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "data.csv")
            np.savetxt(
                path,
                np.column_stack(list(columns.values())),
                "%.12g",
                ",",
                header=",".join(columns),
                comments="",
            )
            data = {"file": str(path), **{role: role for role in columns}}
            return regtr.run(self.config | {"problem": self.config["problem"] | {"data": data} | changes})


Peaks = tuple[tuple[float, float, float], ...]  # each one's area, place and standard deviation


def peaks_at(peaks: Peaks, s: Array, blur: float = 0.0) -> Array:
    each = [(area, place, np.hypot(width, blur)) for area, place, width in peaks]
    return np.sum(
        [a * np.exp(-0.5 * ((s - p) / w) ** 2) / (w * np.sqrt(2 * np.pi)) for a, p, w in each], axis=0
    )


def area_of(peaks: Peaks, low: float, high: float) -> float:
    return float(
        sum(area * (ndtr((high - at) / width) - ndtr((low - at) / width)) for area, at, width in peaks)
    )


def deer(peaks: Peaks = ((0.5, 3.3, 0.2), (0.5, 4.3, 0.25))) -> Experiment:
    """Four-pulse DEER: t in µs, distances in nm, and the spins' concentration in µM."""
    t, depth, concentration, zero = np.linspace(-0.3, 4, 216), 0.3, 150.0, 0.07
    r, (cosines, shares) = np.linspace(2, 6, 401), np.polynomial.legendre.leggauss(300)
    rates = 2 * np.pi * 52.04 / r[:, None] ** 3 * (1 - 3 * ((cosines + 1) / 2) ** 2)
    form = np.array([0.01 * peaks_at(peaks, r) @ np.cos(rates * (at - zero)) @ shares / 2 for at in t])
    clean = (1 - depth + depth * form) * np.exp(-9.974e-4 * concentration * depth * np.abs(t - zero))
    problem = {
        "kernel": "dipolar",
        "signal": "V0*(1 - depth + depth*integral)*exp(-9.974e-4*concentration*depth*abs(t - t0))",
        "parameters": {
            "V0": {"start": 1},
            "depth": {"start": 0.2, "bounds": [0, 1]},
            "concentration": {"start": 50, "bounds": [0, None]},
            "t0": {"start": 0},
        },
        "grid": {"n": 81, "s": [2, 6]},
        "bounds": [0, None],
        "total": 1,
    }
    ranges = {"near": [2.0, 3.75], "far": [3.75, 6.0]}
    return Experiment(
        {
            "problem": problem,
            "derived": {name: {"integral": "x", "range": ends} for name, ends in ranges.items()},
        },
        lambda random: {"t": t, "value": clean + random.normal(0, 0.01, t.size)},
        lambda s: peaks_at(peaks, s),
        {"V0": 1.0, "depth": depth, "concentration": concentration, "t0": zero}
        | {name: area_of(peaks, *ends) for name, ends in ranges.items()},
    )


def impedance(arcs: tuple[tuple[float, float, float], ...] = ((30, 1e-3, 0.8), (50, 0.1, 0.8))) -> Experiment:
    """ZARCs, each with its resistance, time constant and exponent, in series with 10 Ω and 2 µH."""
    f = np.logspace(-2, 5, 71)
    z = 10 + 2j * np.pi * f * 2e-6 + sum(r / (1 + (2j * np.pi * f * tau) ** n) for r, tau, n in arcs)

    def density(s: Array) -> Array:
        """Per unit of ln s (Cole & Cole 1941)."""
        each = [
            r * np.sin(n * np.pi) / (np.cosh(n * np.log(s / tau)) + np.cos(n * np.pi)) for r, tau, n in arcs
        ]
        return np.sum(each, axis=0) / (2 * np.pi)

    def area(low: float, high: float) -> float:
        edges = np.linspace(np.log(low), np.log(high), 4001)
        return float(density(np.exp((edges[1:] + edges[:-1]) / 2)) @ np.diff(edges))

    problem = {
        "kernel": "x/(1 + 2j*pi*t*s)/s",
        "signal": "Rs + 2j*pi*t*L + integral",
        "parameters": {"Rs": {"start": 5, "bounds": [0, None]}, "L": {"start": 1e-6}},
        "grid": {"n": 100, "s": [1e-6, 100], "spacing": "log"},
        "bounds": [0, None],
    }
    ranges = {"fast": [1e-5, 1e-2], "slow": [1e-2, 10.0]}
    return Experiment(
        {
            "problem": problem,
            "derived": {name: {"integral": "x/s", "range": ends} for name, ends in ranges.items()},
        },
        lambda random: {
            "t": f,
            "value": np.real(z) + random.normal(0, 0.1, f.size),
            "imaginary": np.imag(z) + random.normal(0, 0.1, f.size),
        },
        density,
        {"Rs": 10.0, "L": 2e-6} | {name: area(*ends) for name, ends in ranges.items()},
    )


def counts(peaks: Peaks = ((12, 0.35, 0.03), (7, 0.6, 0.045))) -> Experiment:
    """Two lines seen through a Gaussian blur, on a background that shows beyond the grid."""
    t, blur, background = np.linspace(-0.2, 1.2, 141), 0.03, 6.0
    clean = peaks_at(peaks, t, blur) + background
    problem = {
        "kernel": "gaussian_blur",
        "signal": "integral + background",
        "parameters": {"width": blur, "background": {"start": 1, "bounds": [0, None]}},
        "noise": {"model": "poisson"},
        "grid": {"n": 81, "s": [0.1, 0.9]},
        "bounds": [0, None],
    }
    ranges = {"first": [0.25, 0.46], "second": [0.46, 0.75]}
    return Experiment(
        {
            "problem": problem,
            "derived": {name: {"integral": "x", "range": ends} for name, ends in ranges.items()},
        },
        lambda random: {"t": t, "value": random.poisson(clean).astype(float)},
        lambda s: peaks_at(peaks, s),
        {"background": background} | {name: area_of(peaks, *ends) for name, ends in ranges.items()},
    )


EXPERIMENTS: dict[str, Callable[[], Experiment]] = {"DEER": deer, "impedance": impedance, "counts": counts}
