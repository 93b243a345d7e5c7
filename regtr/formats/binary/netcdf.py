"""Grids and tables in netCDF, by the CF and COARDS conventions and in GMT's older layout."""

import re
from functools import partial

import numpy as np

from regtr.core import units
from regtr.errors import InputError, suggest
from regtr.formats import crs
from regtr.formats.binary.arrays import Variable, from_variables
from regtr.formats.binary.netcdf_file import Stored, Variables, opened
from regtr.formats.columns import UnclearColumns, describe, matches, plays
from regtr.formats.dataset import Dataset, Floats, ReadOptions, Wanted, check_size, require_map

_STANDARD_NAMES = {
    "x": ("longitude", "grid_longitude", "projection_x_coordinate"),
    "y": ("latitude", "grid_latitude", "projection_y_coordinate"),
}
# The attributes of a grid mapping that state all of it: CF's, and those of GDAL, ArcGIS and others.
_WHOLE_SYSTEM = ("crs_wkt", "spatial_ref", "esri_pe_string", "epsg_code")


def read_netcdf(raw: bytes, wanted: Wanted, options: ReadOptions) -> Dataset:
    with opened(raw) as (kind, everything):
        variables, notes = _in_scope(everything, wanted)
        if {"x_range", "y_range", "dimension", "z"} <= variables.keys():
            variables = _from_old_gmt(variables)
        numeric = {name: v for name, v in variables.items() if v.is_numeric}
        grids = _grids(numeric)
        if grids and "x" in wanted and "y" in wanted:
            dataset = _read_grid(numeric, grids, kind.replace("file", "grid"), wanted)
        else:
            if grids and all(name in grids or v.axes in ([], [name]) for name, v in numeric.items()):
                require_map(kind, wanted)
            arrays = {name: Variable(v.shape, v.values, v.unit(name)) for name, v in numeric.items()}
            dataset = from_variables(arrays, kind, wanted, options)
        dataset.notes[:0] = notes
        dataset.height = _single_height(numeric)
        dataset.crs = _crs(variables, dataset)
        used = {role: numeric[name] for role, name in dataset.names.items() if name in numeric}
        dataset.positive = {role: sense for role, variable in used.items() if (sense := _sense(variable))}
    return dataset


def _in_scope(everything: Variables, wanted: Wanted) -> tuple[Variables, list[str]]:
    """The variables of the group that has the data, and those of the groups above it, by their own names.

    One in any other group goes by its path, and only if the config names it.
    """
    homes = {path: path.rpartition("/")[0] for path in everything}
    if not any(homes.values()):
        return everything, []
    named = {
        role: found[0]
        for role, column in wanted.items()
        if isinstance(column, str) and (found := _paths(column, list(everything)))
    }
    filled = [homes[path] for path, v in everything.items() if v.is_numeric and len(v.axes) > 1] or [
        homes[path] for path, v in everything.items() if v.axes and v.axes != [path.rpartition("/")[2]]
    ]
    groups = list(dict.fromkeys(filled))
    main = next((path for role, path in named.items() if role not in ("x", "y", "t")), None)
    if main is None and len(groups) > 1 and "" not in groups:
        listing = ", ".join(f"'{path}'" for path, v in everything.items() if v.axes and homes[path] in groups)
        raise InputError(f"several groups hold data. Set `data.value` to one of: {listing[:1000]}.")
    group = homes[main] if main else min(groups, default="")
    visible = sorted((path for path in everything if f"{group}/".startswith(f"{homes[path]}/".lstrip("/"))),
                     key=lambda path: path.count("/"))  # fmt: skip
    variables = {path.rpartition("/")[2]: everything[path] for path in visible}
    for role, path in named.items():
        if "/" in str(wanted[role]) or path not in visible:
            variables = {
                name: v for name, v in variables.items() if v is not everything[path] or v.axes == [name]
            }
            variables[str(wanted[role])] = everything[path]
    return variables, [f"Read the group '{group}'."] if group else []


def _paths(column: str, paths: list[str]) -> list[str]:
    whole = [path for path in paths if path == column.strip("/")]
    found = whole or [paths[i] for i in matches(column, [path.rpartition("/")[2] for path in paths])]
    if len(found) > 1 and "/" in found[0]:
        raise InputError(f"several groups have '{column}'. Name one of: {', '.join(found[:40])}.")
    return found


