"""How long a million-row XYZ file takes to read and recognize as a grid, against numpy.loadtxt."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import duration, fresh, in_turns, table, times
from regtr.formats import as_grid, read_data


def _seconds(work: Callable[[], object]) -> float:
    """Processor time, which other load on the machine disturbs least."""
    start = time.process_time()
    work()
    return time.process_time() - start


def _read(path: Path) -> None:
    columns = read_data(path, {"x": None, "y": None, "value": None}).columns
    if as_grid(columns["x"], columns["y"]) is None:
        raise RuntimeError(f"{path.name} was not recognized as a grid")


def _measure(side: int = 1000) -> dict[str, float]:
    """Seconds for numpy.loadtxt on the plain file, and for regtr on each dialect."""
    axis = [f"{i / 3:.4f}" for i in range(side)]
    values = iter(np.random.default_rng(0).normal(0, 50, side * side).tolist())
    lines = [f"{x} {y} {next(values):.5f}" for y in axis for x in axis]
    plain = "\n".join(lines) + "\n"
    lines[::100] = [line.rpartition(" ")[0] + " " for line in lines[::100]]
    dialects = {
        "spaces": plain,
        "commas and CRLF": "x,y,value\r\n" + plain.replace(" ", ",").replace("\n", "\r\n"),
        "semicolons and decimal commas": "x;y;value\n" + plain.replace(" ", ";").replace(".", ","),
        "commas, 1% of values empty": "\n".join(lines).replace(" ", ",") + "\n",
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in dialects.items():
            Path(folder, name).write_bytes(text.encode())
        works = {"spaces, by `numpy.loadtxt`": partial(np.loadtxt, Path(folder, "spaces"))}
        readers = {name: partial(_read, Path(folder, name)) for name in dialects}
        cases = {name: partial(_seconds, work) for name, work in (works | readers).items()}
        return dict(zip(cases, in_turns(list(cases.values()), float), strict=True))


def report() -> str:
    found = fresh(_measure)
    baseline = next(iter(found.values()))
    rows = [[name, duration(seconds), times(seconds / baseline)] for name, seconds in found.items()]
    return table(["file", "processor time", "÷ `loadtxt`'s"], rows)
