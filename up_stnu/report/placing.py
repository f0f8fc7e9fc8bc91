"""Keeps a chart's small labels inside it, and off each other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from up_stnu.report.canvas import write

CLEARANCE, LINE = 2.2, 13  # points

Shift = tuple[float, float]


class Placer(Artist):
    """Draws nothing. Sizes are known only once the figure is laid out, so it moves the labels just before they are
    drawn, and again after a zoom. Those that are added first get the best places."""

    zorder = 0

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._ax, self._fixed = ax, list(ax.texts)
        self._labels: list[tuple[Annotation, Shift]] = []
        self._lines: list[Bbox] = []  # in data
        self.set_in_layout(False)
        ax.add_artist(self)

    def add(self, text: str, place: tuple[float, float], shift: float, **style: Any) -> None:
        """The label's best place is `shift` points to the right."""
        self._labels.append((write(self._ax, text, place, (shift, 0), in_layout=False, **style), (shift, 0)))

    def avoid(self, x: float, top: float, bottom: float) -> None:
        """An upright line."""
        self._lines.append(Bbox([(x, top), (x, bottom)]))

    def draw(self, renderer: RendererBase) -> None:
        ax, point = self._ax, self._ax.figure.dpi / 72
        taken = [text.get_window_extent(renderer) for text in self._fixed]
        lines = [line.transformed(ax.transData) for line in self._lines]
        for label, wanted in self._labels:
            label.xyann = wanted
            label.update_positions(renderer)
            box = Text.get_window_extent(label, renderer).padded(CLEARANCE * point)
            boxes = {
                (x, y): box.translated((x - wanted[0]) * point, (y - wanted[1]) * point)
                for x, y in _shifts(wanted, box.width / point)
            }
            label.xyann = shift = min(boxes, key=lambda shift: _faults(boxes[shift], ax.bbox, taken, lines))
            taken.append(boxes[shift])


def _shifts(wanted: Shift, width: float) -> Iterator[Shift]:
    """Of a centred label from its place, the best first."""
    x, y = wanted
    side = (width / 2 + 3) * (-1 if x < 0 else 1)
    yield from (wanted, (-x, y), (side, y), (-side, y))
    for rise in (-LINE / 2, LINE / 2, -LINE, LINE, 0, -2 * LINE, 2 * LINE):
        yield from ((along, y + rise) for along in (x, side, -side, 2.4 * side, -2.4 * side))


def _faults(box: Bbox, frame: Bbox, labels: Sequence[Bbox], lines: Sequence[Bbox]) -> tuple[bool, int, int]:
    inside = frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)
    return not inside, sum(map(box.overlaps, labels)), sum(map(box.overlaps, lines))
