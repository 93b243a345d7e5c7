"""`expect:` and `published:` over seeds and cases."""

import numpy as np
import pytest

from regtr.diagnostics.rate import power_law
from regtr.store.result import is_success


def test_each_run_must_meet_a_plain_expectation_and_only_the_median_a_median_one(lab):
    errors = np.sort(lab.sweep(lab.config(), "--seeds", 5).history["relative_error"])
    limit = {"max": float(errors[2] + errors[3]) / 2}

    each = lab.sweep(lab.config(sweep={"seeds": 5}, expect={"relative_error": limit}), code=1)
    assert each.status == "converged" and not is_success(each.summary)
    assert [(found["value"], found["met"]) for found in each.summary["expect"]] == [(errors[-1], False)]
    assert each.history["success"].sum() == each.summary["counts"]["succeeded"] == 3

    median = lab.sweep(lab.config(sweep={"seeds": 5}, expect={"median_relative_error": limit}))
    assert [(found["value"], found["met"]) for found in median.summary["expect"]] == [(errors[2], True)]


def test_cases_carry_claims_that_can_be_for_one_varied_value(lab):
    cases = [
        {"name": "near", "published.iterations": 5, "expect.h1.n": 12},
        {"problem.initial_guess": 0.5, "published": {"l2": {"iterations": 7}}},
    ]
    block = {"cases": cases, "vary": {"method.metric": ["l2", "h1"]}, "seeds": 3}
    sweep = lab.sweep(lab.config(sweep=block, expect={"status": "converged"}))
    ours = np.median(sweep.history["iterations"].reshape(4, 3), axis=1)
    assert [tuple(each.values()) for each in sweep.summary["comparisons"]] == [
        ("near, l2", "iterations", 5, ours[0]),
        ("near, h1", "iterations", 5, ours[1]),
        ("initial_guess = 0.5, l2", "iterations", 7, ours[2]),
    ]
    assert [each["case"] for each in sweep.summary["expect"] if each["key"] == "n"] == ["near, h1"]
    assert sweep.history["problem.initial_guess"].tolist() == [0.3] * 6 + [0.5] * 6


def test_varying_from_the_command_line_drops_the_claims_of_the_file(lab):
    claims = {"published": {"iterations": 1}, "expect": {"iterations": 0}}
    config = lab.config(sweep={"cases": [{"expect.n": 1}]}, **claims)
    summary = lab.sweep(config, "--delta", "0.1", "--set", "expect.m=12").summary
    assert [each["key"] for each in summary["expect"]] == ["m"]
    assert summary["comparisons"] == []


def test_the_rate_is_the_slope_of_the_medians(lab):
    deltas = [0.1, 0.03, 0.01]
    block = {"vary": {"problem.noise.delta": deltas}, "seeds": 3}
    sweep = lab.sweep(lab.config(sweep=block, expect={"rate": {"min": 5}}), code=1)
    medians = np.median(sweep.history["relative_error"].reshape(3, 3), axis=1)
    (found,) = sweep.summary["expect"]
    assert found["value"] == pytest.approx(np.polyfit(np.log(deltas), np.log(medians), 1)[0])


def test_a_power_law_passes_over_what_has_no_logarithm():
    assert power_law([0, 1, 4, 9, 16], [1, 3, 6, None, 12]) == pytest.approx((0.5, 3))
    assert power_law([1, 1], [2, 3]) is None


def test_a_missed_rule_is_recorded_and_fail_fast_stops_there(lab):
    config = lab.config(sweep={"vary": {"method.max_iterations": [300, 1, 299, 298]}})
    whole = lab.sweep(config, code=1)
    assert whole.history["status"].tolist() == ["converged", "max_iterations", "converged", "converged"]
    assert "max_iterations" in whole.history["message"][1]
    short = lab.sweep(config, "--fail-fast", "--jobs", 1, code=1)
    assert short.history["status"].tolist()[:2] == ["converged", "max_iterations"]
    assert lab.numbers(lab.sweep("--resume", short.folder, code=1)) == lab.numbers(whole)
