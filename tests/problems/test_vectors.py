"""Matrices and users' functions: lines, images, complex values and windows."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from cases import run
from PIL import Image
from scipy.sparse.linalg import aslinearoperator

import regtr
from regtr.config.document import Document
from regtr.config.examples import examples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

S = np.linspace(0, 1, 30)
BLUR = np.exp(-60 * (S[:, None] - S) ** 2) / 6
WAVES = np.exp(2j * np.outer(np.arange(12), S)) / 30
TRUTH = np.sin(np.pi * S) ** 2
TIKHONOV = {"solver": "tikhonov", "alpha": 1e-3, "metric": "euclidean"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def closed_form(matrix, data):
    """The real minimizer of ‖Ax − y‖² + α‖x‖²."""
    normal = (matrix.conj().T @ matrix).real + 1e-3 * np.eye(matrix.shape[1])
    return np.linalg.solve(normal, (matrix.conj().T @ data).real)


def blur(size):
    at = np.arange(size)
    return np.exp(-((at[:, None] - at) ** 2) / 4.5) / 3.76


def table(**columns):
    np.savetxt(
        "b.csv", np.column_stack([*columns.values()]), delimiter=",", header=",".join(columns), comments=""
    )
    return "b.csv"


def matrix_problem(matrix, **keys):
    np.save("A.npy", matrix)
    return {"type": "matrix", "matrix": "A.npy", "noise": {"sigma": 1e-3}, **keys}


def model(source, **keys):
    np.savez("parts.npz", BLUR=BLUR, WAVES=WAVES)
    head = "import numpy as np, scipy.sparse as sp, scipy.sparse.linalg as la"
    Path("model.py").write_text(f"{head}\nglobals().update(np.load('parts.npz'))\n{source}\n")
    keys |= {"jacobian": "model.py:jacobian"} if "jacobian" in source else {}
    return {"type": "python", "forward": "model.py:forward", "noise": {"sigma": 1e-3}, **keys}


def test_a_large_sparse_matrix_gives_tikhonovs_closed_form():
    matrix = scipy.sparse.random(300, 250, 0.03, "csr", random_state=0)
    scipy.sparse.save_npz("A.npz", matrix)
    data = matrix @ np.ones(250)
    result = run({"type": "matrix", "matrix": "A.npz", "data": {"file": table(value=data)}}, **TIKHONOV)
    assert "sparse" in result.summary["operator"]
    np.testing.assert_allclose(result.x, closed_form(matrix.toarray(), data), atol=1e-5)


def test_blanks_windows_and_sigmas_pick_and_weigh_the_rows():
    data, sigma = BLUR @ TRUTH, 0.01 * (1 + S)
    block = {
        "file": table(t=S, value=np.where(np.arange(30) == 9, np.nan, data), sigma=sigma),
        "t": "t",
        "sigma": "sigma",
        "missing": "NaN",
    }
    result = run(matrix_problem(BLUR, data=block, window={"t": [0.2, 0.9]}), **TIKHONOV)
    kept = (S >= 0.2) & (S <= 0.9) & (np.arange(30) != 9)
    weights = np.sqrt(np.mean(sigma[kept] ** 2)) / sigma[kept]
    np.testing.assert_allclose(
        result.x, closed_form(weights[:, None] * BLUR[kept], weights * data[kept]), atol=1e-7
    )


def test_a_window_on_a_curve_leaves_out_the_rest():
    data = {"file": table(t=S, value=np.where(S < 0.3, 1e3, BLUR @ TRUTH))}
    problem = {"kernel": "gaussian_blur", "data": data, "noise": {"sigma": 0.01}}
    result = run({**problem, "window": {"t": [0.3, 1]}})
    np.testing.assert_array_equal(result.arrays["t"], S[S >= 0.3])
    for window, message in [({"y": [0, 1]}, "no y"), ({"t": [2, 3]}, "runs from 0 to 1")]:
        with pytest.raises(regtr.InputError, match=message):
            run({**problem, "window": window})


@pytest.mark.parametrize("file", ["b.csv", "b.npy"])
def test_complex_data_give_the_real_least_squares_solution(file):
    data = WAVES @ TRUTH
    np.save("b.npy", data)
    table(re=data.real, im=data.imag)
    block = {"file": file} | ({"value": "re", "imaginary": "im"} if file == "b.csv" else {})
    result = run(matrix_problem(WAVES, data=block), **TIKHONOV)
    np.testing.assert_allclose(result.x, closed_form(WAVES, data), atol=1e-7)
    assert result.summary["true_delta"] == pytest.approx(1e-3 * np.sqrt(24))
    np.testing.assert_allclose(result.arrays["data"][result.arrays["is_imaginary"]], data.imag)


@pytest.mark.parametrize("kind", ["", "np.array", "sp.csr_array", "la.aslinearoperator"])
def test_a_complex_model_takes_any_kind_of_jacobian(kind):
    source = "def forward(x): return WAVES @ x" + (kind and f"\ndef jacobian(x): return {kind}(WAVES)")
    result = run(model(source, grid={"n": 30}, true_solution="sin(pi*s)^2"), **TIKHONOV)
    real, imaginary = result.arrays["data"].reshape(2, -1)
    np.testing.assert_allclose(result.x, closed_form(WAVES, real + 1j * imaginary), atol=1e-5)


@pytest.mark.parametrize("kind", ["np.array", "sp.csr_array", "la.aslinearoperator"])
def test_a_real_model_refuses_a_complex_jacobian(kind):
    source = f"def forward(x): return BLUR @ x\ndef jacobian(x): return {kind}(BLUR * (1 + 1j))"
    with pytest.raises(regtr.InputError, match=r"problem\.jacobian.*complex"):
        run(model(source, grid={"n": 30}, true_solution="s"))


def test_no_imaginary_part_is_dropped():
    file = table(value=np.ones(12), im=np.ones(12))
    for matrix, more, message in [
        (WAVES, {}, "model is complex"),
        (WAVES.real, {"imaginary": "im"}, "model is real"),
    ]:
        with pytest.raises(regtr.InputError, match=message):
            run(matrix_problem(matrix, data={"file": file, "value": "value", **more}))


def test_total_variation_sees_both_directions_of_an_image():
    truth = "(4 <= floor((s + 0.5)/16) < 10)*(5 <= s + 0.5 - 16*floor((s + 0.5)/16) < 12)"
    keys = {"noise": {"sigma": 0.01}, "true_solution": "(4 <= y < 10)*(5 <= x < 12)", "shape": [16, 16]}
    matrix, method = np.kron(blur(16), blur(16)), {"solver": "tikhonov", "penalty": "tv", "tau": 1.05}
    image = run(matrix_problem(matrix, **keys), **method)
    line = run(
        matrix_problem(matrix, **keys | {"shape": None, "grid": {"s": [0, 255]}, "true_solution": truth}),
        **method,
    )
    assert image.x.shape == image.arrays["data"].shape == (16, 16)
    assert image.summary["relative_error"] < 0.4 * line.summary["relative_error"]


def test_rows_columns_and_functions_agree_on_an_oblong_image():
    down, across = blur(6) + np.eye(6, k=1), blur(9)
    data = down @ np.random.default_rng(0).random((6, 9)) @ across.T
    data[1, 2] = np.nan
    np.save("b.npy", data)
    np.savez("blur.npz", down=down, across=across)
    scipy.io.savemat("A.mat", {"A": np.kron(across, down), "b": data.ravel("F")})
    keys = {"shape": [6, 9], "data": {"file": "b.npy"}, "window": {"x": [0, 7]}}
    kept = (np.isfinite(data) & (np.arange(9) <= 7)).ravel()
    expected = closed_form(np.kron(down, across)[kept], data.ravel()[kept]).reshape(6, 9)
    rows = matrix_problem(np.kron(down, across), **keys)
    for problem in (
        rows,
        rows | {"matrix": "A.mat"},
        rows | {"matrix": "A.mat", "data": {"file": "A.mat", "value": "b", "missing": "NaN"}},
        model("B = dict(np.load('blur.npz'))\ndef forward(x): return B['down'] @ x @ B['across'].T", **keys),
    ):
        result = run(problem, **TIKHONOV)
        np.testing.assert_allclose(result.x, expected, atol=1e-5)
        np.testing.assert_array_equal(result.arrays["data"][:, :8], data[:, :8])
    np.save("b.npy", data.T)
    with pytest.raises(regtr.InputError, match=r"shape \(9, 6\)"):
        run(rows)


def test_a_large_image_needs_no_matrix():
    problem = Document.read(examples()["image_deblurring"]).values["problem"]
    code = examples()["image_deblurring"].parent / "models" / "blur.py"
    problem |= {key: f"{code}:{key}" for key in ("forward", "jacobian")}
    result = run(problem | {"shape": [256, 256], "parameters": {"size": 256}}, solver="newton_cg", tau=1.05)
    truth, data = result.arrays["true_solution"], result.arrays["data"]
    assert result.status == "converged"
    assert np.linalg.norm(result.x - truth) < 0.9 * np.linalg.norm(data - truth)


@pytest.mark.parametrize(
    ("matrix", "keys", "message"),
    [
        (BLUR, {"shape": [5, 5]}, "25 unknowns, but the matrix has 30 columns"),
        (BLUR, {"shape": [5, 6], "initial_guess": [[0] * 5] * 6}, "list of rows"),
        (BLUR, {"order": "rows"}, "only an image"),
        (BLUR, {"window": {"t": [0, 1]}}, "measured"),
        (BLUR[0], {}, "at least 2 columns"),
        (0 * BLUR, {}, "every entry is 0"),
        (np.where(np.eye(30, k=3), np.nan, BLUR), {}, "row 1, column 4"),
    ],
)
def test_a_matrix_that_does_not_fit_is_refused(matrix, keys, message):
    with pytest.raises(regtr.InputError, match=message):
        run(matrix_problem(matrix, true_solution="s", **keys))


def test_an_image_from_complex_data_is_saved_drawn_and_run_again():
    result = regtr.run({"problem": matrix_problem(WAVES, true_solution="x + y", shape=[5, 6])}, out="out")
    assert {"solution_row.png", "fit_imaginary.png"} <= {path.name for path in result.folder.glob("plots/*")}
    np.save("A.npy", 0 * WAVES)
    np.testing.assert_array_equal(regtr.run(result.folder / "config.yaml").x, result.x)


def test_data_may_stand_in_one_line_and_a_picture_is_no_table():
    np.savetxt("b.csv", TRUTH[None], delimiter=",")
    np.testing.assert_array_equal(
        run(matrix_problem(BLUR, data={"file": "b.csv"}), **TIKHONOV).arrays["data"], TRUTH
    )
    Image.new("RGB", (6, 5), "red").save("b.png")
    with pytest.raises(regtr.InputError, match="colours"):
        run(matrix_problem(BLUR, data={"file": "b.png"}))


def test_the_truth_and_the_start_may_be_files():
    image = np.random.default_rng(0).random((3, 10))
    np.savetxt("image.csv", image, delimiter=",")
    scipy.io.savemat("all.mat", {"A": BLUR, "x": image.ravel("F")})
    keys = {"true_solution": {"file": "image.csv"}, "initial_guess": {"file": "all.mat", "value": "x"}}
    result = run(
        {"type": "matrix", "matrix": "all.mat", "shape": [3, 10], **keys}, stop="iterations", max_iterations=1
    )
    np.testing.assert_array_equal(
        [result.arrays["true_solution"], result.arrays["initial_guess"]], [image, image]
    )
    np.testing.assert_allclose(result.arrays["data"].ravel("F"), BLUR @ image.ravel("F"))
    with pytest.raises(regtr.InputError, match="true_solution"):
        run(matrix_problem(BLUR, shape=[10, 3], true_solution={"file": "image.csv"}))


@pytest.mark.parametrize("jacobian", [None, WAVES, scipy.sparse.csr_array(WAVES), aslinearoperator(WAVES)])
def test_solve_takes_complex_data(jacobian):
    data = WAVES @ TRUTH
    result = regtr.solve(lambda x: WAVES @ x, data, np.zeros(30), jacobian, **TIKHONOV)
    np.testing.assert_allclose(result.x, closed_form(WAVES, data), atol=1e-5)
    for given, x0, message in [(data.real, TRUTH, "complex"), (data, 1j * TRUTH, "real")]:
        with pytest.raises(regtr.InputError, match=message):
            regtr.solve(lambda x: WAVES @ x, given, x0, jacobian)
