"""The Gantt chart of a timeline. Each kind of part is one artist, whose `gid` names it."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from functools import partial

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from up_stnu.exact import Exact, to_float
from up_stnu.network.model.settings import one_of
from up_stnu.plans.checking.endings import Breached, FailsAsWritten, Validation
from up_stnu.plans.conflicts.breach import gauge_of
from up_stnu.plans.conflicts.conflict import conflict_of
from up_stnu.plans.conflicts.summary import account_of
from up_stnu.plans.model.rules import Words
from up_stnu.report import look
from up_stnu.report.bar_labels import height_for_names, label_bars
from up_stnu.report.canvas import NewFigure, draw_deadline, extent, lettering, scale_below
from up_stnu.report.conflict_marks import draw_marks
from up_stnu.report.gauge import HEIGHT, draw_gauge
from up_stnu.report.lanes import Bar, Lanes, own_lanes, resource_lanes
from up_stnu.report.look import visible
from up_stnu.report.row_names import short_names
from up_stnu.report.timeline import ActionRow, Timeline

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
    return draw_gantt(Timeline(validation), title, ax, by)


def draw_gantt(
    timeline: Timeline, title: str, ax: Axes | None = None, by: str = "action", new: NewFigure = pyplot.figure
) -> Figure:
    """On a figure of its own, a large plan also gets a close-up of its marked actions."""
    rows, validation, title = timeline.rows, timeline.validation, textwrap.fill(visible(title, 300), 105)
    lanes = own_lanes(rows) if by == "action" else resource_lanes(validation, rows)
    gauge = gauge_of(validation.breach, validation.translation.trace) if isinstance(validation, Breached) else None
    caption, shown = _close_up(rows, timeline.words)
    heading = look.TITLE | lettering([title])
    if ax is None:
        height = OVERVIEW_HEIGHT if len(lanes.names) > MOST_ROWS else _height(len(lanes.names))
        heights = [max(height, height_for_names(lanes, LANE_HALF)) if lanes.by_resource else height]
        heights += [0.8 * _height(len(shown))] if shown else []
        heights += [HEIGHT] if gauge else []
        figure = new(figsize=(WIDTH, sum(heights) + 0.7 * len(heights) + 0.6), layout="constrained")
        ax, *others = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        if shown:
            _panel(others[0], timeline, own_lanes(shown), whole=False)
            others[0].set_title(caption, loc="left", fontsize=10)
        if gauge:
            draw_gauge(others[-1], gauge)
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


def _panel(ax: Axes, timeline: Timeline, lanes: Lanes, whole: bool) -> None:
    names, bars, by_resource = lanes
    if not bars:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "no actions to draw", ha="center", va="center", color=look.MUTED, transform=ax.transAxes)
        return
    large, marked = len(names) > MOST_ROWS, {y for y, row, _ in bars if row.marked and not by_resource}
    _bars(ax, bars, LANE_HALF if by_resource else 0.5 if large else 0.25, large)
    if {bar.row.marked for bar in bars} == {False, True}:
        ax.fill([], [], color=look.MARKED, label=timeline.marked_as)  # for the key
    limits = draw_marks(ax, timeline, lanes, overview=whole and len(timeline.rows) > MOST_ROWS)
    _frame(ax, timeline, bars, limits, whole, large)
    _names(ax, short_names(names), marked, room_below=bool(limits))
    if by_resource:
        rules = [y - 0.5 for y, name in enumerate(names) if name and y]
        ax.hlines(rules, 0, 1, transform=ax.get_yaxis_transform(), color=look.MUTED, linewidth=0.5, gid="groups")
        label_bars(ax, bars, LANE_HALF)


def _frame(ax: Axes, timeline: Timeline, bars: Sequence[Bar], limits: list[Exact], whole: bool, large: bool) -> None:
    """The axes, and the deadline."""
    starts = timeline.starts.value + ("; not all are named" if large else "")
    scale_below(
        ax, f"time ({timeline.words.counted(len(timeline.rows))}, {starts})" if whole else "time", 3 if large else 0
    )
    ax.grid(axis="x", color=look.RULE, linewidth=0.6)
    ax.set_axisbelow(True)
    times = [time for _, row, _ in bars for time in (row.start, row.last_end)] + limits + [0] * whole
    deadline = timeline.validation.request.options.deadline
    left, right = extent(times, deadline, reach=2)
    pad = (right - left) * 0.02
    ends = [to_float(limit) + ROOM_FOR_LIMIT * (right - left) for limit in limits]
    ax.set_xlim(left - pad * (1 if whole else 3), max([right + pad * (2 if timeline.chain else 1), *ends]))
    if deadline is not None:
        draw_deadline(ax, deadline, left, right)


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
