"""How long a million-row XYZ file takes to read and recognize as a grid, against numpy.loadtxt."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from regtr.formats import as_grid, read_data


def _seconds(work: Callable[[], object], repeats: int) -> float:
    """The best of several runs in processor time, which other load on the machine disturbs least."""
    best = float("inf")
    for _ in range(repeats):
        start = time.process_time()
        work()
        best = min(best, time.process_time() - start)
    return best


def _read(path: Path) -> None:
    columns = read_data(path, {"x": None, "y": None, "value": None}).columns
    if as_grid(columns["x"], columns["y"]) is None:
        raise RuntimeError(f"{path.name} was not recognized as a grid")


def measure(side: int = 1000, repeats: int = 3) -> dict[str, float]:
    """Seconds for numpy.loadtxt on the plain file, and each dialect's time as a multiple of that."""
    axis = [f"{i / 3:.4f}" for i in range(side)]
    values = iter(np.random.default_rng(0).normal(0, 50, side * side).tolist())
    lines = [f"{x} {y} {next(values):.5f}" for y in axis for x in axis]
    plain = "\n".join(lines) + "\n"
    lines[::100] = [line.rpartition(" ")[0] + " " for line in lines[::100]]
    dialects = {
        "plain": plain,
        "comma_crlf": "x,y,value\r\n" + plain.replace(" ", ",").replace("\n", "\r\n"),
        "decimal_comma": "x;y;value\n" + plain.replace(" ", ";").replace(".", ","),
        "blanks": "\n".join(lines).replace(" ", ",") + "\n",
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in dialects.items():
            Path(folder, name).write_bytes(text.encode())
        baseline = _seconds(partial(np.loadtxt, Path(folder, "plain")), repeats)
        ratios = {
            f"{name}_ratio": _seconds(partial(_read, Path(folder, name)), repeats) / baseline
            for name in dialects
        }
    return {"loadtxt_seconds": baseline, **ratios}


if __name__ == "__main__":
    for key, figure in measure().items():
        print(f"{key:22}{figure:6.2f}")
