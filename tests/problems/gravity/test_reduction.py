import numpy as np
import pytest

import regtr
from regtr.errors import InputError

pytest.importorskip("boule")

SLAB = 0.11196876  # mGal for a metre of 2670 kg/m³
EAST, NORTH = np.meshgrid(np.arange(0, 12.1, 0.2), np.arange(0, 10.1, 0.2))
HILL = np.exp(-((EAST - 6) ** 2 + (NORTH - 5) ** 2) / 3)


def normal(latitude, metres):
    """Somigliana's formula for WGS84, and its series in height (NIMA TR8350.2, 4-1 and 4-3)."""
    square, a, f = np.sin(np.radians(latitude)) ** 2, 6378137, 1 / 298.257223563
    level = 978032.53359 * (1 + 0.00193185265241 * square) / np.sqrt(1 - 0.00669437999013 * square)
    return level * (1 - 2 / a * (1 + f + 0.00344978650684 - 2 * f * square) * metres + 3 * (metres / a) ** 2)


def survey(data, kind="gravity_surface", **keys):
    return {"type": kind, "data": data, "density_contrast": 400, "reference_follows_ground": True, **keys}


def anomaly(problem):
    return problem.observations.main.values


@pytest.fixture
def observed(table):
    lon, lat, metres = np.random.default_rng(0).uniform((35, 31, -400), (35.3, 31.3, 1800), (30, 3)).T
    value = normal(lat, metres) + SLAB * metres + 7
    return table("observed.csv", x=lon, y=lat, height=metres, value=value) | {"unit": "degree"}


@pytest.fixture
def on_hill(table, attraction):
    """Stations a metre above a hill on a plateau, whose free-air anomaly is the model's attraction."""

    def make(plateau=0.0, relief=1.0, water=0):
        ground = plateau + relief * HILL
        at = np.random.default_rng(0).choice(np.flatnonzero(HILL > 0.02), 25, replace=False)
        x, y, height = EAST.flat[at] + 0.03, NORTH.flat[at] - 0.04, np.maximum(ground.flat[at], 0) + 0.001
        value = attraction((x, y, height), EAST, NORTH, 0.2, -ground, 0, 2670 - water * (ground < 0))
        reduce = {"from": "free_air", "terrain": table("dem.csv", x=EAST, y=NORTH, value=1000 * ground)}
        return survey(table("stations.csv", x=x, y=y, height=height, value=value), reduce=reduce)

    return make


@pytest.mark.parametrize("kind", ["gravity_surface", "gravity_profile"])
def test_normal_gravity_and_a_slab_are_removed(observed, built, kind):
    problem, _ = built(survey(observed, kind, reduce={"density": 2670}))
    np.testing.assert_allclose(anomaly(problem), 7, atol=0.03)
    read = np.loadtxt(observed["file"], delimiter=",", skiprows=1)[:, 3]
    np.testing.assert_array_equal(np.sort(problem.arrays["observed"]), np.sort(read))


def test_absolute_gravity_needs_reduce_and_an_anomaly_refuses_it(observed, valley, built):
    with pytest.raises(InputError, match=r"absolute gravity.*`reduce"):
        built(survey(observed))
    with pytest.raises(InputError, match="from: free_air"):
        built(valley | {"reduce": {}})
    with pytest.raises(InputError, match="observed gravity and no anomaly"):
        built(survey(observed, reduce={"from": "free_air"}))
    with pytest.raises(InputError, match="kg/m³"):
        built(survey(observed, reduce={"density": 2.67}))
    del observed["height"]
    with pytest.raises(InputError, match=r"data\.height"):
        built(survey(observed, reduce={}, reference_follows_ground=False))


def test_without_latitudes_a_regional_field_takes_up_the_northward_rise(table, built):
    x, y, km = np.random.default_rng(0).uniform((0, 0, 1), (9, 9, 2), (30, 3)).T
    data = table("local.csv", x=x, y=y, height=km, value=normal(-33 + y / 110.9, 1e3 * km) + SLAB * 1e3 * km)
    with pytest.raises(InputError, match=r"data\.crs"):
        built(survey(data, reduce={}))
    np.testing.assert_allclose(anomaly(built(survey(data, reduce={}, regional="plane"))[0]), 0, atol=0.01)


@pytest.mark.parametrize("keys", [{}, {"plateau": -0.4, "water": 1030}])
def test_a_terrain_model_takes_the_slabs_place(on_hill, built, keys):
    problem, _ = built(on_hill(**keys))
    np.testing.assert_allclose(anomaly(problem), 0, atol=0.02)
    assert problem.arrays["bouguer_correction"].max() > 20


