"""Unknown parameters, signals, counts, limits and several data sets, against known answers."""

import re
import warnings

import numpy as np
import pytest

import regtr
from benchmarks.experiment_cases import counts, deer, impedance, peaks_at
from benchmarks.experiments import battery_config
from regtr.config.document import Document
from regtr.errors import InputError
from regtr.experiment.preparation import prepare

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PEAKS = ((0.2, 0.35, 0.05), (0.15, 0.62, 0.07))
T, S = np.linspace(-0.3, 1.3, 81), np.linspace(0, 1, 41)
BLUR = {"kernel": "gaussian_blur", "grid": {"n": 41, "s": [0, 1]}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(name="a.csv", **columns):
    np.savetxt(
        name, np.column_stack([*columns.values()]), "%.12g", ",", header=",".join(columns), comments=""
    )
    return {"file": name, **{role: role for role in columns}}


def noisy(values, sigma, seed=0):
    return values + sigma * np.random.default_rng(seed).standard_normal(values.shape)


def run(problem, **blocks):
    return regtr.run({"problem": problem, **blocks})


def error(result, truth):
    return np.linalg.norm(result.x - truth) / np.linalg.norm(truth)


def assert_found(result, name, truth, precision):
    """Within four standard deviations, each of which is at most this share of the truth."""
    found = result.summary["estimates"][name]
    assert abs(found["value"] - truth) < 4 * found["std"] < 4 * precision * abs(truth)
    assert found["is_decided"]


def said(result):
    return " ".join(result.summary["warnings"])


def test_deer_from_a_config_alone():
    case = deer()
    result = case.run(case.columns(np.random.default_rng(0)))
    assert (result.status, result.summary["solver"], said(result)) == ("converged", "bayes", "")
    for name, truth in case.estimates.items():
        assert_found(result, name, truth, 0.06)
    assert np.trapezoid(result.x, result.arrays["s"]) == pytest.approx(1, abs=1e-3)
    assert result.arrays["posterior_samples"].min() >= 0


@pytest.mark.parametrize(
    ("kernel", "signal", "quadrature"),
    [
        ("x*exp(-(t - s - a)^2/b)", "c*exp(-integral) + a*t", "trapezoid"),
        ("x^2/(b + 1j*(t - s + a))", "c*integral^2 + 1j*a", "gauss"),
        ("where(s > t, x*b/sqrt(s - t), 0)", "exp(1j*a*t)*integral + c", "product"),
        ("x*exp(-s*abs(t - a)^b)", "c*integral", "trapezoid"),
    ],
)
def test_slopes_are_the_signals_derivatives(kernel, signal, quadrature):
    values = {"a": 0.5, "b": 0.7, "c": 2.0}
    problem = {
        "kernel": kernel,
        "signal": signal,
        "quadrature": quadrature,
        "parameters": {name: {"start": value, "true_value": value} for name, value in values.items()},
        "grid": {"n": 9},
        "true_solution": "1 + s",
    }
    forward = prepare(Document.from_values({"problem": problem})).problem.statement.channels[0].signal
    at, x, h = {name: np.array([value]) for name, value in values.items()}, np.linspace(1, 2, 9), 1e-6
    slopes = forward.linearize(x, at, None, 0.0)
    for name in values:
        up, down = (forward.predict(x, at | {name: at[name] + step}) for step in (h, -h))
        np.testing.assert_allclose(slopes.columns[name][0], (up - down) / (2 * h), atol=1e-5)
    up, down = (forward.predict(x + step * x**2, at) for step in (h, -h))
    np.testing.assert_allclose(slopes.jacobian @ x**2, (up - down) / (2 * h), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("start", [0, 0.3])
def test_a_parameters_unit_changes_nothing(start):
    data = table(t=T, value=noisy(peaks_at(PEAKS, T, 0.05) + 0.5 * np.exp(-2 * T), 0.01))

    def solved(unit):
        signal = f"integral + b/{unit}*exp(-k*{unit}*t)"
        parameters = {"b": {"start": start * unit}, "k": {"start": 1 / unit, "bounds": [0, None]}}
        return run(BLUR | {"data": data, "bounds": [0, None], "signal": signal, "parameters": parameters})

    plain, scaled = solved(1), solved(1e6)
    assert_found(plain, "k", 2, 0.05)
    assert error(scaled, plain.x) < 1e-3
    for name, factor in (("b", 1e6), ("k", 1e-6)):
        for key in ("value", "lower", "upper"):
            found, expected = (each.summary["estimates"][name][key] for each in (scaled, plain))
            assert found == pytest.approx(factor * expected, rel=1e-3)


def test_a_scale_is_decided_only_by_the_total():
    problem = BLUR | {
        "data": table(t=T, value=noisy(3 * peaks_at(PEAKS, T, 0.05), 0.01)),
        "signal": "A*integral",
        "parameters": {"A": {"start": 1}},
    }
    loose = run(problem)
    assert not loose.summary["estimates"]["A"]["is_decided"] and "do not decide A" in said(loose)
    for start in (1, 1e-3, 1e3):
        result = run(problem | {"total": 0.35, "parameters": {"A": {"start": start}}})
        assert_found(result, "A", 3, 0.02)
        assert said(result) == ""


@pytest.mark.parametrize("kernel", ["x*exp(-(t - s - p)^2/0.005)", "x*exp(-(t - s)^2/(2*p^2))/p"])
def test_one_curve_decides_no_shift_and_no_blur(kernel):
    data = table(t=T, value=noisy(peaks_at(PEAKS, T, 0.05), 0.005))
    parameters = {"p": {"start": 0.03, "bounds": [0.02, 0.1]}}
    assert "do not decide p" in said(run(BLUR | {"kernel": kernel, "data": data, "parameters": parameters}))


def test_deer_finds_its_way_from_far_starts():
    case = deer()
    starts = {"V0": 1e-3, "depth": 0.9, "concentration": 1000, "t0": 0.3}
    parameters = {
        name: each | {"start": starts[name]} for name, each in case.config["problem"]["parameters"].items()
    }
    result = case.run(case.columns(np.random.default_rng(1)), parameters=parameters, bounds=None)
    for name, truth in case.estimates.items():
        assert_found(result, name, truth, 0.1)


def test_a_prior_that_the_data_cannot_improve_comes_back():
    parameters = {"a": {"start": 1, "std": 0.1}, "b": {"start": 0}}
    data = table(t=T, value=noisy(peaks_at(PEAKS, T, 0.05) + 3, 0.01))
    found = run(BLUR | {"data": data, "signal": "integral + a + b", "parameters": parameters}).summary[
        "estimates"
    ]
    assert found["a"]["std"] == pytest.approx(0.1, rel=0.02) and not found["a"]["is_decided"]
    assert found["b"]["value"] == pytest.approx(2, abs=0.02)


def test_a_bound_that_holds_a_parameter_is_named():
    data = table(t=T, value=noisy(peaks_at(PEAKS, T, 0.05) + 0.5, 0.01))
    parameters = {"b": {"start": 0.1, "bounds": [0, 0.48]}}
    assert "b is held at its bound" in said(
        run(BLUR | {"data": data, "signal": "integral + b", "parameters": parameters})
    )


@pytest.mark.parametrize("refinement", [1, 3])
def test_synthetic_data_use_the_true_values(refinement):
    problem = BLUR | {
        "kernel": "x*exp(-(t - s)^2/0.005 - k*t)",
        "signal": "integral + b",
        "parameters": {"k": {"start": 1, "std": 1e-3, "true_value": 1}, "b": {"start": 1, "true_value": 4}},
        "grid": {"n": 41, "m": 81, "t": [-0.5, 1.5]},
        "true_solution": "300*sin(pi*s)^2",
        "noise": {"model": "poisson", "gain": 0.25},
        "data_refinement": refinement,
    }
    result = run(problem)
    assert_found(result, "b", 4, 0.06)
    assert np.all(result.arrays["data"] % 0.25 == 0)
    assert np.var(result.arrays["data"][:15]) == pytest.approx(4 * 0.25, rel=0.7)


@pytest.mark.parametrize("make", [impedance, counts])
def test_intervals_hold_the_truth(make):
    """Of 24 or more 90% intervals, fewer than 70% hold it once in 130 times. `benchmarks` has more."""
    case, hits, scores = make(), [], []
    for seed in range(8):
        found = case.run(case.columns(np.random.default_rng(seed))).summary["estimates"]
        hits += [
            found[name]["lower"] <= truth <= found[name]["upper"] for name, truth in case.estimates.items()
        ]
        scores += [
            (found[name]["value"] - truth) / found[name]["std"] for name, truth in case.estimates.items()
        ]
    assert np.mean(hits) >= 0.7 and 0.5 < np.std(scores) < 1.5


def test_a_spectrums_empty_stretches_stay_empty():
    """A stationary prior gives them the band of the peaks, as far as the bound leaves it."""
    problem = BLUR | {"true_solution": "max(0, 1 - ((s - 0.3)/0.2)^2)^3", "noise": {"relative": 0.05}}
    std = run(problem | {"bounds": [0, None]}, method={"solver": "bayes"}).arrays["band_std"]
    assert np.median(std[S > 0.7]) < std[np.argmin(np.abs(S - 0.3))] / 4


@pytest.mark.parametrize("truth", ["sin(pi*s)^2", "s^2"])
def test_a_curve_that_only_touches_its_bound_is_no_spectrum(truth):
    """A true bound must not cost the 90% band its coverage."""
    problem = {"kernel": "gaussian_blur", "grid": {"n": 32}, "true_solution": truth, "bounds": [0, None]}
    noises = ({"noise": {"relative": 0.01, "seed": seed}} for seed in range(8))
    runs = [run(problem | noise, method={"solver": "bayes"}) for noise in noises]
    assert np.mean([each.summary["coverage"] for each in runs]) > 0.8


def test_the_measured_battery_has_no_outlier(public_data):
    result = regtr.run(battery_config(public_data / "battery_impedance.csv"))
    assert (result.status, result.summary["outliers"]) == ("converged", 0)
    assert result.summary["residual"] / np.sqrt(132) < 1.5 * 34e-6  # what impedance.py's `linKK` leaves


def blur_matrix(width):
    return peaks_at(((0.025, 0, width),), T[:, None] - S)


@pytest.mark.parametrize("digits", [None, 5])
def test_python_functions_get_their_parameters(digits):
    def forward(x, offset, rate, width):
        values = blur_matrix(width) @ x + offset * np.exp(-rate * T)
        return values.round(digits) if digits else values

    data = noisy(forward(peaks_at(PEAKS, S), 5e-1, 2, 0.05), 0.01)
    parameters = {"offset": {"start": 0}, "rate": {"start": 1}, "width": 0.05}
    result = regtr.solve(forward, data, np.zeros(41), parameters=parameters, sigma=0.01 + 0 * T + 1e-5 * T)
    assert_found(result, "offset", 0.5, 0.05)
    assert_found(result, "rate", 2, 0.05)
    with pytest.raises(InputError, match="only the bayes solver"):
        regtr.solve(forward, data, np.zeros(41), solver="tikhonov", parameters=parameters)
    with pytest.raises(InputError, match=r"parameters\.typo.*no such keyword"):
        regtr.solve(forward, data, np.zeros(41), parameters=parameters | {"typo": 1})


def test_a_python_model_serves_two_data_sets(tmp_path):
    (tmp_path / "model.py").write_text(
        "import numpy as np\nD = np.linspace(-0.3, 1.3, 81)[:, None] - np.linspace(0, 1, 41)\n"
        "def jacobian(x, width=1): return 0.025*np.exp(-0.5*(D/width)**2)/(width*np.sqrt(2*np.pi))\n"
        "def forward(x, width=1): return jacobian(x, width) @ x\n"
    )
    sets = [
        table(f"{name}.csv", value=noisy(peaks_at(PEAKS, T, width), 0.005, seed)) | {"name": name}
        for seed, (name, width) in enumerate({"sharp": 0.03, "wide": 0.1}.items())
    ]
    sets[0]["parameters"], sets[1]["parameters"] = {"width": 0.03}, {"width": {"start": 0.06}}
    code = {"type": "python", "forward": "model.py:forward", "jacobian": "model.py:jacobian"}
    result = run(code | {"grid": {"n": 41}, "data": sets})
    assert_found(result, "wide.width", 0.1, 0.02)
    assert said(result) == ""


def test_each_data_set_may_have_its_matrix():
    sets = []
    for seed, width in enumerate((0.03, 0.1)):
        np.save(f"A{seed}.npy", blur_matrix(width))
        values = noisy(peaks_at(PEAKS, T, width) + 0.2, 0.005, seed)
        values[5] = np.nan
        sets.append(table(f"{seed}.csv", t=T, value=values) | {"matrix": f"A{seed}.npy", "missing": "nan"})
    result = run(
        {"type": "matrix", "data": sets, "signal": "integral + b", "parameters": {"b": {"start": 0}}}
    )
    assert_found(result, "b", 0.2, 0.01)
    assert error(result, peaks_at(PEAKS, S)) < 0.03 and result.summary["m"] == 160


def test_each_data_sets_noise_is_learned_and_the_result_runs_again(tmp_path):
    quiet = table("quiet.csv", t=T, value=noisy(peaks_at(PEAKS, T, 0.12) + 1, 0.003, 1))
    quiet |= {"name": "quiet", "signal": "integral + b", "parameters": {"b": {"start": 0}, "width": 0.12}}
    loud = table("loud.csv", t=T[::2], value=noisy(peaks_at(PEAKS, T[::2], 0.05), 0.03, 2))
    config = {"problem": BLUR | {"data": [quiet, loud]}, "derived": {"twice": "2*quiet.b"}}
    learned = regtr.run(config, out="out")
    stated = run(BLUR | {"data": [quiet | {"noise": {"sigma": 0.003}}, loud | {"noise": {"sigma": 0.03}}]})
    assert error(learned, peaks_at(PEAKS, S)) < 1.2 * error(stated, peaks_at(PEAKS, S))
    assert_found(learned, "twice", 2, 0.01)
    arrays = learned.arrays
    sigmas = learned.summary["delta"] / np.sqrt(122) / arrays["data_weights"]
    np.testing.assert_allclose(sigmas, np.where(arrays["dataset"] == 0, 0.003, 0.03), rtol=0.3)
    assert list(arrays["dataset_names"]) == ["quiet", "data2"]
    assert (learned.to_xarray()["dataset"] == "quiet").sum() == T.size
    for name in ("quiet.csv", "loud.csv"):
        (tmp_path / name).unlink()
    np.testing.assert_allclose(regtr.run(next(tmp_path.glob("out/*/config.yaml"))).x, learned.x)


def test_counts_are_named_and_then_weighed():
    photons = np.random.default_rng(0).poisson(300 * peaks_at(PEAKS, T, 0.05) + 1e-9)
    problem = BLUR | {"data": table(t=T, value=photons), "bounds": [0, None]}
    assert "noise: {model: poisson}" in said(run(problem, method={"solver": "bayes"}))
    result = run(problem | {"noise": {"model": "poisson"}}, derived={"area": {"integral": "x"}})
    found = result.summary["estimates"]["area"]
    assert said(result) == ""
    assert found["value"] == pytest.approx(0.02 * photons.sum(), rel=0.01)
    assert found["std"] == pytest.approx(0.02 * np.sqrt(photons.sum()), rel=0.2)


@pytest.mark.parametrize("gain", [0.1, 20])
def test_scaled_counts_ask_for_their_gain(gain):
    data = table(t=T, value=gain * np.random.default_rng(0).poisson(3000 * peaks_at(PEAKS, T, 0.05) + 500))
    problem = BLUR | {"data": data, "signal": f"integral + {500 * gain}"}
    found = re.search(r"`noise.gain`: about ([\d.]*\d)", said(run(problem | {"noise": {"model": "poisson"}})))
    assert 0.3 < float(found[1]) / gain < 3
    assert said(run(problem | {"noise": {"model": "poisson", "gain": gain}})) == ""


def test_repeated_counts_all_weigh():
    photons = np.random.default_rng(0).poisson(4 * peaks_at(PEAKS, np.tile(T, 4), 0.05) + 2)
    problem = BLUR | {
        "signal": "integral + b",
        "parameters": {"b": {"start": 1}},
        "noise": {"model": "poisson"},
    }
    each = run(problem | {"data": table(t=np.tile(T, 4), value=photons)})
    summed = run(problem | {"data": table(t=T, value=photons.reshape(4, -1).sum(axis=0))})
    np.testing.assert_allclose(4 * each.x, summed.x, atol=0.02 * summed.x.max())


@pytest.mark.parametrize(("key", "sign"), [("ceiling", 1), ("floor", -1)])
def test_a_flat_top_is_named_and_then_seen_through(key, sign):
    data = table(t=T, value=sign * np.minimum(noisy(peaks_at(PEAKS, T, 0.05), 0.005), 0.9))
    assert f"`data.{key}: {0.9 * sign}`" in said(run(BLUR | {"data": data}, method={"solver": "bayes"}))
    result = run(BLUR | {"data": data | {key: 0.9 * sign}})
    assert said(result) == "" and error(result, sign * peaks_at(PEAKS, S)) < 0.08
    assert np.array_equal(result.arrays["is_limit"], result.arrays["data"] == 0.9 * sign)
    assert abs(result.summary["residual_correlation"]) < 0.4


def test_a_background_is_named():
    data = table(t=T, value=noisy(peaks_at(PEAKS, T, 0.05) + 0.03, 0.01))
    assert "signal: integral + b" in said(run(BLUR | {"data": data}, method={"solver": "bayes"}))


def test_an_object_cut_by_the_frame_is_named():
    t = np.linspace(0, 1, 41)
    problem = {
        "kernel": "where(s > t, 2*x*s/sqrt(s^2 - t^2), 0)",
        "data": table(t=t, value=noisy(0.7 * np.sqrt(np.pi) * np.exp(-((t / 0.7) ** 2)), 0.003)),
    }
    assert "`grid.s`" in said(run(problem, method={"solver": "bayes"}))
    wider = run(problem | {"grid": {"n": 81, "s": [0, 2]}}, method={"solver": "bayes"})
    assert "`grid.s`" not in said(wider)


@pytest.mark.parametrize("scale", [None, 100, 10_000])
def test_sound_data_get_no_advice(scale):
    """With a `scale` they are digitized, at a step of twice or a fiftieth of the noise."""
    values = noisy(peaks_at(PEAKS, T, 0.05), 0.005)
    data = table(t=T, value=np.round(values * scale) if scale else values)
    with warnings.catch_warnings(action="error"):
        assert run(BLUR | {"data": data}, method={"solver": "bayes"}).status == "converged"


A = {"file": "a.csv", "t": "t", "value": "value"}
B = {"signal": "integral + b", "parameters": {"b": {"start": 1}}}


@pytest.mark.parametrize(
    ("keys", "key", "text"),
    [
        ({"parameters": {"b": {"start": 1}}}, "parameters.b", "no formula uses"),
        ({"data": [A, A | {"parameters": {"b": {"start": 1}}}]}, "data.1.parameters.b", "no formula uses"),
        (B | {"parameters": {"b": {"start": 3, "bounds": [0, 1]}}}, "parameters.b.start", "outside"),
        (B | {"parameters": {"b": {"std": 3}}}, "parameters.b.start", "missing"),
        (B | {"parameters": {"b": {"start": 1, "sd": 3}}}, "parameters.b.sd", "Did you mean 'std'"),
        ({"noise": {"model": "poisson"}}, "noise.model", "negative, as the value at line 2 of a.csv"),
        ({"data": [A, A | {"noise": {"model": "poisson"}}]}, "data.1.noise.model", "negative"),
        ({"noise": {"model": "poisson", "sigma": 1}}, "noise.sigma", "follows from them"),
        ({"noise": {"sigma": 1, "gain": 2}}, "noise.gain", "only counts"),
        ({"data": [A | {"name": "u"}, A | {"name": "u"}]}, "data.1.name", "used twice"),
        (B | {"data": [A, A | B]}, "data.1.parameters.b", "used twice"),
        ({"parameters": {"t": {"start": 1}}}, "parameters.t", "used twice"),
        (B | {"initial_guess": "b*s"}, "initial_guess", "is unknown"),
        (B | {"signal": "b"}, "signal", "must depend on `integral`"),
        ({"data": [A, A | {"signal": "integral + c"}]}, "data.1.signal", "unknown name 'c'"),
        ({"signal": "log(integral)"}, "signal", "not finite"),
        ({"kernel": "x*1j", "signal": "abs(integral)"}, "signal", "takes real values"),
        ({"signal": "integral + 1j"}, "data.imaginary", "complex"),
        ({"data": [A, {"file": "none.csv"}]}, "data.1.file", "there is no file"),
        ({"data": [A | {"kernel": "x"}, A], "kernel": None}, "data.1.kernel", "missing"),
        ({"kernel": None}, "kernel", "missing"),
        ({"data": []}, "data", "at least 1"),
        ({"data": A | {"ceiling": -5}}, "data.ceiling", "fewer than two"),
        ({"data": A | {"ceiling": 1, "floor": 2}}, "data.floor", "below the ceiling"),
        ({"total": -1, "bounds": [0, None]}, "total", "bounds allow only"),
        (B | {"data": None, "true_solution": "s"}, "parameters.b", "true_value"),
    ],
)
def test_errors_name_their_key(keys, key, text):
    table(t=T, value=np.r_[-1, np.arange(80.0)])
    with pytest.raises(InputError, match=text) as caught:
        run(BLUR | {"data": A} | keys)
    assert caught.value.key == f"problem.{key}"


@pytest.mark.parametrize(
    "keys", [B, {"total": 1}, {"noise": {"model": "poisson"}}, {"data": A | {"floor": 0}}, {"data": [A, A]}]
)
def test_other_solvers_refuse(keys):
    with pytest.raises(InputError, match="only the bayes solver"):
        run(BLUR | {"data": A} | keys, method={"solver": "tikhonov"})
