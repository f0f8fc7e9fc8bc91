"""Names on the bars of a chart by resource, where there is room for them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Text

from up_stnu.exact import to_float
from up_stnu.report.canvas import lettering
from up_stnu.report.lanes import Bar
from up_stnu.report.look import visible

SIZE = 7.5  # points
LETTER_WIDTH = 0.56 * SIZE  # on average


def label_bars(ax: Axes, bars: Sequence[Bar], half: float) -> None:
    """Also parts the bars of a lane from each other. Zooming in names more of them."""
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": SIZE, "color": "white", "zorder": 5}
    style |= {"clip_on": True, "in_layout": False, "gid": "name", **lettering(visible(bar.label) for bar in bars)}
    spans = [(to_float(bar.row.start), to_float(bar.row.first_end)) for bar in bars]
    seams = LineCollection([], color="white", linewidth=1.4, zorder=3.5, gid="seams")
    ax.add_collection(seams, autolim=False)
    shown: list[Text] = []

    def label(ax: Axes) -> None:
        while shown:
            shown.pop().remove()
        left, right = sorted(ax.get_xlim())
        letters = ax.bbox.width * 72 / ax.figure.dpi / (right - left) / LETTER_WIDTH  # in a unit of time
        lines = []
        for bar, (start, end) in zip(bars, spans, strict=True):
            room = int((min(end, right) - max(start, left)) * letters)
            if room > 0:
                lines.append([(start, bar.lane - half - 0.03), (start, bar.lane + half + 0.03)])
            # A name is never cut, for "a28: 7" as "a2… 7" would read as another activity.
            texts = visible(bar.label), visible(bar.row.name.removeprefix("(").removesuffix(")"))
            if text := next((text for text in texts if len(text) <= room), None):
                middle = (max(start, left) + min(end, right)) / 2
                shown.append(ax.text(middle, bar.lane, text, **style))
        seams.set_segments(lines)

    ax.callbacks.connect("xlim_changed", label)
    label(ax)
