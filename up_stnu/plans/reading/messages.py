"""Messages about a place in a domain, a problem or a plan, laid out for a terminal."""

from __future__ import annotations

import textwrap

from up_stnu.errors import InputError
from up_stnu.wrapping import columns

_PREFIX = 20  # columns, for what the command line puts in front
_INDENT = "    "


def located(place: str, cause: object) -> str:
    """``place: cause`` in as many lines as it needs. The place stays whole, so that an editor can follow it."""
    width = max(columns() - _PREFIX, _PREFIX)
    stand_in = "x" * min(len(place), width - 1)
    lines = textwrap.wrap(f"{stand_in}: {cause}", width, subsequent_indent="  ", break_on_hyphens=False)
    return place + "\n".join(lines).removeprefix(stand_in)


def fault(file: str, line: int | None, cause: object) -> InputError:
    return InputError(located(file if line is None else f"{file}:{line}", cause))


def pointer(text: str, offset: int) -> str:
    """The line of `text` that holds `offset`, or the part of it that fits, and below it a mark at that place."""
    start, width = text.rfind("\n", 0, offset) + 1, max(columns() - _PREFIX, _PREFIX)
    before = text[max(start, offset - width // 2) : offset]
    before = before.lstrip() if offset - start <= width // 2 else "..." + before[3:]
    room = width - len(_INDENT) - len(before)
    after = text[offset : offset + room + 1].partition("\n")[0]
    line = before + (after if len(after) <= room else after[: room - 3] + "...")
    shown = "".join(char if char.isprintable() else " " if char.isspace() else "?" for char in line).rstrip()
    return f"{_INDENT}{shown}\n{_INDENT}{' ' * len(before)}^"
