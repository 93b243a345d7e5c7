"""Text that states its matrices' shapes: Matrix Market, and what Octave's `save` writes.

`scipy.io.mmread` drops what it does not know of a number, such as Fortran's D-02, so NumPy reads the numbers.
"""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from regtr.errors import InputError
from regtr.formats.binary.arrays import Sparse, Variable
from regtr.formats.cells import without_fortran
from regtr.formats.dataset import check_size, parsing

MARKET, OCTAVE = "Matrix Market file", "Octave file"
_MIRRORS = {"symmetric": np.positive, "hermitian": np.conj, "skew-symmetric": np.negative}
_BANNER = re.compile(r"%MatrixMarket\s+matrix\s", re.IGNORECASE)
_VARIABLE = re.compile(r"^ *[#%] name: (\S+)\s*\n *[#%] type: (?:global )?(.*\S)[ \t]*\n", re.MULTILINE)
_KINDS = re.compile(r"(?:matrix|scalar|string|range|struct|cell|bool|handle)$")
_COMMENT = re.compile(r"^[ \t]*[#%].*", re.MULTILINE)


def is_market(text: str) -> bool:
    return bool(_BANNER.search(text, 0, 1000))


def is_octave(text: str) -> bool:
    """A table's comments may give a name and a type too."""
    first = _VARIABLE.search(head := text[:1000])
    has_sizes = re.search(r"[#%] (?:Created by Octave|(?:rows|ndims|elements|size): \d)", head)
    return bool(first and has_sizes and _KINDS.search(first[2]))


def read_market(text: str) -> Any:
    from scipy.sparse import coo_array

    with parsing(MARKET):
        stream = io.StringIO(_BANNER.split(text, maxsplit=1)[1])
        layout, field, symmetry = stream.readline().lower().split()[:3]
        sizes = next(line for line in stream if line.strip() and not line.lstrip().startswith("%"))
        m, n, *count = map(int, sizes.partition("%")[0].split())
        mirror = None if symmetry == "general" else _MIRRORS[symmetry]
        parts = {"pattern": 0, "complex": 2}.get(field, 1)
        if layout == "coordinate":
            matrix = _entries(_numbers(stream.read(), count[0] * (2 + parts)).reshape(-1, 2 + parts), (m, n))
        else:
            check_size(m * n)
            if not mirror:
                return _joined(_numbers(stream.read(), m * n * parts).reshape(-1, parts)).reshape(n, m).T
            j, i = np.triu_indices(n, symmetry == "skew-symmetric")
            values = _joined(_numbers(stream.read(), i.size * parts).reshape(-1, parts))
            matrix = coo_array((values, (i, j)), (m, n))
        if mirror:
            off = matrix.row != matrix.col
            other = coo_array((mirror(matrix.data[off]), (matrix.col[off], matrix.row[off])), (m, n))
            if other.multiply(matrix).count_nonzero():
                raise InputError(f"it says {symmetry}, but lists both triangles. Write `general` in line 1.")
            matrix = matrix + other
        return matrix if layout == "coordinate" else matrix.toarray()


def _numbers(body: str, count: int) -> np.ndarray:
    """So many numbers, however they are spread over lines."""
    check_size(count)
    try:
        values = np.loadtxt(io.StringIO(body), comments="%").ravel()
    except ValueError:
        words = without_fortran(re.sub(r"[(,)]", " ", re.sub(r"%.*", "", body)).replace("NA", "nan")).split()
        values = np.array(words, dtype=float)
    if values.size != count:
        raise ValueError(f"its header promises {count:,} numbers, and it has {values.size:,}")
    return values


def _joined(parts: np.ndarray) -> np.ndarray:
    """From a column each for the real and the imaginary part, where there are any."""
    if parts.shape[1] == 2:
        return parts[:, 0] + 1j * parts[:, 1]
    return parts[:, 0] if parts.shape[1] else np.ones(len(parts))


def _entries(table: np.ndarray, shape: tuple[int, ...]) -> Any:
    """From rows of i and j, which count from 1, and the value's parts."""
    from scipy.sparse import coo_array

    check_size(max(shape))
    places = table[:, :2].T
    if not np.all((places >= 1) & (shape >= places.T).T & (places % 1 == 0)):
        raise ValueError(f"an entry is not in row 1 to {shape[0]:,} and column 1 to {shape[1]:,}")
    return coo_array((_joined(table[:, 2:]), tuple(places.astype(np.int64) - 1)), shape)


def octave_variables(text: str) -> dict[str, Variable]:
    """Fields of a struct are `name.field`. Text, cells and arrays of structs are passed over."""
    pieces = _VARIABLE.split(text)[1:]
    entries = zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True)
    return {name: each for entry in entries for name, each in _octave(*entry, entries)}


def _octave(
    name: str, kind: str, body: str, following: Iterator[tuple[str, str, str]]
) -> Iterator[tuple[str, Variable]]:
    sizes = {key: int(size) for key, size in re.findall(r"[#%] (\w+): (\d+)", body[:500])}
    shape: tuple[int, ...] = (
        sizes.get("rows", sizes.get("size", 1)),
        sizes.get("columns", sizes.get("size", 1)),
    )
    is_by_columns = "ndims" in sizes or "orient: c" in body[:100]
    body = _COMMENT.sub("", body).lstrip()
    if "ndims" in sizes:
        first, _, body = body.partition("\n")
        shape = tuple(map(int, first.split()))
    if kind.endswith("struct") or kind == "cell":
        for _ in range(math.prod(shape) if kind == "cell" else sizes["length"]):
            fields = [*_octave(*next(following), following)]
            yield from ((f"{name}.{field}", each) for field, each in fields if kind == "scalar struct")
    elif kind.endswith("range"):
        with suppress(ValueError):  # an endless one
            start, limit, step = map(float, body.split()[:3])
            count = max(math.floor((limit - start) / step * (1 + 1e-15)) + 1, 0) if step else int(limit)
            yield name, Variable((1, count), lambda: start + step * np.arange(count)[None])
    elif kind.endswith("matrix"):
        load = partial(_octave_matrix, kind, body, shape, sizes.get("nnz", 0), is_by_columns)
        yield name, (Sparse if "sparse" in kind else Variable)(shape, load)


def _octave_matrix(kind: str, body: str, shape: tuple[int, ...], entries: int, is_by_columns: bool) -> Any:
    parts = 1 + ("complex" in kind)
    if "sparse" in kind:
        return _entries(_numbers(body, entries * (2 + parts)).reshape(-1, 2 + parts), shape)
    if "diagonal" in kind or "permutation" in kind:
        values, places = _joined(_numbers(body, min(shape) * parts).reshape(-1, parts)), np.arange(min(shape))
        matrix = np.zeros(shape, values.dtype)
        if "diagonal" in kind:
            matrix[places, places] = values
            return matrix
        matrix[places, values.astype(int) - 1] = 1
        return matrix.T if is_by_columns else matrix
    values = _joined(_numbers(body, math.prod(shape) * parts).reshape(-1, parts))
    return values.reshape(shape, order="F" if is_by_columns else "C")
