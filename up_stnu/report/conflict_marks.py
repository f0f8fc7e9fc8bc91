"""A conflict's steps on the Gantt chart: arrows for orderings, ticks for times to keep, and the steps' numbers."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from up_stnu.exact import show, to_float
from up_stnu.report import look
from up_stnu.report.bar_labels import LETTER_WIDTH
from up_stnu.report.canvas import BACKING
from up_stnu.report.lanes import Bar
from up_stnu.report.placing import Placer
from up_stnu.report.timeline import ActionRow, Mark, Shape, Timeline

MOST_NUMBERED = 30  # steps
NARROW = 0.035  # of the chart's width: a number would hide such a bar

Place = tuple[float, float]


def draw_marks(ax: Axes, timeline: Timeline, overview: bool, bars: Sequence[Bar], numbered: bool) -> None:
    """An overview has room only for the orderings, as plain lines."""
    rows, heights = {row.step: row for row in timeline.rows}, defaultdict(list)
    for bar in bars:
        heights[bar.row.step].append(bar.lane)

    def between_nearest_bars(mark: Mark) -> tuple[Mark, Place, Place]:
        pairs = itertools.product(heights[mark.first.step], heights[mark.second.step])
        first, second = min(pairs, key=lambda pair: abs(pair[0] - pair[1]))
        return mark, (to_float(mark.first.time), first), (to_float(mark.second.time), second)

    placed = list(map(between_nearest_bars, timeline.marks))
    if overview:
        lines = [(first, second) for mark, first, second in placed if mark.shape is Shape.ORDER]
        ax.add_collection(LineCollection(lines, color=look.INK, linewidth=0.4, zorder=2.5, gid="steps"), autolim=False)
        return
    placer, numbers = Placer(ax), []
    for mark, first, second in placed:
        if mark.shape is Shape.SPAN:
            place, shift = _on_bar(ax, rows[mark.first.step], first, second)
        elif mark.shape is Shape.ORDER:
            place, shift = _arrow(ax, placer, mark, first, second)
        else:
            place, shift = _limit(ax, placer, mark, *second)
        numbers.append((str(mark.number), place, shift))
    badge = {"boxstyle": "round,pad=0.2,rounding_size=0.6", "fc": "white", "ec": look.INK, "linewidth": 0.6}
    for number in numbers if numbered and len(placed) <= MOST_NUMBERED else ():
        placer.add(*number, bbox=badge, gid="number")


# Each of these returns where the step's number goes: a place, and a shift to the right in points.


def _on_bar(ax: Axes, row: ActionRow, first: Place, second: Place) -> tuple[Place, float]:
    left, right = ax.get_xlim()
    if second[0] - first[0] > NARROW * (right - left):
        return ((first[0] + second[0]) / 2, first[1]), 0
    if first[0] > to_float(row.start):
        return second, 13
    return first, -12


def _arrow(ax: Axes, placer: Placer, mark: Mark, first: Place, second: Place) -> tuple[Place, float]:
    if first == second:  # one bar follows the other in a lane
        return first, 0
    inset = math.copysign(0.2, second[1] - first[1]) if first[1] != second[1] else 0
    tail, head = (first[0], first[1] + inset), (second[0], second[1] - inset)
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 0, "shrinkB": 0, "linewidth": 1}
    ax.add_artist(FancyArrowPatch(tail, head, color=look.INK, zorder=6, gid=f"step {mark.number}", **style))
    left, right = ax.get_xlim()
    upright = abs(second[0] - first[0]) < NARROW * (right - left)
    if upright:
        placer.avoid((first[0] + second[0]) / 2, tail[1], head[1])
    return ((first[0] + second[0]) / 2, (first[1] + second[1]) / 2), -13 if upright else 0


def _limit(ax: Axes, placer: Placer, mark: Mark, x: float, y: float) -> tuple[Place, float]:
    """A tick, with its words on the forbidden side, which has fewer arrows."""
    below = mark.shape is Shape.BY  # a chain comes down to such a limit, so that is where there is room
    ends, level = ([y - 0.36, y + 0.7], y + 0.62) if below else ([y - 0.5, y + 0.36], y - 0.45)
    ax.plot([x, x], ends, color=look.INK, linewidth=1.8, zorder=6, gid=f"step {mark.number}")
    placer.avoid(x, *ends)
    side = -1 if mark.shape is Shape.FROM else 1
    amount = mark.second.time - (mark.first.time if mark.shape is Shape.TAKES else 0)
    words = f"{mark.shape.value} {show(amount)}"
    placer.add(words, (x, level), (22 + LETTER_WIDTH * len(words) / 2) * side, bbox=BACKING)
    return (x, level), 11 * side
