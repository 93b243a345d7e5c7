"""Reading a run's folder. Nothing in it is ever executed."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from regtr.config.document import Document
from regtr.errors import InputError
from regtr.store.result import FIRST_FIGURES, FORMAT_VERSION, HISTORY_COLUMNS, Result
from regtr.store.tables import read_table

_RUN_KEYS = (
    *FIRST_FIGURES,
    "name",
    "message",
    "quantities",
    "published",
    "expect",
    "notes",
    "warnings",
    "provenance",
)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Libraries meet a damaged file with any exception at all."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("this file of the result is missing; run its config.yaml again", file=path) from None
    except Exception as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(
            f"this file of the result is damaged ({reason}); run its config.yaml again", file=path
        ) from None


@contextmanager
def blaming(folder: Path | str | None, use: str = "plotted") -> Iterator[None]:
    """A folder that was edited by hand can hold anything, and libraries meet that with any of these."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(
            f"this result is damaged and cannot be {use} ({reason}); run its config.yaml again", file=folder
        ) from error


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of a run or a sweep, in a format that this version knows."""
    path = folder / "summary.json"
    with reading(path):
        if not folder.is_dir():
            raise InputError("there is no such folder", file=folder)
        if not path.exists():
            killed = "Its run was killed or is still going. " if (folder / "config.yaml").exists() else ""
            raise InputError(
                f"this is no whole result folder: it has no summary.json. {killed}".strip(), file=folder
            )
        summary = json.loads(path.read_bytes())
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"this result has format version {summary['format_version']}, and this regtr reads up to "
                f"{FORMAT_VERSION}. Upgrade to a newer regtr",
                file=path,
            )
        if summary["kind"] == "run":
            _require(summary, _RUN_KEYS)
        return summary


def load_run(folder: Path) -> Result:
    summary = read_summary(folder)
    if summary["kind"] != "run":
        raise InputError("this is a sweep; each of its runs is a folder under runs/", file=folder)
    with reading(folder / "arrays.npz"), (folder / "arrays.npz").open("rb") as stream:
        arrays = dict(np.load(stream, allow_pickle=False))
        _require(arrays, ("solution", "initial_guess", "data", "fitted"))
    with reading(folder / "summary.json"):
        if (
            summary["quantities"].get("s", {}).get("label") == "unknown"
        ):  # up to 1.1.0 they were numbered in floats
            arrays["s"] = np.arange(1, arrays["solution"].size + 1)
    tables = {}
    for name in ("history", "inner", "rule"):
        path = folder / f"{name}.csv"
        with reading(path):
            tables[name] = read_table(path) if name == "history" or path.exists() else {}
    with reading(folder / "history.csv"):
        _require(tables["history"], HISTORY_COLUMNS)
        if (rows := tables["history"]["k"].size) != summary["iterations"] + 1:
            raise ValueError(f"it has {rows} rows for {summary['iterations']} iterations")
    config = Document.read(folder / "config.yaml").values
    return Result(summary, tables["history"], arrays, config, tables["inner"], tables["rule"], folder)


def _require(found: Any, keys: tuple[str, ...]) -> None:
    for key in keys:
        if key not in found:
            raise KeyError(key)
