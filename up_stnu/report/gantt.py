"""The Gantt chart of a timeline. Each kind of part is one artist, whose `gid` names it."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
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

from up_stnu.exact import show
from up_stnu.network.model.settings import one_of
from up_stnu.plans.checking.endings import FailsAsWritten, Validation
from up_stnu.plans.conflicts.conflict import conflict_of
from up_stnu.plans.conflicts.summary import account_of
from up_stnu.report import look
from up_stnu.report.bar_labels import label_bars
from up_stnu.report.canvas import NewFigure, figure_of, lettering, pyplot_figure
from up_stnu.report.conflict_marks import draw_marks
from up_stnu.report.gauge import HEIGHT, draw_gauge
from up_stnu.report.lanes import LaneGroup, groups_of
from up_stnu.report.look import counted, position, visible
from up_stnu.report.row_names import short_names
from up_stnu.report.timeline import ActionRow, Shape, Starts, Timeline, timeline_of

MOST_ROWS = 45  # that get a line of text each; a larger plan is an overview
MOST_IN_CLOSE_UP = 10
WIDTH, OVERVIEW_HEIGHT = 11, 6.5  # inches
NAME_SIZE, NAME_PITCH = 8.5, 12  # points
ROOM_FOR_LIMIT = 0.19  # of the time shown, to the right of a limit near the end
LANE_HALF = 0.36  # of a bar's height, in rows
STARTS = {
    Starts.EXECUTED: "each at its latest start",
    Starts.PLANNED: "each at its planned start",
    Starts.PUSHED: "those in the conflict end to end, any others as planned",
}


def plot_validation(validation: Validation, ax: Axes | None, by: str = "action") -> Figure:
    one_of(by, ("action", "resource"), "by")
    title = account_of(validation, conflict_of(validation)).headline
    if isinstance(validation, FailsAsWritten):
        title += ": " + validation.message.partition("\n")[0]  # which the bars cannot show
    timeline = timeline_of(validation)
    return draw_gantt(timeline, title, ax, groups=groups_of(validation, timeline.rows) if by == "resource" else ())


def draw_gantt(
    timeline: Timeline,
    title: str,
    ax: Axes | None = None,
    new: NewFigure = pyplot_figure,
    groups: Sequence[LaneGroup] = (),
) -> Figure:
    """On a figure of its own, a large plan also gets a close-up of its marked actions. `groups` replace the rows."""
    rows, title = timeline.rows, textwrap.fill(visible(title, 300), 105)
    caption, shown = _close_up(rows)
    close_up, own = None, ax is None
    if ax is None:
        lines = groups[-1].lanes.stop if groups else len(rows)
        heights = [OVERVIEW_HEIGHT if lines > MOST_ROWS else _height(lines)]
        heights += [0.8 * _height(len(shown))] if shown else []
        heights += [HEIGHT] if timeline.gauge else []
        figure = new(figsize=(WIDTH, sum(heights) + 0.7 * len(heights) + 0.6), layout="constrained")
        ax, *others = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        close_up = others[0] if shown else None
        if timeline.gauge:
            draw_gauge(others[-1], timeline.gauge)
    assert ax is not None
    if groups:  # a lane has no room for windows
        timeline = replace(timeline, rows=tuple(row._replace(earliest=row.start) for row in rows))
        _lanes_panel(ax, timeline, groups)
    else:
        _panel(ax, timeline, whole=True)
    heading = {"color": look.INK, "fontsize": 11, "fontweight": "bold", **lettering([title])}
    if close_up:
        _panel(close_up, timeline.only(shown), whole=False)
        close_up.set_title(caption, loc="left", fontsize=10)
    key: dict[str, Any] = {"handles": _key(timeline), "frameon": False, "fontsize": 8.5, "columnspacing": 1.4}
    if own:
        if title:
            figure.suptitle(title, x=0.01, ha="left", **heading)
        if rows:
            figure.legend(loc="outside lower center", ncols=7, **key)
    else:
        ax.set_title(title, loc="left", **heading)
        if rows:
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1), **key)
    return figure_of(ax)


def _close_up(rows: Sequence[ActionRow]) -> tuple[str, Sequence[ActionRow]]:
    marked = [row for row in rows if row.marked]
    if len(rows) <= MOST_ROWS or not marked:
        return "", ()
    if len(marked) == 1:
        index = rows.index(marked[0])
        return "Close-up: the marked action and its neighbours", rows[max(0, index - 3) : index + 4]
    part = f"last {MOST_IN_CLOSE_UP} of the " if len(marked) > MOST_IN_CLOSE_UP else ""
    return f"Close-up: the {part}{len(marked)} actions in the conflict", marked[-MOST_IN_CLOSE_UP:]


def _height(rows: int) -> float:
    return max(0.9, min(0.5 * rows, 2.6 + 0.17 * rows))


def _panel(ax: Axes, timeline: Timeline, whole: bool) -> None:
    rows, large = timeline.rows, len(timeline.rows) > MOST_ROWS
    _frame(ax, timeline, whole, large)
    if rows:
        _bars(ax, list(enumerate(rows)), 0.5 if large else 0.25)
        draw_marks(ax, timeline, large, {row.step: [y] for y, row in enumerate(rows)})
        _names(ax, [(row.name, row.marked) for row in rows], _has_limit(timeline))


def _lanes_panel(ax: Axes, timeline: Timeline, groups: Sequence[LaneGroup]) -> None:
    bars, lanes = [bar for group in groups for bar in group.bars], groups[-1].lanes.stop
    _frame(ax, timeline, True, lanes > MOST_ROWS)
    _bars(ax, [(bar.lane, bar.row._replace(earliest=bar.row.start)) for bar in bars], LANE_HALF)
    heights = defaultdict(list)
    for bar in bars:
        heights[bar.row.step].append(bar.lane)
    draw_marks(ax, timeline, len(timeline.rows) > MOST_ROWS, heights, numbered=False)  # numbers would hide the names
    rules = [group.lanes.start - 0.5 for group in groups[1:]]
    ax.hlines(rules, 0, 1, transform=ax.get_yaxis_transform(), color=look.MUTED, linewidth=0.5, gid="groups")
    _names(
        ax,
        [(None if lane > group.lanes.start else group.name, False) for group in groups for lane in group.lanes],
        _has_limit(timeline),
    )
    if lanes <= MOST_ROWS:
        label_bars(ax, bars, LANE_HALF)


def _frame(ax: Axes, timeline: Timeline, whole: bool, large: bool) -> None:
    """The axes, and the deadline."""
    rows = timeline.rows
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="x", labelsize=9)
    ax.tick_params(axis="y", length=3 if large else 0)
    ax.ticklabel_format(axis="x", useOffset=False)
    if not rows:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "no actions to draw", ha="center", va="center", color=look.MUTED, transform=ax.transAxes)
        return
    ax.grid(axis="x", color=look.RULE, linewidth=0.6)
    ax.set_axisbelow(True)
    starts = STARTS[timeline.starts] + ("; not all are named" if large else "")
    ax.set_xlabel(f"time ({counted(len(rows), 'action')}, {starts})" if whole else "time", fontsize=9, color=look.MUTED)
    left, right = _extent(timeline, whole)
    pad = (right - left) * 0.02
    limits = [position(mark.second.time) for mark in timeline.marks if mark.shape in (Shape.BY, Shape.TAKES)]
    ends = [right + pad * (2 if timeline.marks else 1), *(x + ROOM_FOR_LIMIT * (right - left) for x in limits)]
    ax.set_xlim(left - pad * (1 if whole else 3), ends[0] if large else max(ends))
    if timeline.deadline is not None:
        _deadline(ax, timeline.deadline, left, right)


def _extent(timeline: Timeline, whole: bool) -> tuple[float, float]:
    times = [time for row in timeline.rows for time in (row.start, row.last_end)]
    times += [mark.second.time for mark in timeline.marks] + [Fraction(0)] * whole
    left, right = position(min(times)), position(max(times))
    if timeline.deadline is not None:
        # A distant deadline would squeeze the plan into a corner.
        deadline, reach = position(timeline.deadline), (right - left or 1) * 2
        if left - reach <= deadline <= right + reach:
            left, right = min(left, deadline), max(right, deadline)
    return left, right if right - left > abs(left) * 1e-9 else left + max(1, abs(left) * 1e-6)


def _bars(ax: Axes, rows: Sequence[tuple[int, ActionRow]], half: float) -> None:
    """Each row at its height."""
    large = max(y for y, _ in rows) >= MOST_ROWS
    for marked, prefix, (solid, uncertain, window) in (
        (False, "", (look.PLAIN, look.PLAIN_UNCERTAIN, look.PLAIN_WINDOW)),
        (True, "marked ", (look.MARKED, look.MARKED_UNCERTAIN, look.MARKED_WINDOW)),
    ):
        own = [(y, row) for y, row in rows if row.marked == marked]
        # An outline keeps a bar in sight when it is thinner than a pixel.
        for name, color, outline, spans in (
            ("windows", window, 0, [(y, r.earliest, r.last_end) for y, r in own if r.earliest < r.start]),
            ("uncertain", uncertain, 0.6, [(y, r.first_end, r.last_end) for y, r in own]),
            ("certain", solid, 0.6, [(y, r.start, r.first_end) for y, r in own]),
        ):
            boxes = [_box(y, position(first), position(last), half) for y, first, last in spans if first < last]
            layer = 1 if name == "windows" else 2 + marked
            bars = PolyCollection(boxes, color=color, linewidth=outline, zorder=layer, gid=prefix + name)
            ax.add_collection(bars, autolim=False)
        if instants := [(position(row.start), y) for y, row in own if row.start == row.last_end]:
            size = 2 if large else 6
            ax.plot(*zip(*instants, strict=True), "D", color=solid, markersize=size, zorder=4, gid=prefix + "instants")
    few = [(position(row.start), y) for y, row in rows if row.marked]
    if large and 0 < len(few) <= MOST_IN_CLOSE_UP:
        ax.plot(*zip(*few, strict=True), "o", color=look.MARKED, fillstyle="none", markersize=13, clip_on=False)


def _box(y: int, left: float, right: float, half: float) -> list[tuple[float, float]]:
    return [(left, y - half), (right, y - half), (right, y + half), (left, y + half)]


def _deadline(ax: Axes, deadline: Fraction, left: float, right: float) -> None:
    x, text = position(deadline), f"deadline {show(deadline)}"
    if left <= x <= right:
        ax.axvline(x, color=look.INK, linestyle="--", linewidth=1.2, zorder=5, gid="deadline")
    else:
        x, text = (right, f"{text} →") if x > right else (left, f"← {text}")
    align = "right" if x > (left + right) / 2 else "left"
    style: dict[str, Any] = {"ha": align, "va": "top", "fontsize": 8.5, "color": look.INK, "zorder": 7}
    shift = (-4 if align == "right" else 4, 0)
    ax.annotate(text, (x, 1), shift, xycoords=ax.get_xaxis_transform(), textcoords="offset points", **style)


def _has_limit(timeline: Timeline) -> bool:
    return any(mark.shape is Shape.BY for mark in timeline.marks)


def _names(ax: Axes, rows: Sequence[tuple[str | None, bool]], room_below: bool) -> None:
    """Name as many rows as there is room for, marked ones first. Zooming in names more of them."""
    names, marked = short_names([name or "" for name, _ in rows]), [mark for _, mark in rows]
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
    solid, uncertain, window = look.PLAIN, look.PLAIN_UNCERTAIN, look.PLAIN_WINDOW
    if red:
        solid, uncertain, window = look.MARKED, look.MARKED_UNCERTAIN, look.MARKED_WINDOW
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
