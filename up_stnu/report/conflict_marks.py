"""A conflict's steps on the Gantt chart: arrows for orderings, ticks for times to keep, and the steps' numbers."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from up_stnu.exact import Exact, show, to_float
from up_stnu.plans.model.steps import ORIGIN, is_end, step_at
from up_stnu.plans.translation.causes import Limit
from up_stnu.plans.translation.translation import ORIGIN_NAME
from up_stnu.report import look
from up_stnu.report.lanes import Bar, Lanes
from up_stnu.report.placing import Place, Placer
from up_stnu.report.timeline import Timeline

MOST_NUMBERED = 30  # steps
LIMITS = ("by", "from", "takes")


class Mark(NamedTuple):
    """The conflict's step `number`, counted from 1: an "order" between two events, a "span" of one action, or a limit
    at `last`. An event must come "by" or "from" that time, or in a conflict on a value an action "takes" so long."""

    number: int
    kind: str
    first: Exact
    last: Exact
    lanes: tuple[int, int]

    @property
    def places(self) -> tuple[Place, Place]:
        return (to_float(self.first), self.lanes[0]), (to_float(self.last), self.lanes[1])


def draw_marks(ax: Axes, timeline: Timeline, lanes: Lanes, overview: bool) -> list[Exact]:
    """An overview has room only for the orderings, as plain lines. Returns the times of the limits that are drawn."""
    marks = list(_marks(timeline, lanes.bars))
    if lines := [mark.places for mark in marks if mark.kind == "order"]:
        ax.plot([], [], color=look.INK, marker=">", markersize=4, lw=1, label="must come before")  # for the key
    if overview:
        ax.add_collection(LineCollection(lines, color=look.INK, linewidth=0.4, zorder=2.5, gid="steps"), autolim=False)
        return []
    placer = Placer(ax)
    places = [_limit(ax, placer, mark) if mark.kind in LIMITS else _stretch(ax, placer, mark) for mark in marks]
    if len(marks) <= MOST_NUMBERED and not lanes.by_resource:  # there, numbers would hide the bars' names
        badge = {"boxstyle": "round,pad=0.2,rounding_size=0.6", "fc": "white", "ec": look.INK, "linewidth": 0.6}
        for mark, (place, gap) in zip(marks, places, strict=True):
            placer.add(str(mark.number), place, gap, bbox=badge, gid="number")
    return [mark.last for mark in marks if mark.kind in LIMITS]


def _marks(timeline: Timeline, bars: Sequence[Bar]) -> Iterator[Mark]:
    """Those whose actions are among `bars`. If actions have several, the two nearest bars count."""
    own: dict[int | None, list[Bar]] = defaultdict(list)
    for bar in bars:
        own[bar.row.step].append(bar)
    for number, step in enumerate(timeline.chain, 1):
        # A step holds its source back until after its target: at worst the target is late and the source early.
        earlier, later = (timeline.points.get(name, ORIGIN) for name in (step.target, step.source))
        before, after = own[step_at(earlier)], own[step_at(later)]
        if before and after:
            one, other = min(itertools.product(before, after), key=lambda pair: abs(pair[0].lane - pair[1].lane))
            row, lanes = one.row, (one.lane, other.lane)
            if timeline.chain[-1].kind == "value":
                yield Mark(number, "takes", row.start, row.start + abs(step.bound), lanes)
            elif step.kind == "longest":
                yield Mark(number, "span", row.first_end, row.last_end, lanes)
            elif step.kind in ("shortest", Limit.LASTS.value):
                yield Mark(number, "span", row.start, row.first_end, lanes)
            else:
                last = other.row.first_end if is_end(later) else other.row.start
                yield Mark(number, "order", row.last_end if is_end(earlier) else row.start, last, lanes)
        elif before and step.source == ORIGIN_NAME:
            yield Mark(number, "by", 0, step.bound, (before[0].lane, before[0].lane))
        elif after and step.target == ORIGIN_NAME and step.kind != Limit.AFTER_ORIGIN.value:
            yield Mark(number, "from", 0, -step.bound, (after[0].lane, after[0].lane))


def _stretch(ax: Axes, placer: Placer, mark: Mark) -> tuple[Place, float]:
    """An arrow for an order, unless one bar follows the other in a lane. Returns where its number goes."""
    (x, y), (next_x, next_y) = first, second = mark.places
    if mark.kind == "order" and first != second:
        inset = math.copysign(0.2, next_y - y) if y != next_y else 0
        style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 0, "shrinkB": 0, "linewidth": 1}
        tail, head = (x, y + inset), (next_x, next_y - inset)
        ax.add_artist(FancyArrowPatch(tail, head, color=look.INK, zorder=6, gid=f"step {mark.number}", **style))
    placer.avoid(first, second)
    return ((x + next_x) / 2, (y + next_y) / 2), 0


def _limit(ax: Axes, placer: Placer, mark: Mark) -> tuple[Place, float]:
    """A tick, with its words on the forbidden side, which has fewer arrows. Returns where its number goes."""
    _, (x, y) = mark.places
    below = mark.kind == "by"  # a chain comes down to such a limit, so that is where there is room
    ends, level = ([y - 0.36, y + 0.7], y + 0.62) if below else ([y - 0.5, y + 0.36], y - 0.45)
    ax.plot([x, x], ends, color=look.INK, linewidth=1.8, zorder=6, gid=f"step {mark.number}")
    placer.avoid((x, ends[0]), (x, ends[1]))
    side = -1 if mark.kind == "from" else 1
    placer.add(f"{mark.kind} {show(mark.last - mark.first)}", (x, level), 21 * side, bbox=look.BACKING)
    return (x, level), 6.5 * side
