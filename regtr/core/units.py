"""Units as people and programs spell them, and where a name states one.

A general library of units would read mGal as a thousandth of a gallon and would not know the gravity unit,
`degrees_east` or `US_survey_foot`. Three dimensions take a short table.
"""

import math
import re
import unicodedata
from dataclasses import dataclass

LENGTH, ANGLE, ACCELERATION, DENSITY = "a length", "an angle", "an acceleration", "a density"


@dataclass(frozen=True)
class Unit:
    name: str
    """One spelling, which `parse` reads back."""
    dimension: str
    factor: float
    """In km, degrees, mGal or kg/m³."""

    def equals(self, other: "Unit") -> bool:
        return self.dimension == other.dimension and math.isclose(self.factor, other.factor, rel_tol=1e-9)


@dataclass(frozen=True)
class Stated:
    """What a file says of a column's unit. `text` may be no unit that `parse` knows."""

    text: str
    source: str
    """Where it says so, as in "the row of units"."""


_USUAL = {LENGTH: "km, m, ft", ANGLE: "degree", ACCELERATION: "mGal, uGal, gu, m/s2", DENSITY: "kg/m3, g/cm3"}
_METRE = "(?:met(?:er|re|ro)s?|mtrs?|mètres?)"
_FOOT = "(?:ft|foot|feet)"
_DEGREE = "(?:deg(?:ree)?s?|°)"
# Each unit's name, its factor, and a pattern of its other spellings without case, spaces and punctuation.
_TABLE = {
    LENGTH: (
        ("megametre", 1e3, f"mega{_METRE}"),
        ("km", 1.0, f"kms|kilo{_METRE}|км"),
        ("m", 1e-3, f"{_METRE}|м|ma(?:m?sl|od)|mbs?[sg]l|müm|mnn"),
        ("dm", 1e-4, f"deci{_METRE}"),
        ("cm", 1e-5, f"centi{_METRE}"),
        ("mm", 1e-6, f"milli{_METRE}"),
        ("um", 1e-9, f"micro{_METRE}"),
        ("ft", 3.048e-4, f"(?:intl?|international)?{_FOOT}|{_FOOT}(?:intl?|international|a?m?sl)"),
        ("US survey ft", 1.2 / 3937, f"(?:us|ussurvey|survey){_FOOT}|{_FOOT}(?:us|ussurvey|survey)|u?sft"),
        ("kft", 0.3048, f"kilo{_FOOT}"),
        ("inch", 2.54e-5, "inches"),
        ("yd", 9.144e-4, "yds|yards?"),
        ("mi", 1.609344, "(?:statute)?miles?"),
        ("nmi", 1.852, "nauticalmiles?"),
    ),
    ANGLE: (
        ("degree", 1.0, f"(?:dec(?:imal)?|arc)?{_DEGREE}(?:e|n|east|north|dec(?:imal)?)?|dd|град"),
        ("degrees west", -1.0, f"{_DEGREE}w(?:est)?"),
        ("degrees south", -1.0, f"{_DEGREE}s(?:outh)?"),
        ("arcmin", 1 / 60, "arcmin(?:ute)?s?"),
        ("arcsec", 1 / 3600, "arcsec(?:ond)?s?"),
        ("rad", 180 / math.pi, "radians?"),
        ("gon", 0.9, "gons|gradians?"),
    ),
    ACCELERATION: (
        ("mGal", 1.0, "m(?:ill?i)?gall?s?|mgl|мгал"),
        ("uGal", 1e-3, "(?:u|mi[ck]ro)gall?s?|мкгал"),
        ("nGal", 1e-6, "n(?:ano)?gals?"),
        ("Gal", 1e3, "gals|galileos?"),
        ("gu", 0.1, "grav(?:ity)?units?"),
        ("m/s2", 1e5, "n/kg"),
    ),
    DENSITY: (
        ("kg/m3", 1.0, r"kg(?:/m3|m-?3)"),
        ("g/cm3", 1e3, r"(?:g|gr|gm)(?:/?c(?:c|m3)|cm-3)|(?:t|mg)(?:/m3|m-?3)"),
    ),
    # These are known only so that a column which holds them is refused.
    "a gravity gradient": (("eotvos", math.nan, "eötvös|s-2|1/s2|m?gal/k?m"),),
    "a magnetic field": (("nT", math.nan, "(?:nano)?teslas?"),),
    "a potential": (("m2/s2", math.nan, "m2s-?2"),),
    "a time": (("ms", math.nan, "m?secs?|(?:milli)?seconds?"),),
    "a percentage": (("%", math.nan, "percent|pct"),),
}
_PER_SECOND_SQUARED = re.compile(
    r"(.+?)(?:(?:/|per)?(?:s|sec|seconds?)(?:-?2|squared)|(?:/|per)(s|sec|second)(?:/|per)\2|persquaresecond)"
)
_MULTIPLE = re.compile(
    r"[x×*]?\s*(?:10\s*(?:\^|\*\*|(?=-))\(?([+-]?\d{1,2})\)?|(\d*\.?\d+(?:e[+-]?\d{1,2})?))(.+)"
)
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+")
_PLACEHOLDER = re.compile(
    r"[^\w%°]*|[1xyz]|none|n/?a|unknown|undefined|unspecified|units?:?|user_[xyz]_unit", re.IGNORECASE
)

