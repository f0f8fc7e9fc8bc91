"""Guarding the framework's PDDL and ANML parsers, and putting their failures into the user's terms."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Iterator, Sequence

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import exact
from up_stnu.files import line_at
from up_stnu.limits import MAX_NESTING
from up_stnu.plans.reading.messages import fault

_PLACE = re.compile(r"[\s.,]*(?:error in expression |error |found )?(?:from |at )?line: (\d+).*", re.I | re.S)


def check_limits(file: str, code: str, opening: str, closing: str, number: re.Pattern[str]) -> None:
    """Refuse brackets that do not pair up or nest too deep, and numbers that the framework would spend hours on."""
    open_at: list[int] = []
    for match in re.finditer(f"[{re.escape(opening + closing)}]", code):
        if match[0] in opening:
            open_at.append(match.start())
            if len(open_at) > MAX_NESTING:
                cause = f"brackets nest more than {MAX_NESTING} deep, which is the limit"
                raise fault(file, line_at(code, match.start()), cause)
        elif open_at:
            open_at.pop()
        else:
            raise fault(file, line_at(code, match.start()), f"this '{match[0]}' closes nothing")
    if open_at:
        raise fault(file, line_at(code, open_at[-1]), f"this '{code[open_at[-1]]}' is never closed")
    for match in number.finditer(code):
        try:
            exact(match[0], "a number")
        except InputError as error:
            raise fault(file, line_at(code, match.start()), error) from None


@contextlib.contextmanager
def parsing(*parts: tuple[str, str]) -> Iterator[None]:
    """Run a parser of the framework on files that are joined by line breaks. Each is a name, and the text."""
    try:
        with warnings.catch_warnings():
            # The parsers call names that pyparsing has deprecated, which the user can do nothing about.
            warnings.simplefilter("ignore", DeprecationWarning)
            yield
    except Exception as error:
        raise _explained(error, parts) from None


def _explained(error: Exception, parts: Sequence[tuple[str, str]]) -> InputError:
    """The framework's parsers raise nearly every kind of exception; this says what `error` means for the files."""
    if isinstance(offset := getattr(error, "loc", None), int):  # pyparsing's exceptions
        while len(parts) > 1 and offset > len(parts[0][1]):
            offset, parts = offset - len(parts[0][1]) - 1, parts[1:]
        file, code = parts[0]
        found = code[offset : offset + 200].strip().partition("\n")[0]
        expected = str(getattr(error, "msg", ""))
        hint = f" ({expected[0].lower()}{expected[1:]})" if 0 < len(expected) < 40 else ""
        place = excerpt(found, 40) if found else "the end of the file"
        return fault(file, line_at(code, offset), f"syntax error at {place}{hint}")
    file, code = parts[0] if len(parts) == 1 else (" or ".join(name for name, _ in parts), "")
    if isinstance(error, RecursionError):
        return fault(file, None, "an expression or a hierarchy of types is circular or nests too deep")
    if isinstance(error, MemoryError):
        return fault(file, None, "too large for the memory that is available")
    if isinstance(error, KeyError) and error.args and isinstance(name := error.args[0], str):
        use = re.search(rf"(?<![\w-]){re.escape(name[:200])}(?![\w-])", code, re.IGNORECASE)
        return fault(file, use and line_at(code, use.start()), f"{excerpt(name)} is not declared")
    message = " ".join(str(error)[:2000].split())
    line = None
    if place_match := _PLACE.search(message):
        message, line = message[: place_match.start()], int(place_match[1])
    if "CustomParseResults" in message or isinstance(error, IndexError | AttributeError) or not message:
        message = "an expression is malformed, or has a form that it does not know"
    message = message if len(message) <= 200 else message[:197] + "..."
    return fault(file, line, f"unified-planning cannot read this: {message}")
