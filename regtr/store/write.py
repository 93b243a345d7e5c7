"""Writing a run's folder."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from regtr.config import yaml_text
from regtr.formats import write_geotiff, write_grid
from regtr.store.files import atomic, write_json, write_text, writing
from regtr.store.labelled import CF_UNITS, band_descriptions
from regtr.store.result import Result
from regtr.store.tables import write_table

# What goes beside the solution in the file for other programs.
_COMPANIONS = {
    "true_solution": "true",
    "band_lower": "lower",
    "band_upper": "upper",
    "band_std": "std",
    "ground_depth": "ground",
}


def save_config(folder: Path, config: Mapping[str, Any], inputs: Mapping[str, Path]) -> None:
    """The config, and the files that it names, by their paths within the folder."""
    for name, source in inputs.items():
        with writing(folder):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with atomic(folder / name) as copy, source.open("rb") as original:
            shutil.copyfileobj(original, copy)
    write_text(folder / "config.yaml", yaml_text.dump(config))


def save_result(folder: Path, result: Result, home: Path | None = None) -> None:
    """Everything but the config. The summary comes last: a folder that has one is whole.

    `home` is the name that the folder is about to take.
    """
    result.folder = home or folder
    result.summary["folder"] = str(result.folder)
    with atomic(folder / "arrays.npz") as stream:
        np.savez(stream, **result.arrays)  # type: ignore[arg-type]
    for name, table in (("history", result.history), ("inner", result.inner), ("rule", result.rule)):
        if table:
            write_table(folder / f"{name}.csv", table)
    (_save_grid if result.x.ndim == 2 else _save_line)(folder, result)
    write_json(folder / "summary.json", result.summary)


def _solution_columns(result: Result) -> dict[str, Any]:
    label = result.summary["quantities"]["solution"]["label"]
    beside = {
        f"{prefix}_{label}": result.arrays[key] for key, prefix in _COMPANIONS.items() if key in result.arrays
    }
    return {label: result.x, **beside}


def _save_line(folder: Path, result: Result) -> None:
    place, solution = (result.summary["quantities"][key] for key in ("s", "solution"))

    def heading(label: str, unit: str) -> str:
        return f"{label}_{unit}" if unit else label

    columns = {heading(name, solution["unit"]): values for name, values in _solution_columns(result).items()}
    if result.summary.get("band_kind") == "noise":  # as a column, since a comment would trip many readers
        columns["band_is_noise_alone"] = np.ones(result.x.size, dtype=int)
    write_table(
        folder / "solution.csv", {heading(place["label"], place["unit"]): result.arrays["s"], **columns}
    )


def _save_grid(folder: Path, result: Result) -> None:
    quantities = result.summary["quantities"]
    grids = _solution_columns(result)
    sense = {"positive": "down"} if quantities["solution"]["label"] == "depth" else {}
    attributes = {name: {"units": quantities["solution"]["unit"], **sense} for name in grids}
    meanings = {
        f"{_COMPANIONS[key]}_{quantities['solution']['label']}": text
        for key, text in band_descriptions(result.summary).items()
        if key in result.arrays
    }
    for name, text in meanings.items():
        attributes[name]["long_name"] = text
    for axis in "xy":
        label, unit = quantities[axis]["label"], quantities[axis]["unit"]
        attributes[axis] = {"long_name": label, "units": CF_UNITS.get(unit, unit)}
    x, y, crs = result.arrays["x"], result.arrays["y"], result.summary.get("crs") or {}
    if quantities["y"]["label"] == "row":  # viewers put the greatest y on top, where a picture has its row 0
        grids = {name: grid[::-1] for name, grid in grids.items()}
        attributes["y"]["long_name"] = "row, counted from the bottom"
    with atomic(folder / "solution.nc") as stream:
        write_grid(stream, x, y, grids, attributes, result.summary["name"], crs.get("result_wkt"))
    if crs.get("is_geotiff"):  # in the input's own system and unit, so that it lies on the input
        with atomic(folder / "solution.tif") as stream:
            unit = quantities["solution"]["unit"]
            write_geotiff(stream, x / crs["unit"], y / crs["unit"], grids, unit, crs["wkt"], **meanings)
