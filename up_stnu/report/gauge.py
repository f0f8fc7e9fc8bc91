"""A value against its limit, on a scale of its own."""

from __future__ import annotations

from matplotlib.axes import Axes

from up_stnu.exact import show, to_float
from up_stnu.plans.conflicts.breach import Gauge
from up_stnu.report import look
from up_stnu.report.canvas import extent, lettering, scale_below
from up_stnu.report.look import visible
from up_stnu.report.placing import Placer
from up_stnu.report.row_names import short_names

HEIGHT = 0.45  # inches


def draw_gauge(ax: Axes, gauge: Gauge) -> None:
    lower, upper, limit = map(to_float, (gauge.lower, gauge.upper, gauge.limit))
    first, last = extent([gauge.lower, gauge.upper, gauge.limit])
    left, right = first - (last - first), last + (last - first)
    ax.set(xlim=(left, right), ylim=(-1, 1))
    scale_below(ax, "value (the shaded part breaks the condition)")
    names = short_names([gauge.subject])
    ax.set_yticks([0], names, fontsize=8.5, color=look.MARKED, **lettering(names))
    ax.axvspan(limit if gauge.side < 0 else left, limit if gauge.side > 0 else right, color=look.MARKED_WINDOW, lw=0)
    ax.axvline(limit, color=look.INK, linewidth=1.8, gid="limit")
    ax.plot([lower, upper], [0, 0], "o-", color=look.MARKED, linewidth=3, markersize=7, gid="value")
    below = gauge.side > 0 or (gauge.side == 0 and lower < limit)
    value = show(gauge.lower) + f" to {show(gauge.upper)}" * (gauge.lower != gauge.upper)
    placer, gap = Placer(ax), -6 if below else 6
    placer.add(f"can be {value}", (lower if below else upper, 0), gap, color=look.MARKED, fontsize=8.5)
    placer.add(f"needs {visible(gauge.needs, 30)}", (limit, 0), -gap, fontsize=8.5)
