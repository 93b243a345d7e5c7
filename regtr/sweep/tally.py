"""sweep.csv and the summary, from the runs that are on the disk. One setting's figures are held at a time."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from regtr.core.operator import Array
from regtr.diagnostics.rate import power_law
from regtr.experiment.summary import meets
from regtr.store.files import strict, write_json
from regtr.store.result import ESTIMATE, FIGURES, FORMAT_VERSION, NUMBER_FIGURES, figure_of
from regtr.store.sweep import ESTIMATE_ENDS, describe, read_run, short_names, value_text, write_rows
from regtr.sweep.claims import MEDIAN, RATE
from regtr.sweep.flags import NOISE_KEYS
from regtr.sweep.grid import Setting
from regtr.sweep.plan import Entry, Plan

Run = Mapping[str, Any]  # a run's summary, or just a status and a message for one that left no folder

_GOOD = ("converged", "completed")
_MOST_LISTED = 20  # failures in the summary; sweep.csv has them all
_MOST_WARNINGS = 5  # they tend to differ only in their numbers


class _Sample:
    """One figure over the seeds. Most figures never change, and then take no room."""

    def __init__(self) -> None:
        self._first, self._repeats, self._others = 0.0, 0, array("d")

    def append(self, value: float) -> None:
        if self._repeats and value != self._first:
            self._others.append(value)
        else:
            self._first, self._repeats = float(value), self._repeats + 1

    def median(self) -> float:
        return float(np.median(self.values())) if self._others else self._first

    def values(self) -> Array:
        return np.concatenate([np.full(self._repeats, self._first), self._others])


class _SettingTally:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.statuses = Counter[str]()
        self.succeeded = 0
        self.numbers = defaultdict[str, _Sample](_Sample)
        self.words = defaultdict[str, Counter[Any]](Counter)
        self.estimates = defaultdict[str, defaultdict[str, _Sample]](lambda: defaultdict(_Sample))
        self.band_level: float | None = None  # that of the intervals too
        self.undecided: set[str] = set()  # in any run
        self.first: dict[str, Any] = {}  # by expectation: a value that missed it, or else the first
        self.misses = Counter[str]()

    def add(self, run: Run) -> list[str]:
        """Returns the expectations that the run misses."""
        self.statuses[run["status"]] += 1
        for key in FIGURES if run["status"] != "failed" else ():
            if run.get(key) is not None and key in NUMBER_FIGURES:
                self.numbers[key].append(run[key])
            elif run.get(key) is not None:
                self.words[key][run[key]] += 1
        for name, estimate in _estimates(run).items():
            self.band_level = run.get("band_level")
            for part in (part for part in ESTIMATE_ENDS if estimate.get(part) is not None):
                self.estimates[name][part].append(estimate[part])
            if estimate.get("value") is not None:
                self.numbers[ESTIMATE + name].append(estimate["value"])
            self.undecided |= set() if estimate.get("is_decided", True) else {name}
        each = self.setting.claims.each
        missed = [key for key, expected in each.items() if not meets(figure_of(run, key), expected)]
        for key in each:
            if key not in self.first or (key in missed and not self.misses[key]):
                self.first[key] = figure_of(run, key)
        self.misses.update(missed)
        self.succeeded += run["status"] in _GOOD and not missed
        return missed

    def entry(self) -> dict[str, Any]:
        typical = {key: words.most_common(1)[0][0] for key, words in self.words.items()}
        medians = {key: _whole(sample.median()) for key, sample in self.numbers.items()}
        return {
            "label": self.setting.label,
            "values": dict(self.setting.values),
            "runs": self.statuses.total(),
            "succeeded": self.succeeded,
            "statuses": dict(self.statuses),
            "median": typical | medians,
            "estimates": {
                name: {part: sample.median() for part, sample in parts.items()}
                | {"is_decided": name not in self.undecided}
                for name, parts in self.estimates.items()
            },
            "band_level": self.band_level,
            "published": dict(self.setting.claims.published),
        }

    def expectations(self, medians: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        label, claims = self.setting.label, self.setting.claims
        for key, value in self.first.items():
            expected = claims.each[key]
            if isinstance(expected, dict) and (sample := self.numbers.get(key)):
                # The value nearest to its limit, or farthest past it.
                high, low = sample.values().max(), sample.values().min()
                is_high = high - expected.get("max", float("inf")) >= expected.get("min", -float("inf")) - low
                worst = _whole(high if is_high else low)
                value = worst if not self.misses[key] or not meets(worst, expected) else value
            yield _expectation(label, key, expected, value, not self.misses[key])
        for key, expected in claims.medians.items() if self.statuses else ():
            yield _expectation(
                label, MEDIAN + key, expected, medians.get(key), meets(medians.get(key), expected)
            )


def _estimates(run: Run) -> Mapping[str, Mapping[str, Any]]:
    """A run of an earlier release has none."""
    return {} if run["status"] == "failed" else run.get("estimates") or {}


def _whole(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else float(value)


def _expectation(case: str, key: str, expected: Any, value: Any, met: bool) -> dict[str, Any]:
    return {"case": case, "key": key, "expected": expected, "value": value, "met": met}


class _Tally:
    def __init__(self, plan: Plan, folder: Path, failures: Mapping[str, str]) -> None:
        self.plan, self.folder, self.unsaved = plan, folder, failures
        self.settings: list[dict[str, Any]] = []
        self.expect: list[dict[str, Any]] = []
        self.failures: list[dict[str, Any]] = []
        self.warnings = dict.fromkeys(plan.grid.warnings)
        self.quantities: dict[str, Any] = {}
        self.statuses = Counter[str]()
        self.run_seconds = 0.0

    def rows(self) -> Iterator[dict[str, Any]]:
        for index, entry in enumerate(self.plan.entries):
            tally = _SettingTally(entry.setting)
            for seed in entry.setting.seeds:
                if row := self._row(entry, seed, tally):
                    yield row | {"setting": index}
            self.settings.append(tally.entry())
            self.expect.extend(tally.expectations(self.settings[-1]["median"]))
            self.statuses += tally.statuses

    def _row(self, entry: Entry, seed: int | None, tally: _SettingTally) -> dict[str, Any] | None:
        run_id = entry.run_id(seed)
        saved = read_run(self.folder, run_id)
        if not saved and not (failure := entry.failure or self.unsaved.get(run_id)):
            return None
        run = saved or {"status": "failed", "message": failure}
        missed = tally.add(run)
        message = "" if run["status"] in _GOOD else run["message"]
        message = message or (f"It misses `expect` for {', '.join(missed)}." if missed else "")
        place = {"seed": seed, "run": run_id if saved else None, "status": run["status"], "message": message}
        if run["status"] not in _GOOD and len(self.failures) < _MOST_LISTED:
            self.failures.append({"case": entry.setting.label, **place})
        if len(self.warnings) < _MOST_WARNINGS:
            self.warnings |= dict.fromkeys(run.get("warnings", ()))
        self.quantities = self.quantities or run.get("quantities", {})
        self.run_seconds += run.get("seconds") or 0.0
        figures = {key: run.get(key) for key in FIGURES}
        return {
            **entry.setting.values,
            **figures,
            **place,
            "success": not message,
            "estimates": _estimates(run),
        }

    def rates(self) -> list[dict[str, Any]]:
        """For each series of settings that differ only in the noise's size: error ∝ δ^rate."""
        axes = self.plan.grid.axes
        if (noise := next((key for key in axes if key in NOISE_KEYS), None)) is None:
            return []
        names = {key: name for key, name in short_names(axes).items() if key != noise}
        series = defaultdict[tuple[str, ...], list[int]](list)
        for index, setting in enumerate(self.settings):
            series[tuple(value_text(setting["values"][key]) for key in names)].append(index)
        rates = []
        for members in series.values():
            medians = [self.settings[index]["median"] for index in members]
            fit = power_law(
                *([each.get(key) for each in medians] for key in ("true_delta", "relative_error"))
            )
            label, rate = describe(self.settings[members[0]]["values"], names), fit and fit[0]
            if fit:
                rates.append({"case": label, "rate": rate})
            limits = (self.plan.entries[index].setting.claims.rate for index in members)
            if (expected := next((limit for limit in limits if limit is not None), None)) and any(medians):
                self.expect.append(_expectation(label, RATE, expected, rate, meets(rate, expected)))
        return rates


