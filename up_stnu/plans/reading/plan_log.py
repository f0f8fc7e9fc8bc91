"""Finding the steps of a plan in a file, which may be a planner's whole log.

A plan is a run of timed steps. A line that only resembles a step is an error if it touches such a run. Elsewhere it
is the planner's own talk, provided that the heading of a plan follows; see `Log._settle` for when none does.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Container
from enum import Enum, auto
from typing import NamedTuple

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import exact
from up_stnu.files import TextFile
from up_stnu.limits import MAX_PLAN_LINES, MAX_STEPS
from up_stnu.plans.model.names import folded_name

WrittenStep = tuple[int, str, str, str | None]
"""The line, and the start, name and duration on it."""


class _Likeness(Enum):
    """How much of a step a line has."""

    SHAPE = auto()  # a number or brackets, as in "3:" or "(at t a)"
    NAME = auto()  # an action, with no time and no duration
    NAME_AND_TIME = auto()


class _Doubt(NamedTuple):
    """A line that resembles a step, and is none."""

    line: int
    cause: str
    likeness: _Likeness


COMMENTS = (";", "#", "//")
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
# A time with a mark that no name could be, such as ENHSP's "0: -----waiting---- [4.0]" and "4.0: @PlanEND".
_MARK = re.compile(r"\d[\d.E-]* ?: ?(?:--|@)[^ ()]+(?: ?\[[\d.E-]+\])?")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")

# A line that begins with a time (but not a clock's 12:30:05), or has a duration after a parenthesis.
_TIMED = re.compile(r"[+\-\u2212]?\.?\d[\d.,eE+\-/]* ?(?::(?! ?\d)|\(|$)")
_LASTING = re.compile(r"\) ?\[ ?(?:D ?: ?)?[+-]?\.?\d[\d.,eE+\-/]* ?(?:[\];]|$)", re.IGNORECASE)

# Shapes that count only if they hold the name of an action: a step behind other text, and one with a damaged time or
# without parentheses.
_TIMED_NAME = re.compile(r"\d ?: ?\( ?([^ ()]+)")
_WORDS = re.compile(r"[\w-]+")
_UNTIMED = (
    re.compile(r"(?:[^ ()]+ ?:? ?)?\( ?([^ ()]+)(?: [^()]*)?\)? ?(?:\[.*)?"),
    re.compile(r"([\w-]+)(?: [\w-]+)*(?: ?\[ ?[\d.]+ ?\])?"),
)

# What POPF, OPTIC, TFD, LPG, ENHSP, PlanSys2 and the framework print above a plan. POPF's may follow its progress.
_HEADING = re.compile(
    r";;;; ?solution found|^; ?plan found with metric|^; ?version lpg|^plan ?:$"
    r"|^(?:found (?:new )?plan|rescheduled plan|plan computed|timetriggeredplan) ?:",
    re.IGNORECASE,
)
# Kairos's has two lines, since either alone could be anyone's comment.
_KAIROS_HEADING = re.compile(r"; cost = \S+\n; makespan = \S+")
_DENIAL = re.compile(r"no (?:solution|plan)|unsolvable|not found", re.IGNORECASE)
_SPEAKS_OF_PLANS = re.compile(r"\b(?:plan|solution)\b", re.IGNORECASE)

_LONG_LOG = 100_000  # characters
_TIME_BEFORE_NAME = re.compile(r"\n[^\S\n]{0,999}[+.\d][^\s:(]{0,999}[^\S\n]{0,999}(?::[^\S\n]{0,999}[^\d\s]|\()")


class Log:
    """A text with any number of timed plans. `actions` holds the case-folded names of the problem's actions."""

    def __init__(self, file: TextFile, actions: Container[str]) -> None:
        self._file, self._actions = file, actions
        self._headed = True
        self._stray: tuple[int, str] | None = None  # the first line since the last step that is no step or comment
        self._announced = False
        self._previous_line = 0, ""
        self._touching: _Doubt | None = None  # the first of the doubts that no other text has followed
        self._doubts: dict[_Likeness, _Doubt] = {}  # the first of each kind since the last step or heading
        self._replaced: _Doubt | None = None  # a damaged step, which counts unless the heading after it has a plan
        self._solved = False  # whether the lines that were read say that there is a plan

    def last_plan(self) -> deque[WrittenStep]:
        file = self._file
        if file.text.count("\n") > MAX_PLAN_LINES:
            raise file.error(None, f"has more than {MAX_PLAN_LINES:,} lines, which is the limit")
        is_blank = not file.text or file.text.isspace()
        if "\x1b" in file.text:
            file.text = _COLOUR.sub("", file.text)
        steps: deque[WrittenStep] = deque()
        plans, first_line, previous_start = 0, 0, ""
        for number, line in () if _is_long_and_no_log(file.text) else file.lines():
            if match := _PLAIN_STEP.fullmatch(line):
                start, name, duration = match.groups()
            else:
                line = " ".join(line.split())
                if line.startswith(COMMENTS) or not (parts := _step(line, self._actions)):
                    self._note(number, line)
                    continue
                start, name, duration = parts
            if self._headed or self._stray:
                self._begin_plan(previous_start, start)
                steps, plans, first_line = deque(), plans + 1, number
            require_room(len(steps))
            steps.append((number, start, name, duration))
            previous_start = start
        untimed_plan = self._touching or (self._doubts.get(_Likeness.NAME) if self._solved else None)
        self._settle(self._replaced or (None if plans else untimed_plan))
        if plans > 1:
            file.note(first_line, f"the log holds {plans} plans; the last is used")
        elif not plans and self._solved:
            file.note(None, "the log reports a solution but lists no steps, so the plan is empty")
        elif is_blank:
            file.note(None, "the file is empty, so the plan has no steps")
        elif not plans:
            raise file.error(None, "holds text, but no step such as '0.0: (action arguments) [duration]'")
        return steps

    def _note(self, number: int, line: str) -> None:
        if _MARK.fullmatch(line):
            self._file.note(number, "this line names no action, so it is left out")
            return
        before, previous = self._previous_line
        self._previous_line = number, line
        doubt = None if line.startswith(COMMENTS) else _doubt(number, line, self._actions)
        if _HEADING.search(line) or (before == number - 1 and _KAIROS_HEADING.fullmatch(f"{previous}\n{line}")):
            self._headed = self._solved = True
            self._replaced = self._replaced or self._doubts.get(_Likeness.NAME_AND_TIME)
            self._doubts, self._touching = {}, None
            if doubt and doubt.likeness is _Likeness.NAME_AND_TIME:
                self._doubts[doubt.likeness] = doubt
        elif not line.startswith(COMMENTS):
            if doubt and not (self._headed or self._stray):  # only comments have followed the last step
                raise InputError(doubt.cause)
            if doubt:
                self._doubts.setdefault(doubt.likeness, doubt)
            self._touching = doubt and (self._touching or doubt)
            self._stray = self._stray or (number, line)
            self._announced = self._announced or bool(_SPEAKS_OF_PLANS.search(line))
        self._solved = self._solved and not _DENIAL.search(line)

    def _settle(self, inside_plan: _Doubt | None) -> None:
        """Judge the doubts that no heading has cleared. A damaged step is an error, and a bare action is named."""
        if doubt := inside_plan or self._doubts.get(_Likeness.NAME_AND_TIME):
            raise self._file.error(doubt.line, doubt.cause)
        if doubt := self._doubts.get(_Likeness.NAME):
            self._file.note(doubt.line, "this line names an action but stands outside the plan, so it is left out")
        self._doubts.clear()

    def _begin_plan(self, previous_start: str, start: str) -> None:
        self._settle(self._touching)
        if self._stray and not self._headed and not (self._announced and _starts_over(previous_start, start)):
            # It could be a damaged step, or the border between two plans: either guess could be a misreading.
            number, line = self._stray
            cause = f"{excerpt(line)} stands between two steps, but is neither a step nor the heading of a plan"
            raise self._file.error(number, f"{cause}; if it is a comment, put ';' before it")
        self._headed, self._stray, self._announced, self._replaced = False, None, False, None


