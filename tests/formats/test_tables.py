import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from regtr.core.units import parse
from regtr.errors import InputError

X, VALUE = [0, 950, 1200], [1.5, -2.25, 1234.5]
ROWS = "0,1.5\n950,-2.25\n1200,1234.5\n"
SPACED = ROWS.replace(",", " ")
SAME_TABLE = {
    "no header": ROWS,
    "no final line end": ROWS.strip(),
    "stray case and spaces": " X , Value \n" + ROWS,
    "columns by name": "value,x\n1.5,0\n-2.25,950\n1234.5,1200\n",
    "names in a comment": "# value x\n# made on Monday\n1.5 0\n-2.25 950\n1234.5 1200\n",
    "comma names over spaces": "# Columns: value, x\n1.5 0\n-2.25 950\n1234.5 1200\n",
    "titles": "Survey of 2024\nStations,3\n\nx,value\n" + ROWS,
    "padded title": "Survey,\n,\nx,value\n" + ROWS + ",\n",
    "title and no header": "Gravity survey of the basin\n" + SPACED,
    "units row": "x,value\nm,mGal\n" + ROWS,
    "units in names": "Distance (m)  Anomaly (mGal)\n" + SPACED,
    "rule": "x value\n--- -----\n" + SPACED,
    "sep line": "sep=;\nx;value\n0;1,5\n950;-2,25\n1200;1234,5\n",
    "decimal commas and spaces": "0 1,5\n950 -2,25\n1200 1234,5\n",
    "quoted decimal commas": 'x,value\n0,"1,5"\n950,"-2,25"\n1200,"1234,5"\n',
    "trailing delimiters": "x;value;\n0;1.5;\n950;-2.25;\n1200;1234.5\n",
    "thousands": 'x,value\n0,1.5\n950,-2.25\n"1,200","1,234.5"\n',
    "German thousands": "x;value\n0;1,5\n950;-2,25\n1.200;1.234,5\n",
    "French thousands": "x;value\n0;1,5\n950;-2,25\n1\u202f200;1\xa0234,5\n",
    "Fortran": "0.0D+00 1.5d0\n9.5D+02 -2.25D+00\n1.2D3 1.2345D+03\n",
    "Unicode minus": ROWS.replace("-", "−"),
    "text columns": (
        'id,x,value,note\nSt 1,0,1.5,"a, b"\nSt 2,950,-2.25,"two\nlines"\nSt 3,1200,1234.5,5" pipe\n'
    ),
    "remarks": "0 1.5 # base\n950 -2.25 windy day\n% aside\n1200 1234.5\n",
    "tabs as padding": "0\t\t1.5\n950\t\t-2.25\n1200\t1234.5\n",
    "pandas index": ",x,value\n0,0,1.5\n1,950,-2.25\n2,1200,1234.5\n",
    "R row names": '"x" "value"\n"a" 0 1.5\n"b" 950 -2.25\n"c" 1200 1234.5\n',
}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_one_table_as_people_save_it(read, name):
    data = read(SAME_TABLE[name])
    assert_array_equal(data.columns["x"], X)
    assert_array_equal(data.columns["value"], VALUE)