def test_a_model_in_degrees_serves_stations_in_a_projection(on_hill, table, built):
    to_utm = pytest.importorskip("pyproj").Transformer.from_crs(4326, 32611, always_xy=True).transform
    config, (east, north) = on_hill(relief=0.3), (494, 4380)
    x, y, height, value = np.loadtxt(config["data"]["file"], delimiter=",", skiprows=1).T
    config["data"] = table("utm.csv", x=x + east, y=y + north, height=height, value=value)
    config["data"] |= {"crs": "EPSG:32611", "unit": "km"}
    config["reduce"] |= {"terrain": table("km.csv", x=EAST + east, y=NORTH + north, value=300 * HILL)}
    config["reduce"]["keep_slab"] = True
    expected = anomaly(built(config)[0])
    lon, lat = np.meshgrid(np.linspace(-117.07, -116.93, 90), np.linspace(39.57, 39.66, 80))
    x, y = np.array(to_utm(lon, lat)) / 1000
    hill = 300 * np.exp(-((x - east - 6) ** 2 + (y - north - 5) ** 2) / 3)
    config["reduce"]["terrain"] = table("degrees.csv", x=lon, y=lat, value=hill) | {"crs": "EPSG:4326"}
    np.testing.assert_allclose(anomaly(built(config)[0]), expected, atol=0.15)
    assert np.ptp(expected) > 0.5


def test_a_kept_slab_hides_the_models_edge_and_its_error(on_hill, table, built):
    config = on_hill(plateau=1.5, relief=0.0)
    x, y, km = np.random.default_rng(0).uniform((1, 1, 1.49), (11, 9, 1.51), (30, 3)).T
    config["data"] = table("plain.csv", x=x, y=y, height=km, value=SLAB * 1e3 * km)
    warnings = " ".join(built(config)[1].warnings)
    assert "inside their cells" in warnings and "ends at a height of about 1,500 m" in warnings
    config["reduce"]["keep_slab"] = True
    problem, context = built(config)
    np.testing.assert_allclose(anomaly(problem), 0, atol=1e-4)
    assert not any("dem.csv" in text for text in context.warnings)


def test_the_terrain_correction_on_a_cones_top(table, built):
    # A cone of slope θ and height h attracts its top with 2πGρh(1 − sin θ).
    x, y = np.meshgrid(*[np.linspace(-3, 3, 301)] * 2)
    terrain = table("cone.csv", x=x, y=y, value=np.maximum(500 - 200 * np.hypot(x, y), 0))
    data = table("top.csv", x=[0, 2.6, 0], y=[0, 0, 2.7], height=[0.5, 0, 0], value=[0, 0, 0])
    problem, _ = built(survey(data, reduce={"from": "free_air", "terrain": terrain, "keep_slab": True}))
    # Beyond the model the ground counts as level with the station: h²/2r of slab, 1/r being 0.9/3 km.
    expected = SLAB * (500 * (1 - np.sin(np.arctan(0.2))) + 500**2 / 2 * 0.9 / 3000)
    assert np.nanmax(problem.arrays["bouguer_correction"]) == pytest.approx(expected, abs=0.1)


def test_a_profile_takes_a_section_of_terrain(table, built):
    x = np.arange(-2000, 2000.1, 10)
    reduce = {"from": "free_air", "terrain": table("section.csv", x=x, value=300 + 0 * x)}
    data = table("line.csv", x=[0, 1, 2], height=[0.3, 0.35, 0.4], value=[SLAB * 300] * 3)
    np.testing.assert_allclose(
        anomaly(built(survey(data, "gravity_profile", reduce=reduce))[0]), 0, atol=0.01
    )


@pytest.mark.parametrize(
    ("x", "value", "message"),
    [
        (EAST + 6, HILL, r"does not cover the stations: \d+ of 25 lie beyond it.*x 5.9 to 18.1"),
        (EAST, np.where(HILL > 0.3, np.nan, HILL), "on its blank cells"),
        (EAST, 3.28 * (1 + HILL), "deep inside"),
        (EAST + HILL / 7, HILL, "regular grid"),
    ],
)
def test_a_terrain_model_that_cannot_serve_says_why(on_hill, table, built, x, value, message):
    config = on_hill()
    config["reduce"]["terrain"] = table("other.csv", x=x, y=NORTH, value=1000 * value)
    with pytest.raises(InputError, match=message):
        built(config)


def test_a_result_keeps_its_terrain_and_runs_again(on_hill, tmp_path):
    config = on_hill()
    config["reduce"] |= {"terrain": config["reduce"]["terrain"]["file"], "density": 2900}
    config |= {"grid": {"nx": 4}, "noise": {"sigma": 2}}
    first = regtr.run({"problem": config, "method": {"max_iterations": 0}}, out=tmp_path / "out")
    (tmp_path / "dem.csv").unlink()
    arrays = regtr.run(first.folder / "config.yaml").arrays
    np.testing.assert_allclose(arrays["observed"] - arrays["bouguer_correction"], first.arrays["data"])


def test_patua_gives_the_contractors_bouguer_anomaly(built, public_data):
    file = str(public_data / "patua_stations_raw.csv")
    data = {"file": file, "x": "WGS84_LonD", "y": "WGS84_LatD", "height": "NGVD29", "unit": "degree"}
    ours = anomaly(built(survey(data | {"value": "Obs_grav"}, reduce={}))[0])
    misses = ours - anomaly(built(survey(data | {"value": "SBA_267"}))[0])
    assert np.abs(misses - misses.mean()).max() < 0.05
