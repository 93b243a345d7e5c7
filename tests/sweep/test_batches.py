"""Patterns of files, and the estimates of a sweep's runs."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from regtr.experiment.summary import expectations

FILES = ["run2.csv", "run10.csv", "run[11].csv"]


@pytest.fixture
def batch(lab):
    (lab.folder / "spectra" / "folder.csv").mkdir(parents=True)
    np.save(lab.folder / "A.npy", np.eye(3))
    for at, name in enumerate([*FILES, ".hidden.csv"], 1):
        np.savetxt(lab.folder / "spectra" / name, at * np.ones(3))
    problem = {"type": "matrix", "matrix": "A.npy", "data": {"file": "none"}, "noise": {"delta": 1e-6}}
    return lambda **blocks: lab.config(problem, **blocks)


def with_estimates(lab, sweep, estimates, **keys):
    """The sweep, resumed after its runs were given these."""
    for run, own in zip(sweep.history["run"], estimates, strict=True):
        path = sweep.folder / "runs" / run / "summary.json"
        summary = json.loads(path.read_text(encoding="utf-8"))
        summary.pop("estimates", None)
        path.write_text(json.dumps(summary | ({"estimates": own, "band_level": 0.9} if own else {})))
    return lab.sweep("--resume", sweep.folder, **keys)


def about(value, is_decided=True):
    return {"value": value, "std": 0.6, "lower": value - 1, "upper": value + 2, "is_decided": is_decided}


def test_a_pattern_stands_for_its_files_in_counting_order(lab, batch):
    sweep = lab.sweep(batch(), "--vary", "problem.data.file=spectra/*.csv,spectra/run[11].csv")
    assert sweep.history["problem.data.file"].tolist() == [f"spectra/{name}" for name in FILES]
    np.testing.assert_allclose(sweep.history["solution_max"], [1, 2, 3], rtol=1e-4)
    shutil.rmtree(lab.folder / "spectra")
    again = lab.sweep("--resume", sweep.folder)
    for key in ("run", "problem.data.file"):
        assert_array_equal(again.history[key], sweep.history[key])


def test_a_pattern_may_start_with_a_star_or_stand_alone_in_the_config(lab, batch):
    assert lab.sweep(batch(), "--vary", "problem.data.file=**/run?.csv").history["run"].size == 1
    assert lab.sweep(batch(sweep={"vary": {"problem.data.file": "*/*0.csv"}})).history["run"].size == 1


def test_a_pattern_that_matches_nothing(lab, batch):
    said = " ".join(lab.refusal(batch(), "--vary", "problem.data.file=spectra/*.txt").split())
    assert "no file matches 'spectra/*.txt'" in said
    assert "--vary" in said


def test_estimates_get_columns_a_table_and_plots(lab, batch):
    sweep = lab.sweep(batch(), "--vary", "problem.data.file=spectra/*.csv")
    assert sweep.summary["estimates"] == {}
    others = {"alpha": about(7), "R_lower": about(9), "cell.L": about(1e5), "density_contrast": about(400)}
    sweep = with_estimates(lab, sweep, [None, {"R": about(5)}, {"R": about(6, False), **others}], plots=True)
    table = sweep.history
    assert_array_equal(
        [table["R"], table["R_lower"], table["R_upper"]], [[np.nan, 5, 6], [np.nan, 4, 5], [np.nan, 7, 8]]
    )
    names = (
        "estimates.alpha",
        "estimates.R_lower",
        "cell.L_upper",
        "density_contrast",
        "density_contrast_lower",
    )
    assert [table[name][2] for name in names] == [7, 9, 100_002, 400, 399]
    assert table["alpha"][2] != 7
    text = (sweep.folder / "tables" / "estimates.md").read_text(encoding="utf-8").replace("\\", "")
    assert all(cell in text for cell in ("| 5 [4, 7] |", "| 6 [5, 8] ? |", "| 100000 [99999, 100002] |"))
    assert "90% intervals" in (sweep.folder / "report.html").read_text(encoding="utf-8")
    assert len(list((sweep.folder / "plots").glob("estimate_*_vs_file.png"))) == 5


def test_expectations_of_estimates(lab):
    cases = [{"name": "a", "expect.estimates.cell.R": {"max": 5.5}}]
    expect = {"median_estimates.cell.R": 5, "estimates": {"L": {"min": 0}}}
    sweep = lab.sweep(lab.config(expect=expect, sweep={"seeds": 3, "cases": cases}), code=1)
    estimates = [{"cell.R": about(value), "L": about(1)} for value in (4, 6, 5)]
    sweep = with_estimates(lab, sweep, estimates, code=1)
    found = {each["key"]: (each["value"], each["met"]) for each in sweep.summary["expect"]}
    assert found == {
        "estimates.L": (1, True),
        "estimates.cell.R": (6, False),
        "median_estimates.cell.R": (5, True),
    }
    assert sweep.history["success"].tolist() == [True, False, True]


def test_a_run_is_told_of_a_misspelt_estimate():
    summary = {"estimates": {"depth": about(3)}, "warnings": []}
    found = expectations(summary, {"estimates.depth": {"min": 2.5}, "estimates.dpeth": 3})
    assert [(each["value"], each["met"]) for each in found] == [(3, True), (None, False)]
    assert "Did you mean 'estimates.depth'" in summary["warnings"][0]