def write_tally(
    plan: Plan,
    folder: Path,
    failures: Mapping[str, str],
    about: Mapping[str, Any],
    stopped: str | None = None,
    is_interim: bool = False,
) -> dict[str, Any]:
    """Write both files, and return the summary.

    `failures` says by id why a run left no folder. `about` has the summary's seconds and provenance.
    `stopped` is the reason, should runs be missing.
    """
    tally, grid = _Tally(plan, folder, failures), plan.grid
    columns = write_rows(folder, grid.keys, tally.rows())
    rates, done = tally.rates(), tally.statuses.total()
    succeeded = sum(setting["succeeded"] for setting in tally.settings)
    counts = {"runs": grid.runs, "done": done, "succeeded": succeeded, "unsuccessful": done - succeeded}
    counts["pending"] = grid.runs - done
    name, description = (grid.document.values.get(key) for key in ("name", "description"))
    summary = {
        "format_version": FORMAT_VERSION,
        "kind": "sweep",
        "name": "sweep" if name is None else str(name),
        "description": None if description is None else str(description),
        "folder": str(folder),
        **_verdict(tally, counts["pending"], stopped),
        "counts": counts | {"statuses": dict(tally.statuses)},
        "run_seconds": tally.run_seconds,
        **about,
        "quantities": tally.quantities,
        "axes": grid.axes,
        "keys": grid.keys,
        "estimates": columns,
        "failures": tally.failures,
        "warnings": list(tally.warnings),
        "expect": tally.expect,
        "comparisons": [
            {"case": setting["label"], "key": key, "published": published, "ours": setting["median"].get(key)}
            for setting in tally.settings
            for key, published in setting["published"].items()
        ],
        "rates": rates,
        "settings": tally.settings,
    }
    if is_interim and counts["pending"]:
        summary["message"] += " The sweep is still going or was killed, so runs/ may hold more; resume it."
    summary = strict(summary)
    write_json(folder / "summary.json", summary)
    return summary


def _verdict(tally: _Tally, pending: int, stopped: str | None) -> dict[str, str]:
    statuses, total = tally.statuses, tally.plan.grid.runs
    bad = Counter({status: count for status, count in statuses.items() if status not in _GOOD})
    if bad:
        status = "failed" if "failed" in bad else bad.most_common(1)[0][0]
    else:
        status = "completed" if "completed" in statuses else "converged"
    good = statuses.total() - bad.total()
    message = f"{good:,} of {total:,} runs met their stopping rule"
    message += "".join(f"; {count:,} ended as {word}" for word, count in bad.most_common()) + "."
    if missed := sum(not each["met"] for each in tally.expect):
        message += f" {missed:,} of {len(tally.expect):,} expectations are missed."
    if pending:
        message += f" {pending:,} are not yet made{f': {stopped}' if stopped else ''}."
        status = "failed" if stopped else "interrupted"
    return {"status": status, "message": message}
