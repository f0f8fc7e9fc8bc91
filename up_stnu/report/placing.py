"""Keeps a chart's small labels inside it, and off each other."""

from __future__ import annotations

import math
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from up_stnu.report.canvas import write

CLEARANCE, RISES = 2.2, (0, -6.5, 6.5, -13, 13, -26, 26)  # points; the best rise comes first
NARROW = 0.035  # of the chart's width: a label would hide such a bar or arrow

Place = tuple[float, float]


class Placer(Artist):
    """Draws nothing. Sizes are known only once the figure is laid out, so it moves the labels just before they are
    drawn, and again after a zoom. Those that are added first get the best places."""

    zorder = 0

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._ax = ax
        self._gaps: dict[Annotation, float] = {}  # by label
        self._parts: list[Bbox] = []  # in data
        self.set_in_layout(False)
        ax.add_artist(self)

    def add(self, text: str, place: Place, gap: float = 0, **style: Any) -> None:
        """The label's best place begins `gap` points to the right, or ends so far to the left if that is negative."""
        self._gaps[write(self._ax, text, place, in_layout=False, **style)] = gap

    def avoid(self, first: Place, second: Place) -> None:
        """What runs between those two is not to be covered if it is narrow."""
        self._parts.append(Bbox([first, second]))

    def draw(self, renderer: RendererBase) -> None:
        ax, point = self._ax, self._ax.figure.dpi / 72
        taken = [text.get_window_extent(renderer) for text in ax.texts if text not in self._gaps]
        parts = (part.transformed(ax.transData) for part in self._parts)
        narrow = [part for part in parts if abs(part.width) < NARROW * ax.bbox.width]

        def faults(box: Bbox) -> tuple[bool, int, int]:
            inside = ax.bbox.contains(box.x0, box.y0) and ax.bbox.contains(box.x1, box.y1)
            return not inside, sum(map(box.overlaps, taken)), sum(map(box.overlaps, narrow))

        for label, wanted in self._gaps.items():
            label.xyann = 0, 0
            label.update_positions(renderer)
            box = Text.get_window_extent(label, renderer).padded(CLEARANCE * point)
            gaps, half = (wanted, -wanted, 3, -3, 8, -8, 16, -16), box.width / point / 2
            sideways = [gap + math.copysign(half, gap) if gap else 0 for gap in gaps]
            boxes = {(x, y): box.translated(x * point, y * point) for y in RISES for x in sideways}
            label.xyann = shift = min(boxes, key=lambda shift: faults(boxes[shift]))
            taken.append(boxes[shift])
