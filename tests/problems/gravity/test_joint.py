"""Gravity and wells in one model: true wells help, false ones are named, and the band says what is left."""

import re

import numpy as np
import pytest
from cases import rms

from regtr.core import machine
from regtr.errors import InputError

SIX = np.array([4.0, 7, 9, 11, 13.5, 16])
LEARNED = {"regional": "learn", "density_contrast_std": 80}


def said(result):
    return " ".join(result.summary["warnings"])


def error(result, basin):
    return rms(result.x - basin.depth(basin.x))


@pytest.mark.parametrize("keys", [{}, LEARNED], ids=["stated", "learned"])
@pytest.mark.parametrize("places", [[10], [3], [6, 12], SIX], ids=str)
def test_true_wells_do_no_harm(basin, solved, keys, places):
    alone, drilled = (solved(basin.problem | keys | wells) for wells in ({}, basin.drilled(places)))
    assert error(drilled, basin) < 1.25 * error(alone, basin) + 0.01
    assert drilled.status == "converged" and "well" not in said(drilled)


def test_true_short_wells_do_no_harm(basin, solved):
    wells = basin.drilled(SIX, 0.6 * basin.depth(SIX), minimum=np.ones(6))
    alone, drilled = (solved(basin.problem | LEARNED | each) for each in ({}, wells))
    assert error(drilled, basin) < 1.25 * error(alone, basin) + 0.01


def test_a_short_well_that_went_deeper_than_gravity_shows_tells_the_contrast(basin, solved):
    problem = basin.problem | {"density_contrast": 500, "density_contrast_std": 100}
    assert solved(problem).x.max() < 1.2
    assert solved(problem | basin.drilled([10], [1.45], minimum=[1])).x.max() > 1.4


@pytest.mark.parametrize("is_short", [False, True])
def test_one_mistyped_well_of_three_is_named_and_digs_no_pit(basin, solved, is_short):
    x = np.array([7, 10, 13.5])
    result = solved(basin.problem | basin.drilled(x, basin.depth(x) * [1, 1, 10], minimum=[0, 0, is_short]))
    assert re.search(r"contradict .*line 4 of w\.csv", said(result))
    assert result.arrays["constraint_is_outlier"].tolist() == [False, False, True]
    assert np.abs(result.x - basin.depth(basin.x)).max() < 0.1


@pytest.mark.parametrize(
    ("keys", "times", "deeper", "cause"),
    [
        (LEARNED | {"density_contrast": -400}, 1, 0, "sign of `density_contrast`"),
        ({}, 1 / 0.3048, 0, "feet"),
        (LEARNED, 1 / 0.3048, 0, "feet"),
        ({"density_contrast": 800}, 1, 0, r"contrast were 0\.[45]"),
        ({"regional": "learn"}, 1, 1.0, "deeper on average"),
    ],
)
def test_a_disagreement_is_named_by_its_likely_cause(basin, solved, keys, times, deeper, cause):
    result = solved(basin.problem | keys | basin.drilled(SIX, times * basin.depth(SIX) + deeper))
    assert re.search(cause, said(result))


def test_the_fit_is_that_of_the_delivered_surface(basin, solved, section):
    result = solved(basin.problem | {"regional": "learn"} | basin.drilled(SIX, basin.depth(SIX) + 0.7))
    arrays, edges = result.arrays, np.linspace(-1 / 6, 20 + 1 / 6, 62)
    own = section(basin.x, edges, 0.0, result.x, -400)
    np.testing.assert_allclose(own + arrays["regional"], arrays["fitted"], atol=1e-3)
    assert rms(arrays["fitted"] - arrays["data"]) < 0.15 and arrays["regional"].mean() > 8
    draws = arrays["posterior_samples"]
    assert 0.8 < np.mean((arrays["band_lower"] <= draws) & (draws <= arrays["band_upper"])) < 0.97


def test_the_band_allows_for_what_gravity_does_not_see(basin, solved):
    """The wells find a wave of 150 m that causes no anomaly, on the left. On the right it goes on unseen."""

    def real(x):
        return 0.3 + basin.depth(x) + 0.15 * np.sin(x)

    x = np.linspace(0.5, 11, 12)
    result = solved(basin.problem | {"regional": "learn"} | basin.drilled(x, real(x)))
    std, is_right = result.arrays["band_std"], basin.x > 14
    assert np.mean(np.abs(result.x - real(basin.x))[is_right] < 1.645 * std[is_right]) > 0.7
    assert np.median(std[is_right]) > 2 * np.median(std[basin.x < 11])


