"""The rows of a table, or the features of a vector file, that a `where:` block keeps."""

from collections.abc import Mapping, Sequence

import numpy as np

from regtr.errors import InputError
from regtr.formats import cells
from regtr.formats.columns import texts
from regtr.formats.dataset import Dataset


def keep_where(dataset: Dataset, where: Mapping[str, Sequence[str]]) -> None:
    """Each column must hold one of its values. Case and the spelling of a number do not matter."""
    size = len(next(iter(dataset.columns.values())))
    for column, values in where.items():
        found, wanted = texts(dataset, "where", column), set(map(_plain, values))
        if absent := [value for value in values if _plain(value) not in set(map(_plain, set(found)))]:
            held = sorted(set(found))
            listing = ", ".join(f"'{text[:60]}'" for text in held[:20]) + ", ..." * (len(held) > 20)
            said = f"finds no '{absent[0]}' in '{column}', which holds {listing}"
            if len(absent) == len(values):
                raise InputError(f"`data.where` matches nothing: it {said}.")
            dataset.warnings.append(f"`data.where` {said}.")
        dataset.select(np.array([_plain(text) in wanted for text in found]))
    kept = len(next(iter(dataset.columns.values())))
    dataset.notes.append(f"`data.where` keeps {kept:,} of {size:,} rows.")


def _plain(text: str) -> str | float:
    number = cells.spelled(text := cells.tidy(text), ".")
    return text if number is None else number
