"""Messages about a place in a domain, a problem or a plan, laid out for a terminal."""

from __future__ import annotations

import textwrap

from up_stnu.errors import InputError, file_error

_WIDTH = 100  # which leaves room for what the command line puts in front
_INDENT = "    "
_BEFORE = 50  # characters of a long line that are shown before the place


def fitted(message: object) -> str:
    """`message` in as many lines as it needs. A long path stays whole, so that an editor can follow it."""
    text = str(message)
    if len(text) <= _WIDTH:
        return text
    lines = textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines)


def fault(file: str, line: int | None, cause: object) -> InputError:
    return InputError(fitted(file_error(file, line, cause)))


def pointer(text: str, offset: int) -> str:
    """The line of `text` that holds `offset`, or the part of it that fits, and below it a mark at that place."""
    start = text.rfind("\n", 0, offset) + 1
    before = text[max(start, offset - _BEFORE) : offset]
    before = before.lstrip() if offset - start <= _BEFORE else "..." + before[3:]
    room = _WIDTH - len(_INDENT) - len(before)
    after = text[offset : offset + room + 1].partition("\n")[0]
    line = before + (after if len(after) <= room else after[: room - 3] + "...")
    shown = "".join(char if char.isprintable() else " " if char.isspace() else "?" for char in line).rstrip()
    return f"{_INDENT}{shown}\n{_INDENT}{' ' * len(before)}^"
