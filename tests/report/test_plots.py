"""What the plots show."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from regtr.report.overlay import distinct_names, overlay_page
from regtr.report.plots.plot import Plot
from regtr.report.plots.style import styled
from regtr.report.plots.trust_plots import autocorrelation
from regtr.report.run import run_page


def drawn(plot, start):
    """The one artist whose label starts so."""
    (artist,) = (
        handle
        for axes in plot.panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        if label.startswith(start)
    )
    return artist


def test_a_run_with_a_bound_has_every_plot(result_of, plots_of):
    result = result_of("line")
    plots = plots_of(result)
    assert " ".join(plots) == (
        "solution fit residual error end_point_error alpha inner_alpha q radius error_bound bound_terms "
        "picard resolution residual_histogram residual_quantiles residual_autocorrelation"
    )
    s = np.linspace(0, 1, 20)
    assert_allclose(drawn(plots["solution"], "true solution").get_ydata(), 1.3 * s * (1 - s) + 0.2)
    assert_array_equal(drawn(plots["solution"], "solution").get_ydata(), result.x)
    assert_allclose(drawn(plots["residual"], "τδ").get_ydata(), 1.3 * 0.01)
    assert_allclose(drawn(plots["picard"], "noise").get_ydata(), 0.01 / math.sqrt(20))
    assert_array_equal(drawn(plots["bound_terms"], "R3").get_ydata(), result.history["R3"])
    assert_array_equal(drawn(plots["inner_alpha"], "last").get_ydata(), result.history["alpha"][1:])


def test_rejected_trials_and_unproven_steps_are_marked(result_of, plots_of):
    result = result_of("line")
    result.history["accepted"][:] = result.history["k"] != 2
    result.history["bound_valid"][:] = ~np.isin(result.history["k"], [0, 2, 3, 5])
    plots = plots_of(result, "Convergence", "Error bound")
    assert list(drawn(plots["radius"], "rejected").get_xdata()) == [2]
    spans = [path.vertices[:, 0] for path in drawn(plots["error_bound"], "not proven").get_paths()]
    assert [(x.min(), x.max()) for x in spans] == [(1.5, 3.5), (4.5, 5.5)]


def test_the_mirror_solution_and_an_earlier_choice_are_shown(result_of, plots_of):
    result = result_of("mirror")
    plots, chosen = plots_of(result), result.summary["chosen_iteration"]
    assert_allclose(drawn(plots["solution"], "mirror").get_ydata(), 0.2 - result.arrays["true_solution"])
    assert "mirror" in plots["solution"].caption
    assert chosen < result.iterations
    assert drawn(plots["residual"], "chosen").get_xdata()[0] == chosen
    assert list(drawn(plots["l_curve"], "chosen").get_xdata()) == [result.summary["residual"]]
    assert_allclose(drawn(plots["q"], "threshold").get_ydata(), 1.1 / 1.5)


@pytest.mark.parametrize(
    ("rule", "aim", "level"),
    [("morozov", "τδ", 0.013), ("balancing", "balance", 1), ("s_curve", "expected", 7), ("gcv", None, None)],
)
def test_a_rule_for_alpha_shows_its_choice_and_its_aim(result_of, plots_of, rule, aim, level):
    result, alpha = result_of("line"), np.logspace(-4, 0, 5)
    result.summary["rule"], result.config["method"]["expected_count"] = rule, 7
    result.rule = {"alpha": alpha, "residual": alpha, "penalty": 1 / alpha, "value": 3 * alpha}
    result.rule["chosen"] = np.arange(5) == 2
    plot = plots_of(result, "Parameter choice")["rule"]
    assert_allclose(drawn(plot, "chosen, α = 0.01").get_xydata(), [[0.01, 0.03]])
    if aim:
        assert_allclose(drawn(plot, aim).get_ydata(), level)


def test_a_profile_has_units_stations_a_band_and_known_depths(result_of, plots_of):
    result = result_of("profile")
    result.arrays |= {"band_lower": result.x - 0.1, "band_upper": result.x + 0.1}
    result.arrays |= {"known_x": np.r_[5.0, 9], "known_depth": np.r_[2.0, 3], "known_fitted": np.r_[1.0, 3]}
    result.summary |= {"band_level": 0.9, "known_depth_std": 0.707}
    plots = plots_of(result, "Solution", "Convergence")
    axes, lower = plots["solution"].panels
    assert (lower.get_xlabel(), axes.get_ylabel()) == ("distance (km)", "depth (km)")
    assert axes.yaxis_inverted() and plots["known_depths"].panels[0].yaxis_inverted()
    assert_array_equal(drawn(plots["solution"], "stations").get_ydata(), -0.5)
    assert (
        "90% band of noise alone" in axes.get_legend_handles_labels()[1]
        and "bias" in plots["solution"].caption
    )
    assert drawn(plots["known_depths"], "mean difference −0.5 km")
    assert plots["alpha"].panels[0].get_ylabel() == "α (mGal²/km²)"


def test_a_map_has_north_up_and_depth_down(result_of, plots_of):
    result = result_of("surface")
    result.arrays["data"][0, 0] = np.nan
    plots = plots_of(result, "Solution")
    axes, bar = plots["solution"].figure.axes
    assert (axes.images[0].origin, list(axes.images[0].get_extent())) == ("lower", [-1, 23, -1, 15])
    assert bar.get_ylabel() == "depth (km)" and bar.yaxis_inverted()
    assert plots["surface_3d"].panels[0].zaxis.get_inverted()
    error = plots["solution_error"].panels[0].images[0]
    assert_array_equal(error.get_array(), result.x - result.arrays["true_solution"])
    assert error.norm(0) == 0.5
    assert plots["fit"].panels[0].images[0].get_array().mask.sum() == 1
    assert "blank" in plots["fit"].caption


def test_degrees_of_longitude_narrow_towards_the_pole(result_of, plots_of):
    result = result_of("surface")
    result.arrays |= {"x": np.arange(12.0), "y": 56.5 + np.arange(8.0)}
    result.summary["quantities"]["y"] = {"label": "latitude", "unit": "°N"}
    plot = plots_of(result, "Solution")["solution"]
    with styled():
        plot.encoded("png")
    box = plot.panels[0].get_window_extent()
    assert box.height / box.width == pytest.approx(8 / (12 * math.cos(math.radians(60))), rel=0.01)


def test_scattered_stations_are_dots_without_an_autocorrelation(result_of, plots_of):
    result, at = result_of("surface"), np.random.default_rng(0).uniform(0, 14, (2, 96))
    result.arrays |= {key: result.arrays[key].ravel() for key in ("data", "fitted")}
    result.arrays |= {"station_x": at[0], "station_y": at[1]}
    plots = plots_of(result, "Solution", "Diagnostics")
    assert_array_equal(plots["data"].panels[0].collections[0].get_offsets(), at.T)
    assert "residual_histogram" in plots and "residual_autocorrelation" not in plots


def test_the_mesh_has_triangles_of_one_size(result_of, plots_of):
    plots = plots_of(result_of("pde"), "Solution")
    corners = np.array([path.vertices[:3] for path in plots["state"].panels[0].collections[0].get_paths()])
    assert_allclose(np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2, 3 / 64)


def test_residuals_are_weighted_for_the_diagnostics(result_of, plots_of):
    result, weights = result_of("profile"), np.linspace(1, 3, 21)
    result.arrays |= {"data_weights": weights, "data": result.arrays["fitted"] + np.arange(21) / weights}
    axes = plots_of(result, "Diagnostics")["residual_quantiles"].panels[0]
    assert_allclose(axes.lines[0].get_ydata(), np.arange(21), atol=1e-12)
    assert axes.get_ylabel() == "weighted residual (mGal)"


def test_autocorrelation_passes_over_blanks():
    stripes = np.tile([1.0, -1.0], (4, 3))
    stripes[1, 2] = np.nan
    assert_array_equal(autocorrelation(stripes, 0), [1, 1, 1])
    assert_array_equal(autocorrelation(stripes, 1), [1, -1, 1, -1])


@pytest.mark.parametrize("values", [[1e-90, 1e90], [1e-5, 1e-3], [0.011, 0.012], [5, 5], [1e-9, 1.01e-9]])
def test_a_log_axis_has_a_few_distinct_labels_within_the_figure(values):
    with styled():
        plot = Plot("name", "Title", "Caption")
        axes = plot.panel("k", "residual", log="y")
        axes.plot(values, label="line")
        plot.encoded("png")
        labels = [label.get_text() for label in axes.get_yticklabels()]
        box = plot.figure.get_tightbbox()
    assert 2 <= len(set(labels)) == len(labels) <= 8
    assert plot.figure.bbox_inches.contains(*box.min) and plot.figure.bbox_inches.contains(*box.max)


def test_runs_of_one_name_are_told_apart_by_their_settings(result_of):
    runs = [result_of("exact", **method) for method in ({}, {"solver": "irgn", "max_iterations": 4})]
    assert distinct_names(runs) == ["regularizing_trust_region", "irgn"]
    runs = [result_of("line"), result_of("line"), result_of("profile")]
    runs[1].config["problem"]["noise"]["delta"] = 0.1
    assert distinct_names(runs) == ["line, noise.delta = 0.01", "line, noise.delta = 0.1", "profile"]


def test_an_overlay_keeps_unlike_quantities_apart(result_of, plots_of):
    page = overlay_page([result_of(name) for name in ("line", "exact", "profile", "surface", "surface")])
    plots = plots_of(page)
    assert plots["solutions"].panels[0].get_legend_handles_labels()[1] == [
        "1: line",
        "2: exact",
        "true solution",
    ]
    assert plots["solutions_2"].panels[0].get_ylabel() == "depth (km)"
    assert [axes.get_ylabel() for name in ("residual", "residual_2") for axes in plots[name].panels] == [
        "‖F(x) − y‖",
        "‖F(x) − y‖ (mGal)",
    ]
    left, right = (axes.images[0] for axes in plots["maps"].panels)
    assert left.norm is right.norm
    assert ["Unknowns", "20", "20", "21", "96", "96"] in page.tables[0].rows


def test_each_data_set_has_its_fit_and_a_complex_one_a_nyquist_plot(result_of, plots_of):
    result, t = result_of("line"), np.logspace(-2, 2, 9)
    arc = 1 + 2 / (1 + 1j * t)
    fitted = np.r_[t, arc.real, arc.imag]
    result.arrays |= {
        "t": np.tile(t, 3),
        "fitted": fitted,
        "data": fitted + 0.01,
        "is_outlier": np.arange(27) == 20,
    }
    result.arrays |= {"dataset": np.repeat([0, 1], [9, 18]), "dataset_names": np.array(["a/b", "$z$"])}
    result.arrays["is_imaginary"] = np.arange(27) >= 18
    plots = plots_of(result, "Data")
    assert list(plots) == ["fit_1_a_b", "nyquist_2_z", "fit_2_z", "fit_imaginary_2_z"]
    assert_allclose(drawn(plots["fit_1_a_b"], "prediction").get_ydata(), t)
    with styled():
        (plot := plots["nyquist_2_z"]).encoded("png")
    x, y = drawn(plot, "prediction").get_data()
    assert_allclose(np.hypot(x - 2, y), 1)
    assert y.min() > 0 and plot.title == "$z$: Nyquist plot"
    (across, up) = np.diff(plot.panels[0].transData.transform([(0, 0), (1, 1)]), axis=0)[0]
    assert across == pytest.approx(up, rel=0.01)
    assert run_page(result).closing["Data"][0].rows[0][:3] == ("$z$", "[2]", "imaginary")
