"""A whole matrix or picture from a file: dense or sparse, real or complex."""

import io
import math
import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate, chain
from pathlib import Path
from typing import Any

import numpy as np

from regtr.core.text import decode
from regtr.errors import InputError
from regtr.formats import pictures
from regtr.formats.binary import matlab
from regtr.formats.binary.arrays import NPY_SIGNATURE, Sparse, Variable, numpy_variables
from regtr.formats.cells import is_number, without_fortran
from regtr.formats.columns import matches
from regtr.formats.dataset import ReadOptions, check_size, parsing
from regtr.formats.matrix_text import MARKET, OCTAVE, is_market, is_octave, octave_variables, read_market
from regtr.formats.packing import ZIP_SIGNATURES, load_bytes
from regtr.formats.read import refuse_unread
from regtr.formats.tables.layout import find_layout
from regtr.formats.tables.text import read_table

TEXT = "text table"

Fits = Callable[[tuple[int, ...]], bool]


@dataclass(frozen=True)
class Matrix:
    values: Any  # an array of floats or complex numbers, with NaN at blanks; or a sparse one by rows
    format: str
    notes: list[str] = field(default_factory=list)


def read_matrix(path: Path, variable: str | None, options: ReadOptions, fits: Fits) -> Matrix:
    """Of a file with several variables: the named one, or else the only one whose shape `fits`."""
    try:
        found = _read(load_bytes(path), variable, options, fits)
        with parsing(found.format):
            return Matrix(_as_numbers(found.values), found.format, found.notes)
    except InputError as error:
        error.file = str(path)
        raise


def needs_no_table(path: Path) -> bool:
    """Whether the file is of a kind that only `read_matrix` knows, whose errors are then the ones to show."""
    with suppress(InputError):
        raw = load_bytes(path)
        return raw.startswith(pictures.SIGNATURES) or is_market(raw[:100].decode("latin-1"))
    return False


def _read(raw: bytes, variable: str | None, options: ReadOptions, fits: Fits) -> Matrix:
    if matlab.is_mat(raw):
        with matlab.opened(raw) as (kind, variables):
            return _chosen(variables, kind, variable, fits)
    if raw.startswith((NPY_SIGNATURE, *ZIP_SIGNATURES)):
        with numpy_variables(raw) as (kind, variables):
            if not {"format", "shape", "data"} <= set(variables):
                return _chosen(variables, kind, variable, fits)
            from scipy.sparse import load_npz

            check_size(max(math.prod(each.shape) for each in variables.values()))
            return Matrix(load_npz(io.BytesIO(raw)), "SciPy archive")
    refuse_unread(raw)
    text = None if raw.startswith(pictures.SIGNATURES) else decode(raw, None, options.encoding)
    if text and is_octave(text) and not (options.rows or options.skip_rows):
        with parsing(OCTAVE):
            return _chosen(octave_variables(text), OCTAVE, variable, fits)
    if variable is not None:
        raise InputError(f"only MATLAB, Octave and .npz files have variables; remove '{variable}'.")
    if text is None:
        return Matrix(*pictures.read_picture(raw))
    return Matrix(read_market(text), MARKET) if is_market(text) else _text(text, options)


def _as_numbers(values: Any) -> Any:
    if values.dtype.kind not in "fiubc":
        raise InputError(f"it holds {values.dtype.name} values, not numbers.")
    dtype = complex if values.dtype.kind == "c" else float
    if isinstance(values, np.ndarray):
        return values.astype(dtype, copy=False)
    from scipy.sparse import csr_array

    check_size(max(values.shape))
    if hasattr(values, "check_format"):  # compiled code trusts the indices
        values.check_format(full_check=True)
    return csr_array(values.astype(dtype))


