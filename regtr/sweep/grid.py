"""A `sweep:` block as a list of settings, each a whole config."""

import math
from collections import ChainMap, Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from pydantic import ValidationError

from regtr.config.document import CLAIMS, Document
from regtr.config.messages import explain
from regtr.core import limits
from regtr.errors import InputError
from regtr.experiment.preparation import validate
from regtr.experiment.schema import Config, Sweep, read_config
from regtr.store.sweep import describe, short_names, value_text
from regtr.sweep import solver_keys
from regtr.sweep.claims import Claims, applicable
from regtr.sweep.flags import NOISE_KEYS, SIZE_KEYS
from regtr.sweep.inputs import renamed
from regtr.sweep.sizing import resized, size_key

_NOT_COLUMNS = ("name", "description", *CLAIMS)
_LONGEST_NAME = 60  # of a case that is named for its values


@dataclass(frozen=True, slots=True)
class Setting:
    """One combination of a case and the varied values."""

    label: str
    values: Mapping[str, Any]  # by column
    document: Document
    claims: Claims
    seeds: range | tuple[None]  # None where no noise is drawn
    runs_user_code: bool


@dataclass(frozen=True)
class Grid:
    document: Document
    axes: list[str]  # `case` and the varied keys, of which the settings are the product
    keys: list[str]  # the axes, and the keys that cases set
    settings: list[Setting]
    warnings: list[str]
    optional: set[str]  # solvers that `all` stands for, which are left out where they cannot serve

    @property
    def runs(self) -> int:
        return sum(len(setting.seeds) for setting in self.settings)


@dataclass(frozen=True, slots=True)
class _Draft:
    label: str
    values: dict[str, Any]
    document: Document
    n: int | None


@contextmanager
def within(label: str, document: Document) -> Iterator[None]:
    """Say where an InputError's key stands, and which setting it belongs to."""
    try:
        with document.locating():
            yield
    except InputError as error:
        error.message += f"\n    in the sweep's setting: {label}" if label else ""
        raise


def expand(document: Document, written: Mapping[str, str] | None = None) -> Grid:
    """Make every check that needs no problem built. `written` has the user's paths for a folder's copies."""
    document, optional = solver_keys.with_all(document)
    with document.locating():
        block = _block(document)
        _check_keys(block, document)
    axes, keys, drafts = _drafts(document, block, written or {})
    shares_keys = "method.solver" in keys or "method" in keys
    words = {value_text(value) for draft in drafts for value in draft.values.values()}
    settings, taken, refusers = [], set[str](), dict[str, _Draft]()
    ignored: list[tuple[str, str]] = []
    for draft in drafts:
        with within(draft.label, draft.document):
            own = {value_text(value) for value in draft.values.values()}
            claims = {name: applicable(draft.document.values.get(name), own, words) for name in CLAIMS}
            run = draft.document.with_values(claims)
            config = read_config(run)
            if shares_keys:
                foreign = solver_keys.foreign_keys(config, document.folder)
                taken |= solver_keys.stated_keys(config) - foreign
                refusers = dict.fromkeys(foreign, draft) | refusers
                run = run.with_values(dict.fromkeys(sorted(foreign, reverse=True)))  # a block after its keys
                ignored += [
                    (draft.values.get("method.solver", config.method.solver), key)
                    for key in sorted(foreign.intersection(axes))
                ]
            run = run if draft.n is None else resized(run, config, draft.n)
            settings.append(_setting(draft, run, config, block.seeds, any(key in NOISE_KEYS for key in axes)))
    if shares_keys:
        taken |= solver_keys.own_keys(document, config) - set(keys)
    for key in sorted(refusers.keys() - taken):
        with refusers[key].document.locating():
            raise InputError("no solver of this sweep uses this key as it stands; remove it", key=key)
    if block.seeds > 1 and all(setting.seeds == (None,) for setting in settings):
        with document.locating():
            raise InputError(
                "seeds change only noise that is added to synthetic data, and this config adds none",
                key="sweep.seeds",
            )
    warnings = [
        f"{solver} runs without {key}, although its rows list a value."
        for solver, key in dict.fromkeys(ignored)
    ]
    return Grid(document, axes, keys, settings, warnings, optional)


def _block(document: Document) -> Sweep:
    if (values := document.values.get("sweep")) is None:
        raise InputError(
            "there is nothing to vary: give --delta, --n, --vary or --seeds, or add a `sweep:` block"
        )
    try:
        block = Sweep.model_validate(values)
    except ValidationError as failure:
        raise explain(failure, Sweep, ("sweep",)) from None
    lengths = [len(block.cases) or 1, len(block.n) or 1, *map(len, block.vary.values())]
    runs = block.seeds * math.prod(lengths)
    if runs > limits.SWEEP_RUNS:
        count = f"{runs:,}" if runs < 10**15 else f"some 10^{math.log10(runs):.0f}"
        raise InputError(
            f"this makes {count} runs, and the limit is {limits.SWEEP_RUNS:,}; split it into several sweeps",
            key="sweep",
        )
    return block


