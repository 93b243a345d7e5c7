"""Which of a file's columns plays which role."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from regtr.errors import InputError, suggest
from regtr.formats.dataset import COORDINATES, Dataset, Floats, Wanted, counted

LONGITUDE = {"lon", "long", "lng", "longitude"}
LATITUDE = {"lat", "latitude"}
_ALONG = {"distance", "dist", "offset", "position", "chainage"}
# Names that plainly are a role, besides the role's own. "z" is none: it may be a height or the value.
# The roles are in the order that unnamed columns are taken to have.
_SYNONYMS = {
    "x": LONGITUDE | {"easting", "east", "utmx", "xutm", "utme", "xcoord"},
    "y": LATITUDE | {"northing", "north", "utmy", "yutm", "utmn", "ycoord"},
    "t": _ALONG | {"time", "x"},
    "value": {"values", "data", "signal", "observed", "measured", "anomaly", "gravity", "g", "gz", "dg"}
    | {"bouguer", "bougueranomaly", "gravityanomaly", "disturbance"},
    "sigma": {"σ", "std", "stdev", "stddev", "sd", "error", "err", "uncertainty"},
    "height": {"elevation", "elev", "altitude", "alt", "h"},
    "depth": {"depths"},
}
_PLAIN = set(_SYNONYMS).union(*_SYNONYMS.values())
UNITS = r"k?m|cm|mm|ft|met(?:er|re)s?|[mμu]?gal|deg\.?|degrees?|°|dd|m?s|sec|kg/m\^?3|m/s\^?2"
_UNIT_SUFFIX = re.compile(rf"[(\[].*|[ _,/.-](?:{UNITS})$")


@dataclass(frozen=True)
class Choice:
    index: dict[str, int]
    notes: list[str]
    geographic: bool | None
    units: dict[str, str]

    def dataset(
        self, columns: dict[str, Floats], kind: str, notes: Sequence[str] = (), **more: Any
    ) -> Dataset:
        """The chosen columns with all that their names say. The reader's own `notes` come first."""
        return Dataset(
            columns, kind, notes=[*notes, *self.notes], geographic=self.geographic, units=self.units, **more
        )


def fold(name: str) -> str:
    """A name without what people do not count as part of it: case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def stem(name: str) -> str:
    """A folded name without its unit, so that 'Distance (m)' and 'distance_m' are both 'distance'."""
    return fold(_UNIT_SUFFIX.sub("", unicodedata.normalize("NFKC", name).casefold().strip()))


def length_unit(name: str) -> str | None:
    """m or km, from a name such as 'depth_m' or 'Distance (km)', or from a netCDF `units` in brackets."""
    found = re.search(r"[ _,(\[]\s*(k?m|(?:kilo)?met(?:er|re)s?)\s*[)\]]?$", name.casefold().strip())
    return found and ("km" if found[1].startswith("k") else "m")


def is_plain(name: str) -> bool:
    return stem(name) in _PLAIN


def plays(name: str, role: str) -> bool:
    return stem(name) == role or stem(name) in _SYNONYMS[role]


def matches(name: str, names: Sequence[str]) -> list[int]:
    """The columns that go by `name`, under the strictest spelling that finds any."""
    for ours, theirs in ((str.strip, str.strip), (str.casefold, str.casefold), (fold, fold), (fold, stem)):
        if (key := ours(name)) and (found := [i for i, other in enumerate(names) if theirs(other) == key]):
            return found
    same = next((group for group in (LONGITUDE, LATITUDE) if fold(name) in group), set())
    return [i for i, other in enumerate(names) if stem(other) in same]


def label(names: Sequence[str], index: int) -> str:
    return f"column {index + 1}" + (f" ('{names[index][:60]}')" if names[index] else "")


def listing(names: Sequence[str]) -> str:
    if not any(names):
        return f"The file has {counted(len(names), 'column')} without names."
    shown = ", ".join(f"{i + 1} '{name[:60]}'" for i, name in enumerate(names[:40]))
    return f"The columns are: {shown}{', ...' if len(names) > 40 else ''}."


def choose(names: Sequence[str], numeric: Sequence[int], wanted: Wanted, ordered: bool = True) -> Choice:
    """Give each role a column: the stated one, else one named for it, else the next in order.

    `names` is "" for a column without one. `ordered` is false where the columns' order means nothing.
    """
    index: dict[str, int] = {}
    for role, column in wanted.items():
        if column is not None:
            found = find(role, column, names)
            if twin := next((other for other in index if index[other] == found), None):
                raise InputError(
                    f"data.{twin} and data.{role} both name {label(names, found)}. {listing(names)}"
                )
            index[role] = found

    notes = []
    for role in (role for role in wanted if role not in index):
        synonyms = _SYNONYMS[role] | (_ALONG if role == "x" and "y" not in wanted else set())
        free = [i for i in range(len(names)) if i not in index.values()]
        named = [i for i in free if stem(names[i]) == role] or [i for i in free if stem(names[i]) in synonyms]
        if len(named) == 1:
            index[role] = named[0]
            if fold(names[named[0]]) != role:
                notes.append(f"Took {label(names, named[0])} as {role}, by its name.")

    if rest := [role for role in _SYNONYMS if role in wanted and role not in index]:
        free = [i for i in numeric if i not in index.values()]
        # A title such as 'Gravity profile' can pass for a header, and must not turn the usual order round.
        guessed = [index[role] for role in index if wanted[role] is None and role not in COORDINATES]
        turned = any(
            role in COORDINATES and i > j for role, i in zip(rest, free, strict=False) for j in guessed
        )
        if len(free) != len(rest) or (turned if ordered else len(rest) > 1):
            keys = " and ".join(f"`data.{role}`" for role in rest)
            problem = "too few columns hold numbers for" if len(free) < len(rest) else "cannot tell which is"
            raise InputError(
                f"{problem} {' and '.join(rest)}. {listing(names)} Set {keys} to a column's name or number."
            )
        index.update(zip(rest, free, strict=True))
        taken = ", ".join(f"{label(names, index[role])} as {role}" for role in rest)
        notes.append(f"Took {taken}, by position.")

    geographic = None
    if "x" in index and "y" in index:
        x, y = names[index["x"]], names[index["y"]]
        if plays(x, "y") and plays(y, "x"):
            notes.append(f"x is '{x}' and y is '{y}', which looks swapped: x runs east and y north.")
        elif stem(x) in LONGITUDE and stem(y) in LATITUDE:
            geographic = True
    units = {role: unit for role in wanted if (unit := length_unit(names[index[role]]))}
    return Choice({role: index[role] for role in wanted}, notes, geographic, units)


def find(role: str, column: str | int, names: Sequence[str]) -> int:
    """The index of a column that the user stated."""
    if isinstance(column, str):
        found = matches(column, names)
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{len(found)} columns are named '{column}'. {listing(names)} Set `data.{role}` to a number."
            )
        if not re.fullmatch(r"[0-9]{1,9}", column.strip()):
            hint = suggest(column, filter(None, names)) if any(names) else f"Set `data.{role}` to a number."
            hint = "" if hint.startswith("Choose") else f" {hint}"
            raise InputError(f"no column is named '{column}' (data.{role}). {listing(names)}{hint}")
    if not 1 <= int(column) <= len(names):
        raise InputError(f"there is no column {column} (data.{role}); they count from 1. {listing(names)}")
    return int(column) - 1
