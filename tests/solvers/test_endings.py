"""How runs end where the plain rule would stall, or would call nonsense a success."""

import numpy as np
import pytest
from cases import BASIN, BLUR, run
from scipy.sparse.linalg import LinearOperator

import regtr
from regtr.config.document import Document
from regtr.experiment import solving
from regtr.experiment.preparation import prepare
from regtr.experiment.run import Watcher, execute
from regtr.physics.gravity.operators import surface_operator
from regtr.solvers.stopping import Discrepancy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CUBIC = {
    "kernel": "exp(-30*(t-s)^2)*(x + 0.2*x^3)*(1 + 0.3*s)",
    "true_solution": "sin(pi*s)^2",
    "grid": {"n": 80},
}


def standard(kernel, relative=0.01, seed=0, **keys):
    return {"kernel": kernel, "grid": {"n": 48}, "noise": {"relative": relative, "seed": seed}, **keys}


def is_at_the_noise(result):
    """The rule goes back to the first iterate within 1.5 times the corner's residual, which is about δ."""
    return 0.7 < result.summary["residual"] / result.summary["delta"] < 1.7


def warns(result, words):
    return any(words in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize("seed", [404, 1, 2])
@pytest.mark.parametrize("method", [{"stop": "l_curve"}, {"solver": "tikhonov", "rule": "l_curve"}])
def test_an_l_curve_with_a_corner_converges(method, seed):
    result = run({**CUBIC, "noise": {"relative": 0.01, "seed": seed}}, **method)
    assert result.status == "converged"
    assert is_at_the_noise(result)


@pytest.mark.parametrize("kernel", ["shaw", "baart", "foxgood", "wing"])
def test_an_l_curve_that_ends_in_its_corner_converges(kernel):
    result = run(standard(kernel, 0.1), stop="l_curve")
    assert result.status == "converged"
    assert is_at_the_noise(result)


@pytest.mark.parametrize("problem", [{**CUBIC, "noise": {"relative": 0.01}}, standard("phillips")])
def test_minimal_error_meets_the_discrepancy_under_h1(problem):
    result = run(problem, solver="minimal_error", metric="h1")
    assert result.status == "converged"
    assert result.summary["relative_error"] < 0.15


def test_fixed_iterations_are_not_completed_after_a_value_that_is_not_finite():
    def forward(x):
        return np.where(x > 0, np.log(np.abs(x)), np.nan)

    def ending(data):
        keys = {"solver": "landweber", "stop": "iterations", "max_iterations": 5}
        return regtr.solve(forward, np.full(3, data), np.ones(3), lambda x: np.diag(1 / x), **keys)

    assert ending(-0.1).status == "completed"
    assert ending(-9.0).status == "diverged"  # its first step leads far below 0


@pytest.mark.parametrize("relative", [1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("kernel", ["foxgood", "wing"])
def test_lavrentiev_is_sound_or_says_that_j_has_both_signs(kernel, relative):
    problem = standard(kernel, relative)
    result = run(problem, solver="lavrentiev_newton")
    if result.summary["relative_error"] > 2 * run(problem).summary["relative_error"]:
        assert result.status != "converged" or warns(result, "not of one sign")
    assert result.summary["relative_error"] < 1.5


def test_a_solution_of_amplified_noise_is_named():
    problem = {**BLUR, "noise": {"relative": 0.01}}
    wild, sound = (run(problem, solver="levenberg_marquardt", alpha=alpha) for alpha in (1e-13, 1e-3))
    assert wild.status == sound.status == "converged"
    assert wild.summary["relative_error"] > 10 and warns(wild, "amplified noise")
    assert sound.summary["relative_error"] < 0.1 and not sound.summary["warnings"]


@pytest.mark.parametrize("seed", range(3))
def test_an_unreachable_noise_level_is_recognized_early(seed, monkeypatch):
    s = np.linspace(0, 1, 120)
    matrix, truth = 1 / (1 + 400 * (s[:, None] - s) ** 2) ** 1.5, np.sin(np.pi * s) ** 2
    noise = np.random.default_rng(seed).normal(0, 0.05, s.size)

    def solve():
        data, delta = matrix @ truth + noise, np.linalg.norm(noise) / 4
        return regtr.solve(lambda x: matrix @ x, data, 0 * s, lambda x: matrix, delta=delta)

    early = solve()
    monkeypatch.setattr(solving, "Reach", Discrepancy)
    patient = solve()
    assert early.status == "stalled" and "out of reach" in early.summary["message"]
    assert early.summary["evaluations"] < patient.summary["evaluations"]
    assert np.abs(early.x - truth).max() < 0.1 < np.abs(patient.x - truth).max()


def test_many_data_show_an_unreachable_noise_level_before_the_steps_grow_dear():
    x = np.linspace(0, 100, 64)
    operator = surface_operator(x, x, cell="prism", height=0, contrast=250, reference_depth=5)
    truth = (5 - 2 * np.exp(-((x[:, None] - 40) ** 2 + (x - 55) ** 2) / 200)).ravel()
    data = operator.forward(truth) + np.random.default_rng(0).normal(0, 0.03, truth.size)

    def jacobian(depths):
        J = operator.jacobian(depths)
        return LinearOperator(J.shape, J.apply, J.adjoint, dtype=float)

    sound, understated = (
        regtr.solve(operator.forward, data, 5 + 0 * truth, jacobian, sigma=sigma) for sigma in (0.03, 0.015)
    )
    assert sound.status == "converged" and "out of reach" in understated.summary["message"]
    assert understated.iterations <= sound.iterations + 8
    assert np.linalg.norm(understated.x - truth) < np.linalg.norm(sound.x - truth)


@pytest.mark.parametrize("method", [{}, {"tau": 1.05}, {"metric": "h1"}, {"solver": "irgn"}])
@pytest.mark.parametrize(
    "problem",
    [
        standard("heat", 1e-3, 6, bounds=[0, None]),  # sharp detail comes late
        standard("wing", 1e-5),  # wide gaps in the spectrum
        {**BASIN, "noise": {"relative": 1e-4}},
    ],
)
def test_a_true_noise_level_is_never_given_up(problem, method):
    assert run(problem, **method).status == "converged"


@pytest.mark.parametrize("method", [{}, {"stop": "iterations", "max_iterations": 10}])
def test_a_run_tells_how_much_of_it_is_behind(method):
    heard = []
    config = {"problem": {**BLUR, "noise": {"relative": 1e-3}}, "method": method}
    execute(
        prepare(Document.from_values(config)), Watcher(lambda text, share=None: heard.append((text, share)))
    )
    shares = [share for text, share in heard if not text]
    assert heard[0][0] == "solving"
    assert shares == sorted(shares) and shares[0] == 0 and 0.8 < shares[-1] < 1
