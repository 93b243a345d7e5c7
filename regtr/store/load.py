"""Finding and opening a result folder of either kind."""

import os
import re
import time
from os import PathLike
from pathlib import Path
from typing import Any

from regtr.errors import InputError
from regtr.store.files import strict
from regtr.store.read import load_run, read_summary, reading
from regtr.store.result import Result
from regtr.store.sweep import load_sweep

_STAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d")
_PARTS = ("config.yaml", "summary.json", "history.csv", "sweep.csv")


def load(folder: str | PathLike[str]) -> Result:
    """Read the folder of a run or a sweep. No code in it is run."""
    path = Path(folder)
    return load_sweep(path) if read_summary(path)["kind"] == "sweep" else load_run(path)


def newest(out: Path) -> Path:
    """The result that was finished last."""
    with reading(out):
        summaries = list(out.glob("*/summary.json"))
        if not summaries:
            raise InputError(
                "there is no result here yet; name a folder, or make one with `regtr run`", file=out
            )
        return max(summaries, key=lambda path: (path.stat().st_mtime_ns, path.parent.name)).parent


def saved(out: Path) -> list[dict[str, Any]]:
    """The summaries of the results in a folder, or of a sweep's runs, from the one that was begun last.

    A result that is unfinished or damaged has a short one that says so.
    """
    if not out.is_dir():
        raise InputError("there is no such folder", file=out)
    if _is_result(out) and not (out / "runs").is_dir():
        return [_listed(out)]
    home = out / "runs" if _is_result(out) else out
    folders = [folder for folder in home.iterdir() if not folder.name.startswith(".") and _is_result(folder)]
    return [_listed(folder) for folder in sorted(folders, key=_begun, reverse=True)]


def _is_result(folder: Path) -> bool:
    """A project's own config.yaml does not make its folder one."""
    files = {name for name in _PARTS if os.path.exists(folder / name)}  # noqa: PTH110 (never raises)
    return "config.yaml" in files and (len(files) > 1 or bool(_STAMP.match(folder.name)))


def _begun(folder: Path) -> tuple[str, int]:
    """The name's time outlasts copying; the files' tells apart runs of one second, and renamed folders."""
    written, stamp = (folder / "config.yaml").stat().st_mtime_ns, _STAMP.match(folder.name)
    return stamp[0] if stamp else time.strftime("%Y-%m-%dT%H-%M-%S", time.localtime(written / 1e9)), written


def _listed(folder: Path) -> dict[str, Any]:
    try:
        return strict(read_summary(folder)) | {"folder": str(folder)}
    except InputError as error:
        status = "unreadable" if (folder / "summary.json").exists() else "unfinished"
        return {"folder": str(folder), "status": status, "message": error.message}
