import subprocess
import sys

import numpy as np
import pytest

from regtr.cli.run import _print_run
from regtr.report.table import TextTable
from regtr.report.wording import FIGURE_ORDER, number_text, shortened, summary_rows
from regtr.store.result import FIGURES


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "–"),
        (float("nan"), "–"),
        (True, "yes"),
        (1234567, "1,234,567"),
        (np.int64(12), "12"),
        (0.0112349, "0.01123"),
        (-0.0, "0"),
        (1.5e-7, "1.5e-7"),
        (9999.7, "10,000"),
        (1.7e10, "1.7e10"),
        (float("inf"), "inf"),
        ("red\x1b[31m", "red\ufffd[31m"),
    ],
)
def test_number_text(value, text):
    assert number_text(value) == text


def test_every_figure_has_a_label():
    assert set(FIGURE_ORDER) == set(FIGURES)


def test_rows_carry_units_published_figures_and_verdicts():
    summary = {
        "quantities": {"data": {"label": "anomaly", "unit": "mGal"}},
        "iterations": 12,
        "chosen_iteration": 12,
        "residual": 3.0,
        "delta": 2.0,
        "delta_is_estimated": True,
        "jacobians": 5,
        "relative_error": None,
        "published": {"iterations": 20, "jacobians": 7},
        "expect": [
            {"key": "residual", "expected": {"min": 1, "max": 4}, "met": True},
            {"key": "relative_error", "expected": {"max": 0.03}, "met": False},
        ],
    }
    assert [row[1:] for row in summary_rows(summary)] == [
        ("Iterations", "12", "20", "", None),
        ("Evaluations of J", "5", "7", "", None),
        ("Residual", "3 mGal", "", "1 to 4", True),
        ("Noise level δ", "2 mGal (estimated)", "", "", None),
        ("Relative error", "–", "", "≤ 0.03", False),
    ]


def test_a_shortened_name_keeps_both_ends():
    assert shortened("basin_" + "x" * 100 + "_v2", 12) == "basin_x…x_v2"


def test_wording_and_tables_load_no_heavy_library():
    code = "import sys, regtr.report.table; print({'matplotlib', 'jinja2', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def _table(cell):
    return TextTable("t", "T", ["Name", "δ"], [[cell, "1"]])


def test_html_is_escaped():
    assert '<td>&lt;script&gt;&amp;</td><td class="figure">1</td>' in _table("<script>&").html()


def test_markdown_is_escaped():
    assert _table("_a|b_ trust_region\n<i>[x](y) $z$").markdown().splitlines() == [
        "| Name | δ |",
        "| :-- | --: |",
        r"| \_a\|b\_ trust_region \<i\>\[x\](y) \$z\$ | 1 |",
    ]


def test_latex_spells_out_the_whole_greek_alphabet():
    # pdfLaTeX stops at any Greek letter that is left as it is.
    letters = "".join(chr(code) for code in [*range(0x391, 0x3AA), *range(0x3B1, 0x3CA)] if code != 0x3A2)
    assert _table(f"{letters} ≠ ∝ ∞ → δᵖ").latex().isascii()
    assert r"$\chi$=1 $\Omega$ $\rho$" in _table("χ=1 Ω ρ").latex()


def test_latex_is_escaped():
    lines = _table(r"[a] $\frac$ 5% x_1 & ≤").latex().splitlines()
    assert lines[0] == r"\begin{tabular}{lr}"
    assert lines[2] == r"Name & $\delta$ \\"
    assert lines[4] == r"{[}a{]} \$\textbackslash{}frac\$ 5\% x\_1 \& $\le$ & 1 \\"


def test_the_terminal_lists_estimates_before_the_solvers_figures(result_of, capsys):
    summary = result_of("line").summary | {"band_level": 0.9}
    summary["estimates"] = {
        "[b]Rs": {"value": 5.0, "std": 1.0, "lower": 3.4, "upper": 6.6, "is_decided": False}
    }
    _print_run(summary, False)
    text = " ".join(capsys.readouterr().out.split())
    assert 0 < text.index("[b]Rs 5.0 3.4 to 6.6 not decided by the data") < text.index("Iterations")
