"""Write the manual's tables that come from the code: every config key, and the summary's figures."""

import json
import re
import typing
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from regtr.config.messages import sections
from regtr.config.values import Section
from regtr.experiment.method import known_keys
from regtr.experiment.schema import whole_config
from regtr.experiment.solvers import SOLVERS
from regtr.problems.registry import PROBLEM_TYPES, find_type
from regtr.store.result import FIGURES

DOCS = Path(__file__).parent.parent / "docs"

Uses = list[tuple[str, str]]  # where a block of keys stands: its dotted key, and the problem type or ""


def blocks() -> dict[type[BaseModel], Uses]:
    """Every block of keys, after the classes from which it inherits some."""
    names: dict[type, str] = {find_type(name).keys: name for name in PROBLEM_TYPES}
    found: dict[type[BaseModel], Uses] = {}

    def visit(model: type[BaseModel], path: str, kind: str) -> None:
        kind = names.get(model, kind)
        for each in reversed(model.__mro__ if path else [model]):
            if issubclass(each, Section) and each.model_fields:
                found.setdefault(each, []).append((path, kind))
        for key, field in model.model_fields.items():
            for inner in sections(field.annotation):
                visit(inner, f"{path}.{key}".lstrip("."), kind)

    visit(whole_config(), "", "")
    return found


def title(uses: Uses) -> str:
    paths, kinds = (
        [f"`{word}`" for word in dict.fromkeys(words) if word] for words in zip(*uses, strict=True)
    )
    where = ", ".join(paths) or "Top level"
    if len(kinds) == len(PROBLEM_TYPES):
        return f"{where}: every type"
    return f"{where}: {', '.join(kinds)}" if kinds else where


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cell.replace('|', '&#124;') for cell in line)} |" for line in lines)


def shown(value: Any) -> str:
    return (
        f"{value:.4g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)
    )


def choices(annotation: Any) -> list[str]:
    if typing.get_origin(annotation) is Literal:
        return list(typing.get_args(annotation))
    return list(dict.fromkeys(word for part in typing.get_args(annotation) for word in choices(part)))


def row(key: str, field: FieldInfo) -> list[str]:
    has_default = not field.default_factory and field.default not in (None, {}, [])
    default = "required" if field.is_required() else f"`{shown(field.default)}`" if has_default else ""
    words = [f"`{word}`" for word in choices(field.annotation)]
    text = " ".join((field.description or "").split())
    return [f"`{key}`", default, f"{text} One of {', '.join(words)}." if len(words) > 1 else text]


def keys() -> str:
    known = blocks()
    tables: dict[str, tuple[str, list[list[str]]]] = {}
    for model, uses in known.items():
        inherited = {
            (key, field.description)
            for base in model.__mro__[1:]
            if base in known and issubclass(base, BaseModel)
            for key, field in base.model_fields.items()
        }
        rows = [
            row(key, field)
            for key, field in model.model_fields.items()
            if key != "type" and (key, field.description) not in inherited
        ]
        intro = f"{model.__doc__}\n\n" if "type" in model.model_fields and model.__doc__ else ""
        tables.setdefault(title(uses), (intro, []))[1].extend(rows)
    return "\n\n".join(
        f"### {name}\n\n{intro}{table(['key', 'default', 'meaning'], rows)}"
        for name, (intro, rows) in tables.items()
    )


def solvers() -> str:
    rows = []
    for name, solver in SOLVERS.items():
        own = [
            f"`{key}`" + ("" if value is None else f" ({shown(value)})")
            for key, value in solver.defaults.items()
        ]
        more = [f"`{key}`" for key in ("stop", "subproblem") if key in known_keys(solver)]
        rows.append(
            [f"`{name}`", ", ".join(own), ", ".join(more + ["`error_bound`"] * solver.has_error_bound)]
        )
    return table(["solver", "its own keys, with fixed defaults", "also takes"], rows)


def figures() -> str:
    return table(["key", "meaning"], [[f"`{key}`", text] for key, text in FIGURES.items()])


def updated(page: Path) -> str:
    """The page, with what lies between `<!-- name -->` and `<!-- end -->` written afresh."""
    makers = {"keys": keys, "solvers": solvers, "figures": figures}
    marked = re.compile(rf"<!-- ({'|'.join(makers)}) -->\n.*?<!-- end -->", re.DOTALL)
    return marked.sub(
        lambda found: f"<!-- {found[1]} -->\n{makers[found[1]]()}\n<!-- end -->", page.read_text("utf-8")
    )


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        path.write_text(updated(path), "utf-8")
