"""Problem P2 with default settings, against regpy and SciPy with tuned ones."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Figures, best_time, cost, fresh, peak_memory, run_config, table, targets, times
from benchmarks.peers import PEERS, TAU, H, Problem
from regtr.operators.base import norm

_TUNING_SIZE = 500  # the Jacobian's singular values, and so the best settings, hardly depend on n
_HEADER = ["n", "code", "settings", "time", "peak memory", "steps", "relative error", "time ÷ regtr's"]


def _config(n: int, skew: float) -> dict[str, Any]:
    square = f"(t - s)^2*(1 + {skew}*t)" if skew else "(t - s)^2"
    problem = {
        "kernel": f"log(({square} + H^2)/({square} + (H - x)^2))",
        "parameters": {"H": H},
        "grid": {"n": n},
        "quadrature": "rectangle",
        "true_solution": "1.3*s*(1 - s) + 0.2",
        "initial_guess": 0.5,
        "noise": {"relative": 1e-3},
    }
    return {"problem": problem, "method": {"tau": TAU}}


def _export(n: int, skew: float) -> Problem:
    """The very data that regtr makes and inverts."""
    import regtr

    with tempfile.TemporaryDirectory() as folder:
        delta = regtr.run(_config(n, skew), out=folder).summary["delta"]
        with np.load(next(Path(folder).rglob("arrays.npz"))) as saved:
            names = ("s", "t", "data", "initial_guess", "true_solution")
            s, t, data, start, truth = (saved[name] for name in names)
    problem = Problem(skew, s, t, data, start, truth, delta)
    if abs(norm(problem.forward(truth) - data) / delta - 1) > 1e-3:
        raise RuntimeError("The peers' forward model is not regtr's.")
    return replace(problem)  # without its cached matrix


def _solve(peer: str, problem: Problem, settings: dict[str, Any], seconds: float = 1.0) -> Figures | None:
    solve = PEERS[peer][0]
    # A copy each time, so that every run pays for its own set-up, as regtr's does.
    taken, outcome = best_time(lambda: solve(replace(problem), **settings), seconds, 2 if seconds else 1)
    if outcome is None:
        return None
    error = norm(outcome[0] - problem.truth) / norm(problem.truth)
    note = ", ".join(
        f"{key} {value:.2g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in settings.items()
    )
    return Figures(taken, peak_memory(), error, outcome[1], note.replace("maxiter None", "exact"))


def _search(peer: str, problem: Problem) -> list[dict[str, Any]]:
    """The three fastest settings that reach the discrepancy, and the most accurate."""
    _solve(peer, problem, PEERS[peer][1][0], 0)  # imports
    tried = [
        (found, settings) for settings in PEERS[peer][1] if (found := _solve(peer, problem, settings, 0))
    ]
    chosen = [settings for _, settings in sorted(tried, key=lambda pair: pair[0].seconds)[:3]]
    accurate = min(tried, key=lambda pair: pair[0].error)[1]
    return chosen if accurate in chosen else [*chosen, accurate]


@cache
def _shortlist(peer: str, n: int, skew: float) -> list[dict[str, Any]]:
    return fresh(_search, peer, fresh(_export, n, skew))


def _compare(n: int, skew: float) -> tuple[list[list[object]], Figures, Figures]:
    """Table rows, regtr's figures, and those of the fastest peer."""
    ours, problem = fresh(run_config, _config(n, skew)), fresh(_export, n, skew)
    if ours.note != "converged":
        raise RuntimeError(f"regtr ended as {ours.note}.")
    found = [("regtr", replace(ours, note="defaults"))]
    for peer in PEERS:
        shortlist = _shortlist(peer, min(n, _TUNING_SIZE), skew)
        runs = [run for settings in shortlist if (run := fresh(_solve, peer, problem, settings, 0.3))]
        best = [min(runs, key=lambda run: run.seconds), min(runs, key=lambda run: run.error)] if runs else []
        found += [(peer, run) for run in dict.fromkeys(best)]
    rows: list[list[object]] = [
        [n, name, f.note, *cost(f), f.steps, f"{f.error:.2g}", times(f.seconds / ours.seconds)]
        for name, f in found
    ]
    return rows, ours, min((figures for _, figures in found[1:]), key=lambda figures: figures.seconds)


def shift_invariant() -> str:
    rows = [row for n in (64, 1000) for row in _compare(n, 0.0)[0]]
    largest, ours, peer = _compare(4000, 0.0)
    ratio = peer.seconds / ours.seconds
    goals = targets(
        ("10× faster than the fastest peer at n = 4000", times(ratio), ratio >= 10),
        ("with a smaller error", f"{ours.error / peer.error:.2f} of that peer's", ours.error < peer.error),
    )
    return table(_HEADER, rows + largest) + "\n\n" + goals


def general() -> str:
    return table(_HEADER, _compare(2000, 0.5)[0])
