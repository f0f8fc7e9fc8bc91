"""Figures and lettering in matplotlib, with its global settings left as they were."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from up_stnu.exact import Exact, show, to_float
from up_stnu.report import look

NewFigure = Callable[..., Figure]


def as_svg(draw: Callable[[NewFigure], Figure]) -> bytes:
    """The picture that `draw` makes: the same bytes whatever the user's style, and unknown to pyplot."""
    output = io.BytesIO()
    with matplotlib.style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": "up-stnu"}]):  # noqa: SIM117
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            # Text stays text, so the browser's fonts draw it and not matplotlib's.
            draw(Figure).savefig(output, format="svg", metadata={"Date": None, "Creator": None})
    return output.getvalue()


def write(ax: Axes, text: str, place: Any, shift: tuple[float, float] = (0, 0), **style: Any) -> Annotation:
    """A label, `shift` points from `place`. Unless `style` says otherwise, it is small, centred and on top."""
    style = {"ha": "center", "va": "center", "fontsize": 7.5, "color": look.INK, "zorder": 7, **style}
    return ax.annotate(text, place, shift, textcoords="offset points", **style)


def scale_below(ax: Axes, label: str, row_ticks: float = 0) -> None:
    """Of the frame, only the scale at the bottom is left."""
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="x", labelsize=9)
    ax.tick_params(axis="y", length=row_ticks)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlabel(label, fontsize=9, color=look.MUTED)


def extent(values: Sequence[Exact], deadline: Fraction | None = None, reach: float = 1) -> tuple[float, float]:
    """What an axis must show, which is never nothing. A deadline counts only within `reach` times the values' spread,
    since a distant one would squeeze them into a corner."""
    left, right = to_float(min(values)), to_float(max(values))
    if right - left <= abs(left) * 1e-9:
        right = left + max(1, abs(left) / 10)
    reach *= right - left
    if deadline is not None and left - reach <= (x := to_float(deadline)) <= right + reach:
        return min(left, x), max(right, x)
    return left, right


def draw_deadline(ax: Axes, deadline: Fraction, left: float, right: float) -> None:
    """A line if it is from `left` to `right`, and else an arrow towards it."""
    x, text = to_float(deadline), f"deadline {show(deadline)}"
    if left <= x <= right:
        ax.axvline(x, color=look.INK, linestyle="--", linewidth=1.2, zorder=5, gid="deadline")
    else:
        x, text = (right, f"{text} →") if x > right else (left, f"← {text}")
    shift, align = (-4, "right") if x > (left + right) / 2 else (4, "left")
    write(ax, text, (x, 1), (shift, 0), xycoords=ax.get_xaxis_transform(), ha=align, va="top", fontsize=8.5)


def lettering(texts: Iterable[str]) -> dict[str, Any]:
    """Text properties that show `texts` literally, with installed fonts added for letters that the usual one lacks."""
    families = list(matplotlib.rcParams["font.family"])
    missing = {ord(letter) for letter in set("".join(texts)) if not letter.isascii()}
    if missing:
        missing -= _letters(font_manager.findfont(font_manager.FontProperties()))
    for font in font_manager.fontManager.ttflist:
        if not missing:
            break
        regular = font.style == "normal" and font.weight in (400, "normal")
        if regular and not font.name.startswith("Last Resort") and (found := missing & _letters(font.fname)):
            families.append(font.name)
            missing -= found
    return {"parse_math": False, "usetex": False, "fontfamily": families}


def _letters(path: str) -> set[int]:
    try:
        return set(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # matplotlib's list of fonts can outlive their files
        return set()
