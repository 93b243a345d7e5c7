"""What a client asks of a survey: how much, how deep here, and where to drill next."""

import numpy as np
import pytest

from regtr.errors import InputError


def test_the_area_and_a_depth_on_a_profile(basin, solved):
    derived = {"fill": {"volume": "all"}, "site": {"at": 9}, "mean": "fill/20"}
    found = solved(basin.problem, derived=derived).summary["estimates"]
    for name, truth in {"fill": 1.5 * 3 * np.pi**0.5, "site": basin.depth(9.0)}.items():
        assert found[name]["value"] == pytest.approx(truth, abs=4 * found[name]["std"])
        assert found[name]["std"] < 0.03 * truth
    assert found["mean"]["value"] == pytest.approx(found["fill"]["value"] / 20)
    assert (found["fill"]["unit"], found["site"]["unit"]) == ("km²", "km")


def test_the_volume_in_a_polygon(valley, hills, vector_file, solved):
    licence = vector_file("licence.shp", ["POLYGON ((10 1, 19 1, 19 15, 10 15, 10 1))"], None)
    derived = {"east": {"volume": str(licence)}, "all": {"volume": "all"}}
    found = solved(valley, derived=derived).summary["estimates"]
    whole = hills.thickness(*np.meshgrid(*[np.arange(0, 20, 0.05)] * 2)).sum() * 0.05**2
    assert found["all"]["value"] == pytest.approx(whole, rel=0.05)
    assert found["east"]["value"] == pytest.approx(whole / 2, rel=0.05)


def test_the_volume_on_a_sphere_counts_each_cell_by_its_latitude(table, built):
    from regtr.config.derived import Quantity

    lon, lat = np.meshgrid(np.arange(0.5, 20), np.arange(40.5, 70))
    data = table("g.csv", x=lon, y=lat, value=np.sin(lon)) | {"unit": "degree"}
    problem, _ = built(
        {"type": "gravity_surface", "data": data, "density_contrast": 400, "reference_depth": 30}
    )
    volume = problem.measures(problem).volume(Quantity(volume="all"), "derived.v")
    zone = 6371.0**2 * np.radians(20) * (np.sin(np.radians(70)) - np.sin(np.radians(40)))
    assert volume.value(np.full(lon.size, 31.0)) == pytest.approx(zone, rel=3e-3)


def test_the_best_well_for_a_site_is_at_the_site(basin, solved):
    result = solved(basin.problem, derived={"site": {"at": 11}}, next_wells=1)
    (well,), std, pick = (
        result.summary["next_wells"],
        result.summary["estimates"]["site"]["std"],
        result.x.std() / 100,
    )
    assert well["x"] == pytest.approx(11, abs=0.4)
    assert well["variance_left"] == pytest.approx(pick**2 / (pick**2 + std**2), abs=0.2)


def test_a_next_well_leaves_the_variance_that_the_draws_show(basin, solved):
    problem = basin.problem | {"density_contrast_std": 60}
    result = solved(problem, derived={"fill": {"volume": "all"}}, next_wells=3, uncertainty={"samples": 400})
    wells, draws = result.summary["next_wells"], result.arrays["posterior_samples"]
    left = [well["variance_left"] for well in wells]
    assert 1 > left[0] > left[1] > left[2] > 0 and basin.depth(wells[0]["x"]) > 0.3
    there = draws[:, np.abs(basin.x - wells[0]["x"]).argmin()]
    assert left[0] == pytest.approx(1 - np.corrcoef(there, draws.sum(axis=1))[0, 1] ** 2, abs=0.05)


def test_a_doubtful_contrast_sends_the_first_well_to_the_deep(valley, hills, solved):
    wells = solved(valley | {"density_contrast_std": 60}, next_wells=2).summary["next_wells"]
    assert len(wells) == 2 and hills.thickness(wells[0]["x"], wells[0]["y"]) > 0.6


def test_only_gravity_is_drilled(solved):
    with pytest.raises(InputError, match=r"next_wells.*only a gravity interface"):
        solved({"kernel": "gaussian_blur", "true_solution": 1}, next_wells=2)
