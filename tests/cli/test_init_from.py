"""`regtr init --from`: the config that it writes runs once it has a contrast."""

from pathlib import Path

import numpy as np
import pytest

from regtr.config import yaml_text

LINE = np.linspace(0, 9, 12)
SCATTER = np.random.default_rng(0).uniform(0, [[20], [10]], (2, 50))
NODES = [axis.ravel() for axis in np.meshgrid(np.arange(5.0), np.arange(4.0))]
FILES = {
    "profile": (
        {"Distance (ft)": 3000 * LINE, "elev_m": 100 + LINE, "Free air": LINE, "Bouguer: 2,67 (gu)": -LINE},
        {"type": "gravity_profile"},
        {
            "x": "Distance (ft)",
            "value": "Bouguer: 2,67 (gu)",
            "unit": "ft",
            "value_unit": "gu",
            "height": "elev_m",
        },
    ),
    "no names": (
        {"": LINE, " ": -np.sin(LINE / 3), "  ": 0.1 + 0 * LINE},
        {"type": "gravity_profile"},
        {"x": 1, "value": 2},
    ),
    "line on a map": (
        {"lon": 10 + LINE / 100, "lat": 50 + LINE / 50, "g": -np.sin(LINE / 3)},
        {"type": "gravity_profile"},
        {"x": "lon", "y": "lat", "unit": "degree"},
    ),
    "stations": (
        {"lon": SCATTER[0], "lat": SCATTER[1], "east_km": SCATTER[0], "north_km": SCATTER[1]}
        | {"gravity": 9.8e5 + SCATTER[0], "bouguer": -SCATTER[1] / 9, "std": 0.1 + 0 * SCATTER[0]},
        {"type": "gravity_surface"},
        {"x": "east_km", "y": "north_km", "value": "bouguer", "sigma": "std"},
    ),
    "grid": (
        {"": NODES[0], " ": NODES[1], "  ": -NODES[1]},
        {"type": "gravity_surface"},
        {"x": 1, "y": 2, "value": 3},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_the_config_fits_the_file(regtr_cli, name):
    columns, keys, data = FILES[name]
    table = np.column_stack(list(columns.values()))
    np.savetxt("my: data.csv", table, delimiter=";", header=";".join(columns), comments="")
    assert regtr_cli("init", "--from", "my: data.csv", "configs/a.yaml").exit_code == 0
    problem = yaml_text.parse(Path("configs/a.yaml").read_text("utf-8"))[0]["problem"]
    assert problem.items() >= keys.items()
    assert problem["data"].items() >= data.items()
    assert "density_contrast" in regtr_cli("check", "configs/a.yaml").stderr
    assert regtr_cli("check", "configs/a.yaml", "--set", "problem.density_contrast=400").exit_code == 0


def test_nothing_is_overwritten_or_written_for_a_bad_file(regtr_cli):
    Path("a.csv").write_text("x,g\n0,1\n1,2\n")
    Path("b.csv").write_text("x,g_nT\n0,1\n1,2\n")
    assert [regtr_cli("init", "--from", name).exit_code for name in ("a.csv", "a.csv", "b.csv")] == [0, 2, 2]
    assert [path.name for path in Path().glob("*.yaml")] == ["a.yaml"]
    assert regtr_cli("init").exit_code == 2


EAST, NORTH = np.array([[320e3], [4380e3]]) + 500 * SCATTER
HEIGHT = 1200 + 5 * SCATTER[0]
BOUGUER = -150 - np.exp(-((SCATTER[0] - 10) ** 2) / 20)
AT = {"X": EAST[:6], "Y": NORTH[:6]}
DRILLED = np.linspace(300, 1500, 6)


@pytest.fixture
def drafted(regtr_cli):
    def draft(stations, wells=None):
        for name, columns in (("s.csv", stations), ("w.csv", wells or {})):
            rows = [columns, *zip(*columns.values(), strict=True)]
            Path(name).write_text("\n".join(",".join(map(str, row)) for row in rows), "utf-8")
        made = regtr_cli("init", "--from", "s.csv", *["--wells", "w.csv"] * bool(wells))
        assert made.exit_code == 0, made.stderr
        checked = regtr_cli("check", "s.yaml", "--set", "problem.density_contrast=400")
        assert checked.exit_code == 0, checked.stderr
        text = Path("s.yaml").read_text("utf-8")
        return yaml_text.parse(text)[0]["problem"], text

    return draft


@pytest.mark.parametrize(("code", "twin"), [(26911, "NAD83_UTM_"), (26711, "other"), (32611, "other")])
def test_a_contractors_table(drafted, code, twin):
    pyproj = pytest.importorskip("pyproj")
    lon, lat = pyproj.Transformer.from_crs(code, 4326, always_xy=True).transform(EAST, NORTH)
    table = {
        twin: EAST,
        "NGVD29": HEIGHT,
        "WGS84_LatD": lat,
        "WGS84_LonD": lon,
        "Obs_grav": 979_700 + BOUGUER,
    }
    table |= {"Bouguer_corr": HEIGHT / 9, "SBA_267": BOUGUER, "CBA_200": BOUGUER + 30, "CBA_265": BOUGUER + 1}
    problem, text = drafted(table | {"X": EAST, "Y": NORTH})
    expected = {"x": "X", "value": "CBA_265", "height": "NGVD29", "crs": f"EPSG:{code}", "unit": "m"}
    assert problem["data"].items() >= expected.items()
    assert (problem["regional"], problem["reference_follows_ground"]) == ("learn", True)
    assert "the others are Obs_grav, SBA_267, CBA_200" in text and "reduce" not in problem


@pytest.mark.parametrize(
    ("column", "values", "reduce"),
    [("gravity", 979_850 + BOUGUER, {}), ("Free-air anomaly", BOUGUER + 0.11 * HEIGHT, {"from": "free_air"})],
)
def test_what_is_no_bouguer_anomaly_is_reduced(drafted, column, values, reduce):
    pytest.importorskip("boule")
    problem, _ = drafted(
        {"a": -119 + SCATTER[0] / 100, "b": 39 + SCATTER[1] / 100, "z": HEIGHT, column: values}
    )
    assert problem["reduce"] == {"density": 2670, **reduce}
    assert (problem["crs"], problem["data"]["unit"], problem["data"]["height"]) == (
        "EPSG:32611",
        "degree",
        "z",
    )


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (
            {"WellName": [f"14-2{i}" for i in range(6)], "Z": HEIGHT[:6] - DRILLED, "MD": DRILLED + 9},
            {"name": "WellName", "elevation": "Z", "depth_unit": "m"},
        ),
        ({"Z": DRILLED - HEIGHT[:6], "MD": DRILLED}, {"depth": "Z", "from_ground": False}),
        (
            {
                "Bore No": range(6),
                "Elevation": HEIGHT[:6],
                "TD_ft": 4 * DRILLED,
                "Depth (ft)": DRILLED / 0.3048,
            },
            {"name": "Bore No", "depth": "Depth (ft)", "from_ground": True},
        ),
        ({"KB": HEIGHT[:6] + 5, "TVDSS": DRILLED - HEIGHT[:6]}, {"depth": "TVDSS", "from_ground": False}),
        (
            {"top_m": HEIGHT[:6] - DRILLED, "Formation": ["Tuff", "Granite"] * 3},
            {"elevation": "top_m", "where": {"Formation": "Granite"}},
        ),
    ],
)
def test_the_pick_among_a_wells_columns(drafted, columns, expected):
    problem, _ = drafted({"X": EAST, "Y": NORTH, "elev": HEIGHT, "bouguer": BOUGUER}, AT | columns)
    assert problem["constraints"].items() >= expected.items()
