"""The exceptions that up-stnu raises, and the phrases that messages share."""

from __future__ import annotations

import difflib
import itertools
from collections.abc import Collection, Sequence

_MOST_CANDIDATES = 1000
_LONGEST_NAME = 80


class StnuError(Exception):
    """The base of every error that up-stnu raises on purpose."""


class InputError(StnuError, ValueError):
    """A file, network, plan or param that cannot be used. The message names the place and the cause."""


class ExecutionError(StnuError):
    """A dispatcher was told something that cannot have happened, or there is no strategy to execute."""


class MissingExtraError(StnuError, ImportError):
    """An optional dependency is not installed."""


class InputWarning(UserWarning):
    """A file was read, but with a choice that its author should know of."""


def suggestion(name: str, known: Collection[str]) -> str:
    """A clause that offers the known name nearest to `name`, to end a message with; empty if nothing is known."""
    name = name[:_LONGEST_NAME].casefold()
    if len(known) > _MOST_CANDIDATES:  # comparing them all could take minutes
        alike = (other for other in known if other[:2].casefold() == name[:2] and abs(len(other) - len(name)) < 3)
        known = list(itertools.islice(alike, _MOST_CANDIDATES))
    by_folded = {other.casefold(): other for other in known if len(other) <= _LONGEST_NAME}
    nearest = difflib.get_close_matches(name, by_folded, n=1, cutoff=0)
    return f"; the nearest is '{by_folded[nearest[0]]}'" if nearest else ""


def excerpt(text: object, length: int = 60) -> str:
    """A user's text, quoted for a one-line message and cut if it is long."""
    text = str(text)
    return repr(text if len(text) <= length else text[: length - 3] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(parts: Sequence[str], last: str = " and ", between: str = ", ") -> str:
    """As in "a, b and c"."""
    return last.join(filter(None, [between.join(parts[:-1]), *parts[-1:]]))


def some_of(things: Sequence[object], most: int = 6) -> str:
    """The first few, and how many more there are."""
    return ", ".join(map(str, things[:most])) + f" and {len(things) - most} more" * (len(things) > most)


def describe(error: Exception) -> str:
    """One line for the user, also for an error that up-stnu did not foresee."""
    if isinstance(error, StnuError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"unexpected {type(error).__name__}: {excerpt(error, 200)}"
