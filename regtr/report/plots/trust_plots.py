"""How far to trust a solution without knowing the truth: known depths, the residuals, and the spectrum."""

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from regtr.report.plots.plot import Plot
from regtr.report.plots.reading import (
    Values,
    axis_label,
    gain_unit,
    noise_sigma,
    outliers,
    sense,
    sound_misfit,
)
from regtr.report.plots.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    PALE,
    RED,
    SKY,
    finite,
    has_values,
    marker,
    positive,
    series,
    short_number,
)
from regtr.report.wording import unit_of, with_unit
from regtr.store.result import Result

_FEWEST_RESIDUALS = 8
_QUANTILES = 400
_LAGS = 20


def known_depth_plots(result: Result) -> Iterator[Plot]:
    if "known_depth" not in result.arrays:
        return
    known, fitted = finite(result.arrays["known_depth"]), finite(result.arrays["known_fitted"])
    if not has_values(misses := fitted - known):
        return
    caption = "Points below the diagonal are too deep. The known depths did not steer the solution."
    plot = Plot("known_depths", "Known depths", caption)
    level = result.summary["quantities"]["solution"]["label"]
    axes = plot.panel(*(axis_label(result, "solution", f"{kind} {level}") for kind in ("known", "computed")))
    ends = np.array([np.nanmin([known, fitted]), np.nanmax([known, fitted])])
    mean, unit = float(np.nanmean(misses)), unit_of(result.summary, "solution")
    axes.plot(known, fitted, "o", color=BLUE, mew=0, alpha=0.8, label=f"{known.size:,} known")
    axes.plot(ends, ends, color=BLACK, linewidth=0.9, label="equal")
    axes.plot(
        ends, ends + mean, "--", color=RED, linewidth=1, label=f"mean difference {short_number(mean)} {unit}"
    )
    if std := result.summary["known_depth_std"]:
        band = ends + mean - std, ends + mean + std
        axes.fill_between(ends, *band, color=PALE, linewidth=0, label=f"± std {short_number(std)} {unit}")
    axes.yaxis.set_inverted(sense(result) > 0)
    yield plot


def residual_plots(result: Result) -> Iterator[Plot]:
    is_weighted = "data_weights" in result.arrays
    residuals = sound_misfit(result) * (result.arrays["data_weights"] if is_weighted else 1.0)
    values = np.sort(residuals[np.isfinite(residuals)])
    if values.size < _FEWEST_RESIDUALS or not has_values(positive(values.std() - 1e-9 * abs(values.mean()))):
        return
    label = axis_label(result, "data", "weighted residual" if is_weighted else "residual")
    normal = NormalDist(float(values.mean()), float(values.std()))
    histogram = _histogram(values, normal, label)
    histogram.caption += " Outliers are left out of these plots." * bool(outliers(result).any())
    yield histogram
    yield _quantiles(values, normal, label)
    if "station_x" not in result.arrays:  # scattered stations have no order
        # Along t, within each part of each data set.
        keys = [result.arrays[key] for key in ("t", "is_imaginary", "dataset") if key in result.arrays]
        ordered = residuals[np.lexsort(keys)] if "t" in result.arrays else residuals
        # The mean stays in, as in the summary's figure: an offset is unfitted signal too.
        yield _autocorrelation(ordered / math.hypot(normal.mean, normal.stdev), values.size)


def _histogram(values: Values, normal: NormalDist, label: str) -> Plot:
    caption = "Against the normal distribution of the same mean and spread. It should centre on 0."
    plot = Plot("residual_histogram", "Histogram of residuals", caption)
    axes = plot.panel(label, "count", whole="y")
    counts, edges = np.histogram(values, min(60, math.ceil(2.5 * values.size ** (1 / 3))))
    axes.stairs(counts, edges, fill=True, color=SKY, label="residuals")
    reach = 3.2 * normal.stdev
    x = np.linspace(min(edges[0], normal.mean - reach), max(edges[-1], normal.mean + reach), 200)
    expected = [values.size * (edges[1] - edges[0]) * normal.pdf(each) for each in x]
    axes.plot(
        x,
        expected,
        color=BLACK,
        lw=1.1,
        label=f"normal, mean {short_number(normal.mean, 2)}, std {short_number(normal.stdev, 2)}",
    )
    return plot


