"""Pydantic's findings as errors that name a key, a cause and a cure."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from regtr.config.values import shown
from regtr.errors import InputError, suggest


def explain(failure: ValidationError, root: type[BaseModel], prefix: tuple[str, ...] = ()) -> InputError:
    """The most telling finding. A misspelt key also causes a missing one, so unknown keys come first."""
    finding = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    path, section = _follow(finding["loc"], root)
    path = [*prefix, *path]
    cause = finding.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(cause.message, key=".".join([*path, cause.key or ""]).strip("."))
    if finding["type"] == "union_tag_invalid":
        path.append("type")
    return InputError(_sentence(finding, path, section, root), key=".".join(path) or None)


def sections(annotation: Any) -> list[type[BaseModel]]:
    """The blocks of keys that a type annotation allows."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return list(dict.fromkeys(each for argument in get_args(annotation) for each in sections(argument)))


def _follow(location: tuple[int | str, ...], root: type[BaseModel]) -> tuple[list[str], type[BaseModel]]:
    """The config's own path to a finding, and the block in which its last key stands."""
    path: list[str] = []
    holder, inner, is_named = root, [root], False
    for step in location:
        part = str(step)
        if len(inner) > 1:  # pydantic names the problem's type as if it were a key
            inner = [each for each in inner if part in get_args(each.model_fields["type"].annotation)]
        elif isinstance(step, int) and step is not location[-1]:  # an item of a list, which may be a block
            path.append(part)
        elif part not in ("[key]", "[file]", "[plain]", "[list]"):
            path.append(part)
            if is_named:  # a name of the user's, which stands for a block
                is_named = False
                continue
            holder = inner[0] if inner else holder
            annotation = holder.model_fields[part].annotation if part in holder.model_fields else None
            inner, is_named = sections(annotation), get_origin(annotation) is dict
    return path, holder


def _keys(section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in section.model_fields.items():
        yield prefix + name
        for inner in sections(field.annotation):
            yield from _keys(inner, f"{prefix}{name}.")


def _unknown_key(path: list[str], section: type[BaseModel], root: type[BaseModel]) -> str:
    name = path[-1]
    if name.isdigit() or re.fullmatch(r"[0-9.]+(e-?[0-9]+)?", name):
        return "a comma has split a number; write decimals with a point"
    if ":" in name:
        return f"unknown key {shown(name)}; put a space after the colon"
    homes = [key for key in dict.fromkeys(_keys(root)) if key.rsplit(".", 1)[-1] == name]
    advice = suggest(name, section.model_fields)
    if ".".join(path) in homes:
        return f"unknown key {shown(name)} for this problem type. {advice}"
    if homes and (len(name) > 2 or not advice.startswith("Did")):
        advice = f"Did you mean {' or '.join(homes[:3])}?"
    return f"unknown key {shown(name)}. {advice}"


def _sentence(
    finding: Mapping[str, Any], path: list[str], section: type[BaseModel], root: type[BaseModel]
) -> str:
    value, context = finding["input"], finding.get("ctx", {})
    match finding["type"]:
        case "extra_forbidden":
            return _unknown_key(path, section, root)
        case "missing":
            return f"this key is missing; add it. {section.model_fields[path[-1]].description or ''}".strip()
        case "value_error":
            return str(context["error"])
        case "union_tag_invalid":
            names = re.findall(r"'([^']*)'", context["expected_tags"])
            return f"unknown problem type {shown(context['tag'])}. {suggest(context['tag'], names)}"
        case "literal_error":
            choices = re.findall(r"'([^']*)'", context["expected"])
            return f"unknown value {shown(value)}. {suggest(str(value), choices)}"
        case "model_type" | "dict_type" | "union_tag_not_found":
            return f"expected a block of keys (key: value), got {shown(value)}"
    return f"{finding['msg'].replace('Input should', 'must')}, got {shown(value)}"
