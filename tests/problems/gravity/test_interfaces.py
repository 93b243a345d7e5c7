"""Several interfaces in one inversion."""

import numpy as np
import pytest
import yaml
from cases import rms, run

import regtr
from regtr.errors import InputError

X = np.linspace(0, 300, 76)


def sea_floor(x):
    return 2 + 1.5 * np.tanh((x - 120) / 40)


def basement(x):
    return sea_floor(x) + 5 * np.exp(-(((x - 130) / 45) ** 2))


def moho(x):
    return 26 - 7 * np.tanh((x - 120) / 60) - 2 * np.exp(-(((x - 130) / 60) ** 2))


@pytest.fixture
def margin(table, section):
    """A rifted margin, whose sediments pinch out at both ends."""
    edges = np.r_[-1e4, np.linspace(0, 300, 301), 1e4]
    middles = np.clip((edges[1:] + edges[:-1]) / 2, 0, 300)
    layers = ((sea_floor, 0.0, 1300), (basement, 4.0, 400), (moho, 26.0, 450))
    value = sum(section(X, edges, level, depth(middles), -contrast) for depth, level, contrast in layers)
    data = table("g.csv", x=X, value=value + np.random.default_rng(0).normal(30, 0.3, X.size))
    wells, picks = np.linspace(20, 280, 8), np.linspace(15, 285, 6)
    interfaces = [
        {"name": "water", "density_contrast": 1300, "depth": table("sea.csv", x=X, value=sea_floor(X))},
        {"name": "basement", "density_contrast": 400, "reference_depth": 4, "density_contrast_std": 50},
        {"name": "moho", "density_contrast": 450, "reference_depth": 26},
    ]
    interfaces[1]["constraints"] = table("wells.csv", x=wells, depth=basement(wells))
    interfaces[2]["constraints"] = table("picks.csv", x=picks, depth=moho(picks))
    return {"type": "gravity_profile", "data": data, "regional": "learn", "interfaces": interfaces}


def test_three_interfaces_attract_as_prisms_do(built, attraction):
    depths = ["1 + 0.3*sin(x/3)", "3 + exp(-((x - 6)^2 + (y - 4)^2)/9)", "9 - 0.1*x - 0.5*cos(y/2)"]
    interfaces = [
        {"name": name, "density_contrast": contrast, "reference_depth": level, key: depth}
        for name, contrast, level, key, depth in zip(
            "abc",
            (1300, 400, 450),
            (1, 3, 9),
            ("depth", "true_solution", "true_solution"),
            depths,
            strict=True,
        )
    ]
    problem, _ = built(
        {"type": "gravity_surface", "grid": {"nx": 24, "ny": 20, "dx": 0.5}, "interfaces": interfaces}
    )
    x, y = np.meshgrid(problem.arrays["x"], problem.arrays["y"])
    surfaces = (
        1 + 0.3 * np.sin(x / 3),
        3 + np.exp(-((x - 6) ** 2 + (y - 4) ** 2) / 9),
        9 - 0.1 * x - np.cos(y / 2) / 2,
    )
    layers = zip((1, 3, 9), surfaces, (-1300, -400, -450), strict=True)
    expected = sum(attraction((x, y, 0 * x), x, y, 0.5, *each) for each in layers)
    np.testing.assert_allclose(problem.observations.main.values, expected, atol=1e-4 * np.abs(expected).max())


def test_a_margin_is_found_and_its_layers_never_cross(margin, solved):
    derived = {"crust": {"at": 150, "interface": "moho"}, "top": {"at": 150}, "thick": "crust - top"}
    result = solved(margin, derived=derived, validation={"folds": 4})
    arrays, summary = result.arrays, result.summary
    assert result.status == "converged" and arrays["interface_names"].tolist() == [
        "water",
        "basement",
        "moho",
    ]
    for name, depth in (("basement", basement), ("moho", moho)):
        lower, upper = arrays[f"{name}.band_lower"], arrays[f"{name}.band_upper"]
        assert rms(arrays[f"{name}.solution"] - depth(X)) < 0.1 * depth(X).std()
        assert np.mean((lower - 0.01 <= depth(X)) & (depth(X) <= upper + 0.01)) > 0.8
        assert summary[f"{name}.cv_rms"] < depth(X).std()
    for key in ("solution", "posterior_samples", "band_lower"):
        assert np.all(arrays["water.solution"] <= arrays[key]) and np.all(
            arrays[key] <= arrays[f"moho.{key}"]
        )
        np.testing.assert_array_equal(arrays[key], arrays[f"basement.{key}"])
    estimates = summary["estimates"]
    assert estimates["basement.density_contrast"] == estimates["density_contrast"]
    assert estimates["thick"]["lower"] < moho(150) - basement(150) < estimates["thick"]["upper"]
    assert "Gravity cannot tell" in " ".join(summary["notes"])


def test_an_interface_without_picks_draws_a_warning_and_a_wider_band(margin, solved):
    picked = solved(margin).arrays["moho.band_std"]
    del margin["interfaces"][2]["constraints"]
    result = solved(margin)
    assert "give depths of moho" in " ".join(result.summary["warnings"])
    assert result.arrays["moho.band_std"].mean() > 2 * picked.mean()


