"""What a run makes of `bayes`: its figures, its band and the keys that ask for it."""

import numpy as np
import pytest
from cases import BASIN, BLUR, run

import regtr
from regtr.errors import InputError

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
