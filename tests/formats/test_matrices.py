"""Whole matrices, as other programs write them."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse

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


def written(tmp_path, text, variable=None):
    (tmp_path / "a").write_text(text)
    return read(tmp_path / "a", variable)


SPELLINGS = ["4.0D-02", "+4.0d-2", "+.04", "0.4Q-01", "4.E-02"]
COORDINATES = "%%MatrixMarket matrix coordinate real general\n% by DGEMM\n2 2 2\n1 1 {}\n 2 1 0.1250-102\n"


@pytest.mark.parametrize("number", SPELLINGS)
@pytest.mark.parametrize(
    "text",
    [
        COORDINATES,
        "%%MatrixMarket matrix array real general\n2 2\n{} 0.1250-102 0\n0\n",
        "{} 0\n0.1250-102 0\n",
    ],
)
def test_numbers_as_fortran_writes_them(tmp_path, text, number):
    np.testing.assert_array_equal(written(tmp_path, text.format(number)), [[0.04, 0], [0.125e-102, 0]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" 0.10D+01-0.25D+00\n-0.50D+00-0.20D+01\n", [[1, -0.25], [-0.5, -2]]),
        (" (1.0D+00, -2.0) (0.5,+1.0)\n (0.0,0.0)(3.0, 4.0)\n", [[1 - 2j, 0.5 + 1j], [0, 3 + 4j]]),
        ("2 3\n1.5 2\n3\n4 5\n6D0\n", [[1.5, 2, 3], [4, 5, 6]]),
    ],
    ids=["full fields", "complex", "sizes and folded rows"],
)
def test_fortrans_layouts(tmp_path, text, expected):
    np.testing.assert_array_equal(written(tmp_path, text), expected)


@pytest.mark.parametrize("number", ["1,5", "1.5x", "1.5 2", ""])
def test_no_part_of_an_entry_is_dropped(tmp_path, number):
    with pytest.raises(InputError, match="damaged"):
        written(tmp_path, COORDINATES.format(number))


@pytest.mark.parametrize("make", [np.asarray, sparse])
@pytest.mark.parametrize("symmetry", ["symmetric", "skew-symmetric", "hermitian"])
def test_matrix_markets_symmetries(tmp_path, make, symmetry):
    half = COMPLEX[:5]
    matrix = half + {"symmetric": half.T, "skew-symmetric": -half.T, "hermitian": half.T.conj()}[symmetry]
    scipy.io.mmwrite(tmp_path / "a.mtx", make(matrix), symmetry=symmetry)
    np.testing.assert_allclose(read(tmp_path / "a.mtx"), matrix, rtol=1e-15)


def test_a_pattern_is_ones_and_is_not_mirrored_twice(tmp_path):
    text = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n2 1\n"
    np.testing.assert_array_equal(written(tmp_path, text + "1 1"), [[1, 1], [1, 0]])
    with pytest.raises(InputError, match="both triangles"):
        written(tmp_path, text + "1 2")


SIZES = "# rows: 2\n# columns: 3\n"
PLAIN = [[1, 0, 3], [0, 5, 0]]
OCTAVE = {
    "matrix": (SIZES + " 1 0 3\n 0 5 0", PLAIN),
    "global float matrix": (SIZES + " 1 0 3\n 0 5 NA", [[1, 0, 3], [0, 5, np.nan]]),
    "int32 matrix": ("# ndims: 2\n 2 3\n 1\n 0\n 0\n 5\n 3\n 0", PLAIN),
    "complex matrix": (SIZES + " (1,-2) (0,0) (3,0)\n (0,0) (0,5) (0,0)", [[1 - 2j, 0, 3], [0, 5j, 0]]),
    "sparse matrix": ("# nnz: 3\n" + SIZES + "1 1 1\n2 2 5\n1 3 3", PLAIN),
    "sparse bool matrix": ("# nnz: 1\n" + SIZES + "1 2 1", [[0, 1, 0], [0, 0, 0]]),
    "sparse complex matrix": ("# nnz: 1\n" + SIZES + "2 1 (1,2)", [[0, 0, 0], [1 + 2j, 0, 0]]),
    "diagonal matrix": (SIZES + "1\n5", [[1, 0, 0], [0, 5, 0]]),
    "permutation matrix": ("# size: 3\n# orient: c\n2\n3\n1", np.eye(3)[:, [1, 2, 0]]),
}
OTHERS = (
    "# name: by\n# type: string\n# elements: 1\n# length: 2\nme\n\n\n# name: n\n# type: scalar\n2\n\n\n"
    "# name: c\n# type: cell\n# rows: 1\n# columns: 1\n# name: <cell-element>\n# type: diagonal matrix\n"
    + SIZES
    + "7\n8\n\n\n# name: t\n# type: double_range\n# base, limit, increment\n0 0.3 0.1\n\n\n"
    "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
    "# name: b\n# type: matrix\n# rows: 4\n# columns: 1\n 4\n 3\n 2\n 1\n\n\n"
)


@pytest.mark.parametrize("others", ["", OTHERS], ids=["alone", "among others"])
@pytest.mark.parametrize("kind", OCTAVE)
def test_octaves_text(tmp_path, kind, others):
    body, expected = OCTAVE[kind]
    text = f"# Created by Octave 9.2.0\n{others}# name: A\n# type: {kind}\n{body}\n\n\n"
    np.testing.assert_array_equal(written(tmp_path, text), expected)
    np.testing.assert_array_equal(written(tmp_path, text.replace("\n", "  \r\n")), expected)
    with pytest.raises(InputError, match="cut short"):
        written(tmp_path, text.rstrip().rpartition("\n")[0] + "\n")


def test_octaves_vectors_are_columns(tmp_path):
    (tmp_path / "a").write_text(OTHERS)
    columns = read_data(tmp_path / "a", {"t": "t", "value": "s.b"}).columns
    np.testing.assert_allclose([columns["t"], columns["value"]], [[0, 0.1, 0.2, 0.3], [4, 3, 2, 1]])


@pytest.mark.parametrize("count", [3, 16, 21])
def test_matlab_calls_the_bytes_of_a_sparse_logical_doubles(tmp_path, count):
    matrix = np.arange(35).reshape(7, 5) < count
    scipy.io.savemat(path := tmp_path / "a.mat", {"A": sparse(matrix)})
    np.testing.assert_array_equal(read(path), matrix)
    raw = bytearray(path.read_bytes())
    raw[-8 if count <= 4 else -(8 + count + -count % 8)] = 9  # the type code of the last element
    path.write_bytes(raw)
    np.testing.assert_array_equal(read(path), scipy.io.loadmat(path)["A"].toarray())
