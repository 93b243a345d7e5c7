import math

import pytest

from regtr.core import units

# In km, degrees, mGal and kg/m³, from the units' definitions.
SPELLINGS = {
    (units.LENGTH, 1e-3): ["m", "Metres", "meter", "m a.s.l.", "м"],
    (units.LENGTH, 1.0): ["km", "kilometers", "1000 m", "10^3 m"],
    (units.LENGTH, 12 * 2.54e-5): ["ft", "Feet", "international_foot", "0.3048 m"],
    (units.LENGTH, 12 / 39.37 / 1000): ["US_survey_foot", "ftUS", "us-ft", "Foot_US", "US survey feet"],
    (units.ANGLE, 1.0): ["degrees_east", "degreeN", "deg.", "°E", "decimal degrees", "DD"],
    (units.ANGLE, -1.0): ["°W", "degrees_south"],
    (units.ANGLE, 180 / math.pi): ["radians"],
    (units.ACCELERATION, 1.0): ["mGal", "milligals", "мГал", "1e-5 m/s2", "10⁻⁵ m·s⁻²", "10**-5 m s**-2"],
    (units.ACCELERATION, 1e-3): ["µGal", "μGal", "ugal", "microGal", "1e-8 m s-2"],
    (units.ACCELERATION, 0.1): ["gu", "g.u.", "gravity units", "um s-2", "µm/s²", "0.1 mGal", "um/s/s"],
    (units.ACCELERATION, 1e-4): ["nm/s2", "nm s^-2"],
    (units.ACCELERATION, 1e3): ["Gal", "cm/s2"],
    (units.ACCELERATION, 1e5): ["m/s^2", "ms-2", "m.s-2", "m_s2", "metres per second squared", "N/kg"],
    (units.DENSITY, 1e3): ["g/cm³", "g/cc", "t/m3", "g cm-3"],
    (units.DENSITY, 1.0): ["kg m-3", "kg/m^3", "kg_m3"],
}


@pytest.mark.parametrize(("dimension", "factor"), SPELLINGS)
def test_spellings(dimension, factor):
    for text in SPELLINGS[dimension, factor]:
        unit = units.parse(text)
        assert (text, unit.dimension, unit.factor) == (text, dimension, pytest.approx(factor, rel=1e-12))
        assert units.parse(unit.name) == unit


@pytest.mark.parametrize("text", ["furlong", "nm", "m/s", "0 m", "", "g", "1e999 m"])
def test_what_is_no_known_unit(text):
    assert units.parse(text) is None


@pytest.mark.parametrize(
    ("name", "stem", "unit"),
    [
        *((name, "distance", "m") for name in ("distance_m", "distance/m", "distance [m]", "distance in m")),
        ("well_d_m", "well_d", "m"),
        ("Distance（m）", "Distance", "m"),
        ("bouguermGal", "bouguer", "mGal"),
        ("bouguerMicroGal", "bouguer", "uGal"),
        ("distanceKm", "distance", "km"),
        ("Distance..m.", "Distance", "m"),
        ("anomaly_m_s2", "anomaly", "m/s2"),
        ("anomaly (m/s2)", "anomaly", "m/s2"),
        ("anomaly (10^-5 m/s^2)", "anomaly", "1e-05 m/s2"),
        ("bouguer_2.67_mgal", "bouguer_2.67", "mGal"),
        ("Bouguer (2.67 g/cc) [mGal]", "Bouguer", "mGal"),
        ("Easting (m, UTM 11N)", "Easting", "m"),
        ("Elevation (ft above sea level)", "Elevation", "ft"),
        ("elev_m_asl", "elev", "m"),
        ("x_us_ft", "x", "US survey ft"),
        ("Distance (furlongs)", "Distance", "furlongs"),
        *((name, "Bouguer", "") for name in ("Bouguer (2.67)", "Bouguer (2.67 g/cc)", "Bouguer (final)")),
        ("Gravity (upward continued 5 km)", "Gravity", ""),
        ("Easting (UTM)", "Easting", ""),
        ("g(x)", "g", ""),
        *((name, name, "") for name in ("bouguer_up_5km", "utm", "free_air", "gravity_s", "UTM", "mGal")),
    ],
)
def test_units_in_names(name, stem, unit):
    found, text = units.split_name(name)
    assert (found, parsed.name if (parsed := units.parse(text)) else text) == (stem, unit)


def test_mega_is_not_milli():
    factors = [
        units.parse(units.split_name(name)[1]).factor for name in ("x (Mm)", "x_MM", "depthMm", "Mg (Mg/m3)")
    ]
    assert factors == [1e3, 1e-6, 1e-6, 1e3]