def test_wells_tell_the_contrast_and_gravity_alone_does_not(basin, solved):
    problem = basin.problem | {"density_contrast": 500, "density_contrast_std": 100}
    alone, drilled = (solved(problem | each) for each in ({}, basin.drilled(SIX)))
    stated, learned = (each.summary["estimates"]["density_contrast"] for each in (alone, drilled))
    assert (stated["value"], stated["is_decided"]) == (pytest.approx(500), False)
    assert stated["std"] == pytest.approx(100, rel=0.1) and "do not decide" in " ".join(
        alone.summary["notes"]
    )
    assert learned["is_decided"] and learned["lower"] < 400 < learned["upper"] < 470


@pytest.mark.parametrize("stated", [1.6, 2.4])
def test_wells_tell_the_reference_depth(table, section, solved, stated):
    x, edges = np.linspace(0, 40, 60), np.linspace(-0.35, 40.35, 400)

    def depth(x):
        return 2 + 0.8 * np.exp(-(((x - 20) / 5) ** 2))

    value = section(x, edges, 2.0, depth((edges[1:] + edges[:-1]) / 2), -400)
    data = table("g.csv", x=x, value=value + np.random.default_rng(1).normal(0, 0.05, x.size))
    problem = {"type": "gravity_profile", "data": data, "density_contrast": 400, "reference_depth": stated}
    wells = {"constraints": table("w.csv", x=2 * SIX, depth=depth(2 * SIX)), "reference_depth_std": 0.4}
    result = solved(problem | wells)
    assert result.summary["estimates"]["reference_depth"]["value"] == pytest.approx(2, abs=0.1)
    assert rms(result.x - depth(x)) < 0.04


def test_a_fold_knows_nothing_of_its_wells(basin, solved):
    def validated(depths):
        wells = basin.drilled(SIX, depths)
        return solved(basin.problem | {"regional": "learn"} | wells, validation={"folds": 3}).arrays

    first = validated(basin.depth(SIX))
    is_out = first["cv_fold"] == first["cv_fold"][2]
    second = validated(basin.depth(SIX) + 0.4 * is_out)
    for name in ("cv_predicted", "cv_lower", "cv_upper"):
        np.testing.assert_allclose(second[name][is_out], first[name][is_out], atol=2e-3)
    assert np.abs(second["cv_predicted"] - first["cv_predicted"])[~is_out].max() > 0.02


def test_a_constant_anomaly_is_all_regional(basin, table, solved):
    data = table("g.csv", x=basin.x, value=np.full(basin.x.size, -5.0))
    result = solved(basin.problem | {"data": data, "regional": "learn"})
    assert result.status == "converged" and np.abs(result.x).max() < 1e-3
    np.testing.assert_allclose(result.arrays["regional"], -5, atol=0.02)


def test_band_and_draws_stay_under_the_ground(valley, solved):
    arrays = solved(valley | {"regional": "learn"}, uncertainty={"samples": 7}).arrays
    assert len(arrays["posterior_samples"]) == 7
    assert np.all(arrays["band_lower"] >= arrays["ground_depth"])
    assert np.all(arrays["posterior_samples"] >= arrays["ground_depth"])


def test_hills_over_a_buried_interface_do_not_widen_its_band(table, attraction, solved):
    axis, random = np.arange(12.0), np.random.default_rng(2)
    (east, north), (x, y) = np.meshgrid(axis, axis), random.uniform(0, 11, (2, 120))
    depth, stds = 0.6 + 0.9 * np.exp(-((east - 6) ** 2 + (north - 5) ** 2) / 8), []
    for height in (0 * x + 0.2, 0.2 + 0.2 * np.sin(x) * np.cos(y)):
        value = attraction((x, y, height), east, north, 1, 0.6, depth, -400) + random.normal(0, 0.05, x.size)
        problem = {"type": "gravity_surface", "density_contrast": 400, "reference_depth": 0.6}
        grid = {"nx": 12, "dx": 1, "x0": 0, "y0": 0}
        result = solved(
            problem | {"grid": grid, "data": table("g.csv", x=x, y=y, height=height, value=value)}
        )
        stds.append(np.median(result.arrays["band_std"]))
        assert rms(result.x - depth) < 0.03
    assert stds[1] < 1.5 * stds[0]


def test_thousands_of_wells(basin, solved, monkeypatch):
    random = np.random.default_rng(3)
    x = random.uniform(6, 14, 3000)
    problem = basin.problem | basin.drilled(x, basin.depth(x) + random.normal(0, 0.03, x.size))
    result = solved(problem)
    assert result.summary["constraint_sigma"] == pytest.approx(0.03, rel=0.15)
    assert rms((result.x - basin.depth(basin.x))[np.abs(basin.x - 10) < 3.5]) < 0.01
    monkeypatch.setattr(machine, "memory", lambda: 10**8)
    with pytest.raises(InputError, match=r"problem\.constraints.*3,000 wells need about"):
        solved(problem)
