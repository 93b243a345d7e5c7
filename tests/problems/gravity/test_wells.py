"""Wells as observations, and what is said of those that cannot be right."""

import re

import numpy as np
import pytest
from cases import run

from regtr.errors import InputError

X, Y = np.array([4.0, 8, 10, 12, 15, 9]), np.array([5.0, 9, 7, 11, 6, 3])


@pytest.fixture
def with_wells(valley, table, hills):
    """Six sound wells on lines 2 to 7, and then the rows given."""

    def problem(*rows, **keys):
        x, y, depth = np.vstack([np.column_stack([X, Y, hills.depth(X, Y)]), *rows]).T
        return {**valley, "constraints": table("wells.csv", x=x, y=y, depth=depth) | keys}

    return problem


def test_a_well_samples_the_interface_at_its_place(with_wells, built, hills):
    problem, context = built(with_wells(sigma=0.02))
    wells, (x, y) = problem.observations.direct, np.meshgrid(problem.arrays["x"], problem.arrays["y"])
    np.testing.assert_allclose(wells.sampling @ (2 * x - y).ravel(), 2 * X - Y)
    np.testing.assert_allclose(wells.places, np.column_stack([Y - y.min(), X - x.min()]))
    np.testing.assert_allclose(wells.values, hills.depth(X, Y))
    assert wells.delta == pytest.approx(0.02 * 6**0.5) and list(wells.lines) == [2, 3, 4, 5, 6, 7]
    assert not context.warnings


def test_elevations_and_drilled_depths_give_the_same_depths(valley, table, built, hills):
    flags, sigma = [0, 1, 0, 0, 0, 0], np.linspace(0.01, 0.06, 6)
    high = table("high.csv", x=X, y=Y, elevation=-hills.depth(X, Y), sigma=sigma, minimum=flags)
    drilled = table("drilled.csv", x=X, y=Y, depth=hills.thickness(X, Y))
    first, second = (
        built({**valley, "constraints": block})[0].observations.direct
        for block in (high, drilled | {"from_ground": True})
    )
    np.testing.assert_allclose(first.values, hills.depth(X, Y))
    np.testing.assert_allclose(first.delta / 6**0.5 / first.weights, sigma)
    np.testing.assert_allclose(second.values, first.values, atol=0.03)
    assert list(first.is_minimum) == flags and second.delta is None
    assert "from_ground" in built({**valley, "constraints": drilled})[1].warnings[0]


@pytest.mark.parametrize(
    ("row", "words", "kept"),
    [
        ([40, 5, 1], "outside the grid: line 8", 6),
        ([6, 6, -1.5], "above the ground: line 8", 6),
        ([6, 6, np.nan], "missing value: line 8", 6),
        ([10, 7, 0.9], "disagree: line 4 .* line 8", 7),
    ],
)
def test_a_well_that_cannot_be_right_is_named(with_wells, built, row, words, kept):

    problem, context = built(with_wells(row))
    (warning,) = context.warnings
    assert re.search(words, warning) and "wells.csv" in warning
    assert problem.observations.direct.values.size == problem.arrays["constraint_x"].size == kept


def test_several_files_of_wells_by_name(valley, built, hills, tmp_path):
    names, depths = ["A #1", "=A-2", "007", "Süd, 4"], hills.depth(X, Y)
    rows = [f'"{name}",{x},{y},{depth}' for name, x, y, depth in zip(names, X, Y, depths, strict=False)]
    (tmp_path / "a.csv").write_text("\n".join(["well,x,y,depth", *rows, "far,99,1,0"]), "utf-8")
    (tmp_path / "b.csv").write_text(f"x,y,elevation\n{X[4]},{Y[4]},{-depths[4]}\n")
    files = [{"file": "a.csv", "name": "well", "from_ground": False}, {"file": "b.csv", "sigma": 0.1}]
    problem, context = built({**valley, "constraints": files})
    wells = problem.observations.direct
    np.testing.assert_allclose([wells.values, wells.sigma], [depths[:5], [np.nan] * 4 + [0.1]])
    assert problem.arrays["constraint_name"].tolist() == [*names, ""]
    assert problem.arrays["constraint_name"].dtype.kind == "U"
    assert wells.labels[2::2] == ["well 007 (line 4 in a.csv)", "line 2 of b.csv"]
    assert "well far (line 6 in a.csv)" in context.warnings[0]
    with pytest.raises(InputError, match=r"problem\.constraints\.1\.sigmaa.*'sigma'"):
        built({**valley, "constraints": [files[0], {"file": "b.csv", "sigmaa": 1}]})
    with pytest.raises(InputError, match=r"no column is named 'bore' \(constraints\.0\.name\)"):
        built({**valley, "constraints": [{"file": "a.csv", "name": "bore"}]})


