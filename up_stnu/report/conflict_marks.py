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
from up_stnu.report.lanes import Bar
from up_stnu.report.placing import Place, Placer
from up_stnu.report.timeline import Mark, Shape, Timeline

MOST_NUMBERED = 30  # steps


def draw_marks(ax: Axes, timeline: Timeline, overview: bool, bars: Sequence[Bar], numbered: bool) -> None:
    """An overview has room only for the orderings, as plain lines."""
    heights = defaultdict(list)
    for bar in bars:
        heights[bar.row.step].append(bar.lane)

    def between_nearest_bars(mark: Mark) -> tuple[Mark, Place, Place]:
        pairs = itertools.product(heights[mark.first.step], heights[mark.second.step])
        first, second = min(pairs, key=lambda pair: abs(pair[0] - pair[1]))
        return mark, (to_float(mark.first.time), first), (to_float(mark.second.time), second)

    placed = list(map(between_nearest_bars, timeline.marks))
    if lines := [(first, second) for mark, first, second in placed if mark.shape is Shape.ORDER]:
        ax.plot([], [], color=look.INK, marker=">", markersize=4, lw=1, label="must come before")  # for the key
    if overview:
        ax.add_collection(LineCollection(lines, color=look.INK, linewidth=0.4, zorder=2.5, gid="steps"), autolim=False)
        return
    placer, numbers = Placer(ax), []
    for mark, first, second in placed:
        if mark.shape is Shape.ORDER and first != second:  # else one bar follows the other in a lane
            _arrow(ax, mark, first, second)
        if mark.shape in (Shape.SPAN, Shape.ORDER):
            placer.avoid(first, second)
            place, gap = ((first[0] + second[0]) / 2, (first[1] + second[1]) / 2), 0.0
        else:
            place, gap = _limit(ax, placer, mark, *second)
        numbers.append((str(mark.number), place, gap))
    badge = {"boxstyle": "round,pad=0.2,rounding_size=0.6", "fc": "white", "ec": look.INK, "linewidth": 0.6}
    for number in numbers if numbered and len(placed) <= MOST_NUMBERED else ():
        placer.add(*number, bbox=badge, gid="number")


def _arrow(ax: Axes, mark: Mark, first: Place, second: Place) -> None:
    inset = math.copysign(0.2, second[1] - first[1]) if first[1] != second[1] else 0
    tail, head = (first[0], first[1] + inset), (second[0], second[1] - inset)
    style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 0, "shrinkB": 0, "linewidth": 1}
    ax.add_artist(FancyArrowPatch(tail, head, color=look.INK, zorder=6, gid=f"step {mark.number}", **style))


def _limit(ax: Axes, placer: Placer, mark: Mark, x: float, y: float) -> tuple[Place, float]:
    """A tick, with its words on the forbidden side, which has fewer arrows. Returns where its number goes."""
    below = mark.shape is Shape.BY  # a chain comes down to such a limit, so that is where there is room
    ends, level = ([y - 0.36, y + 0.7], y + 0.62) if below else ([y - 0.5, y + 0.36], y - 0.45)
    ax.plot([x, x], ends, color=look.INK, linewidth=1.8, zorder=6, gid=f"step {mark.number}")
    placer.avoid((x, ends[0]), (x, ends[1]))
    side = -1 if mark.shape is Shape.FROM else 1
    amount = mark.second.time - (mark.first.time if mark.shape is Shape.TAKES else 0)
    placer.add(f"{mark.shape.value} {show(amount)}", (x, level), 21 * side, bbox=look.BACKING)
    return (x, level), 6.5 * side
