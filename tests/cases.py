"""The papers' test problems, as configs."""

import copy

import numpy as np

import regtr

PARABOLA = "1.3*s*(1 - s) + 0.2"
GAUSSIANS = (
    "-0.1*exp(-40*(s - 0.4)^2) - 0.075*exp(-60*(s - 0.67)^2)"
    " + (1 - s)*(0.1*exp(-6.4) + 0.075*exp(-26.934)) + s*(0.1*exp(-14.4) + 0.075*exp(-6.534))"
)
SLIDES = {
    "P1": {"kernel": "gravimetry", "parameters": {"H": 0.2}, "true_solution": GAUSSIANS},
    "P2": {"kernel": "gravimetry", "parameters": {"H": 0.1}, "true_solution": PARABOLA},
    "P3": {"kernel": "inverse_distance", "true_solution": 1},
    "P4": {"kernel": "inverse_distance", "true_solution": "where(s <= 0.5, 1, 0)"},
}
STARTS = {
    "P1": [0, -0.5, -1, -2],
    "P2": [0, 0.5, 1, 2],
    "P3": [f"(4 - 4*{a})*s^2 + (4*{a} - 4)*s + 1" for a in (1.25, 1.5, 1.75, 2)],
    "P4": [f"{b} - {c}*s" for b, c in ((1, 1), (0.5, 0), (1.5, 1), (1.5, 0))],
}
SIXTEEN = [(name, index) for name in SLIDES for index in range(4)]

VASIN = {
    "type": "gravity_surface",
    "grid": {"nx": 90, "ny": 100, "dx": 1, "dy": 1},
    "cell": "line",
    "density_contrast": 250,
    "reference_depth": 5,
    "true_solution": "5 - 2*exp(-((x/10 - 3.5)^2 + (y/10 - 2.5)^2)) - 3*exp(-((x/10 - 5.5)^2 + (y/10 - "
    "4.5)^2))",
}
BASIN = {
    "type": "gravity_profile",
    "grid": {"n": 48, "s": [0, 20]},
    "density_contrast": 400,
    "true_solution": "2*exp(-((x - 10)/4)^2)",
}
PDE = {"type": "elliptic_coefficient", "true_solution": "1.1 - sin(pi*y)^2", "initial_guess": 1.1}
WELL_POSED = {
    "kernel": "(x + 0.05*x^2)*exp(-30*abs(t - s))*10",
    "grid": {"n": 6},
    "true_solution": "1 + s",
    "initial_guess": "1.2 + s",
    "noise": {"delta": 1e-3},
}
BLUR = {"kernel": "gaussian_blur", "true_solution": "sin(pi*s)^2", "grid": {"n": 40}}


def slides(name, start=0, seed=0, **noise):
    noise = noise if noise.keys() & {"relative", "delta"} else {"delta": 0.01, **noise}
    return {**SLIDES[name], "initial_guess": STARTS[name][start], "noise": {**noise, "seed": seed}}


def run(problem, blocks=None, **method):
    return regtr.run(copy.deepcopy({"problem": problem, "method": method, **(blocks or {})}))


def error(problem, **method):
    result = run(problem, **method)
    assert result.status in ("converged", "completed"), result
    return result.summary["relative_error"]


def san_jacinto(public_data, **keys):
    file = str(public_data / "san_jacinto.csv")
    return {
        "type": "gravity_profile",
        "data": {"file": file, "x": "distance_m", "value": "anomaly_mgal", "unit": "m"},
        "density_contrast": "80 + 420*exp(-0.522*z)",
        "known_depths": {"file": file, "x": "distance_m", "depth": "published_depth_m"},
        **keys,
    }


def south_america(public_data, **keys):
    file = str(public_data / "south_america_gravity.txt")
    return {
        "type": "gravity_surface",
        "data": {"file": file, "x": "lon", "y": "lat", "value": "sedfree_bouguer", "unit": "degree"},
        "density_contrast": 400,
        "reference_depth": 35,
        "height": 50,
        **keys,
    }


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
