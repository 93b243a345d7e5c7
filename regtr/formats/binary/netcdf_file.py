"""Opening a netCDF file, and what its attributes say of each variable's values and unit.

SciPy opens classic files, netCDF4 the others, and h5netcdf the few that only it can. Each hands over the
stored numbers, to which the CF rules are applied here: a file gives the same values with and without the
extra, and is unpacked in double precision, where netCDF4 would use that of `scale_factor`.
"""

import io
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from regtr.core import units
from regtr.core.units import Stated
from regtr.errors import InputError, import_extra
from regtr.formats.binary import hdf5
from regtr.formats.dataset import Floats, check_size, parsing

CLASSIC = (b"CDF\x01", b"CDF\x02")
SIGNATURES = (*CLASSIC, b"CDF\x05", hdf5.SIGNATURE)
# What netCDF leaves where nothing was written. Bytes have too few values to spare one.
_DEFAULT_FILLS = {
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
    **{"i2": -(2**15) + 1, "i4": -(2**31) + 1, "i8": -(2**63) + 2},
    **{"u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2},
}


@dataclass(frozen=True, eq=False)
class Stored:
    """A variable as either library gives it."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Mapping[str, Any]
    load: Callable[[], Any]
    is_numeric: bool = True

    @property
    def axes(self) -> list[str]:
        """The dimensions, less those of length 1 such as a single time."""
        return [name for name, length in zip(self.dimensions, self.shape, strict=True) if length != 1]

    def text(self, key: str) -> str:
        value = self.attributes.get(key, "")
        if isinstance(value, bytes):
            value = value.decode("utf-8", "replace")
            value = self.attributes[key].decode("latin-1") if "\ufffd" in value else value
        return str(value).strip("\0 \t\n")

    def unit(self, name: str) -> Stated | None:
        """From `units`, or else from the brackets in `long_name`, where GMT keeps it."""
        for key in ("units", "unit", "Units"):
            if not units.is_placeholder(text := self.text(key)):
                return Stated(
                    text if units.parse(text) else units.split_name(text)[1] or units.within(text) or text,
                    f"the `{key}` of '{name}'",
                )
        text = units.split_name(self.text("long_name"))[1]
        if units.parse(text) and self.text("long_name").endswith((f"({text})", f"[{text}]")):
            return Stated(text, f"the `long_name` of '{name}'")
        if self.text("standard_name") in ("longitude", "latitude"):
            return Stated("degree", f"the `standard_name` of '{name}'")
        return None

    def values(self) -> Floats:
        """Unpacked, with blanks as NaN."""
        check_size(math.prod(self.shape))
        stored = np.asarray(self.load())
        written = stored.dtype
        markers = [self._numbers(key, written) for key in ("_FillValue", "missing_value")]
        is_unsigned = written.kind == "i" and self.text("_Unsigned").lower() == "true"
        if (written.kind == "f" or not (markers[0].size or is_unsigned)) and written.str[
            1:
        ] in _DEFAULT_FILLS:
            markers.append(np.array([_DEFAULT_FILLS[written.str[1:]]], written))
        blank = np.any([np.isin(stored, each) for each in markers], axis=0)
        if is_unsigned:
            stored = stored.view(written.str.replace("i", "u"))
        scale = float(np.ravel(self.attributes.get("scale_factor", 1))[0])
        offset = float(np.ravel(self.attributes.get("add_offset", 0))[0])
        values = stored.astype(float) * scale + offset
        for limit, is_beyond in self._limits(written):
            if is_unsigned and limit.dtype.kind == "i" and limit < 0:
                limit = limit.astype(stored.dtype)
            # CF wants limits in the stored type. A float limit of packed integers is an unpacked value.
            is_unpacked = limit.dtype.kind == "f" and written.kind != "f"
            blank = blank | is_beyond(values if is_unpacked else stored, limit)
        return np.where(blank, np.nan, values).squeeze()

    def _numbers(self, key: str, written: np.dtype) -> np.ndarray:
        numbers = np.ravel(self.attributes.get(key, []))
        if numbers.dtype.kind not in "fiu":
            return np.empty(0)
        return numbers.astype(written) if written.kind == "f" else numbers

    def _limits(self, written: np.dtype) -> list[tuple[Any, Callable[..., Any]]]:
        both = self._numbers("valid_range", written)
        if both.size == 2:
            low, high = np.sort(both)[:, None] if both.dtype.kind == "f" else both[:, None]
        else:
            low, high = self._numbers("valid_min", written), self._numbers("valid_max", written)
        return [(limit[0], test) for limit, test in ((low, np.less), (high, np.greater)) if limit.size]


Variables = dict[str, Stored]


@contextmanager
def opened(raw: bytes) -> Iterator[tuple[str, Variables]]:
    """The kind of file, and its variables by their paths. They can be loaded until the block ends."""
    if raw.startswith(CLASSIC):
        from scipy.io import netcdf_file

        kind = "netCDF classic file"
        with parsing(kind), netcdf_file(io.BytesIO(raw), "r", mmap=False) as file:
            yield kind, {_utf8(name): _from_scipy(variable) for name, variable in file.variables.items()}
        return

    kind = "netCDF-4 file" if raw.startswith(hdf5.SIGNATURE) else "netCDF CDF-5 file"
    with parsing(kind):
        library = import_extra("netCDF4", "geo", f"Reading a {kind}")
        if raw.startswith(hdf5.SIGNATURE):
            hdf5.vet(raw, h5py := import_extra("h5py", "geo", f"Reading a {kind}"))
            if hdf5.exceeds_netcdf(raw, h5py):
                h5netcdf = import_extra("h5netcdf", "geo", f"Reading this {kind}")
                with h5netcdf.File(io.BytesIO(raw), "r", phony_dims="sort") as file:
                    yield kind, {name: _from_h5netcdf(variable) for name, variable in file.variables.items()}
                return
        with library.Dataset("data", memory=raw) as file:
            file.set_auto_maskandscale(False)
            yield kind, dict(_from_group(file))


def _utf8(name: str) -> str:
    return name.encode("latin-1").decode("utf-8", "replace")  # SciPy reads names as Latin-1


def _from_scipy(variable: Any) -> Stored:
    data, dimensions = variable.data, tuple(map(_utf8, variable.dimensions))
    return Stored(dimensions, data.shape, variable._attributes, lambda: data, data.dtype.kind in "fiu")


def _from_h5netcdf(variable: Any) -> Stored:
    is_numeric = getattr(variable.dtype, "kind", "O") in "fiu"
    return Stored(
        variable.dimensions, variable.shape, dict(variable.attrs), lambda: variable[...], is_numeric
    )


def _from_group(group: Any) -> Iterator[tuple[str, Stored]]:
    for name, variable in group.variables.items():
        attributes = {key: variable.getncattr(key) for key in variable.ncattrs()}
        is_numeric = getattr(variable.datatype, "kind", "O") in "fiu"
        stored = Stored(variable.dimensions, variable.shape, attributes, partial(_load, variable), is_numeric)
        yield f"{group.path}/{name}".lstrip("/"), stored
    for child in group.groups.values():
        yield from _from_group(child)


def _load(variable: Any) -> Any:
    try:
        return variable[...]
    except RuntimeError as error:
        if "undefined filter" not in str(error):
            raise
        raise InputError(
            f"'{variable.name}' is compressed with a filter that this netCDF library lacks. "
            "Where the file was written, convert it with `nccopy -F none -d 4`."
        ) from None
