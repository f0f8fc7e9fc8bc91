"""Finding the steps of a plan in a file, which may be a planner's whole log."""

from __future__ import annotations

import re
from collections.abc import Container
from typing import NamedTuple

from up_stnu.errors import InputError, excerpt, file_error
from up_stnu.exact import exact
from up_stnu.files import numbered_lines
from up_stnu.limits import MAX_PLAN_LINES, MAX_STEPS


class WrittenStep(NamedTuple):
    line: int
    start: str
    name: str
    duration: str | None


_COMMENTS = (";", "#", "//")
_FORM = "write 'time: (action arguments) [duration]'"

# The patterns see lines whose white space is single blanks. That keeps matching linear in the line's length.
_NAME = r"\([^()\[\];]*\)|[^ ()\[\];:]+(?: ?\([^()\[\];]*\))?"
_DURATION = r"\[ ?(?:D ?: ?)?(?P<duration>[^\[\];]*)(?:; ?C ?:[^\[\];]*)?\]"
_STEP = re.compile(
    rf"(?:(?P<start>[^ :;()]*) ?: ?)?(?P<name>{_NAME}) ?(?:{_DURATION} ?\)? ?)?(?:;.*)?",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+\-\u2212]?(?:[.,]?\d|(?:nan|inf|infinity)$)", re.IGNORECASE)
_FIRST_WORD = re.compile(r"\(? ?([^ ()\[\];:]*)")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")

# A line that begins with a time (but not a clock's 12:30:05), or has a duration after a parenthesis.
_TIMED = re.compile(r"[+\-\u2212]?\.?\d[\d.,eE+\-/]* ?(?::(?! ?\d)|\(|$)")
_LASTING = re.compile(r"\) ?\[ ?(?:D ?: ?)?[+-]?\.?\d[\d.,eE+\-/]* ?(?:[\];]|$)", re.IGNORECASE)

# Shapes that count only if they hold the name of an action: a step behind other text, and one with a damaged time or
# without parentheses.
_TIMED_NAME = re.compile(r"\d ?: ?\( ?([^ ()]+)")
_UNTIMED = (
    re.compile(r"(?:[^ ()]+ ?:? ?)?\( ?([^ ()]+)(?: [^()]*)?\)? ?(?:\[.*)?"),
    re.compile(r"([\w-]+)(?: [\w-]+)*(?: ?\[ ?[\d.]+ ?\])?"),
)

# What POPF, OPTIC, TFD, LPG and the framework print above a plan. POPF's may share a line with its search progress.
_HEADING = re.compile(
    r";;;; ?solution found|^; ?plan found with metric|^; ?version lpg"
    r"|^(?:found new plan|rescheduled plan|plan computed|timetriggeredplan) ?:",
    re.IGNORECASE,
)
_SPEAKS_OF_PLANS = re.compile(r"\b(?:plan|solution)\b", re.IGNORECASE)


def last_plan(text: str, file: str, actions: Container[str]) -> tuple[list[WrittenStep], int]:
    """The steps of the last plan in `text`, and the number of plans. `actions` holds the case-folded action names."""
    if text.count("\n") > MAX_PLAN_LINES:
        raise file_error(file, None, f"has more than {MAX_PLAN_LINES:,} lines, which is the limit")
    steps: list[WrittenStep] = []
    plans = 0
    headed = True
    stray: tuple[int, str] | None = None  # the first line since the last step that is neither a step nor a comment
    announced = False
    for number, line in numbered_lines(_COLOUR.sub("", text)):
        line = " ".join(line.split())
        step = None if line.startswith(_COMMENTS) else _step(line, number, file, actions)
        if step is None:
            if _HEADING.search(line):
                headed = True
            elif line and not line.startswith(_COMMENTS):
                stray = stray or (number, line)
                announced = announced or bool(_SPEAKS_OF_PLANS.search(line))
            continue
        if stray and not headed and not (announced and _starts_over(steps[-1], step)):
            # It could be a damaged step, or the border between two plans: either guess could be a misreading.
            cause = f"{excerpt(stray[1])} stands between two steps, but is neither a step nor the heading of a plan"
            raise file_error(file, stray[0], f"{cause}; if it is a comment, put ';' before it")
        if headed or stray:
            steps, plans = [], plans + 1
        headed, stray, announced = False, None, False
        if len(steps) == MAX_STEPS:
            raise file_error(file, number, f"the plan has more than {MAX_STEPS:,} steps, which is the limit")
        steps.append(step)
    return steps, plans


def _step(line: str, number: int, file: str, actions: Container[str]) -> WrittenStep | None:
    """The step on a line, or None for a line of the log. A line that only resembles a step is an error."""
    if match := _STEP.fullmatch(line):
        start, name, duration = match.group("start", "name", "duration")
        timed = start and _NUMBER.match(start) and not name[0].isdigit()
        if timed or (start and name.endswith(")") and _first_word(name) in actions):
            return WrittenStep(number, start, name, (duration or "").strip() or None)
        # OPTIC prints "(G)" for each goal state that it meets.
        if not start and (_first_word(name) in actions or (name[0] == "(" and name != "(G)")):
            raise file_error(file, number, f"the step {excerpt(name)} has no start time; {_FORM}")
    if _resembles_step(line.partition(";")[0].rstrip(), actions):
        raise file_error(file, number, f"{excerpt(line)} looks like a step, but {_fault(line)}; {_FORM}")
    return None


def _resembles_step(code: str, actions: Container[str]) -> bool:
    if (_TIMED.match(code) and not code.isdigit()) or _LASTING.search(code):
        return True
    if any(match[1].casefold() in actions for match in _TIMED_NAME.finditer(code)):
        return True
    return any((match := form.fullmatch(code[:500])) and match[1].casefold() in actions for form in _UNTIMED)


def _first_word(name: str) -> str:
    match = _FIRST_WORD.match(name)
    return match[1].casefold() if match else ""


def _fault(line: str) -> str:
    if line.count("(") > line.count(")"):
        return "a ')' is missing"
    if line.count("[") > line.count("]"):
        return "a ']' is missing"
    if ":" not in line.partition("(")[0]:
        return "it does not begin with a time and a colon"
    return "it does not have the form of one"


def _starts_over(previous: WrittenStep, step: WrittenStep) -> bool:
    try:
        return exact(step.start) <= exact(previous.start)
    except InputError:
        return False
