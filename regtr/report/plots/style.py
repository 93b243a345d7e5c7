"""How every plot looks: colours, fonts, tick labels, and what may safely go on an axis."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axis import Axis
from matplotlib.patheffects import withStroke
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator, ScalarFormatter
from numpy.typing import ArrayLike, NDArray

from regtr.report.wording import shortened

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
BLACK, GREY, PALE = "#1a1a1a", "#767676", "#e4e4e4"
COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK)
HALO: list[Any] = [withStroke(linewidth=2, foreground="white")]  # sets text off from any colour
_MARKERS = "os^Dv<>PX"
_DASHES = ("-", "--", "-.", ":")
_MOST_MARKERS = 60
_LARGEST = 1e100  # beyond this, and below its inverse on a log axis, an axis's own arithmetic overflows
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

_SETTINGS = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.parse_math": False,  # a user's $ is a dollar sign
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # a fixed place spares measuring every tick label
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.offset_threshold": 6,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.2,
    "hatch.linewidth": 0.4,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "legend.handletextpad": 0.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "regtr",
}


@contextmanager
def styled() -> Iterator[None]:
    """Plots are made and saved within this. The caller's own settings have no effect here, and come back."""
    defaults = {
        key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault if key != "backend"
    }
    with warnings.catch_warnings(), np.errstate(all="ignore"), matplotlib.rc_context(defaults | _SETTINGS):  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield


def series(index: int, points: int = 0) -> dict[str, Any]:
    """Keywords for one line of several, which differ in grey print too."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": marker(points, _MARKERS[index % len(_MARKERS)]),
    }


def marker(points: int, shape: str = "o") -> str:
    """No marker where there would be too many to tell apart."""
    return shape if points <= _MOST_MARKERS else ""


def text_width(text: str) -> float:
    """Roughly, in average letters."""
    return sum(
        2 if char >= "\u2e80" else 1.7 if char in "MWmw@%" else 1.25 if char.isupper() else 1 for char in text
    )


def label_text(text: str, limit: int = 58) -> str:
    """A user's text for a legend, a title or an axis, no wider than `limit` letters."""
    cuts = (shortened(text, length) for length in range(limit, 2, -1))
    line = next((cut for cut in cuts if text_width(cut) <= limit), "…")
    return f" {line}" if line.startswith("_") else line  # legends pass over labels that start with _


def finite(values: ArrayLike) -> NDArray[np.float64]:
    """NaN, which leaves a gap, for what a linear axis cannot show."""
    array = np.asarray(values, dtype=float)
    return np.where(np.abs(array) < _LARGEST, array, np.nan)


def positive(values: ArrayLike) -> NDArray[np.float64]:
    """NaN for what a log axis cannot show."""
    array = finite(values)
    return np.where(array > 1 / _LARGEST, array, np.nan)


def has_values(values: ArrayLike) -> bool:
    return bool(np.isfinite(values).any())


def power_text(value: float) -> str:
    """3×10⁻⁴ in plain characters: mathtext would cost more than the rest of the plot."""
    mantissa, exponent = f"{value:.5e}".split("e")
    mantissa, power = mantissa.rstrip("0").rstrip("."), "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if mantissa == "1" else f"{mantissa}×{power}"


def short_number(value: float, digits: int = 3) -> str:
    """For a legend, with the minus sign and the powers of the tick labels."""
    text = f"{value:.{digits}g}"
    return (power_text(float(text)) if "e" in text else text).replace("-", "−")


def linear_ticks(axis: Axis, whole: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 3))
    axis.set_major_formatter(_LinearFormatter())


def log_ticks(axis: Axis) -> None:
    def text(value: float, position: int) -> str:
        low, high = sorted(axis.get_view_interval())
        return f"{value:g}" if low > 5e-4 and high < 2e4 else power_text(value)

    axis.set_major_locator(_LogLocator())
    axis.set_major_formatter(FuncFormatter(text))
    axis.set_minor_locator(NullLocator())


class _LinearFormatter(ScalarFormatter):
    def get_offset(self) -> str:
        text = super().get_offset()
        is_factor = re.fullmatch(r"1e−?\d+", text)
        return f"×10{text[2:].replace('−', '-').translate(_SUPERSCRIPTS)}" if is_factor else text


class _LogLocator(Locator):
    """Three to seven labelled ticks, however wide or narrow the range."""

    def __call__(self) -> list[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
        stride = max(1, math.ceil(math.log10(high / low) / 6.5))
        powers = [power for power in range(first, last + 1) if power % stride == 0]
        for multiples in ((1,), (1, 3), (1, 2, 5)):
            ticks = [
                tick for power in powers for each in multiples if low <= (tick := each * 10.0**power) <= high
            ]
            if len(ticks) >= 3:
                return ticks
        even = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high)
        return [tick for tick in even if low <= tick <= high]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        low, high = sorted((v0, v1))
        if not 0 < high < math.inf:
            return 0.1, 10.0
        low = low if low > 0 else high / 1e3
        return (low, high) if high > 1.001 * low else (low / 2, high * 2)
