"""The page of a survey with wells. Its arrays are put in by hand, so that each mark's place is known."""

import numpy as np
import pytest

from regtr.report import render_run
from regtr.report.plots.style import styled
from regtr.report.run import run_page


@pytest.fixture
def survey(result_of):
    result = result_of("surface")
    result.config["problem"] |= {"data": {}, "regional": "learn", "density_contrast_std": 50}
    result.summary |= {"band_level": 0.9, "cv_rms": 0.123, "cv_coverage": 0.75, "density_contrast": 321.0}
    depth = np.array([2.0, 2.4, 2.8, 5.0])
    result.arrays |= {
        "band_lower": result.x - 0.1,
        "band_upper": result.x + 0.2,
        "band_std": 0.1 + 0 * result.x,
        "ground_depth": -0.5 + 0 * result.x,
        "regional": -90 + result.arrays["x"] + 0 * result.x,
        "constraint_x": np.array([2.0, 6, 10, 20]),
        "constraint_y": np.array([2.0, 6, 8, 12]),
        "constraint_depth": depth,
        "constraint_is_minimum": np.array([False, False, True, False]),
        "constraint_is_outlier": np.array([False, False, False, True]),
        "constraint_fitted": depth + 0.01,
        **{f"cv_{key}": depth + off for key, off in (("predicted", 0.1), ("lower", -0.1), ("upper", 0.3))},
    }
    return result


def marks(axes):
    return {each.get_label(): each.get_offsets().tolist() for each in axes.collections}


def test_the_page_opens_with_findings_and_ends_with_the_solver(survey):
    page = run_page(survey)
    found = dict(page.opening[0].rows)
    assert found["Greatest thickness"] == f"{1000 * survey.x.max() + 500:,.0f} m, at 10 km, 6 km"
    low, high = 1000 * survey.x.max() + np.array([400, 700])
    assert found["Its 90% band of noise alone"] == f"{low:,.0f} to {high:,.0f} m"
    assert found["Wells"] == "4, of which 1 set aside" and found["Density contrast, learned"] == "321 kg/m³"
    assert list(page.sections)[:5] == ["Solution", "Wells", "Data", "Reduction", "Convergence"]


def test_sections_pass_through_the_deepest_point_and_show_near_wells(survey, plots_of):
    across, along = plots_of(survey, "Solution")["section"].panels
    np.testing.assert_allclose(across.lines[0].get_ydata(), -1000 * survey.x[3])
    np.testing.assert_allclose(along.lines[0].get_ydata(), -1000 * survey.x[:, 5])
    assert marks(across)["wells"] == [[6, -2400]] and "wells set aside" not in marks(across)
    assert marks(along)["ended above the interface"] == [[8, -2800]] and not across.yaxis_inverted()


def test_held_out_wells_are_drawn_with_their_bands(survey, plots_of):
    plot = plots_of(survey, "Wells")["validation"]
    assert marks(plot.panels[0])["wells"] == [[-2000, -2100], [-2400, -2500]]
    np.testing.assert_allclose(
        plot.panels[0].collections[-1].get_segments()[0], [[-2000, -2300], [-2000, -1900]]
    )
    assert "120 m" in plot.caption and "75%" in plot.caption


def test_wells_of_unequal_number_are_a_damaged_result(survey):
    survey.arrays["cv_lower"] = np.zeros(1)
    with pytest.raises(ValueError, match="cv_lower"):
        render_run(survey)


def texts(plot):
    with styled():
        plot.encoded("png")
    return [text.get_text() for text in plot.panels[0].texts]


def test_the_main_map_has_labelled_contours_names_outcrop_and_next_wells(survey, plots_of):
    survey.arrays |= {
        "constraint_name": np.array(["007", "=1+1", r"$\frac$", "<b>"]),
        "outcrop": survey.x < 2.01,
    }
    survey.summary["next_wells"] = [
        {"x": 16, "y": 4, "variance_left": 0.6},
        {"x": 4, "y": 11, "variance_left": 0.45},
    ]
    plot = plots_of(survey, "Solution")["thickness"]
    assert {"007", "=1+1", r"$\frac$", "<b>", "1: −40%", "2: −15%", "3000"} <= set(texts(plot))
    assert marks(plot.panels[0])["next wells"] == [[16, 4], [4, 11]]
    assert "outcrop" in plot.panels[0].get_legend_handles_labels()[1]
    page = run_page(survey)
    assert page.opening[-1].rows == [("1", "16", "4", "40%", "60%"), ("2", "4", "11", "15%", "45%")]
    assert page.closing["Wells"][0].rows[3] == (
        "<b>",
        "20",
        "12",
        "-5,000",
        "-5,010",
        "-10",
        "-100",
        "set aside",
    )


