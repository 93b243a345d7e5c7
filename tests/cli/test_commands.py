import csv
import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import regtr
from regtr.config.examples import examples
from regtr.experiment.solvers import SOLVERS

COLUMNS = ["k", "residual", "error", "relative_error", "alpha", "radius", "ratio", "q", "accepted", "step"]
COLUMNS += ["inner", "bound_beta", "q_margin", "R1", "R2", "R3", "R4", "bound", "sharp_bound", "bound_valid"]


def run_json(regtr_cli, *words):
    done = regtr_cli("run", *words, "--json", "--no-plots")
    return done.exit_code, [json.loads(line) for line in done.stdout.splitlines()]


def test_the_headline_run_writes_a_whole_result(regtr_cli):
    done = regtr_cli("run", "wang_yuan_gravimetry")
    assert done.exit_code == 0
    assert "published" in done.stdout
    assert "0.0112" in done.stdout
    assert "\x1b" not in done.stderr
    (folder,) = Path("results").iterdir()
    assert regtr.load(folder).summary["relative_error"] < 0.03
    with (folder / "history.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert list(rows[0])[: len(COLUMNS)] == COLUMNS
    assert all(row[column] for row in rows[1:] for column in COLUMNS)

    plots = {path.stem for path in (folder / "plots").iterdir()}
    assert plots >= {"solution", "fit", "residual", "error", "alpha", "q", "radius", "error_bound"}
    moved = folder.rename("elsewhere")
    assert regtr_cli("plot", moved, "--format", "svg").exit_code == 0
    assert {path.stem for path in moved.glob("plots/*.svg")} == plots


@pytest.mark.parametrize("name", ["wang_yuan_gravimetry", "gravity_moho", "python_model", "stop_l_curve"])
def test_the_saved_config_gives_the_same_numbers(regtr_cli, name):
    assert regtr_cli("init", name, "work/mine.yaml").exit_code == 0
    first = run_json(regtr_cli, "work/mine.yaml")[1][0]
    Path("work").rename("gone")
    code, (second,) = run_json(regtr_cli, Path(first["folder"], "config.yaml"))
    assert code == 0
    before, after = regtr.load(first["folder"]), regtr.load(second["folder"])
    assert before.config == after.config
    np.testing.assert_array_equal(before.x, after.x)
    np.testing.assert_array_equal(before.history["residual"], after.history["residual"])


def test_a_batch_goes_on_past_failures(regtr_cli):
    text = examples()["p3"].read_text("utf-8")
    Path("batch").mkdir()
    Path("batch/a.yaml").write_text("problem: {kernel: nothing}")
    Path("batch/b.yaml").write_text(text.replace("max: 0.1}", "max: 1e-9}"), "utf-8")
    Path("batch/c.yaml").write_text(text, "utf-8")
    code, summaries = run_json(regtr_cli, "batch", "--junit", "out/junit.xml")
    assert (code, [summary["name"] for summary in summaries]) == (2, ["b", "c"])
    cases = ElementTree.parse("out/junit.xml").findall(".//testcase")
    kinds = [[child.tag for child in case if child.tag != "system-out"] for case in cases]
    assert kinds == [["error"], ["failure"], []]
    assert run_json(regtr_cli, "batch/b.yaml")[0] == 1


def test_a_missed_stopping_rule_exits_with_1(regtr_cli):
    code, (summary,) = run_json(regtr_cli, "p2", "--set", "method.max_iterations=2")
    assert (code, summary["status"], summary["iterations"]) == (1, "max_iterations", 2)
    assert summary["published"] == {}


def test_runs_in_one_second_get_their_own_folders(regtr_cli):
    summaries = run_json(regtr_cli, "p3", "p3", "p3", "--set", "name=../up")[1]
    assert {Path(summary["folder"]) for summary in summaries} == set(Path("results").iterdir())
    assert len(list(Path("results").iterdir())) == 3


def test_plot_takes_the_newest_and_overlays_several(regtr_cli):
    first, second = (summary["folder"] for summary in run_json(regtr_cli, "p4", "p3")[1])
    assert regtr_cli("plot").exit_code == 0
    assert [Path(folder, "report.html").exists() for folder in (first, second)] == [False, True]
    assert regtr_cli("plot", first, second).exit_code == 0
    assert len(list(Path().glob("results/*_overlay/report.html"))) == 1


def test_check_shows_the_data_and_solves_nothing(regtr_cli):
    done = regtr_cli("check", "gravity_moho")
    assert done.exit_code == 0
    for part in ("33 rows × 41 columns", "x 10 to 30", "0 blank", "passed", "memory"):
        assert part in done.stdout
    assert not Path("results").exists()


def test_check_does_not_advise_bayes_to_a_config_that_has_it(regtr_cli):
    said = regtr_cli("check", "gravity_valley").output
    assert "line 43 of valley_stations.csv" in said and "solver: bayes" not in said


def test_check_finds_a_wrong_jacobian(regtr_cli):
    regtr_cli("init", "python_model")
    model = Path("models/decay.py")
    model.write_text(model.read_text().replace("return -TIMES", "return TIMES"))
    done = regtr_cli("check", "python_model.yaml")
    assert done.exit_code == 1
    assert "J is not F's derivative" in done.stdout


def test_init_overwrites_nothing(regtr_cli):
    Path("p2.yaml").write_text("mine")
    assert regtr_cli("init", "p2").exit_code == 2
    assert Path("p2.yaml").read_text() == "mine"


def test_list_and_schema(regtr_cli):
    listed = regtr_cli("list").stdout
    assert all(name in listed for name in [*SOLVERS, *examples(), "gravity_surface", "hammerstein"])
    schema = json.loads(regtr_cli("schema").stdout)
    assert schema["required"] == ["problem"]
    assert schema["$defs"]["Method"]["properties"]["solver"]["anyOf"][0]["enum"] == list(SOLVERS)
    assert regtr_cli("--version").stdout == f"regtr {regtr.__version__}\n"


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "regtr", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "matplotlib", "pydantic", "yaml", "jinja2"}