def _check_keys(block: Sweep, document: Document) -> None:
    """Refuse what another part of the sweep would silently overrule."""

    def check(key: str, place: str, later: list[str]) -> None:
        if any(_overrules(other, key) for other in later):
            raise InputError("the sweep varies this key too; keep one of the two", key=place)

    order = _in_order(block)
    for at, key in enumerate(order):
        if key.split(".")[0] in ("sweep", *_NOT_COLUMNS):
            raise InputError("this key cannot be varied; use `cases`", key=f"sweep.vary.{key}")
        check(key, f"sweep.vary.{key}", [*order[at + 1 :], *(SIZE_KEYS if block.n else ())])
    for index, case in enumerate(block.cases):
        for key in case:
            if key.split(".")[0] == "sweep":
                raise InputError("a case cannot change the sweep", key=f"sweep.cases.{index}.{key}")
            check(key, f"sweep.cases.{index}.{key}", order)
    in_every_case = [key for case in block.cases[:1] for key in case if all(key in c for c in block.cases)]
    for key, origin in document.origins.items():
        if origin == "--set" and key.split(".")[0] not in _NOT_COLUMNS:
            check(key, key, order + in_every_case)


def _overrules(later: str, key: str) -> bool:
    return f"{key}.".startswith(f"{later}.") or (key in NOISE_KEYS and later in NOISE_KEYS)


def _in_order(block: Sweep) -> list[str]:
    """A block is set before the keys within it."""
    return sorted(block.vary, key=lambda key: key.count("."))


def _drafts(
    document: Document, block: Sweep, written: Mapping[str, str]
) -> tuple[list[str], list[str], list[_Draft]]:
    base = replace(document, values={key: value for key, value in document.values.items() if key != "sweep"})
    order, combinations = _in_order(block), []
    for index, case in enumerate(block.cases or [{}]):
        start = _changed(base, _spread(case), f"sweep.cases.{index}")
        for chosen in product(*block.vary.values()):
            varied = dict(zip(block.vary, chosen, strict=True))
            run = _changed(start, {key: varied[key] for key in order}, "sweep.vary")
            combinations.append((index, run, varied))
    size_axis = [size_key(each[1] for each in combinations)] if block.n else []
    axes = [*(["case"] if block.cases else []), *block.vary, *size_axis]
    case_keys = [key for case in block.cases for key in case if key.split(".")[0] not in _NOT_COLUMNS]
    keys = list(dict.fromkeys([*axes, *case_keys]))
    names, case_names = short_names(axes), _case_names(renamed(block.cases, written), short_names(keys))
    drafts = []
    sizes: list[int | None] = [*block.n] or [None]
    for (index, run, varied), n in product(combinations, sizes):
        values = {key: value_at(run.values, key) for key in keys} | varied | dict.fromkeys(size_axis, n)
        values = renamed(values, written) | ({"case": case_names[index]} if block.cases else {})
        drafts.append(_Draft(describe(values, names), values, run, n))
    return axes, keys, drafts


def _spread(case: Mapping[str, Any]) -> dict[str, Any]:
    """A case's `expect: {a: 1}` adds to the config's, as `expect.a: 1` does."""
    changes: dict[str, Any] = {}
    for key, value in case.items():
        if key in CLAIMS and isinstance(value, dict):
            changes |= {f"{key}.{name}": item for name, item in value.items()}
        elif key != "name":
            changes[key] = value
    return changes


def _changed(document: Document, changes: Mapping[str, Any], source: str) -> Document:
    """With the keys set, and found at their lines in the `sweep:` block."""
    lines = {key: line for key in changes if (line := document.lines.get(f"{source}.{key}"))}
    return replace(document.with_values(changes), lines=ChainMap(lines, document.lines))  # type: ignore[arg-type]


def value_at(values: Any, key: str) -> Any:
    for part in key.split("."):
        if part == "rule" and isinstance(values, str):  # the short form of `quadrature`
            break
        if isinstance(values, list):
            values = {str(index): item for index, item in enumerate(values)}
        values = values.get(part) if isinstance(values, dict) else None
    return values


def _case_names(cases: list[dict[str, Any]], short: Mapping[str, str]) -> list[str]:
    names, seen = [], Counter[str]()
    for number, case in enumerate(cases, 1):
        name = describe(case, {key: short[key] for key in case if key in short})
        name = name if 0 < len(name) <= _LONGEST_NAME else f"case {number}"
        name = name if case.get("name") in (None, "") else value_text(case["name"])
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _setting(draft: _Draft, run: Document, config: Config, seeds: int, varies_noise: bool) -> Setting:
    claims = Claims.of(config, varies_noise)
    run = run.with_values({"expect": claims.each})
    validate(run)
    noise = config.problem.noise
    drawn: range | tuple[None] = (None,)
    if noise and (not config.problem.is_measured or noise.operator):
        drawn = range(noise.seed, noise.seed + seeds)
    return Setting(draft.label, draft.values, run, claims, drawn, config.runs_code)