_BRACKETS = re.compile(r"[(\[{]([^(\[{]*?)(?:[)\]}]|$)")
_WORD_START = re.compile(
    r"(?<=[\s_,/.:-])(?=\S)|(?<=[a-z])(?=[A-Z°])(?!Gal)|(?<=\w)(?=(?:[muµμ]|milli|micro)Gal)"
)
_WIDE_SIGNS = str.maketrans("（）［］＿／", "()[]_/")
# 'mGal x 10' may mean tens of mGal or tenths, so it is no known unit.
_SCALED = re.compile(r"(?:gal|\bk?m|ft)\s*(?:[x×/]|\*(?!\*))\s*10", re.IGNORECASE)
_SUFFIX_CHARACTERS = 30
_DATUM = re.compile(
    r"[\s_,-]+(?:a?m?sl|ahd|agl|bg[ls]|bsl|tvd(?:ss)?|(?:wgs|nad|navd|grs)_?\d\d)$", re.IGNORECASE
)
# What stands in brackets after a name to describe the column, and is no unit: a figure, several words, a
# single letter, an abbreviation in capitals, a participle, or one of the words that geophysicists put there.
_REMARK = re.compile(
    r"[^/]*\d[^/]*|.*\d\s*k?g/.*|[^/]*\w[\s,-]+\w[^/]*|\W*\w?\W*|[A-Z.]{2,}|(?i:\w{3,}ed|raw|final|new|old|total|complete"
    r"|simple|residual|regional|local|bouguer|isostatic|absolute|relative|mean|average|obs|calc|corr|model"
    r"|east(?:ing)?|north(?:ing)?|lon(?:g|gitude)?|lat(?:itude)?|up|down|ground|grid|utm|a?m?sl|gps|geoid"
    r"|ellipsoid(?:al)?|orthometric|vertical|horizontal|decimal|profile|line|station|anomaly|gravity"
    r"|g[zo]|dg|synthetic|noisy|true|data|value|error|sigma|std|depth|height|distance|approx|optional)\.?"
)


def parse(text: str) -> Unit | None:
    """The unit that `text` spells, also a multiple of one such as 1e-5 m/s²."""
    text = _SUPERSCRIPT.sub(r"^\g<0>", text[:100].strip())
    if text == "Mm":  # the one unit that only its case tells from another
        text = "megametre"
    text = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("−", "-")
    if unit := _simple(text):
        return unit
    if (found := _MULTIPLE.fullmatch(text)) and (unit := _simple(found[3].lstrip(" *×x"))):
        multiple = float(found[2] or f"1e{found[1]}")
        if multiple > 0:
            return Unit(f"{multiple:.15g} {unit.name}", unit.dimension, multiple * unit.factor)
    return None


