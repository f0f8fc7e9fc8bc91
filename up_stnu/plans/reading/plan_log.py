"""Finding the steps of a plan in a file, which may be a planner's whole log."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import exact
from up_stnu.files import numbered_lines
from up_stnu.limits import MAX_PLAN_LINES
from up_stnu.plans.reading.messages import fault


class WrittenStep(NamedTuple):
    line: int
    start: str
    name: str
    duration: str | None
    plan: int  # which plan of the log it belongs to, from 1


_COMMENTS = (";", "#", "//")
_FORM = "write 'time: (action arguments) [duration]'"

# The patterns see lines whose white space is single blanks. That keeps matching linear in the line's length.
_NAME = r"\([^()\[\];]*\)|[^ ()\[\];:]+(?: ?\([^()\[\];]*\))?"
_DURATION = r"\[ ?(?:D ?: ?)?(?P<duration>[^\[\];]*)(?:; ?C ?:[^\[\];]*)?\]"
_STEP = re.compile(
    rf"(?:(?P<start>[^ :;()]*) ?: ?)?(?P<name>{_NAME}) ?(?:{_DURATION} ?\)? ?)?(?:;.*)?",
    re.IGNORECASE,
)
_COLUMNS = re.compile(r"(?P<start>\d[^ :;()]*) ?(?P<name>\([^()\[\];]*\)) ?(?P<duration>\d[^ ;()\[\]]*) ?(?:;.*)?")
_NUMBER = re.compile(r"[+\-\u2212]?(?:[.,]?\d|(?:nan|inf|infinity)$)", re.IGNORECASE)
# The commonest form by far, which needs no tidying first.
_PLAIN_STEP = re.compile(r"(\d[\d.]*):[ \t]*(\([\w .-]*\))[ \t]*\[([\d.]+)\]\)?")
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

# What POPF, OPTIC, TFD, LPG, PlanSys2 and the framework print above a plan. POPF's may share a line with its progress.
_HEADING = re.compile(
    r";;;; ?solution found|^; ?plan found with metric|^; ?version lpg|^plan ?:$"
    r"|^(?:found new plan|rescheduled plan|plan computed|timetriggeredplan) ?:",
    re.IGNORECASE,
)
# Kairos's has two lines, since either alone could be anyone's comment.
_KAIROS_HEADING = re.compile(r"; cost = \S+\n; makespan = \S+")
_DENIAL = re.compile(r"no (?:solution|plan)|unsolvable|not found", re.IGNORECASE)
_SPEAKS_OF_PLANS = re.compile(r"\b(?:plan|solution)\b", re.IGNORECASE)

_LONG_LOG = 100_000  # characters
_TIME_BEFORE_NAME = re.compile(r"\n[^\S\n]{0,999}[+.\d][^\s:(]{0,999}[^\S\n]{0,999}(?::[^\S\n]{0,999}[^\d\s]|\()")


class Log:
    """The steps of all the plans in a text. `actions` holds the case-folded names of the problem's actions."""

    def __init__(self, text: str, file: str, actions: Container[str]) -> None:
        self._text, self._file, self._actions = _COLOUR.sub("", text) if "\x1b" in text else text, file, actions
        self._headed = True
        self._stray: tuple[int, str] | None = None  # the first line since the last step that is no step or comment
        self._announced = False
        self._previous_line = 0, ""
        self.solved = False  # whether the lines that were read say that there is a plan

    def __iter__(self) -> Iterator[WrittenStep]:
        if self._text.count("\n") > MAX_PLAN_LINES:
            raise fault(self._file, None, f"has more than {MAX_PLAN_LINES:,} lines, which is the limit")
        if _is_long_and_no_log(self._text):
            return
        plans, previous_start = 0, ""
        for number, line in numbered_lines(self._text):
            if match := _PLAIN_STEP.fullmatch(line):
                start, name, duration = match.groups()
            else:
                line = " ".join(line.split())
                if line.startswith(_COMMENTS) or not (parts := _step(line, number, self._file, self._actions)):
                    self._note(number, line)
                    continue
                start, name, duration = parts
            if self._headed or self._stray:
                self._begin_plan(previous_start, start)
                plans += 1
            previous_start = start
            yield WrittenStep(number, start, name, duration, plans)

    def _note(self, number: int, line: str) -> None:
        before, previous = self._previous_line
        if _HEADING.search(line) or (before == number - 1 and _KAIROS_HEADING.fullmatch(f"{previous}\n{line}")):
            self._headed = self.solved = True
        elif not line.startswith(_COMMENTS):
            self._stray = self._stray or (number, line)
            self._announced = self._announced or bool(_SPEAKS_OF_PLANS.search(line))
        self.solved = self.solved and not _DENIAL.search(line)
        self._previous_line = number, line

    def _begin_plan(self, previous_start: str, start: str) -> None:
        if self._stray and not self._headed and not (self._announced and _starts_over(previous_start, start)):
            # It could be a damaged step, or the border between two plans: either guess could be a misreading.
            number, line = self._stray
            cause = f"{excerpt(line)} stands between two steps, but is neither a step nor the heading of a plan"
            raise fault(self._file, number, f"{cause}; if it is a comment, put ';' before it")
        self._headed, self._stray, self._announced = False, None, False


def _is_long_and_no_log(text: str) -> bool:
    """A quick look for a step or a solution, since going through junk line by line could take a minute."""
    if len(text) < _LONG_LOG or _HEADING.search(text[-_LONG_LOG:]):
        return False
    return not (_TIME_BEFORE_NAME.search("\n" + text[:_LONG_LOG]) or _TIME_BEFORE_NAME.search(text))


def _step(line: str, number: int, file: str, actions: Container[str]) -> tuple[str, str, str | None] | None:
    """The start, name and duration on a line, or None for a line of the log. What only resembles a step is an error."""
    if match := _STEP.fullmatch(line) or _COLUMNS.fullmatch(line):
        start, name, duration = match.group("start", "name", "duration")
        timed = start and _NUMBER.match(start) and not name[0].isdigit()
        if timed or (start and name.endswith(")") and _first_word(name) in actions):
            return start, name, (duration or "").strip() or None
        # OPTIC prints "(G)" for each goal state that it meets.
        if not start and (_first_word(name) in actions or (name[0] == "(" and name != "(G)")):
            raise fault(file, number, f"the step {excerpt(name)} has no start time; {_FORM}")
    if _resembles_step(line.partition(";")[0].rstrip(), actions):
        raise fault(file, number, f"{excerpt(line)} looks like a step, but {_flaw(line)}; {_FORM}")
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


def _flaw(line: str) -> str:
    if line.count("(") > line.count(")"):
        return "a ')' is missing"
    if line.count("[") > line.count("]"):
        return "a ']' is missing"
    if ":" not in line.partition("(")[0]:
        return "it does not begin with a time and a colon"
    return "it does not have the form of one"


def _starts_over(previous_start: str, start: str) -> bool:
    try:
        return exact(start) <= exact(previous_start)
    except InputError:
        return False
