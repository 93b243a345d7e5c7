"""Grids, tables and formulas in place of numbers."""

import shutil

import numpy as np
import pytest
import yaml
from cases import run

import regtr
from regtr.errors import InputError

X, Y = np.meshgrid(np.arange(8.0), np.arange(6.0))
DEPTH = 2 + np.cos(X / 3 + Y / 2)


@pytest.fixture
def surface(table, attraction):
    value = attraction((X, Y, 0 * X), X, Y, 1, 2, DEPTH, -400)
    data = table("d.csv", x=X, y=Y, value=value)
    return {"type": "gravity_surface", "data": data, "density_contrast": 400, "reference_depth": 2}


@pytest.fixture(params=["grid", "scattered"])
def plane(request, table):
    """A file of a + bx + cy on other points than the cells, which linear interpolation must reproduce."""
    x, y = np.meshgrid(np.linspace(-1, 9, 5), np.linspace(-1, 7, 4))
    if request.param == "scattered":
        x, y = (
            part + np.random.default_rng(seed).uniform(-0.8, 0.8, x.shape) for seed, part in enumerate((x, y))
        )
    return lambda name, a, b, c: table(name, x=x, y=y, value=a + b * x + c * y)


def test_reference_and_contrast_from_files_enter_the_field(surface, plane, built, attraction):
    files = {
        "reference_depth": plane("r.csv", 1.5, 0.1, -0.05),
        "density_contrast": plane("c.csv", 300, 20, 10),
    }
    problem, _ = built(surface | files)
    reference = 1.5 + 0.1 * X - 0.05 * Y
    expected = attraction((X, Y, 0 * X), X, Y, 1, reference, DEPTH, -(300 + 20 * X + 10 * Y))
    np.testing.assert_allclose(problem.operator.forward(DEPTH.ravel()), expected, atol=1e-5)
    np.testing.assert_allclose(problem.start, reference.ravel())


def test_a_contrast_may_vary_sideways_and_with_depth(surface, built, attraction):
    problem, _ = built(
        surface | {"density_contrast": "(300 + 20*x - 10*y)*where(z < 2.5, 1, 0.5)", "padding": 1}
    )
    wide = np.meshgrid(np.arange(-1, 9.0), np.arange(-1, 7.0))
    depth, contrast = (np.pad(part, 1, "edge") for part in (DEPTH, -(300 + 20 * X - 10 * Y)))
    expected = sum(
        attraction((X, Y, 0 * X), *wide, 1, 2, bottom, contrast / 2)
        for bottom in (depth, np.minimum(depth, 2.5))
    )
    np.testing.assert_allclose(problem.operator.forward(DEPTH.ravel()), expected, atol=1e-4)


def test_a_profile_on_a_map_cuts_through_a_grid(table, plane, built):
    along = np.linspace(0, 5, 11)
    data = table("d.csv", x=1 + 0.8 * along, y=5 - 0.6 * along, value=-1 - 0 * along)
    profile = {"type": "gravity_profile", "data": data, "density_contrast": 400}
    problem, _ = built(profile | {"initial_guess": plane("s.csv", 1, 0.2, 0.1)})
    np.testing.assert_allclose(problem.start, 1.7 + 0.1 * along)


def test_a_saved_config_and_a_sweep_run_without_the_files(surface, table, tmp_path, regtr_cli):
    def file(name, values):
        return table(name, x=X, y=Y, value=values)

    problem = surface | {
        "noise": {"sigma": 0.05},
        "initial_guess": file("start.csv", 2 + 0 * X),
        "bounds": [file("low.csv", DEPTH - 0.05 - X / 9), file("high.csv", DEPTH + 0.05 + Y)],
    }
    config = {"problem": problem, "method": {"solver": "irgn", "prior": file("prior.csv", 2 + X / 50)}}
    first = regtr.run(config, tmp_path / "run")
    assert np.all(first.x >= DEPTH - 0.05 - X / 9 - 1e-9) and np.all(first.x <= DEPTH + 0.05 + Y + 1e-9)
    assert not np.allclose(first.x, run(problem, solver="irgn").x)
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(config))
    done = regtr_cli(
        "sweep", "c.yaml", "--vary", "method.tau=1.5,2", "--jobs", 1, "--no-plots", "--out", "sweep"
    )
    assert done.exit_code == 0, done.output

    for path in tmp_path.glob("*.csv"):
        path.unlink()
    np.testing.assert_array_equal(regtr.run(first.folder / "config.yaml").x, first.x)
    (folder,) = (tmp_path / "sweep").iterdir()
    shutil.rmtree(next((folder / "runs").iterdir()))
    assert regtr_cli("sweep", "--resume", folder, "--jobs", 1, "--no-plots").exit_code == 0


