"""Integral equations as users state them: the test of the quadrature, log grids and the standard problems."""

import numpy as np
import pytest
from scipy.integrate import quad

import regtr
from regtr.config.document import Document
from regtr.config.examples import examples
from regtr.experiment.preparation import prepare

pytestmark = pytest.mark.filterwarnings("ignore:The quadrature")

ABEL = "where(s > t, 2*x*s/sqrt(s^2 - t^2), 0)"
VOLTERRA = "where(s <= t, x, 0)"


@pytest.fixture
def measured(tmp_path):
    def block(t, y, sigma, seed=0, digits="%.17g"):
        noisy = y + sigma * np.random.default_rng(seed).standard_normal(t.size)
        np.savetxt(tmp_path / "y.csv", np.column_stack([t, noisy]), digits, ",", header="t,y", comments="")
        return {"data": {"file": str(tmp_path / "y.csv"), "t": "t", "value": "y"}}

    return block


def solved(method=None, **problem):
    return regtr.run({"problem": problem, "method": method or {}})


def built(tmp_path, **problem):
    return prepare(Document({"problem": problem}, tmp_path))


def abel_data(t):
    return 4 / 3 * (1 - t**2) ** 1.5


@pytest.mark.parametrize("noise", [{"noise": {"sigma": 1e-3}}, {}])
@pytest.mark.parametrize(
    ("kernel", "data", "count"),
    [(ABEL, abel_data, 64), (ABEL, abel_data, 21), (VOLTERRA, lambda t: t - t**3 / 3, 40)],
)
def test_a_coarse_rule_is_replaced_for_measured_data(measured, kernel, data, count, noise):
    t = np.linspace(0, 1, count)
    result = solved(
        kernel=kernel, true_solution="1 - s^2", **measured(t, data(t), 1e-3, digits="%.6f"), **noise
    )
    assert result.status == "converged"
    assert result.summary["relative_error"] < (0.02 if kernel == ABEL else 0.06)  # a whole derivative is lost
    assert not result.summary["warnings"]
    assert any("quadrature is `product`" in note for note in result.summary["notes"])
    assert np.array_equal(regtr.run(result.config).x, result.x)


@pytest.mark.parametrize("rule", ["trapezoid", "simpson", "gauss", {"points": 631}])
def test_a_stated_rule_is_kept_and_warned_of(measured, rule):
    t = np.linspace(0, 1, 64)
    result = solved(kernel=ABEL, quadrature=rule, noise={"sigma": 1e-3}, **measured(t, abel_data(t), 1e-3))
    assert result.config["problem"]["quadrature"]["rule"] != "product"
    assert any("Use `quadrature: product`" in text for text in result.summary["warnings"])


@pytest.mark.parametrize("noise", [{"noise": {"sigma": 1e-3}}, {}])
def test_a_rule_that_is_fine_enough_stays(measured, noise):
    t = np.linspace(0, 1, 50)
    y = 0.1 / np.hypot(0.1, 0.05) * np.exp(-((t - 0.5) ** 2) / (2 * (0.1**2 + 0.05**2)))
    result = solved(kernel="gaussian_blur", **measured(t, y, 1e-3), **noise)
    assert result.config["problem"]["quadrature"] == {"rule": "trapezoid"}
    assert not result.summary["warnings"]


def test_a_jump_away_from_t_gets_more_points(measured):
    t = np.linspace(0.2, 0.8, 30)
    data = measured(t, 2 * 0.113 * (1 + t), 1e-3)
    result = solved(kernel="x*(abs(t - s) < 0.113)", grid={"s": [0, 1]}, noise={"sigma": 1e-3}, **data)
    assert result.config["problem"]["quadrature"]["points"] > 3 * 29
    assert not result.summary["warnings"]


def test_a_window_does_not_shorten_the_integral(measured):
    t = np.linspace(0, 1, 41)
    result = solved(kernel=ABEL, window={"t": [0, 0.7]}, **measured(t, abel_data(t), 1e-3))
    assert result.arrays["s"] == pytest.approx(t)
    assert result.arrays["t"] == pytest.approx(t[:29])
    assert result.x[:20] == pytest.approx(1 - t[:20] ** 2, abs=0.05)


def test_both_sides_of_a_projection(tmp_path):
    kernel, grid = ABEL.replace("s > t", "s > abs(t)"), {"t": [-1, 1]}
    found = built(tmp_path, kernel=kernel, true_solution=1, grid=grid, quadrature="product").problem
    assert found.observations.main.values == pytest.approx(2 * np.sqrt(1 - found.arrays["t"] ** 2), abs=1e-6)


def test_positions_that_agree_to_rounding_are_equal():
    result = solved(kernel=ABEL, true_solution="1 - s^2", grid={"n": 21, "m": 61}, noise={"relative": 1e-3})
    assert result.arrays["data"].max() < 2
    assert result.summary["relative_error"] < 0.02
    assert "Use `quadrature: product`" in result.summary["warnings"][0]


def test_the_papers_problems_gain_no_warning():
    for name in ("p1", "p4", "slides_svd_trapezoid", "slides_exact_rectangle", "bakushinsky_hammerstein"):
        assert not prepare(Document.read(examples()[name])).context.warnings


def test_a_kernel_that_is_infinite_at_the_nodes(tmp_path):
    problem = {"kernel": "x/sqrt(abs(t - s))", "true_solution": 1}
    found = built(tmp_path, **problem).problem
    t = found.arrays["t"]
    assert found.observations.main.values == pytest.approx(2 * (np.sqrt(t) + np.sqrt(1 - t)), rel=1e-6)
    with pytest.raises(regtr.InputError, match="Use `quadrature: product`"):
        built(tmp_path, **problem, quadrature="simpson")
    with pytest.raises(regtr.InputError, match="no finite integral"):
        built(tmp_path, kernel="x/abs(t - s)", true_solution=1)


