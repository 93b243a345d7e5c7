"""The files that a sweep reads. It runs from its own copies, which nothing outside its folder can change."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from regtr.config.document import short_form
from regtr.errors import InputError
from regtr.store.read import reading

CODE_KEYS = ("problem.forward", "problem.jacobian", "method.solver")  # each file.py:function
INDEX = "inputs.json"  # each path of the folder's config.yaml, and the path that the user wrote


class Inputs:
    """Names the copies. Files of one folder stay together, so that a model finds its neighbours."""

    def __init__(self, kept_in: Path | None = None) -> None:
        self.sources: dict[str, Path] = {}  # by the copy's path within the sweep's folder
        self.renames: dict[str, str] = {}  # from a config's value to the one that names the copy
        self._kept_in = kept_in and kept_in.resolve()  # the folder that has the copies already
        self._folders: dict[Path, str] = {}

    def add(self, folder: Path, name: str) -> str:
        """The copy's path for the file `name` of a resolved `folder`."""
        if self._kept_in is None:
            count = len(self._folders)
            place = self._folders.setdefault(folder, f"inputs/from_{count + 1}" if count else "inputs")
        elif folder.is_relative_to(self._kept_in / "inputs"):
            place = folder.relative_to(self._kept_in).as_posix()
        else:
            raise InputError(
                "a resumed sweep reads only the files in its inputs/; copy this one there", file=folder / name
            )
        self.sources[f"{place}/{name}"] = folder / name
        return f"{place}/{name}"

    def add_named(self, key: str, written: str, path: Path, root: Path | None) -> str:
        """The same for a file that the config names. `root` is that of its bundle, if it is in one."""
        is_code = key in CODE_KEYS
        path = path.resolve() if is_code else path  # a linked model's neighbours are beside its target
        copy = self.add(root or path.parent.resolve(), path.relative_to(root or path.parent).as_posix())
        self.renames[written] = f"{copy}:{written.rpartition(':')[2]}" if is_code else copy
        return copy


def renamed(value: Any, names: Mapping[str, str], key: str = "") -> Any:
    """A config, or its value at `key`, with other paths; also within the `sweep:` block."""
    if not names or key.startswith("method.options"):
        return value
    key = "" if key in ("sweep.vary", "sweep.cases") else key
    if isinstance(value, dict):
        return {name: renamed(item, names, f"{key}.{name}".lstrip(".")) for name, item in value.items()}
    if isinstance(value, list):
        return [renamed(item, names, key) for item in value]
    return names.get(str(value), value) if _names_file(_in_full(key, value)) else value


def _in_full(key: str, value: Any = None) -> str:
    short = short_form(key, value)
    return f"{key}.{short}" if short else key


def names_data_file(key: str) -> bool:
    return _in_full(key).endswith(".file") and not key.startswith("method.options")


def _names_file(key: str) -> bool:
    return key.endswith(".file") or key in CODE_KEYS or key.startswith("problem.files")


def named_files(value: Any, key: str = "") -> dict[str, str]:
    """The paths that a config writes, by key. Those of code end in their function."""
    value = dict(enumerate(value)) if isinstance(value, list) else value
    if isinstance(value, dict) and key != "method.options":
        inner = (named_files(item, f"{key}.{name}".lstrip(".")) for name, item in value.items())
        return {place: path for each in inner for place, path in each.items()}
    key, is_built_in = _in_full(key, value), key in CODE_KEYS and ":" not in str(value)
    return {key: str(value)} if _names_file(key) and value is not None and not is_built_in else {}


def written_paths(folder: Path) -> dict[str, str]:
    path = folder / INDEX
    with reading(path):
        return dict(json.loads(path.read_bytes())) if path.exists() else {}