def test_cells_that_no_station_senses_are_blank_and_hold_no_finding(survey, plots_of):
    survey.arrays["data"][:, 6:] = np.nan
    survey.arrays["solution"][0, -1] = 9.0
    shown = plots_of(survey, "Solution")["solution"].panels[0].images[0].get_array()
    assert shown.mask[:, 8:].all() and not shown.mask[:, :8].any()
    assert "at 10 km, 6 km" in dict(run_page(survey).opening[0].rows)["Greatest thickness"]


def test_a_moho_stays_a_depth_in_km(survey, plots_of):
    del survey.arrays["ground_depth"]
    survey.arrays["solution"] = survey.x + 30
    bar = plots_of(survey, "Solution")["solution"].figure.axes[1]
    assert bar.get_ylabel() == "depth (km)" and bar.yaxis_inverted()


def test_estimates_come_first_to_the_digits_that_their_intervals_bear(survey):
    def estimate(value, lower, upper, **more):
        return {"value": value, "std": None, "lower": lower, "upper": upper, "is_decided": True} | more

    survey.summary["estimates"] = {
        "fill": estimate(212.345, 180.2, 251.77, unit="km³"),
        "site": estimate(1.23456, 1.2001, 1.2702, unit="km"),
        "L": estimate(1.2345e-6, 1.1e-6, 1.4e-6, is_decided=False),
        "lost": estimate(None, None, None),
    }
    table = run_page(survey).opening[0]
    assert table.headings[2] == "90% interval" and table.rows == [
        ["fill", "212 km³", "180 to 252 km³", ""],
        ["site", "1,235 m", "1,200 to 1,270 m", ""],
        ["L", "1.23e-6", "1.10e-6 to 1.40e-6", "not decided by the data"],
        ["lost", "–", "– to –", ""],
    ]


def test_the_steps_of_a_reduction_add_up(survey, plots_of):
    flat = np.ones(survey.x.shape)
    survey.config["problem"]["reduce"] = {"density": 2670.0}
    survey.arrays |= {
        "observed": 979_700 * flat,
        "normal_gravity": 979_680 * flat,
        "bouguer_correction": 150 * flat,
    }
    means = [row[2] for row in run_page(survey).closing["Reduction"][0].rows]
    assert means == ["979,700.00", "979,680.00", "20.00", "150.00", "-130.00"]
    assert list(plots_of(survey, "Reduction")) == ["observed_gravity", "free_air_anomaly", "bouguer_anomaly"]


@pytest.mark.parametrize(("kind", "name"), [("profile", "solution"), ("surface", "section")])
def test_a_section_shows_every_interface_with_its_own_band(layered, plots_of, kind, name):
    result = layered(kind)
    plots = plots_of(result, "Solution", "Wells")
    axes = plots[name].panels[0]
    lines = {line.get_label(): line.get_ydata() for line in axes.lines}
    np.testing.assert_allclose(lines["sea floor (known)"], 1)
    np.testing.assert_allclose(lines["moho"], 30 - lines["basement"])
    bands = [each.get_paths()[0].vertices[:, 1] for each in axes.collections if "band" in each.get_label()]
    np.testing.assert_allclose(
        [band.max() for band in bands], [result.x.max() + 0.1, lines["moho"].max() + 2]
    )
    assert plots["constraints_moho"].title == "moho: Fit to the wells" and "constraints" not in plots
    if kind == "surface":
        np.testing.assert_allclose(plots["thickness_moho"].panels[0].images[0].get_array(), 30 - 2 * result.x)
        assert {"solution_sea_floor", "solution", "uncertainty_moho"} <= set(plots)
