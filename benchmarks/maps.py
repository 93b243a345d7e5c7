"""`bayes` on gravity maps of 300×300 cells, with 1% noise that only the default solver is told."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import regtr
from benchmarks.gravity import VASIN
from benchmarks.harness import duration, table, targets, times
from regtr.config.formula import Formula
from regtr.core.operator import Array, norm
from regtr.physics.gravity.operators import surface_operator

_CELLS, _SIDE = 300, 100.0
_AXIS = np.arange(_CELLS) * _SIDE / _CELLS


def rough(seed: int) -> Array:
    """A Matérn field with ν = 1 and a length of 15 km, cut from one twice as wide: 5 ± 0.6 km deep."""
    k = 2 * np.pi * np.fft.fftfreq(2 * _CELLS, _SIDE / _CELLS)
    white = np.random.default_rng([11, seed]).normal(size=(k.size, k.size))
    field = np.fft.ifft2(np.fft.fft2(white) / (2 / 15**2 + k**2 + k[:, None] ** 2)).real[:_CELLS, :_CELLS]
    return 5 + 0.6 * (field - field.mean()) / field.std()


def compare(depth: Array, seed: int, has_hole: bool = False) -> tuple[float, float, float, float]:
    """The rms errors of `bayes` and of the default in km, the share inside the band, and `bayes`'s time."""
    operator = surface_operator(_AXIS, _AXIS, cell="prism", height=0, contrast=250, reference_depth=5)
    anomaly, (east, north) = operator.forward(depth.ravel()), np.meshgrid(_AXIS, _AXIS)
    sigma = 0.01 * norm(anomaly) / _CELLS
    anomaly += np.random.default_rng(seed).normal(0, sigma, anomaly.size)
    is_kept = np.hypot(east - 40, north - 60).ravel() >= 12 * has_hole
    with TemporaryDirectory() as folder:
        file = Path(folder, "map.xyz")
        np.savetxt(file, np.column_stack([east.ravel(), north.ravel(), anomaly])[is_kept], "%.7f")
        problem = {"type": "gravity_surface", "data": {"file": str(file), "unit": "km"}}
        model = {**problem, "density_contrast": 250, "reference_depth": 5}
        default = regtr.run({"problem": {**model, "noise": {"sigma": sigma}}})
        bayes = regtr.run({"problem": model, "method": {"solver": "bayes"}})
    held = float(np.mean((bayes.arrays["band_lower"] <= depth) & (depth <= bayes.arrays["band_upper"])))
    errors = [norm((run.x - depth).ravel()) / _CELLS for run in (bayes, default)]
    return errors[0], errors[1], held, bayes.summary["seconds"]


def report() -> str:
    smooth = Formula.parse(VASIN, ["x", "y"])(x=_AXIS, y=_AXIS[:, None])
    found = {
        "Vasin's": compare(smooth, 0),
        "rough": compare(rough(0), 0),
        "rough, with a hole 24 km wide in the data": compare(rough(0), 0, has_hole=True),
    }
    rows = [
        [name, f"{1000 * ours:.3g} m", f"{1000 * theirs:.3g} m", f"{held:.0%}", duration(seconds)]
        for name, (ours, theirs, held, seconds) in found.items()
    ]
    goals = []
    for name, most in (("Vasin's", 0.25), ("rough", 0.7)):
        ours, theirs, held, _ = found[name]
        goals += [
            (f"{name}: at most {most}× the default's error", times(ours / theirs), ours <= most * theirs),
            (f"{name}: the band holds 80–98%", f"{held:.0%}", 0.8 <= held <= 0.98),
        ]
    header = ["surface", "`bayes`'s rms error", "the default's", "band holds", "`bayes`'s time"]
    return table(header, rows) + "\n\n" + targets(*goals)
