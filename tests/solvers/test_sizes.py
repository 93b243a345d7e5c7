"""Wherever an algorithm changes with the problem's size, both sides agree as docs/methods.md states, or a
note says what changed. Limits that are costly to reach are moved down to the problem.
"""

import numpy as np
import pytest
from cases import BLUR, VASIN, run, slides
from numpy.linalg import norm

import regtr
from regtr.solvers import task
from regtr.solvers.methods import lavrentiev
from regtr.solvers.methods.tikhonov import equations, minimize
from regtr.solvers.model import hessian, krylov

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LINE = {**slides("P2", 1, relative=1e-3), "grid": {"n": 60}}
FAST_LINE = {**LINE, "grid": {"n": 320}}  # summed by FFT, so that J has no matrix and can be rough
SMOOTH = {**BLUR, "noise": {"relative": 0.01}}
GRID = {**VASIN, "grid": {"nx": 12, "dx": 8}, "noise": {"relative": 0.01}}
ONE_STEP = {"stop": "iterations", "max_iterations": 1}


@pytest.fixture
def both_sides(monkeypatch):
    """Results with the named limits at `size`, where the problem is still small, and just below it."""

    def results(module, names, size, solve):
        for limit in (size, size - 1):
            for name in names.split():
                monkeypatch.setattr(module, name, limit)
            yield solve()

    return results


def gap(first, second):
    return norm(first.x - second.x) / norm(first.x - first.arrays["initial_guess"])


def has_note(result, words):
    return any(words in note for note in result.summary["notes"])


@pytest.mark.parametrize(
    "solver", ["regularizing_trust_region", "trust_region", "levenberg_marquardt", "irgn"]
)
def test_the_svd_and_krylov_steps_agree(both_sides, solver):
    small, large = both_sides(task, "_SVD_SIZE", 60, lambda: run(LINE, solver=solver))
    assert small.summary["factorizations"] > 0 == large.summary["factorizations"]
    assert gap(small, large) < 1e-6


@pytest.mark.parametrize(
    ("limit", "problem"),
    [("_SVD_SIZE_UNDAMPED", {}), ("_SVD_SIZE_FULL_RANK", {"quadrature": {"rule": "gauss", "points": 80}})],
)
def test_they_agree_on_exact_data(both_sides, limit, problem):
    problem = {**LINE, **problem, "noise": {"delta": 0}}
    small, large = both_sides(task, limit, 60, lambda: run(problem, tolerance=1e-5, stop="stationary"))
    assert small.summary["factorizations"] > 0 == large.summary["factorizations"]
    assert gap(small, large) < 1e-6


@pytest.mark.parametrize(
    "solver",
    [
        "regularizing_trust_region",
        "trust_region",
        "levenberg_marquardt",
        "newton_cg",
        "two_stage_gauss_newton",
    ],
)
def test_rough_steps_lead_to_the_same_solution(both_sides, solver):
    small, large = both_sides(task, "_CHEAP_SIZE _PRECISE_SIZE", 320, lambda: run(FAST_LINE, solver=solver))
    assert 0 < norm(small.x - large.x) < 0.01 * norm(small.x)


@pytest.mark.parametrize(
    "method",
    [
        *(
            {"solver": name, "alpha": 1e-6}
            for name in ("irgn", "levenberg_marquardt", "two_stage_gauss_newton")
        ),
        {"solver": "lavrentiev_newton", "beta": 0.01},
        {"subproblem": "svd"},
    ],
)
def test_a_stated_schedule_or_factorization_is_exact_at_every_size(both_sides, method):
    names = "_CHEAP_SIZE _PRECISE_SIZE"
    assert gap(*both_sides(task, names, 320, lambda: run(FAST_LINE, **method, **ONE_STEP))) == 0


def test_a_well_damped_lavrentiev_step_needs_no_exact_jacobian(both_sides):
    keys = {"solver": "lavrentiev_newton", "beta": 2, **ONE_STEP}
    assert gap(*both_sides(task, "_PRECISE_SIZE", 320, lambda: run(FAST_LINE, **keys))) < 0.01


def linear(matrix, **keys):
    s = np.linspace(0, 1, len(matrix))
    data = matrix @ np.sin(3 * s) + 1e-5 * np.random.default_rng(0).standard_normal(s.size)
    return regtr.solve(matrix.dot, data, 0 * s, matrix, **ONE_STEP, **keys), data


