"""The style of the pictures and the page, and names made fit to show there and in a terminal."""

from __future__ import annotations

from typing import Any

INK, MUTED, RULE = "#1f2933", "#5f6b7a", "#dde2e8"
# Blue against vermilion, which the common kinds of colour blindness keep apart.
PLAIN, PLAIN_UNCERTAIN, PLAIN_WINDOW = "#2b6ca3", "#a3c6e4", "#e2e9f0"
MARKED, MARKED_UNCERTAIN, MARKED_WINDOW = "#c8400f", "#f5b592", "#fae4d7"
TITLE: dict[str, Any] = {"color": INK, "fontsize": 11, "fontweight": "bold"}
BACKING = {"fc": "white", "ec": "none", "alpha": 0.85, "pad": 0.8}  # of a label that lies over lines

_SPELLING = "\u200c\u200d\u00a0\u3000"  # joiners and spaces: not printable, but part of the spelling in several scripts


def visible(text: object, length: int | None = None) -> str:
    """`text` on one line, with control characters spelt out. Past `length` it loses its middle, as names that are
    alike tend to differ at one end."""
    shown = "".join(c if c.isprintable() or c in _SPELLING else ascii(c)[1:-1] for c in str(text))
    if length is None or len(shown) <= length:
        return shown
    tail = (length - 1) // 2
    return f"{shown[: length - 1 - tail]}…{shown[-tail:]}"
