"""Short texts beside points, placed clear of each other."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from regtr.report.plots.style import BLACK, HALO, label_text, text_width

_SIZE, _LETTER, _GAP, _LONGEST = 6.5, 4.1, 4.5, 24  # in points, but the last in letters
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


class Tag(NamedTuple):
    axes: Axes
    x: float
    y: float
    text: str
    is_vital: bool


def place_tags(tags: Sequence[Tag]) -> None:
    """Each takes the first side of its point that is free and within the panel."""
    if not tags:
        return
    point = tags[0].axes.figure.dpi / 72
    for axes in {tag.axes for tag in tags}:
        axes.get_xlim(), axes.get_ylim()  # settles limits that are still pending
    spots = [tag.axes.transData.transform((tag.x, tag.y)) for tag in tags]
    taken = [Bbox([spot, spot]).padded(2 * point) for spot in spots]
    lesser = {  # the contours' labels, which give way
        label: Bbox([axes.transData.transform(label.get_position())] * 2).padded(_SIZE * point)
        for axes in {tag.axes for tag in tags}
        for label in axes.texts
        if not isinstance(label, Annotation)
    }
    for tag, (x, y) in sorted(zip(tags, spots, strict=True), key=lambda pair: not pair[0].is_vital):
        text, gap = label_text(tag.text, _LONGEST), (_GAP + 2 * tag.is_vital) * point
        half = _LETTER * text_width(text) * point / 2, (_SIZE + 1) * point / 2
        shifts = [(i * (gap + half[0]), j * (gap + half[1])) for i, j in _SIDES]
        boxes = {
            shift: Bbox.from_bounds(x + shift[0] - half[0], y + shift[1] - half[1], 2 * half[0], 2 * half[1])
            for shift in shifts
        }
        inside = [
            at for at, box in boxes.items() if all(tag.axes.bbox.contains(*end) for end in box.get_points())
        ]
        free = [at for at in inside if not boxes[at].count_overlaps(taken)]
        free.sort(key=lambda at: boxes[at].count_overlaps(list(lesser.values())))
        if shift := next(iter(free or (inside if tag.is_vital else ())), None):
            taken.append(boxes[shift])
            for label in (label for label, box in lesser.items() if box.overlaps(boxes[shift])):
                label.set_visible(False)
            tag.axes.annotate(
                text,
                (tag.x, tag.y),
                (shift[0] / point, shift[1] / point),
                textcoords="offset points",
                size=_SIZE,
                weight="bold" if tag.is_vital else "normal",
                color=BLACK,
                ha="center",
                va="center",
                path_effects=HALO,
                zorder=4,
            )