def _chosen(variables: Mapping[str, Variable], kind: str, name: str | None, fits: Fits) -> Matrix:
    names = list(variables)
    if name is not None:
        found = [names[i] for i in matches(name, names)]
    else:
        found = [each for each in names if len(names) == 1 or fits(variables[each].lengths)]
    if len(found) != 1:
        shown = ", ".join(f"'{each}' ({' × '.join(map(str, variables[each].shape))})" for each in names[:40])
        problem = "cannot tell which variable is meant; name it" if name is None else f"there is no '{name}'"
        raise InputError(f"{problem}. The variables are: {shown or 'none that holds numbers'}.")
    chosen = variables[found[0]]
    if not isinstance(chosen, Sparse):
        check_size(math.prod(chosen.shape))
    return Matrix(chosen.load(), kind, [f"Took the variable '{found[0]}'."] if names[1:] and not name else [])


def _text(text: str, options: ReadOptions) -> Matrix:
    check_size(len(text) // 4)
    values, notes, has_header, head = None, [], False, text[:10_000]
    if options == ReadOptions() and (values := _plain(text)) is None and without_fortran(head) != head:
        values = _plain(without_fortran(text))
    if options == ReadOptions() and values is None and (values := _under_sizes(text)) is not None:
        notes = ["The first line gives the numbers of rows and columns."]
    if values is None:
        layout = find_layout(text, {}, options)
        # A column of words among the numbers is a fault, which reading it reports with its line.
        columns = range(layout.numeric[0], layout.numeric[-1] + 1)
        table = read_table(text, {f"column {i + 1}": i + 1 for i in columns}, options)
        values, notes = np.column_stack(list(table.columns.values())), table.notes
        if len(columns) < len(layout.names):
            notes = [*notes, "Columns without numbers were passed over."]
        if has_header := any(layout.names):
            _require_plain_header([name for name in layout.names[1:] if name])
            notes = [*notes, "The first row holds the columns' names."]
        for marker in options.missing:
            with suppress(ValueError):
                values[values == float(marker)] = np.nan
    # pandas numbers the rows and columns of a frame from 0, and leaves the corner empty.
    if not has_header and _are_labels(values[0, int(np.isnan(values[0, 0])) :], values[1:]):
        values, notes, has_header = values[1:], [*notes, "The first row only numbers the columns."], True
    if has_header and _are_labels(values[:, 0], values[:, 1:]):
        values, notes = values[:, 1:], [*notes, "The first column only numbers the rows."]
    return Matrix(values, TEXT, notes)


def _require_plain_header(names: list[str]) -> None:
    if len(set(map(is_number, names))) > 1:
        raise InputError("its first row holds both numbers and words. Correct it, or start it with #.")
    if len(names) == 2 and names[0].casefold() in ("j", "col", "column"):
        raise InputError("this looks like a list of entries. Save it as Matrix Market, or as a sparse .npz.")


def _are_labels(line: np.ndarray, rest: np.ndarray) -> bool:
    counts = line.size > 2 and any(np.array_equal(line, first + np.arange(line.size)) for first in (0, 1))
    return counts and not np.array_equal(rest, np.round(rest))


def _under_sizes(text: str) -> np.ndarray | None:
    """Rows under a line with their number and length. Fortran folds a long row into several lines."""
    first, _, rest = text.strip().partition("\n")
    with suppress(ValueError):
        m, n = map(int, first.replace(",", " ").split())
        lines = [line.split() for line in without_fortran(rest).split("\n")]
        if min(m, n) > 0 and set(range(n, m * n + 1, n)) <= set(accumulate(map(len, lines))):
            return np.array([*chain(*lines)], dtype=float).reshape(m, n)
    return None


def _plain(text: str) -> np.ndarray | None:
    """Bare numbers, as NumPy and MATLAB write them; None for any other dialect."""
    if re.search(r"#\S", text):  # perhaps a spreadsheet's #DIV/0!, and no comment
        return None
    is_complex = bool(re.search(r"\d[ij]\b", text[:100_000]))
    lines = (re.sub(r"(?<=\d)i\b", "j", text) if is_complex else text).splitlines()
    for delimiter in (",", ";", None):
        with suppress(ValueError, UserWarning), warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)  # of a file without rows
            return np.loadtxt(lines, complex if is_complex else float, delimiter=delimiter, ndmin=2)
    return None