def _quantiles(values: Values, normal: NormalDist, label: str) -> Plot:
    caption = "Normal residuals follow the line. Ends that bend away are outliers or heavy tails."
    plot = Plot("residual_quantiles", "Normal quantile plot", caption)
    axes = plot.panel("standard normal quantile", label)
    standard, ranks = NormalDist(), np.arange(values.size)
    if values.size > _QUANTILES:  # evenly along the axis, which keeps every one of the outermost
        reach = standard.inv_cdf(0.5 / values.size)
        ranks = np.unique(
            [int(standard.cdf(z) * values.size) for z in np.linspace(reach, -reach, _QUANTILES)]
        )
    z = np.array([standard.inv_cdf((rank + 0.5) / values.size) for rank in ranks])
    axes.plot(z, values[ranks], "o", color=BLUE, markeredgewidth=0)
    axes.plot(z[[0, -1]], normal.mean + normal.stdev * z[[0, -1]], color=BLACK, linewidth=0.9)
    return plot


def autocorrelation(standardized: Values, axis: int) -> Values:
    """From lag 0, over the pairs that have no blank."""
    along = np.moveaxis(standardized, axis, 0)
    present, filled = np.isfinite(along), np.nan_to_num(along, nan=0.0)
    size = len(along)
    lags = range(min(_LAGS, size // 2) + 1)
    sums = np.array([np.sum(filled[lag:] * filled[: size - lag]) for lag in lags])
    pairs = np.array([np.count_nonzero(present[lag:] & present[: size - lag]) for lag in lags])
    return np.clip(sums / np.where(pairs, pairs, np.nan), -1, 1)


def _autocorrelation(standardized: Values, count: int) -> Plot:
    caption = (
        "White noise stays in the grey after lag 0. More is unfitted signal, or noise that is correlated."
    )
    plot = Plot("residual_autocorrelation", "Autocorrelation of residuals", caption)
    axes = plot.panel("lag (data points)", "correlation", whole="x")
    for axis, label in enumerate(("along y", "along x") if standardized.ndim == 2 else ("residuals",)):
        axes.plot(autocorrelation(standardized, axis), label=label, **series(axis))
    limit = 1.96 / math.sqrt(count)
    axes.axhspan(-limit, limit, color=PALE, linewidth=0, label="95% of white noise")
    axes.axhline(0, color=GREY, linewidth=0.7, zorder=1.5)
    return plot


def spectrum_plots(result: Result) -> Iterator[Plot]:
    is_exact = "singular_values" in result.arrays
    s = positive(result.arrays.get("singular_values" if is_exact else "ritz_values", []))
    if not has_values(s):
        return
    caption = (
        "The faster the singular values of J fall, the more ill-posed the problem. "
        "Where the data's coefficients sink into the noise, the solution's begin to grow."
    )
    plot = Plot("picard", "Singular values and Picard plot", caption)
    if not is_exact:
        plot.caption += (
            " These are Ritz values: a few that sample the spectrum, each for many singular values."
        )
    coefficients, index = positive(result.arrays["picard"]), np.arange(1, s.size + 1)
    axes = plot.panel("index i", "magnitude", log="y", whole="x")
    data_unit, unit = (unit_of(result.summary, quantity) for quantity in ("data", "solution"))
    size = 3.2 if marker(s.size) else 1.6
    name = with_unit("singular value sᵢ" if is_exact else "Ritz value sᵢ", gain_unit(result))
    axes.plot(index, s, color=BLUE, marker=marker(s.size, "."), zorder=2.1, label=name)
    axes.plot(index, coefficients, "o", color=RED, ms=size, mew=0, label=with_unit("data |uᵢᵀb|", data_unit))
    label = with_unit("solution |uᵢᵀb|/sᵢ", unit)
    axes.plot(index, positive(coefficients / s), "+", color=GREEN, ms=1.2 * size, mew=0.8, label=label)
    if sigma := noise_sigma(result):
        axes.axhline(float(positive(sigma)), color=BLACK, linestyle="--", linewidth=1, label="noise δ/√m")
    yield plot