@settings(max_examples=120)
@given(
    rows=st.lists(st.tuples(*[st.integers(-(10**8), 10**8)] * 3), min_size=1, max_size=8),
    marks=st.sampled_from([(d, m) for d in (",", ", ", ";", "\t", " ", "   ", "|") for m in ".,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.sampled_from([None, "", "# "]),
    title=st.sampled_from(["", "# Höhe über NN\n", "Gravity survey of the northern basin\n\n"]),
    form=st.sampled_from([".4f", "+.4f", ".9E", "D"]),
    quoted=st.booleans(),
)
def test_every_dialect_gives_the_same_numbers(read, rows, marks, encoding, end, header, title, form, quoted):
    delimiter, mark = marks
    table = np.array(rows) / 10**4

    def cell(value):
        text = f"{value:.9E}".replace("E", "D") if form == "D" else format(value, form)
        text = text.replace(".", mark)
        return f'"{text}"' if quoted or mark in delimiter else text

    lines = [] if header is None else [header + delimiter.join(["X", "y", "Value"])]
    lines += [delimiter.join(map(cell, row)) for row in table]
    data = read((title + "\n".join(lines) + "\n").replace("\n", end).encode(encoding), "x y value")
    assert_array_equal(np.column_stack(list(data.columns.values())), table)


@pytest.mark.parametrize(
    ("text", "words", "line"),
    [
        ("x,value\n" + ROWS + "mean,411\n", "'mean', which is not a number", 5),
        ("id,x,value\nA,1,2\nB,3,4\nTotal,4,6\nMean,2,3\n\n", "'Total' and looks like a summary", 4),
        ("# gravity profile\n" + SPACED, "cannot tell which is x", None),
        ("x,value\n0,abc\n" + ROWS, "'abc', which is not a number", 2),
        ("x,value\nfailed,failed\n" + ROWS, "'failed', which is not a number", 2),
        ("0,1.5x\n" + ROWS, "not a number", 1),
        (ROWS + "#DIV/0!,1\n", "not a number", 4),
        (ROWS + "1_0,1\n", "not a number", 4),
        (ROWS + "1300,NaN\n", r"data.missing: \[NaN\]", 4),
        (ROWS + "1300,-inf\n", r"data.missing: \[inf\]", 4),
        (ROWS + "1300,1e999\n", "failed computation", 4),
        (ROWS + "1300\n", "1 cell and the table has 2", 4),
        (ROWS + "1,300,5\n", "3 cells and the table has 2", 4),
        ("4\n" + SPACED, "promises 4 rows, but 3 follow", 1),
        ("x;value\n1;1,234\n2;2,345\n", r'data.decimal: ","` to read it as 1.234', 2),
        ("x;value\n950;1\n1.050;2\n", "ambiguous", 3),
        ("x;value\n1;1.5\n2;1,234\n3;2.5\n", "ambiguous", 3),
        ("x;value\n1;1.5\n2;1,5\n3;2.5\n", "decimal mark", 3),
        ("x,value\n0,5,1,5\n1,5,2,5\n", "2 names, but the rows have 4", 1),
        ('x,value\n0,"1.5\n' + ROWS, "quote", 2),
        ("a,b,c\n1,2,3\n", "cannot tell which is x and value.*1 'a', 2 'b', 3 'c'", None),
        ("x,gravity,bouguer\n1,2,3\n", "cannot tell which is value", None),
        ("x,value\n1,NA\n2,NA\n", "every value", None),
        ("x,value\n", "header and no rows", 1),
        ("x,value\na,b\n", "no column of numbers", 2),
        ("# nothing\n\n", "no data", None),
        ("<!DOCTYPE html>\n<p>1 2</p>", "web page", None),
    ],
)
def test_refusals_name_the_cause_and_line(read, text, words, line):
    with pytest.raises(InputError, match=words) as caught:
        read(text)
    assert caught.value.line == line
    assert caught.value.file.endswith("data")


def test_options_settle_ambiguity(read):
    text = "x;value\n1;1,234\n"
    assert read(text, decimal=",").columns["value"] == [1.234]
    assert read(text, decimal=".").columns["value"] == [1234]
    assert read("1:2\n", delimiter=":").columns["value"] == [2]
    assert_array_equal(read("3\n" + SPACED, skip_rows=1).lines, [2, 3, 4])


def test_missing_values_are_kept_and_missing_places_dropped(read):
    text = "x,value\n0,1\n1,\n2,NA\n,7\n3,#N/A\n4,-\n5,-9999\n6,NaN\n7,void\n8,2\n"
    data = read(text, missing=(-9999, "NaN", "void"))
    assert_array_equal(data.columns["x"], range(9))
    assert_array_equal(data.columns["value"], [1, *[np.nan] * 7, 2])
    assert_array_equal(data.lines, [2, 3, 4, 6, 7, 8, 9, 10, 11])
    assert data.blanks == 7
    assert data.notes == ["Dropped 1 row without a coordinate, from line 5."]


def test_nan_is_a_blank_on_a_map_but_inf_is_not(read):
    assert read("0 0 1\n1 0 NaN\n", "x y value").blanks == 1
    with pytest.raises(InputError, match=r"line 2.*inf"):
        read("0 0 1\n1 0 inf\n", "x y value")


def test_a_marker_with_a_decimal_comma(read):
    assert read("0;1,5\n1;-999,25\n", missing=("-999,25",)).blanks == 1


def test_a_marker_of_zero_spares_the_origin(read):
    data = read("0 1\n1 0\n", missing=(0,))
    assert (data.columns["x"].tolist(), data.blanks) == ([0, 1], 1)


@pytest.mark.parametrize("marker", ["-9999", "1e+30", "-999.25"])
def test_undeclared_markers_are_pointed_out(read, marker):
    assert f"data.missing: [{marker}]" in read(f"x,value\n0,1\n1,{marker}\n2,3\n").notes[0]


def test_latitude_first(read):
    text = "# lat lon g\n-60 270 5\n"
    data = read(text, "x y value")
    assert (data.columns["x"], data.columns["y"], data.units["x"].text) == ([270], [-60], "degree")
    assert "swapped" in read(text, {"x": 1, "y": 2, "value": 3}).notes[0]


def test_stated_columns(read):
    text = "km,2020,2021,Δg (mGal)\n1,2,3,4\n5,6,7,8\n"
    assert_array_equal(read(text, {"x": "KM", "value": "2021"}).columns["value"], [3, 7])
    assert_array_equal(read("a,Δg (mGal)\n1,4\n", {"x": 1, "value": "δg"}).columns["value"], [4])
    for column, words in [
        ("valeu", "Did you mean 'value'"),
        (0, "count from 1"),
        ("a", "2 columns"),
        (1, "both"),
    ]:
        with pytest.raises(InputError, match=words):
            read("x,value,a,a\n1,2,3,4\n", {"x": 1, "value": column})


def test_a_column_name_reveals_the_code_page(read):
    data = read("x;Аномалия;h\n1;2,5;3\n".encode("cp1251"), {"x": None, "value": "аномалия"})
    assert data.columns["value"] == [2.5]
    assert "cp1251" in data.notes[-1]


def test_lines_stay_true_across_blocks(read):
    lines = [f"{i},{i % 7},{i / 8}" for i in range(40_000)]
    lines[100], lines[20_000], lines[30_000] = "", "# a break", "30000,5,"
    data = read("\n".join(lines), "x y value")
    assert_array_equal(data.lines, data.columns["x"] + 1)
    assert (data.lines.size, data.blanks) == (39_998, 1)
    lines[39_000] = "39000,1,oops"
    with pytest.raises(InputError, match="line 39001"):
        read("\n".join(lines), "x y value")


@pytest.mark.parametrize(
    "header",
    [
        "x,value\nft,uGal\n",
        "x,value\n(ft),[µGal]\n---,---\n",
        "# x value\n# ft uGal\n",
        "# x,value\n# units: ft, uGal\n# by\n# the\n# survey\n",
        "ft,uGal\n",
        "# x value\nft,uGal\n",
        "x_ft_local,g_ugal_corrected\n",
        "# column 1: distance (ft)\n# column 2: anomaly in uGal\n",
        "A survey\n# x: feet; value: microgal\nx,value\n",
        "x/ft,value/uGal\n",
        "Distance (ft),Gravity (uGal)\n,Bouguer\n",
        "Distance,Gravity\n,Bouguer\nft,uGal\n",
    ],
)
def test_a_header_states_units(read, header):
    data = read(header + ROWS)
    assert {role: parse(unit.text).name for role, unit in data.units.items()} == {"x": "ft", "value": "uGal"}
    assert_array_equal(data.columns["value"], VALUE)


def test_units_between_spaces_pass_over_labels(read):
    assert read("id x value\n   ft uGal\nA 0 1\nB 1 2\n").units["x"].text == "ft"
    data = read("x value h\n# ft uGal\n0 1 5\n1 2 5\n")
    assert (data.units, [hint.text for hint in data.hints]) == ({}, ["ft", "uGal"])


@pytest.mark.parametrize("header", ["s,v", "x (East),g_up_5_km", "x (UTM),g (2.67)", "# read to 5 uGal\nx,g"])
def test_what_only_looks_like_a_unit(read, header):
    data = read(f"{header}\n{ROWS}")
    assert (data.units, data.hints) == ({}, [])


def test_a_heading_gives_its_unit_to_the_columns_under_it(read):
    data = read("Distance (m);Gravity (gu);\n;Raw;Bouguer\n0;5;1\n1;6;2\n")
    assert (data.columns["value"].tolist(), data.units["value"].text) == ([1, 2], "gu")


@pytest.mark.parametrize("delimiter", ["\t", " ", ","])
@pytest.mark.parametrize("last", ['"S"', "7"])
def test_r_leaves_its_row_names_without_a_heading(read, delimiter, last):
    text = '"x" "air" "value" "last"\n' + "".join(f'"{i + 1}" {X[i]} 9 {VALUE[i]} {last}\n' for i in range(3))
    data = read(text.replace(" ", delimiter))
    assert (data.columns["x"].tolist(), data.columns["value"].tolist()) == (X, VALUE)


def test_a_short_header_over_counted_rows(read):
    assert read("x,value\n1,5,ok\n2,6,ok\n3,7,ok\n").columns["value"].tolist() == [5, 6, 7]
    with pytest.raises(InputError, match="R's row names"):
        read("x,value,id\n1,0,5,a\n2,2,6,b\n3,4,7,c\n")


def test_stations_whose_labels_start_with_a_hash(read):
    for labels in (["#1", "S2", "#3"], ["#1", "#2", "#3"]):
        text = "id,x,value\n" + "".join(f"{labels[i]},{X[i]},{VALUE[i]}\n" for i in range(3))
        assert_array_equal(read(text).columns["x"], X)
    assert "from line 3" in read("id,x,value\nA,0,1\n#B,1,2\nC,2,3\n").warnings[0]
    for aside in ("id,x,value\nA,0,1\n# B,1,2\nC,2,3\n", "id,x,value\n1,0,1\n#2,1,2\n3,2,3\n"):
        data = read(aside)
        assert (data.columns["x"].tolist(), data.warnings) == ([0, 2], [])


def test_geosoft_line_records(read):
    data = read("/ X Y Grav\n/=== === ===\nLine 10\n 0 0 1\n 1 0 *\nTie  L20.1\n 0 1 3\n", "x y value")
    assert_array_equal([data.columns["value"], data.lines], [[1, np.nan, 3], [4, 5, 7]])


def test_one_of_several_tables(read):
    text = 'x,value\n0,1\n1,2\n\nWells, 5" wide\nx;depth;id\n4;0,5;A\n6;0,7;B\nEnd of file\n'
    assert read(text, rows=(1, 3)).columns["value"].tolist() == [1, 2]
    wells = read(text, "x depth", rows=(6, 8))
    assert (wells.columns["depth"].tolist(), wells.lines.tolist()) == ([0.5, 0.7], [7, 8])
    with pytest.raises(InputError, match="has only 9"):
        read(text, rows=(10, 12))


def test_yes_and_no(read):
    roles = {"x": None, "minimum": "dry"}
    assert read("x,dry\n0,TRUE\n1,\n2,no\n3,1\n4,x\n", roles).columns["minimum"].tolist() == [1, 0, 0, 1, 1]
    for cell in ("2", "perhaps"):
        with pytest.raises(InputError, match=r"line 3.*true or false"):
            read(f"x,dry\n0,1\n1,{cell}\n", roles)
