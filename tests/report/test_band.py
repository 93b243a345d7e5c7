"""How a band and outliers are shown, and what the page and the files say of them."""

import numpy as np
import pytest
from cases import BASIN, run
from scipy.io import netcdf_file

from regtr.report import render_run
from regtr.report.run import run_page
from regtr.report.wording import summary_rows
from regtr.store.write import save_result


def labelled(axes, label):
    return [line for line in axes.lines if line.get_label() == label]


def test_a_thin_band_is_shown_again_less_the_solution(result_of, plots_of):
    result = result_of("profile", solver="bayes")
    result.arrays |= {"band_lower": result.x - 0.01, "band_upper": result.x + 0.02}
    plot = plots_of(result, "Solution")["solution"]
    for axes, origin in zip(plot.panels, (0, result.x), strict=True):
        drawn = [line.get_ydata() for line in labelled(axes, "posterior samples")]
        np.testing.assert_allclose(drawn, result.arrays["posterior_samples"][:8] - origin)
    heights = plot.panels[1].collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((-0.01, 0.02))
    assert "hold the truth" in plot.caption and "bias" not in plot.caption


def test_a_surface_gets_maps_of_the_band_and_of_samples_and_no_plots_of_steps(result_of, plots_of):
    result = result_of("surface", solver="bayes")
    plots, arrays = plots_of(result), result.arrays
    shown = plots["uncertainty"].panels[0].images[0].get_array()
    np.testing.assert_allclose(2 * shown, arrays["band_upper"] - arrays["band_lower"])
    shown = plots["posterior_samples"].panels[1].images[0].get_array()
    np.testing.assert_array_equal(shown, arrays["posterior_samples"][1])
    assert set(plots_of(result, "Convergence")) == {"residual", "error"}


def test_the_page_says_what_the_band_allows_for_and_what_it_leaves_out(result_of):
    result = result_of("profile", solver="bayes")
    said = dict(run_page(result).explanation)
    assert said["The noise"].startswith("is as stated")
    assert "density contrast" in said["It leaves out"] and "density contrast" not in said["The band"]
    result.summary["learned"] += ["density_contrast", "sigma"]
    said = dict(run_page(result).explanation)
    assert said["The noise"].startswith("was learned")
    assert "density contrast" in said["The band"] and "density contrast" not in said["It leaves out"]
    assert said["The band"] in render_run(result)[-1].read_text("utf-8")
    result.summary["status"] = "stalled"
    assert "hold the true" not in str(run_page(result).explanation)


@pytest.mark.parametrize("solver", ["regularizing_trust_region", "bayes"])
def test_the_resampled_band_alone_is_called_noise_everywhere(result_of, plots_of, tmp_path, solver):
    texts = []
    for name in ("profile", "surface"):
        result = run(result_of(name).config["problem"], {"uncertainty": {"samples": 3}}, solver=solver)
        save_result(tmp_path, result)
        plot = plots_of(result, "Solution")["solution" if name == "profile" else "section"]
        texts += [
            " ".join(plot.panels[0].get_legend_handles_labels()[1]),
            dict(run_page(result).explanation)["The band"],
            next(row.value for row in summary_rows(result.summary) if row.key == "band_kind"),
        ]
    texts.append((tmp_path / "solution.csv").read_text().splitlines()[0].replace("_", " "))
    with netcdf_file(tmp_path / "solution.nc", mmap=False) as file:
        texts += [file.variables[f"{end}_depth"].long_name.decode() for end in ("lower", "upper", "std")]
    assert {"noise alone" in text for text in texts} == {solver != "bayes"}


@pytest.mark.parametrize("solver", ["regularizing_trust_region", "bayes"])
def test_an_outlier_is_marked_with_its_line_and_sets_no_scale(plots_of, tmp_path, solver):
    made = run({**BASIN, "noise": {"sigma": 0.1}}).arrays
    made["data"][20] = -5000
    table = np.column_stack([made["t"], made["data"]])[::-1]  # so that it is on line 1 + 48 − 20
    np.savetxt(tmp_path / "data.csv", table, delimiter=",", header="x_km,value", comments="")
    with pytest.warns(UserWarning, match="line 29"):
        result = run({**BASIN, "grid": {}, "data": {"file": tmp_path / "data.csv"}}, solver=solver)
    upper, lower = plots_of(result, "Solution")["fit"].panels
    assert list(labelled(upper, "outliers")[0].get_xdata()) == [made["t"][20]]
    assert [text.get_text() for text in upper.texts] == ["line 29"]
    assert upper.get_ylim()[0] > -60 and lower.get_ylim()[0] > -2
    ((line, _, value, _),) = run_page(result).closing["Solution"][0].rows
    assert (line, value) == ("29", "-5000")


def test_an_outlier_on_a_grid_is_marked_at_its_node(result_of, plots_of):
    result = result_of("surface")
    result.arrays["data"][2, 7] += 500
    result.arrays["is_outlier"] = result.arrays["data"] > 400
    axes = plots_of(result, "Solution")["fit"].panels[0]
    assert labelled(axes, "outliers")[0].get_xydata().tolist() == [[14, 4]]
    assert axes.images[0].norm.vmax < 5
    assert run_page(result).closing["Solution"][0].rows[0][:3] == ("[2, 7]", "14", "4")
