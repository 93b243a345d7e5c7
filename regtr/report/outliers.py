"""The outliers as a table, by which to find them in the data's file."""

import numpy as np

from regtr.report.plots.reading import axis_label, is_image, misfit, outliers
from regtr.report.table import TextTable
from regtr.report.wording import number_text
from regtr.store.result import Result

_MOST_ROWS = 100


def outlier_tables(result: Result) -> list[TextTable]:
    arrays, misses = result.arrays, misfit(result)
    if not (found := np.flatnonzero(outliers(result))).size:
        return []
    rows = found[np.argsort(-np.abs(misses.flat[found]), kind="stable")[:_MOST_ROWS]]
    index = np.unravel_index(rows, misses.shape)
    if "data_line" in arrays:
        columns = {"Line": [f"{line:.0f}" for line in arrays["data_line"][index]]}
    elif parts := [arrays[key] for key in ("is_imaginary", "dataset") if key in arrays]:
        alike = (np.all([part[:row] == part[row] for part in parts], axis=0) for row in rows)
        columns = {"Index": [f"[{earlier.sum()}]" for earlier in alike]}
    else:
        columns = {"Index": [f"[{', '.join(map(str, each))}]" for each in zip(*index, strict=True)]}
    if "dataset" in arrays:
        columns = {
            "Data set": [str(name) for name in arrays["dataset_names"][arrays["dataset"][rows]]]
        } | columns
    if "is_imaginary" in arrays:
        columns["Part"] = ["imaginary" if each else "real" for each in arrays["is_imaginary"][rows]]
    if "station_x" in arrays:
        places = {axis: arrays[f"station_{axis}"][rows] for axis in "xy"}
    elif misses.ndim == 2:
        places = {} if is_image(result) else {"x": arrays["x"][index[1]], "y": arrays["y"][index[0]]}
    else:
        places = {"t": arrays["t"][rows]}
    columns |= {axis_label(result, axis): [f"{each:.7g}" for each in at] for axis, at in places.items()}
    for label, values in (("value", arrays["data"]), ("less its prediction", misses)):
        columns[axis_label(result, "data", label)] = [number_text(each) for each in values[index]]
    title = "Outliers" if rows.size == found.size else f"The largest {rows.size} of {found.size:,} outliers"
    return [TextTable.of("outliers", title, columns)]
