"""A whole matrix or image from a file: dense or sparse, real or complex."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from regtr.core.text import decode
from regtr.errors import InputError
from regtr.formats.binary import matlab
from regtr.formats.binary.arrays import Variable, npy_variables
from regtr.formats.cells import is_number
from regtr.formats.columns import matches
from regtr.formats.dataset import ReadOptions, check_size, parsing
from regtr.formats.packing import load_bytes
from regtr.formats.tables.layout import find_layout
from regtr.formats.tables.text import read_table

TEXT = "text table"
_PICTURES = (b"\x89PNG", b"II*\0", b"MM\0*", b"\xff\xd8\xff")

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


def is_picture(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(4).startswith(_PICTURES)
    return False


def _read(raw: bytes, variable: str | None, options: ReadOptions, fits: Fits) -> Matrix:
    if matlab.is_mat(raw):
        with matlab.opened(raw) as (kind, variables):
            return _chosen(variables, kind, variable, fits)
    if raw.startswith(b"PK"):
        return _archive(raw, variable, fits)
    if raw.startswith(b"\x93NUMPY"):
        with parsing("NumPy array"):
            return _chosen(npy_variables("array", partial(io.BytesIO, raw)), "NumPy array", variable, fits)
    if variable is not None:
        raise InputError(f"only .mat and .npz files have variables; remove '{variable}'.")
    if raw.startswith(_PICTURES):
        return _picture(raw)
    if raw[:14].lower() == b"%%matrixmarket":
        return _matrix_market(raw)
    return _text(decode(raw, None, options.encoding), options)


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
    if not isinstance(chosen, matlab.Sparse):
        check_size(math.prod(chosen.shape))
    return Matrix(chosen.load(), kind, [f"Took the variable '{found[0]}'."] if names[1:] and not name else [])


def _archive(raw: bytes, variable: str | None, fits: Fits) -> Matrix:
    kind = "NumPy archive"
    with parsing(kind), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        variables: dict[str, Variable] = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                variables |= npy_variables(member.removesuffix(".npy"), partial(archive.open, member))
        if not variables:
            raise InputError("this archive holds no NumPy array. Save the matrix as .npy, .mat or CSV.")
        if not {"format", "shape", "data"} <= set(variables):
            return _chosen(variables, kind, variable, fits)
        from scipy.sparse import load_npz

        check_size(max(math.prod(each.shape) for each in variables.values()))
        return Matrix(load_npz(io.BytesIO(raw)), "SciPy archive")


def _matrix_market(raw: bytes) -> Matrix:
    from scipy.io import mminfo, mmread

    kind = "Matrix Market file"
    with parsing(kind):
        check_size(mminfo(io.BytesIO(raw))[2])
        return Matrix(mmread(io.BytesIO(raw.rstrip() + b"\n")), kind)


def _picture(raw: bytes) -> Matrix:
    from PIL import Image

    with parsing("picture"), Image.open(io.BytesIO(raw), formats=["PNG", "TIFF", "JPEG"]) as picture:
        check_size(picture.width * picture.height)
        if getattr(picture, "n_frames", 1) > 1:
            raise InputError("this is a stack of pictures. Save the one that is meant.")
        if picture.mode != "P" and len(picture.getbands()) == 1:
            return Matrix(np.asarray(picture), f"{picture.format} picture")
        colours = np.asarray(picture.convert("RGB"))
        if np.ptp(colours, axis=2).any():
            raise InputError("this picture has colours. Save it in grey, or one channel of it.")
        return Matrix(colours[..., 0], f"{picture.format} picture")


def _text(text: str, options: ReadOptions) -> Matrix:
    check_size(len(text) // 4)
    values, notes, has_header = _plain(text) if options == ReadOptions() else None, [], False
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
