"""What a run makes of `bayes`: its figures, its band and the keys that ask for it."""

from functools import partial

import numpy as np
import pytest
from cases import BASIN, BLUR, VASIN, run

import regtr
from regtr.config.document import Document
from regtr.errors import InputError
from regtr.experiment.preparation import prepare
from regtr.experiment.run import Watcher, execute
from regtr.inference.learning.indirect import Learner

NOISY = {**BLUR, "noise": {"sigma": 0.002}}


def inside(result):
    truth = result.arrays["true_solution"]
    return np.mean((result.arrays["band_lower"] <= truth) & (truth <= result.arrays["band_upper"]))


def test_the_summary_keeps_what_was_learned():
    result = run({**BLUR, "noise": {"sigma": 0.002, "known": False}}, solver="bayes")
    summary = result.summary
    assert summary["sigma"] == pytest.approx(0.002, rel=0.3)
    assert min(summary[key] for key in ("prior_std", "correlation_length", "smoothness")) > 0
    assert np.isfinite(summary["log_evidence"])
    assert (summary["band_kind"], summary["outliers"]) == ("posterior", 0)
    assert summary["coverage"] == inside(result)
    assert not any("pilot" in note or "neighbouring" in note for note in summary["notes"])


def test_the_resampled_band_is_called_noise_and_has_a_coverage():
    result = run(NOISY, {"uncertainty": {"samples": 5}})
    assert (result.summary["band_kind"], result.summary["coverage"]) == ("noise", inside(result))
    plain = run(NOISY).summary
    assert (plain["band_kind"], plain["coverage"]) == (None, None)


def test_exact_data_have_a_posterior_band_but_no_noise_to_resample():
    blocks = {"uncertainty": {"level": 0.5}}
    assert run(BLUR, blocks, solver="bayes").summary["band_level"] == 0.5
    with pytest.raises(InputError, match="no noise to resample"):
        run(BLUR, blocks)


@pytest.mark.parametrize("key", ["prior_std", "correlation_length", "smoothness", "model_error"])
def test_a_key_of_its_own_picks_bayes(key):
    summary = run(NOISY, **{key: 0.5 if key != "model_error" else 0}).summary
    assert summary["solver"] == "bayes"
    assert summary[key] == pytest.approx(0.5 if key != "model_error" else 0)


def test_a_key_that_others_share_does_not():
    with pytest.raises(InputError, match="regularizing_trust_region does not use this key"):
        run(NOISY, prior=0.5)


def test_validation_needs_a_well_for_each_fold(tmp_path):
    problem = {**BASIN, "noise": {"sigma": 0.1}}
    with pytest.raises(InputError, match="there are none"):
        run(problem, {"validation": {}}, solver="bayes")
    (tmp_path / "wells.csv").write_text("x,depth\n6,0.74\n10,2\n13,1.14\n")
    problem["constraints"] = {"file": tmp_path / "wells.csv", "x": "x", "depth": "depth"}
    with pytest.raises(InputError, match="5 folds need as many constraints, and the grid holds 3"):
        run(problem, {"validation": {}})
    summary = run(problem, {"validation": {"folds": 3}}).summary
    assert summary["solver"] == "bayes"
    assert max(summary["cv_rms"], summary["constraint_rms"]) < 0.2


def test_solve_takes_bayes():
    random, s = np.random.default_rng(0), np.linspace(0, 1, 50)
    matrix, truth = np.exp(-200 * (s[:, None] - s) ** 2) / 6, np.sin(3 * s)
    result = regtr.solve(
        matrix.dot, matrix @ truth + random.normal(0, 0.01, 50), 0 * s, matrix, solver="bayes"
    )
    assert result.summary["sigma"] == pytest.approx(0.01, rel=0.3)
    assert np.abs(result.x - truth).max() < 4 * result.arrays["band_std"].max() < 0.2


def test_the_summary_tells_what_was_learned_from_what_was_stated():
    assert run(NOISY, smoothness=2).summary["learned"] == ["model_error", "prior_std", "correlation_length"]
    doubted = run({**BASIN, "density_contrast_std": 20, "noise": {"sigma": 0.1, "known": False}}).summary
    assert {"sigma", "density_contrast"} <= set(doubted["learned"])
    assert "reference_depth" not in doubted["learned"]
    assert run(NOISY).summary["learned"] == []


