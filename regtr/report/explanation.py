"""In plain words: what `bayes` learned, what a band means, and what it leaves out."""

import math

import numpy as np

from regtr.report.plots.reading import half_width, is_posterior, is_surface, log_axis
from regtr.report.plots.style import has_values
from regtr.report.plots.survey_plots import is_regional_learned
from regtr.report.wording import number_text, unit_of
from regtr.store.interfaces import has_interface
from regtr.store.result import SUCCESSES, Result

# Up to each Matérn ν: a field of ν ≤ 1 has no slope, and one of ν ≤ 2 no curvature.
_TEXTURES = ((1.0, "rough"), (2.0, "fairly smooth"), (math.inf, "smooth"))
_FEW = 6  # decided numbers: two for a trend, and hardly more than the prior has parameters


def explanation(result: Result) -> list[tuple[str, str]]:
    """Paragraphs, each with its lead-in."""
    if "band_lower" not in result.arrays or not has_values(half_width(result)):
        return []
    if not is_posterior(result):
        text = (
            f"is the effect of noise alone: how far other noise would have moved this result. "
            f"{_width(result)} It leaves out the detail that regularization has smoothed away, so the truth "
            "can lie far outside it. `solver: bayes` gives a band that is meant to hold the truth."
        )
        return [("The band", text)]
    if result.status not in SUCCESSES:
        return [("The band", "means little, because the run did not converge.")]
    return [
        ("The noise", _noise(result)),
        ("The interface" if has_interface(result) else "The solution", _prior(result)),
        ("The band", _band(result)),
        ("It leaves out", _left_out(result)),
    ]


def _amount(result: Result, value: float, quantity: str = "solution") -> str:
    return f"{number_text(float(f'{value:.2g}'))} {unit_of(result.summary, quantity)}".strip()


def _listed(parts: list[str]) -> str:
    return ", ".join([*parts[:-1], f"and {parts[-1]}"]) if parts[1:] else parts[0]


def _noise(result: Result) -> str:
    summary = result.summary
    how = "was learned from the data" if "sigma" in summary.get("learned", ()) else "is as stated"
    text = f"{how}: about {_amount(result, summary['sigma'], 'data')} in a typical value."
    if share := summary["model_error"]:
        text += f" Errors that neighbouring values share add {100 * share:.2g}% of the data."
    if count := summary["outliers"]:
        text += f" {count:,} of the {summary['m']:,} values {'was' if count == 1 else 'were'} set aside."
    return text


def _prior(result: Result) -> str:
    summary = result.summary
    count = round(summary["degrees_of_freedom"])
    decided = f"The data decide about {count:,} number{'s' * (count != 1)}"
    if summary["correlation_length"] is None:
        return f"is a list of {summary['n']:,} unrelated parameters. {decided}."
    length = _amount(result, summary["correlation_length"], "") + " km" * has_interface(result)
    if not is_surface(result) and log_axis(result, "s"):
        length += " in ln s"
    elif not has_interface(result):
        length += " pixels" if is_surface(result) else " in s"
    texture = next(word for most, word in _TEXTURES if summary["smoothness"] <= most)
    keys = ("prior_std", "correlation_length", "smoothness")
    stated = [f"`{key}`" for key in keys if key not in summary.get("learned", ())]
    source = f"The config states {', '.join(stated)}" if stated else "All of that was learned from the data"
    if count < _FEW and not stated:
        source = "The data say little about that, so it is an average over many such pictures"
    centre = "its trend" if "prior_std" in summary.get("learned", ()) else "the prior's mean"
    return (
        f"is taken to be {texture}, to vary by about {_amount(result, summary['prior_std'])} around "
        f"{centre}, and to be alike over distances of about {length}. {source}. {decided} for the "
        f"{summary['n']:,} unknowns, and that picture fills in the rest."
    )


def _width(result: Result) -> str:
    reach = half_width(result)
    typical, most = (_amount(result, each(reach)) for each in (np.nanmedian, np.nanmax))
    return f"It typically reaches ±{typical}, and at most ±{most}."


def _band(result: Result) -> str:
    summary = result.summary
    parts = ["the noise", "the detail that the data cannot show"]
    parts += [name for name, is_held, _ in _doubts(result) if is_held]
    text = (
        f"is meant to hold the true {'depth' if has_interface(result) else 'value'} at "
        f"{100 * summary['band_level']:g}% of places. {_width(result)} It allows for {_listed(parts)}."
    )
    if (coverage := summary.get("coverage")) is not None:
        text += f" Here it holds {coverage:.0%} of the known solution."
    if (miss := summary.get("known_depth_rms") or 0) > np.nanmax(half_width(result)):
        text += (
            f" The known depths differ by {_amount(result, miss)} rms, which is more: they have errors of "
            "their own, or what the band leaves out matters here."
        )
    return text


def _doubts(result: Result) -> list[tuple[str, bool, str]]:
    """Of gravity: each doubt, whether the band holds it, and the key that would make it so."""
    if not has_interface(result):
        return []
    learned, has_regional = result.summary.get("learned", ()), is_regional_learned(result)
    doubts = [
        ("an error in the density contrast", "density_contrast" in learned, "density_contrast_std"),
        ("a regional field", has_regional, "regional: learn"),
        ("densities that vary from place to place", "constraint_depth" in result.arrays, "constraints"),
    ]
    if "reference_depth" in learned or result.config["problem"].get("reference_depth"):
        doubts.append(
            ("an error in the reference depth", "reference_depth" in learned, "reference_depth_std")
        )
    return doubts


def _left_out(result: Result) -> str:
    if not has_interface(result):
        parts = ["errors in the model F itself", "far-off solutions that fit as well"]
        if result.summary["correlation_length"] is not None:
            parts.append("features much sharper than the rest of the solution")
        return f"{_listed(parts)}."
    parts = [f"{name} (see `{key}`)" for name, is_held, key in _doubts(result) if not is_held]
    these = "these interfaces" if len(result.arrays.get("interface_names", ())) > 1 else "this one interface"
    parts += [f"bodies other than {these}", "faults much sharper than the rest of the relief"]
    if not is_surface(result):
        parts.append("any change to either side of the profile")
    return f"{_listed(parts)}."
