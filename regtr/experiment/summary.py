"""A run's summary: its figures, its expectations and where it came from."""

import math
import platform
import subprocess
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from regtr.core import machine
from regtr.core.operator import Array, norm
from regtr.core.version import __version__
from regtr.errors import suggest
from regtr.experiment.preparation import Experiment
from regtr.experiment.recorder import Row, errors_of
from regtr.experiment.solvers import BAYES_KEYS, DEFAULT_SOLVER
from regtr.experiment.user_solver import shown_name
from regtr.problems.base import Context, Problem
from regtr.problems.bundles import places
from regtr.problems.measured import file_hash
from regtr.solvers.loop import Ending
from regtr.solvers.task import Task
from regtr.store.files import strict
from regtr.store.result import ESTIMATE, FIGURES, FORMAT_VERSION, Table, figure_of

_TRY_BAYES = (
    "For measured data, `solver: bayes` is usually more accurate, and its band is meant to hold the truth."
)
_ROUNDING = 1e-9


def figures_of(
    experiment: Experiment, task: Task, ending: Ending, rows: list[Row], arrays: Table
) -> dict[str, Any]:
    problem, verdict = experiment.problem, ending.verdict
    x, size = verdict.point.x, norm(task.data)
    chosen = rows[verdict.k]
    left = chosen["equation_residual"]
    figures = {
        "solver": shown_name(experiment.plan.common["solver"]),
        "status": verdict.status,
        "iterations": len(rows) - 1,
        "chosen_iteration": verdict.k,
        "inner_iterations": sum(row["inner"] or 0 for row in rows),
        "evaluations": task.counts.evaluations,
        "jacobians": task.counts.jacobians,
        "factorizations": task.counts.factorizations,
        "factorizations_per_iteration": task.counts.factorizations / (len(rows) - 1) if rows[1:] else None,
        "residual": verdict.point.norm,
        "relative_residual": verdict.point.norm / size if size else None,
        "equation_residual": left / size if size and left is not None else None,
        "delta": task.delta,
        "true_delta": problem.observations.main.delta,
        "data_norm": size,
        **errors_of(x, problem, task),
        "mirror": None if problem.truth is None else problem.nearer_truth(x) is problem.mirror,
        "alpha": chosen["alpha"],
        "solution_min": x.min(),
        "solution_max": x.max(),
        "residual_correlation": _neighbour_correlation(
            problem.observations.main.arrange(verdict.point.residual), arrays
        ),
        "n": x.size,
        "m": task.data.size,
    }
    if "known_depth" in arrays:
        misses = arrays["known_fitted"] - arrays["known_depth"]
        figures |= {
            "known_depth_count": misses.size,
            "known_depth_mean": misses.mean(),
            "known_depth_std": misses.std(ddof=1) if misses.size > 1 else None,
            "known_depth_rms": norm(misses) / math.sqrt(misses.size),
        }
    return figures


def band_figures(problem: Problem, x: Array, arrays: Table, kind: str | None) -> dict[str, Any]:
    """`kind` is what the solver calls its own band, if it made one."""
    if "band_lower" not in arrays:
        return {}
    figures: dict[str, Any] = {"band_kind": kind or "noise"}
    if (truth := problem.nearer_truth(x)) is not None:
        # A truth that rests on a bound is inside a band that ends there.
        slack = _ROUNDING * np.abs(truth).max()
        lower, upper = arrays["band_lower"].ravel() - slack, arrays["band_upper"].ravel() + slack
        figures["coverage"] = np.mean((lower <= truth) & (truth <= upper))
    return figures


def _neighbour_correlation(residual: Array, arrays: Table) -> float | None:
    if "station_x" in arrays or residual.size < 8:  # scattered stations have no order
        return None
    for key in arrays.keys() & {"is_outlier", "is_limit"}:
        residual = np.where(arrays[key], np.nan, residual)
    along = (np.moveaxis(residual, axis, 0) for axis in range(residual.ndim))
    products = np.concatenate([(values[1:] * values[:-1]).ravel() for values in along])
    power = float(np.nanmean(residual**2))
    if not power > 0 or np.isnan(products).all():
        return None
    return float(np.clip(np.nanmean(products) / power, -1, 1))