def _grids(variables: Variables) -> list[str]:
    """The variables of two dimensions or more that something places. Cell bounds have no such coordinates."""
    return [
        name
        for name, v in variables.items()
        if len(v.axes) > 1 and (set(v.axes) <= variables.keys() or _auxiliary(variables, v))
    ]


def _auxiliary(variables: Variables, main: Stored) -> dict[str, str]:
    """The variables that a grid's `coordinates` attribute offers as x and y, if it offers both."""
    listed = [name for name in main.text("coordinates").split() if name in _on(variables, main)]
    found = {role: name for role in "xy" for name in listed if _runs(role, name, variables[name])}
    return found if len(set(found.values())) == 2 else {}


def _on(variables: Variables, main: Stored) -> list[str]:
    """The variables that have a value at each node of `main`."""
    return [name for name, v in variables.items() if v.axes and set(v.axes) <= set(main.axes)]


def _read_grid(variables: Variables, grids: list[str], kind: str, wanted: Wanted) -> Dataset:
    dataset = Dataset({}, kind)
    helpers = {name for v in variables.values() for name in v.text("coordinates").split()}
    helpers |= {grids[i] for role in "xy" if isinstance(c := wanted[role], str) for i in matches(c, grids)}
    used = {
        role: _pick(role, column, grids, helpers, dataset.notes)
        for role, column in wanted.items()
        if role not in ("x", "y")
    }
    main = variables[next(iter(used.values()), grids[0])]
    if len(main.axes) > 2:
        raise InputError(
            f"the grid has the dimensions {', '.join(main.axes)}. Save one two-dimensional slice."
        )
    used = _coordinates(variables, main, wanted, dataset) | used
    # Rows run along y, whichever way round the file has them.
    order = main.axes[::-1] if variables[used["x"]].axes == main.axes[:1] else main.axes
    shape = [main.shape[main.dimensions.index(axis)] for axis in order]
    check_size(shape[0] * shape[1])
    on_grid = _on(variables, main)
    for role, name in used.items():
        if name not in on_grid:
            raise InputError(f"'{name}' (data.{role}) is not on the grid of {' and '.join(order[::-1])}.")
        dataset.columns[role] = _spread(variables[name], order, shape)
        describe(dataset, role, name, variables[name].unit(name))
    dataset.unused = [name for name in on_grid if name not in used.values() and name in grids]
    return dataset


def _spread(variable: Stored, order: list[str], shape: list[int]) -> Floats:
    values = variable.values()
    if variable.axes == order[:1]:
        values = values[:, None]
    return np.broadcast_to(values.T if variable.axes == order[::-1] else values, shape).flatten()


def _coordinates(variables: Variables, main: Stored, wanted: Wanted, dataset: Dataset) -> dict[str, str]:
    """The variables for x and y: those that the config names, else the axes, unless they only count nodes."""
    candidates = _on(variables, main)
    named = {
        role: candidates[found[0]]
        for role in "xy"
        if isinstance(column := wanted[role], str) and (found := matches(column, candidates))
    }
    auxiliary = _auxiliary(variables, main)
    y, x = main.axes
    if auxiliary and (set(named.values()) & set(auxiliary.values()) or _only_count(variables, main)):
        usual = auxiliary
        if not named:
            dataset.notes.append(f"Took '{usual['x']}' and '{usual['y']}' as x and y, as `coordinates` says.")
    else:

        def claim(role: str, axis: str) -> int:
            return 2 if named.get(role) == axis else _runs(role, axis, variables[axis])

        is_turned = claim("x", y) + claim("y", x) > claim("x", x) + claim("y", y)
        usual = {"x": y, "y": x} if is_turned else {"x": x, "y": y}
    for role in "xy":
        if isinstance(column := wanted[role], str) and role not in named:
            dataset.warnings.append(
                f"The grid has no coordinate '{column}' (data.{role}), so its '{usual[role]}' was used."
            )
    chosen = usual | named
    if chosen["x"] == chosen["y"]:
        raise InputError(f"'{chosen['x']}' cannot be both x and y. Set `data.x` and `data.y`.")
    return chosen


def _only_count(variables: Variables, main: Stored) -> bool:
    axes = [variables.get(name) for name in main.axes]
    return any(
        axis is None
        or (not axis.unit("") and axis.values()[0] in (0, 1) and np.all(np.diff(axis.values()) == 1))
        for axis in axes
    )


