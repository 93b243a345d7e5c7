"""A file's bytes, out of whatever it was packed in."""

import importlib
import io
import re
import stat
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import IO

from regtr.core import limits
from regtr.errors import InputError
from regtr.formats.dataset import parsing

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\0|\x5d\0\0"}
_UNREAD = {b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR", b"\x1f\x9d": "compress", b"\x04\x22\x4d\x18": "LZ4"}
_NO_DATA = re.compile(r"(?:^|/)(?:\.[^/]|__MACOSX|readme|licen[cs]e)", re.IGNORECASE)
_LAYERS = 3  # as in table.csv.gz within a .tar.gz


def load_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device might never end
            what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"this is {what}. Name a data file.")
        _check_bytes(status.st_size)
        raw = path.read_bytes()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the file: {getattr(error, 'strerror', None) or error}.") from None
    for _ in range(_LAYERS):
        with parsing("archive"):
            raw = _unpacked(raw)
    if not raw:
        raise InputError("the file is empty.")
    return raw


def _unpacked(raw: bytes) -> bytes:
    """Without one layer. A zip archive of several files stays, since it may be a format of its own."""
    for module, signature in _STREAMS.items():
        if re.match(signature, raw):
            return _measured(importlib.import_module(module).open(io.BytesIO(raw)))
    if raw.startswith(b"\x28\xb5\x2f\xfd"):
        return _zstandard(raw)
    if raw.startswith(ZIP_SIGNATURES):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        names = [name for name in archive.namelist() if not name.endswith("/") and not _NO_DATA.search(name)]
        if len(names) == 1 and not names[0].endswith(".npy"):
            return _measured(archive.open(names[0]))
    if raw[257:263] in (b"ustar\0", b"ustar "):
        import tarfile

        with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as tape:
            files = [each for each in tape if each.isfile() and not _NO_DATA.search(each.name)]
            if len(files) != 1 or (member := tape.extractfile(files[0])) is None:
                raise InputError(f"this tar archive holds {len(files)} files. Unpack it, and name one.")
            return _measured(member)
    for mark, program in _UNREAD.items():
        if raw.startswith(mark):
            raise InputError(f"this file is packed with {program}. Unpack it first.")
    return raw


def _measured(stream: IO[bytes]) -> bytes:
    with stream:
        size = 0
        while piece := stream.read(2**20):  # before any of it is kept
            _check_bytes(size := size + len(piece))
        stream.seek(0)
        return stream.read()


def _zstandard(raw: bytes) -> bytes:
    """The library takes no stream, so it is given ever more room, up to the limit."""
    from imagecodecs import ZstdError, zstd_decode

    room = len(raw)
    while (room := 8 * room) < limits.DATA_FILE_BYTES:
        with suppress(ZstdError):
            return bytes(zstd_decode(raw, out=room))
    return bytes(zstd_decode(raw, out=limits.DATA_FILE_BYTES))


def _check_bytes(size: int) -> None:
    if size > limits.DATA_FILE_BYTES:
        raise InputError(
            f"the file is larger than the limit of {limits.DATA_FILE_BYTES:,} bytes. "
            "Cut out the part that you need."
        )
