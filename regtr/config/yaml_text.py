"""YAML to plain values and back, with the line of every key.

Values are built from the parser's events, so that nesting and aliases are counted before they can grow, and
no tag can construct an object. Scalars follow YAML 1.2: `1e-3` is a number, `010` is ten, `no` is a word.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from regtr.core import limits
from regtr.errors import InputError

_INTEGER = re.compile(r"[-+]?[0-9]{1,100}\Z")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?\Z")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_OF_NUMBERS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}
_TEXT_KEYS = ("name", "description")  # `name: 1.10` must not become 1.1
_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def parse(text: str, file: str | None = None) -> tuple[Any, dict[str, int]]:
    """The one document in `text`, and the line of each dotted key."""
    reader = _Reader(yaml.parse(text, Loader=_PARSER), file)
    try:
        return reader.document(), reader.lines
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = None if mark is None else min(mark.line + 1, text.rstrip().count("\n") + 1)
        start = error.context_mark
        context = f" {error.context} that starts on line {start.line + 1}" if start and error.context else ""
        cure = "Check the indentation and brackets, and quote a value that holds ': ' or starts with a symbol"
        if mark and "\t" in text.split("\n")[min(mark.line, text.count("\n"))]:
            cure = "Indent with spaces, not tabs"
        elif found := re.search("\u00a0|^```", text, re.MULTILINE):
            what = "Markdown fence" if found[0] == "```" else "no-break space"
            cure = f"Remove the {what} on line {text.count(chr(10), 0, found.start()) + 1}"
        raise InputError(f"invalid YAML: {error.problem}{context}. {cure}", file=file, line=line) from None
    except (yaml.YAMLError, UnicodeError):
        found = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text)
        line = text.count("\n", 0, found.start()) + 1 if found else None
        raise InputError("invalid YAML: remove the control character", file=file, line=line) from None


def scalar(word: str) -> Any:
    """What an unquoted word means."""
    if word.lower() in _WORDS:
        return _WORDS[word.lower()]
    number = word.replace("−", "-")
    if _INTEGER.match(number):
        return int(number)
    if _FLOAT.match(number) or number.lower() in _WORDS_OF_NUMBERS:
        return float(_WORDS_OF_NUMBERS.get(number.lower(), number))
    return word


class _Reader:
    def __init__(self, events: Iterator[yaml.Event], file: str | None) -> None:
        self.events, self.file = events, file
        self.lines: dict[str, int] = {}
        self.anchors: dict[str, tuple[Any, int, int, int]] = {}  # the value, its size, depth and characters
        self.count = self.characters = 0
        self.deepest = 0

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                documents.append(self.value(next(self.events), ()))
                if documents[-1] is None:
                    documents.pop()
                elif len(documents) > 1:
                    raise self.error(
                        "a second YAML document starts here; give each config its own file", event
                    )
        return documents[0] if documents else None

    def error(self, message: str, event: yaml.Event) -> InputError:
        return InputError(message, file=self.file, line=_line(event))

    def grow(self, size: int, depth: int, characters: int, event: yaml.Event) -> None:
        self.count += size
        self.characters += characters
        self.deepest = max(self.deepest, depth)
        if depth > limits.YAML_DEPTH:
            raise self.error(f"the YAML nests deeper than the limit of {limits.YAML_DEPTH} levels", event)
        if self.count > limits.YAML_VALUES:
            raise self.error(
                f"with its aliases expanded the YAML holds more than the limit of {limits.YAML_VALUES:,} "
                "values",
                event,
            )
        if self.characters > limits.YAML_CHARACTERS:
            raise self.error(
                "with its aliases expanded the YAML is longer than the limit of "
                f"{limits.YAML_CHARACTERS:,} characters",
                event,
            )

    def value(self, event: Any, path: tuple[str, ...]) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(f"the alias *{event.anchor} has no finished anchor before it", event)
            value, size, depth, characters = self.anchors[event.anchor]
            self.grow(size, len(path) + depth, characters, event)
            return value
        if event.tag and event.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "int", "float"):
            raise self.error(f"YAML tags such as {event.tag} are not allowed; write a plain value", event)
        count, characters, deepest, self.deepest = self.count, self.characters, self.deepest, 0
        # A value's keys count with it, since the table of lines keeps them whole for each.
        self.grow(1, len(path), len(getattr(event, "value", "")) + sum(map(len, path)), event)
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.style or (event.tag or "").endswith("str")
            value = event.value if is_text else scalar(event.value)
            if value is not None and ".".join(path) in _TEXT_KEYS:
                value = event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                self.lines[".".join((*path, str(len(value))))] = _line(item)
                value.append(self.value(item, (*path, str(len(value)))))
        else:
            value = self.mapping(path)
        if event.anchor:
            grown = self.count - count, self.deepest - len(path), self.characters - characters
            self.anchors[event.anchor] = value, *grown
        self.deepest = max(self.deepest, deepest)
        return value

    def mapping(self, path: tuple[str, ...]) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error("a key must be a plain word", event)
            key, dotted = event.value, ".".join((*path, event.value))
            if key in own:
                raise self.error(
                    f"duplicate key '{key}', first on line {self.lines[dotted]}; keep one", event
                )
            self.lines[dotted] = _line(event)
            value = self.value(next(self.events), (*path, key))
            if key != "<<":
                own[key] = value
                continue
            for part in value if isinstance(value, list) else [value]:
                if not isinstance(part, dict):
                    raise self.error("<< merges only mappings", event)
                merged = part | merged
        return merged | own


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_text(dumper: Any, text: str) -> Any:
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=None if scalar(text) is text else "'")


def _represent_list(dumper: Any, items: list[Any]) -> Any:
    is_flat = not any(isinstance(item, dict | list) for item in items)
    return dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=is_flat)


_Dumper.add_representer(str, _represent_text)
_Dumper.add_representer(list, _represent_list)


def dump(value: Any) -> str:
    """YAML that `parse` reads back to the same value."""
    return yaml.dump(value, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110)
