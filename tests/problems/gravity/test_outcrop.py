"""A geological map, and bounds that hold in places only."""

import numpy as np
import pytest
from cases import run
from numpy.testing import assert_allclose

from regtr.errors import InputError

GRID = {"grid": {"nx": 21, "ny": 17, "dx": 1, "x0": 0, "y0": 0}}
EAST, NORTH = np.meshgrid(np.arange(21.0), np.arange(17.0))
pytestmark = pytest.mark.filterwarnings("ignore:'crs' was not provided")


def box(west, south, east, north):
    return f"POLYGON (({west} {south}, {east} {south}, {east} {north}, {west} {north}, {west} {south}))"


@pytest.fixture
def geology(vector_file):
    shapes = [box(-5, -5, 2.3, 30), box(2.3, -5, 30, 30), box(17.9, 2.9, 18.1, 3.1), box(50, 0, 60, 9)]
    units = ["Granite", "alluvium", "granite", "gneiss"]
    return {"file": str(vector_file("geology.gpkg", shapes, None, unit=units))}


def test_polygons_pin_their_cells_to_the_ground(valley, built, geology):
    problem, _ = built(
        valley | GRID | {"outcrop": geology | {"where": {"unit": "granite"}}, "bounds": [0, 5]}
    )
    expected = (EAST <= 2) | ((EAST == 18) & (NORTH == 3))
    assert problem.arrays["outcrop"].tolist() == expected.tolist()
    for limit, elsewhere in ((problem.lower, 0), (problem.upper, 5)):
        assert_allclose(
            limit, np.where(expected, problem.arrays["ground_depth"], elsewhere).ravel(), atol=2e-4
        )
    assert problem.observations.direct is None


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"unit": "basalt"}, r"`outcrop\.where` matches nothing.*'Granite', 'alluvium'"),
        ({"rock": "granite"}, r"no column is named 'rock' \(outcrop\.where\)"),
        ({"unit": "gneiss"}, "outside the cells"),
        (None, "every cell.*where"),
    ],
)
def test_a_map_of_no_use_is_refused(valley, built, geology, where, words):
    with pytest.raises(InputError, match=words):
        built(valley | GRID | {"outcrop": geology | {"where": where}})


def test_points_and_lines(valley, built, table, vector_file):
    points = table("points.csv", x=[1.2, 1.3, 7, 99], y=[3.8, 4.1, 0, 0])["file"]
    assert np.argwhere(built(valley | GRID | {"outcrop": points})[0].arrays["outcrop"]).tolist() == [
        [0, 7],
        [4, 1],
    ]
    line = str(vector_file("contact.shp", ["LINESTRING (3 -9, 3 30)"], None))
    assert built(valley | GRID | {"outcrop": line})[0].arrays["outcrop"].tolist() == (EAST == 3).tolist()


def test_a_profile_across_the_map(built, table, geology):
    along = np.arange(12.0)
    data = table("line.csv", x=along, y=5 + along, value=-np.sin(along / 4), height=1 + along / 50)
    problem = {
        "type": "gravity_profile",
        "data": data,
        "density_contrast": 400,
        "reference_follows_ground": True,
    }
    arrays = built(problem | {"outcrop": geology | {"where": {"unit": "granite"}}})[0].arrays
    assert arrays["outcrop"].tolist() == (along <= 2).tolist()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_result_crops_out_and_only_wells_are_validated(valley, table, hills, geology):
    x, y = np.array([6.0, 8, 10, 12, 15, 9]), np.array([5.0, 9, 7, 11, 6, 3])
    wells = table("wells.csv", x=x, y=y, elevation=-hills.depth(x, y))
    problem = valley | GRID | {"outcrop": geology | {"where": {"unit": "granite"}}, "constraints": wells}
    result = run(problem, solver="bayes", blocks={"validation": {"folds": 2}})
    thickness = result.x - result.arrays["ground_depth"]
    assert np.abs(thickness[result.arrays["outcrop"]]).max() < 1e-3
    assert thickness.max() == pytest.approx(1.2, abs=0.15)
    assert result.arrays["cv_predicted"].size == 6
    with pytest.raises(InputError, match=r"outcrop.*bayes"):
        run(problem | {"constraints": None}, solver="irgn")


@pytest.mark.parametrize("kind", ["blank", "absent", "scattered", "polygon"])
def test_a_blank_is_no_bound(valley, built, table, vector_file, kind):
    is_set, shift = EAST < 9, np.random.default_rng(0).uniform(-0.2, 0.2, EAST.shape) * (kind == "scattered")
    columns = {"x": EAST + shift, "y": NORTH - shift, "value": np.where(is_set, 2, np.nan)}
    if kind == "absent":
        is_set |= EAST > 15
        columns = {"x": EAST[is_set], "y": NORTH[is_set], "value": 2 + 0 * EAST[is_set]}
    block = table("bound.csv", **columns)
    if kind == "polygon":
        block = {"file": str(vector_file("bound.gpkg", [box(-1, -1, 8.5, 20)], None, depth=[2.0]))}
    assert_allclose(
        built(valley | GRID | {"bounds": [None, block]})[0].upper, np.where(is_set, 2, np.inf).ravel()
    )
    problem = built(valley | GRID | {"bounds": [block, None]})[0]
    assert_allclose(problem.lower, np.where(is_set, 2, problem.arrays["ground_depth"]).ravel())


def test_true_outcrop_does_not_roughen_the_basin(valley, table, hills, solved):
    x, y = np.meshgrid(np.arange(1.0, 20), np.arange(1.0, 16))
    is_rock = np.hypot(x - 10, y - 8) > 8
    outcrop = {"outcrop": table("rock.csv", x=x[is_rock], y=y[is_rock]), "regional": "learn"}
    plain, mapped = solved(valley | {"regional": "learn"}), solved(valley | outcrop)
    truth = hills.depth(*np.meshgrid(plain.arrays["x"], plain.arrays["y"]))
    assert np.std(mapped.x - truth) < 1.2 * np.std(plain.x - truth)
    assert mapped.summary["sigma"] < 1.5 * plain.summary["sigma"]
