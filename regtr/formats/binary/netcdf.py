"""netCDF classic and netCDF-4, by the CF and COARDS conventions and in GMT's older layout."""

import io
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from regtr.errors import InputError, import_extra, suggest
from regtr.formats.binary import hdf5
from regtr.formats.binary.arrays import Variable, from_variables
from regtr.formats.columns import LATITUDE, LONGITUDE, length_unit, matches, plays, stem
from regtr.formats.dataset import Dataset, Floats, ReadOptions, Wanted, check_size, grid_columns, parsing


@dataclass(frozen=True)
class _Stored:
    """A variable as either library gives it."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Mapping[str, Any]
    load: Callable[[], Any]

    @property
    def axes(self) -> list[str]:
        """The dimensions, less those of length 1 such as a single time."""
        return [name for name, length in zip(self.dimensions, self.shape, strict=True) if length != 1]

    def text(self, key: str) -> str:
        value = self.attributes.get(key, "")
        return (value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)).strip().lower()

    def values(self) -> Floats:
        """Unpacked, with blanks as NaN."""
        check_size(math.prod(self.shape))
        stored = np.asarray(self.load())
        blank = np.zeros(stored.shape, dtype=bool)
        for key in ("_FillValue", "missing_value"):
            markers = np.ravel(self.attributes.get(key, []))
            if markers.dtype.kind in "fiu":
                blank |= np.isin(
                    stored, markers.astype(stored.dtype) if stored.dtype.kind == "f" else markers
                )
        if stored.dtype.kind == "f":
            blank |= stored == 9.969209968386869e36  # what netCDF leaves where nothing was written
        elif stored.dtype.kind == "i" and self.text("_Unsigned") == "true":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        scale = float(np.ravel(self.attributes.get("scale_factor", 1))[0])
        offset = float(np.ravel(self.attributes.get("add_offset", 0))[0])
        return np.where(blank, np.nan, stored.astype(float) * scale + offset).squeeze()


def read_classic(raw: bytes, wanted: Wanted, options: ReadOptions) -> Dataset:
    from scipy.io import netcdf_file

    kind = "netCDF classic file"
    if raw[3:4] == b"\x05":
        raise InputError("the 64-bit data variant of netCDF is not read. Convert it with `nccopy -k nc4`.")
    with parsing(kind), netcdf_file(io.BytesIO(raw), "r", mmap=False) as file:
        variables = {
            _utf8(name): _Stored(
                tuple(map(_utf8, v.dimensions)), v.data.shape, v._attributes, partial(np.asarray, v.data)
            )
            for name, v in file.variables.items()
            if v.data.dtype.kind in "fiu"
        }
        return _read(variables, kind, wanted, options)


def _utf8(name: str) -> str:
    return name.encode("latin-1").decode("utf-8", "replace")  # SciPy reads names as Latin-1


def read_netcdf4(raw: bytes, wanted: Wanted, options: ReadOptions) -> Dataset:
    h5py = import_extra("h5py", "geo", "Reading a netCDF-4 file")
    h5netcdf = import_extra("h5netcdf", "geo", "Reading a netCDF-4 file")
    kind = "netCDF-4 file"

    with parsing(kind):
        hdf5.vet(raw, h5py)
        with h5netcdf.File(io.BytesIO(raw), "r", phony_dims="sort") as file:
            variables = {
                name: _Stored(v.dimensions, v.shape, dict(v.attrs), partial(v.__getitem__, ...))
                for name, v in file.variables.items()
                if getattr(v.dtype, "kind", "O") in "fiu"
            }
            return _read(variables, kind, wanted, options)


def _read(variables: dict[str, _Stored], kind: str, wanted: Wanted, options: ReadOptions) -> Dataset:
    if {"x_range", "y_range", "dimension", "z"} <= variables.keys():
        variables = _from_old_gmt(variables)
    # Cell bounds have two dimensions as well, but no coordinates along one of them.
    grids = [name for name, v in variables.items() if len(v.axes) > 1 and set(v.axes) <= variables.keys()]
    if not grids or "x" not in wanted or "y" not in wanted:
        if grids and all(name in grids or v.axes in ([], [name]) for name, v in variables.items()):
            raise InputError(
                f"this is a two-dimensional grid ({kind}), but the problem needs a profile or a table."
            )
        arrays = {name: Variable(v.shape, v.values) for name, v in variables.items()}
        return from_variables(arrays, kind, wanted, options)

    notes: list[str] = []
    used = {role: _pick(role, wanted[role], grids, notes) for role in wanted if role not in ("x", "y")}
    main = variables[next(iter(used.values()), grids[0])]
    if len(main.axes) > 2:
        raise InputError(
            f"the grid has the dimensions {', '.join(main.axes)}. Save one two-dimensional slice."
        )
    y, x = main.axes
    runs = {(role, axis): _runs(role, axis, variables[axis], wanted) for role in "xy" for axis in (x, y)}
    if runs["x", y] + runs["y", x] > runs["x", x] + runs["y", y]:
        x, y = y, x
    for role, axis in (("x", x), ("y", y)):
        if isinstance(column := wanted[role], str) and not matches(column, [axis]):
            notes.append(f"The grid's {role} axis is '{axis}'; data.{role} names '{column}'.")
        if variables[axis].axes != [axis]:
            raise ValueError(f"'{axis}' is not a list of coordinates")

    layers = {}
    for role, name in used.items():
        if sorted(variables[name].axes) != sorted([x, y]):
            raise InputError(f"'{name}' (data.{role}) is not on the grid of {x} and {y}.")
        values = variables[name].values()
        layers[role] = values if variables[name].axes == [y, x] else values.T
    degrees = _in_degrees(x, variables[x], LONGITUDE) and _in_degrees(y, variables[y], LATITUDE)
    return Dataset(
        grid_columns(variables[x].values(), variables[y].values(), layers),
        kind.replace("file", "grid"),
        notes=notes,
        geographic=degrees or None,
        units={"x": unit} if (unit := length_unit(f"({variables[x].text('units')})")) else {},
    )


def _runs(role: str, name: str, axis: _Stored, wanted: Wanted) -> int:
    """How strongly an axis claims a role: by the user's word, or by its own name and attributes."""
    if isinstance(column := wanted[role], str) and matches(column, [name]):
        return 2
    direction = "east" if role == "x" else "north"
    return int(plays(name, role) or axis.text("axis") == role or direction in axis.text("units"))


