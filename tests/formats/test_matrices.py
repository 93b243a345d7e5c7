"""Whole matrices, as other programs write them."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from PIL import Image

from regtr.errors import InputError
from regtr.formats import ReadOptions, read_data
from regtr.formats.matrices import read_matrix

RANDOM = np.random.default_rng(0)
REAL = np.round(RANDOM.normal(size=(7, 5)) * (RANDOM.random((7, 5)) < 0.6), 3)
COMPLEX = REAL + 1j * REAL[::-1]


def read(path, variable=None, **options):
    values = read_matrix(path, variable, ReadOptions(**options), lambda shape: len(shape) == 2).values
    return values.toarray() if scipy.sparse.issparse(values) else values


def save_73(path, matrix):
    h5py = pytest.importorskip("h5py")

    def stored(values):
        return values.view([("real", float), ("imag", float)]) if np.iscomplexobj(values) else values

    with h5py.File(path, "w", userblock_size=512) as file:
        if scipy.sparse.issparse(matrix):
            group = file.create_group("A")
            group.attrs["MATLAB_sparse"] = matrix.shape[0]
            group.update(data=stored(matrix.data), ir=matrix.indices, jc=matrix.indptr)
        else:
            file["A"] = stored(matrix.T.copy())
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def save_mat(**keys):
    return lambda path, matrix: scipy.io.savemat(path, {"b": np.ones(7), "A": matrix}, **keys)


sparse = scipy.sparse.csc_array
WRITERS = {
    "a.npy": np.save,
    "a.npz": lambda path, matrix: np.savez(path, A=matrix, b=np.ones(7)),
    "a.csv": lambda path, matrix: np.savetxt(path, matrix, delimiter=","),
    "a.txt.gz": np.savetxt,
    "dense.mtx": scipy.io.mmwrite,
    "sparse.mtx": lambda path, matrix: scipy.io.mmwrite(path, sparse(matrix)),
    **{
        f"{form}.npz": lambda path, matrix, form=form: scipy.sparse.save_npz(
            path, sparse(matrix).asformat(form)
        )
        for form in ("csr", "csc", "coo", "dia", "bsr")
    },
    **{
        f"{kind}_{version}.mat": lambda path, matrix, save=save, make=make: save(path, make(matrix))
        for kind, make in {"dense": np.asarray, "sparse": sparse}.items()
        for version, save in {4: save_mat(format="4"), 7: save_mat(do_compression=True), 73: save_73}.items()
    },
}


@pytest.mark.parametrize("matrix", [REAL, COMPLEX], ids=["real", "complex"])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_matrix_back(tmp_path, name, matrix):
    WRITERS[name](tmp_path / name, matrix)
    np.testing.assert_allclose(read(tmp_path / name), matrix, rtol=1e-15)


def lines(delimiter, labelled=False):
    return "\n".join(delimiter.join([str(i)] * labelled + [*map(str, row)]) for i, row in enumerate(REAL))


@pytest.mark.parametrize(
    "text",
    [
        lines(";").replace(".", ","),
        "a,b,c,d,e\n" + lines(","),
        "0,1,2,3,4\n" + lines(","),
        ",0,1,2,3,4\n" + lines(",", labelled=True),
        ",a,b,c,d,e\n" + lines(",", labelled=True),
        "\ufeff" + lines("\t").replace("\n", "\r\n"),
    ],
    ids=["decimal commas", "header", "numbered header", "pandas", "pandas with names", "Windows"],
)
def test_labels_and_dialects_are_no_entries(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    np.testing.assert_array_equal(read(tmp_path / "a.csv"), REAL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,x\n4,5,6\n7,8,9", "numbers and words"),
        ("1,2,3\n4,x,6\n7,8,9", "line 2"),
        ("1,2,3\n4,5\n7,8,9", "line 2"),
        ("row,col,value\n0,0,1.5\n1,1,2.5", "list of entries"),
    ],
)
def test_text_that_is_no_matrix_is_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    (tmp_path / "a.csv").write_text("1.5,2,3\n#N/A,5,6\n7,8,9")
    np.testing.assert_array_equal(read(tmp_path / "a.csv"), [[1.5, 2, 3], [np.nan, 5, 6], [7, 8, 9]])


def test_matlabs_imaginary_unit(tmp_path):
    (tmp_path / "a.csv").write_text("1+2i,3-0.5i\n0+0i,1e-3+1e2i\n")
    np.testing.assert_array_equal(read(tmp_path / "a.csv"), [[1 + 2j, 3 - 0.5j], [0, 1e-3 + 100j]])


def test_grey_pictures_keep_their_depth_and_coloured_ones_are_refused(tmp_path):
    grey = RANDOM.integers(0, 60_000, (6, 9)).astype(np.uint16)
    for name in ("a.png", "a.tif"):
        Image.fromarray(grey).save(tmp_path / name)
        np.testing.assert_array_equal(read(tmp_path / name), grey)
    Image.fromarray(RANDOM.integers(0, 255, (6, 9, 3)).astype(np.uint8)).save(tmp_path / "a.png")
    with pytest.raises(InputError, match="colours"):
        read(tmp_path / "a.png")


def test_one_of_several_matrices_is_named(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"A": REAL, "L": sparse(np.eye(5))})
    with pytest.raises(InputError, match=r"'A' \(7 × 5\), 'L' \(5 × 5\)"):
        read(tmp_path / "a.mat")
    np.testing.assert_array_equal(read(tmp_path / "a.mat", "L"), np.eye(5))
    np.testing.assert_array_equal(read_data(tmp_path / "a.mat", {"value": 2}).columns["value"], REAL[:, 1])


@pytest.mark.parametrize("name", ["a.npy", "csr.npz", "sparse.mtx", "sparse_4.mat", "sparse_7.mat"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    WRITERS[name](path := tmp_path / name, REAL)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_sizes_and_indices_are_not_trusted(tmp_path):
    np.savez(tmp_path / "a.npz", format="csr", shape=[2, 2], data=[1.0], indices=[99], indptr=[0, 1, 1])
    (tmp_path / "a.mtx").write_text("%%MatrixMarket matrix coordinate real general\n9000000000 2 1\n1 1 1\n")
    for name, message in (("a.npz", "damaged"), ("a.mtx", "limit")):
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)
