"""Grey pictures: the values as they are stored, turned as a viewer shows them.

tifffile reads TIFF and libpng reads deep PNG, since Pillow knows only some of their number types.
"""

import io
import logging
import math
from typing import Any, NamedTuple

import numpy as np

from regtr.errors import InputError
from regtr.formats.dataset import check_size, parsing

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
SIGNATURES = (b"\x89PNG", b"\xff\xd8\xff", *_TIFF)
_ORIENTATION, _NO_DATA = 274, 42113  # tags of TIFF and Exif, and of GDAL
_STACK = "this is a stack of pictures. Save the one that is meant."
# By orientation: whether rows and columns change places, and then the steps down and across.
_TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


class _Stored(NamedTuple):
    channels: np.ndarray  # by row, column and channel, without alpha
    kind: str
    orientation: Any
    notes: list[str]


def read_picture(raw: bytes) -> tuple[np.ndarray, str, list[str]]:
    """The values with row 0 on top, the format, and notes."""
    with parsing("picture"):
        channels, kind, orientation, notes = _tiff(raw) if raw.startswith(_TIFF) else _by_pillow(raw)
        values = channels[..., 0]
        if not all(
            np.array_equal(values, other, equal_nan=True) for other in np.moveaxis(channels, 2, 0)[1:]
        ):
            raise InputError(
                "this picture has colours or several bands. Save it in grey, or one channel of it."
            )
        if orientation in _TURNS:
            is_transposed, down, across = _TURNS[orientation]
            values = (values.T if is_transposed else values)[::down, ::across]
            notes.append(f"The picture was turned upright, as its orientation tag {orientation:d} asks.")
    return np.ascontiguousarray(values), f"{kind} picture", notes


def _by_pillow(raw: bytes) -> _Stored:
    from PIL import Image

    with Image.open(io.BytesIO(raw), formats=["PNG", "TIFF", "JPEG"]) as picture:
        check_size(picture.width * picture.height)
        if picture.format == "PNG" and getattr(picture, "n_frames", 1) > 1:  # a JPEG's others are previews
            raise InputError(_STACK)
        picture.load()
        if picture.format == "PNG" and raw[24] == 16 and raw[25]:  # its header's depth and colour type
            from imagecodecs import png_decode

            channels = png_decode(raw)
            channels = channels[..., : 3 if channels.shape[2] > 2 else 1]
        elif picture.mode != "P" and len(picture.getbands()) == 1:
            channels = np.asarray(picture)[..., None]
        else:
            channels = np.asarray(picture.convert("RGB"))
        tags = {} if picture.format == "TIFF" else picture.getexif()  # Pillow has turned a TIFF itself
        return _Stored(channels, str(picture.format), tags.get(_ORIENTATION), [])


def _tiff(raw: bytes) -> _Stored:
    import tifffile

    if not (logger := logging.getLogger("tifffile")).handlers:  # or Python would print its complaints
        logger.addHandler(logging.NullHandler())
    with tifffile.TiffFile(io.BytesIO(raw)) as file:
        pages = [page.aspage() for page in file.pages]
        page, *more = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
        if more or page.imagedepth > 1 or (file.imagej_metadata or {}).get("images", 1) > 1:
            raise InputError(_STACK)
        check_size(page.size)
        check_size(math.prod(page.chunks))
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        if end > len(raw) and page.compression != tifffile.COMPRESSION.NONE:  # not all decoders notice
            raise ValueError("its pixels end too early")
        sense = tifffile.PHOTOMETRIC
        is_colour = page.photometric == sense.RGB
        if page.photometric in (sense.YCBCR, sense.SEPARATED, sense.CIELAB):
            return _by_pillow(raw)
        planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
        channels = np.concatenate(planes, axis=2)
        own = channels.shape[2] - len(page.extrasamples)
        is_alpha = [False] * own + [bool(extra) or is_colour for extra in page.extrasamples]
        channels = channels[..., np.logical_not(is_alpha)]
        if page.photometric == sense.PALETTE and (colours := page.colormap) is not None:
            levels = colours >> 8 if colours.max() > 255 else colours  # 8 bits each, stored in 16
            channels = levels.T[channels[..., 0].astype(np.intp)]
        notes = []
        if page.photometric == sense.MINISWHITE:
            notes.append("The picture shows 0 as white. Its values were taken as they are stored.")
        if (marker := page.tags.valueof(_NO_DATA)) is not None and channels.dtype.kind != "c":
            blank = np.array(float(marker), channels.dtype if channels.dtype.kind == "f" else float)
            channels = np.where(channels == blank, np.nan, channels.astype(float))
        return _Stored(channels, "TIFF", page.tags.valueof(_ORIENTATION), notes)
