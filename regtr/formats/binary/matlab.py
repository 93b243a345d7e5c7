"""MATLAB files: version 4, versions 5 to 7, and the HDF5 of 7.3. Fields of a struct are `name.field`.

SciPy reads version 4. Its reader of 5 to 7 is compiled code that trusts the type codes it reads, so a damaged
file can crash the interpreter, and it unpacks whatever size a file claims. So regtr has its own.
"""

import io
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from regtr.core import limits
from regtr.errors import InputError, import_extra
from regtr.formats.binary import hdf5
from regtr.formats.binary.arrays import Sparse, Variable
from regtr.formats.dataset import check_size, parsing

_KIND = "MATLAB file"
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _SPARSE_CLASS, _NUMERIC_CLASSES = 2, 5, range(5, 16)
_NESTING = 4
_LOGICAL, _DOUBLE = 0x200, 9


@contextmanager
def opened(raw: bytes) -> Iterator[tuple[str, dict[str, Variable]]]:
    """The kind of file and its variables, which can be loaded within the block."""
    if not raw.startswith(b"MATLAB 7.3"):
        with parsing(_KIND):
            yield _KIND, dict(_version5(raw) if raw.startswith(b"MATLAB") else _version4(raw))
        return
    h5py = import_extra("h5py", "geo", "Reading a MATLAB 7.3 file")
    kind = "MATLAB 7.3 file"
    variables: dict[str, Variable] = {}

    def add(path: str, item: Any) -> None:
        name = path.replace("/", ".")
        if path.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            return
        is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
        if "MATLAB_sparse" in item.attrs and "data" in item:
            shape = int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1
            variables[name] = Sparse(
                shape, lambda: _by_columns(shape, *(_stored(item[part]) for part in ("ir", "jc", "data")))
            )
        elif isinstance(item, h5py.Dataset) and not is_text and "MATLAB_empty" not in item.attrs:
            # MATLAB stores columns first.
            variables[name] = Variable(item.shape[::-1], lambda: _stored(item).T)

    with parsing(kind):
        hdf5.vet(raw, h5py)
        with h5py.File(io.BytesIO(raw), "r") as file:
            file.visititems(add)
            yield kind, variables


def _stored(item: Any) -> np.ndarray:
    check_size(item.size)
    values = item[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values


def _by_columns(shape: tuple[int, ...], rows: np.ndarray, starts: np.ndarray, values: np.ndarray) -> Any:
    from scipy.sparse import csc_array

    return csc_array((values, rows[: values.size].astype(np.int64), starts.astype(np.int64)), shape)


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] + 1j * parts[1] if len(parts) > 1 else parts[0]


def is_mat(raw: bytes) -> bool:
    """Version 4 has no signature, only a first header that makes sense."""
    for machine, order in enumerate("<>" if len(raw) > 20 else ""):
        code, _, _, imaginary, name_size = struct.unpack_from(f"{order}5I", raw)
        precision, form = divmod(code - 1000 * machine, 10)
        if 0 <= precision < 6 and form < 3 and imaginary < 2 and 1 < name_size < 100:
            return True
    return raw.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))


def _version4(raw: bytes) -> Iterator[tuple[str, Variable]]:
    from scipy.io import loadmat, whosmat

    for name, shape, kind in whosmat(io.BytesIO(raw)):
        if kind != "char":
            values = loadmat(io.BytesIO(raw), variable_names=[name])[name]
            yield name, (Sparse if kind == "sparse" else Variable)(shape, values.copy)


def _variable(parts: Sequence[np.ndarray], shape: tuple[int, ...]) -> Variable:
    return Variable(shape, partial(_joined, [part.reshape(shape, order="F") for part in parts]))


def _version5(raw: bytes) -> Iterator[tuple[str, Variable]]:
    order = {b"IM": "<", b"MI": ">"}.get(raw[126:128])
    if order is None:
        raise ValueError("its header is incomplete")
    room = limits.DATA_FILE_BYTES
    for kind, body in _elements(memoryview(raw)[128:], order):
        if kind == _COMPRESSED:
            (size,) = struct.unpack_from(f"{order}I", zlib.decompressobj().decompress(body, 8), 4)
            if (room := room - size) < 0:
                raise InputError(f"unpacked, the file exceeds the limit of {limits.DATA_FILE_BYTES:,} bytes.")
            stream = zlib.decompressobj()
            unpacked = stream.decompress(body, size + 16)
            if not stream.eof:  # only then has its checksum been tested
                raise ValueError("a compressed variable is incomplete")
            kind, body = next(_elements(memoryview(unpacked), order))
        if kind != _MATRIX:
            raise ValueError("it holds something that is no variable")
        yield from _matrix(body, order, "")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}2I", data, position)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            position += 8
            continue
        if position + 8 + size > len(data):
            raise ValueError("a variable is incomplete")
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(body: memoryview, order: str, path: str) -> Iterator[tuple[str, Variable]]:
    if not body:
        return
    parts = _elements(body, order)
    (flags,) = struct.unpack_from(f"{order}I", next(parts)[1])
    if flags & 0xFF != _STRUCT_CLASS and flags & 0xFF not in _NUMERIC_CLASSES:
        return
    shape = tuple(np.frombuffer(next(parts)[1], f"{order}u4", count=-1)[:32].tolist())
    own_name = bytes(next(parts)[1]).decode("latin-1")
    name = path or own_name
    if not name:  # MATLAB's private store for objects
        return
    if flags & 0xFF in _NUMERIC_CLASSES:
        if flags & 0xFF == _SPARSE_CLASS:
            yield name, Sparse(shape, partial(_sparse, shape, [*parts], order, bool(flags & _LOGICAL)))
        else:
            yield (
                name,
                _variable([np.frombuffer(data, order + _STORAGE[code]) for code, data in parts], shape),
            )
    elif shape == (1, 1) and name.count(".") < _NESTING:
        (length,) = struct.unpack(f"{order}I", next(parts)[1])
        fields = bytes(next(parts)[1])
        for start, (_, field) in zip(range(0, len(fields), length or 1), parts, strict=True):
            label = fields[start : start + length].partition(b"\0")[0].decode("latin-1")
            yield from _matrix(field, order, f"{name}.{label}")


def _sparse(shape: tuple[int, ...], parts: list[tuple[int, memoryview]], order: str, is_logical: bool) -> Any:
    # MATLAB stores a byte for each logical value, and calls them doubles.
    is_mislabelled = is_logical and parts[2][0] == _DOUBLE
    rows, starts, *values = (
        np.frombuffer(data, order + _STORAGE[code]) for code, data in (parts[:2] if is_mislabelled else parts)
    )
    return _by_columns(shape, rows, starts, _joined(values) if values else np.ones(rows.size))
