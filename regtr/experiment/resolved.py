"""The config as a result keeps it: every default filled in, and its input files beside it."""

from pathlib import Path
from typing import Any

from regtr.config.document import Document
from regtr.experiment.preparation import Experiment
from regtr.formats import sidecars
from regtr.problems.measured import file_hash
from regtr.store.files import safe_name

_LARGEST_COPY = 20 * 2**20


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
    copies = {f"inputs/{name}": path for name, path in context.modules.items()}
    changes: dict[str, Any] = {}
    for key, path in context.inputs.items():
        is_data = key.endswith(".file")
        if is_data and path.stat().st_size > _LARGEST_COPY:
            changes |= {key: str(path.resolve()), f"{key.removesuffix('.file')}.sha256": file_hash(path)}
            continue
        name = (
            f"inputs/{safe_name(path.stem)}.{safe_name(path.suffix)}"
            if path.suffix
            else f"inputs/{safe_name(path.name)}"
        )
        while not copies.setdefault(name, path).samefile(path):
            name = name.replace("inputs/", "inputs/other_", 1)
        block, _, last = key.partition(".")
        if key.endswith(".file"):
            copies |= {Path(name).with_suffix(end).as_posix(): file for end, file in sidecars(path).items()}
        changes[key] = name if is_data else f"{name}:{values[block][last].rpartition(':')[2]}"
    return Document(values, Path()).with_values(changes).values, copies