def require_room(steps: int) -> None:
    if steps == MAX_STEPS:
        raise InputError(f"the plan has more than {MAX_STEPS:,} steps, which is the limit")


def _is_long_and_no_log(text: str) -> bool:
    """A quick look for a step or a solution, since going through junk line by line could take a minute."""
    if len(text) < _LONG_LOG or _HEADING.search(text[-_LONG_LOG:]):
        return False
    return not (_TIME_BEFORE_NAME.search("\n" + text[:_LONG_LOG]) or _TIME_BEFORE_NAME.search(text))


def _step(line: str, actions: Container[str]) -> tuple[str, str, str | None] | None:
    """The start, name and duration on a line, if it is a step."""
    match = _STEP.fullmatch(line) or _COLUMNS.fullmatch(line)
    if not match or not match["start"] or _MARK.fullmatch(line):
        return None
    start, name, duration = match.group("start", "name", "duration")
    timed, bracketed = _NUMBER.match(start) and not name[0].isdigit(), name.endswith(")")
    if (timed and (bracketed or duration)) or ((timed or bracketed) and folded_name(name)[0] in actions):
        return start, name, (duration or "").strip() or None
    return None


def _doubt(number: int, line: str, actions: Container[str]) -> _Doubt | None:
    """What is wrong with a line that is no step, if it resembles one."""
    code = line.partition(";")[0].rstrip()
    timed = (_TIMED.match(code) and not code.isdigit()) or _LASTING.search(code)
    untimed = match["name"] if (match := _STEP.fullmatch(line)) and not match["start"] else ""
    is_action = untimed and folded_name(untimed)[0] in actions
    words = _WORDS.findall(code[:500].casefold()) if timed else _TIMED_NAME.findall(code.casefold())
    if any(word in actions for word in words):
        likeness = _Likeness.NAME_AND_TIME
    elif is_action or any(
        (match := form.fullmatch(code[:500])) and match[1].casefold() in actions for form in _UNTIMED
    ):
        likeness = _Likeness.NAME
    else:
        likeness = _Likeness.SHAPE
    # OPTIC prints "(G)" for each goal state that it meets.
    if untimed and (is_action or (untimed[0] == "(" and untimed != "(G)")):
        return _Doubt(number, f"the step {excerpt(untimed)} has no start time; {_FORM}", likeness)
    if timed or likeness is not _Likeness.SHAPE:
        return _Doubt(number, f"{excerpt(line)} looks like a step, but {_flaw(line)}; {_FORM}", likeness)
    return None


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