def test_a_saved_survey_loads_whole_and_runs_again_to_the_same_numbers(tmp_path):
    (tmp_path / "wells.csv").write_text("x,depth\n3,0.09\n6,0.74\n10,2\n13,1.14\n")
    made = run({**BASIN, "noise": {"sigma": 0.1}}).arrays
    table = np.column_stack([made["t"], made["data"] - 50])
    np.savetxt(tmp_path / "data.csv", table, delimiter=",", header="x_km,value", comments="")
    problem = {**BASIN, "grid": {}, "regional": "learn", "density_contrast_std": 40}
    problem["data"] = {"file": tmp_path / "data.csv"}
    problem["constraints"] = {"file": tmp_path / "wells.csv", "x": "x", "depth": "depth"}
    first = regtr.run({"problem": problem, "validation": {"folds": 2}}, out=tmp_path)
    (tmp_path / "wells.csv").unlink()
    for other in (regtr.load(first.folder), regtr.run(first.folder / "config.yaml")):
        assert other.arrays.keys() == first.arrays.keys() >= {"posterior_samples", "regional", "cv_lower"}
        for key, values in first.arrays.items():
            np.testing.assert_array_equal(other.arrays[key], values)
        for key in ("log_evidence", "density_contrast", "constraint_rms", "cv_rms", "cv_coverage"):
            assert other.summary[key] == first.summary[key] is not None


def test_a_blank_is_no_outlier(tmp_path):
    made = run({**VASIN, "grid": {"nx": 16, "ny": 14, "dx": 6, "dy": 6}, "noise": {"sigma": 0.02}}).arrays
    made["data"][3, 4], made["data"][9, 2] = np.nan, made["data"][9, 2] + 3
    table = np.column_stack([each.ravel() for each in (*np.meshgrid(made["x"], made["y"]), made["data"])])
    np.savetxt(tmp_path / "grid.csv", table, delimiter=",", header="x_km,y_km,value", comments="")
    with pytest.warns(UserWarning, match="outlier"):
        arrays = run({**VASIN, "grid": {}, "data": {"file": tmp_path / "grid.csv"}}, solver="bayes").arrays
    assert list(arrays["data_line"][arrays["is_outlier"]]) == [9 * 16 + 2 + 2]


@pytest.mark.filterwarnings("ignore:The data decide only")
def test_only_the_default_solver_on_measured_data_points_to_bayes():
    matrix = np.exp(-200 * (np.linspace(0, 1, 30)[:, None] - np.linspace(0, 1, 30)) ** 2)

    def is_pointed(result):
        return "`solver: bayes`" in (result.summary["hint"] or "")

    measured = partial(regtr.solve, matrix.dot, matrix.sum(axis=1), np.zeros(30), matrix, 0.1)
    assert is_pointed(measured())
    assert not any(map(is_pointed, (measured(solver="irgn"), measured(solver="bayes"), run(NOISY))))


@pytest.mark.filterwarnings("ignore:The data decide only")
def test_solve_shapes_the_band_like_the_start_and_names_a_complex_outlier_by_its_index():
    random, s = np.random.default_rng(0), np.linspace(0, 1, 24)
    matrix = np.exp(-12j * np.outer(np.linspace(0, 1, 40), s))
    data = matrix @ np.sin(3 * s) + random.normal(0, 0.05, (40, 2)) @ [1, 1j] + 9j * (np.arange(40) == 7)
    with pytest.warns(UserWarning, match=r"index \[7\]"):
        result = regtr.solve(lambda x: matrix @ x.ravel(), data, np.zeros((2, 3, 4)), solver="bayes")
    assert result.arrays["band_upper"].shape == result.arrays["posterior_samples"].shape[1:] == (2, 3, 4)


def long_fit(watcher=None):
    """On a map that is fitted on a coarser grid first."""
    problem = {**VASIN, "grid": {"nx": 100, "ny": 96, "dx": 0.9, "dy": 0.9}, "noise": {"relative": 0.03}}
    return execute(
        prepare(Document.from_values({"problem": problem, "method": {"solver": "bayes"}})), watcher
    )


def test_a_long_fit_tells_its_phase_and_how_far_that_has_come():
    heard = []
    long_fit(Watcher(lambda text, share=None: heard.append((text, share))))
    band = heard.index(("computing the band", None))
    assert {"learning: 64 × 61 waves", "learning: checking the fit on the whole grid"} <= dict(heard).keys()
    shares = [share for _, share in heard[band:] if share is not None]
    assert shares == sorted(shares) and 0 <= shares[0] < 0.5 < shares[-1] <= 1


@pytest.mark.parametrize("phase", ["the first learning", "learning: checking", "computing the band"])
def test_ctrl_c_keeps_the_best_surface_so_far_with_its_own_fit(monkeypatch, phase):
    def stage(text, share=None):
        if text.startswith(phase):
            raise KeyboardInterrupt

    if phase == "the first learning":
        monkeypatch.setattr(Learner, "learn", lambda self: stage(phase))
    outcome = long_fit(Watcher(stage))
    result, arrays = outcome.result, outcome.result.arrays
    assert result.status == "interrupted" and isinstance(outcome.error, KeyboardInterrupt)
    errors = [np.linalg.norm(x - arrays["true_solution"]) for x in (result.x, arrays["initial_guess"])]
    assert errors[0] < 0.1 * errors[1]
    assert np.linalg.norm(arrays["fitted"] - arrays["data"]) < 2 * result.summary["true_delta"]