def _in_degrees(name: str, axis: _Stored, names: set[str]) -> bool:
    return axis.text("units").startswith("deg") if axis.text("units") else stem(name) in names


def _pick(role: str, column: str | int | None, grids: list[str], notes: list[str]) -> str:
    listing = ", ".join(f"'{name}'" for name in grids[:40])
    if isinstance(column, str):
        if found := matches(column, grids):
            return grids[found[0]]
        raise InputError(f"no grid is named '{column}' (data.{role}). {suggest(column, grids)}")
    if column is not None:
        raise InputError(
            f"netCDF variables go by name, not by number. Set `data.{role}` to one of: {listing}."
        )
    named = [name for name in grids if plays(name, role)]
    if len(grids) == 1 and role in ("value", "depth"):
        return grids[0]
    if len(named) != 1:
        raise InputError(f"cannot tell which grid is {role}. Set `data.{role}` to one of: {listing}.")
    notes.append(f"Took '{named[0]}' of {listing} as {role}, by its name.")
    return named[0]


def _from_old_gmt(variables: Mapping[str, _Stored]) -> dict[str, _Stored]:
    """GMT 3 kept the extent in variables, and the values in one list that starts in the north-west."""
    z = variables["z"]
    nx, ny = (int(count) for count in variables["dimension"].values())
    check_size(max(nx, 1) * max(ny, 1))
    half = 0.5 * int(np.ravel(z.attributes.get("node_offset", 0))[0])
    grid = {"z": _Stored(("y", "x"), (ny, nx), z.attributes, lambda: np.reshape(z.load(), (ny, nx))[::-1])}
    for name, count in (("x", nx), ("y", ny)):
        extent = variables[f"{name}_range"]
        low, high = extent.values()
        inset = half * (high - low) / count
        grid[name] = _Stored(
            (name,), (count,), extent.attributes, partial(np.linspace, low + inset, high - inset, count)
        )
    return grid