def rough_kernel(n):
    s = np.linspace(0, 1, n)
    return np.exp(-3 * np.abs(s[:, None] - s)) / n


@pytest.mark.parametrize("beta", [1e-2, 1e-5, 0])
@pytest.mark.parametrize("n", [1000, 1001])
def test_lavrentievs_step_solves_its_equation(n, beta):
    result, data = linear(matrix := rough_kernel(n), solver="lavrentiev_newton", beta=beta)
    exact = np.linalg.solve(matrix + beta * np.eye(n), data)
    assert norm(result.x - exact) < 1e-6 * norm(exact)


@pytest.mark.parametrize("beta", [1e-3, 1e-9])
def test_beyond_the_reach_of_lu_it_is_close_or_says_so(both_sides, monkeypatch, beta):
    monkeypatch.setattr(lavrentiev, "_LU_SIZE", 0)
    matrix = np.diag(np.geomspace(1, 1e-9, 500))
    small, large = both_sides(
        lavrentiev,
        "_RESCUE_SIZE",
        500,
        lambda: linear(matrix, solver="lavrentiev_newton", beta=beta)[0],
    )
    assert not has_note(small, "met their limit")
    assert has_note(large, "met their limit") if beta < 1e-6 else gap(small, large) < 1e-3


def test_a_krylov_space_that_is_cut_short_is_noted(both_sides, monkeypatch):
    monkeypatch.setattr(krylov, "_BASIS_BYTES", 0)  # which leaves room for 40 vectors
    keys = {"solver": "levenberg_marquardt", "alpha": 1e-12, "subproblem": "krylov"}
    assert [has_note(linear(rough_kernel(n), **keys)[0], "met their limit") for n in (40, 300)] == [
        False,
        True,
    ]


def test_conjugate_gradients_that_do_not_converge_are_noted():
    for alpha in (1e-3, 1e-22):
        result, _ = linear(np.diag(np.geomspace(1, 1e-9, 110)), solver="irgn", alpha=alpha)
        assert has_note(result, "met their limit") == (alpha < 1e-20)


def test_a_lanczos_space_that_is_cut_short_is_noted(monkeypatch):
    keys = {"solver": "trust_region", "hessian": "exact", "subproblem": "krylov", "min_alpha": 1e-6}
    for most in (200, 3):
        monkeypatch.setattr(hessian, "_MOST_LANCZOS", most)
        result, _ = linear(rough_kernel(30), initial_radius=100, **keys)
        assert has_note(result, "met their limit") == (most == 3)


@pytest.mark.parametrize(
    ("problem", "keys"),
    [
        (SMOOTH, {"penalty": "h1"}),
        (SMOOTH, {"penalty": "tv"}),
        (SMOOTH, {"penalty": "h1", "rule": "balancing"}),
        (GRID, {"penalty": "tv"}),
    ],
)
def test_tikhonovs_dense_and_matrix_free_minimizers_agree(both_sides, problem, keys):
    n = 144 if problem is GRID else 40
    small, large = both_sides(minimize, "_DENSE_SIZE", n, lambda: run(problem, solver="tikhonov", **keys))
    assert 0 < gap(small, large) < 0.02


def test_the_looser_tolerance_of_huge_grids_agrees(both_sides):
    keys = {"solver": "tikhonov", "penalty": "tv", "subproblem": "krylov"}
    assert 0 < gap(*both_sides(minimize, "_HUGE_SIZE", 144, lambda: run(GRID, **keys))) < 0.02


@pytest.mark.parametrize(("limit", "size"), [("_DENSE_SIZE", 40), ("_DENSE_ENTRIES", 1600)])
def test_a_coarser_scan_of_alpha_is_noted(both_sides, limit, size):
    results = both_sides(minimize, limit, size, lambda: run(SMOOTH, solver="tikhonov", rule="gcv"))
    assert [has_note(result, "two values of α a decade") for result in results] == [False, True]


def test_a_search_that_gives_up_early_says_how_to_go_on(both_sides):
    matrix = np.diag([1.0, 1e-6])

    def solve(**keys):
        return regtr.solve(matrix.dot, [1, 0.5], [0, 0], matrix, 0.01, "tikhonov", penalty="l2", **keys)

    small, large = both_sides(equations, "_PATIENT_SIZE", 2, solve)
    assert (small.status, large.status, has_note(large, "alpha_range")) == ("converged", "stalled", True)
    assert gap(small, solve(alpha_range=[1e-16, 1])) < 1e-3
