"""Names on the bars of a chart by resource: along a bar if there is room, and else across it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.text import Text

from up_stnu.exact import to_float
from up_stnu.report import look
from up_stnu.report.canvas import lettering
from up_stnu.report.lanes import Bar, Lanes
from up_stnu.report.look import visible

SIZE = 7  # points
LETTER_WIDTH = 0.54 * SIZE  # on average
LETTERS_IN_LANE = 170  # along the whole chart
TALLEST, TALLEST_LANE = 16, 0.9  # inches


def height_for_names(lanes: Lanes, half: float) -> float:
    """In inches, for the chart's lanes to take the names that are too long to go along their bars."""
    rows = [bar.row for bar in lanes.bars if bar.row.start < bar.row.last_end]
    span = max((row.last_end for row in rows), default=0)
    across = [n for row in rows if (n := len(row.name) - 2) * span > (row.last_end - row.start) * LETTERS_IN_LANE]
    needs = (letters * LETTER_WIDTH / 72 / (2 * half) for letters in across)
    lane = max((need for need in needs if need <= TALLEST_LANE), default=0)
    return min(lane * (len(lanes.names) + 1), TALLEST) if lane else 0


def label_bars(ax: Axes, bars: Sequence[Bar], half: float) -> None:
    """Also parts the bars of a lane from each other. Zooming in names more of them."""
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": SIZE, "color": look.INK, "zorder": 6}
    style |= {"clip_on": True, "in_layout": False, "gid": "name", **lettering(visible(bar.label) for bar in bars)}
    style["path_effects"] = [withStroke(linewidth=2, foreground="white")]  # a name lies over both colours of its bar
    spans = [(to_float(bar.row.start), to_float(bar.row.last_end)) for bar in bars]
    seams = LineCollection([], color="white", linewidth=1.4, zorder=3.5, gid="seams")
    ax.add_collection(seams, autolim=False)
    shown: list[Text] = []

    def label(ax: Axes) -> None:
        while shown:
            shown.pop().remove()
        (left, right), (top, bottom) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
        wide, high = (side * 72 / ax.figure.dpi for side in ax.bbox.size)  # in points, like a bar's width and height
        height, lines = 0.9 * high / (bottom - top), []
        for bar, (start, end) in zip(bars, spans, strict=True):
            width = (min(end, right) - max(start, left)) * wide / (right - left)
            if width > LETTER_WIDTH:
                lines.append([(start, bar.lane - half - 0.03), (start, bar.lane + half + 0.03)])
            if min(width, height) < 0.7 * SIZE:
                continue
            # A name is never cut, for "a28: 7" as "a2… 7" would read as another activity.
            texts = visible(bar.label), visible(bar.row.name.removeprefix("(").removesuffix(")"))
            ways = ((text, angle, room) for angle, room in ((0, width), (90, height)) for text in texts)
            for text, angle, room in ways:
                if len(text) * LETTER_WIDTH <= room:
                    middle = (max(start, left) + min(end, right)) / 2
                    shown.append(ax.text(middle, bar.lane, text, rotation=angle, **style))
                    break
        seams.set_segments(lines)

    ax.callbacks.connect("xlim_changed", label)
    ax.callbacks.connect("ylim_changed", label)
    label(ax)
