"""The command line's --delta, --n, --vary and --seeds, written into a config's `sweep:` block."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from regtr.config.document import Document, parse_setting
from regtr.config.problem import NOISE_SIZES
from regtr.errors import InputError
from regtr.sweep.inputs import names_data_file

NOISE_KEYS = tuple(f"problem.noise.{size}" for size in NOISE_SIZES)
SIZE_KEYS = ("problem.grid.n", "problem.grid.nx")


def with_flags(
    document: Document,
    settings: Sequence[str] = (),
    delta: str | None = None,
    n: str | None = None,
    vary: Sequence[str] = (),
    seeds: int | None = None,
) -> Document:
    """`settings` are those of --set. A flag adds to the file's grid, or replaces its values for that key."""
    if delta is None and n is None and not vary and seeds is None:
        return document.with_settings(settings)
    document = document.without_claims().with_settings(settings)
    block = document.values.get("sweep") or {}
    if not isinstance(block, dict) or not isinstance(block.get("vary") or {}, dict):
        return document  # its validation says what is wrong
    lists, origins = {}, {}
    given = [("--delta", f"{NOISE_KEYS[0]}={delta}")] if delta is not None else []
    for flag, text in [*given, *(("--vary", text) for text in vary)]:
        key, values = parse_list(text, flag)
        if key in lists:
            raise InputError("this key is varied twice; list all its values once", file=flag, key=key)
        lists[key], origins[key] = values, flag

    block = dict(block)
    replaced = set(lists) | set(NOISE_KEYS if lists.keys() & NOISE_KEYS else ())
    if lists.keys() & SIZE_KEYS:
        block.pop("n", None)
    if n is not None:
        block["n"] = parse_list(f"n={n}", "--n")[1]
        origins |= dict.fromkeys(("sweep.n", *SIZE_KEYS), "--n")
        replaced |= set(SIZE_KEYS)
    if seeds is not None:
        block["seeds"], origins["sweep.seeds"] = seeds, "--seeds"
    kept = {key: values for key, values in (block.get("vary") or {}).items() if key not in replaced}
    if kept or lists or "vary" in block:
        block["vary"] = kept | lists
    if isinstance(block.get("cases"), list):
        block["cases"] = [
            {key: value for key, value in case.items() if key not in lists}
            if isinstance(case, dict)
            else case
            for case in block["cases"]
        ]
    return replace(document.with_values({"sweep": block}), origins={**origins, **document.origins})


def parse_list(text: str, flag: str) -> tuple[str, list[Any]]:
    """KEY=a,b,c with each value read as YAML."""
    key, sign, rest = (part.strip() for part in text.partition("="))
    if not key or not sign:
        raise InputError(f"expected KEY=a,b, such as method.tau=1.2,1.5, got '{text}'", file=flag)
    pieces = _split(rest)
    if not all(pieces):
        raise InputError(f"expected values between commas, such as 1,2,3, got '{rest}'", file=flag, key=key)
    # In YAML, the pattern *.csv would be an alias, and [ab]*.csv a list.
    marks = ("*", "?", "[") if names_data_file(key) else ()
    return key, [
        each if each.startswith(marks) else parse_setting(f"{key}={each}", flag)[1] for each in pieces
    ]


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    pieces, start, depth, quote, last = [], 0, 0, "", ","
    for at, character in enumerate(text):
        if quote:
            quote = "" if character == quote else quote
        elif character in "'\"" and last in ",[{:'":  # within a word it is an apostrophe
            quote = character
        elif character in "([{)]}":
            depth += 1 if character in "([{" else -1
        elif character == "," and depth <= 0:
            pieces.append(text[start:at].strip())
            start = at + 1
        last = last if character.isspace() else character
    return [*pieces, text[start:].strip()]