def test_a_layer_may_pinch_out_between_unknown_interfaces(basin, solved):
    x = np.array([2.0, 6, 10, 14, 18])
    picks = basin.drilled(x, np.maximum(basin.depth(x) - 0.7, 0))["constraints"]
    upper = {"name": "clay", "density_contrast": 50, "constraints": picks}
    lower = {"name": "rock", "density_contrast": 370, "reference_depth": 0.01}
    problem = {"type": "gravity_profile", "data": basin.problem["data"], "interfaces": [upper, lower]}
    arrays = solved(problem).arrays
    assert np.all(arrays["clay.posterior_samples"] <= arrays["rock.posterior_samples"])
    assert rms(arrays["rock.solution"] - basin.depth(basin.x)) < 0.15


@pytest.mark.parametrize("solver", ["bayes", "regularizing_trust_region"])
def test_one_interface_in_a_list_is_the_plain_one(basin, solver):
    own = {"density_contrast": 400, "bounds": [0, 3]}
    common = {"type": "gravity_profile", "data": basin.problem["data"]}
    if solver == "bayes":
        own, common = own | basin.drilled([6, 10, 13]), common | {"regional": "learn"}
    plain, listed = (
        run(common | keys, solver=solver) for keys in (own, {"interfaces": [{"name": "a", **own}]})
    )
    for key, values in plain.arrays.items():
        np.testing.assert_array_equal(listed.arrays[key], values)
    np.testing.assert_array_equal(listed.arrays["a.solution"], plain.x)


def test_a_stored_result_runs_again_and_exports_each(margin, regtr_cli, tmp_path):
    (tmp_path / "m.yaml").write_text(yaml.safe_dump({"problem": margin}))
    assert regtr_cli("run", "m.yaml", "--no-plots").exit_code == 0
    (folder,) = (tmp_path / "results").iterdir()
    for name in ("g", "sea", "wells", "picks"):
        (tmp_path / f"{name}.csv").unlink()
    again = regtr.run(folder / "config.yaml")
    np.testing.assert_allclose(again.arrays["moho.solution"], regtr.load(folder).arrays["moho.solution"])
    np.testing.assert_array_equal(again.to_xarray()["moho.band_std"], again.arrays["moho.band_std"])
    assert regtr_cli("export", folder, "--format", "csv", "--out", "out").exit_code == 0
    assert "moho" in " ".join(
        path.name + path.read_text("utf-8")[:300] for path in (tmp_path / "out").iterdir()
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p, table: p["interfaces"].reverse(), r"interfaces\.1.*basement lies .* above moho.*top down"),
        (
            lambda p, table: p["interfaces"][2].update(name="water"),
            r"interfaces\.2\.name.*'water' is used twice",
        ),
        (
            lambda p, table: p["interfaces"][2].update(
                constraints=table("m.csv", x=[20, 99], depth=[0.2, 30])
            ),
            r"interfaces\.2\.constraints.*picks cross: line 2 of m\.csv puts moho at 0\.2 km, above water",
        ),
        (
            lambda p, table: p["interfaces"][2].update(constraints=table("m.csv", x=[9, 131], depth=[30, 5])),
            r"picks cross: line 3 of m\.csv .* above basement .* by line 5 of wells\.csv",
        ),
        (lambda p, table: p.update(density_contrast=300), r"problem\.density_contrast.*each states its own"),
        (lambda p, table: p["interfaces"][0].update(bounds=[0, 9]), r"interfaces\.0\.bounds.*is known"),
        (
            lambda p, table: p["interfaces"][1].pop("density_contrast"),
            r"interfaces\.1\.density_contrast.*missing",
        ),
        (lambda p, table: p["interfaces"][2].update(constraints={"file": "no.csv"}), r"no\.csv"),
        (lambda p, table: p.update(interfaces=p["interfaces"][:1]), "nothing to find"),
    ],
)
def test_a_faulty_list_is_refused(margin, table, change, words):
    change(margin, table)
    with pytest.raises(InputError, match=words):
        run(margin)


def test_other_solvers_refuse_several(margin):
    with pytest.raises(InputError, match=r"problem\.interfaces.*bayes"):
        run(margin, solver="tikhonov")


@pytest.mark.parametrize("keys", [{}, {"regional": "learn"}], ids=["stated", "learned"])
def test_a_moho_that_cancels_most_of_a_basin(table, attraction, solved, keys):
    def bowl(x, y, width):
        return np.exp(-((x - 150) ** 2 + (y - 140) ** 2) / width**2)

    random, (x, y) = np.random.default_rng(0), np.meshgrid(*[np.linspace(0, 300, 16)] * 2)
    layers = {"basement": (400, 2, 4, 50, 12), "moho": (450, 30, -3, 70, 7)}
    value, interfaces, truths = random.normal(0, 0.5, x.size), [], {}
    for name, (contrast, level, size, width, count) in layers.items():
        truths[name], at = level + size * bowl(x, y, width), random.uniform(50, 250, (2, count))
        value += attraction((x, y, 0 * x), x, y, 20, level, truths[name], -contrast)
        picks = table(f"{name}.csv", x=at[0], y=at[1], depth=level + size * bowl(*at, width))
        interfaces.append(
            {"name": name, "density_contrast": contrast, "reference_depth": level, "constraints": picks}
        )
    data = table("g.csv", x=x, y=y, value=value)
    arrays = solved({"type": "gravity_surface", "data": data, "interfaces": interfaces} | keys).arrays
    for name, truth in truths.items():
        error = rms(arrays[f"{name}.solution"] - truth)
        assert error < 0.6 * truth.std() and error < 1.645 * rms(arrays[f"{name}.band_std"])
