"""A result as an xarray Dataset, which `to_netcdf` can save."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from regtr.errors import import_extra

_SOLUTIONS = ("solution", "initial_guess", "true_solution", "mirror_solution", "posterior_samples")
OF_UNKNOWNS = (*_SOLUTIONS, "band_lower", "band_upper", "band_std", "ground_depth", "outcrop")
_OF_DATA = ("data", "fitted", "regional")
CF_UNITS = {"°E": "degrees_east", "°N": "degrees_north"}

Arrays = Mapping[str, Any]


def band_descriptions(summary: Mapping[str, Any]) -> dict[str, str]:
    """What the band's arrays mean, for a file that travels without the report."""
    if not summary.get("band_level"):
        return {}
    is_posterior = summary.get("band_kind") == "posterior"
    meaning = "posterior: meant to hold the truth" if is_posterior else "the effect of noise alone"
    band = f"end of the {100 * summary['band_level']:g}% band ({meaning})"
    return {
        "band_lower": f"lower {band}",
        "band_upper": f"upper {band}",
        "band_std": f"standard deviation ({meaning})",
    }


def to_dataset(summary: Mapping[str, Any], arrays: Arrays, history: Arrays) -> Any:
    xarray = import_extra("xarray", "geo", "`to_xarray`")
    dataset = xarray.Dataset(attrs=_attributes(summary))
    if summary["kind"] == "sweep":
        return dataset.assign({key: ("run", _storable(values)) for key, values in history.items()})

    bands = band_descriptions(summary)

    def add(key: str, dims: tuple[str, ...], values: Any, quantity: str | None = None) -> None:
        described = summary["quantities"].get(quantity, {})
        unit = CF_UNITS.get(described.get("unit"), described.get("unit"))
        name = described.get("label") if key == quantity else bands.get(key.rpartition(".")[2])
        dataset[key] = (
            dims,
            values,
            {word: text for word, text in (("long_name", name), ("units", unit)) if text},
        )

    shape = arrays["solution"].shape
    axes = {1: ("s",), 2: ("y", "x")}.get(len(shape)) or _numbered("axis", shape)
    for axis, size in zip(axes, shape, strict=True):
        add(axis, (axis,), arrays.get(axis, np.arange(size)), axis if axis in arrays else None)
    for key in arrays:
        if (role := key.rpartition(".")[2]) in OF_UNKNOWNS:  # an interface's name may come first
            is_many = role == "posterior_samples"
            values = arrays[key].reshape((-1,) * is_many + shape)
            add(key, ("sample",) * is_many + axes, values, None if role == "outcrop" else "solution")

    dims, form = _data_axes(arrays, axes)
    if "part" in dims:
        dataset["part"] = ["real", "imaginary"]
    for key in (*_OF_DATA, "data_weights", "is_outlier", "is_limit", "data_line"):
        if key in arrays:
            add(key, dims, arrays[key].reshape(form), "data" if key in _OF_DATA else None)
    if "dataset" in arrays:
        add("dataset", dims, arrays["dataset_names"][arrays["dataset"]])
        add("is_imaginary", dims, arrays.get("is_imaginary", np.zeros(form, bool)))
    places = {"t": "t", "station_x": "x", "station_y": "y", "station_height": "solution"}
    for key in places.keys() & arrays.keys():
        if key == "t":
            add(key, dims[-1:] if "dataset" in arrays else ("t",), arrays[key][: form[-1]], "t")
        else:
            add(key, dims, arrays[key].reshape(form), places[key])
        dataset = dataset.set_coords(key)

    for key, values in arrays.items():
        group, _, role = key.partition("_")
        if group in ("known", "constraint", "cv") and values.ndim == 1:
            is_length = values.dtype.kind == "f" and role != "fold"
            quantity = (role if len(shape) == 2 else "s") if role in ("x", "y") else "solution"
            add(
                key, ("known" if group == "known" else "constraint",), values, quantity if is_length else None
            )
    dataset["k"] = history["k"].astype(int)
    for key, values in history.items():
        if key != "k" and not _is_blank(values := _storable(values)):
            add(f"history_{key}", ("k",), values, "data" if key == "residual" else None)
    return dataset


def _data_axes(arrays: Arrays, axes: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[int, ...]]:
    form = arrays["data"].shape
    if "dataset" in arrays:
        return ("datum",), form
    if "is_imaginary" in arrays:
        return ("part", "t"), (2, form[0] // 2)
    if len(form) == 1:
        return ("station" if "station_x" in arrays else "t",), form
    return axes if form == arrays["solution"].shape else _numbered("data_axis", form), form


def _numbered(name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(f"{name}_{at}" for at in range(len(shape)))


def _storable(values: Any) -> Any:
    return (
        np.array(["" if each is None else str(each) for each in values]) if values.dtype == object else values
    )


def _is_blank(values: Any) -> bool:
    return values.dtype.kind == "f" and bool(np.isnan(values).all())


def _attributes(summary: Mapping[str, Any]) -> dict[str, Any]:
    plain = {key: value for key, value in summary.items() if isinstance(value, str | int | float)}
    attributes = {key: int(value) if isinstance(value, bool) else value for key, value in plain.items()}
    return attributes | ({"warnings": "\n".join(summary["warnings"])} if summary["warnings"] else {})
