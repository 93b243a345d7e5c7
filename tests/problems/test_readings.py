"""One survey, however its file states it, and what a file means besides its numbers."""

import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import regtr
from regtr.formats import write_geotiff, write_grid

X, Y = 500 + np.arange(6.0), 4000 + 1.5 * np.arange(5)
EAST, NORTH = np.meshgrid(X, Y)
ANOMALY = -4 * np.exp(-((EAST - 502.4) ** 2 + (NORTH - 4003) ** 2) / 6)
SIGMA = 0.1 + 0.01 * (EAST - 500)
SURFACE = {"type": "gravity_surface", "density_contrast": 400, "reference_depth": 1, "noise": {"sigma": 0.1}}
PROFILE = SURFACE | {"type": "gravity_profile"}
# How many of each make a km, or a mGal.
LENGTHS = {"km": 1, "m": 1e3, "Metres": 1e3, "ft": 1e3 / 0.3048, "US_survey_foot": 3937 / 1.2, "cm": 1e5}
VALUES = {"mGal": 1, "µGal": 1e3, "microgal": 1e3, "gu": 10, "um s-2": 10, "m/s²": 1e-5, "nm/s2": 1e4}


def table(columns, under=""):
    text = io.StringIO()
    values = np.column_stack([np.ravel(column) for column in columns.values()])
    np.savetxt(text, values, delimiter=",", header=",".join(columns) + under, comments="")
    return text.getvalue()


@pytest.fixture
def solve(tmp_path, monkeypatch):
    monkeypatch.setattr("regtr.report.render_run", lambda result: None)

    def solve(content, problem=SURFACE, data=None, wells=None, out=None):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        problem = problem | {"data": {"file": str(tmp_path / "data"), **(data or {})}}
        if wells:
            (tmp_path / "wells").write_text(wells)
            problem["known_depths"] = {"file": str(tmp_path / "wells"), **problem.get("known_depths", {})}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            method = {"solver": "levenberg_marquardt", "stop": "iterations", "max_iterations": 2}
            return regtr.run({"problem": problem, "method": method}, out=out)

    return solve


def warned(result, words):
    return any(words in text for text in result.summary["warnings"])


def written(form, lengths, value):
    """The survey's bytes, and what its config has to add."""
    across, along = lengths if form not in ("config", "gxf") else lengths[:1] * 2
    x, y, g = X * LENGTHS[across], Y * LENGTHS[along], ANOMALY * VALUES[value]
    columns, said, file = (*np.meshgrid(x, y), g), (across, along, value), io.BytesIO()
    if "{}" in form:
        names = [form.format(*pair) for pair in zip(("Easting", "Northing", "Bouguer"), said, strict=True)]
        return table(dict(zip(names, columns, strict=True))), {}
    plain = dict(zip("xyg", columns, strict=True))
    if form == "row":
        return table(plain, "\n" + ",".join(said)), {}
    if form == "config":
        return table(plain), {"unit": across, "value_unit": value}
    if form == "gxf":
        header = {"POINTS": 6, "ROWS": 5, "XORIGIN": x[0], "YORIGIN": y[0], "PTSEPARATION": x[1] - x[0]}
        header |= {"RWSEPARATION": y[1] - y[0], "UNIT_LENGTH": across, "TRANSFORM": f'1, 0, "{value}"'}
        text = "".join(f"#{key}\n{entry}\n" for key, entry in header.items())
        return text + "#GRID\n" + "".join(f"{number}\n" for number in g.flat), {}
    if form == "npz":
        np.savez(file, **{f"x_{across}": x, f"y_{along}": y, f"g [{value}]": g})
    elif form == "netcdf":
        write_grid(file, x, y, {"g": g}, {key: {"units": u} for key, u in zip("xyg", said, strict=True)}, "")
    else:
        write_geotiff(file, X / 0.3048e-3, Y / 0.3048e-3, {"g": g}, value, "EPSG:2222")
    return file.getvalue(), {}


@pytest.mark.parametrize(
    "form", ["{} ({})", "{}_{}", "{}/{}", "row", "config", "npz", "netcdf", "gxf", "tiff"]
)
def test_one_survey_in_many_units_and_formats(solve, form):
    if form in ("gxf", "tiff"):
        pytest.importorskip("rasterio")
    expected = solve(table({"x": EAST, "y": NORTH, "g": ANOMALY}))
    assert np.ptp(expected.x) > 0.05

    @settings(max_examples=7, derandomize=True, deadline=None)
    @given(st.tuples(*[st.sampled_from(list(LENGTHS))] * 2), st.sampled_from(list(VALUES)))
    def check(lengths, value):
        content, keys = written(form, lengths, value)
        result = solve(content, data=keys)
        assert_allclose(result.x, expected.x, rtol=0, atol=1e-6)
        assert_allclose(result.arrays["y"], Y, rtol=0, atol=1e-6)
        assert result.summary["warnings"] == expected.summary["warnings"]

    check()


def test_errors_heights_and_wells_have_units_of_their_own(solve):
    x, g, sigma, height = X - 500, ANOMALY[2], SIGMA[2], 0.3048 * np.linspace(0.1, 0.2, 6)
    keys = {"sigma": "sigma", "height": "height"}
    problem = PROFILE | {"noise": None}
    expected = solve(table({"x": x, "g": g, "sigma": sigma, "height": height}), problem, keys, "2 1.524\n")
    columns = {"x_m": 1e3 * x, "g_gu": 10 * g, "sigma_ugal": 1e3 * sigma, "height_ft": height / 0.3048e-3}
    for wells in ("x_km,depth_ft\n2,5000\n", "x,elevation\n2000,-1524\n", "id,x,elev_km\n7,2000,-1.524\n"):
        result = solve(table(columns), problem, keys, wells)
        assert_allclose(result.x, expected.x, atol=1e-9)
        assert result.summary["known_depth_mean"] == pytest.approx(expected.summary["known_depth_mean"])
    assert "height in ft, from the name 'height_ft'" in " ".join(result.summary["notes"])


