"""Derived quantities: their values against quadrature, their intervals against the band, and their errors."""

import numpy as np
import pytest
from cases import BASIN, BLUR, run

from regtr.errors import InputError
from regtr.sweep.inputs import named_files

NOISY = {**BLUR, "noise": {"sigma": 0.002}}


def estimates(problem, **derived):
    result = run(problem, {"derived": derived})
    assert result.summary["solver"] == "bayes"
    return result.summary["estimates"], result.arrays


def test_values_are_those_of_the_solution_and_intervals_hold_the_truth():
    found, arrays = estimates(
        NOISY,
        area={"integral": "x"},
        left={"integral": "x", "range": [0, 0.25]},
        moment={"integral": "x*s"},
        top={"at": 0.5},
        mean="moment/area",
    )
    assert found["area"]["value"] == pytest.approx(np.trapezoid(arrays["solution"], arrays["s"]))
    assert found["top"]["value"] == pytest.approx(np.interp(0.5, arrays["s"], arrays["solution"]))
    truth = {"area": 0.5, "left": 1 / 8 - 1 / (4 * np.pi), "moment": 0.25, "top": 1, "mean": 0.5}
    for name, value in truth.items():
        assert abs(found[name]["value"] - value) < 4 * found[name]["std"] < 0.1
        assert found[name]["is_decided"]


def test_the_interval_at_a_node_is_the_band():
    found, arrays = estimates(NOISY, node={"at": 13 / 39})
    assert found["node"]["std"] == pytest.approx(arrays["band_std"][13], rel=0.02)
    assert found["node"]["upper"] - found["node"]["lower"] == pytest.approx(
        arrays["band_upper"][13] - arrays["band_lower"][13], rel=0.05
    )


def test_a_place_on_a_gravity_profile():
    found, _ = estimates({**BASIN, "noise": {"relative": 0.01}}, deepest={"at": 10})
    assert abs(found["deepest"]["value"] - 2) < 4 * found["deepest"]["std"] < 1


@pytest.mark.parametrize(
    ("derived", "words"),
    [
        ({"a": "2*a"}, "refers to itself"),
        ({"a": "b", "b": {"at": 0.5}}, "comes after it"),
        ({"a": {"at": 2}}, "outside the grid"),
        ({"a": {"integral": "s"}}, "must depend on the solution"),
        ({"a": {"integral": "x", "at": 0.5}}, "exactly one of"),
        ({"a": {"volume": "all"}}, "only a gravity interface"),
        ({"a": "2*pi"}, "constant"),
    ],
)
def test_a_bad_entry_is_refused(derived, words):
    with pytest.raises(InputError, match=words) as caught:
        run(NOISY, {"derived": derived})
    assert caught.value.key.startswith("derived.a")


def test_another_solver_refuses_it():
    with pytest.raises(InputError, match="only the bayes solver"):
        run(NOISY, {"derived": {"a": {"at": 0.5}}}, solver="tikhonov")


def test_a_sweep_copies_only_what_is_a_file():
    derived = {"a": {"volume": "all"}, "b": {"volume": "b.geojson"}, "volume": "a - b"}
    assert named_files({"derived": derived}) == {"derived.b.volume.file": "b.geojson"}
