"""A sweep's folder: adding whole runs to it, and reading it back."""

import csv
import json
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from regtr.config.document import Document
from regtr.errors import InputError
from regtr.store.files import atomic, writing
from regtr.store.read import read_summary, reading
from regtr.store.result import ESTIMATE, FIGURES, FIRST_FIGURES, NUMBER_FIGURES, TEXT_FIGURES, Result, Table
from regtr.store.tables import cell, csv_lines
from regtr.store.write import save_config, save_result

# The columns of sweep.csv after the varied keys. `setting` is an index into the summary's `settings`.
COLUMNS = ("seed", *FIGURES, "success", "setting", "run", "message")
ESTIMATE_ENDS = {"value": "", "lower": "_lower", "upper": "_upper"}  # of the columns of an estimate's parts
_ALSO_FIGURES = {"density_contrast", "reference_depth"}  # estimates that share the figure's column
_ROWS_IN_MEMORY = 2**22  # characters
_TEXTS = ("case", *TEXT_FIGURES, "run", "message")
_KEYS = ("name", "status", "message", "counts", "axes", "keys", "settings", "rates", "expect", "comparisons")
_SETTING_KEYS = ("label", "values", "runs", "succeeded", "median", "published")
_LARGEST_COPY = 2**16  # a larger input is linked into each run, so that it is on the disk once


class SweepResult(Result):
    """A sweep: `summary` is its own, and `history` holds the columns of sweep.csv."""

    def _of_one_run(self, what: str) -> NoReturn:
        raise InputError(
            f"a sweep has no one {what}: each run is a folder under runs/, named in history['run']. "
            "Open one with regtr.load(sweep.folder / 'runs' / sweep.history['run'][0])",
            file=self.folder,
        )

    @property
    def x(self) -> NDArray[Any]:
        self._of_one_run("solution")

    @property
    def iterations(self) -> int:
        self._of_one_run("count of iterations")

    def __repr__(self) -> str:
        return f"<Result of a sweep, {self.status}: {self.summary['message']}>"


def short_names(keys: Sequence[str]) -> dict[str, str]:
    """Each dotted key's last word, where no other key and no figure of another meaning has it."""
    last = {key: key.rpartition(".")[2] for key in keys}
    counts = Counter([*last.values(), "seed", "alpha"])
    return {key: word if counts[word] == 1 else key.removeprefix("problem.") for key, word in last.items()}


def value_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def describe(values: Mapping[str, Any], names: Mapping[str, str]) -> str:
    """A setting's values in a line. A case's name, or a word such as a solver's, speaks for itself."""
    return ", ".join(
        values[key]
        if key == "case"
        or (isinstance(values[key], str) and re.fullmatch(r"[^\W\d]\w*|.+\.py:\w+", values[key]))
        else f"{name} = {value_text(values[key])}"
        for key, name in names.items()
    )


@contextmanager
def occupied(folder: Path) -> Iterator[Path]:
    """Hold the folder for this process, and give a place to build runs in. The lock dies with its holder."""
    staging = folder / f".partial-{uuid.uuid4().hex[:12]}"
    with ExitStack() as stack:
        with writing(folder):
            if _lock(stack.enter_context((folder / ".lock").open("ab")).fileno(), folder):
                _clear_leftovers(folder)
            (folder / "runs").mkdir(exist_ok=True)
            staging.mkdir()
        stack.callback(shutil.rmtree, staging, ignore_errors=True)
        yield staging


def _lock(descriptor: int, folder: Path) -> bool:
    """False on a file system without locks. Every write is atomic, so two processes only repeat work."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(
            "another process is running this sweep. Wait for it, or stop it and resume", file=folder
        ) from None
    except OSError:
        return False
    return True


def _clear_leftovers(folder: Path) -> None:
    for path in list(folder.glob(".*partial*")):
        with suppress(OSError):
            if path.is_dir():  # renamed first, so that a worker's last act cannot deliver a half-deleted run
                shutil.rmtree(path.rename(folder / f".partial-{uuid.uuid4().hex[:12]}"))
            else:
                path.unlink()


def save_run(staging: Path, run: str, result: Result, inputs: Iterable[str]) -> None:
    """Build the run's folder aside and rename it, so that runs/ holds only whole ones."""
    folder = staging.parent
    partial, home = staging / f"{run}.{os.getpid()}", folder / "runs" / run
    with writing(folder):
        partial.mkdir()
        copies = {name: folder / name for name in inputs if not _link(folder / name, partial / name)}
        save_config(partial, result.config, copies)
        save_result(partial, result, home)
        if home.exists() and not is_finished(read_run(folder, run)):
            shutil.rmtree(home.rename(staging / f"{partial.name}.old"), ignore_errors=True)
        try:
            partial.rename(home)
        except OSError:
            if not home.exists():
                raise
            shutil.rmtree(partial, ignore_errors=True)  # another process has delivered the same numbers


def _link(source: Path, target: Path) -> bool:
    with suppress(OSError):
        if source.stat().st_size > _LARGEST_COPY:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.hardlink_to(source)
            return True
    return False


