"""The lines of a config, each with its remark."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from regtr.config import yaml_text

_LISTED = 40  # columns in one remark


class Entry(NamedTuple):
    """A key of a file's block."""

    value: str | int | bool | dict[str, str]
    remark: str = ""


Line = tuple[str, str]
Entries = dict[str, Entry]


def values_of(entries: Entries) -> dict[str, object]:
    return {key: entry.value for key, entry in entries.items()}


def block(name: str, entries: Entries) -> list[Line]:
    return [
        (f"  {name}:", ""),
        *((f"    {key}: {scalar(value)}", remark) for key, (value, remark) in entries.items()),
    ]


def scalar(value: object) -> str:
    is_plain = isinstance(value, str) and re.fullmatch(r"[\w./][\w./-]*|EPSG:\d+", value)
    return (
        str(value)
        if is_plain and yaml_text.scalar(str(value)) is value
        else json.dumps(value, ensure_ascii=False)
    )


def guess(what: str, others: Sequence[str] = ()) -> str:
    listed = ", ".join(others[:_LISTED]) + ", ..." * (len(others) > _LISTED)
    return f"CHECK: {what}" + f"; the others are {listed}" * bool(others)


def text(lines: Iterable[Line]) -> str:
    """Whatever a column is called, its name stays within its remark."""
    from textwrap import wrap

    written = []
    for line, remark in lines:
        first, *rest = wrap(" ".join(remark.split()), 80 if line else 116, break_long_words=False) or [""]
        indent = 38 if line else 0
        written += [f"{line + '  ' * bool(line):<{indent}}# {first}" if first else line]
        written += [f"{'':<{indent}}#   {more}" for more in rest]
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029]", " ", "\n".join([*written, ""]))
