"""A sweep's runs, sorted into the lines and points of a plot."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from regtr.config.problem import NOISE_SIZES
from regtr.report.plots.style import finite
from regtr.report.sweep.tables import quality_figure, symbols
from regtr.store.result import Result
from regtr.store.sweep import describe, value_text

_MOST_LINES = 8


class Points(NamedTuple):
    """A figure at each level of a key, over the runs that have that level. NaN where none has the figure."""

    median: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    has_misses: NDArray[np.bool_]  # of the stopping rule
    published: NDArray[np.float64]


class Runs:
    def __init__(self, result: Result) -> None:
        self.summary, self.table = result.summary, result.history
        self.settings: list[dict[str, Any]] = self.summary["settings"]
        self.names = symbols(self.summary["keys"])
        self.quality = quality_figure(self.summary)
        self.is_good = np.isin(self.table["status"], ("converged", "completed"))
        self.axes = [key for key in self.summary["axes"] if len(self.levels(key)) > 1]
        self.noise = self._find([f"problem.noise.{size}" for size in NOISE_SIZES])
        self.size = self._find(["problem.grid.n", "problem.grid.nx"])
        index = self.table["setting"].astype(int)
        ends = np.cumsum(np.bincount(index, minlength=len(self.settings)))
        self.rows = np.split(np.argsort(index, kind="stable"), ends[:-1])  # of each setting

    def _find(self, keys: list[str]) -> str | None:
        """One of these keys as an axis, or as what tells the cases apart."""
        for key in keys:
            if key in self.names and self.is_numeric(key):
                count = len(self.levels(key))
                if key in self.axes or ("case" in self.axes and count == len(self.levels("case"))):
                    return key
        return None

    def levels(self, key: str) -> list[Any]:
        """Numbers in ascending order, anything else as it was listed."""
        found = {value_text(setting["values"][key]): setting["values"][key] for setting in self.settings}
        return sorted(found.values()) if self.is_numeric(key) else list(found.values())

    def is_numeric(self, key: str) -> bool:
        return all(type(setting["values"][key]) in (int, float) for setting in self.settings)

    def split(self, along: Sequence[str], most: int = _MOST_LINES) -> tuple[dict[str, list[int]], str]:
        """The settings of each line, by its label, and in words what each of a line's points covers.

        The other axes tell lines apart, the solver first, while there are few enough. The rest are pooled.
        """
        is_by_case = any(key not in self.axes for key in along)
        others = [key for key in self.axes if key not in along and not (is_by_case and key == "case")]
        apart, count = [], 1
        for key in sorted(others, key=lambda key: key != "method.solver"):
            if count * len(self.levels(key)) <= most:
                apart.append(key)
                count *= len(self.levels(key))
        lines = defaultdict[str, list[int]](list)
        for index, setting in enumerate(self.settings):
            lines[describe(setting["values"], {key: self.names[key] for key in apart})].append(index)
        seeds = max(setting["runs"] for setting in self.settings)
        pooled = [f"{seeds:,} seeds"] if seeds > 1 else []
        for key in (key for key in others if key not in apart):
            count = len(self.levels(key))
            pooled.append(f"{count:,} cases" if key == "case" else f"{count:,} values of {self.names[key]}")
        return lines, " and ".join(pooled)

    def by_level(self, members: Sequence[int], key: str) -> list[list[int]]:
        groups: dict[str, list[int]] = {value_text(level): [] for level in self.levels(key)}
        for index in members:
            groups[value_text(self.settings[index]["values"][key])].append(index)
        return list(groups.values())

    def points(self, members: Sequence[int], key: str, figure: str) -> Points:
        values = np.where(self.table["status"] == "failed", np.nan, finite(self.table[figure]))
        found = []
        for group in self.by_level(members, key):
            rows = np.concatenate([np.zeros(0, int), *(self.rows[index] for index in group)])
            known = values[rows][np.isfinite(values[rows])]
            spread = (np.median(known), known.min(), known.max()) if known.size else (np.nan,) * 3
            published = self.settings[group[0]]["published"].get(figure) if len(group) == 1 else None
            is_number = type(published) in (int, float)
            found.append((*spread, not self.is_good[rows].all(), published if is_number else np.nan))
        median, low, high, has_misses, published = np.array(found, dtype=float).T
        return Points(median, low, high, has_misses.astype(bool), published)