def read_run(folder: Path, run: str) -> dict[str, Any] | None:
    """A run's summary. None where the run is absent, or a power cut or a user has left it damaged."""
    home = folder / "runs" / run
    with suppress(InputError, OSError):
        if all((home / name).stat().st_size for name in ("arrays.npz", "history.csv", "config.yaml")):
            return read_summary(home)
    return None


def is_finished(summary: Mapping[str, Any] | None) -> bool:
    """A failure may have been the machine's, so it is worth another try."""
    return summary is not None and summary["status"] not in ("failed", "interrupted")


def write_rows(folder: Path, keys: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """Returns the column of each of the rows' `estimates`.

    Only the last row settles the header, so the rows wait in a file of their own.
    """
    found: dict[str, None] = {}
    with writing(folder), tempfile.SpooledTemporaryFile(_ROWS_IN_MEMORY, "w+", dir=str(folder)) as waiting:
        for row in rows:
            found |= dict.fromkeys(row.get("estimates", ()))
            waiting.write(json.dumps(row) + "\n")
        columns = _estimate_columns(found, {*keys, *COLUMNS})
        added = (column + end for column in columns.values() for end in ESTIMATE_ENDS.values())
        names = list(dict.fromkeys([*keys, COLUMNS[0], *added, *COLUMNS[1:]]))
        waiting.seek(0)
        with atomic(folder / "sweep.csv") as stream:
            stream.write(csv_lines([names]).encode(errors="replace"))
            for cells in map(json.loads, waiting):
                for name, estimate in cells.get("estimates", {}).items():
                    cells |= {columns[name] + end: estimate.get(part) for part, end in ESTIMATE_ENDS.items()}
                values = map(cells.get, names)
                flat = [value_text(value) if isinstance(value, list | dict) else value for value in values]
                stream.write(csv_lines([flat]).encode(errors="replace"))
    return columns


def _estimate_columns(names: Collection[str], taken: set[str]) -> dict[str, str]:
    """An estimate's own name, or `estimates.NAME` where that would clash with a column of another meaning."""
    taken, columns = (taken | {"estimates", *_TEXTS}) - _ALSO_FIGURES, {}
    for name in sorted(names, key=len):
        column = name
        while taken & (own := {column + end for end in ESTIMATE_ENDS.values()}):
            column = ESTIMATE + column
        taken |= own
        columns[name] = column
    return {name: columns[name] for name in names}


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """The cure for a sweep's own files is to resume it, which writes them again from its runs."""
    try:
        with reading(path):
            yield
    except InputError as error:
        cure = "`regtr sweep --resume` on the folder writes it again"
        error.message = error.message.replace("run its config.yaml again", cure)
        raise


def load_sweep(folder: Path) -> SweepResult:
    with _reading(folder / "summary.json"):
        summary = read_summary(folder)
        for key in (*_KEYS, "provenance"):
            summary[key]
        for setting in summary["settings"]:
            for key in _SETTING_KEYS:
                setting[key]
    with _reading(folder / "sweep.csv"):
        table = _read_rows(folder / "sweep.csv")
        for key in {*summary["keys"], *COLUMNS} - FIGURES.keys() | {*FIRST_FIGURES}:
            table[key]
        for column in summary.get("estimates", {}).values():
            if any(table[column + end].dtype == object for end in ESTIMATE_ENDS.values()):
                raise ValueError(f"its columns of `{column}` hold text")
        index = table["setting"]
        if index.size != summary["counts"]["done"]:
            raise ValueError(f"it has {index.size} rows for {summary['counts']['done']} runs")
        if not np.isin(index, np.arange(len(summary["settings"]))).all():
            raise ValueError("its column `setting` does not match the summary")
        for key in table.keys() & NUMBER_FIGURES:
            if table[key].dtype == object:
                raise ValueError(f"its column `{key}` holds text")
    return SweepResult(summary, table, {}, Document.read(folder / "config.yaml").values, folder=folder)


def _read_rows(path: Path) -> Table:
    csv.field_size_limit(max(csv.field_size_limit(), 2**24))  # a varied value may be a long list
    with path.open(encoding="utf-8-sig", newline="") as stream:
        lines = csv.reader(stream)
        columns: dict[str, list[str]] = {name: [] for name in next(lines, [])}
        for line in filter(None, lines):
            if len(line) != len(columns):
                raise ValueError(f"line {lines.line_num} has {len(line)} of {len(columns)} cells")
            for texts, text in zip(columns.values(), line, strict=True):
                texts.append(sys.intern(text))
    return {_unguarded(name): _column(name, texts) for name, texts in columns.items()}


def _unguarded(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from evaluating it."""
    return text[1:] if text.startswith("'") and cell(text[1:]) == text else text


def _column(name: str, texts: list[str]) -> NDArray[Any]:
    if name not in _TEXTS:
        for kind in (int, float):
            with suppress(ValueError, OverflowError):
                return np.array([kind(text or "nan") for text in texts], dtype=kind)
        words = {"true": True, "false": False, "": None}
        if all(text.lower() in words for text in texts):
            return np.array([words[text.lower()] for text in texts])
    return np.array([_unguarded(text) for text in texts], dtype=object)
