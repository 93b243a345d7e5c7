"""Output that other programs open."""

import io
import re
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def write_grid(
    file: BinaryIO,
    x: ArrayLike,
    y: ArrayLike,
    grids: Mapping[str, ArrayLike],
    attributes: Mapping[str, Mapping[str, str]],
    title: str,
) -> None:
    """Write grids shaped (ny, nx) as CF/COARDS netCDF classic, and leave `file` open.

    GMT takes the first grid unless told otherwise. `attributes` holds those of each grid, "x" and "y".
    """
    from scipy.io import netcdf_file

    axes = {"x": np.asarray(x, dtype=float), "y": np.asarray(y, dtype=float)}
    buffer = io.BytesIO()  # SciPy closes what it writes to
    with netcdf_file(buffer, "w") as out:
        out.Conventions = "COARDS, CF-1.7"
        # As bytes, because SciPy encodes text as ASCII.
        out.title = title.encode("utf-8", "replace")
        for name, nodes in axes.items():
            out.createDimension(name, nodes.size)
        for name, array in {**axes, **grids}.items():
            values = np.asarray(array, dtype=float)
            variable = out.createVariable(name, "d", (name,) if name in axes else ("y", "x"))
            if values.shape != variable.shape:
                raise ValueError(f"'{name}' has shape {values.shape}, not {variable.shape}")
            variable[:] = values
            finite = values[np.isfinite(values)]
            variable.actual_range = np.array([finite.min(), finite.max()] if finite.size else [np.nan] * 2)
            if name in axes:
                variable.axis = name.upper()
            else:
                variable._FillValue = np.array([np.nan])  # a bare float would be stored in single precision
            for key, text in {"long_name": name, **attributes.get(name, {})}.items():
                setattr(variable, key, text.encode("utf-8", "replace"))
        out.flush()
        file.write(buffer.getvalue())


def csv_text(value: str) -> str:
    """A user's text as a CSV cell that a spreadsheet shows rather than evaluates. Quoting is not done."""
    risky = value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky and not _NUMBER.fullmatch(value) else value
