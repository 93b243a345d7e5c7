"""Finding and opening a result folder of either kind."""

from os import PathLike
from pathlib import Path

from regtr.errors import InputError
from regtr.store.read import load_run, read_summary, reading
from regtr.store.result import Result
from regtr.store.sweep import load_sweep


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
