"""The page of a survey with wells. Its arrays are put in by hand, so that each mark's place is known."""

import numpy as np
import pytest

from regtr.report import render_run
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
    assert found["Deepest point, below height 0"] == f"{survey.x.max():.3g} km, at 10 km, 6 km"
    assert found["Greatest thickness"] == f"{survey.x.max() + 0.5:.3g} km"
    assert found["Wells"] == "4, of which 1 set aside" and found["Density contrast, learned"] == "321 kg/m³"
    assert list(page.sections)[:4] == ["Solution", "Wells", "Data", "Convergence"]


def test_sections_pass_through_the_deepest_point_and_show_near_wells(survey, plots_of):
    across, along = plots_of(survey, "Solution")["section"].panels
    np.testing.assert_array_equal(across.lines[0].get_ydata(), survey.x[3])
    np.testing.assert_array_equal(along.lines[0].get_ydata(), survey.x[:, 5])
    assert marks(across)["wells"] == [[6, 2.4]] and "wells set aside" not in marks(across)
    assert marks(along)["ended above the interface"] == [[8, 2.8]] and across.yaxis_inverted()


def test_held_out_wells_are_drawn_with_their_bands(survey, plots_of):
    plot = plots_of(survey, "Wells")["validation"]
    assert marks(plot.panels[0])["wells"] == [[2, 2.1], [2.4, 2.5]]
    np.testing.assert_allclose(plot.panels[0].collections[-1].get_segments()[0], [[2, 1.9], [2, 2.3]])
    assert "0.12 km" in plot.caption and "75%" in plot.caption


def test_wells_of_unequal_number_are_a_damaged_result(survey):
    survey.arrays["cv_lower"] = np.zeros(1)
    with pytest.raises(ValueError, match="cv_lower"):
        render_run(survey)
