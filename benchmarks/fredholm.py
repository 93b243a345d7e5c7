"""regtr untuned against regpy and SciPy tuned, on problem P2 and on a kernel that is no convolution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

from benchmarks.harness import (
    Figures,
    best_time,
    cost,
    fresh,
    in_turns,
    peak_memory,
    run_config,
    table,
    targets,
    times,
)
from benchmarks.peers import PEERS, TAU, H, Outcome, Problem
from regtr.core.operator import norm

_TUNING_SIZE = 500  # the Jacobian's singular values, and so the best settings, hardly depend on n
_HEADER = ["problem", "code", "time", "peak memory", "relative error", "time ÷ `bayes`'s"]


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

    result = regtr.run(_config(n, skew))
    s, t, data, start, truth = (
        result.arrays[key] for key in ("s", "t", "data", "initial_guess", "true_solution")
    )
    delta = result.summary["delta"]
    problem = Problem(skew, s, t, data, start, truth, delta)
    if abs(norm(problem.forward(truth) - data) / delta - 1) > 1e-3:
        raise RuntimeError("The peers' forward model is not regtr's.")
    return replace(problem)  # without its cached matrix


def _solve(peer: str, problem: Problem, settings: dict[str, Any], seconds: float = 1.0) -> Figures | None:
    solve = PEERS[peer][0]
    peaks: list[int] = []

    def run() -> Outcome:
        # A copy each time, so that every run pays for its own set-up, as regtr's does.
        outcome = solve(replace(problem), **settings)
        if not peaks:  # later runs would add to it the matrices that await garbage collection
            peaks.append(peak_memory())
        return outcome

    taken, outcome = best_time(run, seconds, 3 if seconds else 1)
    if outcome is None:
        return None
    error = norm(outcome[0] - problem.truth) / norm(problem.truth)
    note = ", ".join(
        f"{key} {value:.2g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in settings.items()
    )
    return Figures(taken, peaks[0], error, outcome[1], note.replace("maxiter None", "exact"))


def _search(peer: str, problem: Problem) -> list[dict[str, Any]]:
    """Of the settings that reach the discrepancy: the fastest, two of fewest steps, the most accurate."""
    _solve(peer, problem, PEERS[peer][1][0], 0)  # imports
    tried = [
        (found, settings) for settings in PEERS[peer][1] if (found := _solve(peer, problem, settings, 0))
    ]
    tried.sort(key=lambda pair: pair[0].seconds)
    # On a larger grid the number of steps decides, and unlike a time it is free of noise.
    shortest = sorted(tried, key=lambda pair: pair[0].steps)[:2]
    chosen = [tried[0], *shortest, min(tried, key=lambda pair: pair[0].error)]
    return list(dict(chosen).values())


@cache
def _shortlist(peer: str, n: int, skew: float) -> list[dict[str, Any]]:
    return fresh(_search, peer, fresh(_export, n, skew))


def _ours(n: int, skew: float, solver: str) -> Figures:
    """`bayes` is not told the noise, and its time includes the band. Both times include making the data."""
    config = _config(n, skew)
    if solver == "bayes":
        config["problem"]["noise"]["known"], config["method"] = False, {"solver": solver}
    figures = run_config(config, 1.0)
    if figures.note != "converged":
        raise RuntimeError(f"regtr ended as {figures.note}.")
    return replace(figures, note="")


def _finalists(peer: str, problem: Problem, skew: float) -> list[dict[str, Any]]:
    """The peer's fastest settings at this size and, where they differ, its most accurate."""
    n = len(problem.start)
    shortlist = _shortlist(peer, min(n, _TUNING_SIZE), skew)
    # SciPy's exact steps take a full SVD each, which already loses by far at the tuning size.
    shortlist = [settings for settings in shortlist if n <= _TUNING_SIZE or settings.get("maxiter", 1)]
    runs = {run: settings for settings in shortlist if (run := fresh(_solve, peer, problem, settings, 0.5))}
    best = [min(runs, key=lambda run: run.seconds), min(runs, key=lambda run: run.error)] if runs else []
    return [runs[run] for run in dict.fromkeys(best)]


def _compare(n: int, skew: float, factor: float) -> tuple[list[list[object]], list[tuple[str, str, bool]]]:
    """Table rows, and whether `bayes` is more accurate than every peer and `factor` times as fast."""
    problem, name = fresh(_export, n, skew), f"{'general kernel' if skew else 'P2'}, n = {n}"
    peers = [(peer, settings) for peer in PEERS for settings in _finalists(peer, problem, skew)]
    cases: list[Callable[[], Any]] = [partial(fresh, _ours, n, skew, each) for each in ("bayes", "default")]
    cases += [partial(fresh, _solve, peer, problem, settings) for peer, settings in peers]
    ours, default, *found = in_turns(cases, lambda figures: figures.seconds)
    theirs = [(f"{peer}: {run.note}", run) for (peer, _), run in zip(peers, found, strict=True)]
    fastest = min(theirs, key=lambda pair: pair[1].seconds)
    nearest = min(theirs, key=lambda pair: pair[1].error)
    codes = {"**`bayes`**": ours, "default solver": default}
    codes |= {f"fastest peer ({fastest[0]})": fastest[1], f"most accurate peer ({nearest[0]})": nearest[1]}
    rows: list[list[object]] = [
        [name, code, *cost(run), f"{run.error:.2g}", times(run.seconds / ours.seconds)]
        for code, run in codes.items()
    ]
    gain, lead = nearest[1].error / ours.error, fastest[1].seconds / ours.seconds
    return rows, [
        (f"{name}: a smaller error than any peer's", f"{times(gain)} smaller", gain > 1),
        (f"{name}: {factor:g}× as fast as the fastest", times(lead), lead >= factor),
    ]


def report() -> str:
    found = [_compare(1000, 0.0, 1.5), _compare(4000, 0.0, 15), _compare(2000, 0.5, 1.5)]
    rows, goals = ([line for part in parts for line in part] for parts in zip(*found, strict=True))
    return table(_HEADER, rows) + "\n\n" + targets(*goals)
