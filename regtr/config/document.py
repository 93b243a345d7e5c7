"""A config as written: its values, where each stands, and overrides of them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from regtr.config import yaml_text
from regtr.config.derived import ALL
from regtr.config.problem import NOISE_SIZES
from regtr.core import limits
from regtr.core.text import decode
from regtr.errors import InputError

# These blocks describe the config as written, so they no longer hold once its problem or method is changed.
CLAIMS = ("published", "expect")
# Blocks that may be written as the value of one of their keys alone.
_SHORT_FORMS = {
    "quadrature": "rule",
    "matrix": "file",
    "terrain": "file",
    "outcrop": "file",
    "volume": "file",
}
_USERS_NAMES = ("derived", "parameters")  # blocks whose keys the user chooses


def short_form(key: str, value: Any = None) -> str | None:
    """The key that a block's single value stands for, as `matrix: A.npy` does for `matrix.file`."""
    *_, above, last = f"..{key}".split(".")
    return None if above in _USERS_NAMES or (last, value) == ("volume", ALL) else _SHORT_FORMS.get(last)


@dataclass(frozen=True)
class Document:
    values: dict[str, Any]
    folder: Path  # what relative paths start from
    file: str | None = None
    lines: Mapping[str, int] = field(default_factory=dict)
    origins: Mapping[str, str] = field(default_factory=dict)  # overridden key → who set it

    @classmethod
    def read(cls, path: Path) -> Document:
        try:
            with path.open("rb") as stream:
                raw = stream.read(limits.CONFIG_BYTES + 1)
        except OSError as error:
            raise InputError(f"cannot read the config: {error.strerror}", file=path) from None
        if len(raw) > limits.CONFIG_BYTES:
            raise InputError(f"a config may be at most {limits.CONFIG_BYTES // 2**20} MiB", file=path)
        values, lines = yaml_text.parse(decode(raw, path), str(path))
        if not isinstance(values, dict):
            raise InputError(
                "a config needs a `problem:` block; `regtr init` writes an example", file=path, line=1
            )
        if values.get("name") is None:
            values["name"] = path.stem
        return cls(values, path.absolute().parent, str(path), lines)

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Document:
        return cls(plain(values), Path.cwd())

    def with_values(self, changes: Mapping[str, Any], origin: str | None = None) -> Document:
        """A copy with dotted keys set. `origin`, such as "--set", stands in errors in place of the line."""
        values = self.values
        for key, value in changes.items():
            parts = key.split(".")
            if not all(parts) or len(parts) > limits.YAML_DEPTH:
                raise InputError(f"'{key}' is no dotted key such as method.tau", file=origin or self.file)
            values = _assign(values, parts, value)
        origins = {**self.origins, **dict.fromkeys(changes, origin)} if origin else self.origins
        return replace(self, values=values, origins=origins)  # type: ignore[arg-type]

    def without_claims(self) -> Document:
        """A copy without `published:` and `expect:`, in the sweep's cases too."""

        def strip(block: Any) -> Any:
            if not isinstance(block, dict):
                return block
            return {key: value for key, value in block.items() if key.split(".")[0] not in CLAIMS}

        values = strip(self.values)
        sweep = values.get("sweep")
        if isinstance(sweep, dict) and isinstance(sweep.get("cases"), list):
            values["sweep"] = {**sweep, "cases": [strip(case) for case in sweep["cases"]]}
        return replace(self, values=values)

    def with_settings(self, settings: Iterable[str]) -> Document:
        """Apply `--set KEY=VALUE` options. Changing problem or method drops the file's claims."""
        changes = dict(parse_setting(setting, "--set") for setting in settings)
        is_varied = any(key.split(".")[0] in ("problem", "method") for key in changes)
        return (self.without_claims() if is_varied else self).with_values(changes, "--set")

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give an InputError raised in the block the file and line of its key."""
        try:
            yield
        except InputError as error:
            if error.file is None:
                error.file, error.line = self._place(error.key or "")
            raise

    def _place(self, key: str) -> tuple[str | None, int | None]:
        for changed, origin in self.origins.items():
            if key and (
                f"{key}.".startswith(f"{changed}.") or (key not in self.lines and changed.startswith(key))
            ):
                return f"{self.file} ({origin})" if self.file else origin, None
        while key and key not in self.lines:
            key = key.rpartition(".")[0]
        return self.file, self.lines.get(key)


def flat_claims(block: Any, prefix: str = "") -> Any:
    """`estimates: {a: 1}` as `estimates.a: 1`. Setting a dotted key makes the first of the second."""
    if not isinstance(block, dict):
        return block
    flat: dict[str, Any] = {}
    for key, value in block.items():
        is_group = isinstance(value, dict) and not value.keys() & {"min", "max"} and bool(value)
        if is_group and re.match(r"(?:median_)?estimates(?:\.|$)", f"{prefix}{key}"):
            flat |= flat_claims(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}" if prefix else key] = value
    return flat


def parse_setting(setting: str, flag: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line, with the value read as YAML."""
    key, sign, text = (part.strip() for part in setting.partition("="))
    if not key or not sign:
        raise InputError(f"expected KEY=VALUE, such as method.tau=1.2, got '{setting}'", file=flag)
    if key in ("name", "description"):
        return key, text
    try:
        return key, yaml_text.parse(text)[0]
    except InputError as error:
        raise InputError(error.message, file=flag, key=key) from None


def _assign(block: Any, parts: list[str], value: Any, parent: str = "") -> Any:
    """A copy of the path to the value; the rest is shared, which keeps a large sweep cheap."""
    if isinstance(block, list) and parts[0] in map(str, range(len(block))):
        at = int(parts[0])
        return [*block[:at], _assign(block[at], parts[1:], value) if parts[1:] else value, *block[at + 1 :]]
    if isinstance(block, str) and (short := short_form(parent, block)):
        block = {short: block}
    copy = dict(block) if isinstance(block, dict) else {}
    if parent.rpartition(".")[2] == "noise" and parts[0] in NOISE_SIZES and value is not None:
        copy = {key: item for key, item in copy.items() if key not in NOISE_SIZES}
    copy[parts[0]] = (
        _assign(copy.get(parts[0]), parts[1:], value, f"{parent}.{parts[0]}") if parts[1:] else value
    )
    return copy


def plain(value: Any, depth: int = 0) -> Any:
    """A value from Python as YAML would give it: arrays and tuples become lists, paths become text."""
    if depth > limits.YAML_DEPTH:
        raise InputError(f"the config nests deeper than the limit of {limits.YAML_DEPTH} levels")
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
