"""The Gantt chart of a timeline. Each kind of part is one artist, whose `gid` names it."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from up_stnu.exact import to_float
from up_stnu.network.model.settings import one_of
from up_stnu.plans.checking.endings import FailsAsWritten, Validation
from up_stnu.plans.conflicts.conflict import conflict_of
from up_stnu.plans.conflicts.summary import account_of
from up_stnu.plans.model.rules import Words
from up_stnu.report import look
from up_stnu.report.bar_labels import height_for_names, label_bars
from up_stnu.report.canvas import NewFigure, draw_deadline, figure_of, lettering, pyplot_figure, scale_below
from up_stnu.report.conflict_marks import draw_marks
from up_stnu.report.gauge import HEIGHT, draw_gauge
from up_stnu.report.lanes import Bar, LaneGroup, groups_of
from up_stnu.report.look import visible
from up_stnu.report.row_names import short_names
from up_stnu.report.timeline import ActionRow, Shape, Timeline, timeline_of

MOST_ROWS = 45  # that get a line of text each; a larger plan is an overview
MOST_IN_CLOSE_UP = 10
WIDTH, OVERVIEW_HEIGHT = 11, 6.5  # inches
NAME_SIZE, NAME_PITCH = 8.5, 12  # points
ROOM_FOR_LIMIT = 0.19  # of the time shown, to the right of a limit near the end
LANE_HALF = 0.36  # of a bar's height, in rows
COLOURS = {  # of the certain part, the uncertain part and the window, by whether the row is marked
    False: (look.PLAIN, look.PLAIN_UNCERTAIN, look.PLAIN_WINDOW),
    True: (look.MARKED, look.MARKED_UNCERTAIN, look.MARKED_WINDOW),
}


def plot_validation(validation: Validation, ax: Axes | None, by: str = "action") -> Figure:
    one_of(by, ("action", "resource"), "by")
    title = account_of(validation, conflict_of(validation)).headline
    if isinstance(validation, FailsAsWritten):
        title += ": " + validation.message.partition("\n")[0]  # which the bars cannot show
    timeline = timeline_of(validation)
    if by == "action":
        return draw_gantt(timeline, title, ax)
    rows = tuple(row._replace(earliest=row.start) for row in timeline.rows)  # a lane has no room for windows
    return draw_gantt(replace(timeline, rows=rows), title, ax, groups=groups_of(validation, rows))


def draw_gantt(
    timeline: Timeline,
    title: str,
    ax: Axes | None = None,
    new: NewFigure = pyplot_figure,
    groups: Sequence[LaneGroup] = (),
) -> Figure:
    """On a figure of its own, a large plan also gets a close-up of its marked actions. `groups` replace the rows."""
    rows, title = timeline.rows, textwrap.fill(visible(title, 300), 105)
    caption, shown = _close_up(rows, timeline.words)
    heading = {"color": look.INK, "fontsize": 11, "fontweight": "bold", **lettering([title])}
    key: dict[str, Any] = {"handles": _key(timeline), "frameon": False, "fontsize": 8.5, "columnspacing": 1.4}
    if ax is None:
        lines = groups[-1].lanes.stop if groups else len(rows)
        heights = [OVERVIEW_HEIGHT if lines > MOST_ROWS else _height(lines)]
        heights[0] = max(heights[0], height_for_names(groups, LANE_HALF))
        heights += [0.8 * _height(len(shown))] if shown else []
        heights += [HEIGHT] if timeline.gauge else []
        figure = new(figsize=(WIDTH, sum(heights) + 0.7 * len(heights) + 0.6), layout="constrained")
        ax, *others = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        if shown:
            _panel(others[0], timeline.only(shown), (), whole=False)
            others[0].set_title(caption, loc="left", fontsize=10)
        if timeline.gauge:
            draw_gauge(others[-1], timeline.gauge)
        if title:
            figure.suptitle(title, x=0.01, ha="left", **heading)
        if rows:
            figure.legend(loc="outside lower center", ncols=7, **key)
    else:
        ax.set_title(title, loc="left", **heading)
        if rows:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), **key)
    _panel(ax, timeline, groups, whole=True)
    return figure_of(ax)


def _close_up(rows: Sequence[ActionRow], words: Words) -> tuple[str, Sequence[ActionRow]]:
    marked = [row for row in rows if row.marked]
    if len(rows) <= MOST_ROWS or not marked:
        return "", ()
    if len(marked) == 1:
        index = rows.index(marked[0])
        return f"Close-up: the marked {words.action} and its neighbours", rows[max(0, index - 3) : index + 4]
    part = f"last {MOST_IN_CLOSE_UP} of the " if len(marked) > MOST_IN_CLOSE_UP else ""
    return f"Close-up: the {part}{words.counted(len(marked))} in the conflict", marked[-MOST_IN_CLOSE_UP:]


def _height(rows: int) -> float:
    return max(0.9, min(0.5 * rows, 2.6 + 0.17 * rows))


def _panel(ax: Axes, timeline: Timeline, groups: Sequence[LaneGroup], whole: bool) -> None:
    """Without `groups`, each action has a lane of its own."""
    rows = timeline.rows
    if not rows:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "no actions to draw", ha="center", va="center", color=look.MUTED, transform=ax.transAxes)
        return
    bars = [bar for group in groups for bar in group.bars] or [Bar(y, row, "") for y, row in enumerate(rows)]
    lanes = [("" if lane > group.lanes.start else group.name, False) for group in groups for lane in group.lanes]
    lanes = lanes or [(row.name, row.marked) for row in rows]
    large = len(lanes) > MOST_ROWS
    _frame(ax, timeline, whole, large)
    _bars(ax, bars, LANE_HALF if groups else 0.5 if large else 0.25, large)
    draw_marks(ax, timeline, len(rows) > MOST_ROWS, bars, numbered=not groups)  # numbers would hide a lane's names
    _names(ax, lanes, room_below=any(mark.shape is Shape.BY for mark in timeline.marks))
    if groups:
        rules = [group.lanes.start - 0.5 for group in groups[1:]]
        ax.hlines(rules, 0, 1, transform=ax.get_yaxis_transform(), color=look.MUTED, linewidth=0.5, gid="groups")
        label_bars(ax, bars, LANE_HALF)


def _frame(ax: Axes, timeline: Timeline, whole: bool, large: bool) -> None:
    """The axes, and the deadline."""
    starts = timeline.starts.value + ("; not all are named" if large else "")
    scale_below(
        ax, f"time ({timeline.words.counted(len(timeline.rows))}, {starts})" if whole else "time", 3 if large else 0
    )
    ax.grid(axis="x", color=look.RULE, linewidth=0.6)
    ax.set_axisbelow(True)
    left, right = _extent(timeline, whole)
    pad = (right - left) * 0.02
    limits = [to_float(mark.second.time) for mark in timeline.marks if mark.shape in (Shape.BY, Shape.TAKES)]
    ends = [right + pad * (2 if timeline.marks else 1), *(x + ROOM_FOR_LIMIT * (right - left) for x in limits)]
    ax.set_xlim(left - pad * (1 if whole else 3), ends[0] if large else max(ends))
    if timeline.deadline is not None:
        draw_deadline(ax, timeline.deadline, left, right)


def _extent(timeline: Timeline, whole: bool) -> tuple[float, float]:
    times = [time for row in timeline.rows for time in (row.start, row.last_end)]
    times += [mark.second.time for mark in timeline.marks] + [Fraction(0)] * whole
    left, right = to_float(min(times)), to_float(max(times))
    if timeline.deadline is not None:
        # A distant deadline would squeeze the plan into a corner.
        deadline, reach = to_float(timeline.deadline), (right - left or 1) * 2
        if left - reach <= deadline <= right + reach:
            left, right = min(left, deadline), max(right, deadline)
    return left, right if right - left > abs(left) * 1e-9 else left + max(1, abs(left) * 1e-6)


def _bars(ax: Axes, bars: Sequence[Bar], half: float, large: bool) -> None:
    for marked, (solid, uncertain, window) in COLOURS.items():
        own, prefix = [(y, row) for y, row, _ in bars if row.marked == marked], "marked " * marked
        # An outline keeps a bar in sight when it is thinner than a pixel.
        for name, color, outline, spans in (
            ("windows", window, 0, [(y, r.earliest, r.last_end) for y, r in own if r.earliest < r.start]),
            ("uncertain", uncertain, 0.6, [(y, r.first_end, r.last_end) for y, r in own]),
            ("certain", solid, 0.6, [(y, r.start, r.first_end) for y, r in own]),
        ):
            boxes = [_box(y, to_float(first), to_float(last), half) for y, first, last in spans if first < last]
            layer = 1 if name == "windows" else 2 + marked
            drawn = PolyCollection(boxes, color=color, linewidth=outline, zorder=layer, gid=prefix + name)
            ax.add_collection(drawn, autolim=False)
        if instants := [(to_float(row.start), y) for y, row in own if row.start == row.last_end]:
            size = 2 if large else 6
            ax.plot(*zip(*instants, strict=True), "D", color=solid, markersize=size, zorder=4, gid=prefix + "instants")
    few = [(to_float(row.start), y) for y, row, _ in bars if row.marked]
    if large and 0 < len(few) <= MOST_IN_CLOSE_UP:
        ax.plot(*zip(*few, strict=True), "o", color=look.MARKED, fillstyle="none", markersize=13, clip_on=False)


def _box(y: int, left: float, right: float, half: float) -> list[tuple[float, float]]:
    return [(left, y - half), (right, y - half), (right, y + half), (left, y + half)]


def _names(ax: Axes, rows: Sequence[tuple[str, bool]], room_below: bool) -> None:
    """Name as many rows as there is room for, marked ones first. Zooming in names more of them."""
    names, marked = short_names([name for name, _ in rows]), [mark for _, mark in rows]
    style = lettering(names)

    def name_rows(ax: Axes) -> None:
        top, bottom = sorted(ax.get_ylim())
        in_view = range(max(0, math.ceil(top)), min(len(rows), math.floor(bottom) + 1))
        gap = NAME_PITCH * (bottom - top) / (ax.bbox.height * 72 / ax.figure.dpi)
        chosen: list[int] = []
        for y in sorted(filter(names.__getitem__, in_view), key=lambda y: not marked[y]):
            if all(abs(y - other) >= gap for other in chosen):
                chosen.append(y)
        chosen.sort()
        ax.set_yticks(chosen, [names[y] for y in chosen], fontsize=NAME_SIZE, **style)
        for y, label in zip(chosen, ax.get_yticklabels(), strict=True):
            label.set_color(look.MARKED if marked[y] else look.INK)

    ax.callbacks.connect("ylim_changed", name_rows)
    margin = len(rows) * 0.012
    ax.set_ylim(len(rows) - (0.05 if room_below else 0.5) + margin, -0.8 - 2 * margin)


def _key(timeline: Timeline) -> list[Artist]:
    rows, kinds = timeline.rows, {mark.shape for mark in timeline.marks}
    red = all(row.marked for row in rows)
    solid, uncertain, window = COLOURS[red]
    entries: list[tuple[bool, Artist]] = [
        (any(r.earliest < r.start for r in rows), Patch(color=window, label="may start sooner")),
        (any(r.start < r.first_end for r in rows), Patch(color=solid, label="runs")),
        (any(r.first_end < r.last_end for r in rows), Patch(color=uncertain, label="may still run")),
        (any(r.start == r.last_end for r in rows), Line2D([], [], color=solid, marker="D", ls="", label="instant")),
        (any(r.marked for r in rows) and not red, Patch(color=look.MARKED, label=timeline.marked_as)),
        (
            Shape.ORDER in kinds,
            Line2D([], [], color=look.INK, marker=">", markersize=4, lw=1, label="must come before"),
        ),
    ]
    return [handle for used, handle in entries if used]
