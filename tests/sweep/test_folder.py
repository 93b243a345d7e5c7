"""Reading a sweep's folder, and its plots, tables and page."""

import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import regtr
from regtr.cli.app import app
from regtr.report import render_sweep
from regtr.report.sweep.groups import Runs
from regtr.report.sweep.profiles import ratios_to_best

HOSTILE = ["<script>alert(1)</script>", r"$\frac$", "../../up", "=1+1"]


def plots(sweep):
    return {path.stem for path in (sweep.folder / "plots").iterdir()}


def test_noise_and_size_have_their_plots(lab):
    sweep = lab.sweep(lab.config(), "--delta", "0.1,0.05", "--n", "8,12", "--seeds", 3, plots=True)
    assert plots(sweep) >= {"error_vs_delta", "error_vs_n", "cost_vs_n", "delta_n_map"}
    assert (sweep.folder / "report.html").read_text().count("<img") == len(plots(sweep))
    assert (sweep.folder / "tables" / "settings.tex").read_text().count(r"\\") == 5
    assert not list(sweep.folder.glob("runs/*/plots"))

    runs = Runs(sweep)
    lines, pooled = runs.split([runs.noise])
    assert (list(lines), pooled) == (["n = 8", "n = 12"], "3 seeds")
    points = runs.points(lines["n = 12"], runs.noise, "relative_error")
    errors = sweep.history["relative_error"].reshape(2, 2, 3)[::-1, 1]
    assert np.array_equal([points.low, points.median, points.high], np.sort(errors).T)


def test_names_stay_plain_text(lab):
    solvers = ["levenberg_marquardt", "newton_cg"] * 2
    cases = [{"name": name, "method.solver": solver} for name, solver in zip(HOSTILE, solvers, strict=True)]
    config = lab.config(name=" ".join(HOSTILE[::-1]), description=HOSTILE[0], sweep={"cases": cases})
    sweep = lab.sweep(config, plots=True)
    assert sweep.folder.parent == lab.out
    assert plots(sweep) >= {"error_vs_case", "iterations_vs_case", "profile_evaluations"}
    page = (sweep.folder / "report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    with (sweep.folder / "sweep.csv").open() as stream:
        assert [row["case"] for row in csv.DictReader(stream)] == [*HOSTILE[:3], "'=1+1"]
    assert sweep.history["case"].tolist() == HOSTILE


def test_a_profile_counts_ratios_to_the_best_that_solved():
    ratios = ratios_to_best(np.array([[2, 6], [np.nan, 5], [np.nan, np.nan], [0, 0]]))
    assert ratios.tolist() == [[1, 3], [np.inf, 1], [np.inf, np.inf], [1, 1]]


def test_single_runs_are_plotted_on_request(lab):
    sweep = lab.sweep(lab.config(), "--seeds", 1, "--plot-runs", plots=True)
    assert len(list(sweep.folder.glob("runs/*/report.html"))) == 1
    assert [path.suffix for path in render_sweep(sweep, "svg")][:1] == [".svg"]


def test_the_closing_table_has_a_row_for_each_setting(lab):
    config = lab.config(sweep={"vary": {"method.max_iterations": [1, 300]}}, published={"iterations": 99})
    done = CliRunner().invoke(app, ["sweep", str(config), "--out", str(lab.out), "--no-plots"])
    assert done.exit_code == 1
    assert all(text in done.stdout for text in ("0/1", "1/1", "1 (99)", "1 of 2 runs met"))
    assert "Running" in done.stderr and "\x1b" not in done.stderr


def test_a_sweep_says_where_its_solutions_are(lab):
    with pytest.raises(regtr.InputError, match="under runs/"):
        _ = lab.sweep(lab.config(), "--seeds", 1).x


@pytest.mark.parametrize(
    ("file", "damage", "cause"),
    [
        ("sweep.csv", lambda text: "", "damaged"),
        ("sweep.csv", lambda text: text[:-30], "damaged"),
        ("sweep.csv", lambda text: text[: text.rindex("\n", 0, -1)], "1 rows for 2 runs"),
        ("summary.json", lambda text: text.replace('"settings"', '"other"'), "lacks 'settings'"),
        ("summary.json", lambda text: json.dumps(json.loads(text) | {"format_version": 99}), "newer regtr"),
    ],
)
def test_a_damaged_or_newer_folder_is_explained(lab, file, damage, cause):
    folder = lab.sweep(lab.config(), "--seeds", 2).folder
    (folder / file).write_text(damage((folder / file).read_text()))
    with pytest.raises(regtr.InputError, match=cause):
        regtr.load(folder)
    if cause == "newer regtr":
        assert cause in lab.refusal("--resume", folder)


def test_only_a_sweep_can_be_resumed(lab):
    sweep = lab.sweep(lab.config(), "--seeds", 1)
    assert "one run" in lab.refusal("--resume", sweep.folder / "runs" / sweep.history["run"][0])
    assert "no such folder" in lab.refusal("--resume", lab.folder / "nowhere")