def test_the_config_outranks_the_file_with_a_warning(solve):
    expected = solve(table({"x": X, "g": ANOMALY[2], "sd": SIGMA[2]}), PROFILE, {"sigma": 3})
    columns = {"x (furlongs)": X, "g_ugal": ANOMALY[2], "sd_ugal": SIGMA[2]}
    result = solve(table(columns), PROFILE, {"unit": "km", "value_unit": "mGal", "sigma": 3})
    assert_allclose(result.x, expected.x)
    assert warned(result, "'furlongs'") and warned(result, "looks to be in uGal")


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("x (furlongs),g", "'furlongs', which is no known unit.*data.unit"),
        ("x,geoid_m", "a length, not an acceleration"),
        ("x,g\nkm,nT", "line 2.*magnetic"),
        ("x,g (mGal x 10)", "no known unit"),
        ("x,g (E)", "no known unit"),
        ("x_mgal,g", "an acceleration, not a length"),
        ("longitude,g", "no distance along a profile"),
    ],
)
def test_a_unit_that_cannot_be_is_refused(solve, header, words):
    with pytest.raises(regtr.InputError, match=words):
        solve(f"{header}\n0,-1\n1,-2\n", PROFILE)


def test_a_unit_that_the_header_only_mentions(solve):
    content = table({"x": X, "g": ANOMALY[2]})
    assert warned(solve("# Units: uGal\n" + content, PROFILE), "line 1 mentions uGal")
    assert not warned(solve("# Units: mGal\n# Ground level in m\n" + content, PROFILE), "mentions")


def test_coordinates_that_cannot_be_km(solve):
    content = table({"x": 1e3 * EAST, "y": 1e3 * NORTH, "g": ANOMALY})
    result = solve(content)
    assert_allclose(result.arrays["y"], Y)
    assert warned(result, "cannot be km")
    assert warned(solve(table({"x": EAST, "y": NORTH + 4e6, "g": ANOMALY}), data={"unit": "km"}), "in metres")


def test_a_profile_on_a_map(solve):
    along = np.arange(6.0)
    content = table({"easting_km": 0.6 * along, "northing_km": 0.8 * along, "g": ANOMALY[2]})
    assert np.ptp(solve(content, PROFILE).arrays["t"]) == pytest.approx(5)
    assert warned(solve(content, PROFILE, {"x": "easting"}), "53° off")
    result = solve(table({"lon": 20 + along / 50, "lat": 60 + 0 * along, "g": ANOMALY[2]}), PROFILE)
    assert np.ptp(result.arrays["t"]) == pytest.approx(0.1 * 111.3 / 2, rel=3e-3)


def test_a_meridian_that_is_given_twice_counts_once(solve):
    def globe(last):
        lon, lat = np.meshgrid(np.arange(-180, last + 1, 60), [-30, 0, 30])
        return table({"lon": lon, "lat": lat, "g": np.cos(np.radians(lon))})

    assert_allclose(solve(globe(180)).x, solve(globe(120)).x)


@pytest.mark.parametrize("noise", [{"sigma": 0.1}, None])
def test_repeats_that_disagree(solve, noise):
    x = np.r_[np.linspace(0, 10, 30), 0]
    for offset in (0.2, 12):
        result = solve(table({"x": x, "g": np.r_[-np.sin(x[:-1] / 3), offset]}), PROFILE | {"noise": noise})
        assert warned(result, "x = 0 (lines 2, 32)") == (offset == 12)


@pytest.mark.parametrize(
    ("wells", "keys", "words"),
    [
        ("x,elevation\n502,-1\n", {"depth": "elevation"}, "positive down"),
        ("x,z\n502,-1\n", {}, "known_depths.elevation"),
        ("x,depth\n502,900\n", {}, "known_depths.depth_unit: m"),
    ],
)
def test_wells_that_look_wrong(solve, wells, keys, words):
    assert warned(
        solve(table({"x": X, "g": ANOMALY[2]}), PROFILE | {"known_depths": keys}, wells=wells), words
    )


def test_wells_in_another_system_are_refused(solve):
    with pytest.raises(regtr.InputError, match="one coordinate system"):
        solve(table({"x": EAST, "y": NORTH, "g": ANOMALY}), wells="lon,lat,depth\n5,50,1\n")


def test_the_solution_lies_on_the_input_in_a_gis(solve, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    from rasterio.warp import transform

    result = solve(written("tiff", ("m", "m"), "gu")[0], out=tmp_path)
    with rasterio.open(tmp_path / "data") as source, rasterio.open(result.folder / "solution.tif") as saved:
        assert saved.crs == source.crs
        assert_allclose(saved.bounds, source.bounds)
        assert_allclose(saved.read(1), result.x[::-1])
        corner = transform(source.crs, "EPSG:4326", [source.bounds.left], [source.bounds.top])
    with rasterio.open(result.folder / "solution.nc") as saved:
        assert_allclose(transform(saved.crs, "EPSG:4326", [saved.bounds.left], [saved.bounds.top]), corner)


def test_a_prj_goes_with_the_copy_of_its_grid(solve, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    (tmp_path / "data.prj").write_text(rasterio.CRS.from_epsg(32611).to_wkt())
    result = solve(table({"x": 1e3 * EAST, "y": 1e3 * NORTH, "g": ANOMALY}), out=tmp_path)
    (tmp_path / "data.prj").unlink()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        assert "UTM zone 11N" in regtr.run(result.folder / "config.yaml").summary["crs"]["wkt"]
