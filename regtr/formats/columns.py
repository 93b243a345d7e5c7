"""Which of a file's columns plays which role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from regtr.core import units
from regtr.core.units import Stated
from regtr.errors import InputError, suggest
from regtr.formats.dataset import COORDINATES, Dataset, Floats, Wanted, counted
from regtr.formats.signs import has_minus, primes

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
    "height": {"elevation", "elev", "altitude", "alt", "h", "upward", "hovergeoid", "hoverell", "geometryz"},
    "depth": {"depths"},
    "elevation": {"elev", "altitude", "alt", "height", "geometryz"},
    "minimum": set(),
}
_PLAIN = set(_SYNONYMS).union(*_SYNONYMS.values()) - {"minimum"}
# Datums as names abbreviate them, each with PROJ's name for it and the code of its longitude and latitude.
DATUMS = {
    "wgs84": ("WGS 84", 4326),
    "wgs72": ("WGS 72", 4322),
    "nad27": ("NAD27", 4267),
    "nad83": ("NAD83", 4269),
    "etrs89": ("ETRS89", 4258),
    "ed50": ("ED50", 4230),
    "osgb36": ("OSGB36", 4277),
    "agd66": ("AGD66", 4202),
    "agd84": ("AGD84", 4203),
    "gda94": ("GDA94", 4283),
    "gda2020": ("GDA2020", 7844),
    "nzgd2000": ("NZGD2000", 4167),
    "sad69": ("SAD69", 4618),
    "sirgas2000": ("SIRGAS 2000", 4674),
    "cgcs2000": ("CGCS2000", 4490),
}
_DATUM = re.compile("|".join(DATUMS))
_OF_HEIGHTS = r"n[ag]vd(?:29|88)?|egm(?:96|2008|08)|cgvd(?:28|2013)|nzvd2016|dhhn\d*|grs80|a?msl|m?asl|ahd"
_ZONE = r"utm(?:zone|z)?(\d\d?)([ns])?"
_FRAME = re.compile(rf"{_DATUM.pattern}|{_OF_HEIGHTS}|{_ZONE}|utm|mga\d*|epsg\d+|itrf\d+|wgs|gps|gnss")
_OTHER_SUFFIX = re.compile(r"[ _,/.-]s$", re.IGNORECASE)  # seconds, but too short to be sure of
_ANY_UNIT = re.compile(r"/[^/]*$|(?<=\))\s*[(\[][^(\[]*$")  # as in Re(Z)/Ohm or Re(Z) [Ohm]


class UnclearColumns(InputError):
    """The `roles` have no column yet. `candidates` are the names or numbers of those that they could take."""

    roles: Sequence[str] = ()
    candidates: Sequence[str | int] = ()

    def among(self, roles: Sequence[str], candidates: Sequence[str | int]) -> "UnclearColumns":
        self.roles, self.candidates = roles, candidates
        return self


@dataclass(frozen=True)
class Choice:
    index: dict[str, int]
    notes: list[str]
    names: Sequence[str]
    numeric: Sequence[int]

    def dataset(
        self,
        columns: dict[str, Floats],
        kind: str,
        notes: Sequence[str] = (),
        stated: Mapping[int, Stated] | None = None,
        **more: Any,
    ) -> Dataset:
        """The chosen columns with all that their names say. The reader's own `notes` come first.

        `stated` has the units that the file gives apart from the names, by column. They outrank a name's.
        """
        dataset = Dataset(columns, kind, notes=[*notes, *self.notes], **more)
        for role, i in self.index.items():
            dataset.numbers[role] = i + 1
            describe(dataset, role, self.names[i], (stated or {}).get(i))
        dataset.unused = [
            self.names[i] for i in self.numeric if self.names[i] and i not in self.index.values()
        ]
        x, y = dataset.names.get("x", ""), dataset.names.get("y", "")
        if plays(x, "y") and plays(y, "x"):
            dataset.notes.append(f"x is '{x}' and y is '{y}', which looks swapped: x runs east and y north.")
        return dataset


def describe(dataset: Dataset, role: str, name: str, stated: Stated | None) -> None:
    """Record a column's name and unit."""
    if name:
        dataset.names[role] = name
    if unit := stated or unit_in_name(name, role):
        dataset.units[role] = unit
    if stated and (named := units.parse(units.split_name(name)[1])):
        own = units.parse(stated.text)
        if own and own.dimension == named.dimension and not own.equals(named):
            dataset.warnings.append(
                f"The name '{name}' says {named.name}, but {stated.source} says {own.name} and outranks it."
            )


def unit_in_name(name: str, role: str) -> Stated | None:
    bare, text = units.split_name(name)
    is_place = role in COORDINATES
    if is_place and stem(name) in LONGITUDE | LATITUDE and not units.parse(text):
        text = f"degree{found[1]}" if (found := re.search(r"[(\[]([WS])", name)) else "degree"
    elif role == "value" and re.search(r"[ _]\d+$", bare) and text in ("m", "km"):
        text = ""  # the height in bouguer_up_5_km
    elif not text:
        # A column called 'km', or x_m_utm and 'x (100 m)', shows a unit only if one of that kind is expected.
        expected = units.ACCELERATION if role in ("value", "sigma") else units.LENGTH
        parts = [name, *re.findall(r"[(\[]([^)\]]*)", name), *re.split(r"[_ ]", bare)[1:-1]]
        text = next(
            (part for part in parts if (unit := units.parse(part)) and unit.dimension == expected), ""
        )
        if not text and (found := re.search(r"\w [(\[]([sg]|[GE])[)\]]$", name)):
            text = "" if is_place and found[1] == "E" else found[1]  # seconds, g or Eötvös, but not east
    return Stated(text, f"the name '{name[:60]}'") if text else None


