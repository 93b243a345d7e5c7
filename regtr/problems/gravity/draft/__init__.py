"""A first config for a user's gravity file: what the file shows is filled in, and each guess is marked."""

from pathlib import Path

import numpy as np

from regtr.formats import as_grid
from regtr.problems.base import Context
from regtr.problems.gravity.draft import lines
from regtr.problems.gravity.draft.lines import Line
from regtr.problems.gravity.draft.stations import Survey, survey_in
from regtr.problems.gravity.draft.wells import wells_in
from regtr.problems.gravity.plausibility import has_pedestal, usual_range

_METHOD = ("method: {solver: bayes}", "needs no tuning, and gives a 90% band for the true depth")
_HIGHEST_GROUND = 9.0  # km
_CRUSTAL = 500.0  # km: over a survey as long as this, the Moho outweighs the basins
_ABOVE_ZERO = 0.1  # of the anomaly's range: more than noise lifts it, where a basin can only lower it


def draft(data: Path, wells: Path | None, written_as: dict[Path, str]) -> str:
    """The config's text. `written_as` has the path from the config to each file."""
    context = Context(Path())
    survey = survey_in(data, context)
    survey.entries["file"] = survey.entries["file"]._replace(value=written_as[data])
    body = [(f"  type: gravity_{'profile' if survey.is_profile else 'surface'}", "")]
    body += [(f"  crs: {survey.crs.value}", survey.crs.remark)] if survey.crs else []
    body += lines.block("data", survey.entries)
    if survey.may_lack_system:
        body.append(
            (
                "    # crs: EPSG:32611",
                "CHECK: the file states no reference system; with one, a GIS places the results",
            )
        )
    body += _reduction(survey)
    body.append(("  density_contrast:", "STATE THIS: kg/m³, below minus above; 400 is usual for a basin"))
    body += _reference_and_regional(survey)
    if wells:
        entries = wells_in(wells, survey, context)
        entries["file"] = entries["file"]._replace(value=written_as[wells])
        body += lines.block("constraints", entries)
        body.append(("  # density_contrast_std: 100", "kg/m³; lets the wells correct the contrast"))
    else:
        body.append(
            (
                "  # constraints: {file: wells.csv}",
                "wells that steer the result; `known_depths` only compares",
            )
        )
    if survey.has_places:
        body.append(
            (
                "  # outcrop: {file: geology.gpkg, where: {unit: granite}}",
                "where the basement is at the ground",
            )
        )
    body.append(_grid(survey))
    if "sigma" not in survey.entries:
        body.append(("  # noise: {sigma: 0.1}", "mGal; default: learned from the data"))
    body += [("  # padding: 20", "km; for an anomaly that is cut off at the edge"), _METHOD]
    body += [("# validation: {folds: 5}", "leaves wells out in turn, to show the error at a new one")] * bool(
        wells
    )
    head = [
        "State the density contrast, and look at each CHECK. Lengths are in km, and depth is positive down."
    ]
    head += [f"CHECK: {text}" for text in context.warnings]
    return lines.text([*(("", text) for text in head), ("problem:", ""), *body])


def _reduction(survey: Survey) -> list[Line]:
    if survey.reduce_from is None:
        return []
    start = ", from: free_air" * (survey.reduce_from == "free_air")
    what = "a free-air anomaly" if start else "observed gravity"
    remark = f"CHECK: the values are {what}; kg/m³ of the ground. In hills add `terrain: dem.tif`"
    return [(f"  reduce: {{density: 2670{start}}}", remark)]


def _reference_and_regional(survey: Survey) -> list[Line]:
    heights, values = survey.readings.columns.get("height"), survey.readings.columns["value"]
    learn = "a smooth field of other causes, found with the interface"
    if survey.length > _CRUSTAL and not survey.entries["unit"].remark.startswith("CHECK"):
        return [
            (
                "  reference_depth: 35",
                f"CHECK: km; a Moho's, as the survey is {survey.length:,.0f} km long. For a basin, 0",
            ),
            ("  # regional: learn", learn),
        ]
    found = [
        (
            "  reference_depth: 0",
            "CHECK: km; where the interface gives no anomaly: 0 for a basin, 35 for a Moho",
        )
    ]
    if heights is not None and np.nanmin(heights) < np.nanmax(heights) < _HIGHEST_GROUND:
        found = [
            (
                "  reference_follows_ground: true",
                "CHECK: no anomaly where the basement crops out at the stations",
            ),
            (
                "  # reference_depth: 35",
                "km; in place of the line above, for a deep interface or a flown survey",
            ),
        ]
    low, high = usual_range(values)
    runs = f"the anomaly runs from {low:.4g} to {high:.4g} mGal"
    if survey.reduce_from:
        why = "a Bouguer anomaly is not 0 beside a basin"
    elif has_pedestal(values):
        why = f"{runs} and nowhere nears 0"
    elif high > _ABOVE_ZERO * (high - low):
        why = f"{runs}, and a basin's is nowhere above 0"
    else:
        return [*found, ("  # regional: learn", learn)]
    return [*found, ("  regional: learn", f"CHECK: {why}")]


def _grid(survey: Survey) -> Line:
    columns = survey.readings.columns
    if survey.is_profile:
        return (
            f"  # grid: {{n: {max(np.unique(columns['x']).size, 2)}}}",
            "even cells; default: one under each station",
        )
    if not survey.crs and (lattice := as_grid(columns["x"], columns["y"])):
        return (
            f"  # grid: {{nx: {lattice.x.size}, ny: {lattice.y.size}}}",
            "default: these, the data's own nodes",
        )
    return "  # grid: {dx: 1}", "km, or degrees on a sphere; default: to suit the stations and the depth"
