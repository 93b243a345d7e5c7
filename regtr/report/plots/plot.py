"""One figure with its caption: panels, a legend below them, and its bytes in each format.

The margins are worked out from the labels' lengths. Matplotlib's own layout engines measure by drawing, which
would double the cost. All lengths here are in inches.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from regtr.report.plots.style import linear_ticks, log_ticks, text_width
from regtr.report.plots.tags import Tag, place_tags

_DPI = 200
_COLUMN = 4.4  # a little over a journal's column, and legible on a phone
_PAGE = 8.0
_CHARACTER = 0.071  # a digit of a tick label
_LETTER = 0.064  # an average one of a legend
_TOP, _RIGHT, _BELOW, _LEGEND_ROW = 0.22, 0.22, 0.48, 0.175
_BAR_GAP, _BAR = 0.12, 0.13


class Plot:
    """Add panels, draw on them with labels for the legend, and give the plot to a page.

    `name` is the file's stem. Title and caption go on the page only, so that the file suits a paper.
    """

    def __init__(self, name: str, title: str, caption: str, columns: int = 1) -> None:
        self.name, self.title, self.caption, self.columns = name, title, caption, columns
        self.figure = Figure(dpi=_DPI)
        self.panels: list[Axes] = []
        self._canvas = FigureCanvasAgg(self.figure)
        self._shapes: list[float] = []
        self._bar: Colorbar | None = None
        self._is_laid_out = False
        self.is_large = False  # as wide as the page
        self.finishing: list[Callable[[], None]] = []  # steps that need the panels' final sizes
        self._tags: list[Tag] = []

    def panel(
        self, x: str, y: str, *, log: str = "", whole: str = "", shape: float = 0.66, **keys: Any
    ) -> Axes:
        """The next panel, in rows of `columns`.

        `log` and `whole` name the axes ("x", "y", "xy") that are logarithmic or count something. `shape` is
        height over width. With `sharex=`, the panel above gives up its labels to this one.
        """
        axes = self.figure.add_axes((0, 0, 1, 1), **keys)
        axes.set(xlabel=x, ylabel=y)
        for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
            if name in log:
                axes.set(**{f"{name}scale": "log"})
                log_ticks(axis)
            elif f"share{name}" not in keys:
                linear_ticks(axis, name in whole)
        if "sharex" in keys:
            keys["sharex"].set_xlabel("")
            keys["sharex"].tick_params(labelbottom=False)
        self.panels.append(axes)
        self._shapes.append(shape)
        return axes

    def colour_bar(self, colours: ScalarMappable, label: str, **keys: Any) -> Colorbar:
        """One bar, to the right of all panels."""
        self._bar = self.figure.colorbar(colours, cax=self.figure.add_axes((0, 0, 1, 1)), label=label, **keys)
        (log_ticks if isinstance(colours.norm, LogNorm) else linear_ticks)(self._bar.ax.yaxis)
        self._bar.ax.yaxis.set_offset_position("left")
        return self._bar

    def tag(self, axes: Axes, x: float, y: float, text: str, is_vital: bool = False) -> None:
        """Text beside a point. Unless it is vital, it is left out where earlier ones leave it no room."""
        if text and np.isfinite([x, y]).all():
            self._tags.append(Tag(axes, x, y, text, is_vital))

    def encoded(self, format: str) -> bytes:
        if not self._is_laid_out:
            self._lay_out()
            for step in self.finishing:
                step()
            place_tags(self._tags)
            self._is_laid_out = True
        if format == "png":
            self._canvas.draw()
            return _png(np.asarray(self._canvas.buffer_rgba()))
        stream = io.BytesIO()
        undated = {"CreationDate": None} if format == "pdf" else {"Date": None}
        self.figure.savefig(stream, format=format, dpi=300, metadata=undated)
        return stream.getvalue()

    def _lay_out(self) -> None:
        width = _COLUMN if self.columns == 1 else 0.8 * _COLUMN * self.columns
        width = _PAGE if self.is_large else width
        left = max(0.6, *(_tick_width(axes.yaxis) + 0.36 for axes in self.panels))
        right = _BAR_GAP + _BAR + _tick_width(self._bar.ax.yaxis) + 0.38 if self._bar else _RIGHT
        across = (width - right - self.columns * left) / self.columns
        # A tall map gets narrower, not longer than a page.
        across = min(across, (5.6 if self.is_large else 4.6) / max(self._shapes))
        margin = (width - right - self.columns * (left + across)) / 2

        boxes, depth = [], 0.0  # left, depth of the top, width, height
        for first in range(0, len(self.panels), self.columns):
            row = self.panels[first : first + self.columns]
            tall = across * max(self._shapes[first : first + self.columns])
            depth += _TOP + (0.08 if any(axes.get_title() for axes in row) else 0)
            boxes += [(margin + left + at * (left + across), depth, across, tall) for at in range(len(row))]
            depth += tall + (_BELOW if any(axes.get_xlabel() for axes in row) else 0)
        if not self.panels[-1].get_xlabel():
            depth += 0.3
        height = depth + self._add_legend(width)
        self.figure.set_size_inches(width, round(height, 2))

        def place(axes: Axes, x: float, top: float, wide: float, tall: float) -> None:
            axes.set_position((x / width, 1 - (top + tall) / height, wide / width, tall / height))

        for axes, box in zip(self.panels, boxes, strict=True):
            place(axes, *box)
            if axes.name != "3d":
                _thin_ticks(axes, *box[2:])
                _set_upright(axes.yaxis)
                axes.xaxis.set_label_coords(0.5, -0.27 / box[3])
                axes.yaxis.set_label_coords(-(left - 0.22) / across, 0.5)
        if self._bar:
            top, tall = boxes[0][1], boxes[0][3]
            _set_upright(self._bar.ax.yaxis)
            place(self._bar.ax, width - right - margin + _BAR_GAP, top, _BAR, tall)

    def _add_legend(self, width: float) -> float:
        """Below the panels, where it hides no data. Gives its height."""
        entries: dict[str, Any] = {}
        for axes in self.panels:
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
        if not entries:
            return 0.0
        widths = [0.44 + _LETTER * text_width(label) for label in entries]
        for rows in range(1, len(widths) + 1):
            columns = math.ceil(len(widths) / rows)
            if sum(part.max() for part in np.array_split(widths, columns)) <= width:
                break
        self.figure.legend(entries.values(), entries, loc="lower center", ncols=columns, borderaxespad=0.2)
        return 0.08 + rows * _LEGEND_ROW


def _tick_width(axis: Axis) -> float:
    labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return _CHARACTER * max(map(len, labels), default=0)


def _thin_ticks(axes: Axes, wide: float, tall: float) -> None:
    """Fewer ticks where their labels would touch."""
    for axis, room in ((axes.xaxis, wide / (_tick_width(axes.xaxis) + 0.14)), (axes.yaxis, tall / 0.25)):
        if room < 6 and isinstance(locator := axis.get_major_locator(), MaxNLocator):
            locator.set_params(nbins=max(2, int(room)), min_n_ticks=2)


def _set_upright(axis: Axis) -> None:
    """A single letter is hard to read on its side."""
    if len(axis.get_label_text()) == 1:
        axis.label.set(rotation=0, verticalalignment="center", horizontalalignment="center")
        axis.labelpad = 8


def _png(pixels: Any) -> bytes:
    """Unfiltered rows, which suit line art and take a fraction of the time of Pillow's search for filters."""
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 4 * width), dtype=np.uint8)
    rows[:, 1:] = pixels.reshape(height, -1)
    per_metre = round(_DPI / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 2),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
