"""The S-curve of the sampled makespans, beside the steps that are most often critical."""

from __future__ import annotations

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from up_stnu.exact import show_estimate, to_float
from up_stnu.plans.execution.chance import PlanChance
from up_stnu.report import look
from up_stnu.report.canvas import NewFigure, draw_deadline, extent, lettering, scale_below, write
from up_stnu.report.row_names import short_names

MOST_CRITICAL = 12


def draw_forecast(chance: PlanChance, new: NewFigure = pyplot.figure) -> Figure:
    figure, words = new(figsize=(11, 3.7), layout="constrained"), chance.executor.validation.request.words
    curve, bars = figure.subplots(1, 2, width_ratios=(2, 1))
    _curve(curve, chance)
    _critical(bars, chance.most_critical(MOST_CRITICAL))
    for ax, title in (curve, f"When the {words.plan} ends"), (bars, f"The {words.actions} to watch"):
        ax.set_title(title, loc="left", **look.TITLE)
    return figure


def _curve(ax: Axes, chance: PlanChance) -> None:
    times = np.array(list(map(to_float, chance.makespans)))
    deadline = chance.executor.validation.request.options.deadline
    first, last = extent(chance.makespans, deadline)
    left, right = max(first - (last - first) / 10, 0), last + (last - first) / 6

    def rising(ends: np.ndarray, label: str, color: str) -> None:
        shares = np.array([*range(len(ends) + 1), len(ends)]) / chance.runs
        ax.step([left, *np.sort(ends), right], shares, where="post", color=color, lw=2, label=label, gid=label)

    rising(times, "has ended", look.PLAIN)
    if chance.estimate < chance.in_time:
        rising(times[np.array(chance.succeeded)], "has ended, with success", look.MARKED)
        ax.legend(loc="lower right", edgecolor="none", fontsize=9)
    for percent, time in chance.percentiles().items():
        ax.plot(*(place := (to_float(time), percent / 100)), "o", color=look.INK, markersize=5, gid=f"P{percent}")
        write(ax, f"P{percent}: {show_estimate(time)}", place, (8, -6), ha="left", fontsize=9.5, bbox=look.BACKING)
    if deadline is not None:
        draw_deadline(ax, deadline, left, right)
    scale_below(ax, "time")
    ax.set(xlim=(left, right), ylim=(-0.01, 1.09))
    ax.set_ylabel("chance of having ended by then", fontsize=9, color=look.MUTED)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.tick_params(labelsize=9)
    ax.grid(color=look.RULE, linewidth=0.6)


def _critical(ax: Axes, named: list[tuple[str, float]]) -> None:
    names, shares = short_names([name for name, _ in named]), [share for _, share in named]
    bars = ax.barh(range(len(named)), shares, 0.65, color=look.PLAIN)
    ax.bar_label(bars, [f"{share:.0%}" for share in shares], padding=3, fontsize=9, color=look.INK)
    scale_below(ax, "how often a delay in it\nwould delay the end")
    ax.set(xlim=(0, 1.15), ylim=(max(len(named), MOST_CRITICAL / 2) - 0.5, -0.5), xticks=[])
    ax.set_yticks(range(len(named)), names, fontsize=9, **lettering(names))
    ax.spines["bottom"].set_visible(False)