def shaw(s, t):
    solution = 2 * np.exp(-6 * (s - 0.8) ** 2) + np.exp(-2 * (s + 0.5) ** 2)
    return ((np.cos(t) + np.cos(s)) * np.sinc(np.sin(t) + np.sin(s))) ** 2 * solution


def heat(s, t):
    u = 20 * s
    solution = (
        0.75 * u**2 / 4 if u < 2 else 0.75 + (u - 2) * (3 - u) if u < 3 else 0.75 * np.exp(-2 * (u - 3))
    )
    return (t - s) ** -1.5 / (2 * np.sqrt(np.pi)) * np.exp(-1 / (4 * (t - s))) * solution


def gravity(s, t):
    return 0.25 * (0.25**2 + (t - s) ** 2) ** -1.5 * (np.sin(np.pi * s) + np.sin(2 * np.pi * s) / 2)


# Six have published right-hand sides. The other three are integrated adaptively.
RIGHT_HAND_SIDES = {
    "baart": lambda t: 2 * np.sinh(t) / t if t else 2,
    "phillips": lambda t: (
        (6 - abs(t)) * (1 + np.cos(np.pi * t / 3) / 2) + 4.5 / np.pi * np.sin(np.pi * abs(t) / 3)
    ),
    "foxgood": lambda t: ((1 + t**2) ** 1.5 - t**3) / 3,
    "deriv2": lambda t: (t**3 - t) / 6,
    "wing": lambda t: (np.exp(-t / 9) - np.exp(-4 * t / 9)) / (2 * t) if t else 1 / 6,
    "inverse_laplace": lambda t: 1 / (t + 0.5),
    "shaw": lambda t: quad(shaw, -np.pi / 2, np.pi / 2, (t,))[0],
    "hansen_gravity": lambda t: quad(gravity, 0, 1, (t,))[0],
    "heat": lambda t: t and quad(heat, 0, min(t, 0.5), (t,), epsabs=1e-10)[0],
}


@pytest.mark.parametrize("name", RIGHT_HAND_SIDES)
def test_standard_problems_have_their_right_hand_sides(tmp_path, name):
    experiment = built(tmp_path, kernel=name)
    problem = experiment.problem
    exact = np.array([RIGHT_HAND_SIDES[name](t) for t in problem.arrays["t"]])
    tolerance = 1e-4 if name == "heat" else 1e-6  # its solution has kinks inside cells
    assert problem.observations.main.values == pytest.approx(exact, abs=tolerance * np.abs(exact).max())
    assert not experiment.context.warnings


def test_a_standard_problem_takes_other_keys(tmp_path):
    problem = built(tmp_path, kernel="baart", true_solution=[1] * 9, grid={"n": 9, "m": 5}).problem
    assert problem.arrays["t"] == pytest.approx(np.linspace(0, np.pi / 2, 5))
    assert problem.observations.main.values[0] == pytest.approx(np.pi)
    with pytest.raises(regtr.InputError, match="Did you mean 'shaw'"):
        built(tmp_path, kernel="shwa")


@pytest.mark.parametrize("rule", ["trapezoid", "gauss", "product"])
def test_a_log_grid_keeps_the_equation_and_measures_in_log_s(tmp_path, rule):
    grid = {"n": 200, "s": [1e-6, 30], "t": [0.1, 10], "spacing": "log"}
    problem = built(
        tmp_path, kernel="x*exp(-t*s)", true_solution="exp(-s)", grid=grid, quadrature=rule
    ).problem
    space = problem.unknowns.space
    assert problem.observations.main.values == pytest.approx(1 / (1 + np.geomspace(0.1, 10, 200)), rel=1e-3)
    assert space.axes[0] == pytest.approx(np.log(problem.arrays["s"]))
    assert space.weights[1:-1] == pytest.approx(space.weights[1])
    with pytest.raises(regtr.InputError, match="above 0"):
        built(tmp_path, kernel="x", true_solution=1, grid={"spacing": "log"})


@pytest.mark.parametrize("times", [np.geomspace(2e-4, 3, 200), np.arange(1, 1501) * 2e-3])
def test_two_relaxation_times_are_found(measured, times):
    decay = 0.5 * np.exp(-times / 0.02) + 0.5 * np.exp(-times / 0.3)
    grid, data = {"s": [1e-3, 3], "spacing": "log"}, measured(times, decay, 0.005)
    result = solved({"solver": "bayes"}, kernel="x*exp(-t/s)/s", grid=grid, bounds=[0, None], **data)
    s, x = result.arrays["s"], result.x
    for peak, side in ((0.02, s < 0.08), (0.3, s > 0.08)):
        assert np.log10(s[side][x[side].argmax()] / peak) == pytest.approx(0, abs=0.1)
        assert x[side].sum() * np.log(s[1] / s[0]) == pytest.approx(0.5, abs=0.05)


def test_a_complex_kernel_gives_both_parts(tmp_path):
    grid = {"s": [0.01, 100], "spacing": "log"}
    found = built(tmp_path, kernel="x/(1 + 1j*t*s)", true_solution=1, grid=grid, quadrature="product").problem
    t = found.arrays["t"][:64]
    exact = np.log((1 + 100j * t) / (1 + 0.01j * t)) / (1j * t)
    assert found.observations.main.values == pytest.approx(np.r_[exact.real, exact.imag], rel=1e-6)
