"""Lays text out so that no line is wider than 120 columns, or than the terminal while the command line prints."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

WIDEST, NARROWEST = 120, 20
ROOM_FOR_WORDS = 40  # that a table's last column gets before its names do, or 3/5 of the width if that is more

_columns = ContextVar("columns", default=WIDEST)
# A name in brackets, or a flag with its number, is what a reader searches for, so it stays on one line if it can.
# So does the file and line with which a message begins, spaces and all.
_PHRASE = re.compile(
    r" *(?:(?:(?<=error: )|(?<=warning: ))[^:]+:\d+:(?![^ ])|--[a-z-]+ \d[^ ]*|(?:\((?:[^()]|\([^()]*\))*\)|[^ ])+)"
)
_WORD, _LETTER = re.compile(" *[^ ]+"), re.compile(" *[^ ]")
# A file with its line or its folder is never broken, even if it is too wide: an editor could not follow it.
_FILE = re.compile(r".+:\d+:|[^ ]*[/\\][^ /\\]*\.[A-Za-z]\w*(?::\d+)?[:,;.]?")
_LEAD = re.compile(r" *(?:- )?")


def columns() -> int:
    return _columns.get()


@contextlib.contextmanager
def columns_set(width: int) -> Iterator[None]:
    token = _columns.set(max(NARROWEST, width))
    try:
        yield
    finally:
        _columns.reset(token)


def width_of(text: str) -> int:
    """In a terminal's columns. A combining mark counts as one, so that no measure of the line is larger."""
    return len(text) + (0 if text.isascii() else sum(unicodedata.east_asian_width(c) in "WF" for c in text))


def fitted(text: str) -> str:
    """Lines that fit stay as they are. The others are wrapped, under their indent if they have one."""
    lines = []
    for line in text.split("\n"):
        lead = _LEAD.match(line)[0][: columns() // 2]  # type: ignore[index]
        lines += _hanging(lead, line[len(lead) :], len(lead) + 2 * (lead.isspace()))
    return "\n".join(lines)


def table(rows: Sequence[Sequence[str]], indent: int = 2, gap: int = 3) -> str:
    """The last column wraps. A first cell that would leave it too little room gets a line of its own."""
    if not rows:
        return ""
    _, *widths = (max(map(width_of, column)) for column in zip(*rows, strict=True))
    words = min(widths[-1], max(ROOM_FOR_WORDS, columns() * 3 // 5))
    room = columns() - indent - gap * len(widths) - sum(widths[:-1]) - words
    names = max((width for row in rows if (width := width_of(row[0])) <= room), default=0)
    lines = []
    for name, *cells in rows:
        if width_of(name) > names:
            lines += _hanging(" " * indent, name, indent + 1)
            name = ""
        padded = (
            cell + " " * (w + gap - width_of(cell))
            for cell, w in zip([name, *cells], [names, *widths[:-1]], strict=False)
        )
        lead = " " * indent + "".join(padded)
        if width_of(lead) + min(widths[-1], NARROWEST // 2) > columns():  # too narrow for columns at all
            lines += _hanging(" " * indent, "  ".join([name, *cells]), indent + 1)
        else:
            lines += _hanging(lead, cells[-1], width_of(lead))
    return "\n".join(line.rstrip() for line in lines)


def _hanging(lead: str, text: str, indent: int) -> list[str]:
    width = columns()
    if width_of(lead + text) <= width:
        return [lead + text]
    pieces = _pieces(text.rstrip(" "), width - max(indent, width_of(lead)), _PHRASE, _WORD, _LETTER)
    lines = [lead + next(pieces, "").lstrip(" ")]
    for piece in pieces:
        if width_of(lines[-1] + piece) <= width:
            lines[-1] += piece
        else:
            lines.append(" " * indent + piece.lstrip(" "))
    return lines


def _pieces(text: str, room: int, unit: re.Pattern[str], *smaller: re.Pattern[str]) -> Iterator[str]:
    """What is not to be broken, each with the spaces before it. Only a file's name is wider than `room`."""
    for piece in unit.findall(text):
        if not smaller or width_of(bare := piece.lstrip(" ")) <= room or _FILE.fullmatch(bare):
            yield piece
        else:
            yield from _pieces(piece, room, *smaller)
