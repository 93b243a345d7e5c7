"""The config as a result keeps it: every default filled in, and its input files beside it."""

from pathlib import Path
from typing import Any

from regtr.config.document import Document
from regtr.experiment.preparation import Experiment
from regtr.formats import sidecars
from regtr.problems.base import Context
from regtr.problems.bundles import places
from regtr.problems.measured import file_hash
from regtr.store.files import safe_name

_LARGEST_COPY = 20 * 2**20
_TOO_LARGE = "Your code reads {}, which is too large to be copied unasked. List it under `files` to keep it."


def resolved_config(experiment: Experiment) -> dict[str, Any]:
    """Null stands for a default that the solver takes from the problem's scale as it goes."""
    if experiment.config is None:
        return {"method": experiment.plan.keys}
    values = {"name": "run", **experiment.config.model_dump(exclude_none=True, exclude={"sweep"})}
    values["problem"] = {"type": values["problem"]["type"], **values["problem"]}
    defaults = {f"problem.{key}": value for key, value in experiment.context.defaults.items()}
    document = Document({key: value for key, value in values.items() if value != {}}, Path())
    return document.with_values({**defaults, "method": experiment.plan.keys}).values


def portable_config(experiment: Experiment) -> tuple[dict[str, Any], dict[str, Path]]:
    """The config with its paths pointing into the result folder, and the files to copy there."""
    context, values = experiment.context, resolved_config(experiment)
    copies, names = _bundled(context)
    changes: dict[str, Any] = {}
    for key, path in context.inputs.items():
        if not key.endswith(".file"):  # code, or a file that it declares
            block, name, *_ = key.split(".")
            written = values[block][name]
            changes[key] = names[path] + (
                f":{written.rpartition(':')[2]}" if isinstance(written, str) else ""
            )
            continue
        if path.stat().st_size > _LARGEST_COPY:
            changes |= {key: str(path.resolve()), f"{key.removesuffix('.file')}.sha256": file_hash(path)}
            continue
        name = (
            f"inputs/{safe_name(path.stem)}.{safe_name(path.suffix)}"
            if path.suffix
            else f"inputs/{safe_name(path.name)}"
        )
        while not copies.setdefault(name, path).samefile(path):
            name = name.replace("inputs/", "inputs/other_", 1)
        copies |= {
            f"{Path(name).with_suffix('').as_posix()}{end}": file for end, file in sidecars(path).items()
        }
        changes[key] = name
    return Document(values, Path()).with_values(changes).values, copies


def _bundled(context: Context) -> tuple[dict[str, Path], dict[Path, str]]:
    """The users' code and its files, by their copies' names; and the reverse."""
    copies: dict[str, Path] = {}
    named = set(context.inputs.values())
    for bundle in context.bundles:
        place, names = "inputs", places(bundle)[1]
        while any(copies.get(f"{place}/{name}", path) != path for path, name in names.items()):
            place += "/other"
        for path, name in names.items():
            if path in named or (path.exists() and path.stat().st_size <= _LARGEST_COPY):
                copies[f"{place}/{name}"] = path
            elif path.exists() and (note := _TOO_LARGE.format(name)) not in context.notes:
                context.notes.append(note)
    return copies, {path: name for name, path in copies.items()}
