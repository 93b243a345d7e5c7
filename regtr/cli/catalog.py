"""`regtr list`, `init` and `schema`: what there is to choose from."""

import json
from pathlib import Path
from typing import Annotated

import typer

from regtr.cli import console, options
from regtr.errors import InputError


def list_all() -> None:
    """Show the solvers, problems, kernels and bundled examples."""
    with console.command():
        from regtr.config.document import Document
        from regtr.config.examples import examples
        from regtr.experiment.solvers import EVERY_SOLVER
        from regtr.problems.registry import PROBLEM_TYPES, find_type

        kinds = {name: find_type(name) for name in PROBLEM_TYPES}
        sections = {
            "Solvers (method.solver)": {name: solver.summary for name, solver in EVERY_SOLVER.items()},
            "Problems (problem.type)": {name: kind.keys.__doc__ or "" for name, kind in kinds.items()},
            **{title: entries for kind in kinds.values() for title, entries in kind.catalog.items()},
            "Examples (regtr run NAME, regtr init NAME)": {
                name: Document.read(path).values.get("description", "") for name, path in examples().items()
            },
        }
        for title, entries in sections.items():
            console.say(title, "bold")
            console.print_table(("", ""), entries.items())
            console.say("")


def init(
    example: Annotated[
        str,
        typer.Argument(
            help="A bundled example; `regtr list` shows them.", autocompletion=options.example_names
        ),
    ],
    file: Annotated[Path | None, typer.Argument(help="The file to write. Default: EXAMPLE.yaml.")] = None,
) -> None:
    """Write a commented copy of an example to start from, with the files that it reads.

    \b
    Examples:
      regtr init gravity_basin
      regtr init p2 mine.yaml
    """
    with console.command():
        from regtr.config.examples import companions, find_example
        from regtr.store.files import atomic, writing

        source = find_example(example)
        target = file / source.name if file and file.is_dir() else file or Path(source.name)
        copies = {target: source} | {
            target.parent / name: source.parent / name for name in companions(source)
        }
        for path, original in copies.items():
            if path.is_symlink() or (
                path.exists() and (path == target or path.read_bytes() != original.read_bytes())
            ):
                raise InputError("this file exists already; move it, or name another place", file=path)
        for path, original in copies.items():
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
            with atomic(path) as stream:
                stream.write(original.read_bytes())
            console.say(f"Wrote {path}")
        console.say(f"Edit it, then: regtr run {target}")


def schema() -> None:
    """Print the config's JSON Schema, for editors.

    \b
    Example:
      regtr schema > regtr.schema.json
    """
    with console.command():
        from regtr.experiment.schema import whole_config
        from regtr.experiment.solvers import SOLVERS

        described = whole_config().model_json_schema()
        choices = [{"enum": list(SOLVERS)}, {"pattern": r"^.+:\w+$"}]
        described["$defs"]["Method"]["properties"]["solver"]["anyOf"] = choices
        print(json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **described}, indent=2))
