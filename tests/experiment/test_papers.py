"""The papers' figures, and every solver on every problem."""

import numpy as np
import pytest
from cases import BASIN, BLUR, PDE, SIXTEEN, VASIN, error, run, san_jacinto, slides, south_america

import regtr
from regtr.config.document import Document
from regtr.config.examples import examples
from regtr.experiment.solvers import SOLVERS
from regtr.problems.registry import PROBLEM_TYPES, type_name

TRUST_REGION = [20, 29, 35, 40, 30, 25, 29, 37, 15, 17, 19, 22, 17, 20, 22, 26]
LEVENBERG_MARQUARDT = [17, 22, 24, 25, None, None, 22, 25, 12, 14, 15, 16, 10, None, 15, None]


def example(name, **changes):
    return regtr.run(Document.read(examples()[name]).with_values(changes).values)


def over_seeds(name, key="relative_error", count=5, **changes):
    changes |= {"error_bound": None}
    return np.median(
        [example(name, **changes, **{"problem.noise.seed": seed}).summary[key] for seed in range(count)]
    )


@pytest.mark.parametrize(
    ("keys", "counts"),
    [({"mu0": 0.1}, TRUST_REGION), ({"solver": "levenberg_marquardt"}, LEVENBERG_MARQUARDT)],
)
def test_the_slides_iteration_counts(keys, counts):
    for case, published in zip(SIXTEEN, counts, strict=True):
        results = [run(slides(*case, seed), metric="euclidean", **keys) for seed in range(5)]
        assert {result.status for result in results} == {"converged"}
        if published:
            assert abs(np.median([result.iterations for result in results]) - published) <= 3, case


@pytest.mark.parametrize(
    ("rule", "squares", "alpha", "step"),
    [
        ("trapezoid", [3.8, 8.5e-2, 2.3e-3, 7.1e-5, 1.6e-6], 15.7, [-0.076, -0.17, -0.18, -0.17, -0.076]),
        ("rectangle", [5.1, 1.8e-1, 5.8e-3, 1.3e-4, 1.8e-6], 17.4, [-0.18, -0.20, -0.21, -0.20, -0.18]),
    ],
)
def test_the_slides_example_on_five_nodes(rule, squares, alpha, step):
    result = example(f"slides_svd_{rule}")
    assert result.summary["alpha"] == pytest.approx(alpha, abs=0.05)
    np.testing.assert_allclose(result.x - 1, step, rtol=0.04)
    at_start = {"method.max_iterations": 0, "expect": {"degrees_of_freedom": {"min": 0}}}
    values = example(f"slides_svd_{rule}", **at_start).arrays["singular_values"]
    assert [float(f"{s**2:.2g}") for s in values] == squares


def test_the_slides_counts_of_work():
    summary = run(slides("P2", 2), metric="euclidean", mu0=0.1, subproblem="cholesky").summary
    assert summary["evaluations"] == pytest.approx(30, abs=3)
    assert summary["factorizations_per_iteration"] == summary["inner_iterations"] / summary["iterations"] <= 5


def test_the_default_metric_removes_the_end_point_peaks():
    assert run(slides("P2", 2)).summary["end_point_error"] < 0.1
    assert run(slides("P2", 2), metric="euclidean").summary["end_point_error"] > 0.5


def test_errors_are_measured_to_the_nearer_mirror_solution():
    results = [run(slides("P2", start)) for start in (0, 1)]
    assert [result.summary["mirror"] for result in results] == [True, False]
    np.testing.assert_allclose(results[0].x, 0.2 - results[0].arrays["true_solution"], atol=0.05)


def test_the_floor_is_what_regularizes_the_standard_trust_region():
    assert over_seeds("wang_yuan_gravimetry") < 0.02
    assert over_seeds("wang_yuan_no_floor") > 0.2


def test_vasins_table():
    assert example("vasin_gravimetry_exact").summary["relative_error"] <= 0.00037
    assert example("vasin_gravimetry_noisy").summary["relative_error"] == pytest.approx(0.058, abs=0.003)


def test_bakushinsky_and_leonovs_errors():
    assert over_seeds("bakushinsky_gravimetry", count=9) <= 1.5 * 0.055
    assert over_seeds("bakushinsky_hammerstein_05") <= 1.5 * 0.39
    # The PDE's reference of 0.047 is one draw's at step 11. The median gets there at its best step.
    errors = [
        example("bakushinsky_pde", error_bound=None, **{"problem.noise.seed": seed}).history["relative_error"]
        for seed in range(5)
    ]
    assert np.median(errors, axis=0).min() <= 1.5 * 0.047


def test_the_pdes_eleventh_step_has_the_error_that_noise_predicts():
    """The linearized noise is σ‖s/(s² + α)‖, with J's singular values s at the solution."""
    result = example("bakushinsky_pde", error_bound=None, expect={"degrees_of_freedom": {"min": 0}})
    s, sigma = result.arrays["singular_values"], result.summary["delta"] / np.sqrt(160)
    predicted = sigma * np.linalg.norm(s / (s**2 + 0.6**11)) / np.linalg.norm(result.arrays["true_solution"])
    assert over_seeds("bakushinsky_pde", count=9) == pytest.approx(predicted, rel=0.15)


def test_san_jacinto(public_data):
    result = run(san_jacinto(public_data, noise={"sigma": 0.2}))
    assert result.status == "converged"
    assert result.summary["known_depth_rms"] < 0.2
    assert run(san_jacinto(public_data)).summary["known_depth_rms"] < 0.25


def test_the_south_american_moho(public_data):
    for keys, (low, high) in [({"noise": {"sigma": 5}}, (5, 75)), ({}, (0, 80))]:
        result = run(south_america(public_data, **keys))
        assert result.status == "converged"
        assert low < result.x.min() < 10 < 60 < result.x.max() < high


MODEL = examples()["python_model"].parent / "models" / "decay.py"
PROBLEMS = {
    **{name: slides(name, start) for name, start in [("P1", 0), ("P2", 1), ("P3", 0), ("P4", 0)]},
    "linear": BLUR,
    "gravity_profile": BASIN,
    "gravity_surface": {**VASIN, "grid": {"nx": 36, "ny": 40, "dx": 2.5}, "cell": "prism"},
    "elliptic_coefficient": {**PDE, "grid": {"nx": 31, "ny": 11}},
    "matrix": {
        "type": "matrix",
        "matrix": str(MODEL.parents[1] / "data" / "rays.npz"),
        "shape": [20, 20],
        "true_solution": "exp(-((x - 9)^2 + (y - 11)^2)/30)",
    },
    "python": {
        "type": "python",
        "forward": f"{MODEL}:forward",
        "grid": {"n": 20},
        "true_solution": "0.5 + 2*s^2",
        "initial_guess": "1 + 0.5*s",
    },
}


def test_each_registered_type_has_a_problem_here():
    assert set(map(type_name, PROBLEMS.values())) == set(PROBLEM_TYPES)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_serves_every_problem_without_settings(solver, name):
    problem = {**PROBLEMS[name], "noise": {"relative": 0.01}}
    if solver == "lavrentiev_newton" and name in ("elliptic_coefficient", "matrix", "python"):
        with pytest.raises(regtr.InputError, match="one datum for each unknown"):
            run(problem, solver=solver)
    else:
        assert error(problem, solver=solver) <= 2 * error(problem)