def test_files_that_do_not_fit_are_refused(surface, table, built):
    far = table("far.csv", x=X + 500, y=Y, value=DEPTH)
    with pytest.raises(InputError, match=r"initial_guess.*does not cover"):
        built(surface | {"initial_guess": far})
    with pytest.raises(InputError, match=r"bounds.*no room"):
        built(surface | {"bounds": [table("low.csv", x=X, y=Y, value=DEPTH), 2.5]})
    with pytest.raises(InputError, match=r"bounds\.0\.vaule.*value"):
        run(surface | {"bounds": [{"file": "low.csv", "vaule": 3}, None]})
    with pytest.raises(InputError, match=r"method\.prior.*takes no file"):
        run(
            {"kernel": "gaussian_blur", "true_solution": "s", "noise": {"delta": 0.1}},
            solver="irgn",
            prior=far,
        )


def test_a_table_along_a_profile_is_interpolated_along_it(table, built):
    def on_map(name, along, **columns):
        wiggle = 1e-3 * np.sin(7 * along)
        return table(name, x=1 + 0.8 * along + wiggle, y=5 - 0.6 * along, **columns)

    along, picks = np.linspace(0, 5, 21), np.linspace(0, 5, 6)
    data, start = on_map("d.csv", along, value=-1 - 0 * along), on_map("s.csv", picks, value=1 + picks**2)
    problem, _ = built(
        {"type": "gravity_profile", "data": data, "density_contrast": 400, "initial_guess": start}
    )
    np.testing.assert_allclose(problem.start, np.interp(along, picks, 1 + picks**2), atol=0.03)


@pytest.fixture
def on_terrain(valley, table, hills):
    """The valley, with a terrain model in metres for its reference."""
    x, y = np.meshgrid(np.arange(-2, 23, 0.5), np.arange(-2, 19, 0.5))

    def problem(name, **keys):
        block = table("terrain.csv", x=x, y=y, **{name: -1000 * hills.ground(x, y)})
        block["value"] = block.pop(name)
        return valley | {"reference_follows_ground": False, "reference_depth": block | keys}

    return problem


@pytest.mark.parametrize(
    ("name", "keys"),
    [("z", {"positive": "up", "value_unit": "m"}), ("ground_elevation_m", {}), ("DEM_m", {})],
)
def test_a_terrain_model_is_the_ground(on_terrain, built, hills, table, name, keys):
    wells = table("w.csv", x=[10, 6], y=[8, 5], depth=[1.2, 0.3])
    problem, context = built(on_terrain(name, **keys) | {"constraints": wells})
    ground = hills.ground(problem.arrays["x"], problem.arrays["y"][:, None])
    np.testing.assert_allclose(problem.arrays["ground_depth"], ground, atol=0.04)  # its slope across a cell
    (warning,) = context.warnings
    assert "from_ground" in warning


def test_elevations_do_not_pass_for_depths(on_terrain, surface, table, built):
    with pytest.raises(InputError, match=r"mirror.*reference_depth\.positive: up"):
        built(on_terrain("z_m"))
    assert "ground_depth" not in built(on_terrain("z_m", positive="down"))[0].arrays
    assert "reference_depth.value_unit: m" in built(on_terrain("z"))[1].warnings[0]
    negative = table("moho.csv", x=X, y=Y, value=-DEPTH)
    assert "initial_guess.positive: up" in built(surface | {"initial_guess": negative})[1].warnings[0]
    start = built(surface | {"initial_guess": negative | {"positive": "up"}})[0].start
    np.testing.assert_allclose(start, DEPTH.ravel())
    with pytest.raises(InputError, match=r"density_contrast\.positive.*depths only"):
        built(surface | {"density_contrast": negative | {"positive": "up"}})