def fold(name: str) -> str:
    """A name without what people do not count as part of it: case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(maxsize=4096)
def _unitless(name: str) -> str:
    """A folded name without its unit, so that 'Distance (m)' and 'distance_m' are both 'distance'."""
    return fold(_OTHER_SUFFIX.sub("", units.split_name(name)[0]))


@lru_cache(maxsize=4096)
def stem(name: str) -> str:
    """Also without its datum: 'lonWGS84' and 'WGS84_LonD' are 'lon', 'zWGS84' and 'NGVD29' are 'height'."""
    whole = _unitless(name)
    rest = re.sub(r"(?:(?<=lon)|(?<=long)|(?<=lat))d$", "", _FRAME.sub("", whole))
    if rest == "z" and _FRAME.search(fold(name)):
        return "height"
    if rest in ("", "ht", "hgt") and re.search(_OF_HEIGHTS, whole):
        return "height"
    rest = {"e": "easting", "n": "northing"}.get(rest, rest) if rest != whole else rest
    return rest if rest in _PLAIN else whole


def may_be_height(name: str) -> bool:
    """Also of names that leave doubt, such as z, topo and station_elev."""
    is_other = re.search(
        r"instr|tripod|antenna|meter_|err|sig|std|corr|acc|diff|geoid_?h|undul", name.lower()
    )
    is_like = re.search(r"height|hgt|elev|altit|h(?:ö|oe)he|topo", fold(name))
    return plays(name, "height") or stem(name) in ("z", "dem", "rl", "cota") or bool(is_like and not is_other)


def datum_in(name: str) -> str | None:
    return found[0] if (found := _DATUM.search(fold(name))) else None


def zone_in(name: str) -> str | None:
    """A UTM zone with its hemisphere, such as 11N."""
    found = re.search(r"(?i)(?:utm|zone)[\W_]*z?(\d\d?)[ _]?([ns])(?![a-z])", name)
    return f"{int(found[1])}{found[2].upper()}" if found else None


def is_plain(name: str) -> bool:
    return stem(name) in _PLAIN


def plays(name: str, role: str) -> bool:
    return stem(name) == role or stem(name) in _SYNONYMS[role]


def other_axis(name: str, others: Sequence[str]) -> str | None:
    """The name that makes a pair of map coordinates with `name`, as 'northing_m' does with 'easting_m'."""
    roles = [other for own, other in ("xy", "yx") if plays(name, own)]
    angles = LONGITUDE | LATITUDE
    alike = [other for other in others if (stem(other) in angles) == (stem(name) in angles)]
    return next((other for role in roles for other in alike if plays(other, role)), None)


def _spelled_alike(name: str, names: Sequence[str]) -> list[int]:
    """The columns that go by `name`, under the strictest spelling that finds any."""
    spellings = (str.strip, str.strip), (str.casefold, str.casefold), (fold, fold), (fold, _unitless)
    for ours, theirs in (*spellings, (fold, stem)):
        if (key := ours(name)) and (found := [i for i, other in enumerate(names) if theirs(other) == key]):
            return found
    same = next((group for group in (LONGITUDE, LATITUDE) if fold(name) in group), set())
    return [i for i, other in enumerate(names) if stem(other) in same]


def matches(name: str, names: Sequence[str]) -> list[int]:
    """The columns that go by `name`. Primes tell names apart, and a minus sign does where it must."""
    count = primes(name)
    alike = [other if primes(other) == count else "" for other in names]
    found = _spelled_alike(name, alike) or _spelled_alike(name, [_ANY_UNIT.sub("", other) for other in alike])
    found = found if found or count else _spelled_alike(name, names)
    return [i for i in found if has_minus(names[i]) == has_minus(name)] or found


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
        likely = (
            [i for i in free if spelling(names[i]) in words]
            for spelling in (_unitless, stem)
            for words in ({role}, synonyms)
        )
        named = next(filter(None, likely), [])
        if len(named) > 1 and role == "x" and "y" not in wanted:  # a distance, beside map coordinates
            named = [i for i in named if stem(names[i]) in _ALONG]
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
            raise UnclearColumns(
                f"{problem} {' and '.join(rest)}. {listing(names)} Set {keys} to a column's name or number."
            ).among(rest, [names[i] if names[i] and names.count(names[i]) == 1 else i + 1 for i in free])
        index.update(zip(rest, free, strict=True))
        taken = ", ".join(f"{label(names, index[role])} as {role}" for role in rest)
        notes.append(f"Took {taken}, by position.")

    return Choice({role: index[role] for role in wanted}, notes, names, numeric)


def texts(dataset: Dataset, role: str, column: str | int) -> list[str]:
    """A column's cells as they are written, one for each row."""
    if dataset.row is None or dataset.lines is None:
        raise InputError(f"this {dataset.format} has no columns of text (data.{role}).")
    index = find(role, column, dataset.header)
    rows = {line: dataset.row(line) for line in set(dataset.lines.tolist())}
    return ["".join(rows[line][index : index + 1]).strip() for line in dataset.lines.tolist()]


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
