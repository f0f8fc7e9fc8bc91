"""A histogram of the sampled makespans, against the deadline."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from up_stnu.errors import counted
from up_stnu.exact import UP, show, to_float
from up_stnu.plans.checking.endings import Controllable, Validation
from up_stnu.plans.execution.chance import PlanChance
from up_stnu.report import look
from up_stnu.report.canvas import NewFigure

BINS = 50


def draw_makespans(validation: Validation, chance: PlanChance, new: NewFigure) -> Figure:
    deadline = validation.request.options.deadline
    guaranteed = validation.makespan if isinstance(validation, Controllable) else None
    figure = new(figsize=(12, 3), layout="constrained")
    ax = figure.subplots()
    times, succeeded = np.array([to_float(time) for time in chance.makespans]), np.array(chance.succeeded)
    edges = _edges(times, None if deadline is None else to_float(deadline))
    below = np.zeros(len(edges) - 1)
    for chosen, label, colour in (succeeded, "succeeds", look.PLAIN), (~succeeded, "fails", look.MARKED):
        if chosen.any():
            bins = np.clip(np.searchsorted(edges, times[chosen]) - 1, 0, len(below) - 1)  # the deadline is in time
            shares = np.bincount(bins, minlength=len(below)) / len(times)
            ax.bar(edges[:-1], shares, np.diff(edges), below, align="edge", label=label, color=colour, ec="w", lw=0.5)
            below += shares
    for time, label, style in (deadline, "deadline", "--"), (guaranteed, "guaranteed", ":"):
        if time is not None:
            ax.axvline(to_float(time), color=look.INK, linestyle=style, label=f"{label}: {show(time, UP)}")
    ax.set(xlabel="makespan", ylabel=f"share of {counted(chance.runs, 'run')}", ylim=(0, 1.05 * below.max()))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    return figure


def _edges(times: np.ndarray, deadline: float | None) -> np.ndarray:
    """No bin straddles the deadline, and whole times get bins of a whole width."""
    first, last = times.min(), times.max()
    width = max((last - first) / BINS, abs(last) * 1e-9) if last > first else max(abs(last), 1) / BINS
    if (times == np.round(times)).all():
        width = np.ceil(width)
    anchor = deadline if deadline is not None and first <= deadline <= last else last
    return anchor + width * np.arange(np.ceil((first - anchor) / width) - 1, np.ceil((last - anchor) / width) + 1)
