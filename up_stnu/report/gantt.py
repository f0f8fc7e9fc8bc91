"""The Gantt chart of a timeline. Each kind of part is one artist, whose `gid` names it."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from up_stnu.exact import to_float
from up_stnu.network.model.settings import one_of
from up_stnu.plans.checking.endings import FailsAsWritten, Validation
from up_stnu.plans.conflicts.conflict import conflict_of
from up_stnu.plans.conflicts.summary import account_of
from up_stnu.plans.model.rules import Words
from up_stnu.report import look
from up_stnu.report.bar_labels import height_for_names, label_bars
from up_stnu.report.canvas import NewFigure, draw_deadline, extent, lettering, pyplot_figure, scale_below
from up_stnu.report.conflict_marks import draw_marks
from up_stnu.report.gauge import HEIGHT, draw_gauge
from up_stnu.report.lanes import Bar, Lanes, lanes_of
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
    return draw_gantt(replace(timeline, rows=rows), title, ax, lanes=lanes_of(validation, rows))


def draw_gantt(
    timeline: Timeline, title: str, ax: Axes | None = None, new: NewFigure = pyplot_figure, lanes: Lanes | None = None
) -> Figure:
    """On a figure of its own, a large plan also gets a close-up of its marked actions. `lanes` replace the rows."""
    rows, title = timeline.rows, textwrap.fill(visible(title, 300), 105)
    caption, shown = _close_up(rows, timeline.words)
    heading = look.TITLE | lettering([title])
    if ax is None:
        lines = len(lanes.names if lanes else rows)
        heights = [OVERVIEW_HEIGHT if lines > MOST_ROWS else _height(lines)]
        heights[0] = max(heights[0], height_for_names(lanes, LANE_HALF) if lanes else 0)
        heights += [0.8 * _height(len(shown))] if shown else []
        heights += [HEIGHT] if timeline.gauge else []
        figure = new(figsize=(WIDTH, sum(heights) + 0.7 * len(heights) + 0.6), layout="constrained")
        ax, *others = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        if shown:
            _panel(others[0], timeline.only(shown), None, whole=False)
            others[0].set_title(caption, loc="left", fontsize=10)
        if timeline.gauge:
            draw_gauge(others[-1], timeline.gauge)
        if title:
            figure.suptitle(title, x=0.01, ha="left", **heading)
        add_key: Callable[..., object] = partial(figure.legend, loc="outside lower center", ncols=7)
    else:
        ax.set_title(title, loc="left", **heading)
        add_key = partial(ax.legend, loc="upper left", bbox_to_anchor=(1, 1))
    _panel(ax, timeline, lanes, whole=True)
    if rows:
        handles, labels = ax.get_legend_handles_labels()
        firsts = [handles[labels.index(label)] for label in dict.fromkeys(labels)]  # plain parts come before marked
        add_key(handles=firsts, frameon=False, fontsize=8.5, columnspacing=1.4)
    return ax.figure.figure  # the whole one, even if `ax` is in a subfigure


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


def _panel(ax: Axes, timeline: Timeline, lanes: Lanes | None, whole: bool) -> None:
    """Without `lanes`, each action has a lane of its own."""
    rows = timeline.rows
    if not rows:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "no actions to draw", ha="center", va="center", color=look.MUTED, transform=ax.transAxes)
        return
    names, bars = lanes or ([row.name for row in rows], [Bar(y, row, "") for y, row in enumerate(rows)])
    large, marked = len(names) > MOST_ROWS, {y for y, row, _ in bars if row.marked and not lanes}
    _frame(ax, timeline, whole, large)
    _bars(ax, bars, LANE_HALF if lanes else 0.5 if large else 0.25, large)
    if {row.marked for row in rows} == {False, True}:
        ax.fill([], [], color=look.MARKED, label=timeline.marked_as)  # for the key
    draw_marks(ax, timeline, len(rows) > MOST_ROWS, bars, numbered=not lanes)  # numbers would hide a lane's names
    _names(ax, short_names(names), marked, room_below=any(mark.shape is Shape.BY for mark in timeline.marks))
    if lanes:
        rules = [y - 0.5 for y, name in enumerate(names) if name and y]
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
    times = [time for row in timeline.rows for time in (row.start, row.last_end)]
    times += [mark.second.time for mark in timeline.marks] + [Fraction(0)] * whole
    left, right = extent(times, timeline.deadline, reach=2)
    pad = (right - left) * 0.02
    limits = [to_float(mark.second.time) for mark in timeline.marks if mark.shape in (Shape.BY, Shape.TAKES)]
    ends = [right + pad * (2 if timeline.marks else 1), *(x + ROOM_FOR_LIMIT * (right - left) for x in limits)]
    ax.set_xlim(left - pad * (1 if whole else 3), ends[0] if large else max(ends))
    if timeline.deadline is not None:
        draw_deadline(ax, timeline.deadline, left, right)


def _bars(ax: Axes, bars: Sequence[Bar], half: float, large: bool) -> None:
    for marked, (solid, uncertain, window) in COLOURS.items():
        own, prefix = [(y, row) for y, row, _ in bars if row.marked == marked], "marked " * marked
        movable = [(y, row) for y, row in own if row.earliest < row.start]
        for name, label, color, layer, spans in (
            ("windows", "may start sooner", window, 1, [(y, r.earliest, r.last_end) for y, r in movable]),
            ("certain", "runs", solid, 2.1 + marked, [(y, r.start, r.first_end) for y, r in own]),
            ("uncertain", "may still run", uncertain, 2 + marked, [(y, r.first_end, r.last_end) for y, r in own]),
        ):
            if boxes := [_box(y, to_float(first), to_float(last), half) for y, first, last in spans if first < last]:
                outline = 0 if name == "windows" else 0.6  # keeps a bar in sight when it is thinner than a pixel
                drawn = PolyCollection(boxes, color=color, lw=outline, zorder=layer, label=label, gid=prefix + name)
                ax.add_collection(drawn, autolim=False)
        if instants := [(to_float(row.start), y) for y, row in own if row.start == row.last_end]:
            (drawn_instants,) = ax.plot(*zip(*instants, strict=True), "D", color=solid, markersize=2 if large else 6)
            drawn_instants.set(zorder=4, label="instant", gid=prefix + "instants")
    few = [(to_float(row.start), y) for y, row, _ in bars if row.marked]
    if large and 0 < len(few) <= MOST_IN_CLOSE_UP:
        ax.plot(*zip(*few, strict=True), "o", color=look.MARKED, fillstyle="none", markersize=13, clip_on=False)


def _box(y: int, left: float, right: float, half: float) -> list[tuple[float, float]]:
    return [(left, y - half), (right, y - half), (right, y + half), (left, y + half)]


def _names(ax: Axes, names: Sequence[str], marked: set[int], room_below: bool) -> None:
    """Name as many rows as there is room for, marked ones first. Zooming in names more of them."""
    style = lettering(names)

    def name_rows(ax: Axes) -> None:
        top, bottom = sorted(ax.get_ylim())
        in_view = range(max(0, math.ceil(top)), min(len(names), math.floor(bottom) + 1))
        gap = NAME_PITCH * (bottom - top) / (ax.bbox.height * 72 / ax.figure.dpi)
        chosen: list[int] = []
        for y in sorted(filter(names.__getitem__, in_view), key=lambda y: y not in marked):
            if all(abs(y - other) >= gap for other in chosen):
                chosen.append(y)
        chosen.sort()
        ax.set_yticks(chosen, [names[y] for y in chosen], fontsize=NAME_SIZE, **style)
        for y, label in zip(chosen, ax.get_yticklabels(), strict=True):
            label.set_color(look.MARKED if y in marked else look.INK)

    ax.callbacks.connect("ylim_changed", name_rows)
    margin = len(names) * 0.012
    ax.set_ylim(len(names) - (0.05 if room_below else 0.5) + margin, -0.8 - 2 * margin)
