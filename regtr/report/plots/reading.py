"""What the plots read off a result: its parts' shapes, its axis labels, its reference and its residuals."""

import math

import numpy as np
from numpy.typing import NDArray

from regtr.report.plots.style import finite, label_text
from regtr.report.wording import unit_of, with_unit
from regtr.store.interfaces import has_interface
from regtr.store.result import SUCCESSES, Result

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]

# The first of each group gives the shape of the others, where they are present.
_ALIKE = (
    ("solution", "initial_guess", "true_solution", "mirror_solution", "s", "spikes", "spike_response"),
    ("solution", "band_lower", "band_upper", "band_std", "ground_depth"),
    ("data", "fitted", "data_weights", "t", "station_height", "station_x", "station_y", "regional"),
    ("data", "is_imaginary", "is_outlier", "is_limit", "data_line", "dataset"),
    ("data", "observed", "bouguer_correction"),
    ("known_depth", "known_fitted", "known_x", "known_y"),
    ("constraint_depth", "constraint_x", "constraint_y", "constraint_is_minimum", "constraint_is_outlier"),
    ("constraint_depth", "constraint_fitted", "cv_predicted", "cv_lower", "cv_upper", "constraint_name"),
    ("picard", "singular_values", "ritz_values"),
)
_TYPES = {"name": str, "status": str, "message": str, "notes": list, "warnings": list, "published": dict}


def require_consistent(result: Result) -> None:
    """Raises ValueError for parts that do not fit together. Broadcasting would plot some of them, wrongly."""
    arrays = result.arrays
    for key, kind in _TYPES.items():
        if not isinstance(result.summary[key], kind):
            raise ValueError(f"the summary's '{key}' is no {kind.__name__}")
    if result.x.ndim not in (1, 2) or not (result.x.size and arrays["data"].size):
        raise ValueError(f"the solution has the shape {result.x.shape} and the data {arrays['data'].shape}")
    shapes = [(key, arrays[first].shape) for first, *rest in _ALIKE if first in arrays for key in rest]
    shapes += [("posterior_samples", (len(arrays.get("posterior_samples", ())), *result.x.shape))]
    if is_surface(result):
        shapes += [("y", result.x.shape[:1]), ("x", result.x.shape[1:])]
        shapes += [] if "station_x" in arrays or is_image(result) else [("data", result.x.shape)]
    shapes += [(f"{name}.solution", result.x.shape) for name in arrays.get("interface_names", ())]
    for key, shape in shapes:
        if key in arrays and arrays[key].shape != shape:
            raise ValueError(f"the array '{key}' has the shape {arrays[key].shape}, not {shape}")


def is_surface(result: Result) -> bool:
    return result.x.ndim == 2


def is_image(result: Result) -> bool:
    return is_surface(result) and not has_interface(result)


def is_list(result: Result) -> bool:
    """Separate parameters, which are numbered and not placed, and which a line should not join."""
    return not is_surface(result) and result.arrays["s"].dtype.kind in "iu"


def log_axis(result: Result, quantity: str) -> str:
    """A panel's `log` for a plot along s or t."""
    is_log = result.config.get("problem", {}).get("grid", {}).get("spacing") == "log"
    return "x" if is_log and result.arrays[quantity].min() > 0 else ""


def is_measured(result: Result) -> bool:
    return "data" in result.config.get("problem", {})


def sense(result: Result) -> float:
    """1 for depths, and −1 where they are presented as elevations."""
    return -1.0 if result.summary["quantities"]["solution"].get("is_up") else 1.0


def data_sets(result: Result) -> list[tuple[str, NDArray[np.intp]]]:
    """Each one's name and rows. A single one has no name."""
    arrays = result.arrays
    if len(names := arrays.get("dataset_names", ())) < 2:
        return [("", np.arange(arrays["data"].size))]
    return [(str(name), np.flatnonzero(arrays["dataset"] == at)) for at, name in enumerate(names)]


