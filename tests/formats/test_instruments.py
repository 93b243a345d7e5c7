"""Tables as instruments and agencies write them."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from regtr.core import limits
from regtr.errors import InputError

TABLE = np.array([[1000, 1.5, -0.25], [100, 2.5, -1.25], [10, 4.5, -2.5], [1, 6.5, -0.75], [0.1, 7, -0.125]])


def rows(delimiter, before="", after=("",) * 5, table=TABLE):
    lines = (delimiter.join(f"{value:g}" for value in row) for row in table)
    return "".join(f"{before}{line}{end}\n" for line, end in zip(lines, after, strict=True))


def numbers(data):
    return np.column_stack(list(data.columns.values()))


def roles(*columns):
    return dict(zip(("t", "value", "imaginary"), columns, strict=True))


def zipped(raw, *others):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("survey/", "survey/README.txt", "__MACOSX/._a.csv", *others):
            archive.writestr(name, "")
        archive.writestr("survey/a.csv", raw)
    return buffer.getvalue()


def tarred(raw):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("./a.csv")
        member.size = len(raw)
        archive.addfile(member, io.BytesIO(raw))
    return buffer.getvalue()


def lzma_alone(raw):
    return lzma.compress(raw, lzma.FORMAT_ALONE)


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lzma_alone, imagecodecs.zstd_encode, zipped, tarred]


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_tables(read, monkeypatch, pack):
    raw = pack(200 * rows(",").encode())
    assert_array_equal(numbers(read(raw, roles(1, 2, 3))), np.tile(TABLE, (200, 1)))
    with pytest.raises(InputError, match="cut short"):
        read(raw[:-10], roles(1, 2, 3))
    monkeypatch.setattr(limits, "DATA_FILE_BYTES", 2000)
    with pytest.raises(InputError, match=r"limit|too small"):
        read(raw, roles(1, 2, 3))


def test_an_archive_of_several_tables_is_not_guessed_at(read):
    with pytest.raises(InputError, match="several files"):
        read(zipped(rows(","), "b.csv"))


SETTINGS = "".join(f"GAIN{i}\tQUANT\t{i}.5\tChannel setting\n" for i in range(400))
PAIRS = "".join(f"Range {i} : {i}.5\n" for i in range(40))
REST = "OCV\tTABLE\n\tT\tV\tI\n" + "\t0.5\t0.2\t0.1\n" * 30
NAMED = {
    "settings": SETTINGS + "CURVE\tTABLE\n\tf\tre\tim\n\tHz\tohm\tohm\n" + rows("\t", "\t"),
    "another table before": REST + SETTINGS + "\tf\tre\tim\n" + rows("\t", "\t") + "ABORTED\tTOGGLE\tT\n",
    "another table after": PAIRS + "f,re,im\n" + rows(",") + "Peaks\nat,width\n1,2\n3,4\n5,6\n",
    "decimal commas": PAIRS + "f\tre\tim\t\n" + rows("\t").replace(".", ","),
    "numbers among the settings": '"Sweep"\n0,2,0,1,0.1\n5\n"f","re","im"\n' + rows(","),
    "a word under the header": PAIRS + "f\tre\tim\nEnd Comments\n" + rows("\t"),
    "closing lines": "f re im\n" + rows(" ") + "End of data\nElapsed time: 12 s\n",
    "labels": PAIRS + "id,f,re,im\n" + rows(",", "P,") + "[End]\n",
    "count above the header": "5\nf re im\n" + rows(" "),
    "count under the header": "# f re im\n5\n" + rows(" "),
}
REMARKS = [" base station", " ok", " read 2 times, in wind", " 10 m from the road", ' by a 5" pipe']
NAMED |= {
    "remarks": "f re im remarks\n" + rows(" ", after=REMARKS),
    "remarks on most rows": "f re im weather\n" + rows(" ", after=["", *REMARKS[1:]]),
    "remarks on one row": "f re im field notes\n" + rows(" ", after=["", "", "", "", " gusts at noon"]),
    "remarks without a name": "f re im\n" + rows(" ", after=REMARKS),
    "remarks and labels": "id f re im note\n" + rows(" ", "P ", [*REMARKS[:3], "", " a b"]),
    "remarks of one length": "f re im remarks\n" + rows(" ", after=[" two words"] * 5),
    "remarks and units": "f (Hz) re im remarks\n" + rows(" ", after=[" ok"] * 5),
    "long remarks and units": "f (Hz) re (V) im remarks\n" + rows(" ", after=[" two words"] * 5),
    "remarks in the last cell": "f,re,im\n" + rows(",", after=[" ! checked", "", "", "", " !"]),
    "names in one pair of quotes": '0,2,0,1,0.1\n"  f   re   im"\n' + rows(","),
    "names in a comment": PAIRS + "Mode Single sine\n# f re im\n" + rows(" "),
    "well log": "~Well\n STRT.M 1670.0 : START\n~A  f re im\n" + rows(" "),
    "remarks with commas": "f,re,im,note\n" + rows(",", after=[",a", ",a, b", ",", ",a, b, c", ",a, b"]),
}
UNNAMED = {
    "count": "5\n" + rows(" "),
    "count with a comment": "! a survey\n  5   ! number of data\n\n" + rows(" "),
    "remarks under a title": "Gravity survey north\n" + rows(" ", after=[" ok"] * 5),
    "ragged remarks under a title": "Survey of 2020\n" + rows(" ", after=["", *[" a b"] * 4]),
    "count under a title": "Survey of 2020\n5\n" + rows(" "),
    "count of rows and columns": "5 3\n" + rows(" "),
    "count from a spreadsheet": "5,,\n" + rows(","),
    "marks around the rows": PAIRS + "Begin Spectral Data\n" + rows("\t") + "End Spectral Data\n",
    "remarks": rows(" ", after=REMARKS),
}


@pytest.mark.parametrize("name", NAMED)
def test_a_table_is_found_by_its_names(read, name):
    assert_array_equal(numbers(read(NAMED[name], roles("f", "re", "im"))), TABLE)


@pytest.mark.parametrize("text", [*UNNAMED.values(), NAMED["decimal commas"]], ids=[*UNNAMED, "header"])
def test_the_only_table_needs_no_names(read, text):
    assert_array_equal(numbers(read(text, roles(1, 2, 3))), TABLE)


def test_settings_still_state_units_and_lines_stay_true(read):
    data = read("x in ft\n" + PAIRS + "x,value,other\n" + rows(","))
    assert (data.units["x"].text, data.lines[0]) == ("ft", 43)


def test_a_first_row_is_no_count_unless_it_counts(read):
    body = rows(" ", table=TABLE[:, :2])
    assert [read(f"{first}\n{body}").lines.size for first in ("5 2", "6 2", "5 3")] == [5, 6, 6]
    assert read(f"x value\n5 2\n{body}").lines.size == 6


@pytest.mark.parametrize(
    "text",
    [
        "f,re,im\n" + rows(",") + "power failed\n" + rows(","),
        "f,re,im\n" + rows(",") + "power failed\n1,2,3\n",
        "f,re,im\n1,2,3\npower failed\n" + rows(","),
        PAIRS + 2 * ("f,re,im\n" + rows(",")),
        PAIRS + "f,re,im\n" + rows(",") + "0.01,8\n",
        PAIRS + "f,re,im\n" + rows(",") + "x0.01,8,oops\n",
        PAIRS + "f,re,im\n" + rows(",") + "Total,8,1\n",
    ],
)
@pytest.mark.parametrize("columns", [("f", "re", "im"), (1, 2, 3)])
def test_no_rows_are_lost_to_a_fault(read, text, columns):
    with pytest.raises(InputError):
        read(text, roles(*columns))


def test_a_label_with_a_space_is_no_remark(read):
    with pytest.raises(InputError, match="line 7"):
        read("id f re im\n" + rows(" ", "P ", [" ok", " a b", "", "", ""]) + "P 7 1 2 3\n", roles(2, 3, 4))


@pytest.mark.parametrize("delimiter", [",", "\t", "  "])
@pytest.mark.parametrize("unit", ["", " (Ohm)", "/ohm"])
@pytest.mark.parametrize("pair", [("Z'", "Z''"), ("Z′", "Z″"), ("Z'", 'Z"'), ("Z’", "Z’’")])
def test_primes_tell_names_apart(read, delimiter, unit, pair):
    text = delimiter.join(["Z" + unit, *(name + unit for name in pair)]) + "\n" + rows(delimiter)
    assert_array_equal(numbers(read(text, roles("Z", "Z'", "Z''"))), TABLE)


def test_a_missing_prime_is_no_match(read):
    with pytest.raises(InputError, match="no column is named 'Z'''"):
        read("f,Z',phase\n" + rows(","), {"t": "f", "value": "Z''"})


@pytest.mark.parametrize(
    ("name", "asked", "sign", "is_doubted"),
    [
        ("-Im(Z)/Ohm", "Im(Z)/Ohm", -1, False),
        ("−Z'' (Ω)", "Z''", -1, False),
        ("Zimag", "-Zimag", -1, False),
        ("-Im(Z)/Ohm", "-Im(Z)", 1, True),
        ("-Z''", 3, 1, True),
        ("negZim", "negZim", 1, True),
        ("Z-imag", "Z imag", 1, False),
    ],
)
def test_a_minus_in_a_name_counts(read, name, asked, sign, is_doubted):
    data = read(f"f,re,{name}\n" + rows(","), roles("f", "re", asked))
    assert_array_equal(data.columns["imaginary"], sign * TABLE[:, 2])
    assert any("minus sign" in text for text in data.warnings) == is_doubted


def test_fortran_leaves_out_the_letter_of_a_long_exponent(read):
    assert read("1 0.1250-102\n2 0.5Q+01\n").columns["value"].tolist() == [0.125e-102, 5]


def test_a_name_and_a_type_make_no_octave_file(read):
    assert read("# name: Cell 7\n# type: impedance\n# rows: 5\n" + rows(","), roles(1, 2, 3)).lines.size == 5
