"""Output that other programs open."""

import io
import re
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from regtr.errors import import_extra

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def write_grid(
    file: BinaryIO,
    x: ArrayLike,
    y: ArrayLike,
    grids: Mapping[str, ArrayLike],
    attributes: Mapping[str, Mapping[str, str]],
    title: str,
    crs: str | None = None,
) -> None:
    """Write grids shaped (ny, nx) as CF/COARDS netCDF classic, and leave `file` open.

    GMT takes the first grid unless told otherwise. `attributes` holds those of each grid, "x" and "y".
    `crs` is the reference system of x and y, as WKT.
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
            # GDAL takes an `axis` that is not in metres for degrees, and moves an x beyond 180 by 360.
            if name in axes and attributes.get(name, {}).get("units", "").startswith("degree"):
                variable.axis = name.upper()
            elif name not in axes:
                variable._FillValue = np.array([np.nan])  # a bare float would be stored in single precision
            for key, text in {"long_name": name, **attributes.get(name, {})}.items():
                setattr(variable, key, text.encode("utf-8", "replace"))
        if crs:
            mapping = out.createVariable("crs", "i", ())
            mapping.data[...] = 0
            mapping.crs_wkt = mapping.spatial_ref = crs.encode(
                "utf-8", "replace"
            )  # for CF, and for older GDAL
            for name in grids:
                out.variables[name].grid_mapping = "crs"
            for name, angle in (("x", "longitude"), ("y", "latitude")):
                is_angle = attributes.get(name, {}).get("units", "").startswith("degree")
                out.variables[name].standard_name = angle if is_angle else f"projection_{name}_coordinate"
        out.flush()
        file.write(buffer.getvalue())


def write_geotiff(
    file: BinaryIO,
    x: np.ndarray,
    y: np.ndarray,
    grids: Mapping[str, np.ndarray],
    unit: str,
    crs: str | None,
    **tags: str,
) -> None:
    """Write grids shaped (ny, nx) as named bands. x and y are the cells' centres, ascending, in `crs`."""
    rasterio = import_extra("rasterio", "geo", "Writing a GeoTIFF")
    dx, dy = ((axis[-1] - axis[0]) / (axis.size - 1) for axis in (x, y))
    layout = {"width": x.size, "height": y.size, "count": len(grids), "dtype": "float64", "nodata": np.nan}
    transform = rasterio.Affine(dx, 0, x[0] - dx / 2, 0, -dy, y[-1] + dy / 2)
    with rasterio.Env(), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", crs=crs, transform=transform, **layout) as out:
            out.write(np.array([grid[::-1] for grid in grids.values()]))
            out.descriptions, out.units = tuple(grids), (unit,) * len(grids)
            out.update_tags(**tags)
        file.write(memory.read())


def csv_text(value: str) -> str:
    """A user's text as a CSV cell that a spreadsheet shows rather than evaluates. Quoting is not done."""
    risky = value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky and not _NUMBER.fullmatch(value) else value
