"""`regtr list`, `init` and `schema`: what there is to choose from."""

import json
import os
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
        str | None,
        typer.Argument(
            help="A bundled example; `regtr list` shows them. Not with --from.",
            autocompletion=options.example_names,
        ),
    ] = None,
    file: Annotated[
        Path | None, typer.Argument(help="The file to write. Default: EXAMPLE.yaml, or the data's name.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option("--from", metavar="DATA", help="Your gravity file, to write a config for.")
    ] = None,
    wells: Annotated[
        Path | None, typer.Option("--wells", metavar="FILE", help="With --from: wells to steer the result.")
    ] = None,
) -> None:
    """Write a commented config to start from: a copy of an example, or one for your gravity file.

    \b
    Examples:
      regtr init gravity_basin
      regtr init p2 mine.yaml
      regtr init --from stations.csv --wells wells.csv
    """
    with console.command():
        from regtr.config.examples import companions, find_example
        from regtr.store.files import atomic, writing

        if data is not None and file is None:
            return _init_from(data, wells, Path(example or "."))
        if data or wells or example is None:
            raise InputError(
                "write `regtr init EXAMPLE [FILE]`, or `regtr init --from DATA [--wells WELLS] [FILE]`"
            )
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


def _written_as(file: Path, config: Path) -> str:
    try:
        place = os.path.relpath(file.parent.resolve() / file.name, config.parent.resolve())
    except ValueError:  # on another drive
        place = str(file.resolve())
    return Path(file if file.is_absolute() else place).as_posix()


def _init_from(data: Path, wells: Path | None, target: Path) -> None:
    from regtr.problems.gravity.draft import draft
    from regtr.store.files import write_text, writing

    unpacked = data.with_suffix("") if data.suffix in (".gz", ".bz2", ".xz", ".zst", ".zip") else data
    target = target / f"{unpacked.stem}.yaml" if target.is_dir() else target
    if target.exists() or target.is_symlink():
        raise InputError("this file exists already; move it, or name another place", file=target)
    text = draft(data, wells, {file: _written_as(file, target) for file in (data, wells) if file})
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
    write_text(target, text)
    console.say(f"Wrote {target}")
    console.say(f"State the density contrast in it, then: regtr check {target}")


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
