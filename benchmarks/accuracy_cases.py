"""The problems of the accuracy table, fixed before `bayes` first ran on them.

The linear kernels are the classical test equations, named as in Hansen's Regularization Tools. Each starts
from the default guess or from a constant, and none is given bounds that its type does not have anyway.
"""

from typing import Any, NamedTuple

import numpy as np

SHAPES = ("smooth", "peaked", "kinked", "stepped", "rough")


class Case(NamedTuple):
    name: str
    shape: str  # of the truth
    is_linear: bool
    problem: dict[str, Any]


def _rough(seed: int, decay: float, length: float = 1.0) -> str:
    """Waves with random phases and amplitudes k^−decay, scaled to an rms of 1. Decay 1 is a random walk."""
    k = np.arange(1, 61)
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, k.size)
    sizes = k**-decay / np.sqrt(np.sum(k ** (-2 * decay)) / 2)
    waves = zip(sizes, np.pi * k / length, phases, strict=True)
    return (
        "(" + " + ".join(f"{size:.5f}*cos({rate:.5f}*s + {phase:.3f})" for size, rate, phase in waves) + ")"
    )


def _equation(kernel: str, truth: str | float, n: int = 64, **keys: Any) -> dict[str, Any]:
    grid = {"n": n} | {axis: keys.pop(axis) for axis in ("s", "t") if axis in keys}
    return {"kernel": kernel, "grid": grid, "true_solution": truth, **keys}


def _profile(truth: str, length: float, n: int = 81, **keys: Any) -> dict[str, Any]:
    grid = {"n": n, "s": [0, length]}
    return {"type": "gravity_profile", "grid": grid, "density_contrast": 400, "true_solution": truth} | keys


_HALF_PI = np.pi / 2
_SHAW = "x*(cos(s) + cos(t))^2*(sin(pi*(sin(s) + sin(t)) + 1e-9)/(pi*(sin(s) + sin(t)) + 1e-9))^2"
_PHILLIPS = "x*where(abs(t - s) < 3, 1 + cos(pi*(t - s)/3), 0)"
_GREEN = "x*where(s < t, s*(t - 1), t*(s - 1))"
_BURIED = "x*0.25/(0.0625 + (t - s)^2)^1.5"
_TRANSMISSION = "exp(-x)*exp(-((t - s)/0.06)^2/2)"
_P1 = "-0.1*exp(-40*(s - 0.4)^2) - 0.075*exp(-60*(s - 0.67)^2) - 5.711e-05*s + 0.0001662"

_LINEAR = [
    ("buried line source", "smooth", _equation(_BURIED, "sin(pi*s) + 0.5*sin(2*pi*s)")),
    ("Baart", "smooth", _equation("x*exp(t*cos(s))", "sin(s)", s=[0, np.pi], t=[0, _HALF_PI])),
    ("Fox–Goodwin", "smooth", _equation("x*sqrt(s^2 + t^2)", "s")),
    (
        "Shaw",
        "peaked",
        _equation(_SHAW, "2*exp(-6*(s - 0.8)^2) + exp(-2*(s + 0.5)^2)", s=[-_HALF_PI, _HALF_PI]),
    ),
    ("Phillips", "peaked", _equation(_PHILLIPS, "where(abs(s) < 3, 1 + cos(pi*s/3), 0)", s=[-6, 6])),
    (
        "blur, two lines",
        "peaked",
        _equation("gaussian_blur", "1/(1 + ((s - 0.35)/0.04)^2) + 0.5/(1 + ((s - 0.6)/0.06)^2)", 100),
    ),
    ("second derivative", "kinked", _equation(_GREEN, "0.5 - abs(s - 0.5)")),
    (
        "blur, ramp and plateau",
        "kinked",
        _equation("gaussian_blur", "where(s < 0.2, 0, where(s < 0.55, (s - 0.2)/0.35, 1))", 80),
    ),
    (
        "blur, two blocks",
        "stepped",
        _equation("gaussian_blur", "where(abs(s - 0.3) < 0.15, 1, where(abs(s - 0.72) < 0.1, 0.5, 0))", 100),
    ),
    ("wing", "stepped", _equation("x*s*exp(-t*s^2)", "where(abs(s - 0.5) < 1/6, 1, 0)")),
    ("blur, random walk", "rough", _equation("gaussian_blur", f"1 + 0.4*{_rough(1, 1.0)}", 100)),
    ("differentiation", "rough", _equation("where(s <= t, x, 0)", f"1 + 0.5*{_rough(2, 1.5)}", 80)),
]
_NONLINEAR = [
    ("P1", "peaked", _equation("gravimetry", _P1, parameters={"H": 0.2})),
    ("P2", "smooth", _equation("gravimetry", "1.3*s*(1 - s) + 0.2", initial_guess=0.5)),
    ("P3", "smooth", _equation("inverse_distance", 1, initial_guess="1 + s - s^2")),
    ("P4", "stepped", _equation("inverse_distance", "where(s <= 0.5, 1, 0)", initial_guess="1 - s")),
    ("Hammerstein", "smooth", _equation("hammerstein", "1 - s^2", s=[-1, 1], t=[-2, 2], initial_guess=0.5)),
    (
        "transmission, tent",
        "kinked",
        _equation(_TRANSMISSION, "where(abs(s - 0.45) < 0.3, 1.5 - 5*abs(s - 0.45), 0)", 80),
    ),
    ("transmission, random", "rough", _equation(_TRANSMISSION, f"1 + 0.4*{_rough(3, 1.25)}", 80)),
    (
        "basin",
        "smooth",
        _profile(
            "2.2*exp(-((s - 17)/6)^2) + 0.9*exp(-((s - 28)/4)^2)", 40, density_contrast="550*exp(-0.3*z)"
        ),
    ),
    (
        "salt dome",
        "peaked",
        _profile("3 - 2/(1 + ((s - 13)/1.5)^2)", 30, reference_depth=3, density_contrast=200),
    ),
    (
        "half-graben",
        "kinked",
        _profile("where(abs(s - 16) < 10, where(s < 22, 2.5*(s - 6)/16, 2.5*(26 - s)/4), 0)", 32, 65),
    ),
    (
        "faulted basement",
        "stepped",
        _profile("where(s < 12, 1, where(s < 26, 2.2, 1.4))", 40, reference_depth=1),
    ),
    ("rough basement", "rough", _profile(f"2 + 0.4*{_rough(4, 1.25, 50)}", 50, 100, reference_depth=2)),
    ("Moho", "rough", _profile(f"35 + 4*{_rough(5, 1.5, 800)}", 800, 100, reference_depth=35)),
]

CASES = [
    *(Case(name, shape, True, problem) for name, shape, problem in _LINEAR),
    *(Case(name, shape, False, problem) for name, shape, problem in _NONLINEAR),
]