def _runs(role: str, name: str, variable: Stored) -> bool:
    """Whether a variable's name or attributes say that it runs along x, or y."""
    return (
        plays(name, role)
        or variable.text("axis").lower() == role
        or variable.text("standard_name") in _STANDARD_NAMES[role]
        or ("east" if role == "x" else "north") in variable.text("units").lower()
    )


def _pick(role: str, column: str | int | None, grids: list[str], helpers: set[str], notes: list[str]) -> str:
    """`helpers` are coordinates of other grids, and so not the data."""
    listing = ", ".join(f"'{name}'" for name in grids[:40])
    if isinstance(column, str):
        if found := matches(column, grids):
            return grids[found[0]]
        raise InputError(f"no grid is named '{column}' (data.{role}). {suggest(column, grids)}")
    if column is not None:
        raise InputError(
            f"netCDF variables go by name, not by number. Set `data.{role}` to one of: {listing}."
        )
    data = [name for name in grids if name not in helpers] or grids
    if len(data) == 1 and role in ("value", "depth"):
        return data[0]
    named = [name for name in grids if plays(name, role)]
    if len(named) != 1:
        message = f"cannot tell which grid is {role}. Set `data.{role}` to one of: {listing}."
        raise UnclearColumns(message).among([role], data)
    notes.append(f"Took '{named[0]}' of {listing} as {role}, by its name.")
    return named[0]


def _single_height(variables: Variables) -> float | None:
    """In km, from a scalar coordinate, which is how CF states the level of a whole grid."""
    for name, variable in variables.items():
        is_height = plays(name, "height") or variable.text("positive").lower() == "up"
        if is_height and not variable.axes and (stated := variable.unit(name)):
            unit = units.parse(stated.text)
            if unit and unit.dimension == units.LENGTH and np.isfinite(height := float(variable.values())):
                return height * unit.factor * (-1 if _sense(variable) == "down" else 1)
    return None


def _crs(variables: Variables, dataset: Dataset) -> str | None:
    """The system of the data's grid mapping, if x and y are the grid's own axes and no others."""
    x = variables.get(dataset.names.get("x", ""))
    if x is None or len(x.axes) > 1 or "y" not in dataset.names:
        return None
    mappings = [variables[name].text("grid_mapping") for name in dataset.names.values() if name in variables]
    # CF's longer form is 'crs: x y wgs84: lat lon'.
    pairs = [pair for text in mappings for pair in re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))+)", text)]
    mappings += [name for name, axes in pairs if dataset.names["x"] in axes.split()]
    for mapping in (variables[name] for name in (*mappings, "spatial_ref", "crs") if name in variables):
        if text := next(filter(None, map(mapping.text, _WHOLE_SYSTEM)), None):
            return text
        if mapping.text("grid_mapping_name"):
            said = {
                key: mapping.text(key) if isinstance(value, bytes | str) else np.squeeze(value).tolist()
                for key, value in mapping.attributes.items()
            }
            try:
                return crs.from_cf(said, units.parse(x.text("units")))
            except InputError as error:
                dataset.warnings.append(f"Could not use the file's reference system: {error.message}")
                return None
        if text := next((mapping.text(key) for key in mapping.attributes if key.startswith("proj4")), None):
            return text
    return None


def _sense(variable: Stored) -> str:
    """`up`, `down` or ""."""
    if (said := variable.text("positive").lower()) in ("up", "down"):
        return said
    return "up" if re.search(r"altitude|^height", variable.text("standard_name")) else ""


def _from_old_gmt(variables: Variables) -> Variables:
    """GMT 3 kept the extent in variables, and the values in one list that starts in the north-west."""
    z = variables["z"]
    nx, ny = (int(count) for count in variables["dimension"].values())
    check_size(max(nx, 1) * max(ny, 1))
    half = 0.5 * int(np.ravel(z.attributes.get("node_offset", 0))[0])
    grid = {"z": Stored(("y", "x"), (ny, nx), z.attributes, lambda: np.reshape(z.load(), (ny, nx))[::-1])}
    for name, count in (("x", nx), ("y", ny)):
        extent = variables[f"{name}_range"]
        low, high = extent.values()
        inset = half * (high - low) / count
        grid[name] = Stored(
            (name,), (count,), extent.attributes, partial(np.linspace, low + inset, high - inset, count)
        )
    return grid
