"""Write the manual's tables that come from the code: every config key, and the summary's figures."""

import json
import re
import typing
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from regtr.config import problem, schema
from regtr.experiment.method import known_keys
from regtr.experiment.solvers import SOLVERS, Method
from regtr.store.result import FIGURES

DOCS = Path(__file__).parent.parent / "docs"

# Each block, with the base class whose keys an earlier table has given.
BLOCKS: list[tuple[str, type[BaseModel], type[BaseModel] | None]] = [
    ("Top level", schema.Config, None),
    ("`problem`: every type", problem.AnyProblem, None),
    ("`problem.noise`", problem.Noise, None),
    ("`problem`: `fredholm`", problem.Fredholm, problem.AnyProblem),
    ("`problem.quadrature`", problem.Quadrature, None),
    ("`problem`: both gravity types", problem.Gravity, problem.AnyProblem),
    ("`problem.window`", problem.Window, None),
    ("`problem`: `gravity_profile`", problem.GravityProfile, problem.Gravity),
    ("`problem`: `gravity_surface`", problem.GravitySurface, problem.Gravity),
    ("`problem`: `elliptic_coefficient`", problem.EllipticCoefficient, problem.AnyProblem),
    ("`problem`: `python`", problem.PythonModel, problem.AnyProblem),
    ("`problem.grid` on a line", problem.LineGrid, None),
    ("`problem.grid` of a surface", problem.SurfaceGrid, None),
    ("`problem.grid` of the PDE", problem.Mesh, None),
    ("`problem.data` and `problem.known_depths`: any file", problem.DataFile, None),
    ("`problem.data`: `fredholm`, `elliptic_coefficient` and `python`", problem.CurveData, problem.DataFile),
    ("`problem.data`: `gravity_profile`", problem.ProfileData, problem.DataFile),
    ("`problem.data`: `gravity_surface`", problem.SurfaceData, problem.DataFile),
    ("`problem.known_depths`", problem.KnownDepths, problem.DataFile),
    ("`method`", Method, None),
    ("`error_bound`", schema.ErrorBound, None),
    ("`uncertainty`", schema.Uncertainty, None),
    ("`sweep`", schema.Sweep, None),
]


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
    parts = []
    for title, model, base in BLOCKS:
        model.model_rebuild()
        own = {key: field for key, field in model.model_fields.items() if key != "type"}
        rows = [row(key, field) for key, field in own.items() if base is None or key not in base.model_fields]
        intro = f"{model.__doc__}\n\n" if model in problem.PROBLEM_TYPES.values() else ""
        parts.append(f"### {title}\n\n{intro}{table(['key', 'default', 'meaning'], rows)}")
    return "\n\n".join(parts)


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
