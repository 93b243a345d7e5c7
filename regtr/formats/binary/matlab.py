"""MATLAB files: version 4, versions 5 to 7, and the HDF5 of 7.3. Fields of a struct are `name.field`.

`scipy.io.loadmat` is compiled code that trusts the type codes it reads, so a damaged file can crash the
interpreter, and it unpacks whatever size a file claims. Numeric arrays take little to read without it.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from regtr.core import limits
from regtr.errors import InputError, import_extra
from regtr.formats.binary import hdf5
from regtr.formats.binary.arrays import Variable, from_variables
from regtr.formats.dataset import Dataset, ReadOptions, Wanted, check_size, parsing

_KIND = "MATLAB file"
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _NUMERIC_CLASSES, _COMPLEX_FLAG = 2, range(6, 16), 0x800
_NESTING = 4


def read_mat(raw: bytes, wanted: Wanted, options: ReadOptions) -> Dataset:
    with parsing(_KIND):
        variables = dict(_version5(raw) if raw.startswith(b"MATLAB") else _version4(raw))
        return from_variables(variables, _KIND, wanted, options)


def read_mat73(raw: bytes, wanted: Wanted, options: ReadOptions) -> Dataset:
    h5py = import_extra("h5py", "geo", "Reading a MATLAB 7.3 file")
    kind = "MATLAB 7.3 file"
    variables = {}

    def add(path: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or path.startswith("#"):
            return
        if item.attrs.get("MATLAB_class") not in (b"char", "char") and "MATLAB_empty" not in item.attrs:
            # MATLAB stores columns first.
            variables[path.replace("/", ".")] = Variable(item.shape[::-1], lambda: item[()].T)

    with parsing(kind):
        hdf5.vet(raw, h5py)
        with h5py.File(io.BytesIO(raw), "r") as file:
            file.visititems(add)
            return from_variables(variables, kind, wanted, options)


def is_version4(raw: bytes) -> bool:
    """Version 4 has no signature, only a first header that makes sense."""
    return len(raw) > 20 and _version4_header(raw, 0) is not None


def _version4_header(raw: bytes, position: int) -> tuple[str, bool, int, int, int, int] | None:
    for machine, order in enumerate("<>"):
        code, height, width, imaginary, name_size = struct.unpack_from(f"{order}5I", raw, position)
        precision, form = divmod(code - 1000 * machine, 10)
        if 0 <= precision < 6 and form < 3 and imaginary < 2 and 1 < name_size < 100:
            dtype = order + ("f8", "f4", "i4", "i2", "u2", "u1")[precision]
            return dtype, form == 0, height, width, imaginary, name_size
    return None


def _version4(raw: bytes) -> Iterator[tuple[str, Variable]]:
    position = 0
    while position < len(raw):
        if (header := _version4_header(raw, position)) is None:
            raise ValueError("a variable has no valid header")
        dtype, numeric, height, width, imaginary, name_size = header
        start = position + 20 + name_size
        check_size(height * width)
        values = np.frombuffer(raw, dtype, height * width, start)
        if numeric:
            name = raw[position + 20 : start - 1].decode("latin-1")
            yield name, _variable(values, (height, width), bool(imaginary))
        position = start + values.nbytes * (1 + imaginary)


def _variable(values: np.ndarray, shape: tuple[int, ...], imaginary: bool) -> Variable:
    # A complex array keeps its type, so that it is refused only if it is needed.
    array = values.reshape(shape, order="F")
    return Variable(shape, partial(np.asarray, array, complex if imaginary else None))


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
        storage, data = next(parts)
        values = np.frombuffer(data, order + _STORAGE[storage])
        yield name, _variable(values, shape, bool(flags & _COMPLEX_FLAG))
    elif shape == (1, 1) and name.count(".") < _NESTING:
        (length,) = struct.unpack(f"{order}I", next(parts)[1])
        fields = bytes(next(parts)[1])
        for start, (_, field) in zip(range(0, len(fields), length or 1), parts, strict=True):
            label = fields[start : start + length].partition(b"\0")[0].decode("latin-1")
            yield from _matrix(field, order, f"{name}.{label}")
