"""The one place where a user's bytes become text."""

import codecs
import re
from os import PathLike

from regtr.errors import InputError

# Code pages cannot be told apart by their bytes. All agree on digits, signs and delimiters.
LEGACY_ENCODING = "cp1252"

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 4096


def decode(raw: bytes, file: str | PathLike[str] | None, encoding: str | None = None) -> str:
    """The text of a file, without byte-order marks and with every line ending in a line feed.

    A byte-order mark outranks `encoding`. With neither, the encoding is that of `guess_encoding`.
    """
    name = _marked(raw) or encoding or guess_encoding(raw)
    try:
        # Windows itself passes the five bytes that its Western page leaves undefined.
        text = raw.decode(name, "replace" if name == LEGACY_ENCODING and not encoding else "strict")
    except UnicodeDecodeError as error:
        raise InputError(
            f"this is not valid {name} text: the file is cut short, damaged or in another encoding. "
            "Save it as UTF-8.",
            file=file,
            line=_unix_lines(raw[: error.start].decode(name, "replace")).count("\n") + 1,
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"'{name}' is not a known text encoding. Examples: utf-8, utf-16, cp1252, cp1251, shift_jis.",
            file=file,
        ) from None

    if _CONTROL.search(text, 0, _SAMPLE) or "\0" in text:
        raise InputError(
            "this is not a text file: it holds binary data, or is damaged. Save it as UTF-8 text.", file=file
        )
    # Joined files carry a mark at each seam, and DOS programs end a file with Ctrl-Z.
    return _unix_lines(text.replace("\ufeff", "").rstrip("\x1a"))


def guess_encoding(raw: bytes) -> str:
    """The Unicode encoding that the bytes show, or else `LEGACY_ENCODING`."""
    if name := _marked(raw) or _wide(raw[:_SAMPLE]):
        return name
    try:
        if not raw.isascii():
            raw.decode("utf-8")
    except UnicodeDecodeError:
        return LEGACY_ENCODING
    return "utf-8"


def _marked(raw: bytes) -> str | None:
    return next((name for mark, name in _MARKS if raw.startswith(mark)), None)


def _wide(head: bytes) -> str | None:
    """Tables and configs are largely ASCII, whose zero bytes show the width and the byte order."""
    zeros = [head[i::4].count(0) / max(len(head[i::4]), 1) for i in range(4)]
    if zeros[3] == 1 and zeros[2] > 0.9 and zeros[0] < 0.5:
        return "utf-32-le"
    if zeros[0] == 1 and zeros[1] > 0.9 and zeros[3] < 0.5:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > 0.4 and min(even, odd) < 0.2 * max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _unix_lines(text: str) -> str:
    if "\r" in text:
        # The doubled return comes from writing CRLF through a Windows text stream.
        text = text.replace("\r\n", "\n")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = text.replace("\x85", "\n").replace("\u2028", "\n").replace("\u2029", "\n")
    return text