def _simple(text: str) -> Unit | None:
    if re.fullmatch(r"[a-z][\s_-]+[a-z]", text):
        return None  # the end of well_d_m is no decimetre
    text = re.sub(r"[\s_.*^·⋅(){}\[\]]|-(?!\d)", "", text)
    for dimension, units in _TABLE.items():
        for name, factor, spellings in units:
            if text == name.casefold().replace(" ", "") or re.fullmatch(spellings, text):
                return Unit(name, dimension, factor)
    if found := _PER_SECOND_SQUARED.fullmatch(text):
        # Alone, nm may as well be a nautical mile.
        length = (
            Unit("nm", LENGTH, 1e-12) if re.fullmatch(f"nm|nano{_METRE}", found[1]) else _simple(found[1])
        )
        if length and length.dimension == LENGTH:
            return Unit(f"{length.name}/s2", ACCELERATION, float(f"{length.factor * 1e8:.15g}"))
    return None


def examples(*dimensions: str) -> str:
    return ", ".join(_USUAL[dimension] for dimension in dimensions)


def is_placeholder(text: str) -> bool:
    """Whether this is what a program writes when it has been told no unit."""
    return bool(_PLACEHOLDER.fullmatch(text))


def within(text: str) -> str:
    """The unit in a phrase such as 'm, UTM 11N', 'in mGal' or 'm above sea level'; else "".

    A quantity is none: the 2.67 g/cc or the 5 km that a column was reduced with or continued to.
    """
    for part in (text, *re.split(r"[,;]", text)[:5]):
        words = part.split()[:8]
        spans = [words[:count] for count in range(len(words), 0, -1)]
        if len(words) > 1 and not re.search(r"\d", words[-2]) and words[-2].lower() != "per":
            spans.append(words[-1:])
        for span in map(" ".join, spans):
            if parse(span) and not _is_quantity(span):
                return span
    return ""


def _is_quantity(text: str) -> bool:
    return text[0].isdigit() and not re.match(r"1e-|10\s*[\^*⁻-]|0\.0*1\s*[a-zµμ]*gal", text, re.IGNORECASE)


def split_name(name: str) -> tuple[str, str]:
    """A name without its unit and remarks, and the unit's text or "".

    'Distance (m)', 'distance_m', 'distance/m', 'distanceM' and 'distance in m' all give 'distance' and 'm'.
    Brackets may hold a unit that is unknown. After a name's last word only a known one is recognized.
    """
    name = unicodedata.normalize("NFC", name[:200]).translate(_WIDE_SIGNS).strip()
    if not _BRACKETS.search(name) and parse(name):
        return name, ""  # and not the s2 of m/s2
    brackets = [text.strip() for text in _BRACKETS.findall(name)]
    bare = re.split(r"[(\[{]", name)[0].rstrip(" _,/.:-") if brackets else name
    if scaled := next((text for text in brackets if _SCALED.search(text)), ""):
        return bare, scaled
    if known := next(filter(None, map(within, brackets)), ""):
        return bare, known
    short = _DATUM.sub("", bare)
    for start in (found.start() for found in _WORD_START.finditer(short)):
        text = short[start:]
        if text == "Mm" and short[start - 1].isalpha():
            text = "mm"  # the capital of depthMm only starts a word
        if len(text) <= _SUFFIX_CHARACTERS and not _is_quantity(text) and parse(text):
            return re.sub(r"[\s_]in$", "", short[:start].rstrip(" _,/.:-")), text.strip("_.")
    return bare, next((text for text in brackets if not _REMARK.fullmatch(text)), "")
