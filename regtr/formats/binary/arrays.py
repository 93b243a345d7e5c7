"""Files of named arrays: how variables become columns, and NumPy's .npy and .npz."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO

import numpy as np

from regtr.core.units import Stated
from regtr.errors import InputError
from regtr.formats.columns import choose, matches
from regtr.formats.dataset import Dataset, Floats, ReadOptions, Wanted, check_size, grid_columns, parsing

NPY_SIGNATURE = b"\x93NUMPY"


@dataclass(frozen=True)
class Variable:
    """An array that is loaded only if it is needed, and only once its size has been checked."""

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]
    unit: Stated | None = None

    @property
    def lengths(self) -> tuple[int, ...]:
        """The shape without its axes of length 1, so that MATLAB's n × 1 and 1 × n are both vectors."""
        return tuple(length for length in self.shape if length != 1)

    def values(self, name: str) -> Floats:
        check_size(math.prod(self.shape))
        array = self.load()
        if array.dtype.kind not in "fiub":
            raise InputError(f"'{name}' holds {array.dtype.name} values, not real numbers.")
        return array.astype(float).reshape(self.lengths)


class Sparse(Variable):
    """Loads as a SciPy matrix. It may be an operator, but is never a table."""


def from_variables(
    variables: Mapping[str, Variable], kind: str, wanted: Wanted, options: ReadOptions
) -> Dataset:
    """Columns from vectors, from one matrix, or from a grid with its axes."""
    arrays = {name: each for name, each in variables.items() if each.lengths and not isinstance(each, Sparse)}
    if not arrays:
        raise InputError(f"this {kind} holds no array of real numbers.")
    matrices = [name for name, variable in arrays.items() if len(variable.lengths) == 2]
    if options.sheet is not None:
        if not (found := matches(str(options.sheet), matrices)):
            raise InputError(f"no matrix is named '{options.sheet}' (data.sheet). {_listing(arrays)}")
        return _from_matrix(arrays, matrices[found[0]], kind, wanted)
    if matrices and (len(arrays) == 1 or any(isinstance(column, int) for column in wanted.values())):
        if len(matrices) > 1:
            raise InputError(f"set `data.sheet` to the matrix whose columns are meant. {_listing(arrays)}")
        return _from_matrix(arrays, matrices[0], kind, wanted)

    names = list(arrays)
    choice = choose(names, range(len(names)), wanted, ordered=False)
    stated = {i: unit for i, name in enumerate(names) if (unit := arrays[name].unit)}
    used = {role: names[i] for role, i in choice.index.items()}
    found_columns = {role: arrays[name].values(name) for role, name in used.items()}
    if len({values.shape for values in found_columns.values()}) == 1:
        if "y" in wanted or all(values.ndim == 1 for values in found_columns.values()):
            flat = {role: values.ravel() for role, values in found_columns.items()}
            return choice.dataset(flat, kind, stated=stated)
    elif "x" in wanted and "y" in wanted:
        x, y = found_columns.pop("x"), found_columns.pop("y")
        layers = {role: v if v.shape == (y.size, x.size) else v.T for role, v in found_columns.items()}
        if x.ndim == y.ndim == 1 and layers and all(v.shape == (y.size, x.size) for v in layers.values()):
            grid = choice.dataset(grid_columns(x, y, layers), f"{kind} (grid)", stated=stated)
            if x.size == y.size:
                grid.notes.append(
                    "The grid is square; its first index was taken to be y, as meshgrid has it."
                )
            return grid
    raise InputError(
        f"the variables for {', '.join(used)} must be vectors of one length"
        f"{', or a grid and its two axes' if 'y' in wanted else ''}. "
        + _listing({name: arrays[name] for name in used.values()})
    )


def _from_matrix(arrays: Mapping[str, Variable], name: str, kind: str, wanted: Wanted) -> Dataset:
    matrix = arrays[name].values(name)
    notes = []
    if matrix.shape[0] <= 10 < matrix.shape[1]:
        notes.append(f"'{name}' is {matrix.shape[0]} × {matrix.shape[1]}, so its rows were taken as columns.")
        matrix = matrix.T
    length, width = matrix.shape
    if not length:
        raise InputError(f"'{name}' is empty.")
    vectors = [other for other, variable in arrays.items() if variable.lengths == (length,)]
    choice = choose([""] * width + vectors, range(width + len(vectors)), wanted)
    columns = {
        role: matrix[:, i].copy() if i < width else arrays[vectors[i - width]].values(vectors[i - width])
        for role, i in choice.index.items()
    }
    stated = {width + i: unit for i, name in enumerate(vectors) if (unit := arrays[name].unit)}
    return choice.dataset(columns, kind, notes, stated)


def _listing(arrays: Mapping[str, Variable]) -> str:
    shown = [f"'{name}' ({' × '.join(map(str, v.lengths))})" for name, v in list(arrays.items())[:40]]
    return f"The variables are: {', '.join(shown)}."


@contextmanager
def numpy_variables(raw: bytes) -> Iterator[tuple[str, dict[str, Variable]]]:
    """The kind of a .npy or .npz file and its variables, which can be loaded within the block."""
    if raw.startswith(NPY_SIGNATURE):
        with parsing("NumPy array"):
            yield "NumPy array", _npy_variables("array", partial(io.BytesIO, raw))
        return
    with parsing("NumPy archive"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        variables: dict[str, Variable] = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                variables |= _npy_variables(member.removesuffix(".npy"), partial(archive.open, member))
        if not variables:
            raise InputError("this zip archive holds several files, and no NumPy array. Unpack it.")
        yield "NumPy archive", variables


def _npy_variables(name: str, opener: Callable[[], IO[bytes]]) -> dict[str, Variable]:
    """The array in a .npy stream, or the fields of a record array."""
    npy = np.lib.format
    with opener() as stream:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)

    def load(field: str | None = None) -> np.ndarray:
        if dtype.hasobject:
            raise InputError(
                f"'{name}' holds pickled Python objects, which are never loaded. Save it with dtype=float."
            )
        check_size(math.prod(shape) * max(dtype.itemsize // 8, 1))
        with opener() as stream:
            array = npy.read_array(stream, allow_pickle=False)
        return array if field is None else array[field]

    if dtype.names:
        return {field: Variable(shape + dtype[field].shape, partial(load, field)) for field in dtype.names}
    return {name: Variable(shape, load)}
