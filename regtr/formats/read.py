"""Recognize a file by its content and read it."""

from pathlib import Path

import numpy as np

from regtr.formats.columns import choose
from regtr.formats.dataset import Dataset, ReadOptions, Wanted
from regtr.text import decode


def read_data(path: Path, columns: Wanted, options: ReadOptions = ReadOptions()) -> Dataset:  # noqa: B008
    """Read the columns that play the given roles."""
    lines = decode(path.read_bytes(), path, options.encoding).replace(",", " ").strip().split("\n")
    first = next(i for i, line in enumerate(lines) if line.strip()[:1] in set("+-.0123456789"))
    table = np.loadtxt(lines[first:], ndmin=2)
    names = lines[first - 1].lstrip("#").split() if first else []
    names = names if len(names) == table.shape[1] else [""] * table.shape[1]
    choice = choose(names, range(len(names)), columns)
    found = {role: table[:, i] for role, i in choice.index.items()}
    blanks = int(np.isnan(table).any(axis=1).sum())
    return Dataset(found, "text table", blanks, choice.notes, geographic=choice.geographic)
