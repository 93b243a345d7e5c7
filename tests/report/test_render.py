"""The files and the page, also from awkward runs and damaged folders."""

import base64
import io
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from regtr import InputError
from regtr.report import render_overlay, render_run
from regtr.report.overlay import overlay_page
from regtr.report.plots.style import styled

pytestmark = pytest.mark.filterwarnings("error")
AWKWARD = "_<script>$\\frac$ ../=重力\x00\x1b " + "W" * 300


def images(page):
    return [base64.b64decode(text) for text in re.findall(r'src="data:image/png;base64,([^"]+)"', page)]


def test_the_page_holds_the_plots_the_table_and_the_config(result_of, tmp_path):
    result = result_of("line")
    result.summary["warnings"] = ["Mind the gap."]
    paths = render_run(result)
    page = paths[-1].read_text(encoding="utf-8")
    assert set(paths) == {path for path in tmp_path.rglob("*") if path.is_file()}
    assert images(page) == [path.read_bytes() for path in paths if path.suffix == ".png"]
    picture = Image.open(io.BytesIO(images(page)[0]))
    assert (0, 114, 178, 255) in [colour for _, colour in picture.getcolors(10**6)]
    assert not re.search(r"<script|<link|https?:|url\(", page)
    for text in ("Mind the gap.", "≤ 1e-9 was expected", "kernel: gravimetry", np.__version__):
        assert text in page
    table = (tmp_path / "tables/summary.md").read_text(encoding="utf-8")
    assert f"| Iterations | {result.iterations} | 20 |" in table and "(missed)" in table
    assert (tmp_path / "tables/summary.tex").read_text(encoding="ascii").startswith(r"\begin{tabular}")


@pytest.mark.parametrize(("format", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_vector_formats_take_any_name_and_the_page_still_has_images(result_of, tmp_path, format, start):
    result = result_of("unstarted")
    result.summary |= {"name": AWKWARD, "message": AWKWARD}
    paths = render_overlay([result, result_of("unstarted")], tmp_path, format)
    plots, page = (
        [path for path in paths if path.parent.name == "plots"],
        paths[-1].read_text(encoding="utf-8"),
    )
    assert {(path.suffix, path.read_bytes()[: len(start)]) for path in plots} == {(f".{format}", start)}
    assert len(images(page)) == len(plots)
    assert "<script" not in page and r"_&lt;script&gt;$\frac$ ../=重力" in page
    if format == "svg":
        ElementTree.parse(plots[0])


def test_a_users_text_stays_plain_and_within_the_plot(result_of, plots_of):
    result = result_of("unstarted")
    result.summary["name"] = AWKWARD
    plot = plots_of(overlay_page([result]), "Solutions")["solutions"]
    with styled():
        plot.encoded("png")
        (legend,) = plot.figure.legends
        assert legend.get_window_extent().width < plot.figure.bbox.width
    assert legend.texts[0].get_text().startswith(r"1: _<script>$\frac$")


def test_the_callers_settings_neither_count_nor_change(result_of):
    result = result_of("unstarted")
    result.summary |= dict.fromkeys(("name", "description", "message"), AWKWARD) | {"notes": [AWKWARD]}
    plain = [path.read_bytes() for path in render_run(result)]
    assert b"<script" not in plain[-1]
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black", "font.size": 30}):
        before = matplotlib.rcParams.copy()
        assert [path.read_bytes() for path in render_run(result)] == plain
        assert repr(matplotlib.rcParams.copy()) == repr(before)


def test_exact_data_have_no_noise_line(result_of, plots_of):
    result = result_of("exact")
    assert len(plots_of(result, "Convergence")["residual"].panels[0].lines) == 1
    render_run(result)


@pytest.mark.parametrize("name", ["line", "surface"])
@pytest.mark.parametrize("values", [[0.0], [np.nan], [1e-320, 1.0, 0.0, -1e308, np.inf, 1e99, np.nan]])
def test_zeros_and_non_finite_values_are_gaps(result_of, name, values):
    result = result_of(name)
    result.summary |= {"status": "failed", "residual": None}
    for table in (result.history, result.inner, result.arrays):
        for key, column in table.items():
            if column.dtype == float and key not in ("s", "t", "x", "y"):
                table[key] = np.resize(values, column.shape)
    assert "Failed." in render_run(result)[-1].read_text(encoding="utf-8")


def test_a_long_history_has_a_log_axis_and_no_markers(result_of, plots_of):
    result = result_of("line")
    result.history = {key: np.resize(column, 20_001) for key, column in result.history.items()}
    result.history["k"], result.summary["iterations"] = np.arange(20_001), 20_000
    plot = plots_of(result, "Error bound")["error_bound"]
    with styled():
        plot.encoded("png")
    assert plot.panels[0].get_xscale() == "log"
    assert {line.get_marker() for line in plot.panels[0].lines} <= {"", "None"}


DAMAGE = [
    ("arrays", "solution", np.ones((2, 2, 2))),
    ("arrays", "fitted", np.ones(1)),
    ("arrays", "s", np.full(20, "text")),
    ("summary", "name", None),
    ("summary", "notes", "text"),
    ("summary", "delta", "small"),
    ("summary", "quantities", []),
    ("summary", "expect", [1]),
]


@pytest.mark.parametrize(("part", "key", "value"), DAMAGE)
def test_a_damaged_result_names_its_folder_and_writes_nothing(result_of, tmp_path, part, key, value):
    result, whole = result_of("unstarted"), result_of("unstarted")
    getattr(result, part)[key], whole.folder = value, tmp_path / "whole"
    for render in (lambda: render_run(result), lambda: render_overlay([whole, result], tmp_path)):
        with pytest.raises(InputError, match="damaged") as caught:
            render()
        assert caught.value.file == str(tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_unknown_format_is_refused(result_of):
    with pytest.raises(InputError, match="Did you mean 'pdf'"):
        render_run(result_of("unstarted"), "pfd")
