"""What netCDF-4 and MATLAB 7.3 files must pass before the HDF5 library is trusted with them."""

import io
import struct
from types import ModuleType
from typing import Any

from regtr.errors import InputError

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HEAP = b"GCOL\x01\0\0\0"


def vet(raw: bytes, h5py: ModuleType) -> None:
    """Raise if the library would hang on the file, or fetch values from other files."""
    _check_heaps(raw)

    with h5py.File(io.BytesIO(raw), "r") as file:

        def borrowed(_: str, item: Any) -> bool | None:
            return True if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual) else None

        links = (file.get(name, getlink=True) for name in file)
        if any(isinstance(link, h5py.ExternalLink) for link in links) or file.visititems(borrowed):
            raise InputError("this file takes its values from other files. Save it as one file.")


def exceeds_netcdf(raw: bytes, h5py: ModuleType) -> bool:
    """Whether a file has what h5py can write and the netCDF library cannot read."""

    def exceeds(_: str, item: Any) -> bool | None:
        is_odd = isinstance(item, h5py.Dataset) and (item.compression == "lzf" or item.dtype.str[1:] == "f2")
        return is_odd or any(len(item.attrs.get_id(key).shape or ()) > 1 for key in item.attrs) or None

    with h5py.File(io.BytesIO(raw), "r") as file:
        return bool(exceeds("/", file) or file.visititems(exceeds))


def _check_heaps(raw: bytes) -> None:
    """Global heaps have no checksum, and one wrong size in them sends the library into an endless loop."""
    superblock = raw.index(SIGNATURE)
    if raw[superblock + (14 if raw[superblock + 8] < 2 else 10)] != 8:
        return  # sizes of another width than these formats' writers use
    start = -1
    while (start := raw.find(_HEAP, start + 1)) >= 0:
        end = start + struct.unpack_from("<Q", raw, start + 8)[0]
        position = start + 16
        while position + 16 <= end <= len(raw):
            number, size = struct.unpack_from("<H6xQ", raw, position)
            # Object 0 is the free space, whose size includes its header.
            step = 16 + size + -size % 8 if number else size
            if step == 0 or position + step > end:
                raise ValueError("an object in its heap has an impossible size")
            position += step
        start = max(start, position - 1)