def summarize(experiment: Experiment, figures: Mapping[str, Any], message: str) -> dict[str, Any]:
    config, keys, context = experiment.config, experiment.plan.keys, experiment.context
    noise = config.problem.noise if config else None
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": "run",
        "name": (config and config.name) or "run",
        "description": config and config.description,
        "folder": None,
        "problem": config.problem.type if config else "python",
        **{key: figures.get(key) for key in FIGURES},
        "message": message,
        "estimates": figures.get("estimates") or {},
        **{key: value for key, value in figures.items() if "." in key or key == "next_wells"},
        **{key: keys.get(key) for key in ("metric", "stop", "rule", "tau", "q")},
        "operator": experiment.problem.operator.describe(),
        "band_level": figures.get("band_level") or (experiment.uncertainty and experiment.uncertainty.level),
        "learned": [key for key in _open_figures(experiment) if figures.get(key) is not None],
        "quantities": {
            key: {"label": label, "unit": unit}
            for key, (label, unit) in experiment.problem.quantities.items()
        },
        "crs": context.crs,
        "notes": list(dict.fromkeys(context.notes)),
        "warnings": list(dict.fromkeys(context.warnings)),
        "hint": _hint(experiment),
        "published": dict(config.published) if config else {},
        "provenance": provenance(context.folder if config else None)
        | {
            "seed": noise.seed if noise and not experiment.is_measured else None,
            "inputs": _hashes(context),
        },
    }
    summary = strict(summary)
    summary["expect"] = expectations(summary, config.expect if config else {})
    return summary


def expectations(summary: dict[str, Any], expect: dict[str, Any]) -> list[dict[str, Any]]:
    """Also warns of an estimate that the run lacks, since its name cannot be checked beforehand."""
    names = [ESTIMATE + name for name in summary.get("estimates") or {}]
    found = []
    for key, expected in expect.items():
        value = figure_of(summary, key)
        found.append({"key": key, "expected": expected, "value": value, "met": meets(value, expected)})
        if key.startswith(ESTIMATE) and key not in names:
            advice = suggest(key, names) if names else "It has no estimates."
            summary["warnings"].append(f"`expect` names {key}, which this run lacks. {advice}")
    return found


def _open_figures(experiment: Experiment) -> list[str]:
    """Those that the solver may find for itself, since the config does not fix them."""
    options = experiment.plan.options
    is_open = {
        "sigma": not (experiment.task.delta or experiment.problem.observations.main.is_counts),
        **{key: options.get(key) is None for key in FIGURES if key in BAYES_KEYS},
        **dict.fromkeys(experiment.problem.statement.learned, True),
    }
    return [key for key in is_open if is_open[key]]


def _hint(experiment: Experiment) -> str | None:
    """Not for exact data or a fit of parameters, which need no regularization."""
    plan = experiment.plan
    is_default = plan.common["solver"] == DEFAULT_SOLVER and plan.stop != "stationary"
    return _TRY_BAYES if is_default and experiment.is_measured else None


def _hashes(context: Context) -> dict[str, str]:
    """By the key that names each file, or else by its place among the user's code."""
    named = set(context.inputs.values())
    others = {
        name: path
        for bundle in context.bundles
        for path, name in places(bundle)[1].items()
        if path not in named and path.is_file()
    }
    return {key: file_hash(path) for key, path in (context.inputs | others).items()}


def meets(value: Any, expected: Any) -> bool:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if isinstance(expected, dict):
        return is_number and expected.get("min", -math.inf) <= value <= expected.get("max", math.inf)
    if is_number and not isinstance(expected, str | bool):
        return math.isclose(value, expected, rel_tol=1e-9)
    return type(value) is type(expected) and value == expected


def provenance(folder: Path | None) -> dict[str, Any]:
    """`folder` is the config's, whose git commit is noted."""
    versions = {"regtr": __version__, "numpy": np.__version__, "scipy": scipy.__version__}
    return {
        "time": datetime.now().astimezone().isoformat(timespec="seconds"),
        "versions": {**versions, "python": platform.python_version()},
        "system": f"{platform.system()} {platform.machine()}",
        "threads": machine.threads(),
        "git_commit": _git_commit(folder) if folder else None,
    }


@cache
def _git_commit(folder: Path) -> str | None:
    try:
        done = subprocess.run(
            ["git", "rev-parse", "HEAD"], cwd=folder, capture_output=True, text=True, timeout=5
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.strip() if done.returncode == 0 else None
