"""The rows of a table, or the features of a vector file, that a `where:` block keeps."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from regtr.errors import InputError
from regtr.formats import cells
from regtr.formats.columns import texts
from regtr.formats.dataset import Dataset

_LISTED = 20  # values in one message


def keep_where(dataset: Dataset, where: Mapping[str, Sequence[str]]) -> None:
    """Each column must hold one of its values."""
    for column, values in where.items():
        found = texts(dataset, "where", column)
        held, wanted = {text: _plain(text) for text in set(found)}, set(map(_plain, values))
        if absent := [value for value in values if _plain(value) not in held.values()]:
            said = f"finds no {_listing(absent)} in '{column}', which holds {_listing(held)}"
            if len(absent) == len(values):
                raise InputError(f"`data.where` matches nothing: it {said}.")
            dataset.warnings.append(f"`data.where` {said}.")
        dataset.select(is_kept := np.array([held[text] in wanted for text in found]))
        if others := [text for text in held if held[text] not in wanted]:
            dataset.notes.append(
                f"`data.where` keeps {is_kept.sum():,} of {is_kept.size:,} rows. In the others '{column}' is "
                f"{_listing(others)}."
            )


def _plain(text: str) -> str | float:
    """Case, spacing, a closing stop and the spelling of a number do not matter."""
    number = cells.spelled(text := cells.tidy(text), ".")
    return " ".join(text.rstrip(".,;").split()) if number is None else number


def _listing(values: Iterable[str]) -> str:
    ordered = sorted(values)
    return ", ".join(f"'{text[:60]}'" for text in ordered[:_LISTED]) + ", ..." * (len(ordered) > _LISTED)