def axis_label(result: Result, quantity: str, label: str | None = None) -> str:
    """The quantity's own label, or another, with the quantity's unit."""
    label = label or result.summary["quantities"][quantity]["label"]
    return label_text(with_unit(label, unit_of(result.summary, quantity)))


def gain_unit(result: Result) -> str:
    """The unit of J and its singular values."""
    units = [unit_of(result.summary, quantity) for quantity in ("data", "solution")]
    return label_text("/".join(units)) if all(units) else ""


def alpha_label(result: Result) -> str:
    """α has the unit of JᵀJ, of J in Lavrentiev's method, and of (JᵀJ)² in the elliptical one."""
    unit, solver = gain_unit(result), result.summary["solver"]
    penalty = result.config.get("method", {}).get("penalty", "l2")
    if not unit or penalty not in ("l2", "h1", "h2"):  # other penalties are no squared norms
        return "α"
    power = {"lavrentiev_newton": "", "elliptical_trust_region": "⁴"}.get(solver, "²")
    return with_unit("α", unit.replace("/", f"{power}/") + power)


def reference(result: Result) -> tuple[Values, str] | None:
    """What the errors are measured to, and its name."""
    if result.summary["mirror"]:
        return finite(result.arrays["mirror_solution"]), "mirror solution"
    if "true_solution" not in result.arrays:
        return None
    return finite(result.arrays["true_solution"]), "reference solution" if is_measured(
        result
    ) else "true solution"


def misfit(result: Result) -> Values:
    return finite(result.arrays["data"]) - finite(result.arrays["fitted"])


def noise_sigma(result: Result) -> float | None:
    """δ/√m, the noise in one value; None for exact data."""
    delta = result.summary["delta"] or result.summary["true_delta"]
    return delta / math.sqrt(result.summary["m"]) if delta else None


def target_residual(result: Result) -> float | None:
    """τδ, for a run that has a δ."""
    tau, delta = result.summary.get("tau"), result.summary["delta"]
    return tau * delta if tau and delta else None


def outliers(result: Result) -> Mask:
    """Shaped like the data."""
    return result.arrays.get("is_outlier", np.zeros(result.arrays["data"].shape)) == 1


def sound_misfit(result: Result) -> Values:
    """NaN at outliers, which would set every scale, and at values that are only limits."""
    return np.where(outliers(result) | result.arrays.get("is_limit", False), np.nan, misfit(result))


def misfit_remark(result: Result) -> str:
    """For a caption."""
    has_tau = result.summary.get("stop") == "discrepancy" or result.summary.get("rule") == "morozov"
    remark = "A pattern is unfitted signal" + ("; stopping at τδ leaves some." if has_tau else ".")
    remark += " Values at the ceiling or floor are only limits, and have no residual." * (
        "is_limit" in result.arrays
    )
    return remark + " Outliers are marked, and do not set the misfit's scale." * bool(outliers(result).any())


def is_posterior(result: Result) -> bool:
    """Results from before there were two kinds of band have the resampled one."""
    return result.summary.get("band_kind") == "posterior"


def band_name(result: Result) -> str:
    return f"{100 * result.summary['band_level']:g}% band{'' if is_posterior(result) else ' of noise alone'}"


def band_remark(result: Result) -> str:
    """For a caption."""
    if is_posterior(result) and result.status not in SUCCESSES:
        return "The band means little, because the run did not converge."
    if is_posterior(result):
        return f"The band is meant to hold the truth at {100 * result.summary['band_level']:g}% of places."
    return (
        "The band is the effect of noise alone. It leaves out the regularization's bias, so the truth can "
        "lie well outside it."
    )


def half_width(result: Result) -> Values:
    return (finite(result.arrays["band_upper"]) - finite(result.arrays["band_lower"])) / 2


def samples(result: Result) -> Values:
    """Draws from the posterior, along the first axis; perhaps none."""
    return finite(result.arrays.get("posterior_samples", np.empty((0, *result.x.shape))))