def test_a_short_well_disagrees_only_with_a_shallower_find(valley, table, built):
    def warnings(short):
        wells = table("w.csv", x=[10, 10], y=[7, 7], depth=[-0.1, short], minimum=[0, 1])
        return built({**valley, "constraints": wells})[1].warnings

    assert not warnings(-0.4) and "disagree" in warnings(0.3)[0]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"x": X + 100, "y": Y, "depth": X}, "outside the grid"),
        ({"x": X, "y": Y, "depth": -X}, "above the ground"),
        ({"x": [], "y": [], "depth": []}, r"w\.csv"),
    ],
)
def test_a_table_of_no_use_is_refused(valley, table, built, columns, words):
    with pytest.raises(InputError, match=words):
        built({**valley, "constraints": table("w.csv", **columns)})


def test_other_solvers_refuse_what_only_bayes_can_use(with_wells, valley):
    with pytest.raises(InputError, match=r"problem\.constraints.*bayes.*known_depths"):
        run(with_wells(), solver="irgn")
    for keys in ({"regional": "learn"}, {"density_contrast_std": 50}, {"reference_depth_std": 0.1}):
        with pytest.raises(InputError, match=f"{next(iter(keys))}.*bayes"):
            run(valley | keys, solver="tikhonov")


@pytest.fixture(params=["profile", "plane", "sphere"])
def buried(request, table, attraction):
    """A bump on a buried interface, with a regional field, and a function that gives it a table of wells."""
    is_profile, scale = request.param == "profile", 111.32 if request.param == "sphere" else 1

    def depth(x, y):
        return 3 + 1.5 * np.exp(-((x - 15) ** 2 + (0 if is_profile else (y - 10) ** 2)) / 20)

    def placed(name, x, y, **columns):
        """The profile runs south-east on the map; the sphere is met at its equator."""
        east, north = (100 + 0.8 * x, 50 - 0.6 * x) if is_profile else (x / scale, y / scale)
        return table(name, x=east, y=north, **columns) | {"unit": "km" if scale == 1 else "degree"}

    random = np.random.default_rng(0)
    x, y = random.uniform(0, [30, 20], (60 if is_profile else 150, 2)).T
    height = 0.5 + 0.3 * np.sin(x / 4)
    cells = np.meshgrid(
        np.arange(0, 30.1, 0.5), np.arange(-50, 70, 0.5) if is_profile else np.arange(0, 20.1, 0.5)
    )
    value = attraction((x, 10 + 0 * y if is_profile else y, height), *cells, 0.5, 3, depth(*cells), -400)
    value += random.normal(-90 + 0.1 * x, 0.03)
    problem = {
        "type": "gravity_profile" if is_profile else "gravity_surface",
        "data": placed("stations.csv", x, y, height=height, value=value) | {"height_unit": "km"},
        "density_contrast": 480,
        "density_contrast_std": 100,
        "reference_depth": 3,
        "regional": "learn",
    }
    at = np.linspace(4, 26, 10), random.permutation(np.linspace(4, 16, 10))
    return problem, depth(*at), lambda **columns: placed("wells.csv", *at, **columns) | {"depth_unit": "km"}


def test_wells_steer_the_result_and_a_false_one_is_named(buried):
    problem, depths, wells = buried
    is_short, is_false = np.arange(10) == 6, np.arange(10) == 2
    drilled = depths - 0.8 * is_short + 2 * is_false
    block = wells(elevation=-drilled, minimum=is_short) | {"sigma": 0.02}
    with pytest.warns(UserWarning, match=r"contradict .*line 4 of .*wells\.csv"):
        result = run(problem | {"constraints": block})
    assert result.status == "converged" and result.summary["solver"] == "bayes"
    np.testing.assert_allclose(result.arrays["constraint_fitted"], depths, atol=0.15)  # a tenth of the bump
    assert result.x.max() == pytest.approx(4.5, abs=0.25)
