"""Abel inversion: `bayes` with no settings against each of PyAbel's methods, on PyAbel's analytic pairs.

All get the same noisy projection, and none is told the noise level. PyAbel's tuned result is the least error
over its regularized methods and their settings, chosen for each draw of the noise with the true profile in
hand, which a user cannot do.
"""

from __future__ import annotations

import contextlib
import io
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import regtr
from benchmarks.harness import table, targets
from regtr.core.operator import Array, norm

N = 101
LEVELS = (0.001, 0.01)  # the noise's norm over the data's
SEEDS = 3
_R = np.linspace(0, 1, N)
_STEP = 1 / (N - 1)
_STRENGTHS = np.logspace(-2, 6, 17)

Method = Callable[[Array], Array]


def pairs() -> dict[str, tuple[Array, Array]]:
    """Each profile and its projection."""
    from abel.tools.analytical import TransformPair

    found = {f"profile {k}": TransformPair(N, k) for k in range(1, 8)}
    gaussian = np.exp(-((_R / 0.3) ** 2))
    return {name: (pair.func, pair.abel) for name, pair in found.items()} | {
        "Gaussian": (gaussian, 0.3 * np.sqrt(np.pi) * gaussian)
    }


def ours(data: Array) -> Array:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "projection.csv")
        np.savetxt(path, np.column_stack([_R, data]), delimiter=",", header="t,y", comments="")
        problem = {
            "kernel": "where(s > t, 2*x*s/sqrt(s^2 - t^2), 0)",
            "data": {"file": str(path), "t": "t", "value": "y"},
        }
        return regtr.run({"problem": problem, "method": {"solver": "bayes"}}).x


def _on_image(transform: Callable[..., tuple[Array, ...]]) -> Method:
    """Two methods take only whole images. They get a sphere's, whose every radius is the same projection."""
    x = np.r_[-_R[:0:-1], _R]
    radius = np.hypot(x, x[:, None])
    return lambda data: transform(np.interp(radius, _R, data, right=0))[0][N - 1, N - 1 :] / _STEP


def rivals() -> tuple[dict[str, Method], dict[str, Method]]:
    """PyAbel's methods at their defaults, and the settings from which its best is taken."""
    from abel import basex, dasch, daun, direct, hansenlaw, linbasex, onion_bordas, rbasex

    by_basex = partial(basex.basex_transform, dr=_STEP, basis_dir=None, verbose=False)
    by_daun = partial(daun.daun_transform, dr=_STEP, verbose=False)
    defaults: dict[str, Method] = {
        "basex": by_basex,
        "daun": by_daun,
        "direct": partial(direct.direct_transform, dr=_STEP),
        "hansenlaw": partial(hansenlaw.hansenlaw_transform, dr=_STEP),
        "linbasex": _on_image(linbasex.linbasex_transform_full),
        "onion_bordas": partial(onion_bordas.onion_bordas_transform, dr=_STEP),
        "onion_peeling": partial(dasch.onion_peeling_transform, dr=_STEP, basis_dir=None),
        "rbasex": _on_image(rbasex.rbasex_transform),
        "three_point": partial(dasch.three_point_transform, dr=_STEP, basis_dir=None),
        "two_point": partial(dasch.two_point_transform, dr=_STEP, basis_dir=None),
    }
    tuned: dict[str, Method] = {}
    for degree in range(4):
        for reg in ["nonneg", *((kind, float(size)) for kind in ("diff", "L2c") for size in _STRENGTHS)]:
            tuned[f"daun {degree} {reg}"] = partial(by_daun, degree=degree, reg=reg)
    for sigma in (1, 2, 3, 5, 8):
        for size in (0, *_STRENGTHS[::2]):
            tuned[f"basex {sigma} {size}"] = partial(by_basex, sigma=sigma, reg=size)
    return defaults, tuned


def errors(method: Method, cases: list[tuple[Array, Array]]) -> Array:
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        found = [norm(np.ravel(method(data.copy())) - truth) / norm(truth) for truth, data in cases]
    return np.reshape(found, (-1, SEEDS))


def report() -> str:
    names, cases = [], []
    for level in LEVELS:
        for name, (truth, clean) in pairs().items():
            names.append((name, f"{level:.1%}"))
            for seed in range(SEEDS):
                noise = np.random.default_rng([seed, len(names)]).standard_normal(N)
                cases.append((truth, clean + noise * level * norm(clean) / norm(noise)))
    defaults, settings = rivals()
    plain = {name: errors(method, cases) for name, method in defaults.items()}
    tuned = np.nanmin([*plain.values(), *(errors(method, cases) for method in settings.values())], axis=0)
    mine, tuned = np.median(errors(ours, cases), axis=1), np.median(tuned, axis=1)
    medians = {name: np.median(each, axis=1) for name, each in plain.items()}
    best = [min(medians, key=lambda name: medians[name][row]) for row in range(len(names))]
    theirs = np.array([medians[name][row] for row, name in enumerate(best)])
    rows = [
        [*names[row], f"{mine[row]:.2%}", f"{theirs[row]:.2%} ({best[row]})", f"{tuned[row]:.2%}"]
        for row in range(len(names))
    ]
    ratios = [
        [name, f"{geometric_mean(each / mine):.2f}"] for name, each in (medians | {"tuned": tuned}).items()
    ]
    wins = int(np.sum(mine < theirs))
    return "\n\n".join(
        [
            f"Relative errors at {N} radii, medians over {SEEDS} draws of the noise.",
            table(["pair", "noise", "`bayes`", "PyAbel's best default", "PyAbel tuned with the truth"], rows),
            table(["PyAbel's method", "error ÷ `bayes`'s, geometric mean"], ratios),
            targets(
                ("a smaller error than every default", f"in {wins} of {len(rows)} cases", wins == len(rows))
            ),
        ]
    )
