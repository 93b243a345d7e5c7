"""Wells, the regional field and a doubted contrast, on a profile whose anomaly comes from a finer grid."""

import numpy as np
import pytest
from cases import rms, run

from regtr.inference.validation import spatial_folds

X = np.linspace(0, 30, 61)
WELLS = np.array([7.0, 10.5, 13, 15, 17.5, 20, 23])


def floor(x):
    return 2 * np.exp(-(((x - 15) / 5) ** 4))


@pytest.fixture
def survey(tmp_path):
    edges = np.linspace(0, 30, 1201)
    middles = (edges[1:] + edges[:-1]) / 2
    offsets, depth = edges[:, None] - X, floor(middles)[:, None]

    def corner(a):  # of an endless bar from the surface down to `depth` (Telford et al. 1990)
        return depth * np.arctan2(a, depth) + a / 2 * np.log1p(depth**2 / np.maximum(a**2, 1e-20))

    anomaly = -2 * 6.6743e-3 * 400 * np.sum(corner(offsets[1:]) - corner(offsets[:-1]), axis=0)
    anomaly += np.random.default_rng(0).normal(0, 0.1, X.size)

    def table(name, header, *columns):
        np.savetxt(tmp_path / name, np.column_stack(columns), delimiter=",", header=header, comments="")
        return {"file": tmp_path / name}

    def invert(added=0.0, wells=None, blocks=None, seen=slice(None), minimum=None, **keys):
        data = table("line.csv", "x_km,value", X[seen], (anomaly + added)[seen])
        problem = {"type": "gravity_profile", "data": data, "density_contrast": 400, **keys}
        if wells is not None:
            short = np.zeros(WELLS.size) if minimum is None else minimum
            drilled = table("wells.csv", "x_km,depth_km,short", WELLS, wells, short)
            problem["constraints"] = drilled | {"x": "x_km", "depth": "depth_km", "minimum": "short"}
        return run(problem, blocks, solver="bayes")

    return invert


def held(result):
    truth = floor(result.arrays["s"])
    return np.mean((result.arrays["band_lower"] <= truth + 0.01) & (truth <= result.arrays["band_upper"]))


REGIONAL = -90 + 0.2 * X + 0.004 * (X - 15) ** 2


@pytest.mark.parametrize("stated", [320, 480])
def test_wells_find_the_contrast_and_the_regional_field(survey, stated):
    doubts = {"density_contrast": stated, "density_contrast_std": 80, "regional": "learn"}
    result = survey(REGIONAL, floor(WELLS), **doubts)
    assert result.summary["density_contrast"] == pytest.approx(400, rel=0.07)
    assert rms(result.arrays["regional"] - REGIONAL) < 0.5
    assert rms(result.x - floor(X)) < 0.05


def test_without_wells_a_doubted_contrast_stays_and_widens_the_band(survey):
    sure, result = survey(), survey(density_contrast_std=40)
    assert result.summary["density_contrast"] == pytest.approx(400, abs=40 / 20)
    # Half the gap between two inversions that are told contrasts one standard deviation to either side.
    shift = (survey(density_contrast=360).x - survey(density_contrast=440).x) / 2
    middle = np.abs(X - 15) < 3
    expected = np.hypot(sure.arrays["band_std"], shift)[middle]
    assert rms(result.arrays["band_std"][middle]) == pytest.approx(rms(expected), rel=0.25)


def test_without_wells_the_regional_field_leaves_the_basin_and_the_band_shows_the_doubt(survey):
    result = survey(REGIONAL, regional="learn")
    assert result.x.max() == pytest.approx(2, rel=0.25)
    assert held(result) > 0.8
    assert result.arrays["band_std"][30] > 2 * survey().arrays["band_std"][30]


def test_a_survey_that_ends_inside_the_basin_is_warned_of(survey):
    with pytest.warns(UserWarning, match="the relief reaches the rim"):
        survey(REGIONAL, seen=X < 19, regional="learn")


def test_the_result_honours_wells_that_gravity_does_not_explain(survey):
    found = floor(WELLS) * (1 + 0.15 * np.sin(WELLS / 3))
    result = survey(wells=found)
    assert np.interp(WELLS, X, result.x) == pytest.approx(found, abs=0.05)


def test_one_wrong_well_is_named_and_set_aside(survey):
    with pytest.warns(UserWarning, match="contradict the value at line 4 of wells.csv"):
        result = survey(wells=floor(WELLS) + 1.5 * (WELLS == 13))
    assert rms(result.x - floor(X)) < 0.05


def test_wells_that_ended_early_do_not_lift_the_floor_or_count_as_predicted(survey):
    result = survey(wells=floor(WELLS) / 2, minimum=np.ones(WELLS.size), blocks={"validation": {"folds": 2}})
    assert rms(result.x - floor(X)) < 0.05
    assert result.summary["cv_rms"] is None


def test_folds_are_compact_blocks_of_equal_size():
    places = np.random.default_rng(0).random((200, 2))
    fold = spatial_folds(places, 5)
    assert list(np.bincount(fold)) == [40] * 5
    apart = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(200)
    assert np.mean(fold[apart.argmin(axis=1)] == fold) > 0.6  # at random it would be 0.2
